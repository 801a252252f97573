//! Lets a cycle in double precision serve below levels in any precision.

use crate::{Buffer, Error, Preconditioner, Scalar, vector};

/// Widens the residual, and rounds the correction.
pub struct InDouble {
    cycle: Box<dyn Preconditioner<f64>>,
    residual: Buffer<f64>,
    correction: Buffer<f64>,
}

impl InDouble {
    /// The `cycle` is symmetric.
    pub fn new(cycle: Box<dyn Preconditioner<f64>>) -> Self {
        let [residual, correction] = [(); 2].map(|()| Buffer::zeros(cycle.size()));
        Self { cycle, residual, correction }
    }
}

impl<T: Scalar<Double = f64>> Preconditioner<T> for InDouble {
    fn size(&self) -> usize {
        self.residual.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        vector::map(r, &mut self.residual, |entry, _| entry.real_part());
        self.cycle.apply(&self.residual, &mut self.correction)?;
        vector::map(&self.correction, z, |entry, _| T::from_real(entry));
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
