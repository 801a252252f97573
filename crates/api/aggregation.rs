//! The levels that aggregation puts below a matrix, for the sparse and the spectral solver alike.

use std::sync::Arc;

use crate::cycle::{Multigrid, MultigridBuilder};
use crate::hierarchy::{Aggregates, CoarseBasis, CoarseFunctions, Modes};
use crate::linalg::{Analysis, DistributedMatrix, Double, Guard, PackedMatrix, Replicated, Scalar};
use crate::smoother::{
    Decomposition, LocalSolver, Matrices, MatrixSchwarz, Polynomial, PostSmoothing, Relaxation,
};
use crate::sparse::survey::{self, Survey};
use crate::{Cycle, Error, Level, Operator, Preconditioner, Variant};

/// Coarsening stops at this size, where a factorisation costs next to nothing.
const SMALL_ENOUGH_TO_FACTORISE: usize = 600;
/// A level of this size moves to every rank: its messages would cost more than its arithmetic.
pub(crate) const SMALL_ENOUGH_TO_GATHER: usize = 4000;
/// Coarsening that keeps more of the unknowns than this has stalled.
const STALLED: f64 = 0.8;

type Matrix<D> = Arc<DistributedMatrix<D>>;

/// A cycle of the library's own parts, which need no polls for failures.
pub(crate) fn built_in_cycle<S: Scalar>(cycle: Cycle) -> MultigridBuilder<'static, S> {
    Multigrid::builder().cycle(cycle).guard(Guard::Postpones)
}

/// What a level keeps for matrices with other values.
#[derive(Debug, Default)]
pub(crate) struct Kept {
    aggregates: Option<Aggregates>,
    smoother: Option<(MatrixSchwarz, Decomposition)>,
    analysis: Analysis,
    pub below: Option<Box<Kept>>,
}

/// A matrix, and the coarser ones below it.
pub(crate) struct Hierarchy<D> {
    matrix: Matrix<D>,
    below: Below<D>,
}

enum Below<D> {
    /// The matrix is factorised.
    Factorised,
    /// Its unknowns are too weakly coupled to aggregate, so smoothing solves it.
    Smoothed,
    Coarser(Box<CoarseFunctions<D>>, Box<Hierarchy<D>>),
    /// The same matrix, whole on every rank.
    Gathered(Box<Hierarchy<D>>),
}

/// One step of aggregation.
pub(crate) struct Coarsening<D> {
    pub prolongation: DistributedMatrix<D>,
    pub modes: Modes<D>,
}

impl Kept {
    pub fn next(&mut self) -> &mut Self {
        self.below.get_or_insert_default()
    }

    /// `None` if aggregation makes no headway.
    pub fn coarsen<D: Double>(
        &mut self,
        matrix: &DistributedMatrix<D>,
        modes: &Modes<D>,
    ) -> Result<Option<Coarsening<D>>, Error> {
        let aggregates =
            self.aggregates.get_or_insert_with(|| Aggregates::new(matrix.own_block(), modes));
        let basis =
            if survey::is_convective(matrix)? { CoarseBasis::Plain } else { CoarseBasis::Smoothed };
        let (prolongation, modes) = aggregates.prolongation(matrix, modes, basis)?;
        if !(1..=(STALLED * matrix.rows().total() as f64) as usize)
            .contains(&prolongation.columns().total())
        {
            return Ok(None);
        }
        Ok(Some(Coarsening { prolongation, modes }))
    }

    /// The blocks of this level's smoother, or 1 without one.
    pub fn subdomain_count(&self) -> usize {
        self.smoother.as_ref().map_or(1, |(_, decomposition)| decomposition.count())
    }

    /// How many symbolic factorisations this level and those below have computed.
    pub fn analysis_count(&self) -> usize {
        let of_smoother =
            self.smoother.as_ref().map_or(0, |(_, decomposition)| decomposition.analysis_count());
        of_smoother
            + self.analysis.count
            + self.below.as_ref().map_or(0, |below| below.analysis_count())
    }

    /// ILU(0) on blocks without overlap: as strong as symmetric Gauss-Seidel, and parallel.
    fn smoother<S: Scalar>(
        &mut self,
        matrix: &DistributedMatrix<S::Double>,
        scale: f64,
    ) -> Result<(impl Preconditioner<S> + use<S>, String), Error> {
        let (settings, decomposition) = match &mut self.smoother {
            Some(known) => known,
            slot => {
                let settings = MatrixSchwarz::new(survey::blocks(matrix)?)
                    .variant(Variant::As)
                    .overlap(0)
                    .local_solver(LocalSolver::Ilu(0));
                let decomposition = settings.decompose(matrix)?;
                slot.insert((settings, decomposition))
            }
        };
        let schwarz = settings.factorise(decomposition, &Matrices::of(matrix, scale))?;
        Ok((schwarz, format!("{settings} ({})", decomposition.count())))
    }
}

