use std::ops::Range;

use rayon::prelude::*;
use sprs::{CsMat, CsMatViewI, SpIndex};

use crate::memory::MAX_UNKNOWNS;
use crate::{Error, Operator, Scalar, check_sizes, vector};

/// A sparse matrix in compressed rows, with 32-bit column indices and finite entries.
///
/// A square one is an [`Operator`] whose product runs on all threads.
#[derive(Clone, Debug, PartialEq)]
pub struct SparseMatrix<T> {
    column_count: usize,
    row_starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
}

/// One entry of a matrix.
#[derive(Clone, Copy, Debug)]
pub struct Triplet<T> {
    /// The row.
    pub row: u32,
    /// The column.
    pub column: u32,
    /// The value.
    pub value: T,
}

/// The entries of one row, by rising column.
#[derive(Clone, Copy, Debug)]
pub struct SparseRow<'a, T> {
    pub columns: &'a [u32],
    pub values: &'a [T],
}

impl<'a, T: Scalar> SparseRow<'a, T> {
    pub fn entries(self) -> impl Iterator<Item = (usize, T)> + Clone + 'a {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn dot(self, x: &[T]) -> T {
        self.entries().fold(T::zero(), |sum, (column, value)| sum + value * x[column])
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Copies a `sprs` matrix that is stored by rows or by columns.
    pub fn from_sprs<I: SpIndex, P: SpIndex>(
        matrix: CsMatViewI<'_, T, I, P>,
    ) -> Result<Self, Error> {
        let largest = matrix.rows().max(matrix.cols());
        if largest > MAX_UNKNOWNS {
            return Err(Error::TooManyUnknowns(largest as u128));
        }
        let mut copy = Self::with_columns(matrix.inner_dims());
        let mut entries = Vec::new();
        for line in matrix.outer_iterator() {
            entries.extend(
                line.indices().iter().map(|i| i.index() as u32).zip(line.data().iter().copied()),
            );
            copy.push_row(&mut entries);
        }
        let copy = if matrix.is_csr() { copy } else { copy.transpose() };
        for row in 0..copy.row_count() {
            if let Some((column, _)) =
                copy.row(row).entries().find(|(_, v)| !v.to_complex().is_finite())
            {
                return Err(Error::EntryNotFinite { row, column });
            }
        }
        Ok(copy)
    }

    /// A copy as a `sprs` matrix.
    pub fn to_sprs(&self) -> CsMat<T> {
        let columns = self.columns.iter().map(|&column| column as usize).collect();
        let shape = (self.row_count(), self.column_count);
        CsMat::new(shape, self.row_starts.clone(), columns, self.values.clone())
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.row_starts.len() - 1
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.column_count
    }

