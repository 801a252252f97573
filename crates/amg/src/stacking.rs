//! Gives each level its smoother, and stacks them into a cycle.

use std::fmt::Display;
use std::sync::Arc;

use schwarz_mg_cycle::{Additive, Cycle, Multigrid, MultigridBuilder};
use schwarz_mg_hierarchy::SparseTransfer;
use schwarz_mg_linalg::parallel::{self, THREADS};
use schwarz_mg_linalg::{
    Colouring, Diagonal, DistributedMatrix, Guard, Identity, Migrated, Operator, PackedMatrix,
    Preconditioner, Scalar, SplitMatrix, vector,
};
use schwarz_mg_smoother::{
    Error, GaussSeidel, LocalSolver, Matrices, MatrixSchwarz, Polynomial, PostSmoothing,
    Relaxation, RelaxationBuilder, Variant,
};

use crate::levels::{Below, Coarser, Hierarchy};
use crate::statistics;
use crate::structure::LevelStructure;

/// A sweep carries a flow only as far as its block reaches: on a vortex, a block for each of 64 threads
/// took a seventh more iterations, and a quarter more time.
const TASKS_ALONG_A_FLOW: usize = 8;
/// Under convection, a V cycle loses strength with each level. Wherever the unknowns have fallen by this
/// factor, a second visit wins it back at little cost.
const FALL_BETWEEN_REVISITS: usize = 12;

/// The local solver on the blocks of a level, which do not overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockSmoother {
    /// The cheapest to set up and to apply.
    GaussSeidel,
    /// ILU(0), which copes with more.
    Incomplete,
}

/// What smooths the first level.
pub enum Finest<S> {
    /// The same as below it.
    AsBelow,
    /// This many sweeps of Gauss-Seidel.
    Sweeps(usize),
    /// A Schwarz operator around the coarse correction.
    Around(Box<dyn Preconditioner<S>>, Description, RelaxationBuilder<S>),
    /// One whose result is added to the coarse correction.
    Beside(Box<dyn Preconditioner<S>>, Description),
}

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

/// The smoother or the solver of a level.
#[derive(Clone, Debug)]
pub struct Description {
    /// In words for people.
    pub method: String,
    /// The pieces that it gives to threads at a time, on all ranks.
    pub tasks: usize,
}

impl Description {
    /// That of an exact solve.
    pub fn factorised() -> Self {
        Self { method: "factorised".into(), tasks: 1 }
    }

    /// With some more words.
    pub fn and(self, more: impl Display) -> Self {
        Self { method: format!("{}; {more}", self.method), ..self }
    }
}

