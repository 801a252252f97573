//! What a call returns, and the message that it leaves.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use schwarz_mg::{Error, linalg};
use schwarz_mg_options::OptionError;

/// How a call ended. The first three are the command's exit codes. Later releases may add others.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// It did what was asked.
    SmgOk = 0,
    /// The iteration fell short. The solution holds the last iterate, and there is a report.
    SmgNotConverged = 1,
    /// An argument, an option or the matrix was refused, on this rank or on another.
    SmgBadInput = 2,
    /// The memory or the threads that it needs are not to be had.
    SmgNoResources = 3,
    /// The library is at fault. The solver can only be destroyed.
    SmgInternalError = 4,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Library(#[from] Error),
    #[error(transparent)]
    Option(#[from] OptionError),
    #[error("`{0}` is null or not aligned")]
    Pointer(&'static str),
    #[error("{0}")]
    Argument(&'static str),
    #[error("columns[{at}] is {column}, outside {base} to {last}")]
    Column { at: usize, column: i64, base: i64, last: i64 },
    #[error("the threads could not be started: {0}")]
    Threads(#[from] rayon::ThreadPoolBuildError),
}

impl From<linalg::Error> for Failure {
    fn from(error: linalg::Error) -> Self {
        Self::Library(error.into())
    }
}

impl Failure {
    fn status(&self) -> Status {
        match self {
            Self::Library(Error::NotConverged(_)) => Status::SmgNotConverged,
            Self::Library(Error::Linalg(linalg::Error::OutOfMemory { .. })) | Self::Threads(_) => {
                Status::SmgNoResources
            }
            _ => Status::SmgBadInput,
        }
    }
}

/// What a call has worked around, one to a line.
#[derive(Default)]
pub(crate) struct Warnings(pub String);

impl From<()> for Warnings {
    fn from((): ()) -> Self {
        Self::default()
    }
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs the body of a call, lets no panic out, and keeps its message.
pub(crate) fn guarded<W: Into<Warnings>>(call: impl FnOnce() -> Result<W, Failure>) -> Status {
    let (status, text) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(warnings)) => (Status::SmgOk, warnings.into().0),
        Ok(Err(failure)) => (failure.status(), failure.to_string()),
        Err(panic) => {
            let formatted = panic.downcast_ref::<String>().map(String::as_str);
            let cause = formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
            (Status::SmgInternalError, format!("an internal error: {cause}"))
        }
    };
    // A thread that is ending has no place for it any more.
    let _ = MESSAGE.try_with(|message| message.replace(CString::new(text).unwrap_or_default()));
    status
}

/// The message of this thread's latest call: the cause of its failure, or any warnings of a set-up or a solve.
/// It is never null, and lasts until the thread's next call.
#[unsafe(no_mangle)]
pub extern "C" fn smg_message() -> *const c_char {
    MESSAGE.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
