//! The error of a solve, from how much it changed the one before it.
//!
//! If the error falls by a factor `q` in a step, it is `q / (1 - q)` times the change. Since `q` is only
//! forecast, the estimate takes much less credit for it.

use crate::{Forecast, Singularities};

/// The tail of a geometric series understates that of an algebraic one by up to this factor.
const SAFETY: f64 = 2.0;
/// Where the error falls fast, it counts as this many times the root of `q`, times the change. That leaves
/// a margin of 40 at the usual `q` of a hundredth, and more below it.
const CREDIT: f64 = 4.0;
/// A step divides the error in energy by 25 or more where the solution is resolved, and by 5 or less
/// where it is rough. This lies between.
const SLOW: f64 = 0.15;
/// A forecast that has not fallen is erratic, and is taken to fall as slowly as this.
const STAGNANT: f64 = 0.9;

/// The largest relative changes from one solve to the next, in measures that do not cancel by chance.
#[derive(Clone, Copy, Debug, Default)]
pub struct SolutionChange {
    /// Of what converges as the energy does.
    pub in_energy: f64,
    /// Of values and fluxes, which may converge as its root.
    pub pointwise: f64,
}

impl SolutionChange {
    /// The larger of the two.
    pub fn largest(self) -> f64 {
        self.in_energy.max(self.pointwise)
    }
}

/// The error of one solve.
#[derive(Clone, Copy, Debug)]
pub struct ErrorEstimate {
    /// The largest relative one.
    pub error: f64,
    /// From the solve before.
    pub change: SolutionChange,
    /// The factor on the error in energy in this step, below 1.
    pub rate: f64,
}

impl ErrorEstimate {
    /// The iterations of both solves may have hidden this much of the `change`.
    pub fn new(change: SolutionChange, hidden: f64, rate: f64, earlier: Option<Self>) -> Self {
        let mut estimate = Self { error: f64::INFINITY, change, rate };
        if !estimate.is_slow() {
            let in_energy = change.in_energy * (CREDIT * rate.sqrt()).min(1.0);
            estimate.error = in_energy.max(change.pointwise * estimate.amplification());
        } else if let Some(earlier) = earlier {
            // Slow errors are erratic, so two solves may agree by chance.
            let carried = earlier.change.largest() * earlier.rate;
            estimate.error = (change.largest() + hidden).max(carried) * estimate.amplification();
        }
        estimate
    }

    /// The error over the change, of what converges as the root of the energy. It is 1 at least.
    pub fn amplification(self) -> f64 {
        (SAFETY * self.rate.sqrt() / (1.0 - self.rate.sqrt())).max(1.0)
    }

    /// Whether the error falls as that of a rough solution does.
    pub fn is_slow(self) -> bool {
        self.rate > SLOW
    }
}

/// The error of a `value` relative to it or, if it is zero to within the `tolerance`, to its `scale`.
pub(crate) fn relative(error: f64, value: f64, scale: f64, tolerance: f64) -> f64 {
    let reference = if value.abs() <= tolerance * scale { scale } else { value.abs() };
    if error == 0.0 { 0.0 } else { error.abs() / reference }
}

impl Forecast {
    /// The factor on the error from this solve to the `next`: what the tails show, and no less than the exponents
    /// allow. Below the `floor`, a tail may be all the iteration's error. Order 1 has no tails, so the fall of the
    /// changes stands in.
    pub fn rate_to(
        &self,
        next: &Self,
        singularities: &Singularities,
        floor: f64,
        fall_of_changes: f64,
    ) -> f64 {
        let before = self.error().max(floor);
        let seen = if next.resolution.order == 1 { fall_of_changes } else { next.error() / before };
        let least = self.singular_error(singularities, &next.resolution) / before;
        seen.min(STAGNANT).max(if least < 1.0 { least } else { STAGNANT })
    }
}
