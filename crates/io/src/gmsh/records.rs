//! Reads a long list of records in parallel. In text, each has a line of its own.

use std::ops::Range;

use schwarz_mg_linalg::parallel;

use super::fields::FormatScanner;
use crate::Error;
use crate::scanner::{Scanner, ends_line};

/// A shorter list is read faster than its lines are counted.
const FEWEST_RECORDS: u64 = 1 << 10;

/// A file in pieces of whole lines.
pub(super) struct LineIndex(Vec<Lines>);

struct Lines {
    bytes: Range<usize>,
    /// Those that hold only blanks count too.
    count: u64,
}

impl Lines {
    fn of(contents: &[u8], bytes: Range<usize>) -> Self {
        let text = &contents[bytes.clone()];
        let beginnings = text.windows(2).filter(|pair| ends_line(pair[0]) & !ends_line(pair[1]));
        Self {
            bytes,
            count: beginnings.count() as u64
                + u64::from(text.first().is_some_and(|&it| !ends_line(it))),
        }
    }
}

/// What was made of some consecutive records, and the error that ended them.
pub(super) struct Parsed<P> {
    pub records: P,
    pub outcome: Result<(), Error>,
}

/// Adds one record to the others.
pub(super) type ReadRecord<'a, P> =
    dyn Fn(&mut FormatScanner<'_>, &mut P) -> Result<(), Error> + Sync + 'a;

impl LineIndex {
    pub fn new(text: &Scanner<'_>) -> Self {
        Self(parallel::map(text.pieces(), |piece| {
            Lines::of(text.contents(), piece.position()..piece.contents().len())
        }))
    }

    /// The bytes of each task from here on. Together they hold no more than `count` records.
    fn tasks(&self, text: &Scanner<'_>, mut count: u64) -> Vec<Range<usize>> {
        let later = &self.0[self.0.partition_point(|it| it.bytes.end <= text.position())..];
        let Some((first, later)) = later.split_first() else { return Vec::new() };
        let first = Lines::of(text.contents(), text.position()..first.bytes.end);
        let fitting = [&first].into_iter().chain(later).map_while(|lines| {
            count = count.checked_sub(lines.count)?;
            Some(lines.bytes.clone())
        });
        fitting.collect()
    }

    /// Reads `count` records. Nothing that follows a failure counts.
    pub fn read<P: Default + Send>(
        &self,
        fields: &mut FormatScanner<'_>,
        count: u64,
        read: &ReadRecord<'_, P>,
    ) -> Vec<Parsed<P>> {
        let is_shared = count >= FEWEST_RECORDS && !fields.is_binary();
        let tasks = if is_shared { self.tasks(&fields.text, count) } else { Vec::new() };
        let end = tasks.last().map_or(fields.text.position(), |it| it.end);
        let (counts, mut parsed): (Vec<u64>, Vec<_>) = parallel::map(tasks, |bytes| {
            let (mut fields, mut records, mut found) = (fields.clone(), P::default(), 0);
            fields.text.move_to(bytes.start);
            let outcome = loop {
                fields.begin_record();
                if fields.text.position() >= bytes.end {
                    break Ok(());
                }
                if let Err(error) = read(&mut fields, &mut records) {
                    break Err(error);
                }
                found += 1;
            };
            (found, Parsed { records, outcome })
        })
        .into_iter()
        .unzip();
        fields.text.move_to(end);
        let mut records = P::default();
        let outcome = (counts.iter().sum()..count).try_for_each(|_| {
            fields.begin_record();
            read(fields, &mut records)
        });
        parsed.push(Parsed { records, outcome });
        parsed
    }
}
