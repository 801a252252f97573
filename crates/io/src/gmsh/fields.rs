//! The numbers of a Gmsh file, whether they are written as text or in binary.

use crate::scanner::{Scanner, quoted};
use crate::{Error, Fault};

/// The lengths of numbers in a binary file.
pub(super) const INT_BYTES: usize = size_of::<i32>();
pub(super) const REAL_BYTES: usize = size_of::<f64>();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    Two,
    Four,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum ByteOrder {
    Little,
    Big,
}

/// A scanner that knows the file's `$MeshFormat`.
#[derive(Clone)]
pub(super) struct FormatScanner<'a> {
    pub text: Scanner<'a>,
    pub version: Version,
    /// `None` in an ASCII file.
    binary: Option<ByteOrder>,
    has_wide_sizes: bool,
}

impl<'a> FormatScanner<'a> {
    /// Reads the contents of the `$MeshFormat` section.
    pub fn after_format(mut text: Scanner<'a>) -> Result<Self, Error> {
        text.skip_blanks();
        let number = text.real("the format's version")?;
        let version = match number {
            2.0..3.0 => Version::Two,
            4.1 => Version::Four,
            _ => return Err(text.fail(Fault::GmshVersion(number.to_string()))),
        };
        const FILE_TYPE: &str = "0 for ASCII or 1 for binary";
        let is_binary = match text.count(FILE_TYPE)? {
            flag @ (0 | 1) => flag == 1,
            _ => return Err(text.unexpected(FILE_TYPE)),
        };
        let width = text.count("the size of a number")?;
        if is_binary && width != 8 && (version, width) != (Version::Four, 4) {
            return Err(text.unexpected("8 as the size of a number"));
        }
        text.line();
        const ONE: &str = "the number 1 in binary";
        let binary = match is_binary.then(|| text.raw(ONE)).transpose()? {
            None => None,
            Some([1, 0, 0, 0]) => Some(ByteOrder::Little),
            Some([0, 0, 0, 1]) => Some(ByteOrder::Big),
            Some(_) => return Err(text.unexpected(ONE)),
        };
        Ok(Self { text, version, binary, has_wide_sizes: version == Version::Four && width == 8 })
    }

    /// For a section that is text in any file.
    pub fn into_text(self) -> Self {
        Self { binary: None, ..self }
    }

    /// The same format from another position on.
    pub fn at(self, text: Scanner<'a>) -> Self {
        Self { text, ..self }
    }

    pub fn is_binary(&self) -> bool {
        self.binary.is_some()
    }

    /// In text, moves to the next line that is not blank.
    pub fn begin_record(&mut self) {
        if !self.is_binary() {
            self.text.skip_blanks();
        }
    }

    /// In text, fails if the line goes on.
    pub fn end_record(&mut self) -> Result<(), Error> {
        if self.is_binary() { Ok(()) } else { self.text.end_line() }
    }

    /// A count on a line of its own, which is text in a binary file too.
    pub fn count_line(&mut self, what: &str) -> Result<u64, Error> {
        self.text.skip_blanks();
        let count = self.text.count(what)?;
        self.text.end_line()?;
        self.text.line();
        Ok(count)
    }

    fn little_endian<const N: usize>(&mut self, what: &str) -> Result<[u8; N], Error> {
        let mut bytes = self.text.raw(what)?;
        if self.binary == Some(ByteOrder::Big) {
            bytes.reverse();
        }
        Ok(bytes)
    }

    /// A C `int`.
    pub fn int(&mut self, what: &str) -> Result<i64, Error> {
        if self.is_binary() {
            Ok(i32::from_le_bytes(self.little_endian(what)?).into())
        } else {
            self.text.integer(what)
        }
    }

    /// A count or a tag: a `size_t` in format 4, an `int` in format 2.
    pub fn size(&mut self, what: &str) -> Result<u64, Error> {
        match self.binary {
            None => self.text.count(what),
            Some(_) if self.has_wide_sizes => Ok(u64::from_le_bytes(self.little_endian(what)?)),
            Some(_) => Ok(u32::from_le_bytes(self.little_endian(what)?).into()),
        }
    }

    /// The length of a [`size`](Self::size) in a binary file.
    pub fn size_bytes(&self) -> usize {
        if self.has_wide_sizes { size_of::<u64>() } else { INT_BYTES }
    }

    /// A number that is not needed, and so may be infinite.
    pub fn skip_real(&mut self, what: &str) -> Result<(), Error> {
        if self.is_binary() {
            return self.text.raw::<8>(what).map(drop);
        }
        if self.text.word().is_empty() { Err(self.text.unexpected(what)) } else { Ok(()) }
    }

    pub fn real(&mut self, what: &str) -> Result<f64, Error> {
        if !self.is_binary() {
            return self.text.real(what);
        }
        let value = f64::from_le_bytes(self.little_endian(what)?);
        if value.is_finite() {
            Ok(value)
        } else {
            Err(self.text.fail(Fault::NotFinite(quoted(value.to_string().as_bytes()))))
        }
    }
}
