//! An option that has been checked, so that ranks can agree on it before any takes it.

use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};
use schwarz_mg_options::{OptionError, Options, Stopping};

use crate::status::Failure;

/// More threads than any machine has cores for.
const MOST_THREADS: usize = 1024;

pub(crate) enum Setting {
    Threads(Arc<ThreadPool>),
    Stopping(Stopping),
    Method { name: String, value: String },
}

impl Setting {
    pub fn new(name: &str, value: &str) -> Result<Self, Failure> {
        let mut alone = Options::default();
        alone.set(name, value);
        let threads = |word: &str| {
            word.parse()
                .ok()
                .filter(|count| (1..=MOST_THREADS).contains(count))
                .ok_or("expected a number from 1 to 1024")
        };
        if let Some(count) = alone.take("threads", threads)? {
            return pool(count).map(Self::Threads);
        }
        let stopping = alone.stopping()?;
        if stopping.tolerance.is_some() || stopping.max_iterations.is_some() {
            return Ok(Self::Stopping(stopping));
        }
        match alone.sparse::<f64>(None) {
            // What it lacks may be set next.
            Ok(_) | Err(OptionError::Conflict(_)) => alone.finish()?,
            Err(error) => return Err(error.into()),
        }
        Ok(Self::Method { name: name.into(), value: value.into() })
    }
}

/// 0 stands for all cores.
pub(crate) fn pool(threads: usize) -> Result<Arc<ThreadPool>, Failure> {
    Ok(Arc::new(ThreadPoolBuilder::new().num_threads(threads).build()?))
}

/// rayon's global pool would panic if its threads cannot start, and never try again.
pub(crate) fn shared_pool() -> Result<Arc<ThreadPool>, Failure> {
    static SHARED: OnceLock<Arc<ThreadPool>> = OnceLock::new();
    let started = SHARED.get().cloned().map_or_else(|| pool(0), Ok)?;
    Ok(SHARED.get_or_init(|| started).clone())
}
