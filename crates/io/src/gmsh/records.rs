//! Reads a section's records in parallel. A walk through its headers first finds where they lie.

use schwarz_mg_linalg::parallel;

use super::fields::FormatScanner;
use super::line_index::LineIndex;
use crate::Error;

/// The records that pay for finding their place.
const FEWEST_RECORDS: usize = 1 << 6;
/// The bytes that pay for a task.
const FEWEST_BYTES: usize = 1 << 12;

/// How the end of a record is found.
#[derive(Clone, Copy)]
pub(super) enum Extent<'a> {
    /// It is a line in text, and has so many bytes in binary.
    Regular(usize),
    /// By reading it.
    Irregular(&'a dyn Fn(&mut FormatScanner<'_>) -> Result<(), Error>),
}

/// Consecutive records.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub start: usize,
    pub count: usize,
}

/// What was made of some records, and the error that ended them.
pub(super) struct Parsed<P> {
    pub records: P,
    pub outcome: Result<(), Error>,
}

impl<P: Default> Parsed<P> {
    pub fn by(parse: impl FnOnce(&mut P) -> Result<(), Error>) -> Self {
        let mut records = P::default();
        Self { outcome: parse(&mut records), records }
    }
}

impl FormatScanner<'_> {
    /// Moves past `count` records, or to the end of the file. Their faults are left to those who read them.
    fn pass(&mut self, lines: &LineIndex, count: usize, extent: Extent<'_>) {
        let end = self.text.contents().len();
        let after = match extent {
            Extent::Regular(bytes) if self.is_binary() => {
                self.text.position().saturating_add(count.saturating_mul(bytes))
            }
            Extent::Regular(_) => {
                self.begin_record();
                lines.after(self.text.position(), count).unwrap_or(end)
            }
            Extent::Irregular(read) => {
                (0..count).try_for_each(|_| read(self)).map_or(end, |()| self.text.position())
            }
        };
        self.text.move_to(after.min(end));
    }

    /// The same, stretch by stretch.
    pub fn stretches(
        &mut self,
        lines: &LineIndex,
        count: u64,
        extent: Extent<'_>,
    ) -> impl Iterator<Item = Stretch> {
        // Each record has a byte, so reading fails by then.
        let count = count.min(self.text.contents().len() as u64) as usize;
        parallel::ranges(count, parallel::piece_length(count, FEWEST_RECORDS)).map(move |records| {
            let stretch = Stretch { start: self.text.position(), count: records.len() };
            self.pass(lines, stretch.count, extent);
            stretch
        })
    }

    /// A copy at the beginning of some records.
    pub fn of(&self, stretch: Stretch) -> Self {
        let mut copy = self.clone();
        copy.text.move_to(stretch.start);
        copy
    }
}

impl<S: Sync> Parsed<Vec<S>> {
    /// What each task makes of the stretches that a walk has found, up to the first fault in the file.
    pub fn read<P: Default + Send>(
        self,
        start: fn(&S) -> usize,
        read: impl Fn(&S, &mut P) -> Result<(), Error> + Sync,
    ) -> Parsed<Vec<P>> {
        let Self { records: stretches, outcome } = self;
        let bytes = stretches.last().map_or(0, |last| start(last) - start(&stretches[0]));
        let shift = parallel::piece_length(bytes, FEWEST_BYTES).ilog2();
        let tasks = stretches.chunk_by(|a, b| start(a) >> shift == start(b) >> shift);
        let parsed = parallel::map(tasks, |own| {
            Parsed::by(|records| own.iter().try_for_each(|stretch| read(stretch, records)))
        });
        Parsed::by(|all: &mut Vec<P>| {
            all.reserve(parsed.len());
            for Parsed { records, outcome } in parsed {
                all.push(records);
                outcome?;
            }
            outcome
        })
    }
}
