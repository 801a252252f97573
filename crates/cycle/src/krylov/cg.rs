use schwarz_mg_linalg::{Buffer, Scalar, vector};

use super::{Iteration, Monitor, Outcome, Residual, System, bring_into_range};
use crate::Reason;

/// Preconditioned conjugate gradients.
pub(super) struct Cg<T> {
    preconditioned: Buffer<T>,
    direction: Buffer<T>,
    product: Buffer<T>,
}

impl<T: Scalar> Cg<T> {
    pub fn new(size: usize) -> Self {
        Self {
            preconditioned: Buffer::zeros(size),
            direction: Buffer::zeros(size),
            product: Buffer::zeros(size),
        }
    }
}

impl<T: Scalar> Iteration<T> for Cg<T> {
    fn pass(
        &mut self,
        system: &mut System<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        _b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let Self { preconditioned: z, direction: p, product: q } = self;
        let r = &mut residual.values[..];
        let scale = bring_into_range(r, residual.norm);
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
            let norm =
                system.ranks.join_norms(vector::step([step / scale, -step], [p, q], [x, r]))?;
            if monitor.record(norm / scale).is_break() {
                return Ok(None);
            }
            system.m.apply(r, z)?;
            let mut products = [T::zero(); 2];
            let weight = if system.m.is_linear() {
                products[0] = system.ranks.dot(r, z)?;
                T::from_real(products[0].real_part() / rho)
            } else {
                // Conjugating against the last direction outright survives a varying preconditioner.
                vector::dots(&[&*r, &*q], z, &mut products);
                system.ranks.sum_each(&mut products)?;
                products[1].times(-1.0 / curvature)
            };
            rho = products[0].real_part();
            vector::scale_and_add(weight, z, p);
        }
    }
}