/// How the levels become a cycle.
pub(crate) struct Stacking<'a> {
    /// The factor on every matrix.
    pub scale: f64,
    pub cycle: Cycle,
    pub levels: &'a mut Vec<Level>,
}

impl<D: Double> Hierarchy<D> {
    /// Aggregates until a level is small. Without `modes`, there is only one level.
    pub fn new(matrix: Matrix<D>, modes: Option<Modes<D>>, kept: &mut Kept) -> Result<Self, Error> {
        let (ranks, size) = (matrix.communicator(), matrix.rows().total());
        let below = match modes {
            _ if !ranks.is_single() && (size <= SMALL_ENOUGH_TO_GATHER || modes.is_none()) => {
                let modes = modes.map(|modes| modes.gathered(&ranks)).transpose()?;
                Below::Gathered(Box::new(Self::new(
                    Arc::new(DistributedMatrix::whole(matrix.gathered()?)),
                    modes,
                    kept.next(),
                )?))
            }
            Some(modes) if size > SMALL_ENOUGH_TO_FACTORISE => {
                match kept.coarsen(&matrix, &modes)? {
                    Some(Coarsening { prolongation, modes }) => {
                        let (functions, coarse) =
                            CoarseFunctions::with_galerkin(prolongation, &matrix, &modes.nodes)?;
                        let coarser = Self::new(Arc::new(coarse), Some(modes), kept.next())?;
                        Below::Coarser(Box::new(functions), Box::new(coarser))
                    }
                    None if size <= SMALL_ENOUGH_TO_GATHER => Below::Factorised,
                    None => Below::Smoothed,
                }
            }
            _ => Below::Factorised,
        };
        Ok(Self { matrix, below })
    }

    /// Puts a finer matrix on top.
    pub fn under(self, matrix: Matrix<D>, functions: CoarseFunctions<D>) -> Self {
        Self { matrix, below: Below::Coarser(Box::new(functions), Box::new(self)) }
    }

    /// The last level's matrix.
    pub fn coarsest(&self) -> &DistributedMatrix<D> {
        match &self.below {
            Below::Coarser(_, below) | Below::Gathered(below) => below.coarsest(),
            Below::Factorised | Below::Smoothed => &self.matrix,
        }
    }

    /// Puts these levels below those of `builder`.
    pub fn stack<S: Scalar<Double = D>>(
        self,
        builder: MultigridBuilder<'static, S>,
        kept: &mut Kept,
        stacking: &mut Stacking<'_>,
    ) -> Result<Multigrid<'static, S>, Error> {
        let (Self { matrix, below }, scale) = (self, stacking.scale);
        let size = matrix.rows().total();
        Ok(match below {
            Below::Factorised => {
                let factorised = LocalSolver::Exact.factorise::<S>(
                    &matrix.own_block().rounded(scale),
                    1,
                    &mut kept.analysis,
                )?;
                stacking.levels.push(Level::algebraic(size, "factorised"));
                builder.build(factorised.solver)?
            }
            Below::Smoothed => {
                let (schwarz, method) = kept.smoother::<S>(&matrix, scale)?;
                stacking.levels.push(Level::algebraic(size, method));
                builder.build(schwarz)?
            }
            Below::Gathered(whole) => {
                let rest = whole.stack(built_in_cycle(stacking.cycle), kept.next(), stacking)?;
                builder.build(Replicated::new(matrix.rows(), rest))?
            }
            Below::Coarser(functions, coarser) => {
                let (schwarz, method) = kept.smoother::<S>(&matrix, scale)?;
                let polynomial = if Survey::of(&matrix)?.is_dominant {
                    Polynomial::Fixed(1.0)
                } else {
                    Polynomial::Damped
                };
                let post_smoothing = if matrix.is_symmetric() {
                    PostSmoothing::Adjoint
                } else {
                    PostSmoothing::Same
                };
                let operator = PackedMatrix::<S>::new(&matrix, scale);
                let relaxation = Relaxation::builder()
                    .polynomial(polynomial)
                    .post_smoothing(post_smoothing)
                    .build(&operator, schwarz)?;
                stacking
                    .levels
                    .push(Level::algebraic(size, format_args!("{method}; {relaxation}")));
                let builder = builder.level(operator, relaxation, functions.transfer::<S>());
                drop(matrix);
                coarser.stack(builder, kept.next(), stacking)?
            }
        })
    }
}
