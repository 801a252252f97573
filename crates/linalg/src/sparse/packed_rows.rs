//! A layout for fast products, in which rows go eight at a time.

use super::gathered::GatheredRows;
use super::lanes::{CHUNKS_AHEAD, HEIGHT, PlacedRow, STEPS_AHEAD, rounded};
use crate::Scalar;
use crate::parallel::{prefetch_ahead, prefetch_first};
use crate::simd::vectorise;

/// Eight rows, each the one before moved right by a column. Only the first one's columns are stored,
/// and the product needs no gathers.
#[derive(Clone, Copy, Debug)]
struct Slice {
    top: u32,
    length: u32,
}

/// Up to 2¹⁶ consecutive rows. Empty ones cost nothing.
#[derive(Debug)]
pub(crate) struct PackedRows<T> {
    slices: Vec<Slice>,
    columns: Vec<u32>,
    values: Vec<[T; HEIGHT]>,
    /// The rows in no slice.
    others: GatheredRows<T>,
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
        let (mut tops, mut loose, mut top) = (Vec::new(), Vec::with_capacity(rows.len()), 0);
        for alike in rows.chunk_by(is_shifted) {
            let end = top + alike.len() as u32;
            if !alike[0].entries.columns.is_empty() {
                let rest = end - (alike.len() % HEIGHT) as u32;
                tops.extend((top..rest).step_by(HEIGHT));
                loose.extend(rest..end);
            }
            top = end;
        }
        let slice = |&top: &u32| {
            let PlacedRow { place, entries } = rows[top as usize];
            Slice { top: place.into(), length: entries.columns.len() as u32 }
        };
        let slices = Vec::from_iter(tops.iter().map(slice));
        let steps = slices.iter().map(|slice| slice.length as usize).sum();
        let (mut columns, mut values) = (Vec::with_capacity(steps), Vec::with_capacity(steps));
        for lanes in tops.into_iter().map(|top| &rows[top as usize..][..HEIGHT]) {
            columns.extend_from_slice(lanes[0].entries.columns);
            values.extend((0..lanes[0].entries.columns.len()).map(|at| {
                std::array::from_fn(|lane| rounded(lanes[lane].entries.values[at], scale))
            }));
        }
        Self { slices, columns, values, others: GatheredRows::new(rows, &loose, scale) }
    }

    /// Adds `factor` times the product with `x` to `y`.
    pub fn add_product(&self, factor: T, x: &[T], y: &mut [T]) {
        vectorise::<T, _>(
            #[inline(always)]
            || {
                prefetch_first(&self.slices, CHUNKS_AHEAD);
                prefetch_first(&self.columns, STEPS_AHEAD);
                prefetch_first(&self.values, STEPS_AHEAD);
                self.others.prefetch();
                self.add_slices(factor, x, y);
                self.others.add_product(factor, x, y);
            },
        );
    }

    #[inline(always)]
    fn add_slices(&self, factor: T, x: &[T], y: &mut [T]) {
        let (mut all_columns, mut all_values) = (&self.columns[..], &self.values[..]);
        for slice @ &Slice { top, length } in &self.slices {
            prefetch_ahead(std::slice::from_ref(slice), CHUNKS_AHEAD as isize);
            prefetch_ahead(all_columns, STEPS_AHEAD as isize);
            let (columns, values);
            (columns, all_columns) = all_columns.split_at(length as usize);
            (values, all_values) = all_values.split_at(length as usize);
            let mut sums = [T::zero(); HEIGHT];
            for step in 0..columns.len() {
                prefetch_ahead(&values[step..], STEPS_AHEAD as isize);
                let x = &x[columns[step] as usize..][..HEIGHT];
                for lane in 0..HEIGHT {
                    sums[lane] += values[step][lane] * x[lane];
                }
            }
            let y = &mut y[top as usize..][..HEIGHT];
            for lane in 0..HEIGHT {
                y[lane] += factor * sums[lane];
            }
        }
    }

    /// Visits each entry with its row and its column, and some zeros.
    #[inline]
    pub fn visit(&self, mut visit: impl FnMut(usize, usize, T)) {
        let mut entries = self.columns.iter().zip(&self.values);
        for &Slice { top, length } in &self.slices {
            for (&column, values) in entries.by_ref().take(length as usize) {
                (0..HEIGHT).for_each(|lane| {
                    visit(top as usize + lane, column as usize + lane, values[lane])
                });
            }
        }
        self.others.visit(visit);
    }

    /// Adds `factor` times the adjoint's product with `x` to `y`.
    pub fn add_adjoint_product(&self, factor: T, x: &[T], y: &mut [T]) {
        self.visit(|row, column, value| y[column] += factor * value.conjugate() * x[row]);
    }
}
