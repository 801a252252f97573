//! The factors that bring all rows to like size, and the norm that sees every row.

use std::ops::Range;

use schwarz_mg_linalg::{Buffer, Communicator, Operator, RowSizes, Scalar, random, vector};

use super::Outcome;

/// With three random vectors, an estimate is below a tenth of the size in one row of a thousand.
const PROBES: u64 = 3;
/// A residual below this multiple of the rounding of its right-hand side says nothing.
const NOISE: f64 = 4.0;
const EXPONENT_SHIFT: u32 = f64::MANTISSA_DIGITS - 1;

/// For each row, a power of two near the inverse of its size, as its biased exponent. An empty row has 0.
pub(super) struct RowScales {
    exponents: Vec<u16>,
    largest: f64,
}

impl RowScales {
    /// `None` if the rows are alike.
    pub fn new(ranks: &Communicator, sizes: &[f64]) -> Outcome<Option<Self>> {
        let exponents = vector::from_fn(sizes.len(), |row| {
            let inverse = Some(sizes[row].recip()).filter(|inverse| inverse.is_finite());
            (inverse.unwrap_or(0.0).to_bits() >> EXPONENT_SHIFT) as u16
        });
        let merge = |a: [u16; 2], b: [u16; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        // One less, so that the zeros of empty rows are never the least.
        let ends = |rows: Range<usize>| {
            exponents[rows].iter().map(|&it| [it.wrapping_sub(1), it]).fold([u16::MAX, 0], merge)
        };
        let [below_least, most] = vector::reduce(0..sizes.len(), &ends, &merge);
        let least = -ranks.largest(-below_least.checked_add(1).map_or(f64::INFINITY, power))?;
        let largest = ranks.largest(power(most))?;
        Ok((largest >= RowSizes::MODEST_RATIO * least).then_some(Self { exponents, largest }))
    }

    /// Estimates the sizes from products with random vectors.
    pub fn probed<T: Scalar>(
        a: &dyn Operator<T>,
        [noise, image]: &mut [Buffer<T>; 2],
    ) -> Outcome<Option<Self>> {
        let mut sizes = Buffer::<f64>::zeros(a.size());
        for seed in 0..PROBES {
            random::fill(noise, seed);
            a.apply(noise, image)?;
            a.communicator().checkpoint()?;
            vector::map(image, &mut sizes, |entry, size| size + entry.modulus());
        }
        Self::new(&a.communicator(), &sizes)
    }

    /// The largest of the factors.
    pub fn largest(&self) -> f64 {
        self.largest
    }
}

#[inline]
fn power(exponent: u16) -> f64 {
    f64::from_bits(u64::from(exponent) << EXPONENT_SHIFT)
}

/// The weights `max(plain, scaled × a row's factor)`. Their norm bounds both the plain and the scaled
/// one, so that one iteration reduces the two.
#[derive(Clone, Copy, Debug)]
pub(super) struct Blend {
    pub plain: f64,
    pub scaled: f64,
}

impl Blend {
    pub const SCALED: Self = Self { plain: 0.0, scaled: 1.0 };

    #[inline]
    fn weight(self, exponent: u16) -> f64 {
        self.plain.max(self.scaled * power(exponent))
    }
}

/// The diagonal matrix `W` that a blend makes of the rows' factors.
#[derive(Clone, Copy)]
pub(super) struct Weights<'a> {
    pub scales: &'a RowScales,
    pub blend: Blend,
}

impl<'a> Weights<'a> {
    /// If there are both.
    pub fn of(scales: &'a Option<RowScales>, blend: Option<Blend>) -> Option<Self> {
        Some(Self { scales: scales.as_ref()?, blend: blend? })
    }

    /// The norm of `x` with each entry times its weight.
    pub fn norm<T: Scalar>(self, ranks: &Communicator, x: &[T]) -> Outcome<f64> {
        const PIECE: usize = 1024;
        let of_piece = |(x, exponents): (&[T], &[u16])| {
            let mut weighted = [0.0; PIECE];
            for ((entry, x), &exponent) in weighted.iter_mut().zip(x).zip(exponents) {
                *entry = x.modulus() * self.blend.weight(exponent);
            }
            vector::norm(&weighted)
        };
        let leaf = |rows: Range<usize>| {
            let pieces =
                x[rows.clone()].chunks(PIECE).zip(self.scales.exponents[rows].chunks(PIECE));
            pieces.map(of_piece).fold(0.0, f64::hypot)
        };
        ranks.join_norms(vector::reduce(0..x.len(), &leaf, &f64::hypot))
    }

    /// Multiplies each entry by its weight.
    pub fn weigh<T: Scalar>(self, x: &mut [T]) {
        vector::update(x, |rows, x| {
            let entries = x.iter_mut().zip(&self.scales.exponents[rows]);
            entries.for_each(|(x, &exponent)| *x = x.times(self.blend.weight(exponent)));
        });
    }

    /// Sets `y` to `x` without the weights.
    pub fn unweigh<T: Scalar>(self, x: &[T], y: &mut [T]) {
        vector::update(y, |rows, y| {
            for (y, row) in y.iter_mut().zip(rows) {
                *y = x[row].times(self.blend.weight(self.scales.exponents[row]).recip());
            }
        });
    }
}

/// Clears the entries of a residual that are only the rounding of `b`. In a row with a penalty of 1e30
/// that is 1e14, and would take the iteration's attention from all other rows.
pub(super) fn drop_noise<T: Scalar>(b: &[T], residual: &mut [T]) {
    vector::map(b, residual, |b, r| {
        if r.modulus() <= NOISE * T::EPSILON * b.modulus() { T::zero() } else { r }
    });
}
