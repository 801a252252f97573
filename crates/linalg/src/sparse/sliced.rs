//! A layout for fast products. Rows that repeat a stencil go eight at a time, and the others by length.

use std::ops::Range;

use super::SparseRow;
use super::mirrored::MirroredRows;
use crate::schedule::{sorted_by, unrolled};
use crate::simd::vectorise;
use crate::{Scalar, SparseMatrix, parallel};

pub(super) const HEIGHT: usize = 8;
/// The entries that pay for a task.
const FEWEST_ENTRIES: usize = 1 << 12;
/// The part of a result that a task adds to should stay in the nearest cache.
const MOST_ROWS: usize = 1 << 12;

/// Eight rows, each the one before moved right by a column. Only the first one's columns are stored,
/// and the product needs no gathers.
#[derive(Clone, Copy, Debug)]
struct Slice {
    top: u32,
    length: u32,
}

/// Rows with equally many entries, over which a branch is predicted.
#[derive(Clone, Copy, Debug)]
struct RowGroup {
    length: u32,
    rows: u32,
}

/// Columns, counted from the least of them. Products are bound by memory, so they have 16 bits where that is enough.
#[derive(Debug)]
enum Offsets {
    Short(Vec<u16>),
    Long(Vec<u32>),
}

impl Offsets {
    /// The least range that holds the `columns`, and their places in it.
    fn of(mut columns: Vec<u32>) -> (Range<usize>, Self) {
        let [least, last] = (columns.iter())
            .fold([u32::MAX, 0], |[least, last], &it| [least.min(it), last.max(it)]);
        let reach = if columns.is_empty() { 0..0 } else { least as usize..last as usize + 1 };
        if reach.len() <= 1 << u16::BITS {
            return (reach, Self::Short(columns.iter().map(|it| (it - least) as u16).collect()));
        }
        columns.iter_mut().for_each(|it| *it -= least);
        (reach, Self::Long(columns))
    }

    #[inline]
    fn get(&self, at: usize) -> usize {
        match self {
            Self::Short(offsets) => offsets[at].into(),
            Self::Long(offsets) => offsets[at] as usize,
        }
    }
}

/// Up to 2¹⁶ consecutive rows. Empty ones cost nothing.
#[derive(Debug)]
pub(crate) struct PackedRows<T> {
    slices: Vec<Slice>,
    slice_columns: Vec<u32>,
    slice_values: Vec<[T; HEIGHT]>,
    runs: Vec<RowGroup>,
    rows: Vec<u16>,
    /// The columns that the `offsets` point into.
    reach: Range<usize>,
    offsets: Offsets,
    values: Vec<T>,
}

/// A row and its place among those that are packed together.
#[derive(Clone, Copy)]
pub(crate) struct PlacedRow<'a, U> {
    pub place: u16,
    pub entries: SparseRow<'a, U>,
}

fn is_shifted<U>(row: &PlacedRow<'_, U>, next: &PlacedRow<'_, U>) -> bool {
    let [own, others] = [row, next].map(|it| it.entries.columns);
    row.place + 1 == next.place
        && own.len() == others.len()
        && own.iter().zip(others).all(|(&own, &other)| own + 1 == other)
}

