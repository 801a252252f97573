use std::path::PathBuf;
use std::process::ExitCode;

use schwarz_mg::Error;

/// Why a command has no report.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(Error),
    #[error("{flag}: {cause}")]
    Expression { flag: &'static str, cause: crate::expression::ParseError },
    #[error("{flag} cannot apply: {reason}")]
    Inapplicable { flag: &'static str, reason: &'static str },
    #[error("{}: there are {found} part numbers, where the matrix has {rows} rows", .path.display())]
    PartitionLength { path: PathBuf, found: usize, rows: usize },
    #[error("{}: unknown {unknown} (counted from 0) is in field {found}, where there are only 0 and 1", .path.display())]
    Field { path: PathBuf, unknown: usize, found: usize },
    #[error(
        "there are {rhs} right-hand sides and {guesses} initial guesses; there must be as many of each, and at least one"
    )]
    Columns { rhs: usize, guesses: usize },
    #[error("{} is named for two outputs", .0.display())]
    SameOutput(PathBuf),
    #[error("the threads could not be started: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
    #[error("the report could not be printed: {0}")]
    Printing(std::io::Error),
}

impl Failure {
    /// 1 if an iteration fell short, and 2 for bad input.
    pub fn exit_code(&self) -> ExitCode {
        match self {
            Self::Library(
                Error::NotConverged(_) | Error::ModesNotConverged { .. } | Error::Inaccurate(_),
            ) => ExitCode::FAILURE,
            _ => ExitCode::from(2),
        }
    }
}

macro_rules! from_library_errors {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Library(error.into())
            }
        }
    )*};
}

from_library_errors!(
    Error,
    schwarz_mg::hierarchy::Error,
    schwarz_mg::io::Error,
    schwarz_mg::linalg::Error
);
