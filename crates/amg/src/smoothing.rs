//! The smoother of one level.

use std::sync::Arc;

use schwarz_mg_cycle::MultigridBuilder;
use schwarz_mg_hierarchy::CoarseFunctions;
use schwarz_mg_linalg::parallel::THREADS;
use schwarz_mg_linalg::{
    Colouring, DistributedMatrix, Double, Operator, PackedMatrix, Preconditioner, Scalar,
    SplitMatrix,
};
use schwarz_mg_smoother::{
    Error, GaussSeidel, LocalSolver, Matrices, MatrixSchwarz, Polynomial, PostSmoothing,
    Relaxation, RelaxationBuilder, Variant,
};

use crate::statistics;
use crate::structure::LevelStructure;
use crate::summary::Description;

/// A sweep carries a flow only as far as its block reaches. On a vortex, blocks of up to this many rows cost at most
/// one iteration in 16 more than eight blocks do, and a block for each of 64 threads on all levels cost two.
const ROWS_ALONG_A_FLOW: usize = 1 << 13;
const FEWEST_TASKS_ALONG_A_FLOW: usize = 8;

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

/// What runs before and after a level's coarse correction.
pub(crate) enum LevelSmoother<S> {
    /// This many sweeps.
    GaussSeidel(usize),
    Schwarz(Box<dyn Preconditioner<S>>, Description, RelaxationBuilder<S>),
}

/// A level that has a smoother.
pub(crate) struct Head<S: Scalar> {
    pub builder: MultigridBuilder<'static, S>,
    pub description: Description,
    pub split: Option<Arc<SplitMatrix<S>>>,
}

/// Makes smoothers for `scale` times a matrix.
#[derive(Clone, Copy)]
pub(crate) struct LevelSmoothing<'a, D> {
    pub matrix: &'a DistributedMatrix<D>,
    pub scale: f64,
}

impl<D: Double> LevelSmoothing<'_, D> {
    /// Adds the level to a `builder`, and notes the `blocks` of Gauss-Seidel.
    pub fn head<S: Scalar<Double = D>>(
        self,
        builder: MultigridBuilder<'static, S>,
        functions: CoarseFunctions<D>,
        smoother: LevelSmoother<S>,
        is_convective: bool,
        blocks: &mut Option<usize>,
    ) -> Result<Head<S>, Error> {
        let (matrix, ranks) = (self.matrix, self.matrix.communicator());
        let transfer = || Ok::<_, Error>(functions.transfer::<S>());
        let sweeps = match smoother {
            LevelSmoother::Schwarz(schwarz, method, sweeps) => {
                let (transfer, operator) =
                    (transfer()?, PackedMatrix::<S>::new(matrix, self.scale));
                let relaxation = sweeps.build(&operator, schwarz)?;
                let description = method.and(&relaxation);
                let builder = builder.level(operator, relaxation, transfer);
                return Ok(Head { builder, description, split: None });
            }
            LevelSmoother::GaussSeidel(sweeps) => sweeps,
        };
        let along_a_flow = matrix.rows().total() / ROWS_ALONG_A_FLOW;
        let on_all = match is_convective {
            true => along_a_flow.clamp(FEWEST_TASKS_ALONG_A_FLOW, THREADS),
            false => THREADS,
        };
        let split = || {
            let colouring = Colouring::of(
                matrix.own_block(),
                on_all.div_ceil(ranks.size()).next_power_of_two(),
            );
            Ok((Arc::new(SplitMatrix::<S>::new(matrix, &colouring, self.scale)), colouring))
        };
        let (transfer, (split, colouring)) = ranks.both(transfer, split)?;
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
            builder: builder.level(split.clone(), smoother, transfer),
            description: Description { method, tasks: ranks.count(colouring.tasks())? },
            split: Some(split),
        })
    }

    /// ILU(0) on blocks.
    pub fn incomplete<S: Scalar<Double = D>>(
        self,
        structure: &mut LevelStructure,
    ) -> Result<(Box<dyn Preconditioner<S>>, Description), Error> {
        let matrix = self.matrix;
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
pub(crate) fn sweep_for<S: Scalar>(
    matrix: &DistributedMatrix<S::Double>,
) -> Result<RelaxationBuilder<S>, Error> {
    let polynomial =
        if statistics::is_dominant(matrix)? { Polynomial::Fixed(1.0) } else { Polynomial::Damped };
    let after = if matrix.is_symmetric() { PostSmoothing::Adjoint } else { PostSmoothing::Same };
    Ok(Relaxation::builder().polynomial(polynomial).post_smoothing(after))
}
