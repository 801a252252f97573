//! The entries on one side of a block's diagonal, laid out for sweeps.

use crate::schedule::{Schedule, unrolled};
use crate::{Scalar, SparseRow};

/// Indices have 16 bits, since sweeps are bound by memory.
pub(super) const MOST_ROWS: usize = 1 << 16;

/// Consecutive steps with equally many entries.
#[derive(Clone, Copy, Debug)]
struct Run {
    length: u32,
    rows: u32,
}

/// Every row, in the order of a [`Schedule`]: each comes after its columns.
#[derive(Debug)]
pub(super) struct Triangle<T> {
    runs: Vec<Run>,
    /// Each row's index, and then its columns.
    indices: Vec<u16>,
    /// Each row's inverse pivot, and then its entries.
    values: Vec<T>,
    /// All indices are below this.
    size: usize,
}

/// One row of a triangle.
pub(super) struct Step<'a, T> {
    pub row: usize,
    pub inverse_pivot: T,
    columns: &'a [u16],
    values: &'a [T],
    /// All columns are below this.
    size: usize,
}

#[expect(unsafe_code, reason = "a check for each entry is a fifth of a sweep")]
impl<'a, T: Scalar> Step<'a, T> {
    #[inline(always)]
    fn new(indices: &'a [u16], values: &'a [T], size: usize) -> Self {
        let (row, inverse_pivot) = (indices[0] as usize, values[0]);
        Self { row, inverse_pivot, columns: &indices[1..], values: &values[1..], size }
    }

    /// `start` minus the row's product with `x`.
    #[inline(always)]
    pub fn rest(&self, start: T, x: &[T]) -> T {
        let (terms, x) = (self.columns.iter().zip(self.values), &x[..self.size]);
        // SAFETY: `Triangle::new` has checked that all columns are below `size`, the length of `x`.
        terms.fold(start, |rest, (&column, &value)| {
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

impl<T: Scalar> Triangle<T> {
    /// `order` lists the rows so that each comes after its columns, which count from `first`.
    pub fn new<'a, U: Scalar>(
        entries: &[SparseRow<'a, U>],
        first: u32,
        order: impl Fn(usize) -> usize,
        inverse_pivots: &[T],
        scale: f64,
    ) -> Self {
        let (mut schedule, mut ready, mut total) = (Schedule::default(), vec![0; entries.len()], 0);
        for row in (0..entries.len()).map(&order) {
            let columns = entries[row].columns;
            let earliest =
                columns.iter().fold(0, |last, &it| ready[(it - first) as usize].max(last));
            ready[row] = schedule.push(earliest, columns.len());
            total += 1 + columns.len();
        }
        let (indices, values) = (Vec::with_capacity(total), Vec::with_capacity(total));
        let mut triangle = Self { runs: Vec::new(), indices, values, size: entries.len() };
        for row in schedule.order().into_iter().map(|step| order(step as usize)) {
            match (entries[row].columns.len() as u32, triangle.runs.last_mut()) {
                (length, Some(run)) if run.length == length => run.rows += 1,
                (length, _) => triangle.runs.push(Run { length, rows: 1 }),
            }
            triangle.indices.push(row as u16);
            triangle.values.push(inverse_pivots[row]);
            // Rows are too short for a call to copy them.
            for (column, value) in entries[row].entries() {
                triangle.indices.push((column as u32 - first) as u16);
                triangle.values.push(value.times(scale).convert());
            }
        }
        assert!(
            triangle.indices.iter().max().is_none_or(|&last| usize::from(last) < triangle.size)
        );
        triangle.runs.shrink_to_fit();
        triangle
    }

    #[inline(always)]
    pub fn forward(&self, mut visit: impl FnMut(Step<'_, T>)) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in &self.runs {
            let (length, indices, values);
            length = run.length as usize;
            (indices, all_indices) = all_indices.split_at(run.rows as usize * (length + 1));
            (values, all_values) = all_values.split_at(indices.len());
            unrolled!(length => {
                for (row, values) in indices.chunks_exact(length + 1).zip(values.chunks_exact(length + 1)) {
                    visit(Step::new(row, values, self.size));
                }
            });
        }
    }

    #[inline(always)]
    pub fn backward(&self, mut visit: impl FnMut(Step<'_, T>)) {
        let (mut all_indices, mut all_values) = (&self.indices[..], &self.values[..]);
        for run in self.runs.iter().rev() {
            let (length, indices, values);
            length = run.length as usize;
            let first = all_indices.len() - run.rows as usize * (length + 1);
            (all_indices, indices) = all_indices.split_at(first);
            (all_values, values) = all_values.split_at(first);
            unrolled!(length => {
                for (row, values) in indices.rchunks_exact(length + 1).zip(values.rchunks_exact(length + 1)) {
                    visit(Step::new(row, values, self.size));
                }
            });
        }
    }
}
