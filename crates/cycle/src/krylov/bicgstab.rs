use schwarz_mg_linalg::{Buffer, Scalar, vector};

use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Residual, bring_into_range};
use crate::Reason;

/// BiCGSTAB (van der Vorst, 1992), preconditioned on the right.
/// A breakdown ends the pass, and the next one starts with
/// a new shadow residual.
pub(super) struct Bicgstab<T> {
    shadow: Buffer<T>,
    direction: Buffer<T>,
    preconditioned: Buffer<T>,
    products: [Buffer<T>; 2],
}

impl<T: Scalar> Bicgstab<T> {
    pub fn new(size: usize) -> Self {
        let [shadow, direction, preconditioned, v, t] = [size; 5].map(Buffer::zeros);
        Self { shadow, direction, preconditioned, products: [v, t] }
    }
}

impl<T: Scalar> KrylovMethod<T> for Bicgstab<T> {
    fn pass(
        &mut self,
        system: &mut KrylovSystem<'_, T>,
        monitor: &mut Monitor<'_>,
        residual: &mut Residual<T>,
        _b: &[T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let Self { shadow, direction: p, preconditioned: z, products: [v, t] } = self;
        let r = &mut residual.values[..];
        system.weigh(r);
        let scale = bring_into_range(r, residual.norm);
        let shadow_norm = residual.norm * scale;
        let is_usable = |factor: T| !factor.is_zero() && factor.to_complex().is_finite();
        vector::copy(r, shadow);
        vector::copy(r, p);
        let mut rho = system.ranks.dot(shadow, r)?;
        loop {
            system.precondition(p, z)?;
            system.apply(z, v)?;
            let alpha = rho / system.ranks.dot(shadow, v)?;
            if !is_usable(alpha) {
                return Ok(None);
            }
            vector::add_scaled(alpha.times(1.0 / scale), z, x);
            let mut norm =
                system.ranks.join_norms(vector::add_combination(&[-alpha], &[&v[..]], r))?;
            let mut omega = T::zero();
            if norm / scale > monitor.goal * monitor.reference {
                system.precondition(r, z)?;
                system.apply(z, t)?;
                let length = system.ranks.norm(t)?;
                omega = system.ranks.dot(t, r)?.times(1.0 / length).times(1.0 / length);
            }
            if is_usable(omega) {
                vector::add_scaled(omega.times(1.0 / scale), z, x);
                norm = system.ranks.join_norms(vector::add_combination(&[-omega], &[&t[..]], r))?;
            }
            let previous = std::mem::replace(&mut rho, system.ranks.dot(shadow, r)?);
            if monitor.record(norm / scale).is_break()
                || !is_usable(omega)
                || rho.modulus() <= T::EPSILON * shadow_norm * norm
            {
                return Ok(None);
            }
            vector::add_scaled(-omega, v, p);
            vector::scale_and_add(rho / previous * (alpha / omega), r, p);
        }
    }
}
