//! Products of sparse matrices, row by row.

use super::{Bands, Rows, SparseMatrix, SparseRow};
use crate::Scalar;

type ListSum<'a, T> = dyn Fn(usize, &mut RowSum<T>, &mut Vec<(u32, T)>) + Sync + 'a;

/// A sparse row while it is summed (Gustavson, 1978).
pub struct RowSum<T> {
    is_reached: Vec<bool>,
    values: Vec<T>,
    columns: Vec<u32>,
    count: usize,
}

impl<T: Scalar> RowSum<T> {
    /// An empty row with this many columns.
    pub fn new(width: usize) -> Self {
        let (is_reached, values) = (vec![false; width], vec![T::zero(); width]);
        Self { is_reached, values, columns: vec![0; width + 1], count: 0 }
    }

    /// Adds to one column.
    #[inline]
    pub fn add(&mut self, column: usize, value: T) {
        self.add_row(T::one(), SparseRow { columns: &[column as u32], values: &[value] });
    }

    /// Adds a multiple of a row.
    #[inline(always)]
    pub fn add_row<U: Scalar>(&mut self, factor: T, row: SparseRow<'_, U>) {
        self.add_rows(std::iter::once((factor, row)));
    }

    #[inline(always)]
    fn add_rows<'a, U: Scalar>(&mut self, rows: impl Iterator<Item = (T, SparseRow<'a, U>)>) {
        let (is_reached, columns) = (&mut self.is_reached[..], &mut self.columns[..]);
        let (values, mut count) = (&mut self.values[..is_reached.len()], self.count);
        for (factor, row) in rows {
            for (column, value) in row.entries() {
                // Without a branch, which could not be predicted.
                columns[count] = column as u32;
                count += usize::from(!std::mem::replace(&mut is_reached[column], true));
                values[column] += factor * value.convert();
            }
        }
        self.count = count;
    }

    /// Lists the entries in the order in which they were met, and starts afresh.
    #[inline]
    pub fn move_to(&mut self, entries: &mut Vec<(u32, T)>) {
        entries.extend(self.drain());
    }

    /// The same one by one.
    #[inline(always)]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, T)> {
        self.columns[..std::mem::take(&mut self.count)].iter().map(|&column| {
            self.is_reached[column as usize] = false;
            (column, std::mem::take(&mut self.values[column as usize]))
        })
    }

    /// The same by rising column.
    #[inline]
    pub fn move_sorted_to(&mut self, entries: &mut Vec<(u32, T)>) {
        self.columns[..self.count].sort_unstable();
        self.move_to(entries);
    }

    /// Adds the product of some entries with a matrix.
    #[inline(always)]
    fn add_product(&mut self, entries: impl Iterator<Item = (usize, T)>, matrix: &SparseMatrix<T>) {
        self.add_rows(entries.map(|(middle, factor)| (factor, matrix.row(middle))));
    }

    /// Moves the entries to a new row, by rising column.
    pub fn append_to(&mut self, rows: &mut Rows<T>) {
        self.columns[..self.count].sort_unstable();
        rows.columns.extend_from_slice(&self.columns[..self.count]);
        rows.values.extend(self.drain().map(|entry| entry.1));
        rows.end_row();
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// As [`from_rows`](Self::from_rows), with a sum for `fill` to work in. It leaves that empty.
    pub fn from_sums(row_count: usize, column_count: usize, fill: &ListSum<'_, T>) -> Self {
        let state = || (RowSum::new(column_count), Vec::new());
        let rows = Bands::by_row(row_count, state, |(sum, entries), row, rows| {
            fill(row, sum, entries);
            rows.push_row(entries);
        });
        rows.into_matrix(column_count)
    }

    /// The product with a matrix that has a row for each column of this one.
    pub fn times(&self, other: &Self) -> Self {
        let rows = Bands::by_row(
            self.row_count(),
            || RowSum::new(other.column_count),
            |sum, row, rows| {
                sum.add_product(self.row(row).entries(), other);
                sum.append_to(rows);
            },
        );
        rows.into_matrix(other.column_count)
    }

    /// `Pᴴ` and `Pᴴ A P`. Each row of `Pᴴ A` is used at once, and never stored.
    pub fn galerkin(&self, prolongation: &Self) -> [Self; 2] {
        let (width, restriction) = (prolongation.column_count, prolongation.adjoint());
        let sums = || [self.column_count, width].map(RowSum::new);
        let coarse = Bands::by_row(width, sums, |[fine, coarse], row, rows| {
            fine.add_product(restriction.row(row).entries(), self);
            coarse.add_product(
                fine.drain().map(|(column, value)| (column as usize, value)),
                prolongation,
            );
            coarse.append_to(rows);
        });
        [restriction, coarse.into_matrix(width)]
    }
}