    /// The number of stored entries.
    pub fn entry_count(&self) -> usize {
        self.values.len()
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// A matrix without rows yet.
    pub fn with_columns(column_count: usize) -> Self {
        Self { column_count, row_starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    /// Sums the entries of each position, in the order given.
    pub fn from_triplets(row_count: usize, column_count: usize, triplets: &[Triplet<T>]) -> Self {
        let entries = triplets.iter().map(|t| (t.row as usize, t.column, t.value));
        let unsorted = Self::bucketed(row_count, column_count, entries);
        Self::from_rows(
            row_count,
            column_count,
            || (),
            |(), row, entries| {
                let row = unsorted.row(row);
                entries.extend(row.columns.iter().copied().zip(row.values.iter().copied()));
            },
        )
    }

    /// Builds the rows in parallel. `fill` lists a row's entries as [`push_row`](Self::push_row)
    /// takes them, with the help of a state that `state` makes for each thread.
    pub fn from_rows<S>(
        row_count: usize,
        column_count: usize,
        state: impl Fn() -> S + Sync + Send,
        fill: impl Fn(&mut S, usize, &mut Vec<(u32, T)>) + Sync + Send,
    ) -> Self {
        const ROWS_IN_A_PIECE: usize = 1 << 13;
        let pieces: Vec<Self> = (0..row_count.div_ceil(ROWS_IN_A_PIECE))
            .into_par_iter()
            .map_init(state, |state, index| {
                let (mut piece, mut entries) = (Self::with_columns(column_count), Vec::new());
                for row in index * ROWS_IN_A_PIECE..row_count.min((index + 1) * ROWS_IN_A_PIECE) {
                    fill(state, row, &mut entries);
                    piece.push_row(&mut entries);
                }
                piece
            })
            .collect();
        let mut matrix = Self::with_columns(column_count);
        let entry_count = pieces.iter().map(Self::entry_count).sum();
        matrix.columns.reserve_exact(entry_count);
        matrix.values.reserve_exact(entry_count);
        for piece in pieces {
            let shift = matrix.entry_count();
            matrix.row_starts.extend(piece.row_starts[1..].iter().map(|start| start + shift));
            matrix.columns.extend(piece.columns);
            matrix.values.extend(piece.values);
        }
        matrix
    }

    /// Sorts entries into their rows, and keeps their order within each.
    fn bucketed(
        row_count: usize,
        column_count: usize,
        entries: impl Iterator<Item = (usize, u32, T)> + Clone,
    ) -> Self {
        let mut row_starts = vec![0; row_count + 1];
        entries.clone().for_each(|(row, _, _)| row_starts[row + 1] += 1);
        (0..row_count).for_each(|row| row_starts[row + 1] += row_starts[row]);
        let mut next = row_starts.clone();
        let mut columns = vec![0; row_starts[row_count]];
        let mut values = vec![T::zero(); row_starts[row_count]];
        entries.for_each(|(row, column, value)| {
            (columns[next[row]], values[next[row]]) = (column, value);
            next[row] += 1;
        });
        Self { column_count, row_starts, columns, values }
    }

    /// Appends a row from entries in any order, summing those of one column. Empties `entries`.
    pub fn push_row(&mut self, entries: &mut Vec<(u32, T)>) {
        entries.sort_by_key(|&(column, _)| column);
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            self.columns.push(same[0].0);
            self.values.push(same.iter().map(|&(_, value)| value).sum());
        }
        self.row_starts.push(self.columns.len());
        entries.clear();
    }

    #[inline]
    pub fn row(&self, row: usize) -> SparseRow<'_, T> {
        let range = self.row_starts[row]..self.row_starts[row + 1];
        SparseRow { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    pub fn entry(&self, row: usize, column: usize) -> T {
        let row = self.row(row);
        row.columns.binary_search(&(column as u32)).map_or(T::zero(), |at| row.values[at])
    }

    pub fn transpose(&self) -> Self {
        let mirrored = |row: usize| {
            self.row(row).entries().map(move |(column, value)| (column, row as u32, value))
        };
        Self::bucketed(
            self.column_count,
            self.row_count(),
            (0..self.row_count()).flat_map(mirrored),
        )
    }

    /// The matrix `R A Rᵀ` on the rising indices `kept`.
    pub fn principal_submatrix(&self, kept: &[u32]) -> Self {
        let mut local = Self::with_columns(kept.len());
        for &row in kept {
            for (column, value) in self.row(row as usize).entries() {
                if let Ok(position) = kept.binary_search(&(column as u32)) {
                    local.columns.push(position as u32);
                    local.values.push(value);
                }
            }
            local.row_starts.push(local.columns.len());
        }
        local
    }

    pub fn check_square(&self) -> Result<(), Error> {
        let (rows, columns) = (self.row_count(), self.column_count);
        if rows == columns { Ok(()) } else { Err(Error::NotSquare { rows, columns }) }
    }

    /// Sets `y[i] = finish(i, (A x)[i], y[i])`.
    pub fn multiply(
        &self,
        x: &[T],
        y: &mut [T],
        finish: impl Fn(usize, T, T) -> T + Sync,
    ) -> Result<(), Error> {
        check_sizes("a vector", self.column_count, &[x.len()])?;
        check_sizes("a vector", self.row_count(), &[y.len()])?;
        vector::update(y, |rows, y| {
            y.iter_mut().zip(rows).for_each(|(y, row)| *y = finish(row, self.row(row).dot(x), *y));
        });
        Ok(())
    }
}

impl<T: Scalar> Operator<T> for SparseMatrix<T> {
    fn size(&self) -> usize {
        self.row_count()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        self.multiply(x, y, |_, product, _| product)
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.row_count(), &[b.len()])?;
        self.multiply(x, r, |row, product, _| b[row] - product)
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<(), Error> {
        check_sizes("a vector", self.row_count(), &[x.len()])?;
        check_sizes("a vector", self.column_count, &[y.len()])?;
        vector::clear(y);
        for (row, &x) in x.iter().enumerate() {
            self.row(row).entries().for_each(|(column, value)| y[column] += value.conjugate() * x);
        }
        Ok(())
    }

    /// Compares the entries, allowing for rounding relative to the two diagonal entries.
    fn is_symmetric(&self) -> bool {
        let root = |row: usize| self.entry(row, row).modulus().sqrt();
        let mirrored = |row: usize| {
            self.row(row).entries().all(|(column, value)| {
                let gap = (value - self.entry(column, row).conjugate()).modulus();
                gap == 0.0
                    || gap <= 256.0 * T::EPSILON * value.modulus().max(root(row) * root(column))
            })
        };
        let leaf = |mut rows: Range<usize>| rows.all(mirrored);
        self.check_square().is_ok() && vector::reduce(0..self.row_count(), &leaf, &|a, b| a && b)
    }
}
