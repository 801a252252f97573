//! Static condensation: an iteration leaves out the unknowns that its preconditioner eliminates exactly.

use crate::{Error, Operator, Preconditioner, Scalar};

/// The two halves of a preconditioner that begins with an exact elimination, and keeps the matrix that remains.
pub trait Condensation<T: Scalar> {
    /// The system that remains of `A e = r`. Its residual is that of the whole.
    fn condense(&mut self, r: &[T]) -> Result<Condensed<'_, T>, Error>;

    /// Adds `e` to `x`, once the system that remained of the same `r` holds its solution.
    fn expand(&mut self, r: &[T], x: &mut [T]) -> Result<(), Error>;
}

/// A system for the unknowns that stay.
pub struct Condensed<'a, T: Scalar> {
    /// The Schur complement.
    pub operator: &'a dyn Operator<T>,
    /// The levels from that one down.
    pub preconditioner: &'a mut dyn Preconditioner<T>,
    /// It may be spoiled.
    pub rhs: &'a mut [T],
    /// Zero at first.
    pub solution: &'a mut [T],
}
