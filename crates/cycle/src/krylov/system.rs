//! All that a Krylov method sees.

use schwarz_mg_linalg::{
    Buffer, Communicator, Double, InSingle, InnerProduct, Operator, Preconditioner, Scalar, vector,
};

use super::Outcome;
use super::row_scales::{Blend, RowScales, Weights, drop_noise};

/// The system `A x = b` or, while there is a `blend` of weights, `W A x = W b`.
pub(super) struct KrylovSystem<'a, T: Scalar> {
    pub ranks: Communicator,
    pub a: Box<dyn Operator<T> + 'a>,
    pub m: Box<dyn Preconditioner<T> + 'a>,
    pub inner_product: Box<dyn InnerProduct<T> + 'a>,
    /// Only where the rows differ much in size.
    pub scales: Option<RowScales>,
    pub blend: Option<Blend>,
    /// Takes memory only under weights.
    unweighted: Buffer<T>,
}

impl<'a, T: Scalar> KrylovSystem<'a, T> {
    pub fn new(
        a: Box<dyn Operator<T> + 'a>,
        m: Box<dyn Preconditioner<T> + 'a>,
        inner_product: Box<dyn InnerProduct<T> + 'a>,
    ) -> Self {
        let (ranks, unweighted) = (a.communicator(), Buffer::reserved(a.size()));
        Self { ranks, a, m, inner_product, scales: None, blend: None, unweighted }
    }

    /// Sets `x = W x`.
    pub fn weigh(&self, x: &mut [T]) {
        if let Some(weights) = Weights::of(&self.scales, self.blend) {
            weights.weigh(x);
        }
    }

    /// `|W x|`, if there are such weights.
    fn norm_under(&self, blend: Option<Blend>, x: &[T]) -> Outcome<Option<f64>> {
        Weights::of(&self.scales, blend).map(|weights| weights.norm(&self.ranks, x)).transpose()
    }

    /// The norm with all rows scaled to like size, if they differ.
    pub fn scaled_norm(&self, x: &[T]) -> Outcome<Option<f64>> {
        self.norm_under(Some(Blend::SCALED), x)
    }

    /// Sets `y = W A x`.
    pub fn apply(&self, x: &[T], y: &mut [T]) -> Outcome<()> {
        self.a.apply(x, y)?;
        self.weigh(y);
        self.ranks.checkpoint()
    }

    /// Sets `z = M⁻¹ W⁻¹ r`.
    pub fn precondition(&mut self, r: &[T], z: &mut [T]) -> Outcome<()> {
        if let Some(weights) = Weights::of(&self.scales, self.blend) {
            weights.unweigh(r, &mut self.unweighted);
            self.m.apply(&self.unweighted, z)?;
        } else {
            self.m.apply(r, z)?;
        }
        self.ranks.checkpoint()
    }

    /// The same as a factor and a vector in `single` precision too, if that is how the preconditioner works.
    pub fn precondition_in_single(
        &mut self,
        r: &[T],
        z: &mut [T],
        single: &mut [<T::Double as Double>::Single],
    ) -> Outcome<Option<f64>> {
        let found = if self.blend.is_none() { self.m.apply_in_single(r)? } else { None };
        let Some(InSingle { factor, values }) = found else {
            return self.precondition(r, z).map(|()| None);
        };
        vector::copy(values, single);
        vector::map(values, z, |value, _| value.convert::<T>().times(factor));
        self.ranks.checkpoint().map(|()| Some(factor))
    }
}

/// The recomputed residual `b - A x`.
pub(super) struct Residual<T> {
    /// Without the weights.
    pub values: Buffer<T>,
    /// With the weights, if there are any.
    pub norm: f64,
    /// Without them.
    pub plain: f64,
    /// With all rows scaled to like size, if they differ.
    pub scaled: Option<f64>,
    /// Whether nothing but rounding was left of it.
    pub is_noise: bool,
}

impl<T: Scalar> Residual<T> {
    pub fn recompute(&mut self, system: &KrylovSystem<'_, T>, b: &[T], x: &[T]) -> Outcome<()> {
        system.a.residual(b, x, &mut self.values)?;
        self.plain = system.ranks.norm(&self.values)?;
        self.scaled = system.scaled_norm(&self.values)?;
        self.norm = system.norm_under(system.blend, &self.values)?.unwrap_or(self.plain);
        if system.blend.is_some() {
            drop_noise(b, &mut self.values);
            self.is_noise = system.ranks.all(vector::is_zero(&self.values))?;
        }
        Ok(())
    }
}
