//! A triangle that is stored by diagonals, as those of a structured grid can be. It has no indices, and all
//! but its coupling to the next unknown is applied in SIMD lanes.

use std::ops::Range;

use super::Half;
use crate::parallel::prefetch_ahead;
use crate::simd::vectorise;
use crate::{Scalar, SparseMatrix};

/// A solve can apply only as many entries of a diagonal at once as its distance from the main one.
const LEAST_DISTANCE: usize = 16;
/// An entry with its index takes this many times the bytes of one without, in single precision.
const MOST_PADDING: f64 = 1.5;
/// The rows that all diagonals are applied to in turn, while they are in the nearest cache.
const STRIP: usize = 1024;

#[derive(Debug)]
struct Diagonal<T> {
    distance: usize,
    /// By the smaller of row and column, so that they serve the transpose too.
    values: Vec<T>,
}

/// Acts as either [`Half`] of a block: as the one that it was made from, or as its transpose.
#[derive(Debug)]
pub(super) struct Diagonals<T> {
    /// By rising distance. The first is next to the main diagonal, even if it is zero.
    diagonals: Vec<Diagonal<T>>,
}

impl<T: Scalar> Diagonals<T> {
    /// The block begins at row `first`, and each of its rows has a range of its entries in the triangle.
    /// `None` if they do not fill their diagonals.
    pub fn new<U: Scalar>(
        matrix: &SparseMatrix<U>,
        first: usize,
        parts: &[Range<u32>],
        scale: f64,
    ) -> Option<Self> {
        let size = parts.len();
        let entries: usize = parts.iter().map(Range::len).sum();
        let mut room = ((MOST_PADDING * entries as f64) as usize).checked_sub(size)?;
        let zeros =
            |distance: usize| Diagonal { distance, values: vec![T::zero(); size - distance] };
        let (mut diagonals, mut places) = (vec![zeros(1)], vec![u16::MAX; size + 1]);
        places[1] = 0;
        for (place, part) in parts.iter().enumerate() {
            let (whole, part) = (matrix.row(first + place), part.start as usize..part.end as usize);
            for (&column, value) in whole.columns[part.clone()].iter().zip(&whole.values[part]) {
                let column = column as usize - first;
                let distance = place.abs_diff(column);
                if places[distance] == u16::MAX {
                    room =
                        room.checked_sub(size - distance).filter(|_| distance >= LEAST_DISTANCE)?;
                    places[distance] = diagonals.len() as u16;
                    diagonals.push(zeros(distance));
                }
                diagonals[usize::from(places[distance])].values[place.min(column)] =
                    value.times(scale).convert();
            }
        }
        diagonals.sort_unstable_by_key(|it| it.distance);
        Some(Self { diagonals })
    }

    /// Subtracts the product with `x` from `r`.
    pub fn subtract_product(&self, half: Half, x: &[T], r: &mut [T]) {
        vectorise::<T, _>(
            #[inline(always)]
            || {
                for (strip, first) in r.chunks_mut(STRIP).zip((0..).step_by(STRIP)) {
                    self.subtract_from_strip(half, x, first, strip);
                }
            },
        );
    }

    /// The same for the `strip` that begins at row `first`.
    #[inline(always)]
    pub fn subtract_from_strip(&self, half: Half, x: &[T], first: usize, strip: &mut [T]) {
        for Diagonal { distance, values } in &self.diagonals {
            match half {
                Half::Lower => subtract_earlier(*distance, values, x, first, strip),
                Half::Upper => subtract(from(values, first), from(x, first + distance), strip),
            }
        }
    }

    /// The couplings of each unknown with the next.
    pub fn nearest(&self) -> &[T] {
        &self.diagonals[0].values
    }

    /// The most consecutive rows among which there are no others.
    pub fn longest_strip(&self) -> usize {
        self.diagonals.get(1).map_or(STRIP, |it| it.distance.min(STRIP))
    }

