//! Repeats a piece of the library's work until it has read no point that its [functions](Function) lack.
//!
//! A round that has missed a point is cut short at its next iteration, and its outcome is thrown away. So a
//! function is called a few times with many points, on the caller's thread, and no result rests on a placeholder.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use schwarz_mg::Error;
use schwarz_mg::cycle::Progress;

use crate::function::Function;
use crate::threads::{exclusive, interruptible};

/// A solve takes two to four, and an accuracy about three for each of its solves. Beyond this many, each value seems
/// to lead to the next point, and calls for single points are cheaper.
const MOST_ROUNDS: usize = 32;

/// What the functions of one problem and its observer tell each other.
#[derive(Default)]
pub struct RoundState {
    /// Otherwise a point that is missed goes to Python at once.
    pub is_collecting: AtomicBool,
    pub has_missed: AtomicBool,
    is_interrupted: AtomicBool,
    is_abandoned: AtomicBool,
    raised: Mutex<Option<PyErr>>,
}

impl RoundState {
    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Ordering::Relaxed) || self.is_interrupted.load(Ordering::Relaxed)
    }

    /// Gives the round up, for what a function has `raised`.
    pub fn abandon(&self, raised: Option<PyErr>) {
        self.is_abandoned.store(true, Ordering::Relaxed);
        if let Some(raised) = raised {
            self.raised.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(raised);
        }
    }
}

/// The functions of one problem, which its solver and its solutions share.
#[derive(Clone, Default)]
pub struct Rounds {
    pub state: Arc<RoundState>,
    pub functions: Vec<Arc<Function>>,
    in_use: Arc<Mutex<()>>,
}

/// What becomes of a point that is missed.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Missed {
    Collected,
    Evaluated,
    /// Ctrl-C waits too, since the work must get true values to its end.
    EvaluatedToTheEnd,
}

impl Rounds {
    pub fn observer(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + use<> {
        let state = self.state.clone();
        move |_| {
            if state.has_missed.load(Ordering::Relaxed) || state.is_abandoned() {
                state.abandon(None);
                return ControlFlow::Break(());
            }
            ControlFlow::Continue(())
        }
    }

    /// `None` if it has missed a point, whose value is known now.
    fn round<R: Send>(
        &self,
        py: Python<'_>,
        missed: Missed,
        work: impl FnOnce() -> R + Send,
    ) -> PyResult<Option<R>> {
        let (_in_use, state) = (exclusive(&self.in_use)?, &*self.state);
        state.is_collecting.store(missed == Missed::Collected, Ordering::Relaxed);
        state.has_missed.store(false, Ordering::Relaxed);
        state.is_abandoned.store(false, Ordering::Relaxed);
        // An exception may have left some.
        self.functions.iter().for_each(|function| drop(function.take_missed()));
        state.is_interrupted.store(false, Ordering::Relaxed);
        let unheeded = AtomicBool::new(false);
        let outcome = interruptible(
            py,
            if missed == Missed::EvaluatedToTheEnd { &unheeded } else { &state.is_interrupted },
            work,
        );
        let raised = state.raised.lock().unwrap_or_else(PoisonError::into_inner).take();
        let outcome = raised.map_or(outcome, Err)?;
        if !state.has_missed.load(Ordering::Relaxed) {
            return Ok(Some(outcome));
        }
        drop(outcome);
        self.functions.iter().try_for_each(|function| function.complete(py)).map(|()| None)
    }

    /// The outcome of the first round that misses no point.
    pub fn repeat<R: Send>(
        &self,
        py: Python<'_>,
        mut work: impl FnMut() -> Result<R, Error> + Send,
    ) -> PyResult<Result<R, Error>> {
        for _ in 0..MOST_ROUNDS {
            if let Some(outcome) = self.round(py, Missed::Collected, &mut work)? {
                return Ok(outcome);
            }
        }
        Ok(self.round(py, Missed::Evaluated, work)?.expect("no point is left missing"))
    }

    /// Fills the tables by cheap `work` that reads the points that dearer work will.
    pub fn rehearse<R: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> R + Send,
    ) -> PyResult<()> {
        if self.functions.is_empty() {
            Ok(())
        } else {
            self.round(py, Missed::Collected, work).map(drop)
        }
    }

    /// For work that cannot be repeated, since the library keeps its result. It reads few new points, if any.
    ///
    /// If a function raises, what is kept may rest on NaN, and `is_spoilt` from then on.
    pub fn once<R: Send>(
        &self,
        py: Python<'_>,
        is_spoilt: &AtomicBool,
        work: impl FnOnce() -> R + Send,
    ) -> PyResult<R> {
        if self.functions.is_empty() {
            return interruptible(py, &AtomicBool::new(false), work);
        }
        let watched = || {
            let outcome = (!is_spoilt.load(Ordering::Relaxed)).then(work);
            is_spoilt.fetch_or(self.state.is_abandoned(), Ordering::Relaxed);
            outcome
        };
        self.round(py, Missed::EvaluatedToTheEnd, watched)?.flatten().ok_or_else(|| {
            PyRuntimeError::new_err(
                "a function has raised while this solution was read; solve again",
            )
        })
    }
}
