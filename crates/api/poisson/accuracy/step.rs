//! One solve on the way to an accuracy.

use crate::hierarchy::{ErrorEstimate, Forecast, SolutionChange, Tail};
use crate::{Adaptation, Error, Point, PoissonSolver};

/// The sums that make a result round by about this, whatever else is seen.
pub(super) const LEAST_ERROR: f64 = 3e-14;
/// A larger change or residual is not put down to rounding.
pub(super) const LOUDEST_NOISE: f64 = 1e-10;
/// The iteration may leave this share of the tolerance.
pub(super) const ALGEBRAIC_SHARE: f64 = 0.1;

/// A bound on the peak of a solve, on graded hexahedra.
pub(super) const BYTES_FOR_AN_UNKNOWN: f64 = 500.0;
/// A first solve on fewer would show nothing.
pub(super) const FEWEST_UNKNOWNS: usize = 64;

/// What is solved at each step.
pub(super) trait AdaptiveProblem: Sync {
    type Outcome: Send;

    fn bytes_for_an_unknown(&self) -> f64 {
        BYTES_FOR_AN_UNKNOWN
    }

    /// Fewer could not hold the answer.
    fn fewest_unknowns(&self) -> usize {
        FEWEST_UNKNOWNS
    }

    fn source(&self) -> Option<&(dyn Fn(Point) -> f64 + Sync)> {
        None
    }

    fn solve(
        &self,
        solver: &mut PoissonSolver,
        tolerance: f64,
        earlier: Option<&Self::Outcome>,
    ) -> Result<StepResult<Self::Outcome>, Error>;
}

/// Errors are relative, and the largest among what is asked for.
pub(super) struct StepResult<O> {
    pub outcome: O,
    /// Of each own element, as shares of the energy.
    pub tails: Vec<Tail>,
    /// From the earlier outcome.
    pub change: Option<SolutionChange>,
    /// What the iteration has left, or rounding.
    pub algebraic_error: f64,
    /// The share of the flux that Dirichlet points and curves take.
    pub pinned_flux: f64,
}

pub(super) struct AdaptiveStep<O> {
    pub solved: StepResult<O>,
    pub forecast: Forecast,
    /// What the quadrature makes of the data, if there is an estimate.
    pub quadrature_error: f64,
    /// The first has none.
    pub estimate: Option<ErrorEstimate>,
    pub adaptation: Adaptation,
}

impl<O> AdaptiveStep<O> {
    pub fn unknowns(&self) -> usize {
        self.adaptation.levels[0].unknowns
    }

    /// The part of the error that no resolution lowers.
    pub fn floor(&self) -> f64 {
        self.solved.algebraic_error + LEAST_ERROR
    }
}