impl<T: Scalar> PackedRows<T> {
    /// `scale` times the rows, in another type. Their places rise, and may have gaps.
    pub fn new<U: Scalar>(rows: &[PlacedRow<'_, U>], scale: f64) -> Self {
        let round = |value: &U| value.times(scale).convert::<T>();
        let (mut tops, mut loose, mut top) = (Vec::new(), Vec::new(), 0);
        for alike in rows.chunk_by(is_shifted) {
            let end = top + alike.len() as u32;
            if !alike[0].entries.columns.is_empty() {
                let rest = end - (alike.len() % HEIGHT) as u32;
                tops.extend((top..rest).step_by(HEIGHT));
                loose.extend(rest..end);
            }
            top = end;
        }
        let lengths = Vec::from_iter(rows.iter().map(|row| row.entries.columns.len() as u32));
        let slice = |&top: &u32| Slice {
            top: rows[top as usize].place.into(),
            length: lengths[top as usize],
        };
        let slices = Vec::from_iter(tops.iter().map(slice));
        let sliced = slices.iter().map(|slice| slice.length as usize).sum();
        let (mut slice_columns, mut slice_values) =
            (Vec::with_capacity(sliced), Vec::with_capacity(sliced));
        for lanes in tops.into_iter().map(|top| &rows[top as usize..][..HEIGHT]) {
            slice_columns.extend_from_slice(lanes[0].entries.columns);
            slice_values.extend(
                (0..lanes[0].entries.columns.len())
                    .map(|at| std::array::from_fn(|lane| round(&lanes[lane].entries.values[at]))),
            );
        }
        let order = sorted_by(&lengths, &loose);
        let entries = order.iter().map(|&row| lengths[row as usize] as usize).sum();
        let (mut runs, mut columns, mut values) =
            (Vec::new(), vec![0; entries], vec![T::zero(); entries]);
        let mut next = 0;
        for alike in order.chunk_by(|&a, &b| lengths[a as usize] == lengths[b as usize]) {
            let length = lengths[alike[0] as usize] as usize;
            runs.push(RowGroup { length: length as u32, rows: alike.len() as u32 });
            unrolled!(length => for row in alike.iter().map(|&row| rows[row as usize].entries) {
                columns[next..][..length].copy_from_slice(&row.columns[..length]);
                values[next..][..length].iter_mut().zip(&row.values[..length]).for_each(|(to, from)| *to = round(from));
                next += length;
            });
        }
        let rows = order.iter().map(|&row| rows[row as usize].place).collect();
        let (reach, offsets) = Offsets::of(columns);
        Self { slices, slice_columns, slice_values, runs, rows, reach, offsets, values }
    }

    /// Adds `factor` times the product with `x` to `y`.
    pub fn add_product(&self, factor: T, x: &[T], y: &mut [T]) {
        let (mut all_columns, mut all_values) = (&self.slice_columns[..], &self.slice_values[..]);
        for &Slice { top, length } in &self.slices {
            let (columns, values);
            (columns, all_columns) = all_columns.split_at(length as usize);
            (values, all_values) = all_values.split_at(length as usize);
            let mut sums = [T::zero(); HEIGHT];
            for (&column, values) in columns.iter().zip(values) {
                let x = &x[column as usize..][..HEIGHT];
                (0..HEIGHT).for_each(|lane| sums[lane] += values[lane] * x[lane]);
            }
            let y = &mut y[top as usize..][..HEIGHT];
            (0..HEIGHT).for_each(|lane| y[lane] += factor * sums[lane]);
        }
        match &self.offsets {
            Offsets::Short(offsets) => self.add_runs(offsets, factor, x, y),
            Offsets::Long(offsets) => self.add_runs(offsets, factor, x, y),
        }
    }

    /// The same for the rows in no slice, given the list in `self.offsets`.
    fn add_runs<I: Copy + Into<u32>>(&self, offsets: &[I], factor: T, x: &[T], y: &mut [T]) {
        let x = &x[self.reach.clone()];
        #[expect(unsafe_code, reason = "a check for each entry slows the product")]
        // SAFETY: it is called only with the own offsets, which `Offsets::of` puts within `reach`, the extent of `x`.
        let at = |offset: I| unsafe { *x.get_unchecked(offset.into() as usize) };
        let (mut all_rows, mut all_columns, mut all_values) =
            (&self.rows[..], offsets, &self.values[..]);
        for run in &self.runs {
            let (length, rows, columns, values);
            length = run.length as usize;
            (rows, all_rows) = all_rows.split_at(run.rows as usize);
            (columns, all_columns) = all_columns.split_at(rows.len() * length);
            (values, all_values) = all_values.split_at(columns.len());
            unrolled!(length [1 2 3 4 5 6 7] {
                for ((&row, columns), values) in rows.iter().zip(columns.chunks_exact(length)).zip(values.chunks_exact(length)) {
                    y[usize::from(row)] += factor * dot(columns, values, at);
                }
            });
        }
    }

    /// Visits each entry with its row and its column.
    #[inline]
    pub fn visit(&self, mut visit: impl FnMut(usize, usize, T)) {
        let mut entries = self.slice_columns.iter().zip(&self.slice_values);
        for &Slice { top, length } in &self.slices {
            for (&column, values) in entries.by_ref().take(length as usize) {
                (0..HEIGHT).for_each(|lane| {
                    visit(top as usize + lane, column as usize + lane, values[lane])
                });
            }
        }
        let (mut rows, mut entries) = (self.rows.iter(), self.values.iter().enumerate());
        for run in &self.runs {
            for &row in rows.by_ref().take(run.rows as usize) {
                for (at, &value) in entries.by_ref().take(run.length as usize) {
                    visit(row.into(), self.reach.start + self.offsets.get(at), value);
                }
            }
        }
    }

    /// Adds `factor` times the adjoint's product with `x` to `y`.
    pub fn add_adjoint_product(&self, factor: T, x: &[T], y: &mut [T]) {
        self.visit(|row, column, value| y[column] += factor * value.conjugate() * x[row]);
    }
}

/// Four sums, so that no addition waits for the one before.
#[inline(always)]
fn dot<I: Copy, T: Scalar>(columns: &[I], values: &[T], x: impl Fn(I) -> T) -> T {
    let ((columns, last_columns), (values, last_values)) =
        (columns.as_chunks::<4>(), values.as_chunks::<4>());
    let rest = last_columns.iter().zip(last_values).map(|(&column, &value)| value * x(column));
    let rest = rest.reduce(|sum, term| sum + term).unwrap_or_default();
    if columns.is_empty() {
        return rest;
    }
    let mut sums = [T::zero(); 4];
    for (columns, values) in columns.iter().zip(values) {
        (0..4).for_each(|lane| sums[lane] += values[lane] * x(columns[lane]));
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3]) + rest
}

