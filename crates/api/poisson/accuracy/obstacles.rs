//! Tells when an accuracy is out of reach, before the memory is.

use super::Obstacle;
use super::adaptive_loop::AdaptiveLoop;
use super::step::{AdaptiveProblem, AdaptiveStep, LOUDEST_NOISE};
use crate::Error;
use crate::hierarchy::ErrorEstimate;

/// Smaller solves cost too little to give up on a rate, and with more error in the energy than this the
/// solution is not resolved enough to have one.
const SMALLEST_TO_GIVE_UP: usize = 200_000;
const RESOLVED: f64 = 1e-2;
/// From this size on, a rate counts even so.
const LARGE: usize = 2_000_000;
/// Below this exponent, even the smallest layers leave more than the arithmetic does.
const NEEDS_MORE_LAYERS_THAN_FIT: f64 = 0.5;

impl<P: AdaptiveProblem> AdaptiveLoop<'_, P> {
    /// Why no step after `step` will meet the tolerance, if that shows.
    pub fn obstacle(
        &self,
        earlier: &AdaptiveStep<P::Outcome>,
        step: &AdaptiveStep<P::Outcome>,
    ) -> Result<Option<Obstacle>, Error> {
        let (Some(before), Some(estimate)) = (earlier.estimate, step.estimate) else {
            return Ok(None);
        };
        let pinned = step.solved.pinned_flux;
        if pinned > self.tolerance.max(LOUDEST_NOISE).max(earlier.solved.pinned_flux / 2.0) {
            return Ok(Some(Obstacle::PinnedFlux));
        }
        let change = estimate.change.largest();
        let fall = change / before.change.largest();
        let is_at_the_floor =
            step.floor() > self.tolerance && estimate.error <= 10.0 * step.floor();
        // Even values would have changed less, were the resolution the cause.
        let is_noise =
            fall > 0.5 && change < LOUDEST_NOISE && earlier.forecast.error().sqrt() < change;
        if is_at_the_floor || is_noise {
            let is_cut_short = self.settings.krylov.chosen_tolerance().is_some();
            return Ok(Some(if is_cut_short { Obstacle::Settings } else { Obstacle::Rounding }));
        }
        let (resolution, error) = (&step.forecast.resolution, step.adaptation.error_estimate);
        let is_rough = step.quadrature_error > error / 4.0;
        let is_algebraic =
            is_rough || estimate.is_slow() && before.is_slow() || self.given_order.is_some();
        let is_resolved =
            step.forecast.smooth_error(resolution.order, resolution.refinements) < RESOLVED;
        if !(is_algebraic
            && step.unknowns() >= if is_resolved { SMALLEST_TO_GIVE_UP } else { LARGE })
        {
            return Ok(None);
        }
        // The best of the rates that are seen, so that nothing within reach is given up.
        let rate = match is_rough {
            // Even at a jump it halves with the elements, though erratically.
            true => (step.quadrature_error / earlier.quadrature_error).min(0.5),
            false => fall.min(estimate.rate),
        };
        let steps = (self.tolerance / error).ln() / rate.min(0.99).ln();
        let growth = step.unknowns() as f64 / earlier.unknowns() as f64;
        let fits = self.require_memory(step.unknowns() as f64 * growth.powf(steps.ceil())).is_ok();
        Ok((!self.settings.communicator.all(fits)?).then(|| self.cause_of_slowness(step, estimate)))
    }

    pub fn cause_of_slowness(
        &self,
        step: &AdaptiveStep<P::Outcome>,
        estimate: ErrorEstimate,
    ) -> Obstacle {
        // Halving the elements of a smooth solution divides the error by four for each order.
        let is_smooth = match self.given_order {
            Some(order) => estimate.rate <= 2.0 / 4f64.powi(order.min(3) as i32),
            None => !estimate.is_slow() && step.quadrature_error <= self.tolerance,
        };
        match step.forecast.leading_place().map(|at| &self.singularities.places()[at]) {
            Some(_) if self.given_layers.is_some() => Obstacle::Settings,
            Some(place) if place.exponent < NEEDS_MORE_LAYERS_THAN_FIT => Obstacle::Rounding,
            _ if is_smooth => Obstacle::Memory,
            _ => Obstacle::RoughData(step.forecast.worst),
        }
    }
}
