use schwarz_mg_linalg::{Buffer, Correction, Direction, Guess, Scalar};

use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Residual};
use crate::Reason;

/// `x ← x + M⁻¹ (b - A x)`, one step to a pass.
pub(super) struct Richardson<T> {
    scratch: Buffer<T>,
}

impl<T: Scalar> Richardson<T> {
    pub fn new(size: usize) -> Self {
        Self { scratch: Buffer::reserved(size) }
    }
}

impl<T: Scalar> KrylovMethod<T> for Richardson<T> {
    fn pass(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let step = Correction::new(1.0, Guess::Given, Direction::Forward);
        system.m.correct(step, &residual.values, x, &mut self.scratch)?;
        system.ranks.checkpoint()?;
        residual.recompute(system, b, x)?;
        let _ = monitor.record_both(residual.norm, residual.plain);
        Ok(None)
    }
}
