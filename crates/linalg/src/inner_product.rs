use crate::{Operator, Scalar};

/// The inner product `⟨x, y⟩ = xᴴ G y` in which a Krylov method orthogonalises and measures.
pub trait InnerProduct<T: Scalar>: Send + Sync {
    /// The symmetric positive definite `G`, or `None` for the identity.
    fn weight(&self) -> Option<&dyn Operator<T>>;
}

/// The inner product `xᴴ y`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Euclidean;

impl<T: Scalar> InnerProduct<T> for Euclidean {
    fn weight(&self) -> Option<&dyn Operator<T>> {
        None
    }
}

/// The inner product `xᴴ G y` of a symmetric positive definite operator `G`.
#[derive(Clone, Debug)]
pub struct Energy<G>(pub G);

impl<T: Scalar, G: Operator<T>> InnerProduct<T> for Energy<G> {
    fn weight(&self) -> Option<&dyn Operator<T>> {
        Some(&self.0)
    }
}
