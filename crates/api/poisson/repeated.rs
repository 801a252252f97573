//! Several cycles of aggregation as one coarse solve.

use std::sync::Arc;

use crate::hierarchy::{Laplacian, Real, Space};
use crate::linalg::{self, Buffer, Smoother};
use crate::smoother::{Polynomial, Relaxation};
use crate::{Error, Operator, Preconditioner};

/// One cycle of aggregation is weaker than the smoothers above it, and would set the rate of the
/// whole. These are the fewest that do not.
pub(super) fn cycles(space: &Space) -> usize {
    if space.mesh().dimension() == 2 { 3 } else { 2 }
}

/// The condition number that a cycle typically leaves.
const RANGE: f64 = 1.87;

/// A Chebyshev polynomial in a symmetric cycle. Unlike an inner CG, it is a fixed linear map.
pub(super) struct Repeated<T: Real> {
    operator: Arc<Laplacian<T>>,
    cycles: Relaxation<T>,
    residual: Buffer<T>,
}

impl<T: Real> Repeated<T> {
    pub fn new(
        operator: Arc<Laplacian<T>>,
        cycle: Box<dyn Preconditioner<T>>,
    ) -> Result<Self, Error> {
        // A symmetric cycle never overshoots, so no eigenvalue is above 1.
        let cycles = Relaxation::builder()
            .steps(cycles(operator.space()))
            .polynomial(Polynomial::Chebyshev { range: RANGE })
            .eigenvalue_bound(1.0)
            .build(&*operator, cycle)?;
        Ok(Self { residual: Buffer::zeros(operator.size()), operator, cycles })
    }
}

impl<T: Real> Preconditioner<T> for Repeated<T> {
    fn size(&self) -> usize {
        self.residual.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.cycles.smooth_from_zero(&*self.operator, r, z, &mut self.residual)
    }

    fn is_symmetric(&self) -> bool {
        self.cycles.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.cycles.is_linear()
    }
}
