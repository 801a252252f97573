//! Products of sparse matrices, row by row.

use super::{Bands, Fill, RowSum, Rows, SparseMatrix};
use crate::{Scalar, vector};

type ListSum<'a, T> = dyn Fn(usize, &mut RowSum<T>, &mut Vec<(u32, T)>) + Sync + 'a;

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
    pub fn galerkin(&self, prolongation: &Self, fill: Fill) -> [Self; 2] {
        let (width, restriction) = (prolongation.column_count, prolongation.adjoint());
        if let Some(targets) = prolongation.lone_entries() {
            let coarse = self.merged(&restriction, &targets, fill);
            return [restriction, coarse];
        }
        let sums = || [self.column_count, width].map(RowSum::new);
        let coarse = Bands::by_row(width, sums, |[fine, coarse], row, rows| {
            fine.add_product(restriction.row(row).entries(), self);
            coarse.add_product(
                fine.drain().map(|(column, value)| (column as usize, value)),
                prolongation,
            );
            coarse.thin(fill, row);
            coarse.append_to(rows);
        });
        [restriction, coarse.into_matrix(width)]
    }

    /// The entry of each row, if none has more.
    fn lone_entries(&self) -> Option<Vec<LoneEntry<T>>> {
        let is_long = |row: usize| self.row(row).columns.len() > 1;
        let entry = |row: usize| {
            let (column, value) = self.row(row).entries().next().unwrap_or((usize::MAX, T::zero()));
            LoneEntry { column: column as u32, value }
        };
        (self.entry_count() <= self.row_count()
            && vector::position(self.row_count(), is_long).is_none())
        .then(|| vector::from_fn(self.row_count(), entry))
    }

    /// The Galerkin product where each unknown has one target at most.
    fn merged(&self, restriction: &Self, targets: &[LoneEntry<T>], fill: Fill) -> Self {
        let width = restriction.row_count();
        let append = |sum: &mut RowSum<T>, row: usize, rows: &mut Rows<T>| {
            for (fine, factor) in restriction.row(row).entries() {
                sum.add_entries(self.row(fine).entries().filter_map(|(other, value)| {
                    let LoneEntry { column, value: weight } = targets[other];
                    (column != u32::MAX).then(|| (column as usize, factor * value * weight))
                }));
            }
            sum.thin(fill, row);
            sum.append_to(rows);
        };
        Bands::by_row(width, || RowSum::new(width), append).into_matrix(width)
    }
}

/// The column is `u32::MAX` in an empty row.
#[derive(Clone, Copy)]
struct LoneEntry<T> {
    column: u32,
    value: T,
}
