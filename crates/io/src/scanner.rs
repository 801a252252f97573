//! Words, numbers and lines of a text, with errors that say where they are.

use std::path::Path;

use schwarz_mg_linalg::parallel;

use crate::{Error, Fault};

/// A position in the contents of a file.
#[derive(Clone, Debug)]
pub(crate) struct Scanner<'a> {
    path: &'a Path,
    bytes: &'a [u8],
    position: usize,
    /// Where the item that was read last begins.
    item: usize,
}

#[inline]
pub(crate) fn ends_line(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}

/// Spaces, tabs, line ends, and the control characters that old editors leave.
#[inline]
pub(crate) fn separates(byte: u8) -> bool {
    byte <= b' ' && byte != 0
}

impl<'a> Scanner<'a> {
    pub fn new(path: &'a Path, bytes: &'a [u8]) -> Self {
        Self { path, bytes, position: 0, item: 0 }
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    /// The rest in pieces of whole lines, one for each task. Their errors name the lines of the whole.
    pub fn pieces(&self) -> Vec<Self> {
        const FEWEST_BYTES: usize = 1 << 13;
        let (length, mut position) =
            (parallel::piece_length(self.rest().len(), FEWEST_BYTES), self.position);
        let next = || {
            let least = self.bytes.len().min(position + length);
            let end = self.bytes[least..]
                .iter()
                .position(|&it| ends_line(it))
                .map_or(self.bytes.len(), |at| least + at);
            let start = std::mem::replace(&mut position, end);
            (start < end).then(|| Self {
                path: self.path,
                bytes: &self.bytes[..end],
                position: start,
                item: start,
            })
        };
        std::iter::from_fn(next).collect()
    }

    /// All bytes, from the beginning of the file.
    pub fn contents(&self) -> &'a [u8] {
        self.bytes
    }

    /// The offset of the rest.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Goes on from an offset.
    pub fn move_to(&mut self, position: usize) {
        if position != self.position {
            (self.item, self.position) = (position, position);
        }
    }

    /// The offset of the item that was read last.
    pub fn item_offset(&self) -> usize {
        self.item
    }

    #[inline]
    fn skip_while(&mut self, skipped: impl Fn(u8) -> bool) {
        self.position += self.rest().iter().take_while(|&&byte| skipped(byte)).count();
    }

    /// Moves to the next word, on this line or a later one.
    #[inline]
    pub fn skip_blanks(&mut self) {
        self.skip_while(separates);
    }

    #[inline]
    fn skip_spaces(&mut self) {
        self.skip_while(|byte| separates(byte) && !ends_line(byte));
    }

