//! Stacks the levels into a cycle.

use std::sync::Arc;

use schwarz_mg_cycle::{Additive, CoarseCorrection, Cycle, Multigrid, MultigridBuilder};
use schwarz_mg_hierarchy::SparseTransfer;
use schwarz_mg_linalg::{
    Colouring, Diagonal, DistributedMatrix, Guard, Identity, Migrated, Operator, Preconditioner,
    Scalar, SplitMatrix, parallel, vector,
};
use schwarz_mg_smoother::{Error, LocalSolver};

use crate::elimination::EliminationLevel;
use crate::levels::{Below, Coarser, Hierarchy};
use crate::smoothing::{BlockSmoother, Finest, Head, LevelSmoother, LevelSmoothing, sweep_for};
use crate::statistics;
use crate::structure::LevelStructure;
use crate::summary::{Description, LevelSummary};

/// Under convection, a V cycle loses strength with each level. Wherever the unknowns have fallen by this
/// factor, a second visit wins it back at little cost.
const FALL_BETWEEN_REVISITS: usize = 12;

/// How the levels become a cycle.
#[derive(Clone, Copy, Debug)]
pub struct Stacking {
    /// The factor on every matrix.
    pub scale: f64,
    /// The cycle, or `None` for a V cycle with what second visits the matrix needs.
    pub cycle: Option<Cycle>,
    /// The smoother.
    pub smoothing: BlockSmoother,
}

/// A cycle, and its levels from the finest.
pub struct Stacked<S: Scalar> {
    /// The cycle.
    pub cycle: Multigrid<'static, S>,
    /// The levels.
    pub levels: Vec<LevelSummary>,
    /// The first matrix, if Gauss-Seidel smooths it.
    pub finest: Option<Arc<SplitMatrix<S>>>,
}

/// What the finer levels decide for one.
#[derive(Clone, Copy)]
struct FromAbove {
    is_first: bool,
    is_convective: bool,
    /// The unknowns of the first level, or of the latest that is visited twice.
    revisited: usize,
}

/// A level and those below it.
struct Tail<S: Scalar> {
    smoothed: MultigridBuilder<'static, S>,
    coarsest: Box<dyn Preconditioner<S>>,
    levels: Vec<LevelSummary>,
    /// The first matrix, if Gauss-Seidel smooths it.
    finest: Option<Arc<SplitMatrix<S>>>,
    is_visited_twice: bool,
}

impl Stacking {
    /// The cycle of a `hierarchy`, in any precision.
    pub fn stack<S: Scalar>(
        self,
        hierarchy: Hierarchy<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
    ) -> Result<Stacked<S>, Error> {
        let above = FromAbove {
            is_first: true,
            is_convective: statistics::is_convective(&hierarchy.matrix)?,
            revisited: hierarchy.matrix.rows().total(),
        };
        let Tail { smoothed, coarsest, levels, finest, .. } =
            self.descend(hierarchy, finest, structure, above)?;
        Ok(Stacked { cycle: smoothed.build(coarsest)?, levels, finest })
    }

