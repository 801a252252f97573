use crate::{Point, Report, Shortfall, cycle, hierarchy, io, linalg, smoother};

/// Any failure of the library. The errors of the other crates convert into it with `?`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The iteration stopped short of the tolerance.
    #[error("{0}")]
    NotConverged(Box<Report>),
    /// A solution was asked for its value outside the mesh.
    #[error("the point {0} is outside the mesh")]
    Outside(Point),
    /// The orders of the coarse levels do not fall from the fine one.
    #[error(
        "each coarse order must be at least 1 and below the one before it, and {found} follows {previous}"
    )]
    CoarseOrders {
        /// The order of the level above.
        previous: usize,
        /// The order at fault.
        found: usize,
    },
    /// A setting was given that could have no effect.
    #[error("{setting} cannot apply: {reason}")]
    Inapplicable {
        /// The setting.
        setting: &'static str,
        /// What stands in its way.
        reason: &'static str,
    },
    /// The problem is singular, and has no solution for this right-hand side.
    #[error(
        "the problem is singular, and its source or right-hand side is incompatible: no solution can meet {share:.1e} of it; {}",
        advice(*.row)
    )]
    #[non_exhaustive]
    Incompatible {
        /// The part that no solution can meet, relative to the whole.
        share: f64,
        /// For a matrix, a row of the connected piece that falls shortest, counted from 0.
        row: Option<usize>,
    },
    /// New values came with another pattern.
    #[error(
        "the matrix has another pattern than the one that the solver was built for; build a new solver"
    )]
    PatternChanged,
    /// A requested accuracy is out of reach.
    #[error("{0}")]
    Inaccurate(Box<Shortfall>),
    /// The iteration for eigenvalues stopped short of the tolerance.
    #[error(
        "LOBPCG did not converge: after {iterations} iterations the relative residual is {residual:.2e}"
    )]
    #[non_exhaustive]
    ModesNotConverged {
        /// The number of iterations.
        iterations: usize,
        /// The largest [residual](crate::Modes::residual) of a mode.
        residual: f64,
    },
    /// A Krylov method refused its settings or its input.
    #[error(transparent)]
    Cycle(cycle::Error),
    /// A mesh or a space could not be built.
    #[error(transparent)]
    Hierarchy(hierarchy::Error),
    /// A smoother could not be built.
    #[error(transparent)]
    Smoother(smoother::Error),
    /// An operator or a factorisation failed, or the problem is too large.
    #[error(transparent)]
    Linalg(#[from] linalg::Error),
    /// A file could not be read or written.
    #[error(transparent)]
    Io(#[from] io::Error),
}

fn advice(row: Option<usize>) -> String {
    match row {
        Some(row) => format!(
            "it must sum to zero on the connected piece that has row {row} (counted from 0)"
        ),
        None => {
            "on each connected piece with Neumann conditions or periodic sides only, the source and the flux must integrate to zero".into()
        }
    }
}

// A cause has one variant, whichever crate passed it on.

impl From<cycle::Error> for Error {
    fn from(error: cycle::Error) -> Self {
        match error {
            cycle::Error::NotConverged(report) => Self::NotConverged(report),
            cycle::Error::Linalg(error) => error.into(),
            error => Self::Cycle(error),
        }
    }
}

impl From<hierarchy::Error> for Error {
    fn from(error: hierarchy::Error) -> Self {
        match error {
            hierarchy::Error::Linalg(error) => error.into(),
            error => Self::Hierarchy(error),
        }
    }
}

impl From<smoother::Error> for Error {
    fn from(error: smoother::Error) -> Self {
        match error {
            smoother::Error::Hierarchy(error) => error.into(),
            smoother::Error::Linalg(error) => error.into(),
            error => Self::Smoother(error),
        }
    }
}

/// The report of a solve that ran, whether or not it converged.
pub(crate) fn finished(outcome: Result<Report, cycle::Error>) -> Result<Report, Error> {
    match outcome {
        Err(cycle::Error::NotConverged(report)) => Ok(*report),
        outcome => Ok(outcome?),
    }
}
