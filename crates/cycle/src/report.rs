use std::fmt;
use std::time::Duration;

use schwarz_mg_linalg::Traffic;

use crate::Method;

/// How a solve went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The Krylov method that ran.
    pub method: Method,
    /// Whether the solution is accepted: see [`Reason::Converged`] and [`Reason::RoundingLevel`].
    pub converged: bool,
    /// Why the iteration stopped.
    pub reason: Reason,
    /// The number of iterations.
    pub iterations: usize,
    /// `|b - A x| / |b|`, recomputed from the final `x`.
    pub relative_residual: f64,
    /// The same with each row divided by its size, if the rows differ much in size and the residual
    /// is what is tested. A few huge rows, such as penalties, then hide no others. Converging needs
    /// it within 32 times the tolerance, or below `1e-5` where rounding allows no less.
    pub scaled_residual: Option<f64>,
    /// The norm that was compared with the tolerance.
    pub norm: Norm,
    /// The relative tolerance.
    pub tolerance: f64,
    /// That norm, relative to the right-hand side's, at the start and after each iteration. The
    /// last entry is recomputed; others may be the method's own estimates.
    pub history: Vec<f64>,
    /// The time spent iterating.
    pub time: Duration,
    /// What this rank communicated in that time.
    pub traffic: Traffic,
}

impl Report {
    /// The larger of the plain and the scaled relative residual.
    #[doc(hidden)]
    pub fn worst_residual(&self) -> f64 {
        self.relative_residual.max(self.scaled_residual.unwrap_or(0.0))
    }

    /// The report of this solve together with the `earlier` one that it went on from, if any.
    #[doc(hidden)]
    pub fn after(self, earlier: Option<Self>) -> Self {
        let Some(mut earlier) = earlier else { return self };
        earlier.history.extend(&self.history[1..]);
        Self {
            iterations: earlier.iterations + self.iterations,
            history: earlier.history,
            time: earlier.time + self.time,
            ..self
        }
    }
}

/// Why an iteration stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// The recomputed residual met the tolerance.
    Converged,
    /// The residual is as small as rounding in `A x` allows. With the default tolerance and a
    /// relative residual under `1e-5` this counts as converged; otherwise it does not. Above `1e-2`
    /// the reason is [`Stagnated`](Self::Stagnated).
    RoundingLevel,
    /// The iterations ran out.
    IterationLimit,
    /// Restarting no longer reduces the residual.
    Stagnated,
    /// The operator or the preconditioner of CG, or the weight of an inner product, is not positive definite.
    Indefinite,
    /// The residual grew without bound, or a value was no longer finite.
    Diverged,
    /// The observer asked to stop.
    Stopped,
}

/// The quantity that is compared with the tolerance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Norm {
    /// The Euclidean norm of `b - A x`.
    Residual,
    /// The Euclidean norm of `M⁻¹ (b - A x)`.
    PreconditionedResidual,
    /// The norm of `b - A x` in the given inner product.
    EnergyOfResidual,
    /// The norm of `M⁻¹ (b - A x)` in the given inner product.
    EnergyOfPreconditionedResidual,
}

/// What an observer is told after each iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The iterations so far.
    pub iterations: usize,
    /// The latest entry of the [history](Report::history).
    pub relative_residual: f64,
    /// The value that it has to reach.
    pub tolerance: f64,
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Converged => "the tolerance is met",
            Self::RoundingLevel => "the residual stalled at rounding level, above the tolerance",
            Self::IterationLimit => "the iteration limit is reached",
            Self::Stagnated => "the residual stopped falling; the system may be singular to working precision, or the preconditioner too weak",
            Self::Indefinite => "the operator, the preconditioner or the norm is not positive definite; use plain GMRES",
            Self::Diverged => "the iteration diverged",
            Self::Stopped => "the observer stopped the solve",
        })
    }
}

impl fmt::Display for Norm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Residual => "residual",
            Self::PreconditionedResidual => "preconditioned residual",
            Self::EnergyOfResidual => "residual in the energy norm",
            Self::EnergyOfPreconditionedResidual => "preconditioned residual in the energy norm",
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outcome = if self.converged { "converged in" } else { "did not converge after" };
        let plural = if self.iterations == 1 { "" } else { "s" };
        write!(f, "{} {outcome} {} iteration{plural}", self.method, self.iterations)?;
        write!(f, ", true relative residual {:.2e}", self.relative_residual)?;
        if let (true, Some(tested)) = (self.norm != Norm::Residual, self.history.last()) {
            write!(f, " (tested: the {}, {tested:.2e})", self.norm)?;
        }
        if self.reason != Reason::Converged {
            if let Some(scaled) = self.scaled_residual.filter(|&it| it > self.relative_residual) {
                write!(f, " ({scaled:.2e} with the rows scaled to like size)")?;
            }
            write!(f, ": {}", self.reason)?;
        }
        Ok(())
    }
}