    /// The library's own parts need no polls for failures.
    fn builder<S: Scalar>(self) -> MultigridBuilder<'static, S> {
        Multigrid::builder().cycle(self.cycle.unwrap_or_default()).guard(Guard::Postpones)
    }

    fn solved_by<S: Scalar>(
        self,
        coarsest: Box<dyn Preconditioner<S>>,
        levels: Vec<LevelSummary>,
    ) -> Tail<S> {
        Tail { smoothed: self.builder(), coarsest, levels, finest: None, is_visited_twice: false }
    }

    fn descend<S: Scalar>(
        self,
        Hierarchy { matrix, below, .. }: Hierarchy<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
        above: FromAbove,
    ) -> Result<Tail<S>, Error> {
        let unknowns = matrix.rows().total();
        let (solver, description) = match (below, finest) {
            (Below::Coarser(coarser), finest) => {
                return self.above_coarser(matrix, *coarser, finest, structure, above);
            }
            (Below::Condensed(coarser, inverses), _) => {
                return self.above_complement(matrix, &inverses, *coarser, structure, above);
            }
            (Below::Moved(migration, levels), finest) => {
                let rest = self.descend(*levels, finest, structure.below(), above)?;
                let whole = || {
                    SplitMatrix::new(&matrix, &Colouring::new(matrix.own_block(), 1, 1), self.scale)
                };
                let finest = (above.is_first && rest.finest.is_some()).then(whole).map(Arc::new);
                let solver = Migrated::new(*migration, rest.smoothed.build(rest.coarsest)?)?;
                return Ok(Tail { finest, ..self.solved_by(Box::new(solver), rest.levels) });
            }
            (Below::Factorised, _) if matrix.size() == 0 => (
                Box::new(Identity::new(0)) as Box<dyn Preconditioner<S>>,
                Description::factorised(),
            ),
            (Below::Factorised, _) => {
                let whole = matrix.own_block().rounded(self.scale);
                let factorised =
                    LocalSolver::Exact.factorise::<S>(&whole, 1, &mut structure.analysis)?;
                (factorised.solver, Description::factorised())
            }
            (
                Below::Smoothed,
                Finest::Around(schwarz, method, _) | Finest::Beside(schwarz, method),
            ) => (schwarz, method),
            (Below::Smoothed, Finest::AsBelow | Finest::Sweeps(_)) => {
                LevelSmoothing { matrix: &matrix, scale: self.scale }.incomplete(structure)?
            }
        };
        Ok(self.solved_by(solver, vec![LevelSummary { unknowns, description }]))
    }

    /// The transfer and the levels below a `matrix` that iterating does not need.
    fn below_unsmoothed<S: Scalar>(
        self,
        matrix: Arc<DistributedMatrix<S::Double>>,
        Coarser { functions, levels }: Coarser<S::Double>,
        structure: &mut LevelStructure,
        above: FromAbove,
    ) -> Result<(SparseTransfer<S>, Tail<S>), Error> {
        let (ranks, above) = (matrix.communicator(), FromAbove { is_first: false, ..above });
        parallel::discard(matrix);
        ranks.both(
            || Ok(functions.transfer::<S>()),
            || self.descend(levels, Finest::AsBelow, structure.below(), above),
        )
    }

    fn above_complement<S: Scalar>(
        self,
        matrix: Arc<DistributedMatrix<S::Double>>,
        inverses: &[S::Double],
        coarser: Coarser<S::Double>,
        structure: &mut LevelStructure,
        above: FromAbove,
    ) -> Result<Tail<S>, Error> {
        let (ranks, unknowns) = (matrix.communicator(), matrix.rows().total());
        let (transfer, rest) = self.below_unsmoothed(matrix, coarser, structure, above)?;
        let scaled =
            vector::from_fn(inverses.len(), |it| inverses[it].times(self.scale.recip()).convert());
        let tasks = ranks.count(vector::tasks(scaled.len()))?;
        let description = Description { method: "elimination of short rows".into(), tasks };
        let below = CoarseCorrection::new(transfer, rest.smoothed.build(rest.coarsest)?)?;
        let level =
            EliminationLevel { inverse_pivots: Diagonal(scaled), below, complement: rest.finest };
        let summary = LevelSummary { unknowns, description };
        Ok(self.solved_by(Box::new(level), summary.above(rest.levels)))
    }

    fn above_coarser<S: Scalar>(
        self,
        matrix: Arc<DistributedMatrix<S::Double>>,
        coarser: Coarser<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
        above: FromAbove,
    ) -> Result<Tail<S>, Error> {
        let (ranks, unknowns) = (matrix.communicator(), matrix.rows().total());
        let smoother = match (finest, self.smoothing) {
            (Finest::Beside(schwarz, method), _) => {
                let (transfer, rest) = self.below_unsmoothed(matrix, coarser, structure, above)?;
                let solver = Additive::new(schwarz, transfer, rest.smoothed.build(rest.coarsest)?)?;
                let description = method.and("the coarse correction is added");
                let levels = LevelSummary { unknowns, description }.above(rest.levels);
                return Ok(self.solved_by(Box::new(solver), levels));
            }
            (Finest::Around(schwarz, method, sweeps), _) => {
                LevelSmoother::Schwarz(schwarz, method, sweeps)
            }
            (Finest::Sweeps(count), _) => LevelSmoother::GaussSeidel(count),
            (Finest::AsBelow, BlockSmoother::GaussSeidel) => LevelSmoother::GaussSeidel(1),
            (Finest::AsBelow, BlockSmoother::Incomplete) => {
                let (schwarz, method) =
                    LevelSmoothing { matrix: &matrix, scale: self.scale }.incomplete(structure)?;
                LevelSmoother::Schwarz(schwarz, method, sweep_for(&matrix)?)
            }
        };
        let is_visited_twice = matches!(smoother, LevelSmoother::GaussSeidel(_))
            && self.cycle.is_none()
            && above.is_convective
            && FALL_BETWEEN_REVISITS * unknowns <= above.revisited;
        let revisited = if is_visited_twice { unknowns } else { above.revisited };
        let (LevelStructure { blocks, below, .. }, Coarser { functions, levels }) =
            (structure, coarser);
        let descend = || {
            let above = FromAbove { is_first: false, revisited, ..above };
            self.descend(levels, Finest::AsBelow, below.get_or_insert_default(), above)
        };
        let smooth = || {
            let head = LevelSmoothing { matrix: &matrix, scale: self.scale }.head(
                self.builder(),
                functions,
                smoother,
                above.is_convective,
                blocks,
            );
            parallel::discard(matrix);
            head
        };
        let (Head { builder, description, split }, rest) = ranks.both(smooth, descend)?;
        let builder = if rest.is_visited_twice { builder.revisiting() } else { builder };
        let description =
            if is_visited_twice { description.and("visited twice") } else { description };
        Ok(Tail {
            smoothed: builder.above(rest.smoothed),
            coarsest: rest.coarsest,
            levels: LevelSummary { unknowns, description }.above(rest.levels),
            finest: split,
            is_visited_twice,
        })
    }
}
