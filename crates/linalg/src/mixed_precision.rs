use std::ops::Range;

use crate::{
    Buffer, Communicator, Correction, Direction, Double, Error, Guess, InSingle, Preconditioner,
    Scalar, check_sizes, vector,
};

/// Scaled residuals with a norm in this range stay clear of both ends of `f32`.
const SAFE_NORMS: Range<f64> = 1e-12..1e12;

/// Runs a single-precision preconditioner inside a double-precision iteration.
///
/// That halves the memory traffic and doubles the SIMD width. Residuals are scaled by a power of
/// two on the way in, so their units do not matter. The result is not linear to double precision,
/// so Krylov methods use their flexible forms.
///
/// ```
/// use schwarz_mg_linalg::{Direct, MixedPrecision, Preconditioner, SparseMatrix};
///
/// let matrix = SparseMatrix::from_csr(1, &[0, 1], &[0], &[4.0])?;
/// let mut mixed = MixedPrecision::<f64, _>::new(Direct::<f32>::new(&matrix)?, 1.0);
/// let mut z = [0.0];
/// mixed.apply(&[4e100], &mut z)?;
/// assert!((z[0] / 1e100 - 1.0).abs() < 1e-6);
/// # Ok::<(), schwarz_mg_linalg::Error>(())
/// ```
#[derive(Debug)]
pub struct MixedPrecision<T: Double, M> {
    inner: M,
    operator_scale: f64,
    ranks: Communicator,
    residual: Buffer<T::Single>,
    correction: Buffer<T::Single>,
}

impl<T: Double, M: Preconditioner<T::Single>> MixedPrecision<T, M> {
    /// Wraps a preconditioner that was built for `operator_scale` times the operator. Choose the
    /// scale so that the entries of that product are near 1.
    pub fn new(inner: M, operator_scale: f64) -> Self {
        let size = inner.size();
        Self {
            inner,
            operator_scale,
            ranks: Communicator::single(),
            residual: Buffer::zeros(size),
            correction: Buffer::zeros(size),
        }
    }

    /// For vectors that are divided among these ranks, which must agree on each scaling.
    pub fn communicator(self, ranks: Communicator) -> Self {
        Self { ranks, ..self }
    }

    /// Rounds `scale r` into the single-precision residual, and returns its norm before rounding.
    fn narrow(&mut self, scale: f64, r: &[T]) -> f64 {
        let leaf = |range: Range<usize>, single: &mut [T::Single]| {
            let r = &r[range];
            single.iter_mut().zip(r).for_each(|(single, r)| *single = r.times(scale).convert());
            vector::leaf_squares(r)
        };
        vector::update_and_reduce(&mut self.residual, &leaf, &|a, b| a + b).sqrt() * scale
    }

    /// Applies the inner preconditioner, and returns the factor on its result.
    fn run_inner(&mut self, direction: Direction, r: &[T]) -> Result<f64, Error> {
        check_sizes("a vector", self.size(), &[r.len()])?;
        let mut scale = 1.0;
        let norm = self.narrow(scale, r);
        if !SAFE_NORMS.contains(&self.ranks.join_norms(norm)?) {
            scale = vector::unit_scale(self.ranks.largest(vector::largest_modulus(r))?);
            self.narrow(scale, r);
        }
        match direction {
            Direction::Forward => {
                self.inner.apply_spoiling(&mut self.residual, &mut self.correction)?
            }
            Direction::Adjoint => self.inner.apply_adjoint(&self.residual, &mut self.correction)?,
        }
        Ok(self.operator_scale / scale)
    }

    fn run(&mut self, correction: Correction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[z.len()])?;
        let back = correction.weight * self.run_inner(correction.direction, r)?;
        match correction.guess {
            Guess::Zero => {
                vector::map(&self.correction, z, |single, _| single.convert::<T>().times(back))
            }
            Guess::Given => {
                vector::map(&self.correction, z, |single, z| z + single.convert::<T>().times(back))
            }
        }
        Ok(())
    }
}

impl<T: Double, M: Preconditioner<T::Single>> Preconditioner<T> for MixedPrecision<T, M> {
    fn size(&self) -> usize {
        self.residual.len()
    }
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Correction::new(1.0, Guess::Zero, Direction::Forward), r, z)
    }
    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.run(Correction::new(1.0, Guess::Zero, Direction::Adjoint), r, z)
    }
    fn correct(
        &mut self,
        correction: Correction,
        r: &[T],
        x: &mut [T],
        _: &mut [T],
    ) -> Result<(), Error> {
        self.run(correction, r, x)
    }
    fn apply_in_single(&mut self, r: &[T]) -> Result<Option<InSingle<'_, T>>, Error> {
        Ok(Some(InSingle {
            factor: self.run_inner(Direction::Forward, r)?,
            values: &self.correction,
        }))
    }

    fn is_symmetric(&self) -> bool {
        self.inner.is_symmetric()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Identity;

    #[test]
    fn residuals_in_any_units_pass_through_single_precision() {
        let mut mixed = MixedPrecision::<f64, _>::new(Identity::new(3), 0.5);
        for unit in [1e-250, 1e-40, 1.0, 1e45, 1e250] {
            let mut z = [0.0; 3];
            mixed.apply(&[unit, 0.0, -3.0 * unit], &mut z).unwrap();
            assert!((z[0] / unit - 0.5).abs() < 1e-7 && (z[2] / unit + 1.5).abs() < 1e-6, "{z:?}");
        }
    }
}
