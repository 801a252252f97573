//! Sparse matrices: the type here, ways to make one in `construction`, and what is computed from
//! one in `algebra`.

mod algebra;
mod bands;
mod by_nodes;
mod construction;
mod gathered;
mod lanes;
mod mirrored;
mod packed_rows;
mod product;
mod renumbering;
mod row_sum;
mod rows;
mod sliced;
mod symmetry;

use std::ops::Range;
use std::sync::OnceLock;

pub use algebra::Equilibration;
pub use bands::Bands;
pub use by_nodes::ColumnNodes;
pub use construction::IntoSparse;
pub(crate) use lanes::PlacedRow;
pub(crate) use packed_rows::PackedRows;
pub use row_sum::{Fill, RowSum};
pub use rows::{Rows, Triplet};
pub(crate) use sliced::Sliced;
pub(crate) use symmetry::is_mirror_image;

use crate::{Error, Operator, RowSizes, Scalar, check_sizes, random, vector};

/// A sparse matrix in compressed rows, with 32-bit column indices and finite entries.
///
/// A square one is an [`Operator`] whose product runs on all threads.
///
/// ```
/// use schwarz_mg_linalg::{Operator, SparseMatrix};
///
/// let matrix = SparseMatrix::from_csr(2, &[0, 2, 3], &[1, 0, 1], &[1.0, 2.0, 3.0])?;
/// let mut product = [0.0; 2];
/// matrix.apply(&[1.0, 10.0], &mut product)?;
/// assert_eq!(product, [12.0, 30.0]);
/// # Ok::<(), schwarz_mg_linalg::Error>(())
/// ```
#[doc(alias = "CSR")]
#[derive(Clone, Debug)]
pub struct SparseMatrix<T> {
    column_count: usize,
    rows: Bands<T>,
    is_symmetric: OnceLock<bool>,
    has_full_diagonal: OnceLock<bool>,
}

/// Not `get_or_init`: a rayon thread that waits inside it could be handed a task that asks too.
fn remembered(fact: &OnceLock<bool>, find: impl FnOnce() -> bool) -> bool {
    fact.get().copied().unwrap_or_else(|| {
        let found = find();
        *fact.get_or_init(|| found)
    })
}

/// The entries of one row, by rising column.
#[derive(Clone, Copy, Debug)]
pub struct SparseRow<'a, T> {
    /// The column of each.
    pub columns: &'a [u32],
    /// The value of each.
    pub values: &'a [T],
}

#[doc(hidden)]
impl<'a, T: Scalar> SparseRow<'a, T> {
    #[inline]
    pub fn entries(
        self,
    ) -> impl DoubleEndedIterator<Item = (usize, T)> + ExactSizeIterator + Clone + 'a {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn dot(self, x: &[T]) -> T {
        self.entries().fold(T::zero(), |sum, (column, value)| sum + value * x[column])
    }

    /// The number of entries before a column.
    #[inline(always)]
    pub fn place_of(self, column: usize) -> usize {
        /// Up to this length, a walk is faster than a search, whose steps wait for each other.
        const SHORT: usize = 32;
        let is_before = |other: &u32| *other < column as u32;
        match self.columns.len() {
            length @ ..=SHORT => {
                self.columns.iter().position(|it| !is_before(it)).unwrap_or(length)
            }
            _ => self.columns.partition_point(is_before),
        }
    }

    /// The entry in a column, or zero.
    #[inline]
    pub fn at(self, column: usize) -> T {
        let place = self.place_of(column);
        if self.columns.get(place) == Some(&(column as u32)) {
            self.values[place]
        } else {
            T::zero()
        }
    }

    /// The largest modulus.
    pub fn largest(self) -> f64 {
        self.values.iter().fold(0.0, |most, value| value.modulus().max(most))
    }

    /// The sum of the moduli.
    pub fn total(self) -> f64 {
        self.values.iter().map(|value| value.modulus()).sum()
    }
}

impl<T: Scalar> SparseMatrix<T> {
    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.rows.count()
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.column_count
    }

    /// The number of stored entries.
    pub fn entry_count(&self) -> usize {
        self.rows.entry_count()
    }

    /// Each row in turn, without a copy.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = SparseRow<'_, T>> + DoubleEndedIterator {
        (0..self.row_count()).map(|row| self.row(row))
    }

    /// A copy as a `sprs` matrix.
    pub fn to_sprs(&self) -> sprs::CsMat<T> {
        let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
        for row in self.rows.within(0..self.row_count()) {
            columns.extend(row.columns.iter().map(|&column| column as usize));
            values.extend_from_slice(row.values);
            starts.push(values.len());
        }
        sprs::CsMat::new((self.row_count(), self.column_count), starts, columns, values)
    }

    /// The entries on the diagonal.
    pub fn diagonal(&self) -> Vec<T> {
        vector::from_fn(self.row_count().min(self.column_count), |row| self.entry(row, row))
    }
}

