//! The size line and the entries of a Matrix Market file.

use schwarz_mg_linalg::{Complex64, MAX_UNKNOWNS, Triplet, parallel};

use super::MatrixMarket;
use super::header::{Header, MarketFormat, NumberField, Object, Symmetry};
use crate::scanner::Scanner;
use crate::{Error, Fault};

/// Moves to the next line that is neither blank nor a comment, and says whether there is one.
#[inline]
fn next_record(text: &mut Scanner<'_>) -> bool {
    loop {
        text.skip_blanks();
        match text.rest().first() {
            Some(b'%') => _ = text.line(),
            first => return first.is_some(),
        }
    }
}

/// Fails if the line goes on with anything but a comment.
#[inline]
fn end_record(text: &mut Scanner<'_>) -> Result<(), Error> {
    match text.word() {
        [] => Ok(()),
        [b'%', ..] => {
            text.line();
            Ok(())
        }
        _ => Err(text.unexpected("the end of the line")),
    }
}

/// What the banner and the size line say.
#[derive(Clone, Copy, Debug)]
pub(super) struct Preamble {
    pub header: Header,
    shape: [u64; 2],
    pub announced: u64,
    /// The offset of the size line.
    size_line: usize,
}

/// Some consecutive entries, as they are stored.
#[derive(Clone, Debug, Default)]
pub(super) struct EntryChunk {
    /// With their real parts.
    pub entries: Vec<Triplet<f64>>,
    pub imaginary: Vec<f64>,
}

pub(super) fn read(mut text: Scanner<'_>) -> Result<MatrixMarket, Error> {
    let preamble = Preamble::read(&mut text)?;
    let is_complete = |pieces: &Vec<EntryChunk>| {
        pieces.iter().map(|it| it.entries.len() as u64).sum::<u64>() == preamble.announced
    };
    // Only a reader that has counted all entries before a fault can name it.
    let pieces = match preamble.pieces(&text).filter(is_complete) {
        Some(pieces) => pieces,
        None => vec![preamble.piece(text.clone())?],
    };
    let file = preamble.file(&text, pieces);
    let (announced, found) = (preamble.announced, file.stored_count() as u64);
    if found != announced {
        return Err(
            text.fail_at(preamble.size_line, Fault::Count { what: "entries", announced, found })
        );
    }
    match file.first_mirrored_entry() {
        Some(at) => Err(blame_entry(text, at, Fault::BothTriangles)),
        None => Ok(file),
    }
}

impl Preamble {
    pub fn read(text: &mut Scanner<'_>) -> Result<Self, Error> {
        let header = Header::read(text)?;
        next_record(text);
        let rows = size(text, "the number of rows")?;
        let size_line = text.item_offset();
        let columns =
            if header.object == Object::Matrix { size(text, "the number of columns")? } else { 1 };
        let announced = match (header.layout, header.symmetry) {
            (MarketFormat::Coordinate, _) => text.count("the number of entries")?,
            (MarketFormat::Array, Symmetry::General) => rows * columns,
            (MarketFormat::Array, Symmetry::Skew) => rows * rows.saturating_sub(1) / 2,
            (MarketFormat::Array, _) => rows * (rows + 1) / 2,
        };
        end_record(text)?;
        if header.symmetry != Symmetry::General && rows != columns {
            return Err(text.fail(schwarz_mg_linalg::Error::NotSquare {
                rows: rows as usize,
                columns: columns as usize,
            }));
        }
        Ok(Self { header, shape: [rows, columns], announced, size_line })
    }

    /// The file that has these `pieces`, and whose `text` begins with this preamble.
    pub fn file(self, text: &Scanner<'_>, pieces: Vec<EntryChunk>) -> MatrixMarket {
        let (path, size_line) = (text.path().into(), text.line_at(self.size_line));
        MatrixMarket {
            path,
            size_line,
            shape: self.shape.map(|size| size as usize),
            header: self.header,
            pieces: parallel::Discarded(pieces),
        }
    }

    /// The entries of the rest of a `text`, on all threads. `None` if any is at fault, or if their meaning
    /// depends on those before them.
    pub fn pieces(self, text: &Scanner<'_>) -> Option<Vec<EntryChunk>> {
        let is_array = self.header.layout == MarketFormat::Array;
        if is_array && self.header.symmetry != Symmetry::General {
            return None;
        }
        let pieces = parallel::map(text.pieces(), |text| self.piece(text).ok());
        let mut pieces: Vec<EntryChunk> = pieces.into_iter().collect::<Option<_>>()?;
        let (mut next, rows) = (0, self.shape[0].max(1));
        let placed = pieces.iter_mut().filter(|_| is_array).map(|piece| {
            next += piece.entries.len() as u64;
            (next - piece.entries.len() as u64, piece)
        });
        parallel::map(placed, |(first, piece)| {
            for (entry, at) in piece.entries.iter_mut().zip(first..) {
                (entry.row, entry.column) = ((at % rows) as u32, (at / rows) as u32);
            }
        });
        Some(pieces)
    }

