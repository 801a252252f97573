//! Ways to make a sparse matrix.

use std::ops::Deref;

use sprs::{CsMatBase, SpIndex};

use super::{Bands, Rows, SparseMatrix, Triplet};
use crate::{Error, MAX_UNKNOWNS, Scalar, WideRows, check_sizes, memory, parallel, vector};

type ListRow<'a, T> = dyn Fn(usize, &mut Vec<(u32, T)>) + Sync + 'a;

/// What can become a [`SparseMatrix`]: one itself, or a `sprs` matrix or view, by rows or by
/// columns and with any index type. All may be borrowed, and are then copied.
pub trait IntoSparse<T> {
    /// Converts, and checks that the entries are finite.
    ///
    /// # Errors
    ///
    /// [`Error::EntryNotFinite`], or [`Error::TooManyUnknowns`] for 2³¹ rows or columns or more.
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error>;

    /// The same for one rank's rows, which may have any number of columns.
    #[doc(hidden)]
    fn into_wide_rows(self) -> Result<WideRows<T>, Error>
    where
        Self: Sized,
        T: Scalar,
    {
        self.into_sparse().map(WideRows::from)
    }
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

impl<T: Scalar> IntoSparse<T> for WideRows<T> {
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        self.narrowed()?.checked()
    }

    fn into_wide_rows(self) -> Result<Self, Error> {
        self.checked()
    }
}

impl<T: Scalar, I: SpIndex, P: SpIndex, S, J, V> IntoSparse<T> for &CsMatBase<T, I, S, J, V, P>
where
    S: Deref<Target = [P]>,
    J: Deref<Target = [I]>,
    V: Deref<Target = [T]>,
{
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        let (starts, width) = (self.proper_indptr(), self.inner_dims());
        let copy = SparseMatrix::from_lines(width, &starts, self.indices(), self.data())?;
        if self.is_csr() { copy } else { copy.transpose() }.checked()
    }

    fn into_wide_rows(self) -> Result<WideRows<T>, Error> {
        if self.cols() <= MAX_UNKNOWNS || self.is_csc() || self.rows() > MAX_UNKNOWNS {
            return self.into_sparse().map(WideRows::from);
        }
        let starts = Vec::from_iter(self.proper_indptr().iter().map(|start| start.index()));
        let columns = Vec::from_iter(self.indices().iter().map(|column| column.index()));
        WideRows::new(self.cols(), &starts, &columns, self.data()).checked()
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

    fn into_wide_rows(self) -> Result<WideRows<T>, Error> {
        (&self).into_wide_rows()
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// Copies compressed rows: row `i` has the entries from `row_starts[i]` up to `row_starts[i + 1]`.
    /// Within a row they may come in any order, and those of one column are summed.
    ///
    /// # Errors
    ///
    /// [`Error::RowStarts`], [`Error::SizeMismatch`] or [`Error::IndexOutOfRange`] if the lists describe no
    /// matrix, and those of [`IntoSparse::into_sparse`].
    pub fn from_csr(
        column_count: usize,
        row_starts: &[usize],
        columns: &[usize],
        values: &[T],
    ) -> Result<Self, Error> {
        Self::from_lines(column_count, row_starts, columns, values)?.checked()
    }

    /// Copies a list of entries, in any order: entry `i` is `values[i]`, at `rows[i]` and `columns[i]`. Those of one
    /// position are summed.
    ///
    /// ```
    /// use schwarz_mg_linalg::SparseMatrix;
    ///
    /// let matrix = SparseMatrix::from_triplets(2, 2, &[1, 0, 1], &[1, 0, 1], &[1.0, 2.0, 3.0])?;
    /// assert_eq!(matrix.diagonal(), [2.0, 4.0]);
    /// # Ok::<(), schwarz_mg_linalg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// The lists must be equally long, the indices in range, the sums finite, and both counts below 2³¹.
    #[doc(alias = "COO")]
    pub fn from_triplets(
        row_count: usize,
        column_count: usize,
        rows: &[usize],
        columns: &[usize],
        values: &[T],
    ) -> Result<Self, Error> {
        /// Enough entries to pay for a task.
        const FEWEST_IN_A_PIECE: usize = 1 << 14;
        check_sizes("a list of indices", values.len(), &[rows.len(), columns.len()])?;
        for (indices, size) in [(rows, row_count), (columns, column_count)] {
            if size > MAX_UNKNOWNS {
                return Err(Error::TooManyUnknowns(size as u128));
            }
            if let Some(at) = vector::position(indices.len(), |at| indices[at] >= size) {
                return Err(Error::IndexOutOfRange { index: indices[at], size });
            }
        }
        memory::require(16.0 * row_count as f64, || format!("a matrix of {row_count} rows"))?;
        let length = parallel::piece_length(values.len(), FEWEST_IN_A_PIECE);
        let pieces = Vec::from_iter(parallel::ranges(values.len(), length));
        let triplet = |at: usize| Triplet {
            row: rows[at] as u32,
            column: columns[at] as u32,
            value: values[at],
        };
        Self::from_sources([row_count, column_count], pieces.len(), &|piece| {
            pieces[piece].clone().map(triplet).collect()
        })
        .checked()
    }

    fn from_lines<P: SpIndex, I: SpIndex>(
        width: usize,
        starts: &[P],
        indices: &[I],
        values: &[T],
    ) -> Result<Self, Error> {
        check_sizes("the list of values", indices.len(), &[values.len()])?;
        let ends = [starts.first(), starts.last()].map(|end| end.and_then(|it| it.try_index()));
        if ends != [Some(0), Some(indices.len())] || !starts.is_sorted() {
            return Err(Error::RowStarts);
        }
        let largest = width.max(starts.len() - 1);
        if largest > MAX_UNKNOWNS {
            return Err(Error::TooManyUnknowns(largest as u128));
        }
        let index = |at: usize| indices[at].try_index().unwrap_or(usize::MAX);
        if let Some(at) = vector::position(indices.len(), |at| index(at) >= width) {
            return Err(Error::IndexOutOfRange { index: index(at), size: width });
        }
        Ok(Self::from_rows(starts.len() - 1, width, |line, entries| {
            entries.extend(
                (starts[line].index()..starts[line + 1].index())
                    .map(|at| (index(at) as u32, values[at])),
            );
        }))
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    /// Sums the entries of each position, in the order given.
    pub fn from_entries(
        row_count: usize,
        column_count: usize,
        triplets: impl Iterator<Item = Triplet<T>> + Clone,
    ) -> Self {
        Rows::bucketed(row_count, triplets).summed().into_matrix(column_count)
    }

    /// The same in parallel, for the entries that `list` gives for each of some `sources`.
    pub fn from_sources(
        [row_count, column_count]: [usize; 2],
        sources: usize,
        list: &(dyn Fn(usize) -> Vec<Triplet<T>> + Sync),
    ) -> Self {
        Bands::scattered(row_count, sources, list, Rows::summed).into_matrix(column_count)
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
        let rows = Bands::by_row(row_count, Vec::new, |entries, row, rows| {
            fill(row, entries);
            rows.push_row(entries);
        });
        rows.into_matrix(column_count)
    }
}
