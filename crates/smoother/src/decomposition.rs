//! Overlapping sets of a matrix's unknowns, with all that does not depend on its values.

use std::sync::Arc;

use schwarz_mg_hierarchy::{NearNullSpace, Support, partition_of_unity};
use schwarz_mg_linalg::{
    Analysis, DistributedMatrix, Extension, Layout, Operator, Scalar, SparseMatrix, parallel,
};

use crate::local_solver::Factorised;
use crate::region::{Region, normalise};
use crate::solved_patches::{FactorisedPatch, SolvedPatches};
use crate::sweep::ColouredSweep;
use crate::variant::Normalisation;
use crate::{Error, Schwarz, Variant, Weights, colouring};

type Outcome<R> = Result<R, schwarz_mg_linalg::Error>;

/// This rank's subdomains with their shares, their colours and their symbolic factors.
#[derive(Clone, Debug)]
pub struct Decomposition {
    extension: Arc<Extension>,
    /// Which rank has which subdomains.
    numbers: Layout,
    variant: Variant,
    weights: Option<Weights>,
    regions: Vec<Region>,
    colours: Vec<u32>,
    analyses: Vec<Analysis>,
}

/// The matrices that a Schwarz operator is made from.
pub struct Matrices<'a, D> {
    /// The operator.
    pub operator: &'a DistributedMatrix<D>,
    /// Its submatrices are the local problems.
    pub local: &'a DistributedMatrix<D>,
    /// The factor on both.
    pub scale: f64,
}

impl<'a, D> Matrices<'a, D> {
    /// The operator's own submatrices.
    pub fn of(operator: &'a DistributedMatrix<D>, scale: f64) -> Self {
        Self { operator, local: operator, scale }
    }
}

impl Decomposition {
    /// With count `weights`, the shares of the regions are replaced by ones.
    pub(crate) fn new<T: Scalar>(
        matrix: &DistributedMatrix<T>,
        extension: Extension,
        regions: Vec<Region>,
        variant: Variant,
        weights: Option<Weights>,
    ) -> Outcome<Self> {
        Ok(Self {
            colours: if variant.is_multiplicative() {
                colouring::colours(matrix, &extension, &regions)?
            } else {
                vec![0; regions.len()]
            },
            numbers: Layout::new(&matrix.communicator(), regions.len())?,
            analyses: vec![Analysis::default(); regions.len()],
            extension: Arc::new(extension),
            variant,
            weights,
            regions,
        })
    }

    /// The number of subdomains on all ranks.
    pub fn count(&self) -> usize {
        self.numbers.total()
    }

    /// The subdomains of all ranks that are solved at a time, in the mean over the own colours.
    pub fn tasks(&self) -> usize {
        self.count().div_ceil(self.colours.iter().max().map_or(1, |&last| last as usize + 1))
    }

    /// The unknowns of each own subdomain.
    pub fn subdomains(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.regions.iter().map(|region| &region.unknowns[..])
    }

    /// The colour of each own subdomain.
    pub fn colours(&self) -> &[u32] {
        &self.colours
    }

    /// How many symbolic factorisations have been computed so far.
    pub fn analysis_count(&self) -> usize {
        self.analyses.iter().map(|analysis| analysis.count).sum()
    }

    /// The Schwarz operator whose local solvers `make` builds.
    pub fn factorise<T: Scalar>(
        &mut self,
        matrices: &Matrices<'_, T::Double>,
        make: impl Fn(&SparseMatrix<T::Double>, &mut Analysis) -> Outcome<Factorised<T>> + Sync,
    ) -> Result<Schwarz<T>, Error> {
        let &Matrices { operator, local, scale } = matrices;
        let (ranks, local) = (operator.communicator(), self.extension.submatrix(local)?);
        let outcomes =
            parallel::map(self.regions.iter().zip(&mut self.analyses), |(region, analysis)| {
                make(&local.principal_submatrix(&region.unknowns, scale), analysis)
            });
        let (mut parts, mut mended) = (Vec::new(), Vec::new());
        for ((region, outcome), index) in self
            .weighted(self.variant.normalisation())?
            .into_iter()
            .zip(outcomes)
            .zip(self.numbers.own())
        {
            let Factorised { solver, shift } =
                outcome.map_err(|cause| Error::Subdomain { index, cause })?;
            mended.extend(shift.map(|_| index));
            parts.push(FactorisedPatch { region, solver });
        }
        let schwarz = if self.variant.is_multiplicative() || !ranks.is_single() {
            let coupling = self
                .variant
                .is_multiplicative()
                .then(|| self.extension.submatrix(operator))
                .transpose()?;
            let coupling = coupling.map(|matrix| matrix.rounded(scale));
            Schwarz::new(
                self.variant,
                ColouredSweep::new(self.variant, &self.extension, coupling, parts, &self.colours)?,
            )
        } else {
            Schwarz::new(self.variant, SolvedPatches::new(self.extension.size(), parts))
        };
        Ok(schwarz.with_mended(ranks.gather(&mended)?))
    }

    /// The prolongation whose columns are the `modes` times the subdomains' weights.
    pub fn unity<T: Scalar>(&self, modes: &NearNullSpace<T>) -> Outcome<DistributedMatrix<T>> {
        let regions = self.weighted(Some(Normalisation::Sum))?;
        let support = |index: usize| {
            let Region { unknowns, shares } = &regions[index];
            Support { unknowns, weights: (!shares.is_empty()).then_some(shares) }
        };
        let vectors = modes
            .vectors
            .iter()
            .map(|mode| self.extension.exchange().extended(mode))
            .collect::<Outcome<_>>()?;
        let (functions, _) = partition_of_unity(
            regions.len(),
            support,
            &NearNullSpace::new(self.extension.size(), 1, vectors),
        )?;
        self.extension.distribute(functions.map(T::conjugate))?.adjoint()
    }

    /// The regions with their weights, or with none if all are 1.
    fn weighted(&self, normalisation: Option<Normalisation>) -> Outcome<Vec<Region>> {
        let layout = self.extension.layout();
        let is_overlapping =
            layout.communicator().count(self.subdomains().map(<[u32]>::len).sum())?
                > layout.total();
        let normalisation = normalisation.filter(|_| is_overlapping);
        let copy = |region: &Region| Region {
            unknowns: region.unknowns.clone(),
            shares: match (normalisation, self.weights) {
                (None, _) => Vec::new(),
                (_, Some(Weights::Count)) => vec![1.0; region.unknowns.len()],
                _ => region.shares.clone(),
            },
        };
        let mut regions: Vec<Region> = parallel::map(&self.regions, copy);
        if let Some(normalisation) = normalisation {
            normalise(
                self.extension.size(),
                self.extension.exchange(),
                &mut regions,
                normalisation,
            )?;
        }
        Ok(regions)
    }
}
