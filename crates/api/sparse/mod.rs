//! The solver for any sparse matrix, and its settings.
//!
//! `setup` completes the settings by `hints` and orders the unknowns in `division`. From the `survey` of the
//! `system`, `defaults` lists a method and its `fallbacks` within the `constraints`. `composition` and `saddle` build the
//! preconditioner of one, `numeric` its iteration, and `solving` runs it.

mod composition;
mod constraints;
mod defaults;
mod division;
mod fallbacks;
mod hints;
mod numeric;
mod saddle;
mod setup;
mod solver;
mod solving;
mod strategy;
mod survey;
mod system;

pub use solver::SparseSolver;
pub use survey::Survey;

use crate::linalg::{Double, parallel};
use crate::{
    Communicator, Cycle, Error, IntoSparse, Krylov, LocalSolver, Point, Precision, SparseMatrix,
    Subdomains, Variant, Weights,
};

/// The functions that carry information between distant subdomains.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum CoarseSpace<T: Double> {
    /// None: a one-level method.
    None,
    /// Each subdomain's weights times each [near-null vector](SparseSolverBuilder::near_null_space).
    /// See Nicolaides (1987), and Sarkis (2002).
    #[doc(alias("Nicolaides"))]
    Unity,
    /// Smoothed aggregation, repeated until a level is small.
    /// See Vaněk, Mandel and Brezina (1996).
    #[doc(alias("GAMG", "smoothed_aggregation"))]
    Aggregation,
    /// The columns of this prolongation, such as one from a [`CoarseGrid`](crate::hierarchy::CoarseGrid).
    /// The coarse matrix is the Galerkin product.
    Given(SparseMatrix<T>),
    /// Classical coarsening, repeated until a level is small: some unknowns go on, and the others are
    /// interpolated from them. With a [block size](SparseSolverBuilder::block_size), each component is
    /// coarsened alone.
    /// See Ruge and Stüben (1987), and De Sterck, Yang and Heys (2006).
    #[doc(alias("BoomerAMG", "Ruge-Stuben", "HMIS"))]
    Classical,
}

/// How the coarse correction joins the Schwarz operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CoarseMode {
    /// Both act on the same residual, and their results are added.
    Additive,
    /// It acts on the residual that the Schwarz operator leaves. Under CG, and in a multilevel
    /// cycle, another sweep follows.
    Multiplicative,
}

/// The settings of a [`SparseSolver`].
///
/// Whatever is not set is chosen from the matrix, and [`SparseSolver::levels`] tells the outcome.
/// What is set is never overridden.
#[derive(Clone, Debug)]
#[must_use]
pub struct SparseSolverBuilder<T: Double> {
    subdomains: Option<Subdomains>,
    variant: Option<Variant>,
    weights: Option<Weights>,
    overlap: Option<usize>,
    local_solver: Option<LocalSolver>,
    local_matrix: Option<SparseMatrix<T>>,
    block_size: Option<usize>,
    points: Option<Vec<Point>>,
    second_field: Option<Vec<bool>>,
    coarse: Option<CoarseSpace<T>>,
    coarse_mode: Option<CoarseMode>,
    near_null: Vec<Vec<T>>,
    null_space: Vec<Vec<T>>,
    damping: Option<f64>,
    smoothing_steps: Option<usize>,
    cycle: Option<Cycle>,
    precision: Option<Precision>,
    krylov: Krylov,
    energy: Option<SparseMatrix<T>>,
    communicator: Communicator,
}

impl<T: Double> Default for SparseSolverBuilder<T> {
    fn default() -> Self {
        Self {
            subdomains: None,
            variant: None,
            weights: None,
            overlap: None,
            local_solver: None,
            local_matrix: None,
            block_size: None,
            points: None,
            second_field: None,
            coarse: None,
            coarse_mode: None,
            near_null: Vec::new(),
            null_space: Vec::new(),
            damping: None,
            smoothing_steps: None,
            cycle: None,
            precision: None,
            krylov: Krylov::new(),
            energy: None,
            communicator: Communicator::single(),
        }
    }
}

impl<T: Double> SparseSolverBuilder<T> {
    /// Chooses the subdomains, or their number.
    pub fn subdomains(self, subdomains: impl Into<Subdomains>) -> Self {
        Self { subdomains: Some(subdomains.into()), ..self }
    }

    /// Chooses the Schwarz variant.
    pub fn schwarz(self, variant: Variant) -> Self {
        Self { variant: Some(variant), ..self }
    }

    /// Chooses the weights of a weighted variant, and makes WRAS the default one.
    pub fn weights(self, weights: Weights) -> Self {
        Self { weights: Some(weights), ..self }
    }

    /// Sets the layers of the matrix's graph by which each part grows.
    pub fn overlap(self, layers: usize) -> Self {
        Self { overlap: Some(layers), ..self }
    }

    /// Chooses how the subdomains are solved.
    pub fn local_solver(self, solver: LocalSolver) -> Self {
        Self { local_solver: Some(solver), ..self }
    }

    /// Takes the local problems from another matrix, such as the symmetric part of the operator.
    /// [`IntoSparse::into_sparse`] converts one from `sprs`.
    pub fn local_matrix(self, matrix: SparseMatrix<T>) -> Self {
        Self { local_matrix: Some(matrix), ..self }
    }

    /// Makes each `size` consecutive unknowns one node, which stays whole in subdomains and
    /// aggregates, and is one block in ILU. For multigrid it is found from the matrix, if not given.
    pub fn block_size(self, size: usize) -> Self {
        Self { block_size: Some(size), ..self }
    }

