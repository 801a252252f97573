use std::fmt::Debug;
use std::iter::Sum;
use std::ops::Neg;

use num_complex::{Complex, Complex32, Complex64};
use num_traits::NumAssign;

/// A number type that the solvers work in: `f32`, `f64`, [`Complex32`] or [`Complex64`].
///
/// The trait is sealed.
pub trait Scalar:
    sealed::Sealed
    + NumAssign
    + Neg<Output = Self>
    + Sum
    + Copy
    + Default
    + Debug
    + Send
    + Sync
    + 'static
{
    /// The same field in double precision.
    type Double: Double;
    /// The distance from 1 to the next larger number.
    const EPSILON: f64;
    /// Whether the type has an imaginary part.
    const IS_COMPLEX: bool;

    /// Rounds a complex number to this type. A real type keeps the real part.
    fn from_complex(value: Complex64) -> Self;
    /// The value as a complex number in double precision.
    fn to_complex(self) -> Complex64;
    /// The complex conjugate.
    fn conjugate(self) -> Self;
    /// The product with a real number.
    fn times(self, factor: f64) -> Self;
    /// The squared modulus, in double precision.
    fn modulus_squared(self) -> f64;
    /// The absolute value, free of overflow in between.
    fn modulus(self) -> f64;

    /// Rounds a real number to this type.
    #[inline(always)]
    fn from_real(value: f64) -> Self {
        Self::from_complex(Complex::new(value, 0.0))
    }

    /// The real part.
    #[inline(always)]
    fn real_part(self) -> f64 {
        self.to_complex().re
    }

    /// The value in another scalar type.
    #[inline(always)]
    fn convert<U: Scalar>(self) -> U {
        U::from_complex(self.to_complex())
    }
}

/// A scalar in double precision: `f64` or [`Complex64`]. The methods of `Factorise` are internal.
pub trait Double: Scalar<Double = Self> + crate::direct::Factorise {
    /// The same field in single precision.
    type Single: Scalar<Double = Self>;
}

impl Double for f64 {
    type Single = f32;
}

impl Double for Complex64 {
    type Single = Complex32;
}

mod sealed {
    pub trait Sealed: bytemuck::Pod {}
}

macro_rules! real_and_complex {
    ($real:ty) => {
        impl sealed::Sealed for $real {}
        impl Scalar for $real {
            type Double = f64;
            const EPSILON: f64 = <$real>::EPSILON as f64;
            const IS_COMPLEX: bool = false;

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                value.re as $real
            }
            #[inline(always)]
            fn to_complex(self) -> Complex64 {
                Complex::new(self.into(), 0.0)
            }
            #[inline(always)]
            fn conjugate(self) -> Self {
                self
            }
            #[inline(always)]
            fn times(self, factor: f64) -> Self {
                self * factor as $real
            }
            #[inline(always)]
            fn modulus_squared(self) -> f64 {
                f64::from(self) * f64::from(self)
            }
            #[inline(always)]
            fn modulus(self) -> f64 {
                self.abs().into()
            }
        }

        impl sealed::Sealed for Complex<$real> {}
        impl Scalar for Complex<$real> {
            type Double = Complex64;
            const EPSILON: f64 = <$real>::EPSILON as f64;
            const IS_COMPLEX: bool = true;

            #[inline(always)]
            fn from_complex(value: Complex64) -> Self {
                Complex::new(value.re as $real, value.im as $real)
            }
            #[inline(always)]
            fn to_complex(self) -> Complex64 {
                Complex::new(self.re.into(), self.im.into())
            }
            #[inline(always)]
            fn conjugate(self) -> Self {
                self.conj()
            }
            #[inline(always)]
            fn times(self, factor: f64) -> Self {
                self * factor as $real
            }
            #[inline(always)]
            fn modulus_squared(self) -> f64 {
                self.to_complex().norm_sqr()
            }
            #[inline(always)]
            fn modulus(self) -> f64 {
                self.to_complex().norm()
            }
        }
    };
}

real_and_complex!(f32);
real_and_complex!(f64);
