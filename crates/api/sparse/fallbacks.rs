//! The methods that take over, one after another, when set-up fails or a solve does not converge.

use std::collections::VecDeque;

use super::composition::Symbolic;
use super::numeric::Numeric;
use super::strategy::Strategy;
use super::system::SparseSystem;
use crate::cycle::Patience;
use crate::linalg::{self, Double};
use crate::{Error, Operator, Report, Warning, smoother};

/// A set-up of multigrid costs about as much as this trial. Most matrices take 10 to 50 iterations.
const BEFORE_OTHER_COARSENING: Patience = Patience { trial: 12, budget: 80 };
/// ILU halves the iterations at best, unless the sweeps fail.
const BEFORE_OTHER_SMOOTHER: Patience = Patience { trial: 20, budget: 300 };
/// What follows is far dearer.
const BEFORE_FACTORS: Patience = Patience { trial: 40, budget: 1000 };

/// Which of a system's methods are tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Extent {
    All,
    /// The others need the rows matched.
    Fields,
}

pub(super) struct Fallbacks {
    extent: Extent,
    stronger: VecDeque<Strategy>,
    /// What has become of the methods before.
    pub warnings: Vec<Warning>,
    has_last_failed: bool,
}

/// A method that is set up.
pub(super) struct BuiltMethod<T: Double> {
    pub symbolic: Symbolic,
    pub numeric: Numeric<T>,
}

impl<T: Double> BuiltMethod<T> {
    /// After an error, all ranks have one, and can go on.
    fn new(system: &SparseSystem<T>, strategy: Strategy) -> Result<Self, Error> {
        system.matrix.communicator().attempt(|| {
            let mut symbolic = system.symbolic(strategy)?;
            Ok(Self { numeric: system.numeric(&mut symbolic)?, symbolic })
        })
    }
}

/// Whether the method is at fault, and not the settings. Another rank's error is for that rank to judge.
pub(super) fn is_breakdown(error: &Error) -> bool {
    use linalg::Error::{
        EntryNotFinite, FactorsTooLarge, NotFinite, OnRank, OutOfMemory, Singular,
    };
    match error {
        Error::Linalg(
            Singular
            | NotFinite(_)
            | EntryNotFinite { .. }
            | FactorsTooLarge(_)
            | OutOfMemory { .. }
            | OnRank { .. },
        ) => true,
        Error::Smoother(error) => smoother::is_bad_estimate(error),
        _ => false,
    }
}

impl Fallbacks {
    /// The first method that can be set up, and those that are left.
    pub fn begin<T: Double>(
        system: &SparseSystem<T>,
        extent: Extent,
    ) -> Result<(Self, BuiltMethod<T>), Error> {
        let is_tried =
            |strategy: &Strategy| extent == Extent::All || matches!(strategy, Strategy::Fields(_));
        let mut fallbacks = Self {
            extent,
            stronger: system.strategies()?.into_iter().filter(is_tried).collect(),
            warnings: Vec::new(),
            has_last_failed: false,
        };
        let mut first_error = None;
        while let Some(strategy) = fallbacks.stronger.pop_front() {
            let error = match BuiltMethod::new(system, strategy) {
                Ok(method) => return Ok((fallbacks, method)),
                Err(error) => error,
            };
            fallbacks.warnings.push(Warning::SetUpFailed { cause: error.to_string() });
            let may_go_on = system.matrix.communicator().all(is_breakdown(&error))?;
            first_error.get_or_insert(error);
            if !may_go_on {
                break;
            }
        }
        Err(first_error.unwrap_or(Error::Inapplicable {
            setting: "the settings",
            reason: "no method fits them",
        }))
    }

    /// How long the `current` method is waited for, if not to the limit. Under a `limit` of the user's, of which some is
    /// `spent`, it gives way only if it would miss that. One shorter than any wait asks for little work, not for set-ups.
    pub fn patience(
        &self,
        current: &Strategy,
        limit: Option<usize>,
        spent: usize,
    ) -> Option<Patience> {
        let usual = self.usual_patience(current)?;
        match limit {
            None => Some(usual),
            Some(limit) if limit < BEFORE_OTHER_COARSENING.budget => None,
            Some(limit) => Some(Patience { budget: limit - spent, ..usual }),
        }
    }

    fn usual_patience(&self, current: &Strategy) -> Option<Patience> {
        match (current, self.stronger.front()) {
            (_, Some(Strategy::Sweeps(_))) => Some(BEFORE_OTHER_COARSENING),
            (Strategy::Sweeps(_), Some(_)) => Some(BEFORE_OTHER_SMOOTHER),
            (_, None) if self.extent == Extent::All => None,
            (Strategy::Fields(_), _) => Some(BEFORE_FACTORS),
            _ => current.coarse().is_multilevel().then_some(BEFORE_FACTORS),
        }
    }

    /// The next method that can be set up, after one that gave this report.
    pub fn advance<T: Double>(
        &mut self,
        system: &SparseSystem<T>,
        report: &Report,
    ) -> Option<BuiltMethod<T>> {
        let earlier = self.warnings.len();
        while let Some(strategy) = self.stronger.pop_front() {
            let built = BuiltMethod::new(system, strategy);
            self.has_last_failed = built.is_err();
            match built {
                Ok(method) => {
                    self.warnings.insert(earlier, Warning::Escalated(Box::new(report.clone())));
                    return Some(method);
                }
                Err(error) => self.warnings.push(Warning::SetUpFailed { cause: error.to_string() }),
            }
        }
        None
    }

    /// Why nothing follows.
    pub fn dead_end<T: Double>(&self, system: &SparseSystem<T>) -> Warning {
        let reason = if self.has_last_failed {
            "it could not be set up"
        } else if system.settings.allows_whole_factors() {
            "the whole matrix was factorised, so it is singular to working precision or the tolerance is out of reach"
        } else {
            "a factorisation of the whole would override the subdomains or the local solver that were given"
        };
        Warning::NoStrongerMethod { reason }
    }
}
