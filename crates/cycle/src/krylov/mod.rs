//! Krylov methods: their settings here, the stopping rules in `solver`, and a file for each.

mod bicgstab;
mod cg;
mod gmres;
mod least_squares;
mod monitor;
mod richardson;
mod row_scales;
mod solver;
mod system;

use schwarz_mg_linalg::{
    Euclidean, Guard, InnerProduct, Operator, Preconditioner, Scalar, check_sizes, memory,
};

pub use cg::Unknowns;
pub use gmres::BasisPrecision;
pub use solver::{KrylovSolver, check_finite};

use crate::{Error, Method, Norm, Reason, Side};
use monitor::Monitor;
pub use monitor::Patience;
use system::{KrylovSystem, Residual};

/// The settings of a Krylov iteration.
///
/// By default the method is CG if the operator and the preconditioner both declare themselves
/// symmetric, and GMRES otherwise, or as soon as CG finds one of them indefinite. It stops when
/// the recomputed `|b - A x| ≤ 1e-8 |b|`, and the same holds [with the rows scaled to like
/// size](crate::Report::scaled_residual). For an operator that is not one of this library's, the
/// first solve estimates those sizes from three products.
///
/// ```
/// use schwarz_mg_cycle::{Krylov, Method};
/// use schwarz_mg_linalg::{Identity, SparseMatrix};
///
/// let matrix = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let mut x = [0.0; 2];
/// let report = Krylov::new().build(&matrix, Identity::new(2))?.solve(&[1.0, 0.0], &mut x)?;
/// assert_eq!((report.method, report.iterations), (Method::Cg, 2));
/// # Ok::<(), schwarz_mg_cycle::Error>(())
/// ```
#[doc(alias("KSP", "SolverControl"))]
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Krylov {
    method: Option<Method>,
    tolerance: Option<f64>,
    max_iterations: Option<usize>,
    restart: Option<usize>,
    side: Option<Side>,
    default_restart: Option<usize>,
    basis: BasisPrecision,
    guard: Guard,
    unknowns: Unknowns,
}

impl Krylov {
    /// The default settings.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the method.
    pub fn method(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Sets the tolerance, relative to the right-hand side. Unlike the default, a tolerance that is
    /// set must be met even where [rounding](Reason::RoundingLevel) forbids it.
    #[doc(alias = "rtol")]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Limits the iterations. The default is 1000.
    #[doc(alias = "maxiter")]
    pub fn max_iterations(self, count: usize) -> Self {
        Self { max_iterations: Some(count), ..self }
    }

    /// Restarts GMRES after this many iterations, and makes it the default method. The default is
    /// 30, or less where the memory is short.
    pub fn restart(self, length: usize) -> Self {
        Self { restart: Some(length), ..self }
    }

    /// Chooses the side for GMRES, and makes it the default method. The default is the right.
    pub fn side(self, side: Side) -> Self {
        Self { side: Some(side), ..self }
    }

    /// Checks the settings against `operator` and `preconditioner`, and allocates. Pass references
    /// to keep using them afterwards.
    ///
    /// # Errors
    ///
    /// [`Error::Tolerance`], [`Error::ZeroRestart`] or [`Error::OnlyForGmres`] for the settings.
    /// [`Error::UnsymmetricOperator`], [`Error::UnsymmetricPreconditioner`] or
    /// [`Error::VaryingPreconditioner`] if the method does not suit its parts. [`Error::Linalg`] if their
    /// sizes differ, or the memory is short.
    pub fn build<'a, T: Scalar>(
        &self,
        operator: impl Operator<T> + 'a,
        preconditioner: impl Preconditioner<T> + 'a,
    ) -> Result<KrylovSolver<'a, T>, Error> {
        self.build_with_inner_product(operator, preconditioner, Euclidean)
    }

    /// As [`build`](Self::build), for GMRES in another inner product. An iteration then applies
    /// the product's weight once.
    ///
    /// # Errors
    ///
    /// Those of [`build`](Self::build).
    pub fn build_with_inner_product<'a, T: Scalar>(
        &self,
        operator: impl Operator<T> + 'a,
        preconditioner: impl Preconditioner<T> + 'a,
        inner_product: impl InnerProduct<T> + 'a,
    ) -> Result<KrylovSolver<'a, T>, Error> {
        let system = KrylovSystem::new(
            Box::new(operator),
            Box::new(preconditioner),
            Box::new(inner_product),
        );
        system.ranks.clone().together(|| self.allocate(system))
    }

    fn allocate<'a, T: Scalar>(
        &self,
        system: KrylovSystem<'a, T>,
    ) -> Result<KrylovSolver<'a, T>, Error> {
        let size = system.a.size();
        check_sizes("the preconditioner", size, &[system.m.size()])?;
        check_sizes(
            "the inner product",
            size,
            &[system.inner_product.weight().map_or(size, Operator::size)],
        )?;
        let method = self.method_for(&system)?;
        let iteration: Box<dyn KrylovMethod<T>> = match method {
            Method::Cg => Box::new(cg::Cg::new(size, self.unknowns)),
            Method::Gmres => self.gmres(&system)?,
            Method::Bicgstab => Box::new(bicgstab::Bicgstab::new(size)),
            Method::Richardson => Box::new(richardson::Richardson::new(size)),
        };
        let norm = match (self.side, system.inner_product.weight()) {
            (Some(Side::Left), None) => Norm::PreconditionedResidual,
            (Some(Side::Left), Some(_)) => Norm::EnergyOfPreconditionedResidual,
            (_, None) => Norm::Residual,
            (_, Some(_)) => Norm::EnergyOfResidual,
        };
        let monitor = Monitor::new(self.tolerance, self.iteration_limit());
        let solver = KrylovSolver::new(system, method, iteration, norm, monitor, self.guard)?;
        Ok(if self.method.is_none() && method == Method::Cg {
            solver.with_fallback(self.clone())
        } else {
            solver
        })
    }

    fn gmres<T: Scalar>(&self, system: &KrylovSystem<'_, T>) -> Outcome<Box<dyn KrylovMethod<T>>> {
        let restart = self.restart_for(system)?;
        Ok(Box::new(gmres::Gmres::new(
            system,
            self.side.unwrap_or(Side::Right),
            restart,
            self.basis,
        )))
    }

    fn method_for<T: Scalar>(&self, system: &KrylovSystem<'_, T>) -> Result<Method, Error> {
        self.check()?;
        let is_weighted = system.inner_product.weight().is_some();
        if self.side == Some(Side::Left) && !system.m.is_linear() {
            return Err(Error::VaryingPreconditioner);
        }
        match self.chosen_method() {
            Some(method) if is_weighted && method != Method::Gmres => {
                Err(Error::OnlyForGmres { setting: "an energy norm", method })
            }
            Some(Method::Cg) if !system.a.is_symmetric() => Err(Error::UnsymmetricOperator),
            Some(Method::Cg) if !system.m.is_symmetric() => Err(Error::UnsymmetricPreconditioner),
            Some(method) => Ok(method),
            None if !is_weighted && system.m.is_symmetric() && system.a.is_symmetric() => {
                Ok(Method::Cg)
            }
            None => Ok(Method::Gmres),
        }
    }

    fn restart_for<T: Scalar>(&self, system: &KrylovSystem<'_, T>) -> Outcome<usize> {
        const SHORTEST_DEFAULT: usize = 8;
        let (size, ranks) = (system.a.size(), &system.ranks);
        let mut length = self
            .restart
            .or(self.default_restart)
            .unwrap_or(30)
            .min(ranks.count(size)?)
            .min(self.iteration_limit())
            .max(1);
        loop {
            let bytes = size_of::<T>() as f64 * length as f64 * (2 * size + length) as f64;
            let granted = memory::require(bytes, || format!("GMRES({length}) on {size} unknowns"));
            if self.restart.is_some()
                || length < 2 * SHORTEST_DEFAULT
                || ranks.all(granted.is_ok())?
            {
                return granted.map(|()| length);
            }
            length /= 2;
        }
    }
}

