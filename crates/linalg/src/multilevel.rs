use crate::{Error, Guess, Operator, Scalar, vector};

/// One side of the coarse correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Pre-smoothing.
    Before,
    /// Post-smoothing.
    After,
}

/// Reduces the part of the error in `A x = b` that the next coarser level cannot represent.
///
/// Only [`smooth`](Self::smooth) is required. Each method may use `scratch`, a vector of the
/// level's size, as it likes.
pub trait Smoother<T: Scalar>: Send {
    /// Improves `x`, before the coarse correction.
    ///
    /// # Errors
    ///
    /// [`Error::SizeMismatch`] for a vector of another length. An implementation may fail in its own way,
    /// with [`Error::Custom`].
    fn smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error>;

    /// As [`smooth`](Self::smooth) from `x = 0`, whatever `x` holds. Override it to save a product
    /// with `A`.
    ///
    /// # Errors
    ///
    /// Those of [`smooth`](Self::smooth).
    fn smooth_from_zero(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        vector::clear(x);
        self.smooth(a, b, x, scratch)
    }

    /// Smooths before the coarse correction, and sets `r = b - A x`.
    #[doc(hidden)]
    fn smooth_with_residual(
        &mut self,
        a: &dyn Operator<T>,
        guess: Guess,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        match guess {
            Guess::Zero => self.smooth_from_zero(a, b, x, r)?,
            Guess::Given => self.smooth(a, b, x, r)?,
        }
        a.residual(b, x, r)
    }

    /// Improves `x` after the coarse correction. The default is [`smooth`](Self::smooth) again.
    ///
    /// # Errors
    ///
    /// Those of [`smooth`](Self::smooth).
    fn post_smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        self.smooth(a, b, x, scratch)
    }

    /// Improves `x` in `Aᴴ x = b` by the adjoint of one `stage`, given `Aᴴ`. Only the adjoint of
    /// an unsymmetric cycle needs it, as for singular values. The default fails.
    ///
    /// # Errors
    ///
    /// [`Error::NoAdjoint`] by default, and those of [`smooth`](Self::smooth).
    fn smooth_adjoint(
        &mut self,
        stage: Stage,
        adjoint: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        let _ = (stage, adjoint, b, x, scratch);
        Err(Error::NoAdjoint)
    }

    /// Whether, for a symmetric `A`, post-smoothing is the adjoint of smoothing, which makes a V
    /// or W cycle symmetric. The default is `false`.
    fn is_symmetric(&self) -> bool {
        false
    }

    /// Whether smoothing is a fixed linear map of `b` and `x`. The default is `false`.
    fn is_linear(&self) -> bool {
        false
    }
}

impl<T: Scalar, S: Smoother<T> + ?Sized> Smoother<T> for Box<S> {
    fn smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        (**self).smooth(a, b, x, scratch)
    }
    fn smooth_from_zero(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        (**self).smooth_from_zero(a, b, x, scratch)
    }
    fn smooth_with_residual(
        &mut self,
        a: &dyn Operator<T>,
        guess: Guess,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        (**self).smooth_with_residual(a, guess, b, x, r)
    }
    fn post_smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        (**self).post_smooth(a, b, x, scratch)
    }
    fn smooth_adjoint(
        &mut self,
        stage: Stage,
        adjoint: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        (**self).smooth_adjoint(stage, adjoint, b, x, scratch)
    }
    fn is_symmetric(&self) -> bool {
        (**self).is_symmetric()
    }
    fn is_linear(&self) -> bool {
        (**self).is_linear()
    }
}

/// A prolongation `P` from a coarse level to a fine one, with the restriction `Pᴴ`.
pub trait Transfer<T: Scalar>: Send {
    /// The number of unknowns on the fine level.
    fn fine_size(&self) -> usize;

    /// The number of unknowns on the coarse level.
    fn coarse_size(&self) -> usize;

    /// Sets `coarse = Pᴴ fine`.
    ///
    /// # Errors
    ///
    /// [`Error::SizeMismatch`] for a vector of another length. An implementation may fail in its own way,
    /// with [`Error::Custom`].
    fn restrict(&mut self, fine: &[T], coarse: &mut [T]) -> Result<(), Error>;

    /// Adds `P coarse` to `fine`.
    ///
    /// # Errors
    ///
    /// [`Error::SizeMismatch`] for a vector of another length. An implementation may fail in its own way,
    /// with [`Error::Custom`].
    fn prolong_and_add(&mut self, coarse: &[T], fine: &mut [T]) -> Result<(), Error>;
}

impl<T: Scalar, P: Transfer<T> + ?Sized> Transfer<T> for Box<P> {
    fn fine_size(&self) -> usize {
        (**self).fine_size()
    }
    fn coarse_size(&self) -> usize {
        (**self).coarse_size()
    }
    fn restrict(&mut self, fine: &[T], coarse: &mut [T]) -> Result<(), Error> {
        (**self).restrict(fine, coarse)
    }
    fn prolong_and_add(&mut self, coarse: &[T], fine: &mut [T]) -> Result<(), Error> {
        (**self).prolong_and_add(coarse, fine)
    }
}
