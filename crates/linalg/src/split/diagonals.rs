//! A triangle that is stored by diagonals, as those of a structured grid can be. It has no indices, and all
//! but its coupling to the next unknown is applied in SIMD lanes.

use std::ops::Range;

use super::Half;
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
        let rows = || {
            matrix.within(first..first + size).enumerate().map(|(place, whole)| {
                let part = parts[place].start as usize..parts[place].end as usize;
                (first + place, &whole.columns[part.clone()], &whole.values[part])
            })
        };
        let entries: usize = parts.iter().map(Range::len).sum();
        let mut room = ((MOST_PADDING * entries as f64) as usize).checked_sub(size)?;
        let mut distances = vec![1];
        let mut is_known = Vec::from_iter((0..size).map(|distance| distance == 1));
        rows().try_for_each(|(row, columns, _)| {
            for distance in columns.iter().map(|&column| row.abs_diff(column as usize)) {
                if !is_known[distance] {
                    room =
                        room.checked_sub(size - distance).filter(|_| distance >= LEAST_DISTANCE)?;
                    is_known[distance] = true;
                    distances.push(distance);
                }
            }
            Some(())
        })?;
        distances.sort_unstable();
        let mut places = vec![0u16; size + 1];
        distances.iter().zip(0..).for_each(|(&distance, place)| places[distance] = place);
        let zeros =
            |distance: usize| Diagonal { distance, values: vec![T::zero(); size - distance] };
        let mut diagonals = Vec::from_iter(distances.into_iter().map(zeros));
        rows().for_each(|(row, columns, values)| {
            for (column, value) in columns.iter().map(|&it| it as usize).zip(values) {
                diagonals[usize::from(places[row.abs_diff(column)])].values
                    [row.min(column) - first] = value.times(scale).convert();
            }
        });
        Some(Self { diagonals })
    }

    /// Subtracts the product with `x` from `r`.
    pub fn subtract_product(&self, half: Half, x: &[T], r: &mut [T]) {
        vectorise::<T, _>(
            #[inline(always)]
            || self.subtract_by_strips(half, x, r),
        );
    }

    #[inline(always)]
    fn subtract_by_strips(&self, half: Half, x: &[T], r: &mut [T]) {
        for (strip, first) in r.chunks_mut(STRIP).zip((0..).step_by(STRIP)) {
            for Diagonal { distance, values } in &self.diagonals {
                match half {
                    Half::Lower => subtract_earlier(*distance, values, x, first, strip),
                    Half::Upper => subtract(from(values, first), from(x, first + distance), strip),
                }
            }
        }
    }

    /// Solves with the triangle and the main diagonal, in place.
    pub fn solve(&self, half: Half, inverse_pivots: &[T], x: &mut [T]) {
        vectorise::<T, _>(
            #[inline(always)]
            || self.solve_by_strips(half, inverse_pivots, x),
        );
    }

    #[inline(always)]
    fn solve_by_strips(&self, half: Half, inverse_pivots: &[T], x: &mut [T]) {
        let (nearest, far) = (&self.diagonals[0].values, &self.diagonals[1..]);
        let (size, length) = (x.len(), far.first().map_or(STRIP, |it| it.distance.min(STRIP)));
        // The row that a solve begins with has no neighbour, and each other has one.
        let start = if half == Half::Lower { 0 } else { size - 1 };
        x[start] *= inverse_pivots[start];
        for done in (1..size).step_by(length) {
            let length = length.min(size - done);
            match half {
                Half::Lower => {
                    let (known, rest) = x.split_at_mut(done);
                    let strip = &mut rest[..length];
                    for Diagonal { distance, values } in far {
                        subtract_earlier(*distance, values, known, done, strip);
                    }
                    let (couplings, inverses) = (&nearest[done - 1..], &inverse_pivots[done..]);
                    substitute::<T, false>(known[done - 1], couplings, inverses, strip);
                }
                Half::Upper => {
                    let (rest, known) = x.split_at_mut(size - done);
                    let first = rest.len() - length;
                    let strip = &mut rest[first..];
                    for Diagonal { distance, values } in far {
                        subtract(from(values, first), from(known, distance - length), strip);
                    }
                    substitute::<T, true>(
                        known[0],
                        &nearest[first..],
                        &inverse_pivots[first..],
                        strip,
                    );
                }
            }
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

/// Solves a bidiagonal system that goes on from the value `last`. It takes two rows in a step, since
/// it is bound by the wait for the step before.
#[inline(always)]
fn substitute<T: Scalar, const IS_BACKWARD: bool>(
    mut last: T,
    couplings: &[T],
    inverse_pivots: &[T],
    x: &mut [T],
) {
    let size = x.len();
    let (couplings, inverse_pivots) = (&couplings[..size], &inverse_pivots[..size]);
    let row = |step: usize| if IS_BACKWARD { size - 1 - step } else { step };
    let scaled =
        |row: usize, x: &[T]| (x[row] * inverse_pivots[row], couplings[row] * inverse_pivots[row]);
    for pair in 0..size / 2 {
        let (one, two) = (row(2 * pair), row(2 * pair + 1));
        let ((rest, weight), (next_rest, next_weight)) = (scaled(one, x), scaled(two, x));
        x[one] = rest - weight * last;
        last = (next_rest - next_weight * rest) + (next_weight * weight) * last;
        x[two] = last;
    }
    if size % 2 == 1 {
        let (rest, weight) = scaled(row(size - 1), x);
        x[row(size - 1)] = rest - weight * last;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;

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
            let diagonals = stored(&lower).unwrap();
            let b = random::vector::<f64>(size, 1);
            let inverses = Vec::from_iter((0..size).map(|row| 1.0 / (1.0 + (row % 3) as f64)));
            for (half, triangle) in [(Half::Upper, lower.transpose()), (Half::Lower, lower)] {
                let (mut x, mut r) = (b.clone(), b.clone());
                diagonals.solve(half, &inverses, &mut x);
                diagonals.subtract_product(half, &x, &mut r);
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
