//! Pieces of a problem whose constant is fixed only by a small reaction or Robin term.
//!
//! That constant is the quotient of two sums, and may be many orders larger than the rest of the
//! solution. A residual would neither see it nor get below its rounding, so it is found apart. This is
//! deflation by one vector, after Nicolaides (1987).

use crate::{Buffer, Communicator, Error, Preconditioner, check_sizes, vector};

/// One such piece of a symmetric operator.
#[derive(Clone, Debug)]
pub struct WeakAnchor {
    /// 1 on the piece, and 0 elsewhere.
    pub indicator: Vec<f64>,
    /// The operator times the indicator.
    pub absorption: Vec<f64>,
    /// The sum of that, on all ranks.
    pub total: f64,
}

impl WeakAnchor {
    /// Takes from `load` what a constant accounts for, and returns that constant.
    pub fn take_level(&self, ranks: &Communicator, load: &mut [f64]) -> Result<f64, Error> {
        const ROUNDING: f64 = 64.0 * f64::EPSILON;
        let size: f64 = self.indicator.iter().zip(&*load).map(|(on, load)| on * load.abs()).sum();
        let level = self.balance(ranks, load)?;
        // The rest may be far smaller than the load was, and must sum to zero at its own size.
        self.balance(ranks, load)?;
        Ok(if (level * self.total).abs() > ROUNDING * ranks.sum(size)? { level } else { 0.0 })
    }

    fn balance(&self, ranks: &Communicator, load: &mut [f64]) -> Result<f64, Error> {
        let level = ranks.dot(&self.indicator, load)? / self.total;
        vector::add_scaled(-level, &self.absorption, load);
        Ok(level)
    }

    /// Shifts `x` so that its mean, weighted by the absorption, is `level`.
    pub fn set_level(&self, ranks: &Communicator, level: f64, x: &mut [f64]) -> Result<(), Error> {
        vector::add_scaled(
            level - ranks.dot(&self.absorption, x)? / self.total,
            &self.indicator,
            x,
        );
        Ok(())
    }

    /// The preconditioner `P M⁻¹ Pᵀ`, where `P` sets the level to zero.
    pub fn deflate(
        self,
        ranks: &Communicator,
        inner: Box<dyn Preconditioner<f64>>,
    ) -> Box<dyn Preconditioner<f64>> {
        let balanced = Buffer::zeros(inner.size());
        Box::new(Levelled { anchor: self, ranks: ranks.clone(), inner, balanced })
    }
}

struct Levelled {
    anchor: WeakAnchor,
    ranks: Communicator,
    inner: Box<dyn Preconditioner<f64>>,
    balanced: Buffer<f64>,
}

impl Preconditioner<f64> for Levelled {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn apply(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
        vector::copy(r, &mut self.balanced);
        self.anchor.balance(&self.ranks, &mut self.balanced)?;
        self.inner.apply(&self.balanced, z)?;
        self.anchor.set_level(&self.ranks, 0.0, z)
    }

    fn is_symmetric(&self) -> bool {
        self.inner.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }
}
