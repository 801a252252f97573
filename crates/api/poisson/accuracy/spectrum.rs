//! The eigenvalue problem, as one step toward a requested accuracy.

use std::sync::Arc;

use super::Accuracy;
use super::adaptive_loop::adapt;
use super::step::{
    ALGEBRAIC_SHARE, AdaptiveProblem, BYTES_FOR_AN_UNKNOWN, FEWEST_UNKNOWNS, StepResult,
};
use crate::cycle::Goal;
use crate::hierarchy::{SolutionChange, Tail};
use crate::{Error, Modes, Poisson, PoissonSolver};

impl Poisson {
    /// As [`solve_to`](Self::solve_to), for the `count` least [eigenvalues](PoissonSolver::modes). The
    /// tolerance holds for each that is not zero. Their functions have about half as many digits.
    ///
    /// # Errors
    ///
    /// [`Error::Inaccurate`] says what keeps the accuracy out of reach. Probes and fluxes cannot apply.
    pub fn modes_to(&self, accuracy: impl Into<Accuracy>, count: usize) -> Result<Modes, Error> {
        self.modes_accurately(&accuracy.into(), count)
    }

    fn modes_accurately(&self, accuracy: &Accuracy, count: usize) -> Result<Modes, Error> {
        if !(accuracy.probes.is_empty() && accuracy.fluxes.is_empty()) {
            return Err(Error::Inapplicable {
                setting: "a probe or a flux",
                reason: "the accuracy of modes is that of their eigenvalues",
            });
        }
        let adapted = adapt(self, accuracy, &Least { count })?;
        adapted.check(accuracy, None)?;
        Ok(Modes {
            adaptation: Some(Arc::new(adapted.step.adaptation)),
            ..adapted.step.solved.outcome.modes
        })
    }
}

struct Least {
    count: usize,
}

struct Found {
    modes: Modes,
    /// The largest share of a function's energy that its tails leave beyond the order.
    error: f64,
}

impl AdaptiveProblem for Least {
    type Outcome = Found;

    fn bytes_for_an_unknown(&self) -> f64 {
        BYTES_FOR_AN_UNKNOWN + Modes::bytes_for_an_unknown(self.count)
    }

    fn fewest_unknowns(&self) -> usize {
        self.count.saturating_mul(32).max(FEWEST_UNKNOWNS)
    }

    fn solve(
        &self,
        solver: &mut PoissonSolver,
        tolerance: f64,
        earlier: Option<&Found>,
    ) -> Result<StepResult<Found>, Error> {
        if solver.space().problem_data().has_pins() {
            return Err(Error::Inapplicable {
                setting: "an accuracy",
                reason: "with Dirichlet points or curves, eigenvalues depend on the mesh however fine it is",
            });
        }
        let functions = earlier.iter().flat_map(|it| it.modes.block());
        let start = functions
            .map(|it| Ok(it.carried_to(solver.space())?.to_vec()))
            .collect::<Result<_, Error>>()?;
        let goal = solver
            .stopping()
            .chosen_tolerance()
            .map_or(Goal::Eigenvalue(ALGEBRAIC_SHARE * tolerance), Goal::Residual);
        let modes = solver.modes_from(self.count, start, goal)?;
        let (mut tails, mut error) =
            (vec![Tail::default(); solver.space().own_elements().len()], 0f64);
        for mode in modes.iter().filter(|mode| mode.eigenvalue() > 0.0) {
            let (own, share) = (mode.field.tails(), mode.eigenvalue().recip());
            let beyond: f64 = own.iter().map(|tail| share * tail.last * tail.decay()).sum();
            error = error.max(solver.space().communicator().sum(beyond)?);
            tails
                .iter_mut()
                .zip(own)
                .for_each(|(sum, tail)| sum.add(share / self.count as f64, tail));
        }
        // Functions of a repeated eigenvalue cannot be compared, so the earlier tails guard against chance.
        let change = earlier.map(|earlier| {
            let pairs = modes.iter().zip(earlier.modes.iter()).filter(|it| it.0.eigenvalue() > 0.0);
            let changes =
                pairs.map(|(own, other)| (other.eigenvalue() / own.eigenvalue() - 1.0).abs());
            SolutionChange {
                in_energy: changes.fold(earlier.error, f64::max),
                ..SolutionChange::default()
            }
        });
        let algebraic_error = modes.error;
        Ok(StepResult {
            algebraic_error,
            outcome: Found { modes, error },
            tails,
            change,
            pinned_flux: 0.0,
        })
    }
}