#[doc(hidden)]
impl<T: Scalar> SparseMatrix<T> {
    #[inline(always)]
    pub fn row(&self, row: usize) -> SparseRow<'_, T> {
        self.rows.get(row)
    }

    /// Consecutive rows. Folding over them is faster than getting each.
    #[inline]
    pub fn within(&self, rows: Range<usize>) -> impl Iterator<Item = SparseRow<'_, T>> {
        self.rows.within(rows)
    }

    #[inline]
    pub fn entry(&self, row: usize, column: usize) -> T {
        self.row(row).at(column)
    }

    /// The most entries in a row.
    pub(crate) fn longest_row(&self) -> usize {
        self.rows.longest()
    }

    /// Whether a square matrix has no zero on its diagonal.
    pub fn has_full_diagonal(&self) -> bool {
        let of_rows = |rows: Range<usize>| {
            let all = self.within(rows.clone()).enumerate();
            all.fold(true, |is_full, (at, row)| is_full & !row.at(rows.start + at).is_zero())
        };
        remembered(&self.has_full_diagonal, || {
            vector::reduce_rows(self.row_count(), &of_rows, &|a, b| a && b)
        })
    }

    pub fn check_square(&self) -> Result<(), Error> {
        let (rows, columns) = (self.row_count(), self.column_count);
        if rows == columns { Ok(()) } else { Err(Error::NotSquare { rows, columns }) }
    }

    /// Fails at the first entry that is not finite.
    pub fn checked(self) -> Result<Self, Error> {
        self.check_finite().map(|()| self)
    }

    pub fn check_finite(&self) -> Result<(), Error> {
        if self.rows.all(|value| value.to_complex().is_finite()) {
            return Ok(());
        }
        let bad_entry =
            |row: usize| self.row(row).entries().find(|it| !it.1.to_complex().is_finite());
        let row = vector::position(self.row_count(), |row| bad_entry(row).is_some());
        row.and_then(|row| Some(Error::EntryNotFinite { row, column: bad_entry(row)?.0 }))
            .map_or(Ok(()), Err)
    }

    /// For a matrix that is symmetric by construction, whatever rounding has done to it.
    pub fn declared_symmetric(self) -> Self {
        Self { is_symmetric: true.into(), ..self }
    }

    pub fn has_pattern_of(&self, other: &Self) -> bool {
        self.has_rows_like(other, |own, others| own.columns == others.columns)
    }

    fn has_rows_like(
        &self,
        other: &Self,
        is_like: fn(SparseRow<'_, T>, SparseRow<'_, T>) -> bool,
    ) -> bool {
        [self.row_count(), self.column_count] == [other.row_count(), other.column_count]
            && vector::position(self.row_count(), |row| !is_like(self.row(row), other.row(row)))
                .is_none()
    }

    /// A hash of the positions of the entries.
    pub(crate) fn pattern_fingerprint(&self) -> u64 {
        let rows = self.rows.within(0..self.row_count());
        let indices = rows.flat_map(|row| row.columns.iter().copied().chain([u32::MAX]));
        indices.fold(0, |state, index| random::bits(0, index as usize ^ state as usize >> 1))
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
        vector::update_rows(y, |range, y| {
            self.rows.within(range.clone()).enumerate().for_each(|(at, row)| {
                y[at] = finish(range.start + at, row.dot(x), y[at]);
            });
        });
        Ok(())
    }
}

impl<T: Scalar> PartialEq for SparseMatrix<T> {
    fn eq(&self, other: &Self) -> bool {
        self.has_rows_like(other, |own, others| {
            own.columns == others.columns && own.values == others.values
        })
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

    fn is_symmetric(&self) -> bool {
        remembered(&self.is_symmetric, || self.equals_its_adjoint())
    }

    fn row_sizes(&self) -> Result<RowSizes, Error> {
        Ok(RowSizes::from_fn(self.row_count(), |row| self.row(row).largest()))
    }
}
