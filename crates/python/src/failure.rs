//! The library's errors as Python's exceptions.

use pyo3::exceptions::{PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use schwarz_mg::io::Fault;
use schwarz_mg::{Error, linalg};
use schwarz_mg_options::{OptionError, Options};

pyo3::import_exception!(schwarz_mg._reports, NotConverged);
pyo3::import_exception!(schwarz_mg._reports, Inaccurate);

/// What a function of this crate returns to Python.
pub type Raised<R> = Result<R, Failure>;

pub struct Failure(PyErr);

impl From<Failure> for PyErr {
    fn from(Failure(error): Failure) -> Self {
        error
    }
}

impl From<PyErr> for Failure {
    fn from(error: PyErr) -> Self {
        Self(error)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        Self(match error {
            Error::NotConverged(_) | Error::ModesNotConverged { .. } => {
                NotConverged::new_err(message)
            }
            Error::Inaccurate(shortfall) => {
                Inaccurate::new_err((message, shortfall.error_estimate))
            }
            Error::Linalg(linalg::Error::OutOfMemory { .. }) => PyMemoryError::new_err(message),
            Error::Io(ref error) if let Fault::Io(cause) = error.fault() => {
                std::io::Error::new(cause.kind(), message).into()
            }
            _ => PyValueError::new_err(message),
        })
    }
}

impl From<OptionError> for Failure {
    fn from(error: OptionError) -> Self {
        Self(match error {
            OptionError::Unknown(_) => PyTypeError::new_err(error.to_string()),
            _ => PyValueError::new_err(error.to_string()),
        })
    }
}

impl From<numpy::AsSliceError> for Failure {
    fn from(error: numpy::AsSliceError) -> Self {
        Self(error.into())
    }
}

pub fn refusal(cause: impl Into<String>) -> Failure {
    Failure(PyValueError::new_err(cause.into()))
}

/// Keywords with their values as the command would have them.
#[derive(FromPyObject)]
pub struct Words(std::collections::BTreeMap<String, String>);

impl Words {
    /// What `configure` makes of them, which must take all.
    pub fn used<R>(
        self,
        configure: impl FnOnce(&mut Options) -> Result<R, OptionError>,
    ) -> Raised<R> {
        let mut options = Options::default();
        self.0.iter().for_each(|(name, value)| options.set(name, value));
        let configured = configure(&mut options)?;
        Ok(options.finish().map(|()| configured)?)
    }
}
