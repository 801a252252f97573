//! Reproducible noise: a pure function of a seed and an index, so any thread may draw any entry.

use crate::{Complex64, Scalar, vector};

/// Sixty-four well-mixed bits.
pub fn bits(seed: u64, index: usize) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let mut state = (index as u64 + 1).wrapping_add(seed << 32).wrapping_mul(GOLDEN_RATIO);
    for _ in 0..2 {
        state = (state ^ (state >> 31)).wrapping_mul(0xd6e8_feb8_6659_fd93);
    }
    state ^ (state >> 32)
}

/// A number with real and imaginary parts uniform in `[-1, 1)`.
pub fn uniform<T: Scalar>(seed: u64, index: usize) -> T {
    let bits = bits(seed, index);
    let part = |half: u64| f64::from(half as i32) / f64::from(1u32 << 31);
    T::from_complex(Complex64::new(part(bits), part(bits >> 32)))
}

/// A vector of [`uniform`] entries.
pub fn vector<T: Scalar>(length: usize, seed: u64) -> Vec<T> {
    let mut x = vec![T::zero(); length];
    fill(&mut x, seed);
    x
}

/// Overwrites `x` with [`uniform`] entries.
pub fn fill<T: Scalar>(x: &mut [T], seed: u64) {
    vector::update(x, |range, x| {
        x.iter_mut().zip(range).for_each(|(x, index)| *x = uniform(seed, index))
    });
}
