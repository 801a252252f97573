//! The caller's compressed rows, checked and counted from 0.

use schwarz_mg::sprs::{CsMat, TriMat};
use schwarz_mg::{SparseMatrix, linalg};

use crate::pointers::array;
use crate::status::Failure;

/// The arguments that describe a matrix.
pub(crate) struct RawRows<I> {
    pub count: I,
    pub starts: *const I,
    pub columns: *const I,
    pub values: *const f64,
    pub base: i32,
}

/// They are kept as they were given, since new values come in that order.
pub(crate) struct CompressedRows {
    width: usize,
    starts: Vec<usize>,
    columns: Vec<usize>,
    pub values: Vec<f64>,
}

/// A matrix in the form that its width allows.
pub(crate) enum Converted {
    Narrow(SparseMatrix<f64>),
    Wide(CsMat<f64>),
}

impl<I: Copy + Into<i64>> RawRows<I> {
    pub fn count(&self) -> Result<usize, Failure> {
        let count = i32::try_from(self.count.into()).ok().and_then(|it| usize::try_from(it).ok());
        count.ok_or(Failure::Argument("the number of rows must be from 0 to 2^31 - 1"))
    }

    /// For a matrix with this many columns.
    ///
    /// # Safety
    ///
    /// Unless they are null, there are `count + 1` starts, and as many columns and values as those say.
    pub unsafe fn copied(&self, width: usize) -> Result<CompressedRows, Failure> {
        if !(0..=1).contains(&self.base) {
            return Err(Failure::Argument("the first index must be 0 or 1"));
        }
        let base = i64::from(self.base);
        let from_zero = |&index: &I| usize::try_from(index.into().checked_sub(base)?).ok();
        // SAFETY: the caller vouches for that many.
        let starts = unsafe { array("row_starts", self.starts, self.count()? + 1)? };
        let starts: Option<Vec<usize>> = starts.iter().map(from_zero).collect();
        let starts = starts.filter(|starts| starts[0] == 0 && starts.is_sorted()).ok_or(
            Failure::Argument("the row starts must begin at the first index, and never fall"),
        )?;
        let entries = starts[starts.len() - 1];
        // SAFETY: the caller vouches for as many as the starts say.
        let (given, values) = unsafe {
            (array("columns", self.columns, entries)?, array("values", self.values, entries)?)
        };
        let columns = Vec::from_iter(given.iter().map(|column| from_zero(column).unwrap_or(width)));
        match columns.iter().position(|&column| column >= width) {
            Some(at) => Err(Failure::Column {
                at,
                column: given[at].into(),
                base,
                last: width as i64 + base - 1,
            }),
            None => Ok(CompressedRows { width, starts, columns, values: values.to_vec() }),
        }
    }
}

impl CompressedRows {
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The matrix with this pattern and these `values`.
    pub fn with(&self, values: &[f64]) -> Result<Converted, linalg::Error> {
        let Self { width, starts, columns, .. } = self;
        if i32::try_from(*width).is_ok() {
            return SparseMatrix::from_csr(*width, starts, columns, values).map(Converted::Narrow);
        }
        let rows =
            (0..self.count()).flat_map(|row| (starts[row]..starts[row + 1]).map(move |_| row));
        let entries = TriMat::from_triplets(
            (self.count(), *width),
            rows.collect(),
            columns.clone(),
            values.to_vec(),
        );
        Ok(Converted::Wide(entries.to_csr()))
    }
}
