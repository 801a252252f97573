//! Where each line of a file begins, so that any number can be passed at once.

use schwarz_mg_linalg::parallel;

use crate::scanner::{Scanner, ends_line, separates};

/// It leaves out blank lines.
pub(super) struct LineIndex {
    pieces: Vec<Lines>,
    /// The number of each piece's first line.
    firsts: Vec<usize>,
}

struct Lines {
    origin: usize,
    starts: Vec<u32>,
}

impl Lines {
    fn of(piece: Scanner<'_>) -> Self {
        let (mut starts, mut start) = (Vec::new(), 0);
        for line in piece.rest().split(|&byte| ends_line(byte)) {
            starts.extend(line.iter().any(|&byte| !separates(byte)).then_some(start as u32));
            start += line.len() + 1;
        }
        Self { origin: piece.position(), starts }
    }
}

impl LineIndex {
    /// Of the rest of a `text`.
    pub fn new(text: &Scanner<'_>) -> Self {
        let pieces = parallel::map(text.pieces(), Lines::of);
        let counts = pieces.iter().map(|lines| lines.starts.len());
        let firsts = counts.scan(0, |next, count| Some(std::mem::replace(next, *next + count)));
        Self { firsts: firsts.collect(), pieces }
    }

    /// Where the line begins that comes `count` after the one with this `position`, if there is one.
    pub fn after(&self, position: usize, count: usize) -> Option<usize> {
        let piece = self.pieces.partition_point(|it| it.origin <= position).checked_sub(1)?;
        let Lines { origin, starts } = &self.pieces[piece];
        let begun = starts.partition_point(|&start| origin + start as usize <= position);
        let line = (self.firsts[piece] + begun + count).checked_sub(1)?;
        let piece = self.firsts.partition_point(|&first| first <= line) - 1;
        let Lines { origin, starts } = &self.pieces[piece];
        Some(origin + *starts.get(line - self.firsts[piece])? as usize)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    #[test]
    fn it_passes_the_lines_that_are_not_blank() {
        let (mut text, mut starts) = (String::new(), Vec::new());
        for line in 0..9000 {
            starts.push(text.len());
            let gap = if line == 4000 { "\n".repeat(20_000) } else { String::new() };
            let ending = ["\n", "\r\n", "\r", " \n\t\n"][line % 4];
            text += &format!("{}{line} 7{ending}{gap}", " ".repeat(line % 3));
        }
        let lines = LineIndex::new(&Scanner::new(Path::new("a"), text.as_bytes()));
        assert!(lines.pieces.iter().any(|piece| piece.starts.is_empty()));
        for (line, start) in starts.iter().enumerate() {
            for count in [0, 1, 64, 5000] {
                assert_eq!(lines.after(start + 2, count), starts.get(line + count).copied());
            }
        }
    }
}