    /// The entries of the rest of a `text`, as if they were the first.
    fn piece(self, mut text: Scanner<'_>) -> Result<EntryChunk, Error> {
        let (Self { header, shape: [rows, columns], announced, .. }, mut piece) =
            (self, EntryChunk::default());
        // The length of the text bounds the entries, whatever the size line says.
        piece.entries.reserve_exact(
            (announced as usize).min(text.rest().iter().filter(|&&it| it == b'\n').count() + 1),
        );
        let mut place = [u64::from(header.symmetry == Symmetry::Skew), 0];
        while next_record(&mut text) {
            if piece.entries.len() as u64 == announced {
                let mut rest = text.clone();
                let surplus = std::iter::from_fn(|| next_record(&mut rest).then(|| rest.line()))
                    .count() as u64;
                text.word();
                return Err(text.fail(Fault::Count {
                    what: "entries",
                    announced,
                    found: announced + surplus,
                }));
            }
            if header.layout == MarketFormat::Coordinate {
                place[0] = index(&mut text, "row", rows)?;
                place[1] = if header.object == Object::Matrix {
                    index(&mut text, "column", columns)?
                } else {
                    0
                };
            }
            piece.read_value(header, &mut text, place)?;
            place = match header.symmetry {
                _ if place[0] + 1 < rows => [place[0] + 1, place[1]],
                Symmetry::General => [0, place[1] + 1],
                Symmetry::Skew => [place[1] + 2, place[1] + 1],
                _ => [place[1] + 1, place[1] + 1],
            };
        }
        Ok(piece)
    }
}

fn size(text: &mut Scanner<'_>, what: &str) -> Result<u64, Error> {
    match text.count(what)? {
        size if size > MAX_UNKNOWNS as u64 => {
            Err(text.fail(schwarz_mg_linalg::Error::TooManyUnknowns(size.into())))
        }
        size => Ok(size),
    }
}

#[inline]
fn index(text: &mut Scanner<'_>, what: &'static str, size: u64) -> Result<u64, Error> {
    match text.integer(if what == "row" { "a row index" } else { "a column index" })? {
        index if (1..=size as i64).contains(&index) => Ok(index as u64 - 1),
        index => Err(text.fail(Fault::Index { what, index, size })),
    }
}

#[cold]
fn blame_entry(mut text: Scanner<'_>, entry: usize, fault: Fault) -> Error {
    for _ in 0..=entry {
        next_record(&mut text);
        text.line();
    }
    text.fail(fault)
}

impl EntryChunk {
    #[inline]
    fn read_value(
        &mut self,
        header: Header,
        text: &mut Scanner<'_>,
        [row, column]: [u64; 2],
    ) -> Result<(), Error> {
        let mut value = Complex64::from(if header.field == NumberField::Pattern {
            1.0
        } else {
            text.real("a value")?
        });
        if header.field == NumberField::Complex {
            value.im = text.real("an imaginary part")?;
            self.imaginary.push(value.im);
        }
        match header.symmetry {
            Symmetry::Skew if row == column && value != 0.0.into() => {
                return Err(text.unexpected("0 on the diagonal of a skew-symmetric matrix"));
            }
            Symmetry::Hermitian if row == column && value.im.abs() > 1e-12 * value.re.abs() => {
                return Err(text.unexpected("a real diagonal in a Hermitian matrix"));
            }
            _ => self.entries.push(Triplet {
                row: row as u32,
                column: column as u32,
                value: value.re,
            }),
        }
        end_record(text)
    }
}

impl MatrixMarket {
    /// Whether it has entries above and below the diagonal, where the banner implies the others.
    pub(super) fn triangles(&self) -> [bool; 2] {
        let has = |side: fn(&Triplet<f64>) -> bool| {
            self.header.symmetry != Symmetry::General
                && parallel::map(self.pieces.iter(), |it| it.entries.iter().any(side))
                    .contains(&true)
        };
        [has(|entry| entry.row < entry.column), has(|entry| entry.row > entry.column)]
    }

    /// The first entry whose mirror image came before it, although the banner implies that.
    fn first_mirrored_entry(&self) -> Option<usize> {
        if self.triangles() != [true; 2] {
            return None;
        }
        let mut seen = std::collections::HashSet::new();
        self.pieces.iter().flat_map(|piece| &piece.entries).position(
            |&Triplet { row, column, .. }| {
                row != column && seen.insert([row, column]) && seen.contains(&[column, row])
            },
        )
    }
}
