//! Several cycles as one coarse solve.

use std::sync::Arc;

use schwarz_mg_linalg::{
    self as linalg, Buffer, Operator, Preconditioner, Scalar, Smoother, SplitMatrix,
};
use schwarz_mg_smoother::{Error, Polynomial, Relaxation};

/// A Chebyshev polynomial in a symmetric cycle. Unlike an inner CG, it is a fixed linear map.
pub struct Repeated<T: Scalar> {
    operator: Arc<SplitMatrix<T>>,
    cycles: Relaxation<T>,
    residual: Buffer<T>,
}

impl<T: Scalar> Repeated<T> {
    /// Applies `cycle` this `count` of times, for eigenvalues that span this `range`.
    pub fn new(
        operator: Arc<SplitMatrix<T>>,
        cycle: impl Preconditioner<T> + 'static,
        count: usize,
        range: f64,
    ) -> Result<Self, Error> {
        // A symmetric cycle never overshoots, so no eigenvalue is above 1.
        let cycles = Relaxation::builder()
            .steps(count)
            .polynomial(Polynomial::Chebyshev { range })
            .eigenvalue_bound(1.0)
            .build(&operator, cycle)?;
        Ok(Self { residual: Buffer::zeros(operator.size()), operator, cycles })
    }
}

impl<T: Scalar> Preconditioner<T> for Repeated<T> {
    fn size(&self) -> usize {
        self.residual.len()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), linalg::Error> {
        self.cycles.smooth_from_zero(&self.operator, r, z, &mut self.residual)
    }

    fn is_symmetric(&self) -> bool {
        self.cycles.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.cycles.is_linear()
    }
}
