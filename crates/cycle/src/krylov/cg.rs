use schwarz_mg_linalg::{
    Buffer, Communicator, Condensed, InSingle, Operator, Preconditioner, Scalar, vector,
};

use super::row_scales::Weights;
use super::{KrylovMethod, KrylovSystem, Monitor, Outcome, Residual, bring_into_range};
use crate::Reason;

/// Which unknowns CG iterates on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unknowns {
    /// Those of the operator.
    #[default]
    All,
    /// Those that the preconditioner does not eliminate. It must have been made of the operator itself.
    Condensed,
}

/// Preconditioned conjugate gradients (Hestenes and Stiefel, 1952), or their flexible form (Notay, 2000).
pub(super) struct Cg<T> {
    unknowns: Unknowns,
    /// Takes no memory under a preconditioner in single precision.
    preconditioned: Buffer<T>,
    direction: Buffer<T>,
    product: Buffer<T>,
}

/// The system of one pass.
struct Iterated<'a, T: Scalar> {
    ranks: &'a Communicator,
    a: &'a dyn Operator<T>,
    m: &'a mut dyn Preconditioner<T>,
    /// Scaling the rows would not change the iterates, so weights enter only the test.
    weights: Option<Weights<'a>>,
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
        let (ranks, r) = (&system.ranks, &mut residual.values[..]);
        let weights = Weights::of(&system.scales, system.blend);
        if self.unknowns == Unknowns::Condensed
            && weights.is_none()
            && let Some(halves) = system.m.condensation()
        {
            let Condensed { operator, preconditioner, rhs, solution } = halves.condense(r)?;
            let (length, mut verdict) = (ranks.norm(rhs)?, None);
            if length == 0.0 {
                let _ = monitor.record(0.0);
            } else {
                let condensed = Iterated { ranks, a: operator, m: preconditioner, weights };
                verdict = self.iterate(condensed, monitor, length, rhs, solution)?;
            }
            return halves.expand(r, x).map(|()| verdict);
        }
        let length = if weights.is_some() { ranks.norm(r)? } else { residual.norm };
        let whole = Iterated { ranks, a: &*system.a, m: &mut *system.m, weights };
        self.iterate(whole, monitor, length, r, x)
    }
}

impl<T: Scalar> Cg<T> {
    pub fn new(size: usize, unknowns: Unknowns) -> Self {
        Self {
            unknowns,
            preconditioned: Buffer::reserved(size),
            direction: Buffer::zeros(size),
            product: Buffer::zeros(size),
        }
    }

    /// Improves `x`, whose residual `r` has this `length`.
    fn iterate(
        &mut self,
        Iterated { ranks, a, m, weights }: Iterated<'_, T>,
        monitor: &mut Monitor<'_>,
        length: f64,
        r: &mut [T],
        x: &mut [T],
    ) -> Outcome<Option<Reason>> {
        let [z, p, q] = [&mut self.preconditioned, &mut self.direction, &mut self.product]
            .map(|buffer| &mut buffer[..r.len()]);
        let scale = bring_into_range(r, length);
        m.apply(r, p)?;
        let mut rho = ranks.dot(r, p)?.real_part();
        loop {
            a.apply(p, q)?;
            let curvature = ranks.dot(p, q)?.real_part();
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
            let plain = ranks.join_norms(norm)?;
            let tested = weights.map_or(Ok(plain), |weights| weights.norm(ranks, r))?;
            if monitor.record_both(tested / scale, plain / scale).is_break() {
                vector::add_scaled(T::from_real(step / scale), p, x);
                return Ok(None);
            }
            let is_linear = m.is_linear();
            let last = PendingStep { ranks, r, q, length: step / scale, rho, curvature, is_linear };
            rho = match m.apply_in_single(r)? {
                Some(InSingle { factor, values }) => last.finish(factor, values, [x, p])?,
                None => m.apply(r, z).and_then(|()| last.finish(1.0, z, [x, p]))?,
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
