use crate::{Condensation, Double, Error, Scalar, check_sizes, vector};

/// An approximate inverse `M⁻¹` of an operator.
///
/// Only [`size`](Self::size) and [`apply`](Self::apply) are required. The defaults claim nothing
/// about the map, which leaves flexible GMRES and Richardson as the methods that accept it.
#[doc(alias = "PCSHELL")]
pub trait Preconditioner<T: Scalar>: Send {
    /// The number of unknowns.
    fn size(&self) -> usize;

    /// Sets `z = M⁻¹ r`.
    ///
    /// # Errors
    ///
    /// [`Error::SizeMismatch`] for a vector of another length. An implementation may fail in its own way,
    /// with [`Error::Custom`].
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error>;

    /// Sets `z = M⁻ᴴ r`.
    ///
    /// # Errors
    ///
    /// [`Error::NoAdjoint`] if there is none, and those of [`apply`](Self::apply).
    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        if self.is_symmetric() { self.apply(r, z) } else { Err(Error::NoAdjoint) }
    }

    /// Adds a multiple of `M⁻¹ r` to `x`, as `correction` describes. Smoothers call this;
    /// override it where the sum needs no `scratch` vector.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply).
    fn correct(
        &mut self,
        correction: Correction,
        r: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Result<(), Error> {
        check_sizes("a vector", self.size(), &[r.len(), x.len(), scratch.len()])?;
        match correction.direction {
            Direction::Forward => self.apply(r, scratch)?,
            Direction::Adjoint => self.apply_adjoint(r, scratch)?,
        }
        correction.add_to(scratch, x);
        Ok(())
    }

    /// Sets `z = M⁻¹ r`, with `r` as scratch space.
    #[doc(hidden)]
    fn apply_spoiling(&mut self, r: &mut [T], z: &mut [T]) -> Result<(), Error> {
        self.apply(r, z)
    }

    /// `M⁻¹ r` where it lies, if it is computed in single precision. That spares CG a vector.
    #[doc(hidden)]
    fn apply_in_single(&mut self, _r: &[T]) -> Result<Option<InSingle<'_, T>>, Error> {
        Ok(None)
    }

    /// Its halves, if it begins with an exact elimination. They hold only for the matrix that it was made of.
    #[doc(hidden)]
    fn condensation(&mut self) -> Option<&mut dyn Condensation<T>> {
        None
    }

    /// Whether `M⁻¹ = M⁻ᴴ`, which CG needs. The default is `false`.
    fn is_symmetric(&self) -> bool {
        false
    }

    /// Whether this is one fixed linear map, to the rounding of `T`. An inner iteration and a
    /// lower precision are not. The default is `false`.
    fn is_linear(&self) -> bool {
        false
    }
}

/// A vector, as a multiple of one in single precision.
pub struct InSingle<'a, T: Scalar> {
    /// The multiple.
    pub factor: f64,
    /// The vector in single precision.
    pub values: &'a [<T::Double as Double>::Single],
}

/// One update `x ← x + weight M⁻¹ r`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Correction {
    /// The factor on the preconditioned residual.
    pub weight: f64,
    /// What `x` holds before the update.
    pub guess: Guess,
    /// Whether `M⁻¹` or its adjoint is applied.
    pub direction: Direction,
}

impl Correction {
    /// Describes an update.
    pub fn new(weight: f64, guess: Guess, direction: Direction) -> Self {
        Self { weight, guess, direction }
    }

    /// Adds the weighted `update` to `x`, or to zero.
    #[doc(hidden)]
    pub fn add_to<T: Scalar>(self, update: &[T], x: &mut [T]) {
        match self.guess {
            Guess::Zero => vector::copy_scaled(T::from_real(self.weight), update, x),
            Guess::Given => vector::add_scaled(T::from_real(self.weight), update, x),
        }
    }
}

/// What a vector that is about to be improved holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guess {
    /// Anything: it counts as zero and is overwritten.
    Zero,
    /// An approximation to build on.
    Given,
}

/// A map or its adjoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// The map itself.
    Forward,
    /// Its conjugate transpose.
    Adjoint,
}

/// No preconditioning: `z = r`.
#[derive(Clone, Copy, Debug)]
pub struct Identity {
    size: usize,
}

