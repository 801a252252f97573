//! Rows without a common stencil, eight side by side: SELL-C-σ (Kreutzer, Hager, Wellein, Fehske and
//! Bishop, 2014). Only `x` is read entry by entry.

use std::ops::Range;

use super::lanes::{CHUNKS_AHEAD, HEIGHT, PlacedRow, STEPS_AHEAD, rounded};
use crate::Scalar;
use crate::parallel::{prefetch_ahead, prefetch_all, prefetch_first};
use crate::schedule::sorted_by;
use crate::simd::vectorise;

/// A longer row fills all lanes by itself, so that no short one is padded to its length.
const LONGEST_IN_A_LANE: usize = 64;

/// The rows that the lanes add to, and their common length. Shorter ones end in zeros.
#[derive(Clone, Copy, Debug)]
struct Chunk {
    places: [u16; HEIGHT],
    length: u32,
}

/// Columns, counted from the least of them. Products are bound by memory, so they have 16 bits where that is enough.
#[derive(Debug)]
enum Offsets {
    Short(Vec<[u16; HEIGHT]>),
    Long(Vec<[u32; HEIGHT]>),
}

impl Offsets {
    /// The least range that holds the `columns`, and their places in it.
    #[inline(always)]
    fn of(mut columns: Vec<[u32; HEIGHT]>) -> (Range<usize>, Self) {
        let (mut least, mut last) = (u32::MAX, 0);
        for &column in columns.as_flattened() {
            (least, last) = (least.min(column), last.max(column));
        }
        let reach = if columns.is_empty() { 0..0 } else { least as usize..last as usize + 1 };
        if reach.len() <= 1 << u16::BITS {
            let short = columns.iter().map(|lanes| lanes.map(|it| (it - least) as u16));
            return (reach, Self::Short(short.collect()));
        }
        columns.as_flattened_mut().iter_mut().for_each(|it| *it -= least);
        (reach, Self::Long(columns))
    }

    #[inline]
    fn get(&self, step: usize, lane: usize) -> usize {
        match self {
            Self::Short(offsets) => offsets[step][lane].into(),
            Self::Long(offsets) => offsets[step][lane] as usize,
        }
    }
}

#[derive(Debug)]
pub(super) struct GatheredRows<T> {
    chunks: Vec<Chunk>,
    /// The columns that the `offsets` point into.
    reach: Range<usize>,
    offsets: Offsets,
    values: Vec<[T; HEIGHT]>,
}

impl<T: Scalar> GatheredRows<T> {
    /// `scale` times the `chosen` ones of some `rows`, in another type. None of those is empty.
    pub fn new<U: Scalar>(rows: &[PlacedRow<'_, U>], chosen: &[u32], scale: f64) -> Self {
        let length_of = |row: &u32| rows[*row as usize].entries.columns.len();
        let key = |row: &PlacedRow<'_, U>| row.entries.columns.len().min(LONGEST_IN_A_LANE + 1);
        // The order below would take them from memory at random.
        chosen.iter().for_each(|&row| prefetch_all(rows[row as usize].entries.values));
        let order = sorted_by(&Vec::from_iter(rows.iter().map(|row| key(row) as u32)), chosen);
        let (short, long) =
            order.split_at(order.partition_point(|row| length_of(row) <= LONGEST_IN_A_LANE));
        // The chunk with idle lanes gets the shortest rows.
        let side_by_side = short.rchunks(HEIGHT);
        let mut chunks = Vec::with_capacity(side_by_side.len() + long.len());
        let steps = side_by_side.clone().map(|lanes| length_of(&lanes[lanes.len() - 1]));
        let steps = steps.chain(long.iter().map(|row| length_of(row).div_ceil(HEIGHT))).sum();
        let (mut columns, mut values) =
            (vec![[0; HEIGHT]; steps], vec![[T::zero(); HEIGHT]; steps]);
        let mut next = 0;
        for lanes in side_by_side {
            let last = rows[lanes[lanes.len() - 1] as usize];
            let (mut places, length) = ([last.place; HEIGHT], last.entries.columns.len());
            let (columns, values) = (&mut columns[next..][..length], &mut values[next..][..length]);
            columns.iter_mut().zip(last.entries.columns).for_each(|(to, &it)| *to = [it; HEIGHT]);
            for (lane, &row) in (0..HEIGHT).zip(lanes) {
                let PlacedRow { place, entries } = rows[row as usize];
                let given = entries.columns.iter().zip(entries.values);
                for ((column, value), given) in columns.iter_mut().zip(&mut *values).zip(given) {
                    (column[lane], value[lane]) = (*given.0, rounded(*given.1, scale));
                }
                places[lane] = place;
            }
            chunks.push(Chunk { places, length: length as u32 });
            next += length;
        }
        for PlacedRow { place, entries } in long.iter().map(|&row| rows[row as usize]) {
            let (count, length) = (entries.columns.len(), entries.columns.len().div_ceil(HEIGHT));
            columns[next + length - 1] = [entries.columns[count - 1]; HEIGHT];
            columns[next..].as_flattened_mut()[..count].copy_from_slice(entries.columns);
            let room = values[next..].as_flattened_mut().iter_mut();
            room.zip(entries.values).for_each(|(to, from)| *to = rounded(*from, scale));
            chunks.push(Chunk { places: [place; HEIGHT], length: length as u32 });
            next += length;
        }
        let (reach, offsets) = vectorise::<T, _>(
            #[inline(always)]
            || Offsets::of(columns),
        );
        Self { chunks, reach, offsets, values }
    }

    /// Asks for what a product begins with.
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_first(&self.chunks, CHUNKS_AHEAD);
        prefetch_first(&self.values, STEPS_AHEAD);
        match &self.offsets {
            Offsets::Short(offsets) => prefetch_first(offsets, STEPS_AHEAD),
            Offsets::Long(offsets) => prefetch_first(offsets, STEPS_AHEAD),
        }
    }

