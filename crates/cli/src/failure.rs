/// Why a command could not run: exit code 2.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Library(schwarz_mg::Error),
    #[error("the threads could not be started: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
    #[error("the report could not be printed: {0}")]
    Printing(std::io::Error),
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

from_library_errors!(schwarz_mg::Error, schwarz_mg::hierarchy::Error, schwarz_mg::io::Error);
