//! A matrix in bands of rows, each in the layout that multiplies fastest.

use std::ops::Range;

use super::lanes::PlacedRow;
use super::mirrored::MirroredRows;
use super::packed_rows::PackedRows;
use crate::simd::vectorise;
use crate::{Scalar, SparseMatrix, parallel};

/// The entries that pay for a task.
const FEWEST_ENTRIES: usize = 1 << 12;
/// The part of a result that a task adds to should stay in the nearest cache.
const MOST_ROWS: usize = 1 << 12;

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
            parallel::prefetch_all(y);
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