impl Identity {
    /// The identity on `size` unknowns.
    pub fn new(size: usize) -> Self {
        Self { size }
    }
}

impl<T: Scalar> Preconditioner<T> for Identity {
    fn size(&self) -> usize {
        self.size
    }
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.size, &[r.len(), z.len()])?;
        vector::copy(r, z);
        Ok(())
    }
    fn is_symmetric(&self) -> bool {
        true
    }
    fn is_linear(&self) -> bool {
        true
    }
}

/// The product with a diagonal matrix, which may have zeros.
#[derive(Clone, Debug)]
pub struct Diagonal<T>(pub Vec<T>);

impl<T: Scalar> Diagonal<T> {
    /// Inverts the entries that can be, and leaves zero for the others.
    pub fn pseudo_inverse(entries: Vec<T>) -> Self {
        let inverse = |entry: T| {
            Some(T::one() / entry).filter(|it| it.to_complex().is_finite()).unwrap_or_default()
        };
        Self(entries.into_iter().map(inverse).collect())
    }
}

impl<T: Scalar> Diagonal<T> {
    fn multiply(&self, change: impl Fn(T) -> T + Sync, r: &[T], z: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.0.len(), &[r.len(), z.len()])?;
        vector::update(z, |rows, z| {
            let terms = self.0[rows.clone()].iter().zip(&r[rows]);
            z.iter_mut().zip(terms).for_each(|(z, (&entry, &r))| *z = change(entry) * r);
        });
        Ok(())
    }
}

impl<T: Scalar> Preconditioner<T> for Diagonal<T> {
    fn size(&self) -> usize {
        self.0.len()
    }
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.multiply(|entry| entry, r, z)
    }
    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.multiply(T::conjugate, r, z)
    }
    fn is_symmetric(&self) -> bool {
        !T::IS_COMPLEX
            || self.0.iter().all(|it| it.to_complex().im.abs() <= 1e3 * T::EPSILON * it.modulus())
    }
    fn is_linear(&self) -> bool {
        true
    }
}

/// A multiple of a preconditioner.
#[derive(Debug)]
pub struct Scaled<M> {
    inner: M,
    factor: f64,
}

impl<M> Scaled<M> {
    /// `factor` times `inner`.
    pub fn new(inner: M, factor: f64) -> Self {
        Self { inner, factor }
    }

    fn scale<T: Scalar>(&self, z: &mut [T]) {
        if self.factor != 1.0 {
            vector::scale(self.factor, z);
        }
    }
}

impl<T: Scalar, M: Preconditioner<T>> Preconditioner<T> for Scaled<M> {
    fn size(&self) -> usize {
        self.inner.size()
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.inner.apply(r, z).map(|()| self.scale(z))
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.inner.apply_adjoint(r, z).map(|()| self.scale(z))
    }

    fn condensation(&mut self) -> Option<&mut dyn Condensation<T>> {
        self.inner.condensation()
    }

    fn is_symmetric(&self) -> bool {
        self.inner.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }
}

macro_rules! forward_preconditioner {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, M: Preconditioner<T> + ?Sized> Preconditioner<T> for $pointer {
            fn size(&self) -> usize {
                (**self).size()
            }
            fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
                (**self).apply(r, z)
            }
            fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
                (**self).apply_adjoint(r, z)
            }
            fn correct(
                &mut self,
                correction: Correction,
                r: &[T],
                x: &mut [T],
                scratch: &mut [T],
            ) -> Result<(), Error> {
                (**self).correct(correction, r, x, scratch)
            }
            fn apply_spoiling(&mut self, r: &mut [T], z: &mut [T]) -> Result<(), Error> {
                (**self).apply_spoiling(r, z)
            }
            fn apply_in_single(&mut self, r: &[T]) -> Result<Option<InSingle<'_, T>>, Error> {
                (**self).apply_in_single(r)
            }
            fn condensation(&mut self) -> Option<&mut dyn Condensation<T>> {
                (**self).condensation()
            }
            fn is_symmetric(&self) -> bool {
                (**self).is_symmetric()
            }
            fn is_linear(&self) -> bool {
                (**self).is_linear()
            }
        }
    )*};
}

forward_preconditioner!(&mut M, Box<M>);
