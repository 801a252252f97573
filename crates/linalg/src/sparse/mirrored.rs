//! Rows of a symmetric matrix on a structured grid. A product with them is bound by memory, so each
//! diagonal serves as its mirror image too, and is then read from the cache.

use super::lanes::{HEIGHT, PlacedRow};
use crate::Scalar;
use crate::parallel::prefetch_ahead;

/// The rows by which fetching runs ahead on each diagonal. Half as many do as well.
const ROWS_AHEAD: isize = 128;
/// The rows whose sums fill half of the registers. With fewer, finding each diagonal is most of the work.
const TALL: usize = 4 * HEIGHT;

/// Where a diagonal begins for the first row.
#[derive(Clone, Copy, Debug)]
struct Diagonal {
    column: usize,
    value: usize,
    /// From this row on, its values are those of its mirror image.
    shared_from: usize,
}

/// Consecutive rows, by diagonals with zeros in their gaps.
#[derive(Debug)]
pub(super) struct MirroredRows<T> {
    count: usize,
    diagonals: Vec<Diagonal>,
    values: Vec<T>,
}

impl<T: Scalar> MirroredRows<T> {
    /// `scale` times the `rows` from `first` on, of a matrix of this `width`. `None` unless they lie on the diagonals
    /// of the longest, are symmetric to the bit, and take less room this way.
    pub fn new<U: Scalar>(
        rows: &[PlacedRow<'_, U>],
        first: usize,
        width: usize,
        scale: f64,
    ) -> Option<Self> {
        let (count, rows) = (rows.len(), rows.iter().map(|it| it.entries));
        let (place, longest) = rows.clone().enumerate().max_by_key(|it| it.1.columns.len())?;
        let diagonals = diagonals(longest.columns, first, place, count)?;
        let entries: usize = rows.clone().map(|it| it.columns.len()).sum();
        let room = diagonals.iter().map(|it| it.value + count).max()?;
        if count % HEIGHT != 0 || room >= entries || diagonals.last()?.column + count > width {
            return None;
        }
        let mut values = vec![T::zero(); room];
        for (place, row) in rows.enumerate() {
            let mut next = 0;
            for diagonal in &diagonals {
                let mut value = T::zero();
                if row.columns.get(next) == Some(&((diagonal.column + place) as u32)) {
                    value = row.values[next].times(scale).convert();
                    next += 1;
                }
                let stored = &mut values[diagonal.value + place];
                if place >= diagonal.shared_from && *stored != value {
                    return None;
                }
                *stored = value;
            }
            if next < row.columns.len() {
                return None;
            }
        }
        Some(Self { count, diagonals, values })
    }

    /// Adds `factor` times the product with `x` to `y`.
    #[inline(always)]
    pub fn add_product(&self, factor: T, x: &[T], y: &mut [T]) {
        let (tall, rest) = y.as_chunks_mut::<TALL>();
        for (y, top) in tall.iter_mut().zip((0..).step_by(TALL)) {
            self.add_rows(top, factor, x, y);
        }
        for (y, top) in
            rest.as_chunks_mut::<HEIGHT>().0.iter_mut().zip((TALL * tall.len()..).step_by(HEIGHT))
        {
            self.add_rows(top, factor, x, y);
        }
    }

    #[inline(always)]
    fn add_rows<const N: usize>(&self, top: usize, factor: T, x: &[T], y: &mut [T; N]) {
        let mut sums = [T::zero(); N];
        for diagonal in &self.diagonals {
            let values = &self.values[diagonal.value + top..][..N];
            let x = &x[diagonal.column + top..][..N];
            for line in 0..N / HEIGHT {
                prefetch_ahead(&values[line * HEIGHT..], ROWS_AHEAD);
            }
            for lane in 0..N {
                sums[lane] += values[lane] * x[lane];
            }
        }
        for lane in 0..N {
            y[lane] += factor * sums[lane];
        }
    }

    /// Visits each entry with its row and its column.
    #[inline]
    pub fn visit(&self, mut visit: impl FnMut(usize, usize, T)) {
        for diagonal in &self.diagonals {
            for (row, &value) in self.values[diagonal.value..][..self.count].iter().enumerate() {
                visit(row, diagonal.column + row, value);
            }
        }
    }
}

/// Those of `count` rows from `first` on, if the `columns` of the one at this `place` among them lie
/// symmetrically about the main diagonal.
fn diagonals(columns: &[u32], first: usize, place: usize, count: usize) -> Option<Vec<Diagonal>> {
    let row = first + place;
    let mut pairs = columns.iter().zip(columns.iter().rev());
    if columns.len().is_multiple_of(2) || pairs.any(|(&a, &b)| a as usize + b as usize != 2 * row) {
        return None;
    }
    let main = Diagonal { column: first, value: 0, shared_from: count };
    let (mut diagonals, mut room) = (vec![main; columns.len()], count);
    for at in 0..columns.len() / 2 {
        let distance = row - columns[at] as usize;
        let shared_from = distance.min(count);
        diagonals[at] = Diagonal { column: first.checked_sub(distance)?, value: room, shared_from };
        diagonals[columns.len() - 1 - at] =
            Diagonal { column: first + distance, value: room + shared_from, shared_from: count };
        room += shared_from + count;
    }
    Some(diagonals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{SparseMatrix, random};

    #[test]
    fn only_symmetric_rows_share_their_diagonals() {
        let (size, first, count) = (300, 100, 80);
        for skew in [0.0, 1e-15] {
            let matrix = SparseMatrix::from_rows(size, size, |row, entries| {
                let columns = [-90, -5, 0, 5, 90].map(|offset| row.wrapping_add_signed(offset));
                for column in columns.into_iter().filter(|&it| it < size && (row + it) % 31 != 0) {
                    let value = random::uniform::<f64>(1, row * column);
                    entries.push((column as u32, value + skew * row as f64));
                }
            });
            let rows = matrix.within(first..first + count).zip(0..);
            let rows = Vec::from_iter(rows.map(|(entries, place)| PlacedRow { place, entries }));
            let mirrored = MirroredRows::<f64>::new(&rows, first, size, 1.0);
            assert_eq!(mirrored.is_some(), skew == 0.0);
            let Some(mirrored) = mirrored else { continue };
            let (x, mut y) = (random::vector(size, 2), vec![1.0; count]);
            mirrored.add_product(-1.0, &x, &mut y);
            for (row, found) in rows.iter().zip(y) {
                assert!((1.0 - row.entries.dot(&x) - found).abs() < 1e-14);
            }
        }
    }
}
