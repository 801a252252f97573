//! Products of sparse matrices, row by row.

use super::construction::{ROWS_IN_A_PIECE, Rows};
use super::{SparseMatrix, SparseRow};
use crate::{Scalar, parallel};

/// A row of a product while it is summed.
struct Sums<T> {
    /// One more than the last row that reached each column.
    reached: Vec<u32>,
    values: Vec<T>,
    columns: Vec<u32>,
}

impl<T: Scalar> Sums<T> {
    fn new(width: usize) -> Self {
        Self {
            reached: vec![0; width],
            values: vec![T::zero(); width],
            columns: vec![0; width + 1],
        }
    }

    /// Sums the rows of the right factor that a row of the `left` one picks, and counts the columns.
    #[inline]
    fn add_up<'a>(
        &mut self,
        left: &SparseMatrix<T>,
        row: usize,
        right: impl Fn(usize) -> SparseRow<'a, T>,
    ) -> usize {
        let (stamp, mut count) = (row as u32 + 1, 0);
        let (reached, columns) = (&mut self.reached[..], &mut self.columns[..]);
        let values = &mut self.values[..reached.len()];
        for (middle, factor) in left.row(row).entries() {
            for (column, value) in right(middle).entries() {
                // Without a branch, which could not be predicted.
                columns[count] = column as u32;
                count += usize::from(std::mem::replace(&mut reached[column], stamp) != stamp);
                values[column] += factor * value;
            }
        }
        count
    }

    fn move_to(&mut self, count: usize, rows: &mut Rows<T>) {
        let columns = &self.columns[..count];
        rows.columns.extend_from_slice(columns);
        rows.values.extend(
            columns.iter().map(|&column| std::mem::take(&mut self.values[column as usize])),
        );
        rows.end_row();
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// The product with a matrix that has a row for each column of this one.
    pub fn times(&self, other: &Self) -> Self {
        self.times_rows(other.column_count, |row| other.row(row))
    }

    fn times_rows<'a>(
        &self,
        width: usize,
        right: impl Fn(usize) -> SparseRow<'a, T> + Sync,
    ) -> Self {
        let append = |sums: &mut Sums<T>, row: usize, rows: &mut Rows<T>| {
            let count = sums.add_up(self, row, &right);
            sums.columns[..count].sort_unstable();
            sums.move_to(count, rows);
        };
        Rows::joined(Rows::in_pieces(self.row_count(), || Sums::new(width), append))
            .into_matrix(width)
    }

    /// `Pᴴ` and `Pᴴ A P`. `A P`, the largest of them, is neither sorted nor joined from its pieces.
    pub fn galerkin(&self, prolongation: &Self) -> [Self; 2] {
        let width = prolongation.column_count;
        let append = |sums: &mut Sums<T>, row: usize, rows: &mut Rows<T>| {
            let count = sums.add_up(self, row, |middle| prolongation.row(middle));
            sums.move_to(count, rows);
        };
        let (restriction, pieces) = parallel::join(
            || prolongation.adjoint(),
            || Rows::in_pieces(self.row_count(), || Sums::new(width), append),
        );
        let coarse = restriction
            .times_rows(width, |row| pieces[row / ROWS_IN_A_PIECE].get(row % ROWS_IN_A_PIECE));
        [restriction, coarse]
    }
}
