use std::sync::Arc;

use crate::{Communicator, Error, RowSizes, Scalar, check_sizes, vector};

/// A square linear map `A`, known by its action on vectors.
///
/// Only [`size`](Self::size) and [`apply`](Self::apply) are required.
///
/// ```
/// use schwarz_mg_linalg::{Error, Operator};
///
/// struct Doubling(usize);
///
/// impl Operator<f64> for Doubling {
///     fn size(&self) -> usize {
///         self.0
///     }
///     fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
///         y.iter_mut().zip(x).for_each(|(y, x)| *y = 2.0 * x);
///         Ok(())
///     }
/// }
///
/// let mut r = [0.0];
/// Doubling(1).residual(&[5.0], &[2.0], &mut r)?;
/// assert_eq!(r, [1.0]);
/// # Ok::<(), Error>(())
/// ```
#[doc(alias("MATSHELL", "LinearOperator"))]
pub trait Operator<T: Scalar>: Send + Sync {
    /// The number of unknowns.
    fn size(&self) -> usize;

    /// Sets `y = A x`.
    ///
    /// # Errors
    ///
    /// [`Error::SizeMismatch`] for a vector of another length. An implementation may fail in its own way,
    /// with [`Error::Custom`].
    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error>;

    /// Sets `r = b - A x`. Override it where one pass over the memory can do both.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[b.len(), x.len(), r.len()])?;
        self.apply(x, r)?;
        vector::scale_and_add(-T::one(), b, r);
        Ok(())
    }

    /// Sets `y = Aᴴ x`.
    ///
    /// # Errors
    ///
    /// [`Error::NoAdjoint`] if there is none, and those of [`apply`](Self::apply).
    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        if self.is_symmetric() { self.apply(x, y) } else { Err(Error::NoAdjoint) }
    }

    /// Whether `A = Aᴴ`, which CG needs. The default is `false`.
    fn is_symmetric(&self) -> bool {
        false
    }

    /// The ranks that the unknowns are divided among. [`size`](Self::size) and all vectors are then
    /// this rank's part, and inner products are summed over the ranks. The default is one process.
    fn communicator(&self) -> Communicator {
        Communicator::single()
    }

    /// All ranks must ask.
    #[doc(hidden)]
    fn row_sizes(&self) -> Result<RowSizes, Error> {
        Ok(RowSizes::Unknown)
    }
}

macro_rules! forward_operator {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, A: Operator<T> + ?Sized> Operator<T> for $pointer {
            fn size(&self) -> usize {
                (**self).size()
            }
            fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
                (**self).apply(x, y)
            }
            fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
                (**self).residual(b, x, r)
            }
            fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
                (**self).apply_adjoint(x, y)
            }
            fn is_symmetric(&self) -> bool {
                (**self).is_symmetric()
            }
            fn communicator(&self) -> Communicator {
                (**self).communicator()
            }
            fn row_sizes(&self) -> Result<RowSizes, Error> {
                (**self).row_sizes()
            }
        }
    )*};
}

forward_operator!(&A, Box<A>, Arc<A>);

/// The adjoint of an operator.
pub struct Adjoint<'a, T>(pub &'a dyn Operator<T>);

impl<T: Scalar> Operator<T> for Adjoint<'_, T> {
    fn size(&self) -> usize {
        self.0.size()
    }
    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.0.apply_adjoint(x, y)
    }
    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.0.apply(x, y)
    }

    fn communicator(&self) -> Communicator {
        self.0.communicator()
    }
}
