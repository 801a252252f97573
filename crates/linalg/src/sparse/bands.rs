//! Compressed rows in bands, each of which one task has built.
//!
//! They are never joined: that would copy all entries into fresh pages, on one thread.

use std::ops::Range;

use super::{Rows, SparseMatrix, SparseRow, Triplet};
use crate::parallel::{self, Buckets, prefetch_ahead};
use crate::pool::Pool;

/// Fewer rows would not pay for their allocations.
const FEWEST_ROWS: usize = 1 << 5;
/// More would leave the cache before they are copied to their place.
const MOST_ROWS: usize = 1 << 11;
/// A cache line of starts, and a few of entries.
const ROWS_AHEAD: isize = 8;
const ENTRIES_AHEAD: isize = 32;

/// Consecutive bands of equally many rows, a power of two. The last may have fewer.
#[derive(Clone, Debug)]
pub struct Bands<T> {
    bands: Vec<Rows<T>>,
    shift: u32,
    count: usize,
    entries: usize,
}

impl<T> From<Rows<T>> for Bands<T> {
    fn from(rows: Rows<T>) -> Self {
        let length = rows.count().next_power_of_two();
        Self::new(vec![rows], length)
    }
}

#[doc(hidden)]
impl<T> Bands<T> {
    fn new(bands: Vec<Rows<T>>, length: usize) -> Self {
        let count = bands.iter().map(Rows::count).sum();
        let entries = bands.iter().map(|band| band.columns.len()).sum();
        Self { bands, shift: length.ilog2(), count, entries }
    }

    /// The number of rows.
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn entry_count(&self) -> usize {
        self.entries
    }

    /// It fetches the rows that follow: a product walks along each line of a grid that it reaches, which makes
    /// far more streams than the processor follows.
    #[inline(always)]
    pub fn get(&self, row: usize) -> SparseRow<'_, T> {
        let (band, row) = (&self.bands[row >> self.shift], row & ((1 << self.shift) - 1));
        let entries = band.get(row);
        prefetch_ahead(&band.starts[row..], ROWS_AHEAD);
        prefetch_ahead(entries.columns, ENTRIES_AHEAD);
        prefetch_ahead(entries.values, ENTRIES_AHEAD);
        entries
    }

    /// Consecutive rows. Folding over them is faster than getting each.
    #[inline]
    pub fn within(&self, rows: Range<usize>) -> impl Iterator<Item = SparseRow<'_, T>> {
        (rows.start >> self.shift..rows.end.div_ceil(1 << self.shift)).flat_map(move |index| {
            let (band, first) = (&self.bands[index], index << self.shift);
            band.within(rows.start.saturating_sub(first)..band.count().min(rows.end - first))
        })
    }

    /// The columns of each row must rise.
    pub fn into_matrix(self, column_count: usize) -> SparseMatrix<T> {
        let (is_symmetric, has_full_diagonal) = Default::default();
        SparseMatrix { column_count, rows: self, is_symmetric, has_full_diagonal }
    }
}

fn band_length(count: usize) -> usize {
    parallel::piece_length(count, FEWEST_ROWS).min(MOST_ROWS)
}

#[doc(hidden)]
impl<T: Copy + Send + Sync> Bands<T> {
    /// Builds the bands in parallel.
    pub(crate) fn by_band(count: usize, band: impl Fn(Range<usize>) -> Rows<T> + Sync) -> Self {
        let length = band_length(count);
        Self::new(parallel::map(parallel::ranges(count, length), band), length)
    }

    /// Builds rows in parallel. `append` adds one, with the help of a state for each thread.
    pub fn by_row<S: Send>(
        count: usize,
        state: impl Fn() -> S + Sync,
        append: impl Fn(&mut S, usize, &mut Rows<T>) + Sync,
    ) -> Self {
        let states = Pool::default();
        Self::by_band(count, |range| {
            states.with(
                || (state(), Rows::default()),
                |(state, rows)| {
                    rows.clear();
                    range.for_each(|row| append(state, row, rows));
                    // The copy has no spare room.
                    rows.clone()
                },
            )
        })
    }

    /// The most entries in a row.
    pub(super) fn longest(&self) -> usize {
        let of_band = |band: &Rows<T>| band.starts.windows(2).map(|it| it[1] - it[0]).max();
        parallel::map(&self.bands, of_band).into_iter().flatten().max().unwrap_or(0)
    }

