//! The methods that take over, one after another, when set-up fails or a solve does not converge.

use std::collections::VecDeque;

use super::composition::Symbolic;
use super::recipe::Recipe;
use super::system::{Numeric, System};
use crate::linalg::{self, Double};
use crate::{Error, Operator, Report, Warning, smoother};

pub(super) struct Chain {
    stronger: VecDeque<Recipe>,
    /// What has become of the methods before.
    pub warnings: Vec<Warning>,
    has_last_failed: bool,
}

/// A method that is set up.
pub(super) struct Link<T: Double> {
    pub symbolic: Symbolic,
    pub numeric: Numeric<T>,
}

impl<T: Double> Link<T> {
    /// After an error, all ranks have one, and can go on.
    fn new(system: &System<T>, recipe: Recipe) -> Result<Self, Error> {
        system.matrix.communicator().attempt(|| {
            let mut symbolic = system.symbolic(recipe)?;
            Ok(Self { numeric: system.numeric(&mut symbolic)?, symbolic })
        })
    }
}

/// Whether the method is at fault, and not the settings. Another rank's error is for that rank to judge.
fn is_breakdown(error: &Error) -> bool {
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

impl Chain {
    /// The chain, and its first method that can be set up.
    pub fn begin<T: Double>(system: &System<T>) -> Result<(Self, Link<T>), Error> {
        let mut chain = Self {
            stronger: system.recipes()?.into(),
            warnings: Vec::new(),
            has_last_failed: false,
        };
        let mut first_error = None;
        while let Some(recipe) = chain.stronger.pop_front() {
            let error = match Link::new(system, recipe) {
                Ok(link) => return Ok((chain, link)),
                Err(error) => error,
            };
            chain.warnings.push(Warning::SetUpFailed { cause: error.to_string() });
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

    pub fn is_at_its_end(&self) -> bool {
        self.stronger.is_empty()
    }

    /// The next method that can be set up, after one that gave this report.
    pub fn advance<T: Double>(&mut self, system: &System<T>, report: &Report) -> Option<Link<T>> {
        while let Some(recipe) = self.stronger.pop_front() {
            let built = Link::new(system, recipe);
            self.has_last_failed = built.is_err();
            match built {
                Ok(link) => {
                    self.warnings.push(Warning::Escalated(Box::new(report.clone())));
                    return Some(link);
                }
                Err(error) => self.warnings.push(Warning::SetUpFailed { cause: error.to_string() }),
            }
        }
        None
    }

    /// Why nothing follows.
    pub fn dead_end<T: Double>(&self, system: &System<T>) -> Warning {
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