#[doc(hidden)]
impl Krylov {
    /// Checks what can be checked without an operator.
    pub fn check(&self) -> Result<(), Error> {
        if let Some(tolerance) =
            self.tolerance.filter(|&tolerance| !(tolerance > 0.0 && tolerance < 1.0))
        {
            return Err(Error::Tolerance(tolerance));
        }
        match (self.method.filter(|&method| method != Method::Gmres), self.restart, self.side) {
            (Some(method), Some(_), _) => {
                Err(Error::OnlyForGmres { setting: "a restart length", method })
            }
            (Some(method), _, Some(_)) => Err(Error::OnlyForGmres { setting: "a side", method }),
            (_, Some(0), _) => Err(Error::ZeroRestart),
            _ => Ok(()),
        }
    }

    /// The method that the settings ask for, outright or by a setting of GMRES.
    pub fn chosen_method(&self) -> Option<Method> {
        self.method.or((self.restart.is_some() || self.side.is_some()).then_some(Method::Gmres))
    }

    pub fn chosen_side(&self) -> Option<Side> {
        self.side
    }

    pub fn chosen_tolerance(&self) -> Option<f64> {
        self.tolerance
    }

    pub fn tolerance_in_use(&self) -> f64 {
        self.tolerance.unwrap_or(monitor::DEFAULT_TOLERANCE)
    }

    pub fn chosen_limit(&self) -> Option<usize> {
        self.max_iterations
    }

    pub fn iteration_limit(&self) -> usize {
        self.max_iterations.unwrap_or(1000)
    }

    /// With these rules in the place of those that were set.
    pub fn stopping(self, tolerance: Option<f64>, max_iterations: Option<usize>) -> Self {
        Self { tolerance, max_iterations, ..self }
    }

    /// Changes the restart length that applies when none is set.
    pub fn default_restart(self, length: usize) -> Self {
        Self { default_restart: Some(length), ..self }
    }

    pub fn unknowns(self, unknowns: Unknowns) -> Self {
        Self { unknowns, ..self }
    }

    pub fn guard(self, guard: Guard) -> Self {
        Self { guard, ..self }
    }

    pub fn basis(self, basis: BasisPrecision) -> Self {
        Self { basis, ..self }
    }
}

type Outcome<R> = Result<R, schwarz_mg_linalg::Error>;

/// A method, as passes that each start from the true residual.
trait KrylovMethod<T: Scalar>: Send {
    /// Takes the residual for the next pass, and returns the norm that this method reduces.
    fn start(
        &mut self,
        _system: &mut KrylovSystem<'_, T>,
        residual: &mut Residual<T>,
    ) -> Outcome<f64> {
        Ok(residual.norm)
    }

    /// Improves `x` until the monitor or the method calls a halt. A reason means that another pass
    /// would be of no use.
    fn pass(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>>;
}

/// Scales `values` if their `norm` is so far from 1 that products could overflow or underflow.
/// Returns the factor.
fn bring_into_range<T: Scalar>(values: &mut [T], norm: f64) -> f64 {
    if (T::EPSILON..1.0 / T::EPSILON).contains(&norm) {
        return 1.0;
    }
    let factor = schwarz_mg_linalg::vector::unit_scale(norm);
    schwarz_mg_linalg::vector::scale(factor, values);
    factor
}
