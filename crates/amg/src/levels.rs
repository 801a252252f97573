//! The matrices of all levels, in double precision.

use std::sync::Arc;

use schwarz_mg_hierarchy::CoarseFunctions;
use schwarz_mg_linalg::{DistributedMatrix, Double, Error, Operator};

use crate::coarsening::{Coarsening, Eliminating, Step};
use crate::kept::Kept;

/// Coarsening stops at this size, where a factorisation costs next to nothing.
const SMALL_ENOUGH_TO_FACTORISE: usize = 600;
/// A level of this size moves to every rank: its messages would cost more than its arithmetic.
pub const SMALL_ENOUGH_TO_GATHER: usize = 4000;

type Matrix<D> = Arc<DistributedMatrix<D>>;

/// A matrix, and the coarser ones below it.
pub struct Hierarchy<D> {
    pub(crate) matrix: Matrix<D>,
    pub(crate) below: Below<D>,
    /// The squared length of a coarse function, where that is not 1.
    support: f64,
}

pub(crate) enum Below<D> {
    /// The matrix is factorised.
    Factorised,
    /// Its unknowns are too weakly coupled to coarsen, so smoothing solves it.
    Smoothed,
    Coarser(Box<Coarser<D>>),
    /// The same matrix, whole on every rank.
    Gathered(Box<Hierarchy<D>>),
}

pub(crate) struct Coarser<D> {
    pub functions: CoarseFunctions<D>,
    /// If the step is exact, those of the unknowns that it eliminates.
    pub inverse_pivots: Option<Vec<D>>,
    pub levels: Hierarchy<D>,
}

impl<D: Double> Hierarchy<D> {
    /// Coarsens until a level is small. Without a `coarsening`, there is only one level.
    pub fn new(
        matrix: Matrix<D>,
        coarsening: Option<Coarsening<D>>,
        kept: &mut Kept,
    ) -> Result<Self, Error> {
        let (ranks, size) = (matrix.communicator(), matrix.rows().total());
        let below = match coarsening {
            _ if !ranks.is_single() && (size <= SMALL_ENOUGH_TO_GATHER || coarsening.is_none()) => {
                let coarsening = coarsening.map(|it| it.gathered(&ranks)).transpose()?;
                let whole = Arc::new(DistributedMatrix::whole(matrix.gathered()?));
                Below::Gathered(Box::new(Self::new(whole, coarsening, kept.below())?))
            }
            Some(coarsening) if size > SMALL_ENOUGH_TO_FACTORISE => {
                match coarsening.step(&matrix, Eliminating::Allowed, kept)? {
                    Some(step) => return Self::above(matrix, step, kept),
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
        matrix: Matrix<D>,
        coarsening: &Coarsening<D>,
        kept: &mut Kept,
    ) -> Result<Self, Error> {
        match coarsening.step(&matrix, Eliminating::Barred, kept)? {
            Some(step) => Self::above(matrix, step, kept),
            None => Ok(Self::alone(matrix)),
        }
    }

    /// A smoothed level with nothing below it.
    pub fn alone(matrix: Matrix<D>) -> Self {
        Self { matrix, below: Below::Smoothed, support: 1.0 }
    }

    /// Two levels, of which the second is the Galerkin product with `prolongation`.
    pub fn with_given(
        matrix: Matrix<D>,
        prolongation: DistributedMatrix<D>,
        kept: &mut Kept,
    ) -> Result<Self, Error> {
        let (functions, coarse) = CoarseFunctions::with_galerkin(prolongation, &matrix, &[])?;
        Ok(Self::new(Arc::new(coarse), None, kept.below())?.under(matrix, functions))
    }

    fn above(matrix: Matrix<D>, step: Step<D>, kept: &mut Kept) -> Result<Self, Error> {
        let Step { prolongation, inverse_pivots, next } = step;
        let (functions, coarse) =
            CoarseFunctions::with_galerkin(prolongation, &matrix, next.nodes())?;
        let support = match next {
            Coarsening::Aggregation(_) => 1.0,
            Coarsening::Classical { .. } => {
                matrix.rows().total() as f64 / coarse.rows().total() as f64
            }
        };
        let levels = Self::new(Arc::new(coarse), Some(next), kept.below())?;
        let below = Below::Coarser(Box::new(Coarser { functions, inverse_pivots, levels }));
        Ok(Self { matrix, below, support })
    }

    /// Puts a finer matrix on top.
    pub fn under(self, matrix: Matrix<D>, functions: CoarseFunctions<D>) -> Self {
        let coarser = Coarser { functions, inverse_pivots: None, levels: self };
        Self { matrix, below: Below::Coarser(Box::new(coarser)), support: 1.0 }
    }

    /// Whether a coarser level follows this one.
    pub fn has_coarser_levels(&self) -> bool {
        matches!(self.below, Below::Coarser(_))
    }

    /// The least Rayleigh quotient of a function of the last level: about the least eigenvalue that the
    /// smoothers have to resolve.
    pub fn least_quotient(&self) -> Result<f64, Error> {
        match &self.below {
            Below::Coarser(coarser) => Ok(coarser.levels.least_quotient()? / self.support),
            Below::Gathered(whole) => whole.least_quotient(),
            Below::Factorised | Below::Smoothed => {
                let diagonal = self.matrix.own_block().diagonal();
                let least =
                    diagonal.iter().fold(f64::INFINITY, |least, it| it.modulus().min(least));
                Ok(-self.matrix.communicator().largest(-least)?)
            }
        }
    }
}