    /// Adds `factor` times the product with `x` to `y`.
    #[inline(always)]
    pub fn add_product(&self, factor: T, x: &[T], y: &mut [T]) {
        match &self.offsets {
            Offsets::Short(offsets) => self.add_with(offsets, factor, x, y),
            Offsets::Long(offsets) => self.add_with(offsets, factor, x, y),
        }
    }

    /// The same, given the list in `self.offsets`.
    #[inline(always)]
    fn add_with<I: Copy + Into<u32>>(
        &self,
        offsets: &[[I; HEIGHT]],
        factor: T,
        x: &[T],
        y: &mut [T],
    ) {
        let x = &x[self.reach.clone()];
        #[expect(unsafe_code, reason = "a check for each entry slows the product")]
        // SAFETY: it is called only with the own offsets, which `Offsets::of` puts within `reach`, the extent of `x`.
        let at = |offset: I| unsafe { *x.get_unchecked(offset.into() as usize) };
        let (mut all_offsets, mut all_values) = (offsets, &self.values[..]);
        for chunk in &self.chunks {
            prefetch_ahead(std::slice::from_ref(chunk), CHUNKS_AHEAD as isize);
            let (offsets, values);
            (offsets, all_offsets) = all_offsets.split_at(chunk.length as usize);
            (values, all_values) = all_values.split_at(offsets.len());
            let mut sums = [T::zero(); HEIGHT];
            for step in 0..offsets.len() {
                prefetch_ahead(&offsets[step..], STEPS_AHEAD as isize);
                prefetch_ahead(&values[step..], STEPS_AHEAD as isize);
                for lane in 0..HEIGHT {
                    sums[lane] += values[step][lane] * at(offsets[step][lane]);
                }
            }
            for lane in 0..HEIGHT {
                y[usize::from(chunk.places[lane])] += factor * sums[lane];
            }
        }
    }

    /// Visits each entry with its row and its column, and some zeros.
    #[inline]
    pub fn visit(&self, mut visit: impl FnMut(usize, usize, T)) {
        let mut steps = self.values.iter().enumerate();
        for Chunk { places, length } in &self.chunks {
            for (step, values) in steps.by_ref().take(*length as usize) {
                for lane in 0..HEIGHT {
                    let column = self.reach.start + self.offsets.get(step, lane);
                    visit(places[lane].into(), column, values[lane]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{SparseMatrix, random};

    #[test]
    fn offsets_give_back_their_columns_on_both_sides_of_16_bits() {
        for span in [0, 65_535, 65_536, u32::MAX - 7] {
            let columns = std::array::from_fn(|lane| [7 + span, 7, 7 + span / 2][lane % 3]);
            let (reach, offsets) = Offsets::of(vec![columns]);
            assert_eq!(matches!(offsets, Offsets::Short(_)), span <= 65_535);
            assert_eq!(reach.len(), span as usize + 1);
            assert!((0..HEIGHT).all(|it| reach.start + offsets.get(0, it) == columns[it] as usize));
        }
    }

    #[test]
    fn rows_of_any_lengths_multiply_as_compressed_rows_with_little_padding() {
        let lengths = [1, 3, 2, 64, 65, 7, 1000, 1, 72, 4];
        for (count, width) in [(0, 5), (1, 5), (9, 3000), (203, 3000), (203, 200_000)] {
            let matrix = SparseMatrix::from_rows(count, width, |row, entries| {
                let column = |at: usize| (random::bits(row as u64, at) % width as u64) as u32;
                let entry = |at: usize| (column(at), random::uniform::<f64>(at as u64, row));
                entries.extend((0..lengths[row % lengths.len()]).map(entry));
            });
            let rows = matrix.rows().zip((0..).step_by(2));
            let rows = Vec::from_iter(rows.map(|(entries, place)| PlacedRow { place, entries }));
            let packed = GatheredRows::<f64>::new(&rows, &Vec::from_iter(0..count as u32), 2.0);
            let padding = HEIGHT * packed.values.len() - matrix.entry_count();
            assert!(padding <= HEIGHT * (LONGEST_IN_A_LANE + count), "{padding}");

            let (x, mut y) = (random::vector(width, 2), vec![1.0; 2 * count]);
            let mut visited = y.clone();
            packed.add_product(-0.5, &x, &mut y);
            packed.visit(|row, column, value| visited[row] -= 0.5 * value * x[column]);
            for place in 0..2 * count {
                let product = if place % 2 == 0 { matrix.row(place / 2).dot(&x) } else { 0.0 };
                assert!((1.0 - product - y[place]).abs() < 1e-12);
                assert!((1.0 - product - visited[place]).abs() < 1e-12);
            }
        }
    }
}
