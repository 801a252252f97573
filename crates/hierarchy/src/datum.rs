//! Scalar functions of position, and the values that they may have.

use std::sync::Arc;

use crate::{Error, Point, Requirement};

/// A function of position.
pub type Function = Arc<dyn Fn(Point) -> f64 + Send + Sync>;

/// What a scalar stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    Diffusion,
    Reaction,
    Transfer,
    Source,
    BoundaryData,
    Velocity,
    ExactSolution,
}

impl Term {
    fn requirement(self) -> Requirement {
        match self {
            Self::Diffusion => Requirement::Positive,
            Self::Reaction | Self::Transfer => Requirement::NotNegative,
            Self::Source | Self::BoundaryData | Self::Velocity | Self::ExactSolution => {
                Requirement::Finite
            }
        }
    }

    fn in_words(self) -> &'static str {
        match self {
            Self::Diffusion => "the diffusion coefficient",
            Self::Reaction => "the reaction coefficient",
            Self::Transfer => "the Robin coefficient",
            Self::Source => "the source",
            Self::BoundaryData => "the boundary data",
            Self::Velocity => "the velocity",
            Self::ExactSolution => "the exact solution",
        }
    }

    /// Refuses a `value` that it may not have.
    #[inline]
    pub fn checked(self, value: f64, point: Point) -> Result<f64, Error> {
        let requirement = self.requirement();
        let is_fit = match requirement {
            Requirement::Finite => value.is_finite(),
            Requirement::Positive => (1e-100..=1e100).contains(&value),
            Requirement::NotNegative => (0.0..=1e100).contains(&value),
        };
        if is_fit {
            Ok(value)
        } else {
            Err(Error::Value { what: self.in_words(), requirement, value, point })
        }
    }
}

/// A function, and what it stands for.
#[derive(Clone, Copy)]
pub(crate) struct Datum<'a> {
    function: &'a (dyn Fn(Point) -> f64 + Sync),
    term: Term,
}

impl<'a> Datum<'a> {
    pub fn new(term: Term, function: &'a Function) -> Self {
        Self::borrowed(term, &**function)
    }

    pub fn borrowed(term: Term, function: &'a (dyn Fn(Point) -> f64 + Sync)) -> Self {
        Self { function, term }
    }

    pub fn is_signed(self) -> bool {
        self.term.requirement() == Requirement::Finite
    }

    #[inline]
    pub fn at(self, point: impl Into<Point>) -> Result<f64, Error> {
        let point = point.into();
        self.term.checked((self.function)(point), point)
    }
}
