//! The Poisson problem on spectral elements: its settings here, the choices that they leave open
//! in `plan`, `orders`, `coarsening` and `smoothing`, the cycle in `levels`, and solving in `solver`.

mod accuracy;
mod coarsening;
mod iteration;
mod levels;
mod limits;
mod modes;
mod orders;
mod plan;
mod smoothing;
mod solver;
mod update;

pub use accuracy::{Accuracy, Obstacle, Shortfall};
pub use modes::{Mode, Modes};
pub use solver::PoissonSolver;

use std::ops::ControlFlow;
use std::sync::Arc;

use crate::cycle::Progress;
use crate::equation::equation_methods;
use crate::hierarchy::{
    Boundary, Condition, Diffusion, EquationTerms, Function, Laplacian, ProblemData, Simd, Space,
    SymmetricTensor,
};
use crate::linalg::parallel;
use crate::smoother::{Patches, Polynomial, PostSmoothing};
use crate::{
    Communicator, Cycle, Equation, Error, Grading, GroupId, Krylov, LocalSolver, Mesh, Point,
    Precision, Preconditioner, Smoother, Transfer, Variant, Weights,
};

const DEFAULT_ORDER: usize = 4;

type MakeFromOperator<T, P> = dyn Fn(&Laplacian<T>) -> Result<Box<P>, Error> + Send + Sync;
type Observer = dyn Fn(Progress) -> ControlFlow<()> + Send + Sync;
type MakeTransfer<T> = dyn Fn(&Space, &Space) -> Result<Box<dyn Transfer<T>>, Error> + Send + Sync;

/// The settings of a solver for `-div(k grad u) + c u = f` with spectral elements.
///
/// Whatever is not set is chosen from the mesh and from the other settings, and
/// [`PoissonSolver::levels`] tells the outcome. What is set is never overridden.
///
/// ```
/// use schwarz_mg::{Mesh, Poisson};
///
/// let mut solver = Poisson::on(&Mesh::l_shape(16)?).order(5).build()?;
/// let solution = solver.solve(|_point| 1.0)?;
/// assert!((solution.integral() - 0.0133774587).abs() < 1e-10);
/// # Ok::<(), schwarz_mg::Error>(())
/// ```
///
/// The levels halve the order down to 1 and then coarsen the mesh, or aggregate where no coarser
/// mesh will do; the last is factorised. Levels
/// of high order are smoothed by Schwarz's method, and the others by Chebyshev-Jacobi. The smoothing
/// settings apply to the levels above order 1, or to every level if the order is 1.
#[derive(Clone)]
#[must_use]
pub struct Poisson {
    mesh: Mesh,
    order: Option<usize>,
    grading: Option<Grading>,
    coarse_orders: Option<Vec<usize>>,
    max_levels: Option<usize>,
    smoothing: SmootherSettings,
    cycle: Option<Cycle>,
    precision: Option<Precision>,
    krylov: Krylov,
    observer: Option<Arc<Observer>>,
    simd: Simd,
    equation: EquationTerms,
    communicator: Communicator,
    smoother: Option<Arc<MakeFromOperator<f64, dyn Smoother<f64>>>>,
    transfer: Option<Arc<MakeTransfer<f64>>>,
    coarse_solver: Option<Arc<MakeFromOperator<f64, dyn Preconditioner<f64>>>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct SmootherSettings {
    variant: Option<Variant>,
    weights: Option<Weights>,
    patches: Option<Patches>,
    local_solver: Option<LocalSolver>,
    steps: Option<usize>,
    polynomial: Option<Polynomial>,
    post_smoothing: Option<PostSmoothing>,
}

impl Poisson {
    /// The default settings on `mesh`.
    pub fn on(mesh: &Mesh) -> Self {
        Self {
            mesh: mesh.clone(),
            order: None,
            grading: None,
            coarse_orders: None,
            max_levels: None,
            smoothing: SmootherSettings::default(),
            cycle: None,
            precision: None,
            krylov: Krylov::new(),
            observer: None,
            simd: Simd::default(),
            equation: EquationTerms::default(),
            communicator: mesh.communicator(),
            smoother: None,
            transfer: None,
            coarse_solver: None,
        }
    }

    /// Sets the polynomial order, from 1 to 16. The default is 4.
    #[doc(alias = "degree")]
    pub fn order(self, order: usize) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Grades the mesh toward the corners and edges where the solution is singular.
    ///
    /// ```
    /// use schwarz_mg::{Grading, Mesh, Poisson};
    ///
    /// let settings = Poisson::on(&Mesh::l_shape(4)?).order(6).grading(Grading::new().layers(7));
    /// assert!((settings.build()?.solve(|_| 1.0)?.integral() - 0.013379737668).abs() < 1e-8);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    pub fn grading(self, grading: Grading) -> Self {
        Self { grading: Some(grading), ..self }
    }

    equation_methods!();

    /// Replaces all coefficients, sources in regions, and conditions.
    pub fn equation(self, equation: Equation) -> Self {
        Self { equation: equation.equation, ..self }
    }

    /// Solves on these ranks. Each gives the whole unrefined mesh, and gets a share of the elements. A
    /// [divided](crate::hierarchy::MeshBuilder::build_from_own_cells) mesh brings its own ranks.
    pub fn communicator(self, communicator: Communicator) -> Self {
        Self { communicator, ..self }
    }

    /// Sets the falling orders of the levels below the finest. The mesh coarsens after the last.
    pub fn coarse_orders(self, orders: impl IntoIterator<Item = usize>) -> Self {
        Self { coarse_orders: Some(orders.into_iter().collect()), ..self }
    }