    /// Subtracts the product of those others with `x` from a strip of its own `rows`.
    #[inline(always)]
    pub fn subtract_far(&self, half: Half, rows: Range<usize>, x: &mut [T]) {
        let (earlier, rest) = x.split_at_mut(rows.start);
        let (strip, later) = rest.split_at_mut(rows.len());
        for Diagonal { distance, values } in &self.diagonals[1..] {
            match half {
                Half::Lower => subtract_earlier(*distance, values, earlier, rows.start, strip),
                Half::Upper => {
                    subtract(from(values, rows.start), from(later, distance - rows.len()), strip)
                }
            }
        }
    }

    /// Asks for the entries of a row, be it outside the block.
    #[inline(always)]
    pub fn prefetch(&self, half: Half, row: isize) {
        for Diagonal { distance, values } in &self.diagonals {
            prefetch_ahead(values, row - if half == Half::Lower { *distance as isize } else { 0 });
        }
    }
}

fn from<T>(values: &[T], first: usize) -> &[T] {
    values.get(first..).unwrap_or_default()
}

/// Ends with the shortest of the three.
#[inline(always)]
fn subtract<T: Scalar>(values: &[T], x: &[T], r: &mut [T]) {
    r.iter_mut().zip(values.iter().zip(x)).for_each(|(r, (&value, &x))| *r -= value * x);
}

/// Applies a diagonal below the main one to the `strip` that begins at row `first`.
#[inline(always)]
fn subtract_earlier<T: Scalar>(
    distance: usize,
    values: &[T],
    x: &[T],
    first: usize,
    strip: &mut [T],
) {
    let (column, unreached) = (first.saturating_sub(distance), distance.saturating_sub(first));
    subtract(&values[column..], &x[column..], strip.get_mut(unreached..).unwrap_or_default());
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;
    use crate::split::{Triangles, grid::GridBlock};

    /// A strictly lower triangle, with a hole in every tenth place.
    fn on_diagonals(size: usize, distances: &[usize]) -> SparseMatrix<f64> {
        SparseMatrix::from_rows(size, size, |row, entries| {
            for &distance in distances.iter().filter(|&&it| it <= row && (row + it) % 10 != 0) {
                let value = 0.2 * random::uniform::<f64>(distance as u64, row);
                entries.push(((row - distance) as u32, value));
            }
        })
    }

    fn stored(triangle: &SparseMatrix<f64>) -> Option<Diagonals<f64>> {
        let whole = |row: usize| 0..triangle.row(row).columns.len() as u32;
        Diagonals::new(triangle, 0, &Vec::from_iter((0..triangle.row_count()).map(whole)), 1.0)
    }

    #[test]
    fn products_and_solves_match_those_by_rows() {
        let cases: [(usize, &[usize]); 5] = [
            (2500, &[1]),
            (70, &[1, 16]),
            (1001, &[1, 30, 31, 32]),
            (2600, &[17, 40, 500, 501]),
            (4000, &[1, 1100, 3999]),
        ];
        for (size, distances) in cases {
            let lower = on_diagonals(size, distances);
            let b = random::vector::<f64>(size, 1);
            let inverses = Vec::from_iter((0..size).map(|row| 1.0 / (1.0 + (row % 3) as f64)));
            let triangles = Triangles { lower: stored(&lower).unwrap(), upper: None };
            let block = GridBlock { triangles, inverse_pivots: inverses.clone() };
            for (half, triangle) in [(Half::Upper, lower.transpose()), (Half::Lower, lower)] {
                let (mut x, mut r) = (b.clone(), b.clone());
                block.solve_adjoint(half.other(), &mut x);
                block.triangles.lower.subtract_product(half, &x, &mut r);
                for row in 0..size {
                    let rest = b[row] - triangle.row(row).dot(&x);
                    assert!((r[row] - rest).abs() < 1e-14, "{distances:?}");
                    assert!((x[row] - rest * inverses[row]).abs() < 1e-14, "{distances:?}");
                }
            }
        }
    }

    #[test]
    fn near_or_mostly_empty_diagonals_are_declined() {
        assert!(stored(&on_diagonals(500, &[1, 2])).is_none());
        assert!(stored(&on_diagonals(500, &[100])).is_none());
        assert!(stored(&on_diagonals(1, &[])).is_none());
    }
}
