//! A list of unknowns in pieces, of which most move as one block of memory.

use std::ops::Range;

/// The unknowns whose sums one task forms. No span crosses from one chunk into the next.
pub(crate) const CHUNK: usize = 1 << 12;

/// Fewer consecutive unknowns are faster one by one.
const FEWEST_IN_A_BLOCK: usize = 8;

/// Some neighbouring positions in a rising list of unknowns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    start: u32,
    end: u32,
    /// The first unknown.
    pub first: u32,
    /// Whether the others follow it without gaps.
    pub is_block: bool,
}

impl Span {
    pub fn all(unknowns: &[u32]) -> Vec<Self> {
        let chunk = |unknown: u32| unknown as usize / CHUNK;
        let mut spans: Vec<Self> = Vec::new();
        for run in unknowns.chunk_by(|&a, &b| a + 1 == b && chunk(a) == chunk(b)) {
            let start = spans.last().map_or(0, |last| last.end);
            let (end, is_block) = (start + run.len() as u32, run.len() >= FEWEST_IN_A_BLOCK);
            match spans.last_mut() {
                Some(last) if !last.is_block && !is_block && chunk(last.first) == chunk(run[0]) => {
                    last.end = end
                }
                _ => spans.push(Self { start, end, first: run[0], is_block }),
            }
        }
        spans
    }

    #[inline]
    pub fn positions(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}
