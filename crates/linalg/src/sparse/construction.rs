//! Ways to make a sparse matrix.

use std::ops::{Deref, Range};

use sprs::{CsMatBase, SpIndex};

use super::{SparseMatrix, SparseRow};
use crate::memory::MAX_UNKNOWNS;
use crate::pool::Pool;
use crate::{Error, Scalar, check_sizes, parallel};

/// The rows that one task builds.
pub(super) const ROWS_IN_A_PIECE: usize = 1 << 11;

type ListRow<'a, T> = dyn Fn(usize, &mut Vec<(u32, T)>) + Sync + 'a;

/// What can become a [`SparseMatrix`]: one itself, or a `sprs` matrix or view, by rows or by
/// columns and with any index type. All may be borrowed, and are then copied.
pub trait IntoSparse<T> {
    /// Converts, and checks that the entries are finite.
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error>;
}

impl<T: Scalar> IntoSparse<T> for SparseMatrix<T> {
    fn into_sparse(self) -> Result<Self, Error> {
        Ok(self)
    }
}

impl<T: Scalar> IntoSparse<T> for &SparseMatrix<T> {
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        Ok(self.clone())
    }
}

impl<T: Scalar, I: SpIndex, P: SpIndex, S, J, V> IntoSparse<T> for &CsMatBase<T, I, S, J, V, P>
where
    S: Deref<Target = [P]>,
    J: Deref<Target = [I]>,
    V: Deref<Target = [T]>,
{
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        let starts: Vec<usize> = self.proper_indptr().iter().map(|start| start.index()).collect();
        let indices: Vec<usize> = self.indices().iter().map(|index| index.index()).collect();
        let copy = SparseMatrix::from_lines(self.inner_dims(), &starts, &indices, self.data())?;
        if self.is_csr() { copy } else { copy.transpose() }.checked()
    }
}

impl<T: Scalar, I: SpIndex, P: SpIndex, S, J, V> IntoSparse<T> for CsMatBase<T, I, S, J, V, P>
where
    S: Deref<Target = [P]>,
    J: Deref<Target = [I]>,
    V: Deref<Target = [T]>,
{
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        (&self).into_sparse()
    }
}

/// One entry of a matrix.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Triplet<T> {
    pub row: u32,
    pub column: u32,
    pub value: T,
}

/// Compressed rows that are written one after another.
#[derive(Clone, Debug)]
pub struct Rows<T> {
    pub(super) starts: Vec<usize>,
    pub(super) columns: Vec<u32>,
    pub(super) values: Vec<T>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

#[doc(hidden)]
impl<T> Rows<T> {
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, columns: Vec::with_capacity(entries), values: Vec::with_capacity(entries) }
    }

    /// The number of rows that have been ended.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn get(&self, row: usize) -> SparseRow<'_, T> {
        let range = self.starts[row]..self.starts[row + 1];
        SparseRow { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    /// Consecutive rows, with fewer checks of bounds than one by one.
    #[inline]
    pub fn within(&self, rows: Range<usize>) -> impl Iterator<Item = SparseRow<'_, T>> {
        let starts = &self.starts[rows.start..=rows.end];
        let range = starts[0]..starts[rows.len()];
        let (mut columns, mut values) = (&self.columns[range.clone()], &self.values[range]);
        starts.windows(2).map(move |ends| {
            let (row_columns, row_values);
            (row_columns, columns) = columns.split_at(ends[1] - ends[0]);
            (row_values, values) = values.split_at(row_columns.len());
            SparseRow { columns: row_columns, values: row_values }
        })
    }

    #[inline]
    pub fn push(&mut self, column: u32, value: T) {
        self.columns.push(column);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// Appends a row whose entries are in any order, for a list that never becomes a matrix.
    #[inline]
    pub fn push_unsorted(&mut self, entries: impl Iterator<Item = (u32, T)> + Clone) {
        self.columns.extend(entries.clone().map(|entry| entry.0));
        self.values.extend(entries.map(|entry| entry.1));
        self.end_row();
    }

    /// Without spare room.
    pub fn shrunk(mut self) -> Self {
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
        self
    }

    /// The columns of each row must rise.
    pub fn into_matrix(self, column_count: usize) -> SparseMatrix<T> {
        SparseMatrix { column_count, rows: self, is_symmetric: Default::default() }
    }
}

impl<T: Scalar> Rows<T> {
    /// Appends a row from entries in any order, summing those of one column. Empties `entries`.
    #[inline]
    pub fn push_row(&mut self, entries: &mut Vec<(u32, T)>) {
        const SHORT: usize = 8;
        if entries.len() <= SHORT {
            for at in 1..entries.len() {
                let (entry, mut place) = (entries[at], at);
                while place > 0 && entries[place - 1].0 > entry.0 {
                    (entries[place], place) = (entries[place - 1], place - 1);
                }
                entries[place] = entry;
            }
        }
        if entries.is_sorted_by(|a, b| a.0 < b.0) {
            self.columns.extend(entries.iter().map(|entry| entry.0));
            self.values.extend(entries.iter().map(|entry| entry.1));
        } else {
            entries.sort_by_key(|&(column, _)| column);
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                self.push(same[0].0, same[1..].iter().fold(same[0].1, |sum, entry| sum + entry.1));
            }
        }
        self.end_row();
        entries.clear();
    }

    /// Sorts entries into their rows, and keeps their order within each.
    pub(super) fn bucketed(
        count: usize,
        entries: impl Iterator<Item = Triplet<T>> + Clone,
    ) -> Self {
        // Counted one place late, so that filling moves each start to where it belongs.
        let mut starts = vec![0; count + 2];
        entries.clone().for_each(|entry| starts[entry.row as usize + 2] += 1);
        (1..=count).for_each(|row| starts[row + 1] += starts[row]);
        let length = starts.pop().unwrap_or(0);
        let (mut columns, mut values) = (vec![0; length], vec![T::zero(); length]);
        entries.for_each(|Triplet { row, column, value }| {
            let next = &mut starts[row as usize + 1];
            (columns[*next], values[*next]) = (column, value);
            *next += 1;
        });
        Self { starts, columns, values }
    }
}

