//! The test of symmetry.

use std::cmp::Ordering;
use std::ops::Range;

use crate::{Scalar, SparseMatrix, random, vector};

/// Whether an entry equals that of the adjoint, to the rounding of either itself or the geometric mean of its two
/// `diagonals`.
#[inline(always)]
pub(crate) fn is_mirror_image<T: Scalar>(
    value: T,
    image: T,
    diagonals: impl FnOnce() -> f64,
) -> bool {
    let (gap, rounding) = ((value - image).modulus(), 256.0 * T::EPSILON);
    gap <= rounding * value.modulus() || gap <= rounding * diagonals()
}

/// Two rounds of a product that is folded onto itself.
#[inline(always)]
fn hash(place: u64, value: u64) -> u64 {
    let mixed = |bits: u64| {
        let product = u128::from(bits) * 0xd6e8_feb8_6659_fd93;
        product as u64 ^ (product >> 64) as u64
    };
    mixed(mixed(place) ^ value)
}

impl<T: Scalar> SparseMatrix<T> {
    pub(super) fn equals_its_adjoint(&self) -> bool {
        self.check_square().is_ok()
            && (self.has_equal_triangles() || self.matches_its_adjoint_by_entries())
    }

    /// Whether the triangles have one fingerprint. That takes no jumps through the matrix, but shows only an
    /// exact symmetry, so some rows are asked for that first.
    fn has_equal_triangles(&self) -> bool {
        const SAMPLES: usize = 32;
        let is_exact = |sample: usize| {
            let row = random::bits(3, sample) as usize % self.row_count();
            self.row(row).entries().all(|(column, value)| self.entry(column, row) == value)
        };
        let difference = |rows: Range<usize>| {
            self.rows.within(rows.clone()).enumerate().fold(0u64, |sum, (place, entries)| {
                let row = rows.start + place;
                entries.entries().fold(sum, |sum, (column, value)| {
                    let place = (row.min(column) as u64) << 32 | row.max(column) as u64;
                    let side = (row.cmp(&column) as i64).cast_unsigned();
                    sum.wrapping_add(side.wrapping_mul(hash(place, value.real_part().to_bits())))
                })
            })
        };
        !T::IS_COMPLEX
            && (0..SAMPLES.min(self.row_count())).all(is_exact)
            && vector::reduce_rows(self.row_count(), &difference, &u64::wrapping_add) == 0
    }

    fn matches_its_adjoint_by_entries(&self) -> bool {
        let root = |row: usize| self.entry(row, row).modulus().sqrt();
        // Whether the entries on one side match theirs, and how many on the other side are left over.
        let compare = |side: Ordering| {
            let leaf = |rows: Range<usize>| {
                let mut unmatched = 0;
                for (row, entries) in rows.clone().zip(self.rows.within(rows)) {
                    let middle = entries.place_of(row);
                    let upper = middle
                        + usize::from(entries.columns.get(middle) == Some(&(row as u32)))
                        ..entries.columns.len();
                    let [checked, opposite] = if side == Ordering::Less {
                        [0..middle, upper]
                    } else {
                        [upper, 0..middle]
                    };
                    unmatched += opposite.len() as isize;
                    for at in checked {
                        let (column, value) = (entries.columns[at] as usize, entries.values[at]);
                        let other = self.row(column);
                        // That is where it lies if both rows have one stencil.
                        let mirrored = other.columns.len().wrapping_sub(1 + at);
                        let found = match other.columns.get(mirrored) == Some(&(row as u32)) {
                            true => Ok(mirrored),
                            false => other.columns.binary_search(&(row as u32)),
                        };
                        let image = found.map_or(T::zero(), |at| other.values[at]).conjugate();
                        unmatched -= isize::from(found.is_ok());
                        if !is_mirror_image(value, image, || root(row) * root(column)) {
                            return None;
                        }
                    }
                }
                Some(unmatched)
            };
            vector::reduce_rows(self.row_count(), &leaf, &|a, b| Some(a? + b?))
        };
        let is_real = |row: usize| {
            let entry = self.entry(row, row);
            is_mirror_image(entry, entry.conjugate(), || 0.0)
        };
        (!T::IS_COMPLEX || (0..self.row_count()).all(is_real))
            && compare(Ordering::Less)
                .is_some_and(|unmatched| unmatched == 0 || compare(Ordering::Greater).is_some())
    }
}
