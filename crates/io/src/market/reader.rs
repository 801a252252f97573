//! The size line and the entries of a Matrix Market file.

use schwarz_mg_linalg::memory::MAX_UNKNOWNS;
use schwarz_mg_linalg::{Complex64, Triplet};

use super::MatrixMarket;
use super::header::{Field, Header, Layout, Object, Symmetry};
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

pub(super) fn read(mut text: Scanner<'_>) -> Result<MatrixMarket, Error> {
    let header = Header::read(&mut text)?;
    next_record(&mut text);
    let rows = size(&mut text, "the number of rows")?;
    let size_line = text.item_offset();
    let columns =
        if header.object == Object::Matrix { size(&mut text, "the number of columns")? } else { 1 };
    let announced = match (header.layout, header.symmetry) {
        (Layout::Coordinate, _) => text.count("the number of entries")?,
        (Layout::Array, Symmetry::General) => rows * columns,
        (Layout::Array, Symmetry::Skew) => rows * rows.saturating_sub(1) / 2,
        (Layout::Array, _) => rows * (rows + 1) / 2,
    };
    end_record(&mut text)?;
    if header.symmetry != Symmetry::General && rows != columns {
        return Err(text.fail(schwarz_mg_linalg::Error::NotSquare {
            rows: rows as usize,
            columns: columns as usize,
        }));
    }
    // The length of the file bounds the entries, whatever the size line says.
    let room = (announced as usize).min(text.rest().len() / 4);
    let mut file = MatrixMarket {
        path: text.path().into(),
        size_line: text.line_at(size_line),
        shape: [rows, columns].map(|size| size as usize),
        header,
        entries: Vec::with_capacity(room),
        imaginary: Vec::new(),
    };
    let first = text.clone();
    let mut place = [u64::from(header.symmetry == Symmetry::Skew), 0];
    while next_record(&mut text) {
        if file.entries.len() as u64 == announced {
            let mut rest = text.clone();
            let surplus =
                std::iter::from_fn(|| next_record(&mut rest).then(|| rest.line())).count() as u64;
            text.word();
            return Err(text.fail(Fault::Count {
                what: "entries",
                announced,
                found: announced + surplus,
            }));
        }
        if header.layout == Layout::Coordinate {
            place[0] = index(&mut text, "row", rows)?;
            place[1] = if header.object == Object::Matrix {
                index(&mut text, "column", columns)?
            } else {
                0
            };
        }
        file.read_value(&mut text, place)?;
        place = match header.symmetry {
            _ if place[0] + 1 < rows => [place[0] + 1, place[1]],
            Symmetry::General => [0, place[1] + 1],
            Symmetry::Skew => [place[1] + 2, place[1] + 1],
            _ => [place[1] + 1, place[1] + 1],
        };
    }
    if file.entries.len() as u64 != announced {
        return Err(text.fail_at(
            size_line,
            Fault::Count { what: "entries", announced, found: file.entries.len() as u64 },
        ));
    }
    match file.first_mirrored_entry() {
        Some(at) => Err(blame_entry(first, at, Fault::BothTriangles)),
        None => Ok(file),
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

impl MatrixMarket {
    #[inline]
    fn read_value(&mut self, text: &mut Scanner<'_>, [row, column]: [u64; 2]) -> Result<(), Error> {
        let mut value = Complex64::from(if self.header.field == Field::Pattern {
            1.0
        } else {
            text.real("a value")?
        });
        if self.header.field == Field::Complex {
            value.im = text.real("an imaginary part")?;
            self.imaginary.push(value.im);
        }
        match self.header.symmetry {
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

    /// The first entry whose mirror image came before it, although the banner implies that.
    fn first_mirrored_entry(&self) -> Option<usize> {
        let has = |side: fn(&Triplet<f64>) -> bool| self.entries.iter().any(side);
        if self.header.symmetry == Symmetry::General
            || !has(|entry| entry.row < entry.column)
            || !has(|entry| entry.row > entry.column)
        {
            return None;
        }
        let mut seen = std::collections::HashSet::new();
        self.entries.iter().position(|&Triplet { row, column, .. }| {
            row != column && seen.insert([row, column]) && seen.contains(&[column, row])
        })
    }
}
