//! Rows whose columns need more than 32 bits.

use crate::{Error, Layout, Scalar, SparseMatrix};

/// Some rows of a matrix that may be wider than one process can count.
#[derive(Clone, Debug)]
pub struct WideRows<T> {
    rows: SparseMatrix<T>,
    /// The column that each of those of `rows` stands for, rising. Without them, each stands for itself.
    columns: Option<Vec<usize>>,
    width: usize,
}

impl<T: Scalar> From<SparseMatrix<T>> for WideRows<T> {
    fn from(rows: SparseMatrix<T>) -> Self {
        Self { width: rows.column_count(), rows, columns: None }
    }
}

impl<T: Scalar> WideRows<T> {
    /// Compressed rows: row `i` has the entries from `starts[i]` up to `starts[i + 1]`.
    pub(crate) fn new(width: usize, starts: &[usize], columns: &[usize], values: &[T]) -> Self {
        let mut distinct = columns.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        distinct.shrink_to_fit();
        let rows = SparseMatrix::from_rows(starts.len() - 1, distinct.len(), |row, entries| {
            let place = |at: usize| distinct.partition_point(|&it| it < columns[at]) as u32;
            entries.extend((starts[row]..starts[row + 1]).map(|at| (place(at), values[at])));
        });
        Self { rows, columns: Some(distinct), width }
    }

    /// For rows that were collected before the width of the whole was known.
    pub fn with_width(self, width: usize) -> Self {
        Self { width, ..self }
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.rows.row_count()
    }

    /// The number of columns of the whole matrix.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The entries of a row, by rising column.
    #[inline]
    pub fn entries(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        let wide = |column: usize| self.columns.as_ref().map_or(column, |columns| columns[column]);
        self.rows.row(row).entries().map(move |(column, value)| (wide(column), value))
    }

    /// The columns that may have entries.
    pub(super) fn reached(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.column_count())
            .map(|column| self.columns.as_ref().map_or(column, |columns| columns[column]))
    }

    /// The rows as an ordinary matrix, if 32 bits hold their columns.
    pub fn narrowed(self) -> Result<SparseMatrix<T>, Error> {
        let width = Layout::whole(self.width).narrow_total()?;
        if self.columns.is_none() {
            return Ok(self.rows);
        }
        Ok(SparseMatrix::from_rows(self.row_count(), width, |row, entries| {
            entries.extend(self.entries(row).map(|(column, value)| (column as u32, value)));
        }))
    }

    /// Fails at the first entry that is not finite.
    pub(crate) fn checked(self) -> Result<Self, Error> {
        let is_bad = |row: usize| self.entries(row).find(|it| !it.1.to_complex().is_finite());
        match (0..self.row_count()).find_map(|row| Some((row, is_bad(row)?.0))) {
            Some((row, column)) => Err(Error::EntryNotFinite { row, column }),
            None => Ok(self),
        }
    }
}
