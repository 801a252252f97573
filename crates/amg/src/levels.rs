//! The matrices of all levels, in double precision.

use std::sync::Arc;

use schwarz_mg_hierarchy::CoarseFunctions;
use schwarz_mg_linalg::{DistributedMatrix, Double, Error, Migration, Operator};

use crate::coarsening::{Coarsening, CoarseningStep, Eliminating};
use crate::structure::LevelStructure;

/// Coarsening stops at this size, where a factorisation costs next to nothing.
const SMALL_ENOUGH_TO_FACTORISE: usize = 600;
/// A level of this size belongs on one rank, and can be factorised if it does not coarsen.
pub const SMALL_ENOUGH_TO_GATHER: usize = 4000;
/// With fewer rows on a rank, some 100 messages of 2 µs cost more than the arithmetic of a level.
const FEWEST_ROWS_ON_A_RANK: usize = 500;
/// The ranks that become one. It bounds the messages of that one.
const MERGED_RANKS: usize = 8;

type LevelMatrix<D> = Arc<DistributedMatrix<D>>;

/// A matrix, and the coarser ones below it.
pub struct Hierarchy<D> {
    pub(crate) matrix: LevelMatrix<D>,
    pub(crate) below: Below<D>,
    /// The squared length of a coarse function, where that is not 1.
    support: f64,
}

pub(crate) enum Below<D> {
    /// The matrix lies on one rank, and is factorised.
    Factorised,
    /// Its unknowns are too weakly coupled to coarsen, so smoothing solves it.
    Smoothed,
    Coarser(Box<Coarser<D>>),
    /// The Schur complement, and the inverse pivots of the unknowns that it lacks.
    Condensed(Box<Coarser<D>>, Vec<D>),
    /// The same matrix on fewer ranks.
    Moved(Box<Migration>, Box<Hierarchy<D>>),
}

pub(crate) struct Coarser<D> {
    pub functions: CoarseFunctions<D>,
    pub levels: Hierarchy<D>,
}

impl<D: Double> Hierarchy<D> {
    /// Coarsens until a level is small. Without a `coarsening`, there is only one level.
    pub fn new(
        matrix: LevelMatrix<D>,
        coarsening: Option<Coarsening<D>>,
        structure: &mut LevelStructure,
    ) -> Result<Self, Error> {
        let (busy, size) = (matrix.rows().busy_ranks().count(), matrix.rows().total());
        let is_spread_thin = size <= SMALL_ENOUGH_TO_GATHER.max(FEWEST_ROWS_ON_A_RANK * busy);
        let below = match coarsening {
            _ if busy > 1 && (is_spread_thin || coarsening.is_none()) => {
                let migration = Migration::merging(matrix.rows(), MERGED_RANKS)?;
                let coarsening = coarsening.map(|it| it.moved(&migration)).transpose()?;
                let levels =
                    Self::new(Arc::new(migration.matrix(&matrix)?), coarsening, structure.below())?;
                Below::Moved(Box::new(migration), Box::new(levels))
            }
            Some(coarsening) if size > SMALL_ENOUGH_TO_FACTORISE => {
                match coarsening.step(&matrix, Eliminating::Allowed, structure)? {
                    Some(step) => return Self::above(matrix, step, structure),
                    None if size <= SMALL_ENOUGH_TO_GATHER => Below::Factorised,
                    None => Below::Smoothed,
                }
            }
            _ => Below::Factorised,
        };
        Ok(Self { matrix, below, support: 1.0 })
    }

    /// The same with a smoothed first level, however small the matrix is.
    pub fn smoothed(
        matrix: LevelMatrix<D>,
        coarsening: &Coarsening<D>,
        structure: &mut LevelStructure,
    ) -> Result<Self, Error> {
        match coarsening.step(&matrix, Eliminating::Barred, structure)? {
            Some(step) => Self::above(matrix, step, structure),
            None => Ok(Self::alone(matrix)),
        }
    }

    /// A smoothed level with nothing below it.
    pub fn alone(matrix: LevelMatrix<D>) -> Self {
        Self { matrix, below: Below::Smoothed, support: 1.0 }
    }

    /// Two levels, of which the second is the Galerkin product with `prolongation`.
    pub fn with_given(
        matrix: LevelMatrix<D>,
        prolongation: DistributedMatrix<D>,
        structure: &mut LevelStructure,
    ) -> Result<Self, Error> {
        let (functions, coarse) = CoarseFunctions::with_galerkin(prolongation, &matrix)?;
        Ok(Self::new(Arc::new(coarse), None, structure.below())?.under(matrix, functions))
    }

    fn above(
        matrix: LevelMatrix<D>,
        step: CoarseningStep<D>,
        structure: &mut LevelStructure,
    ) -> Result<Self, Error> {
        let CoarseningStep { functions, coarse, inverse_pivots, next } = step;
        let support = match next {
            Coarsening::Aggregation(_) => 1.0,
            Coarsening::Classical { .. } => {
                matrix.rows().total() as f64 / coarse.rows().total() as f64
            }
        };
        let levels = Self::new(Arc::new(coarse), Some(next), structure.below())?;
        let coarser = Box::new(Coarser { functions, levels });
        let below = match inverse_pivots {
            Some(inverses) => Below::Condensed(coarser, inverses),
            None => Below::Coarser(coarser),
        };
        Ok(Self { matrix, below, support })
    }

    /// Puts a finer matrix on top.
    pub fn under(self, matrix: LevelMatrix<D>, functions: CoarseFunctions<D>) -> Self {
        let coarser = Coarser { functions, levels: self };
        Self { matrix, below: Below::Coarser(Box::new(coarser)), support: 1.0 }
    }

    /// Whether a coarser level follows this one.
    pub fn has_coarser_levels(&self) -> bool {
        matches!(self.below, Below::Coarser(_) | Below::Condensed(..))
    }

    /// The least Rayleigh quotient of a function of the last level: about the least eigenvalue that the
    /// smoothers have to resolve.
    pub fn least_quotient(&self) -> Result<f64, Error> {
        match &self.below {
            Below::Coarser(coarser) | Below::Condensed(coarser, _) => {
                Ok(coarser.levels.least_quotient()? / self.support)
            }
            Below::Moved(_, levels) => levels.least_quotient(),
            Below::Factorised | Below::Smoothed => {
                let diagonal = self.matrix.own_block().diagonal();
                let least =
                    diagonal.iter().fold(f64::INFINITY, |least, it| it.modulus().min(least));
                Ok(-self.matrix.communicator().largest(-least)?)
            }
        }
    }
}