    /// Limits the number of levels. With 2 the fine level is smoothed and the next is solved
    /// exactly; with 1 the solver is direct.
    pub fn max_levels(self, count: usize) -> Self {
        Self { max_levels: Some(count), ..self }
    }

    /// Chooses the Schwarz variant.
    pub fn schwarz(mut self, variant: Variant) -> Self {
        self.smoothing.variant = Some(variant);
        self
    }

    /// Chooses the weights of a weighted variant.
    pub fn weights(mut self, weights: Weights) -> Self {
        self.smoothing.weights = Some(weights);
        self
    }

    /// Chooses the patches.
    pub fn patches(mut self, patches: Patches) -> Self {
        self.smoothing.patches = Some(patches);
        self
    }

    /// Chooses how the patches are solved.
    pub fn local_solver(mut self, solver: LocalSolver) -> Self {
        self.smoothing.local_solver = Some(solver);
        self
    }

    /// Sets the number of sweeps before and after each coarse correction. Like all settings of the
    /// smoother, it leaves the levels of order 1 below a higher order as they are.
    pub fn smoothing_steps(mut self, count: usize) -> Self {
        self.smoothing.steps = Some(count);
        self
    }

    /// Chooses how the sweeps are damped or accelerated.
    pub fn polynomial(mut self, polynomial: Polynomial) -> Self {
        self.smoothing.polynomial = Some(polynomial);
        self
    }

    /// Chooses whether the sweeps after a coarse correction apply the variant or its adjoint.
    pub fn post_smoothing(mut self, post_smoothing: PostSmoothing) -> Self {
        self.smoothing.post_smoothing = Some(post_smoothing);
        self
    }

    /// Chooses the cycle. The default is V, or W where the coefficient jumps.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle: Some(cycle), ..self }
    }

    /// Chooses the precision of the cycle.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Sets the Krylov method and its stopping rules.
    pub fn krylov(self, krylov: Krylov) -> Self {
        Self { krylov, ..self }
    }

    /// Calls `observer` after every iteration of every solve, also in [`solve_to`](Self::solve_to) and for
    /// [modes](PoissonSolver::modes). It can stop them by returning `Break`, which it must then do on all ranks.
    pub fn observer(
        self,
        observer: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Chooses the instruction set. The default is the widest that the CPU has.
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// Replaces the smoothers by what `make` builds from each level's operator. Like the other
    /// replacements, it makes the cycle run in double precision.
    ///
    /// ```
    /// use schwarz_mg::{Mesh, Operator, Poisson, Smoother, linalg};
    ///
    /// struct Jacobi(Vec<f64>);
    ///
    /// impl Smoother<f64> for Jacobi {
    ///     fn smooth(
    ///         &mut self,
    ///         a: &dyn Operator<f64>,
    ///         b: &[f64],
    ///         x: &mut [f64],
    ///         residual: &mut [f64],
    ///     ) -> Result<(), linalg::Error> {
    ///         a.residual(b, x, residual)?;
    ///         (0..x.len()).for_each(|i| x[i] += 0.7 * residual[i] / self.0[i]);
    ///         Ok(())
    ///     }
    /// }
    ///
    /// let settings = Poisson::on(&Mesh::l_shape(8)?).smoother(|a| Ok(Jacobi(a.diagonal()?)));
    /// assert!(settings.build()?.solve(|_| 1.0)?.report().iterations < 30);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    pub fn smoother<S: Smoother<f64> + 'static>(
        self,
        make: impl Fn(&Laplacian<f64>) -> Result<S, Error> + Send + Sync + 'static,
    ) -> Self {
        Self { smoother: Some(Arc::new(move |operator| Ok(Box::new(make(operator)?)))), ..self }
    }

    /// Replaces the transfers by what `make` builds from each fine space and the next coarser one.
    pub fn transfer<P: Transfer<f64> + 'static>(
        self,
        make: impl Fn(&Space, &Space) -> Result<P, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            transfer: Some(Arc::new(move |fine, coarse| Ok(Box::new(make(fine, coarse)?)))),
            ..self
        }
    }

    /// Replaces the factorisation on the last level by what `make` builds from its operator.
    pub fn coarse_solver<M: Preconditioner<f64> + 'static>(
        self,
        make: impl Fn(&Laplacian<f64>) -> Result<M, Error> + Send + Sync + 'static,
    ) -> Self {
        Self {
            coarse_solver: Some(Arc::new(move |operator| Ok(Box::new(make(operator)?)))),
            ..self
        }
    }

    /// Checks the settings, builds the levels and allocates all that solving needs.
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] for an order out of range, an unknown group, or a coefficient out of range.
    /// [`Error::Inapplicable`], [`Error::CoarseOrders`], [`Error::Smoother`] or [`Error::Cycle`] names a
    /// setting that does not fit. [`Error::Linalg`] if the problem is too large.
    pub fn build(&self) -> Result<PoissonSolver, Error> {
        parallel::in_pool(|| {
            self.communicator.together(|| PoissonSolver::new(&self.on_graded_mesh()?))
        })
    }

    fn finest_order(&self) -> usize {
        self.order.unwrap_or(DEFAULT_ORDER)
    }

    /// The same problem with its grading carried out.
    fn on_graded_mesh(&self) -> Result<Self, Error> {
        let Some(grading) = &self.grading else { return Ok(self.clone()) };
        limits::check(self)?;
        let problem_data = ProblemData::new(&self.mesh, self.equation.clone())?;
        let mesh = grading.apply(&self.mesh, &problem_data, self.finest_order())?.mesh;
        Ok(Self { mesh, grading: None, ..self.clone() })
    }
}

impl std::fmt::Debug for Poisson {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Poisson")
            .field("mesh", &self.mesh)
            .field("order", &self.order)
            .finish_non_exhaustive()
    }
}
