//! Lets a cycle that works in the ramped basis serve an iteration in the nodal one.

use crate::cycle::Multigrid;
use crate::hierarchy::{Prolongation, Real, Space};
use crate::linalg::{self, Buffer, vector};
use crate::{Error, Preconditioner, Transfer};

/// `T M⁻¹ Tᵀ`, where `T` turns coefficients into nodal values.
pub(super) struct InRampedBasis<T: Real> {
    change: Prolongation<T>,
    cycle: Multigrid<'static, T>,
    moments: Buffer<T>,
    coefficients: Buffer<T>,
}

impl<T: Real> InRampedBasis<T> {
    pub fn new(nodal: &Space, ramped: &Space, cycle: Multigrid<'static, T>) -> Result<Self, Error> {
        let [moments, coefficients] = [(); 2].map(|()| Buffer::zeros(nodal.unknowns()));
        Ok(Self { change: Prolongation::new(nodal, ramped)?, cycle, moments, coefficients })
    }

    fn around(&mut self, run: Run<T>, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.change.restrict(r, &mut self.moments)?;
        run(&mut self.cycle, &self.moments, &mut self.coefficients)?;
        vector::clear(z);
        self.change.prolong_and_add(&self.coefficients, z)
    }
}

type Run<T> = fn(&mut Multigrid<'static, T>, &[T], &mut [T]) -> Result<(), linalg::Error>;

impl<T: Real> Preconditioner<T> for InRampedBasis<T> {
    fn size(&self) -> usize {
        self.moments.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.around(Multigrid::apply, r, z)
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
