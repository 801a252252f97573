//! The number types that fill a SIMD lane.

use fearless_simd::{Simd as Token, SimdBase, SimdFloat, SimdFloatElement};

/// A number type with a register type on each instruction set.
pub trait Lane:
    SimdFloatElement
    + bytemuck::Pod
    + Default
    + std::ops::Mul<Output = Self>
    + std::ops::AddAssign
    + Into<f64>
    + PartialEq
{
    type Register<S: Token>: SimdFloat<S, Element = Self>;
    type Quad<S: Token>: SimdFloat<S, Element = Self>;
    const ONE: Self;

    /// Rounds a double to this type.
    fn narrow(value: f64) -> Self;
}

impl Lane for f32 {
    type Register<S: Token> = S::f32s;
    type Quad<S: Token> = fearless_simd::f32x4<S>;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value as f32
    }
}

impl Lane for f64 {
    type Register<S: Token> = S::f64s;
    type Quad<S: Token> = fearless_simd::f64x4<S>;
    const ONE: Self = 1.0;

    #[inline(always)]
    fn narrow(value: f64) -> Self {
        value
    }
}

pub(crate) type Register<S, T> = <T as Lane>::Register<S>;

pub(crate) type Mask<S, T> = <Register<S, T> as SimdBase<S>>::Mask;
