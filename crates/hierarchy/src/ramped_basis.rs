//! Lets a cycle that works in the ramped basis serve an iteration in the nodal one.

use schwarz_mg_linalg::{self as linalg, Buffer, Preconditioner, Transfer};

use crate::{Error, Prolongation, Real, Space};

/// `T M⁻¹ Tᵀ`, where `T` turns coefficients into nodal values.
pub struct InRampedBasis<T: Real, M> {
    change: Prolongation<T>,
    cycle: M,
    /// Takes no memory in single precision, where the residual can be spoilt.
    coefficients: Buffer<T>,
}

impl<T: Real, M: Preconditioner<T>> InRampedBasis<T, M> {
    /// For a `cycle` on the `ramped` space.
    pub fn new(nodal: &Space, ramped: &Space, cycle: M) -> Result<Self, Error> {
        let coefficients = Buffer::reserved(nodal.unknowns());
        Ok(Self { change: Prolongation::new(nodal, ramped)?, cycle, coefficients })
    }

    fn around(&mut self, run: Apply<T, M>, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.change.restrict(r, z)?;
        run(&mut self.cycle, z, &mut self.coefficients)?;
        self.change.prolong(&self.coefficients, z)
    }
}

type Apply<T, M> = fn(&mut M, &[T], &mut [T]) -> Result<(), linalg::Error>;

impl<T: Real, M: Preconditioner<T>> Preconditioner<T> for InRampedBasis<T, M> {
    fn size(&self) -> usize {
        self.coefficients.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.around(M::apply, r, z)
    }

    fn apply_spoiling(&mut self, r: &mut [T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.change.restrict(r, z)?;
        self.cycle.apply(z, r)?;
        self.change.prolong(r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.around(M::apply_adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.cycle.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.cycle.is_linear()
    }
}
