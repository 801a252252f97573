//! Overlapping sets of a matrix's unknowns, with all that does not depend on its values.

use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_hierarchy::{Modes, Support, partition_of_unity};
use schwarz_mg_linalg::{Analysis, Scalar, SparseMatrix};

use crate::local_solver::Factorised;
use crate::region::{Region, normalise};
use crate::solved_patches::{Part, SolvedPatches};
use crate::sweep::ColouredSweep;
use crate::variant::Normalisation;
use crate::{Error, Schwarz, Variant, Weights, colouring};

/// Subdomains with their shares, their colours and their symbolic factors.
#[derive(Clone, Debug)]
pub struct Decomposition {
    size: usize,
    variant: Variant,
    weights: Option<Weights>,
    regions: Vec<Region>,
    colours: Vec<u32>,
    analyses: Vec<Analysis>,
}

/// The matrices that a Schwarz operator is made from.
pub struct Matrices<'a, T: Scalar> {
    /// Its submatrices are the local problems.
    pub local: &'a SparseMatrix<T::Double>,
    /// The factor on those.
    pub scale: f64,
    /// The operator, scaled likewise. Only multiplicative variants ask for it.
    pub operator: &'a dyn Fn() -> Arc<SparseMatrix<T>>,
}

impl Decomposition {
    /// With count `weights`, the shares of the regions are replaced by ones.
    pub(crate) fn new<T: Scalar>(
        matrix: &SparseMatrix<T>,
        regions: Vec<Region>,
        variant: Variant,
        weights: Option<Weights>,
    ) -> Self {
        let colours = if variant.is_multiplicative() {
            colouring::colours(matrix, &regions)
        } else {
            Vec::new()
        };
        Self {
            size: matrix.row_count(),
            variant,
            weights,
            colours,
            analyses: vec![Analysis::default(); regions.len()],
            regions,
        }
    }

    /// The unknowns of each subdomain.
    pub fn subdomains(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.regions.iter().map(|region| &region.unknowns[..])
    }

    /// The colour of each subdomain, for a multiplicative variant.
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
        matrices: &Matrices<'_, T>,
        make: impl Fn(
            &SparseMatrix<T::Double>,
            &mut Analysis,
        ) -> Result<Factorised<T>, schwarz_mg_linalg::Error>
        + Sync,
    ) -> Result<Schwarz<T>, Error> {
        let &Matrices { local, scale, operator } = matrices;
        let regions = self.regions.par_iter().zip(&mut self.analyses).with_max_len(1);
        let outcomes: Vec<_> = regions
            .map(|(region, analysis)| {
                make(&local.principal_submatrix(&region.unknowns, scale), analysis)
            })
            .collect();
        let (mut parts, mut mended) = (Vec::new(), Vec::new());
        for (index, (region, outcome)) in
            self.weighted(self.variant.normalisation()).into_iter().zip(outcomes).enumerate()
        {
            let Factorised { solver, shift } =
                outcome.map_err(|cause| Error::Subdomain { index, cause })?;
            mended.extend(shift.map(|_| index));
            parts.push(Part { region, solver });
        }
        let schwarz = if self.variant.is_multiplicative() {
            Schwarz::new(
                self.variant,
                ColouredSweep::new(self.variant, operator(), parts, &self.colours),
            )
        } else {
            Schwarz::new(self.variant, SolvedPatches::new(self.size, parts))
        };
        Ok(schwarz.with_mended(mended))
    }

    /// The prolongation whose columns are the `modes` times the subdomains' weights.
    pub fn unity<T: Scalar>(&self, modes: &Modes<T>) -> SparseMatrix<T> {
        let regions = self.weighted(Some(Normalisation::Sum));
        let support = |index: usize| {
            let Region { unknowns, shares } = &regions[index];
            Support { unknowns, weights: (!shares.is_empty()).then_some(shares) }
        };
        partition_of_unity(regions.len(), support, modes).0
    }

    /// The regions with their weights, or with none if all are 1.
    fn weighted(&self, normalisation: Option<Normalisation>) -> Vec<Region> {
        let is_overlapping = self.subdomains().map(<[u32]>::len).sum::<usize>() > self.size;
        let normalisation = normalisation.filter(|_| is_overlapping);
        let copy = |region: &Region| Region {
            unknowns: region.unknowns.clone(),
            shares: match (normalisation, self.weights) {
                (None, _) => Vec::new(),
                (_, Some(Weights::Count)) => vec![1.0; region.unknowns.len()],
                _ => region.shares.clone(),
            },
        };
        let mut regions: Vec<Region> = self.regions.par_iter().map(copy).collect();
        if let Some(normalisation) = normalisation {
            normalise(self.size, &mut regions, normalisation);
        }
        regions
    }
}
