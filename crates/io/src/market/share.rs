//! Lets each rank read a share of a matrix's file, and pass its entries on to the ranks of their rows.

use std::fs::File;
use std::ops::Range;
use std::path::Path;

use schwarz_mg_linalg::{
    Communicator, Error, GlobalEntry, IntoSparse, Layout, Scalar, SparseMatrix, Triplet, WideRows,
};

use super::MatrixMarket;
use super::header::MarketFormat;
use super::reader::Preamble;
use crate::scanner::{Scanner, ends_line};
use crate::source::read_range;

/// The banner, the comments and the size line must lie within this many bytes.
const LONGEST_PREAMBLE: u64 = 1 << 20;
/// A rank reads this far beyond its share, for the end of its last line.
const LONGEST_LINE: u64 = 1 << 12;
/// Ranks get multiples of this many rows, so that a node of up to six unknowns stays whole.
const WHOLE_NODES: usize = 60;
/// The entries are counted in this many ranges of rows for each rank, which bounds the imbalance.
const BINS_FOR_A_RANK: usize = 64;

/// The entries in one rank's share of the lines of a Matrix Market file with a square matrix. With it, no rank
/// reads or holds the whole. All ranks must make the same calls.
///
/// ```no_run
/// use schwarz_mg_io::MatrixShare;
/// # let ranks = schwarz_mg_linalg::Communicator::single();
///
/// if let Some(share) = MatrixShare::read("A.mtx", &ranks)? {
///     let own = share.into_own_rows::<f64>(&ranks)?;
///     println!("rank {} has the rows {:?}", ranks.rank(), own.range());
/// }
/// # Ok::<(), schwarz_mg_linalg::Error>(())
/// ```
#[derive(Debug)]
pub struct MatrixShare(MatrixMarket);

/// Consecutive rows of a matrix, with global columns, for a solver that takes each rank's own.
#[derive(Debug)]
pub struct OwnRows<T> {
    range: Range<usize>,
    rows: WideRows<T>,
}

impl<T: Scalar> OwnRows<T> {
    /// Their place among all.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// Each in turn, as its columns with their values.
    pub fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, T)>> {
        (0..self.range.len()).map(|row| self.rows.entries(row))
    }
}

impl<T: Scalar> IntoSparse<T> for OwnRows<T> {
    fn into_sparse(self) -> Result<SparseMatrix<T>, Error> {
        self.rows.into_sparse()
    }

    fn into_wide_rows(self) -> Result<WideRows<T>, Error> {
        self.rows.into_wide_rows()
    }
}

impl MatrixShare {
    /// `None` on all ranks unless it is a plain file of coordinates that shows no fault. A reader of the
    /// whole copes with the others, or names the line.
    ///
    /// # Errors
    ///
    /// Another rank has failed.
    pub fn read(path: impl AsRef<Path>, ranks: &Communicator) -> Result<Option<Self>, Error> {
        let found = Self::own_lines(path.as_ref(), ranks);
        let (true, Some((preamble, file))) = (ranks.all(found.is_some())?, found) else {
            return Ok(None);
        };
        let [lacks_upper, lacks_lower] = file.triangles().map(|has| ranks.all(!has));
        let is_whole = ranks.count(file.stored_count())? as u64 == preamble.announced;
        let is_sound =
            is_whole && (lacks_upper? | lacks_lower?) && file.row_count() == file.column_count();
        Ok((is_sound && file.row_count() as u64 <= 2 * preamble.announced).then_some(Self(file)))
    }

    fn own_lines(path: &Path, ranks: &Communicator) -> Option<(Preamble, MatrixMarket)> {
        // Opening a pipe would take its contents from the reader of the whole.
        let length = std::fs::metadata(path).ok().filter(|it| it.is_file())?.len();
        let file = File::open(path).ok()?;
        let head = read_range(&file, 0..length.min(LONGEST_PREAMBLE)).ok()?;
        let mut text = Scanner::new(path, &head);
        let preamble = Preamble::read(&mut text)
            .ok()
            .filter(|it| it.header.layout == MarketFormat::Coordinate && !text.rest().is_empty())?;
        let body = (head.len() - text.rest().len()) as u64;
        let cut = |rank: usize| {
            body + (u128::from(length - body) * rank as u128 / ranks.size() as u128) as u64
        };
        let [start, end] = [cut(ranks.rank()), cut(ranks.rank() + 1)];
        let bytes = read_range(&file, start..length.min(end + LONGEST_LINE)).ok()?;
        // Both neighbours cut at the first line end from their border on.
        let line_end = |border: u64| {
            let from = (border - start) as usize;
            let found = bytes[from..].iter().position(|&byte| ends_line(byte)).map(|at| from + at);
            found.or((start + bytes.len() as u64 == length).then_some(bytes.len()))
        };
        let first = if ranks.rank() == 0 { 0 } else { line_end(start)? };
        let pieces = preamble.pieces(&Scanner::new(path, &bytes[first..line_end(end)?]))?;
        Some((preamble, preamble.file(&text, pieces)))
    }

    /// The number of rows of the whole.
    pub fn row_count(&self) -> usize {
        self.0.row_count()
    }

    /// Whether the banner says `complex`.
    pub fn is_complex(&self) -> bool {
        self.0.is_complex()
    }

    /// This rank's rows. All ranks get about equally many entries. A real type keeps the real parts.
    ///
    /// # Errors
    ///
    /// A rank would get 2³¹ rows or more, or another has failed.
    pub fn into_own_rows<T: Scalar>(mut self, ranks: &Communicator) -> Result<OwnRows<T>, Error> {
        let size = self.row_count();
        let width =
            size.div_ceil(BINS_FOR_A_RANK * ranks.size()).max(1).next_multiple_of(WHOLE_NODES);
        let mut counts = vec![0.0; size.div_ceil(width)];
        self.0.triplets::<f64>().for_each(|entry| counts[entry.row as usize / width] += 1.0);
        ranks.sum_each(&mut counts)?;
        let total =
            counts.iter_mut().fold(0.0, |before, count| before + std::mem::replace(count, before));
        let first = |rank: usize| match total * rank as f64 / ranks.size() as f64 {
            _ if rank == ranks.size() => size,
            entries => size.min(width * counts.partition_point(|&before| before < entries)),
        };
        let range = first(ranks.rank())..first(ranks.rank() + 1);
        // Each piece is freed once it has been passed on.
        let entries = std::mem::take(&mut self.0.pieces.0).into_iter().flat_map(|piece| {
            self.0.pieces.0 = vec![piece];
            Vec::from_iter(self.0.triplets::<T>())
        });
        let global = |Triplet { row, column, value }: Triplet<T>| GlobalEntry {
            row: row as usize,
            column: column as usize,
            value,
        };
        let rows = Layout::new(ranks, range.len())?.collect(entries.map(global))?.with_width(size);
        Ok(OwnRows { range, rows })
    }
}
