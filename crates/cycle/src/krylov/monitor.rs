use std::ops::ControlFlow;

use crate::{Progress, Reason};

pub(super) const DEFAULT_TOLERANCE: f64 = 1e-8;
/// A residual that has grown by this factor is not coming back.
const DIVERGENCE: f64 = 1e12;
/// A longer history grows as it goes.
const LONGEST_RESERVED_HISTORY: usize = 1 << 16;

pub(super) type Observer<'a> = Box<dyn FnMut(Progress) -> ControlFlow<()> + Send + 'a>;

/// When to give up on an iteration for a stronger method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Patience {
    /// Its rate is judged from this many iterations on.
    pub trial: usize,
    /// It is too slow if it will need more than this many.
    pub budget: usize,
}

/// Counts iterations, keeps the history and tells the observer.
pub(super) struct Monitor<'a> {
    pub given_tolerance: Option<f64>,
    /// Where none is given. Rounding may stop short of it.
    pub default_tolerance: f64,
    pub observer: Option<Observer<'a>>,
    /// What is reported: the tested norms without the rows' weights.
    pub history: Vec<f64>,
    tested: Vec<f64>,
    /// The iteration from which on `tested` has had today's weights.
    first: usize,
    /// The norm of the right-hand side.
    pub reference: f64,
    /// The relative norm at which the current pass ends.
    pub goal: f64,
    pub limit: usize,
    pub patience: Option<Patience>,
    is_stopped: bool,
}

impl Monitor<'_> {
    pub fn new(given_tolerance: Option<f64>, limit: usize) -> Self {
        Self {
            given_tolerance,
            default_tolerance: DEFAULT_TOLERANCE,
            observer: None,
            history: Vec::new(),
            tested: Vec::new(),
            first: 0,
            reference: 1.0,
            goal: 0.0,
            limit,
            patience: None,
            is_stopped: false,
        }
    }

    pub fn reset(&mut self) {
        for norms in [&mut self.history, &mut self.tested] {
            norms.clear();
            norms.reserve(self.limit.min(LONGEST_RESERVED_HISTORY) + 1);
            norms.push(1.0);
        }
        (self.first, self.is_stopped) = (0, false);
    }

    /// The norms that follow cannot be compared with the earlier ones.
    pub fn change_norm(&mut self) {
        self.first = self.iterations();
    }

    pub fn tolerance(&self) -> f64 {
        self.given_tolerance.unwrap_or(self.default_tolerance)
    }

    pub fn iterations(&self) -> usize {
        self.history.len() - 1
    }

    pub fn latest(&self) -> f64 {
        self.tested[self.iterations()]
    }

    fn relative(&self, norm: f64) -> f64 {
        if norm.is_nan() { f64::INFINITY } else { norm / self.reference }
    }

    /// Replaces the latest estimate by a recomputed norm.
    pub fn correct(&mut self, tested: f64, reported: f64) {
        let last = self.iterations();
        (self.tested[last], self.history[last]) = (self.relative(tested), self.relative(reported));
    }

    /// Counts an iteration that left a residual of this norm, and says whether the pass goes on.
    /// Under weights, the plain norm is taken to fall as that one does.
    pub fn record(&mut self, norm: f64) -> ControlFlow<()> {
        let ratio = self.history[self.iterations()] / self.latest();
        self.record_both(norm, if ratio.is_finite() { norm * ratio } else { norm })
    }

    /// As [`record`](Self::record), for a method that knows the norm without the weights too.
    pub fn record_both(&mut self, tested: f64, reported: f64) -> ControlFlow<()> {
        self.tested.push(self.relative(tested));
        self.history.push(self.relative(reported));
        let progress = Progress {
            iterations: self.iterations(),
            relative_residual: self.relative(reported),
            tolerance: self.tolerance(),
        };
        self.is_stopped =
            self.observer.as_mut().is_some_and(|observer| observer(progress).is_break());
        if self.latest() <= self.goal || self.halt().is_some() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Whether the rate over the later half of the iterations so far is too slow for the budget.
    fn will_run_out(&self, Patience { trial, budget }: Patience) -> bool {
        let (done, half) = (self.iterations(), self.iterations().midpoint(self.first));
        let halves_left = budget.saturating_sub(done - self.first) as f64 / (done - half) as f64;
        done >= self.first + trial
            && self.latest() * (self.latest() / self.tested[half]).powf(halves_left)
                > self.tolerance()
    }

    /// Why no more iterations may run, if that is so.
    pub fn halt(&self) -> Option<Reason> {
        if self.latest() >= DIVERGENCE * self.tested[self.first].max(1.0) {
            Some(Reason::Diverged)
        } else if self.is_stopped {
            Some(Reason::Stopped)
        } else {
            let is_behind = self.patience.is_some_and(|patience| self.will_run_out(patience));
            (self.iterations() >= self.limit || is_behind).then_some(Reason::IterationLimit)
        }
    }
}
