//! The Matrix Market format.

mod header;
mod reader;
mod share;
mod writer;

use std::path::{Path, PathBuf};

use ndarray::{Array2, ShapeBuilder};
use schwarz_mg_linalg::{Complex64, Scalar, SparseMatrix, Triplet, memory, parallel, vector};

pub use share::{MatrixShare, OwnRows};
pub use writer::{write_array, write_matrix};

use crate::scanner::Scanner;
use crate::{Error, Fault, source};
use header::{Header, NumberField, Symmetry};
use reader::EntryChunk;

/// The rows, columns or dense entries that a size line may ask for beyond those that the entries
/// in the file vouch for.
const ON_TRUST: usize = 1 << 26;

/// The contents of a Matrix Market file, as a list of entries.
///
/// Every field and symmetry is read, in coordinates or as an array, and so are vectors. A symmetric
/// file may hold either triangle. Entries of one position are summed.
///
/// ```
/// use schwarz_mg_io::MatrixMarket;
///
/// let text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 4\n2 1 -1\n";
/// let matrix = MatrixMarket::parse("example.mtx", text.as_bytes())?.to_sparse::<f64>()?;
/// assert_eq!(matrix.entry_count(), 3);
/// # Ok::<(), schwarz_mg_io::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MatrixMarket {
    path: PathBuf,
    size_line: usize,
    shape: [usize; 2],
    header: Header,
    pieces: parallel::Discarded<Vec<EntryChunk>>,
}

