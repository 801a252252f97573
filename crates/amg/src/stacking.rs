//! Gives each level its smoother, and stacks them into a cycle.

use std::fmt::Display;
use std::sync::Arc;

use schwarz_mg_cycle::{Additive, Cycle, Multigrid, MultigridBuilder};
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

/// What is known of the levels so far.
struct StackedSoFar<S> {
    levels: Vec<LevelSummary>,
    finest: Option<Arc<SplitMatrix<S>>>,
    is_convective: bool,
    /// The unknowns of the first level, or of the latest that is visited twice.
    revisited: usize,
}

impl Stacking {
    /// The cycle of a `hierarchy`, in any precision.
    pub fn stack<S: Scalar>(
        self,
        hierarchy: Hierarchy<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
    ) -> Result<Stacked<S>, Error> {
        let (is_convective, revisited) =
            (statistics::is_convective(&hierarchy.matrix)?, hierarchy.matrix.rows().total());
        let mut record =
            StackedSoFar { levels: Vec::new(), finest: None, is_convective, revisited };
        let cycle = self.descend(self.builder(), hierarchy, finest, structure, &mut record)?;
        Ok(Stacked { cycle, levels: record.levels, finest: record.finest })
    }

    /// The library's own parts need no polls for failures.
    fn builder<S: Scalar>(self) -> MultigridBuilder<'static, S> {
        Multigrid::builder().cycle(self.cycle.unwrap_or_default()).guard(Guard::Postpones)
    }

    fn descend<S: Scalar>(
        self,
        builder: MultigridBuilder<'static, S>,
        Hierarchy { matrix, below, .. }: Hierarchy<S::Double>,
        finest: Finest<S>,
        structure: &mut LevelStructure,
        record: &mut StackedSoFar<S>,
    ) -> Result<Multigrid<'static, S>, Error> {
        let (unknowns, is_first) = (matrix.rows().total(), record.levels.is_empty());
        let mut describe =
            |description: Description| record.levels.push(LevelSummary { unknowns, description });
        let Coarser { functions, inverse_pivots, levels: coarser } = match below {
            Below::Coarser(coarser) => *coarser,
            Below::Factorised => {
                describe(Description::factorised());
                if matrix.size() == 0 {
                    return Ok(builder.build(Identity::new(0))?);
                }
                let whole = matrix.own_block().rounded(self.scale);
                return Ok(builder.build(
                    LocalSolver::Exact.factorise::<S>(&whole, 1, &mut structure.analysis)?.solver,
                )?);
            }
            Below::Smoothed => {
                let (schwarz, method) = match finest {
                    Finest::Around(schwarz, method, _) | Finest::Beside(schwarz, method) => {
                        (schwarz, method)
                    }
                    Finest::AsBelow | Finest::Sweeps(_) => self.incomplete(&matrix, structure)?,
                };
                describe(method);
                return Ok(builder.build(schwarz)?);
            }
            Below::Moved(migration, levels) => {
                let rest =
                    self.descend(self.builder(), *levels, finest, structure.below(), record)?;
                if is_first && record.finest.is_some() {
                    let colouring = Colouring::new(matrix.own_block(), 1, 1);
                    record.finest =
                        Some(Arc::new(SplitMatrix::new(&matrix, &colouring, self.scale)));
                }
                return Ok(builder.build(Migrated::new(*migration, rest)?)?);
            }
        };
        let finest = match (finest, inverse_pivots, self.smoothing) {
            (_, Some(inverses), _) => {
                let scaled = vector::from_fn(inverses.len(), |it| {
                    inverses[it].times(self.scale.recip()).convert()
                });
                let tasks = matrix.communicator().count(vector::tasks(scaled.len()))?;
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
        let transfer = functions.transfer::<S>();
        let builder = match finest {
            Finest::Beside(schwarz, method) => {
                describe(method.and("the coarse correction is added"));
                parallel::discard(matrix);
                let rest = self.descend(
                    self.builder(),
                    coarser,
                    Finest::AsBelow,
                    structure.below(),
                    record,
                )?;
                return Ok(builder.build(Additive::new(schwarz, transfer, rest)?)?);
            }
            Finest::Around(schwarz, method, sweeps) => {
                let operator = PackedMatrix::<S>::new(&matrix, self.scale);
                let relaxation = sweeps.build(&operator, schwarz)?;
                describe(method.and(&relaxation));
                builder.level(operator, relaxation, transfer)
            }
            Finest::AsBelow | Finest::Sweeps(_) => {
                let sweeps = if let Finest::Sweeps(count) = finest { count } else { 1 };
                let ranks = matrix.communicator();
                let on_all = if record.is_convective { TASKS_ALONG_A_FLOW } else { THREADS };
                let colouring = Colouring::of(
                    matrix.own_block(),
                    on_all.div_ceil(ranks.size()).next_power_of_two(),
                );
                let split = Arc::new(SplitMatrix::<S>::new(&matrix, &colouring, self.scale));
                let blocks = *structure.blocks.insert(ranks.count(colouring.block_count())?);
                let variant = match ranks.largest(colouring.colour_count() as f64)? as usize {
                    1 => "AS".into(),
                    colours => format!("multiplicative in {colours} colours"),
                };
                let plural = if sweeps == 1 { "" } else { "s" };
                let method = format!(
                    "{variant} on ranges of rows, overlap 0, Gauss-Seidel ({blocks}); {sweeps} sweep{plural}"
                );
                let mut description =
                    Description { method, tasks: ranks.count(colouring.tasks())? };
                let mut builder = builder;
                if self.cycle.is_none()
                    && record.is_convective
                    && FALL_BETWEEN_REVISITS * unknowns <= record.revisited
                {
                    (builder, record.revisited) = (builder.revisiting(), unknowns);
                    description = description.and("visited twice");
                }
                describe(description);
                record.finest = record.finest.take().or(is_first.then(|| split.clone()));
                builder.level(split.clone(), GaussSeidel::new(split, sweeps), transfer)
            }
        };
        parallel::discard(matrix);
        self.descend(builder, coarser, Finest::AsBelow, structure.below(), record)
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
