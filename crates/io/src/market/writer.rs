//! Matrix Market files with the fewest digits that read back to the same numbers.

use std::io::Write;
use std::path::Path;

use ndarray::{ArrayView, Dimension};
use schwarz_mg_linalg::{Scalar, SparseMatrix};

use crate::{Error, Fault, write_whole};

/// Writes a sparse matrix in coordinates, with all its entries.
///
/// ```
/// let matrix = schwarz_mg_linalg::SparseMatrix::from_csr(1, &[0, 1], &[0], &[0.1])?;
/// let path = std::env::temp_dir().join(format!("example-{}.mtx.gz", std::process::id()));
/// schwarz_mg_io::write_matrix(&path, &matrix)?;
/// assert_eq!(schwarz_mg_io::MatrixMarket::read(&path)?.to_sparse()?, matrix);
/// # std::fs::remove_file(path)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// The file cannot be written. One that was there stays as it was.
pub fn write_matrix<T: Scalar>(
    path: impl AsRef<Path>,
    matrix: &SparseMatrix<T>,
) -> Result<(), Error> {
    write_whole(path, |file| {
        writeln!(file, "%%MatrixMarket matrix coordinate {} general", field::<T>())?;
        writeln!(
            file,
            "{} {} {}",
            matrix.row_count(),
            matrix.column_count(),
            matrix.entry_count()
        )?;
        matrix.triplets().try_for_each(|entry| {
            write!(file, "{} {} ", entry.row + 1, entry.column + 1)?;
            write_value(file, entry.value)
        })
    })
}

/// Writes a vector, or the columns of a two-dimensional array.
///
/// # Errors
///
/// The file cannot be written. One that was there stays as it was.
pub fn write_array<'a, T: Scalar, D: Dimension>(
    path: impl AsRef<Path>,
    values: impl Into<ArrayView<'a, T, D>>,
) -> Result<(), Error> {
    let values = values.into();
    let (rows, columns) =
        (values.shape().first().unwrap_or(&1), values.shape().iter().skip(1).product::<usize>());
    if let Some(value) = values.iter().find(|value| !value.to_complex().is_finite()) {
        return Err(Error::new(path.as_ref(), None, Fault::NotFinite(format!("{value:?}"))));
    }
    write_whole(path, |file| {
        writeln!(file, "%%MatrixMarket matrix array {} general\n{rows} {columns}", field::<T>())?;
        values.t().iter().try_for_each(|&value| write_value(file, value))
    })
}

fn field<T: Scalar>() -> &'static str {
    if T::IS_COMPLEX { "complex" } else { "real" }
}

fn write_value<T: Scalar>(file: &mut dyn Write, value: T) -> std::io::Result<()> {
    let value = value.to_complex();
    if T::IS_COMPLEX {
        writeln!(file, "{:?} {:?}", value.re, value.im)
    } else {
        writeln!(file, "{:?}", value.re)
    }
}
