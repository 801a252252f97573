//! Jimack and Nadeem's weakly overlapping Schwarz method on nested linear elements.
//!
//! Each subdomain solves on the whole domain: with the finest hats on its own cells, one more layer
//! of hats on every level, and the coarsest hats elsewhere. Written as index sets in the *stack* of
//! all levels' vectors, those spaces are ordinary patches.

mod patches;
mod subspace;

use schwarz_mg_hierarchy::{CoarseFunctions, Flow, NestedSpaces};
use schwarz_mg_linalg::{Communicator, DistributedMatrix, Operator, SparseMatrix, parallel};

pub use subspace::Subspace;

use crate::bisection::bisect;
use crate::region::Region;
use crate::solved_patches::Part;
use crate::{Error, Factorised, Schwarz, Variant};

/// The subdomains of the weakly overlapping method, and the Galerkin matrices of all levels.
#[derive(Debug)]
pub struct WeakOverlap<'a> {
    spaces: &'a NestedSpaces,
    /// The cells of the coarsest level in each subdomain.
    parts: Vec<Vec<u32>>,
    /// The finest unknowns on each subdomain.
    closures: Vec<Vec<u32>>,
    matrices: Vec<DistributedMatrix<f64>>,
    prolongations: Vec<SparseMatrix<f64>>,
    /// Where each level begins in the stack, and where the last one ends.
    starts: Vec<usize>,
}

impl<'a> WeakOverlap<'a> {
    /// Bisects the coarsest mesh into `count` subdomains, or into its cells if they are fewer.
    ///
    /// Beyond a cut across the `flow`, only the coarse mesh carries it, and badly at a high Péclet
    /// number. So each axis counts as shorter by the fourth root of its number.
    pub fn new(
        spaces: &'a NestedSpaces,
        flow: &Flow,
        matrix: DistributedMatrix<f64>,
        count: usize,
    ) -> Result<Self, Error> {
        Error::unless(count > 0, "the number of subdomains", "at least 1", 0.0)?;
        let levels = spaces.levels();
        let shrinking =
            spaces.peclet_numbers(flow)?.map(|peclet| peclet.clamp(1.0, 1e8).powf(-0.25));
        let mut centres = levels[levels.len() - 1].centres();
        centres
            .iter_mut()
            .for_each(|centre| (0..3).for_each(|axis| centre[axis] *= shrinking[axis]));
        let parts = bisect(&centres, count.min(centres.len()));
        let closures = parallel::map(&parts, |cells| {
            let [closure, _] = levels[0].closure_and_rim(cells);
            closure
        });
        let prolongations: Vec<SparseMatrix<f64>> =
            levels.windows(2).map(|pair| pair[0].prolongation(&pair[1])).collect();
        let mut matrices = vec![matrix];
        for prolongation in &prolongations {
            let functions = DistributedMatrix::whole(prolongation.clone());
            matrices.push(
                CoarseFunctions::with_galerkin(functions, &matrices[matrices.len() - 1], &[])?.1,
            );
        }
        let starts = (0..=levels.len())
            .map(|level| levels[..level].iter().map(|space| space.size()).sum())
            .collect();
        Ok(Self { spaces, parts, closures, matrices, prolongations, starts })
    }

    /// The number of subdomains.
    pub fn count(&self) -> usize {
        self.parts.len()
    }

    fn rank_of(&self, subdomain: usize, ranks: &Communicator) -> usize {
        subdomain * ranks.size() / self.count()
    }

    /// The rank of each finest unknown: that of its first subdomain.
    pub fn owners(&self, ranks: &Communicator) -> Vec<usize> {
        let mut owners = vec![0; self.matrices[0].size()];
        for (subdomain, closure) in self.closures.iter().enumerate().rev() {
            closure
                .iter()
                .for_each(|&unknown| owners[unknown as usize] = self.rank_of(subdomain, ranks));
        }
        owners
    }

    /// The Schwarz operator on the unknowns that this rank [owns](Self::owners), with the local
    /// solvers that `make` builds. AS sums the local solutions. RAS and WRAS keep each on its own
    /// subdomain, and average on the interfaces.
    pub fn build(
        &self,
        variant: Variant,
        ranks: &Communicator,
        make: impl Fn(SparseMatrix<f64>) -> Result<Factorised<f64>, schwarz_mg_linalg::Error> + Sync,
    ) -> Result<Schwarz<f64>, Error> {
        if !matches!(variant, Variant::As | Variant::Ras | Variant::Wras) {
            return Err(Error::NotWeaklyOverlapping(variant));
        }
        let mut counts = vec![0.0; self.matrices[0].size()];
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
            Ok((Part { region: Region { unknowns: hats, shares }, solver }, shift.map(|_| index)))
        };
        let own: Vec<usize> =
            (0..self.count()).filter(|&index| self.rank_of(index, ranks) == ranks.rank()).collect();
        let outcomes: Vec<Result<_, Error>> = parallel::map(own, part);
        let (parts, mended): (Vec<Part<f64>>, Vec<Option<usize>>) =
            outcomes.into_iter().collect::<Result<_, _>>()?;
        let mended = ranks.gather(&mended.into_iter().flatten().collect::<Vec<usize>>())?;
        Ok(Schwarz::new(variant, patches::StackedPatches::new(self, variant, ranks, parts)?)
            .with_mended(mended))
    }
}