impl MatrixMarket {
    /// Reads a file.
    ///
    /// # Errors
    ///
    /// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the
    /// [`Fault`].
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse(path.as_ref(), &source::load(path.as_ref())?)
    }

    /// As [`read`](Self::read), from the contents of a file. Errors carry `name`.
    ///
    /// # Errors
    ///
    /// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the
    /// [`Fault`].
    pub fn parse(name: impl AsRef<Path>, contents: &[u8]) -> Result<Self, Error> {
        reader::read(Scanner::new(name.as_ref(), &source::decode(name.as_ref(), contents)?))
    }

    /// The number of rows.
    pub fn row_count(&self) -> usize {
        self.shape[0]
    }

    /// The number of columns.
    pub fn column_count(&self) -> usize {
        self.shape[1]
    }

    /// Whether the banner says `complex`.
    pub fn is_complex(&self) -> bool {
        self.header.field == NumberField::Complex
    }

    /// Itself, if it has this many rows.
    ///
    /// # Errors
    ///
    /// It has another shape. The error names the size line.
    pub fn expect_rows(self, count: usize) -> Result<Self, Error> {
        if self.row_count() == count {
            Ok(self)
        } else {
            Err(self.fail(Fault::Rows { expected: count, found: self.row_count() }))
        }
    }

    /// Itself, if it has as many columns as rows.
    ///
    /// # Errors
    ///
    /// It has another shape. The error names the size line.
    pub fn expect_square(self) -> Result<Self, Error> {
        let [rows, columns] = self.shape;
        if rows == columns {
            Ok(self)
        } else {
            Err(self.fail(schwarz_mg_linalg::Error::NotSquare { rows, columns }))
        }
    }

    /// The root of the sum of the squared moduli. It takes no memory for empty rows.
    pub fn frobenius_norm(&self) -> f64 {
        let mut entries: Vec<Triplet<Complex64>> = self.triplets().collect();
        entries.sort_by_key(|entry| [entry.row, entry.column]);
        let positions = entries.chunk_by(|a, b| [a.row, a.column] == [b.row, b.column]);
        vector::norm(
            &positions
                .map(|same| same.iter().map(|entry| entry.value).sum())
                .collect::<Vec<Complex64>>(),
        )
    }

    /// The sparse matrix. Stored zeros stay in its pattern.
    ///
    /// # Errors
    ///
    /// [`Fault::Complex`] for imaginary parts in a real type. Also a sum that is not finite, and a size
    /// that the entries do not vouch for or the memory cannot hold.
    pub fn to_sparse<T: Scalar>(&self) -> Result<SparseMatrix<T>, Error> {
        let [rows, columns] = self.shape;
        self.check::<T>(
            rows.max(columns),
            16.0 * rows as f64 + (self.stored_count() * 4 * (4 + size_of::<T>())) as f64,
        )?;
        SparseMatrix::from_sources(self.shape, self.source_count(), &|source| {
            self.source(source).collect()
        })
        .checked()
        .map_err(|error| Error::new(&self.path, None, error))
    }

    /// The dense matrix, whose columns are contiguous.
    ///
    /// # Errors
    ///
    /// [`Fault::Complex`] for imaginary parts in a real type. Also a sum that is not finite, and a size
    /// that the entries do not vouch for or the memory cannot hold.
    pub fn to_array<T: Scalar>(&self) -> Result<Array2<T>, Error> {
        let [rows, columns] = self.shape;
        let length = rows.saturating_mul(columns);
        self.check::<T>(length.max(columns), length as f64 * size_of::<T>() as f64)?;
        let mut array = Array2::from_elem((rows, columns).f(), T::zero());
        for Triplet { row, column, value } in self.triplets::<T>() {
            let (row, column) = (row as usize, column as usize);
            array[[row, column]] += value;
            if !array[[row, column]].to_complex().is_finite() {
                return Err(Error::new(
                    &self.path,
                    None,
                    schwarz_mg_linalg::Error::EntryNotFinite { row, column },
                ));
            }
        }
        Ok(array)
    }

    fn check<T: Scalar>(&self, claimed: usize, bytes: f64) -> Result<(), Error> {
        if !T::IS_COMPLEX
            && self.pieces.iter().flat_map(|it| &it.imaginary).any(|&part| part != 0.0)
        {
            return Err(Error::new(&self.path, None, Fault::Complex));
        }
        if claimed > ON_TRUST + 2 * self.stored_count() {
            return Err(
                self.fail(Fault::NearlyEmpty { size: claimed, entries: self.stored_count() })
            );
        }
        memory::require(bytes, || "the matrix".into()).map_err(|error| self.fail(error))
    }

    fn fail(&self, fault: impl Into<Fault>) -> Error {
        Error::new(&self.path, Some(self.size_line), fault)
    }

    fn stored_count(&self) -> usize {
        self.pieces.iter().map(|piece| piece.entries.len()).sum()
    }

    /// The pieces, and then the mirror image of each, if the symmetry implies those.
    fn source_count(&self) -> usize {
        self.pieces.len() * if self.header.symmetry == Symmetry::General { 1 } else { 2 }
    }

    /// All entries, also those that the symmetry implies.
    fn triplets<T: Scalar>(&self) -> impl Iterator<Item = Triplet<T>> {
        (0..self.source_count()).flat_map(|source| self.source(source))
    }

    fn source<T: Scalar>(&self, source: usize) -> impl Iterator<Item = Triplet<T>> {
        let (symmetry, is_mirrored) = (self.header.symmetry, source >= self.pieces.len());
        let EntryChunk { entries, imaginary } = &self.pieces[source % self.pieces.len()];
        let stored =
            entries.iter().enumerate().map(|(at, &Triplet { row, column, value })| Triplet {
                row,
                column,
                value: T::from_complex(Complex64::new(
                    value,
                    imaginary.get(at).copied().unwrap_or(0.0),
                )),
            });
        let mirror = move |Triplet { row, column, value }: Triplet<T>| Triplet {
            row: column,
            column: row,
            value: match symmetry {
                Symmetry::Skew => -value,
                Symmetry::Hermitian => value.conjugate(),
                Symmetry::General | Symmetry::Symmetric => value,
            },
        };
        let kept = stored.filter(move |entry| !is_mirrored || entry.row != entry.column);
        kept.map(move |entry| if is_mirrored { mirror(entry) } else { entry })
    }
}
