//! The entries on one side of a block's diagonal, laid out for sweeps.

use std::ops::Range;

use super::Half;
use crate::schedule::{Schedule, WINDOW, unrolled};
use crate::{Scalar, SparseMatrix, parallel};

/// Indices have 16 bits, since sweeps are bound by memory.
pub(super) const MOST_ROWS: usize = 1 << 16;

/// Consecutive steps with equally many entries.
#[derive(Clone, Copy, Debug)]
struct SweepGroup {
    length: u32,
    rows: u32,
}

/// Every row, in the order of a [`Schedule`]: each comes after its columns.
#[derive(Debug)]
pub(super) struct SweepTriangle<T> {
    runs: Vec<SweepGroup>,
    /// Each row's index, and then its columns.
    indices: Vec<u16>,
    /// Each row's inverse pivot, and then its entries.
    values: Vec<T>,
    /// All indices are below this.
    size: usize,
}

/// One row of a triangle.
pub(super) struct SweepRow<'a, T> {
    pub row: usize,
    pub inverse_pivot: T,
    columns: &'a [u16],
    values: &'a [T],
    /// All columns are below this.
    size: usize,
}

#[expect(unsafe_code, reason = "a check for each entry slows the sweeps")]
impl<'a, T: Scalar> SweepRow<'a, T> {
    #[inline(always)]
    fn new(indices: &'a [u16], values: &'a [T], size: usize) -> Self {
        let (row, inverse_pivot) = (indices[0] as usize, values[0]);
        Self { row, inverse_pivot, columns: &indices[1..], values: &values[1..], size }
    }

    /// `start` minus the row's product with `x`.
    #[inline(always)]
    pub fn rest(&self, start: T, x: &[T]) -> T {
        let (terms, x) = (self.columns.iter().zip(self.values), &x[..self.size]);
        terms.fold(start, |rest, (&column, &value)| {
            // SAFETY: `SweepTriangle::new` has checked that all columns are below `size`, the length of `x`.
            rest - value * unsafe { *x.get_unchecked(usize::from(column)) }
        })
    }

    /// Subtracts `factor` times the row's adjoint from `y`.
    #[inline(always)]
    pub fn subtract_adjoint(&self, factor: T, y: &mut [T]) {
        let y = &mut y[..self.size];
        for (&column, value) in self.columns.iter().zip(self.values) {
            // SAFETY: as in `rest`.
            *unsafe { y.get_unchecked_mut(usize::from(column)) } -= value.conjugate() * factor;
        }
    }
}

/// A row without a pivot is left to the coarse levels.
pub(super) fn inverse_or_zero<T: Scalar>(pivot: T) -> T {
    Some(T::one() / pivot).filter(|it| it.to_complex().is_finite()).unwrap_or_default()
}

impl<T: Scalar> SweepTriangle<T> {
    /// One `half` of the block that begins at row `first`. Each row has a range of its entries there.
    pub fn new<U: Scalar>(
        matrix: &SparseMatrix<U>,
        first: usize,
        half: Half,
        parts: &[Range<u32>],
        pivots: &[T],
        scale: f64,
    ) -> Self {
        let (size, total) = (parts.len(), parts.iter().map(|it| 1 + it.len()).sum());
        let row_at = |step: usize| if half == Half::Lower { step } else { size - 1 - step };
        let (mut runs, mut indices, mut values) =
            (Vec::new(), vec![0; total], vec![T::zero(); total]);
        let (mut ready, mut entries, mut next) =
            (vec![0; size], Vec::with_capacity(WINDOW.min(size)), 0);
        // A window at a time, so that its rows are still in the cache when they are copied.
        for window in parallel::ranges(size, WINDOW) {
            let mut schedule = Schedule::default();
            entries.clear();
            for row in window.clone().map(row_at) {
                let (whole, part) =
                    (matrix.row(first + row), parts[row].start as usize..parts[row].end as usize);
                let columns = &whole.columns[part.clone()];
                let earliest =
                    columns.iter().fold(0, |last, &it| ready[it as usize - first].max(last));
                ready[row] = schedule.push(earliest, columns.len());
                entries.push((columns, &whole.values[part]));
            }
            window.clone().for_each(|step| ready[row_at(step)] = 0);
            let length_of = |step: &u32| entries[*step as usize].0.len();
            for alike in schedule.order().chunk_by(|a, b| length_of(a) == length_of(b)) {
                let length = length_of(&alike[0]);
                runs.push(SweepGroup { length: length as u32, rows: alike.len() as u32 });
                unrolled!(length => for &step in alike {
                    let (row, (columns, given)) = (row_at(window.start + step as usize), entries[step as usize]);
                    let (indices, values) = (&mut indices[next..][..=length], &mut values[next..][..=length]);
                    (indices[0], values[0]) = (row as u16, inverse_or_zero(pivots[row]));
                    let (given, places) = (columns[..length].iter().zip(&given[..length]), indices[1..].iter_mut().zip(&mut values[1..]));
                    for ((index, value), (column, given)) in places.zip(given) {
                        (*index, *value) = ((column - first as u32) as u16, given.times(scale).convert());
                    }
                    next += 1 + length;
                });
            }
        }
        assert!(size == 0 || usize::from(indices.iter().fold(0, |last, &it| it.max(last))) < size);
        runs.shrink_to_fit();
        Self { runs, indices, values, size }
    }

    #[inline(always)]
    pub fn forward(&self, mut visit: impl FnMut(SweepRow<'_, T>)) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in &self.runs {
            let (length, indices, values);
            length = run.length as usize;
            (indices, all_indices) = all_indices.split_at(run.rows as usize * (length + 1));
            (values, all_values) = all_values.split_at(indices.len());
            unrolled!(length => {
                for (row, values) in indices.chunks_exact(length + 1).zip(values.chunks_exact(length + 1)) {
                    visit(SweepRow::new(row, values, self.size));
                }
            });
        }
    }

    #[inline(always)]
    pub fn backward(&self, mut visit: impl FnMut(SweepRow<'_, T>)) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in self.runs.iter().rev() {
            let (length, indices, values);
            length = run.length as usize;
            let first = all_indices.len() - run.rows as usize * (length + 1);
            (all_indices, indices) = all_indices.split_at(first);
            (all_values, values) = all_values.split_at(first);
            unrolled!(length => {
                for (row, values) in indices.rchunks_exact(length + 1).zip(values.rchunks_exact(length + 1)) {
                    visit(SweepRow::new(row, values, self.size));
                }
            });
        }
    }
}
