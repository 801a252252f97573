use schwarz_mg_linalg::{Buffer, Communicator, InSingle, Scalar, vector};

use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Residual, bring_into_range};
use crate::Reason;

/// Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), or their flexible form (Notay, 2000).
pub(super) struct Cg<T> {
    /// Takes no memory under a preconditioner in single precision.
    preconditioned: Buffer<T>,
    direction: Buffer<T>,
    product: Buffer<T>,
}

impl<T: Scalar> Cg<T> {
    pub fn new(size: usize) -> Self {
        Self {
            preconditioned: Buffer::reserved(size),
            direction: Buffer::zeros(size),
            product: Buffer::zeros(size),
        }
    }
}

impl<T: Scalar> KrylovMethod<T> for Cg<T> {
    fn pass(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        _b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let Self { preconditioned: z, direction: p, product: q } = self;
        let r = &mut residual.values[..];
        // Scaling the rows would not change the iterates, so weights enter only the test.
        let length = if system.blend.is_some() { system.ranks.norm(r)? } else { residual.norm };
        let scale = bring_into_range(r, length);
        system.m.apply(r, p)?;
        let mut rho = system.ranks.dot(r, p)?.real_part();
        loop {
            system.a.apply(p, q)?;
            let curvature = system.ranks.dot(p, q)?.real_part();
            // Both negative is a negative definite system, which CG solves as well.
            let step = rho / curvature;
            if !(step > 0.0 && step.is_finite()) {
                return Ok(Some(if rho.is_finite() && curvature.is_finite() {
                    Reason::Indefinite
                } else {
                    Reason::Diverged
                }));
            }
            let norm = vector::add_combination(&[T::from_real(-step)], &[&*q], r);
            let plain = system.ranks.join_norms(norm)?;
            let tested = system.weighted_norm(r)?.unwrap_or(plain);
            if monitor.record_both(tested / scale, plain / scale).is_break() {
                vector::add_scaled(T::from_real(step / scale), p, x);
                return Ok(None);
            }
            let last = PendingStep {
                ranks: &system.ranks,
                r,
                q,
                length: step / scale,
                rho,
                curvature,
                is_linear: system.m.is_linear(),
            };
            rho = match system.m.apply_in_single(r)? {
                Some(InSingle { factor, values }) => last.finish(factor, values, [x, p])?,
                None => system.m.apply(r, z).and_then(|()| last.finish(1.0, z, [x, p]))?,
            };
        }
    }
}

/// A step that `r` has taken and `x` has not. It waits for the pass that reads the direction anyway.
struct PendingStep<'a, T> {
    ranks: &'a Communicator,
    r: &'a [T],
    q: &'a [T],
    length: f64,
    rho: f64,
    curvature: f64,
    is_linear: bool,
}

impl<T: Scalar> PendingStep<'_, T> {
    /// Moves `x`, turns `p` toward the preconditioned residual `factor z`, and returns the next `rho`.
    fn finish<U: Scalar>(&self, factor: f64, z: &[U], [x, p]: [&mut [T]; 2]) -> Outcome<f64> {
        let (mut products, count) = ([T::zero(); 2], if self.is_linear { 1 } else { 2 });
        vector::dots(&[self.r, self.q][..count], z, &mut products);
        self.ranks.sum_each(&mut products)?;
        let rho = factor * products[0].real_part();
        // Conjugating against the last direction outright survives a varying preconditioner.
        let weight = if self.is_linear {
            T::from_real(rho / self.rho)
        } else {
            products[1].times(-factor / self.curvature)
        };
        vector::advance([self.length, factor], weight, z, [x, p]);
        Ok(rho)
    }
}