#[derive(Debug)]
enum PackedBand<T> {
    Any(PackedRows<T>),
    Mirrored(MirroredRows<T>),
}

impl<T: Scalar> PackedBand<T> {
    #[inline]
    fn visit(&self, visit: impl FnMut(usize, usize, T)) {
        match self {
            Self::Any(rows) => rows.visit(visit),
            Self::Mirrored(rows) => rows.visit(visit),
        }
    }
}

/// A copy of a sparse matrix that can only multiply, and does so faster.
#[derive(Debug)]
pub(crate) struct Sliced<T> {
    bands: Vec<PackedBand<T>>,
    band_length: usize,
}

impl<T: Scalar> Sliced<T> {
    /// `scale` times the matrix, in another type.
    pub fn new<U: Scalar>(matrix: &SparseMatrix<U>, scale: f64) -> Self {
        let count = matrix.row_count();
        let fewest_rows = (FEWEST_ENTRIES * count).div_ceil(matrix.entry_count().max(1));
        let band_length =
            parallel::piece_length(count, fewest_rows.next_power_of_two()).min(MOST_ROWS);
        let band = |range: Range<usize>| {
            let (first, mut rows) = (range.start, Vec::with_capacity(range.len()));
            matrix
                .rows
                .within(range)
                .for_each(|entries| rows.push(PlacedRow { place: rows.len() as u16, entries }));
            match MirroredRows::new(&rows, first, matrix.column_count, scale) {
                Some(mirrored) => PackedBand::Mirrored(mirrored),
                None => PackedBand::Any(PackedRows::new(&rows, scale)),
            }
        };
        Self { bands: parallel::map(parallel::ranges(count, band_length), band), band_length }
    }

    /// Sets `y = start + factor A x`, where `start` writes a piece of `y`, given its first row.
    pub fn multiply(
        &self,
        start: &(dyn Fn(usize, &mut [T]) + Sync),
        factor: T,
        x: &[T],
        y: &mut [T],
    ) {
        parallel::for_each_piece(y, self.band_length, &|first, y| {
            start(first, y);
            match &self.bands[first / self.band_length] {
                PackedBand::Any(rows) => rows.add_product(factor, x, y),
                PackedBand::Mirrored(rows) => vectorise::<T, _>(
                    #[inline(always)]
                    || rows.add_product(factor, x, y),
                ),
            }
        });
    }

    /// Sets each size to the largest modulus in its row.
    pub fn row_sizes(&self, sizes: &mut [f64]) {
        parallel::for_each_piece(sizes, self.band_length, &|first, sizes| {
            // Written before it is read, or a fresh page would fault twice.
            sizes.fill(0.0);
            self.bands[first / self.band_length].visit(|row, _, value| {
                sizes[row] =
                    if value.modulus() > sizes[row] { value.modulus() } else { sizes[row] };
            });
        });
    }

    /// Sets `y = Aᴴ x`.
    pub fn multiply_adjoint(&self, x: &[T], y: &mut [T]) {
        y.fill(T::zero());
        for (band, x) in self.bands.iter().zip(x.chunks(self.band_length)) {
            band.visit(|row, column, value| y[column] += value.conjugate() * x[row]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_give_back_their_columns_on_both_sides_of_16_bits() {
        for span in [0, 65_535, 65_536, u32::MAX - 7] {
            let columns = [7 + span, 7, 7 + span / 2];
            let (reach, offsets) = Offsets::of(columns.to_vec());
            assert_eq!(matches!(offsets, Offsets::Short(_)), span <= 65_535);
            assert_eq!(reach.len(), span as usize + 1);
            assert_eq!([0, 1, 2].map(|at| (reach.start + offsets.get(at)) as u32), columns);
        }
    }
}
