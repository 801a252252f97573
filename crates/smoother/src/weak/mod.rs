//! Weakly overlapping Schwarz on nested linear elements (Bank, Jimack, Nadeem and Nepomnyaschikh, 2002),
//! in Jimack and Nadeem's form for convection.
//!
//! Each subdomain solves on the whole domain: with the finest hats on its own cells, one more layer
//! of hats on every level, and the coarsest hats elsewhere. Written as index sets in the *stack* of
//! all levels' vectors, those spaces are ordinary patches.

mod parts;
mod patches;
mod subspace;

use std::sync::Arc;

use schwarz_mg_hierarchy::{CoarseFunctions, NestedSpaces};
use schwarz_mg_linalg::{DistributedMatrix, SparseMatrix, parallel};

pub use parts::FlowParts;
pub use subspace::Subspace;

use crate::region::Region;
use crate::solved_patches::FactorisedPatch;
use crate::{Error, Factorised, Schwarz, Variant};

/// The subdomains of the weakly overlapping method, and the Galerkin matrices of all levels on the unknowns
/// that this rank holds.
#[derive(Debug)]
pub struct WeakOverlap<'a> {
    spaces: &'a NestedSpaces,
    /// The cells of the coarsest level in each subdomain.
    parts: FlowParts,
    /// The finest unknowns on each subdomain.
    closures: Vec<Vec<u32>>,
    matrices: Vec<Arc<SparseMatrix<f64>>>,
    prolongations: Vec<SparseMatrix<f64>>,
    /// Where each level begins in the stack, and where the last one ends.
    starts: Vec<usize>,
}

impl<'a> WeakOverlap<'a> {
    /// The `spaces` are divided among the ranks as the `parts` of their coarsest level are.
    pub fn new(
        spaces: &'a NestedSpaces,
        parts: FlowParts,
        matrix: &DistributedMatrix<f64>,
    ) -> Result<Self, Error> {
        let levels = spaces.levels();
        let closures = parallel::map(&parts.0, |cells| {
            let [closure, _] = levels[0].closure_and_rim(cells);
            closure
        });
        let prolongations: Vec<SparseMatrix<f64>> =
            levels.windows(2).map(|pair| pair[0].prolongation(&pair[1])).collect();
        let (mut matrices, mut coarser) = (vec![levels[0].numbers().submatrix(matrix)?], None);
        for pair in levels.windows(2) {
            let (functions, finer) =
                (pair[0].distributed_prolongation(&pair[1])?, coarser.as_ref().unwrap_or(matrix));
            let product = CoarseFunctions::with_galerkin(functions, finer)?.1;
            matrices.push(pair[1].numbers().submatrix(&product)?);
            coarser = Some(product);
        }
        let starts = (0..=levels.len())
            .map(|level| levels[..level].iter().map(|space| space.size()).sum())
            .collect();
        Ok(Self { spaces, parts, closures, matrices, prolongations, starts })
    }

    /// The number of subdomains.
    pub fn count(&self) -> usize {
        self.parts.0.len()
    }

    /// The Schwarz operator on the own unknowns, with the local
    /// solvers that `make` builds. AS sums the local solutions. RAS and WRAS keep each on its own
    /// subdomain, and average on the interfaces.
    pub fn build(
        &self,
        variant: Variant,
        make: impl Fn(SparseMatrix<f64>) -> Result<Factorised<f64>, schwarz_mg_linalg::Error> + Sync,
    ) -> Result<Schwarz<f64>, Error> {
        if !matches!(variant, Variant::As | Variant::Ras | Variant::Wras) {
            return Err(Error::NotWeaklyOverlapping(variant));
        }
        let (ranks, mut counts) = (self.spaces.communicator(), vec![0.0; self.starts[1]]);
        self.closures.iter().flatten().for_each(|&unknown| counts[unknown as usize] += 1.0);
        let part = |index: usize| {
            let Subspace { hats, matrix } = self.subspace(index);
            let share = |hat: &u32| {
                if self.closures[index].binary_search(hat).is_ok() {
                    1.0 / counts[*hat as usize]
                } else {
                    0.0
                }
            };
            let shares =
                if variant == Variant::As { Vec::new() } else { hats.iter().map(share).collect() };
            let Factorised { solver, shift } =
                make(matrix).map_err(|cause| Error::Subdomain { index, cause })?;
            Ok((
                FactorisedPatch { region: Region { unknowns: hats, shares }, solver },
                shift.map(|_| index),
            ))
        };
        let own: Vec<usize> = (0..self.count())
            .filter(|&index| self.parts.rank_of(index, ranks.size()) == ranks.rank())
            .collect();
        let outcomes: Vec<Result<_, Error>> = parallel::map(own, part);
        let (parts, mended): (Vec<FactorisedPatch<f64>>, Vec<Option<usize>>) =
            outcomes.into_iter().collect::<Result<_, _>>()?;
        let mended = ranks.gather(&mended.into_iter().flatten().collect::<Vec<usize>>())?;
        Ok(Schwarz::new(variant, patches::StackedPatches::new(self, variant, parts)?)
            .with_mended(mended))
    }
}