impl<T: Copy + Send + Sync> Rows<T> {
    /// Builds rows in parallel. `append` adds one, with the help of a state for each thread.
    pub(super) fn in_pieces<S: Send>(
        count: usize,
        state: impl Fn() -> S + Sync,
        append: impl Fn(&mut S, usize, &mut Self) + Sync,
    ) -> Vec<Self> {
        Self::in_pieces_of(ROWS_IN_A_PIECE, count, state, append)
    }

    pub(super) fn in_pieces_of<S: Send>(
        length: usize,
        count: usize,
        state: impl Fn() -> S + Sync,
        append: impl Fn(&mut S, usize, &mut Self) + Sync,
    ) -> Vec<Self> {
        let states = Pool::default();
        parallel::map((0..count).step_by(length), |first| {
            let range = first..count.min(first + length);
            states.with(
                || (state(), 0),
                |(state, expected)| {
                    let mut rows = Self::with_capacity(range.len(), *expected);
                    range.for_each(|row| append(state, row, &mut rows));
                    *expected = rows.values.len() * 9 / 8;
                    rows
                },
            )
        })
    }

    pub(crate) fn joined(mut pieces: Vec<Self>) -> Self {
        if pieces.len() == 1 {
            return pieces.remove(0);
        }
        let (rows, entries) = (
            pieces.iter().map(Self::count).sum(),
            pieces.iter().map(|piece| piece.values.len()).sum(),
        );
        let Self { mut starts, mut columns, mut values } = Self::with_capacity(rows, entries);
        let indices = || {
            for piece in &pieces {
                starts.extend(piece.starts[1..].iter().map(|start| start + columns.len()));
                columns.extend_from_slice(&piece.columns);
            }
        };
        parallel::join(indices, || {
            pieces.iter().for_each(|piece| values.extend_from_slice(&piece.values))
        });
        Self { starts, columns, values }
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Copies compressed rows: row `i` has the entries from `row_starts[i]` up to `row_starts[i + 1]`.
    /// Within a row they may come in any order, and those of one column are summed.
    pub fn from_csr(
        column_count: usize,
        row_starts: &[usize],
        columns: &[usize],
        values: &[T],
    ) -> Result<Self, Error> {
        Self::from_lines(column_count, row_starts, columns, values)?.checked()
    }

    fn from_lines(
        width: usize,
        starts: &[usize],
        indices: &[usize],
        values: &[T],
    ) -> Result<Self, Error> {
        check_sizes("the list of values", indices.len(), &[values.len()])?;
        if starts.first() != Some(&0)
            || starts.last() != Some(&indices.len())
            || !starts.is_sorted()
        {
            return Err(Error::RowStarts);
        }
        let largest = width.max(starts.len() - 1);
        if largest > MAX_UNKNOWNS {
            return Err(Error::TooManyUnknowns(largest as u128));
        }
        if let Some(&index) = indices.iter().find(|&&index| index >= width) {
            return Err(Error::IndexOutOfRange { index, size: width });
        }
        Ok(Self::from_rows(starts.len() - 1, width, |line, entries| {
            entries.extend(
                (starts[line]..starts[line + 1]).map(|at| (indices[at] as u32, values[at])),
            );
        }))
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// Sums the entries of each position, in the order given.
    pub fn from_triplets(
        row_count: usize,
        column_count: usize,
        triplets: impl Iterator<Item = Triplet<T>> + Clone,
    ) -> Self {
        let rows = Rows::bucketed(row_count, triplets);
        if rows.within(0..row_count).all(|row| row.columns.is_sorted_by(|a, b| a < b)) {
            return rows.into_matrix(column_count);
        }
        Self::from_rows(row_count, column_count, |row, entries| {
            entries.extend(rows.get(row).entries().map(|(column, value)| (column as u32, value)));
        })
    }

    /// Builds the rows in parallel. `fill` lists a row's entries as [`Rows::push_row`] takes them.
    pub fn from_rows(
        row_count: usize,
        column_count: usize,
        fill: impl Fn(usize, &mut Vec<(u32, T)>) + Sync,
    ) -> Self {
        Self::from_listed_rows(row_count, column_count, &fill)
    }

    /// Behind `dyn`, the loop is compiled once for each scalar type and not for each caller.
    fn from_listed_rows(row_count: usize, column_count: usize, fill: &ListRow<'_, T>) -> Self {
        let pieces = Rows::in_pieces(row_count, Vec::new, |entries, row, rows| {
            fill(row, entries);
            rows.push_row(entries);
        });
        Rows::joined(pieces).into_matrix(column_count)
    }
}