    /// Makes the [near-null space](Self::near_null_space) the rigid motions of a solid with these nodes.
    /// Each has 2 or 3 consecutive unknowns: its displacements along the first axes.
    #[doc(alias = "rigid_body_modes")]
    pub fn rigid_motions(self, points: impl IntoIterator<Item = impl Into<Point>>) -> Self {
        Self { points: Some(points.into_iter().map(Into::into).collect()), ..self }
    }

    /// Marks each unknown that is in the second field of a saddle point, such as a pressure. The solver
    /// then preconditions by blocks. By default, those with a zero on the diagonal are.
    ///
    /// The method is that of Murphy, Golub and Wathen (2000).
    #[doc(alias("fieldsplit", "Schur"))]
    pub fn second_field(self, marks: impl IntoIterator<Item = bool>) -> Self {
        Self { second_field: Some(marks.into_iter().collect()), ..self }
    }

    /// Chooses the coarse space.
    pub fn coarse_space(self, space: CoarseSpace<T>) -> Self {
        Self { coarse: Some(space), ..self }
    }

    /// Chooses how the coarse space acts. The default is multiplicative.
    pub fn coarse_mode(self, mode: CoarseMode) -> Self {
        Self { coarse_mode: Some(mode), ..self }
    }

    /// Gives the vectors that the matrix nearly annihilates, such as the rigid motions of a solid,
    /// for the coarse space to hold. The default is a constant for each unknown of a node. They are a
    /// hint: if aggregation does not converge, a factorisation still takes over.
    #[doc(alias = "MatSetNearNullSpace")]
    pub fn near_null_space(self, vectors: impl IntoIterator<Item = Vec<T>>) -> Self {
        Self { near_null: vectors.into_iter().collect(), ..self }
    }

    /// Gives the null space of a singular matrix. Solutions are then orthogonal to it. A null space
    /// of constants is found without being given.
    pub fn null_space(self, vectors: impl IntoIterator<Item = Vec<T>>) -> Self {
        Self { null_space: vectors.into_iter().collect(), ..self }
    }

    /// Multiplies each Schwarz correction by this factor. In an additive method it scales the whole
    /// preconditioner, which matters to Richardson's iteration only.
    pub fn damping(self, factor: f64) -> Self {
        Self { damping: Some(factor), ..self }
    }

    /// Sets the sweeps before and after a multiplicative coarse correction.
    pub fn smoothing_steps(self, count: usize) -> Self {
        Self { smoothing_steps: Some(count), ..self }
    }

    /// Chooses the cycle. The default is W for aggregation, and V for classical coarsening.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle: Some(cycle), ..self }
    }

    /// Chooses the precision of the preconditioner.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Sets the Krylov method and its stopping rules.
    pub fn krylov(self, krylov: Krylov) -> Self {
        Self { krylov, ..self }
    }

    /// Makes GMRES minimise and test the preconditioned residual in the norm of this symmetric
    /// positive definite matrix `E`. On the right, the norm of `M⁻ᴴ E M⁻¹` gives the same iterates
    /// as that of `E` on the left, so both run in the second form: one product with `E` an iteration.
    ///
    /// See Sarkis and Szyld (2007).
    pub fn energy(self, matrix: SparseMatrix<T>) -> Self {
        Self { energy: Some(matrix), ..self }
    }

    /// Solves on these ranks.
    pub fn communicator(self, communicator: Communicator) -> Self {
        Self { communicator, ..self }
    }

    /// Sets up for a square matrix. On several ranks, each gives the whole matrix and whole
    /// vectors, and the library divides the work.
    ///
    /// # Errors
    ///
    /// [`Error::Linalg`] if the matrix is not square or not finite, is singular to every method, or is too
    /// large. [`Error::Inapplicable`], [`Error::Smoother`] or [`Error::Cycle`] names a setting that does
    /// not fit.
    pub fn build(&self, matrix: impl IntoSparse<T>) -> Result<SparseSolver<T>, Error> {
        let matrix = matrix.into_sparse();
        parallel::in_pool(|| self.communicator.together(|| SparseSolver::for_whole(self, matrix?)))
    }

    /// Sets up for a matrix of which each rank gives its own rows, with global column indices. Rank
    /// 0 has the first rows, and so on. Vectors, and the matrices among the settings, then have the
    /// own rows too.
    ///
    /// A `sprs` matrix by rows may have more than 2³¹ columns. Rows that are scattered over the ranks move
    /// to compact parts inside, unless a setting depends on their order.
    ///
    /// ```
    /// use schwarz_mg::{Communicator, SparseSolver, gallery};
    ///
    /// let ranks = Communicator::single(); // or Communicator::from_mpi(&world)?
    /// let own = gallery::seven_point(8)?;
    /// let mut solver = SparseSolver::builder().communicator(ranks).build_from_own_rows(&own.matrix)?;
    /// assert!(solver.solve(&own.rhs, &mut vec![0.0; own.rhs.len()])?.converged);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// Those of [`build`](Self::build), on all ranks if on one.
    pub fn build_from_own_rows(&self, rows: impl IntoSparse<T>) -> Result<SparseSolver<T>, Error> {
        let rows = rows.into_wide_rows();
        parallel::in_pool(|| self.communicator.together(|| SparseSolver::for_own_rows(self, rows?)))
    }
}

/// Compiles the real solver in this crate, which has most of its parts anyway. Other crates link to a generic
/// function that is never inlined and was compiled upstream, so their own builds take seconds in place of a minute.
#[doc(hidden)]
#[inline(never)]
pub fn compile_real_solver() {
    type Solver = SparseSolver<f64>;
    std::hint::black_box([
        Solver::for_whole as *const (),
        Solver::for_own_rows as _,
        Solver::update_rows as _,
        Solver::solve as _,
        Solver::preconditioner as _,
    ]);
}