    /// Whether something `holds` for every value.
    pub(super) fn all(&self, holds: impl Fn(T) -> bool + Sync) -> bool {
        // Without an early end, the loop is vectorised.
        let of_band =
            |band: &Rows<T>| band.values.iter().fold(true, |all, &value| all & holds(value));
        !parallel::map(&self.bands, of_band).contains(&false)
    }

    /// Applies `change` to each value.
    pub(super) fn update(&mut self, change: impl Fn(&mut T) + Sync) {
        parallel::for_each(&mut self.bands, |_, band| band.values.iter_mut().for_each(&change));
    }

    /// The same pattern with `change` applied to each value.
    pub(super) fn map<U: Copy + Send + Sync>(&self, change: impl Fn(T) -> U + Sync) -> Bands<U> {
        let band = |Rows { starts, columns, values }: &Rows<T>| Rows {
            starts: starts.clone(),
            columns: columns.clone(),
            values: values.iter().map(|&value| change(value)).collect(),
        };
        Bands::new(parallel::map(&self.bands, band), 1 << self.shift)
    }
}

#[doc(hidden)]
impl<T: Copy + Default + Send + Sync + 'static> Bands<T> {
    /// Sorts the entries of some `sources` into their rows, in the order given, and lets `finish` rework
    /// each band.
    pub fn scattered(
        count: usize,
        sources: usize,
        list: &(dyn Fn(usize) -> Vec<Triplet<T>> + Sync),
        finish: fn(Rows<T>) -> Rows<T>,
    ) -> Self {
        let shift = band_length(count).ilog2();
        let buckets = Buckets::new(0..sources, list, |entry| entry.row as usize >> shift);
        let bands = Self::by_band(count, |rows| {
            let local =
                |entry: &Triplet<T>| Triplet { row: entry.row - rows.start as u32, ..*entry };
            finish(Rows::bucketed(rows.len(), buckets.get(rows.start >> shift).map(local)))
        });
        parallel::discard(buckets);
        bands
    }

    /// The transpose. The columns of each row must rise.
    pub fn transposed(&self, width: usize) -> Self {
        /// Up to this mean length, the entries of a row that go to one band are too few to travel together.
        const SHORT: usize = 4;
        if self.entries > SHORT * self.count {
            return self.transposed_by_stretches(width);
        }
        let length = band_length(self.count).min(1 << self.shift);
        let list = |source: usize| {
            let first = source * length;
            let (band, within) =
                (&self.bands[first >> self.shift], first & ((1 << self.shift) - 1));
            band.mirrored(within..band.count().min(within + length), first - within)
        };
        Self::scattered(width, self.count.div_ceil(length), &list, |rows| rows)
    }

    fn transposed_by_stretches(&self, width: usize) -> Self {
        /// The entries of one row that go to one band.
        #[derive(Clone, Copy)]
        struct Stretch {
            band: u32,
            row: u32,
            places: [u32; 2],
        }
        let shift = band_length(width).ilog2();
        let stretches = |rows: Range<usize>| {
            let mut stretches = Vec::with_capacity(2 * rows.len());
            self.within(rows.clone()).fold(rows.start as u32, |row, entries| {
                let mut end = 0;
                for same in entries.columns.chunk_by(|a, b| a >> shift == b >> shift) {
                    let places = [end, end + same.len() as u32];
                    stretches.push(Stretch { band: same[0] >> shift, row, places });
                    end = places[1];
                }
                row + 1
            });
            stretches
        };
        let sources = parallel::ranges(self.count, parallel::piece_length(self.count, FEWEST_ROWS));
        let buckets = Buckets::new(sources, stretches, |stretch| stretch.band as usize);
        Self::by_band(width, |columns| {
            let mut entries = Vec::new();
            buckets.get(columns.start >> shift).for_each(|&Stretch { row, places, .. }| {
                let (given, places) =
                    (self.get(row as usize), places[0] as usize..places[1] as usize);
                let pairs = given.columns[places.clone()].iter().zip(&given.values[places]);
                entries.extend(pairs.map(|(&column, &value)| Triplet {
                    row: column - columns.start as u32,
                    column: row,
                    value,
                }));
            });
            Rows::bucketed(columns.len(), entries.iter().copied())
        })
    }
}

#[doc(hidden)]
impl<T> Rows<T> {
    /// The columns of each row must rise.
    pub fn into_matrix(self, column_count: usize) -> SparseMatrix<T> {
        Bands::from(self).into_matrix(column_count)
    }
}