/// What a level does.
#[derive(Clone, Debug)]
pub struct LevelSummary {
    /// On all ranks.
    pub unknowns: usize,
    /// The smoother or the solver.
    pub description: Description,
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

/// A level that has a smoother.
struct Head<S: Scalar> {
    builder: MultigridBuilder<'static, S>,
    description: Description,
    split: Option<Arc<SplitMatrix<S>>>,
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
                self.incomplete(&matrix, structure)?
            }
        };
        Ok(self.solved_by(solver, vec![LevelSummary { unknowns, description }]))
    }

    fn above_coarser<S: Scalar>(
        self,
        matrix: Arc<DistributedMatrix<S::Double>>,
        Coarser { functions, inverse_pivots, levels: coarser }: Coarser<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
        above: FromAbove,
    ) -> Result<Tail<S>, Error> {
        let (ranks, unknowns) = (matrix.communicator(), matrix.rows().total());
        let finest = match (finest, inverse_pivots, self.smoothing) {
            (_, Some(inverses), _) => {
                let scaled = vector::from_fn(inverses.len(), |it| {
                    inverses[it].times(self.scale.recip()).convert()
                });
                let tasks = ranks.count(vector::tasks(scaled.len()))?;
                Finest::Beside(
                    Box::new(Diagonal::<S>(scaled)),
                    Description { method: "elimination of short rows".into(), tasks },
                )
            }
            (Finest::AsBelow, _, BlockSmoother::Incomplete) => {
                let (schwarz, method) = self.incomplete(&matrix, structure)?;
                Finest::Around(schwarz, method, sweep_for(&matrix)?)
            }
            (finest, ..) => finest,
        };
        let is_visited_twice = matches!(finest, Finest::AsBelow | Finest::Sweeps(_))
            && self.cycle.is_none()
            && above.is_convective
            && FALL_BETWEEN_REVISITS * unknowns <= above.revisited;
        let revisited = if is_visited_twice { unknowns } else { above.revisited };
        let LevelStructure { blocks, below, .. } = structure;
        let descend = || {
            let above = FromAbove { is_first: false, revisited, ..above };
            self.descend(coarser, Finest::AsBelow, below.get_or_insert_default(), above)
        };
        let summaries = |description: Description, rest: Vec<LevelSummary>| {
            Vec::from_iter([LevelSummary { unknowns, description }].into_iter().chain(rest))
        };
        let smoothing = match finest {
            Finest::Beside(schwarz, method) => {
                parallel::discard(matrix);
                let (transfer, rest) = ranks.both(|| Ok(functions.transfer::<S>()), descend)?;
                let solver = Additive::new(schwarz, transfer, rest.smoothed.build(rest.coarsest)?)?;
                let levels = summaries(method.and("the coarse correction is added"), rest.levels);
                return Ok(self.solved_by(Box::new(solver), levels));
            }
            smoothing => smoothing,
        };
        let smooth = || {
            let head = self.head(&matrix, functions.transfer(), smoothing, above, blocks);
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
            levels: summaries(description, rest.levels),
            finest: split,
            is_visited_twice,
        })
    }

    /// Notes the `blocks` of Gauss-Seidel.
    fn head<S: Scalar>(
        self,
        matrix: &DistributedMatrix<S::Double>,
        transfer: SparseTransfer<S>,
        smoothing: Finest<S>,
        above: FromAbove,
        blocks: &mut Option<usize>,
    ) -> Result<Head<S>, Error> {
        let sweeps = match smoothing {
            Finest::Around(schwarz, method, sweeps) => {
                let operator = PackedMatrix::<S>::new(matrix, self.scale);
                let relaxation = sweeps.build(&operator, schwarz)?;
                let description = method.and(&relaxation);
                let builder = self.builder().level(operator, relaxation, transfer);
                return Ok(Head { builder, description, split: None });
            }
            Finest::Sweeps(count) => count,
            Finest::AsBelow | Finest::Beside(..) => 1,
        };
        let ranks = matrix.communicator();
        let on_all = if above.is_convective { TASKS_ALONG_A_FLOW } else { THREADS };
        let colouring =
            Colouring::of(matrix.own_block(), on_all.div_ceil(ranks.size()).next_power_of_two());
        let split = Arc::new(SplitMatrix::<S>::new(matrix, &colouring, self.scale));
        let blocks = *blocks.insert(ranks.count(colouring.block_count())?);
        let variant = match ranks.largest(colouring.colour_count() as f64)? as usize {
            1 => "AS".into(),
            colours => format!("multiplicative in {colours} colours"),
        };
        let plural = if sweeps == 1 { "" } else { "s" };
        let method = format!(
            "{variant} on ranges of rows, overlap 0, Gauss-Seidel ({blocks}); {sweeps} sweep{plural}"
        );
        let smoother = GaussSeidel::new(split.clone(), sweeps);
        Ok(Head {
            builder: self.builder().level(split.clone(), smoother, transfer),
            description: Description { method, tasks: ranks.count(colouring.tasks())? },
            split: Some(split),
        })
    }

    fn incomplete<S: Scalar>(
        self,
        matrix: &DistributedMatrix<S::Double>,
        structure: &mut LevelStructure,
    ) -> Result<(Box<dyn Preconditioner<S>>, Description), Error> {
        let (settings, decomposition) = match &mut structure.schwarz {
            Some(known) => known,
            slot => {
                let settings = MatrixSchwarz::new(statistics::blocks(matrix)?).variant(Variant::As);
                let settings = settings.overlap(0).local_solver(LocalSolver::Ilu(0));
                let decomposition = settings.decompose(matrix)?;
                slot.insert((settings, decomposition))
            }
        };
        structure.blocks = Some(decomposition.count());
        let schwarz = settings.factorise::<S>(decomposition, &Matrices::of(matrix, self.scale))?;
        let tasks = decomposition.count();
        Ok((Box::new(schwarz), Description { method: format!("{settings} ({tasks})"), tasks }))
    }
}

/// ILU of a matrix with a dominant diagonal needs no damping.
fn sweep_for<S: Scalar>(
    matrix: &DistributedMatrix<S::Double>,
) -> Result<RelaxationBuilder<S>, Error> {
    let polynomial =
        if statistics::is_dominant(matrix)? { Polynomial::Fixed(1.0) } else { Polynomial::Damped };
    let after = if matrix.is_symmetric() { PostSmoothing::Adjoint } else { PostSmoothing::Same };
    Ok(Relaxation::builder().polynomial(polynomial).post_smoothing(after))
}
