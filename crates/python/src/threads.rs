//! Runs the library on threads of this package's own, without the GIL.
//!
//! rayon's global pool would hang in the child of a fork, which has none of its threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use schwarz_mg::Error;

use crate::failure::Raised;

/// Ctrl-C is looked for this often: too seldom to cost time, and too often to be felt.
const BETWEEN_SIGNALS: Duration = Duration::from_millis(50);

struct Threads {
    /// 0 stands for all cores.
    count: usize,
    pool: Option<Arc<ThreadPool>>,
    /// The process that the pool's threads run in.
    process: u32,
}

/// It is locked under the GIL alone, so never at a fork.
static THREADS: Mutex<Threads> = Mutex::new(Threads { count: 0, pool: None, process: 0 });

fn threads(_: Python<'_>) -> MutexGuard<'static, Threads> {
    let mut threads = THREADS.lock().unwrap_or_else(PoisonError::into_inner);
    if threads.process != std::process::id() {
        // Dropping it would wake threads that are not there.
        std::mem::forget(threads.pool.take());
        threads.process = std::process::id();
    }
    threads
}

#[pyfunction]
pub fn set_threads(py: Python<'_>, count: usize) {
    let mut threads = threads(py);
    (threads.count, threads.pool) = (count, None);
}

pub fn pool(py: Python<'_>) -> PyResult<Arc<ThreadPool>> {
    let mut threads = threads(py);
    if let Some(pool) = &threads.pool {
        return Ok(pool.clone());
    }
    let pool = ThreadPoolBuilder::new().num_threads(threads.count).build().map_err(|error| {
        PyRuntimeError::new_err(format!("the threads could not be started: {error}"))
    })?;
    Ok(threads.pool.insert(Arc::new(pool)).clone())
}

/// Runs `work` to its end. If a signal's handler raises meanwhile, it sets `is_interrupted`, and then raises that.
pub fn interruptible<R: Send>(
    py: Python<'_>,
    is_interrupted: &AtomicBool,
    work: impl FnOnce() -> R + Send,
) -> PyResult<R> {
    let pool = pool(py)?;
    is_interrupted.store(false, Ordering::Relaxed);
    // A user's function has called back from one of the threads, and the others may all be waiting for it.
    if rayon::current_thread_index().is_some() {
        return Ok(py.detach(work));
    }
    let (mut result, mut raised) = (None, None);
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let ((running, ended), result) = (channel::<()>(), &mut result);
            scope.spawn(move |_| {
                *result = Some(work());
                drop(running);
            });
            while raised.is_none()
                && ended.recv_timeout(BETWEEN_SIGNALS) == Err(RecvTimeoutError::Timeout)
            {
                raised = Python::try_attach(|py| py.check_signals().err()).flatten();
            }
            is_interrupted.store(raised.is_some(), Ordering::Relaxed);
        })
    });
    raised.map_or_else(|| Ok(result.expect("the scope has waited for its task")), Err)
}

/// The same for work that cannot stop early.
pub fn run<R: Send, E: Into<Error> + Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<R, E> + Send,
) -> Raised<R> {
    Ok(interruptible(py, &AtomicBool::new(false), work)?.map_err(E::into)?)
}

/// Waiting could hang: its holder may be the caller, or a thread that a fork has left behind.
pub fn exclusive<V>(lock: &Mutex<V>) -> PyResult<MutexGuard<'_, V>> {
    lock.try_lock().map_err(|error| {
        PyRuntimeError::new_err(match error {
            TryLockError::WouldBlock => "the solver is in use: by another thread, by the call that led here, or at the time of a fork",
            TryLockError::Poisoned(_) => "the solver has met an internal error; build another",
        })
    })
}
