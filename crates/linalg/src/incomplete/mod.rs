//! Incomplete factorisations.

mod block;
mod fill;
mod scalar;
mod substitution;

pub use block::BlockIlu;
pub(crate) use fill::FillPattern;
pub use scalar::Ilu;

use crate::{Error, Preconditioner, Scalar, random, vector};

/// A pivot below this fraction of its row's largest entry is taken for zero.
const ZERO_PIVOT: f64 = 1e-14;

/// Factors can be finite and their inverses still overflow, so this tries them.
fn probed<T: Scalar, M: Preconditioner<T>>(mut factors: M) -> Result<M, Error> {
    let mut solution = vec![T::zero(); factors.size()];
    factors.apply(&random::vector(solution.len(), 3), &mut solution)?;
    if vector::norm(&solution).is_finite() { Ok(factors) } else { Err(Error::Singular) }
}
