//! Lets a cycle that works in the ramped basis serve an iteration in the nodal one.

use crate::cycle::Multigrid;
use crate::hierarchy::{Prolongation, Real, Space};
use crate::linalg::{self, Buffer};
use crate::{Error, Preconditioner, Transfer};

/// `T M⁻¹ Tᵀ`, where `T` turns coefficients into nodal values.
pub(super) struct InRampedBasis<T: Real> {
    change: Prolongation<T>,
    cycle: Multigrid<'static, T>,
    /// Takes no memory in single precision, where the residual can be spoilt.
    coefficients: Buffer<T>,
}

impl<T: Real> InRampedBasis<T> {
    pub fn new(nodal: &Space, ramped: &Space, cycle: Multigrid<'static, T>) -> Result<Self, Error> {
        let coefficients = Buffer::reserved(nodal.unknowns());
        Ok(Self { change: Prolongation::new(nodal, ramped)?, cycle, coefficients })
    }

    fn around(&mut self, run: Run<T>, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.change.restrict(r, z)?;
        run(&mut self.cycle, z, &mut self.coefficients)?;
        self.change.prolong(&self.coefficients, z)
    }
}

type Run<T> = fn(&mut Multigrid<'static, T>, &[T], &mut [T]) -> Result<(), linalg::Error>;

impl<T: Real> Preconditioner<T> for InRampedBasis<T> {
    fn size(&self) -> usize {
        self.coefficients.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.around(Multigrid::apply, r, z)
    }

    fn apply_spoiling(&mut self, r: &mut [T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.change.restrict(r, z)?;
        self.cycle.apply(z, r)?;
        self.change.prolong(r, z)
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.around(Multigrid::apply_adjoint, r, z)
    }

    fn is_symmetric(&self) -> bool {
        self.cycle.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.cycle.is_linear()
    }
}