    /// The next word on this line. It is empty if there is none.
    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        self.skip_spaces();
        self.item = self.position;
        self.skip_while(|byte| !separates(byte));
        &self.bytes[self.item..self.position]
    }

    /// The rest of this line, which is then left behind with its end.
    pub fn line(&mut self) -> &'a [u8] {
        self.item = self.position;
        self.skip_while(|byte| !ends_line(byte));
        let line = &self.bytes[self.item..self.position];
        self.position +=
            if self.rest().starts_with(b"\r\n") { 2 } else { self.rest().len().min(1) };
        line
    }

    /// Fails if this line has another word.
    #[inline]
    pub fn end_line(&mut self) -> Result<(), Error> {
        if self.word().is_empty() { Ok(()) } else { Err(self.unexpected("the end of the line")) }
    }

    /// The next `N` bytes as they are.
    pub fn raw<const N: usize>(&mut self, what: &str) -> Result<[u8; N], Error> {
        self.item = self.position;
        let Some(&bytes) = self.rest().first_chunk() else {
            (self.item, self.position) = (self.bytes.len(), self.bytes.len());
            return Err(self.unexpected(what));
        };
        self.position += N;
        Ok(bytes)
    }

    /// Moves past the next occurrence of `marker`, in any letter case.
    pub fn skip_past(&mut self, marker: &[u8]) -> Option<()> {
        self.position += self
            .rest()
            .windows(marker.len())
            .position(|window| window.eq_ignore_ascii_case(marker))?
            + marker.len();
        Some(())
    }

    /// A whole number with an optional sign.
    #[inline]
    pub fn integer(&mut self, what: &str) -> Result<i64, Error> {
        self.skip_spaces();
        let rest = self.rest();
        let first = usize::from(matches!(rest.first(), Some(b'-' | b'+')));
        let (mut value, mut end) = (0i64, first);
        while let Some(&digit @ b'0'..=b'9') = rest.get(end)
            && let Some(longer) =
                value.checked_mul(10).and_then(|it| it.checked_add(i64::from(digit - b'0')))
        {
            (value, end) = (longer, end + 1);
        }
        if end == first || rest.get(end).is_some_and(|&byte| !separates(byte)) {
            self.word();
            return Err(self.unexpected(what));
        }
        (self.item, self.position) = (self.position, self.position + end);
        Ok(if rest[0] == b'-' { -value } else { value })
    }

    /// A whole number that is not negative.
    #[inline]
    pub fn count(&mut self, what: &str) -> Result<u64, Error> {
        u64::try_from(self.integer(what)?).map_err(|_| self.unexpected(what))
    }

    /// A finite number, also with Fortran's exponents.
    #[inline]
    pub fn real(&mut self, what: &str) -> Result<f64, Error> {
        self.skip_spaces();
        match fast_float2::parse_partial::<f64, _>(self.rest()) {
            Ok((value, end))
                if value.is_finite()
                    && self.rest().get(end).is_none_or(|&byte| separates(byte)) =>
            {
                (self.item, self.position) = (self.position, self.position + end);
                Ok(value)
            }
            _ => self.unusual_real(what),
        }
    }

    #[cold]
    fn unusual_real(&mut self, what: &str) -> Result<f64, Error> {
        let text = std::str::from_utf8(self.word()).unwrap_or_default();
        match text.parse().ok().or_else(|| fortran_real(text)) {
            Some(value) if f64::is_finite(value) => Ok(value),
            Some(_) => Err(self.fail(Fault::NotFinite(quoted(text.as_bytes())))),
            None if text.contains(',') => {
                Err(self.unexpected(&format!("{what} with a decimal point and no comma")))
            }
            None => Err(self.unexpected(what)),
        }
    }

    /// Blames the item that was read last.
    #[cold]
    pub fn unexpected(&self, expected: &str) -> Error {
        let found = match &self.bytes[self.item..self.position] {
            [] if self.rest().trim_ascii().is_empty() => "the end of the file".into(),
            [] => "the end of the line".into(),
            item => quoted(item.trim_ascii()),
        };
        self.fail(Fault::Unexpected { expected: expected.into(), found })
    }

    #[cold]
    pub fn fail(&self, fault: impl Into<Fault>) -> Error {
        self.fail_at(self.item, fault)
    }

    #[cold]
    pub fn fail_at(&self, offset: usize, fault: impl Into<Fault>) -> Error {
        Error::new(self.path, Some(self.line_at(offset)), fault)
    }

    pub fn path(&self) -> &'a Path {
        self.path
    }

    /// Lines are counted only on demand, so that reading need not.
    pub fn line_at(&self, offset: usize) -> usize {
        let offset = offset.min(self.bytes.trim_ascii_end().len());
        let is_line_end = |&at: &usize| {
            self.bytes[at] == b'\n'
                || self.bytes[at] == b'\r' && !matches!(self.bytes.get(at + 1), Some(b'\n' | b'\r'))
        };
        1 + (0..offset).filter(is_line_end).count()
    }
}

/// Reads `1.5D+03`, and `1.5+100`, where a long exponent has pushed out its letter.
#[cold]
fn fortran_real(text: &str) -> Option<f64> {
    let text = text.replace('\u{2212}', "-");
    let (mantissa, exponent) = match text.split_once(['d', 'D', 'q', 'Q', 'e', 'E']) {
        Some(parts) => parts,
        None => match text.rfind(['+', '-']).filter(|&at| at > 0) {
            Some(at) if text.len() - at == 4 && text.contains('.') => text.split_at(at),
            _ => (&text[..], "0"),
        },
    };
    format!("{mantissa}e{exponent}").parse().ok()
}

/// The beginning of some text, safe to print.
pub(crate) fn quoted(bytes: &[u8]) -> String {
    const LONGEST: usize = 40;
    let shown = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
    format!("'{}{}'", shown.escape_debug(), if bytes.len() > LONGEST { "..." } else { "" })
}

#[cfg(test)]
mod tests {
    use super::{Path, Scanner};

    fn integer(text: &str) -> Result<i64, String> {
        let mut scanner = Scanner::new(Path::new("a"), text.as_bytes());
        scanner.integer("a number").map_err(|error| error.to_string())
    }

    #[test]
    fn an_integer_is_a_whole_word_that_fits() {
        let words = ["7", " \t-12 3", "+007\n", "9223372036854775807"];
        assert_eq!(words.map(integer), [7, -12, 7, i64::MAX].map(Ok));
        for word in ["-", "+-1", "12x", "1.5", "9223372036854775808"] {
            assert!(integer(word).unwrap_err().ends_with(&format!("found '{word}'")), "{word}");
        }
        assert!(integer(" \n1").unwrap_err().ends_with("found the end of the line"));
    }
}
