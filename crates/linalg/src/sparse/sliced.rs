//! A layout for fast products: eight rows at a time, entry by entry.

use super::SparseRow;
use crate::{Scalar, SparseMatrix, parallel};

const HEIGHT: usize = 8;

/// The rows that one task builds or multiplies.
const ROWS_IN_A_BAND: usize = 1 << 12;

pub(crate) type Finish<'a, T> = dyn Fn(usize, &[T], &mut [T]) + Sync + 'a;

/// Eight rows, padded to one length.
#[derive(Clone, Copy, Debug)]
struct Slice {
    length: u32,
    /// Whether each row is the one before moved right by a column, as in a stencil. Then only the
    /// first row's columns are stored, and the product needs no gathers.
    is_stencil: bool,
}

#[derive(Debug, Default)]
struct Band<T> {
    slices: Vec<Slice>,
    columns: Vec<u32>,
    values: Vec<[T; HEIGHT]>,
    /// The rows that are far longer than the others of their slice, and are not in it.
    long_rows: Vec<(usize, Vec<(u32, T)>)>,
}

/// A copy of a sparse matrix that can only multiply, and does so faster.
#[derive(Debug)]
pub(crate) struct Sliced<T> {
    bands: Vec<Band<T>>,
}

impl<T: Scalar> Band<T> {
    fn new<U: Scalar>(matrix: &SparseMatrix<U>, first: usize, scale: f64) -> Self {
        let end = matrix.row_count().min(first + ROWS_IN_A_BAND);
        let entries = matrix.rows.starts[end] - matrix.rows.starts[first];
        let mut band =
            Self { values: Vec::with_capacity(entries / HEIGHT * 9 / 8), ..Self::default() };
        for top in (first..end).step_by(HEIGHT) {
            let mut rows = [SparseRow { columns: &[], values: &[] }; HEIGHT];
            rows.iter_mut()
                .zip(matrix.rows.within(top..end.min(top + HEIGHT)))
                .for_each(|(slot, row)| *slot = row);
            band.push(rows, |value| value.times(scale).convert());
        }
        band
    }

    fn push<U: Scalar>(&mut self, mut rows: [SparseRow<'_, U>; HEIGHT], round: impl Fn(U) -> T) {
        let tolerable = 4 + 3 * rows.iter().map(|row| row.columns.len()).sum::<usize>() / HEIGHT;
        for (row, index) in rows.iter_mut().zip(self.slices.len() * HEIGHT..) {
            if row.columns.len() > tolerable {
                self.long_rows.push((
                    index,
                    row.entries().map(|(column, value)| (column as u32, round(value))).collect(),
                ));
                *row = SparseRow { columns: &[], values: &[] };
            }
        }
        let length = rows.iter().map(|row| row.columns.len()).max().unwrap_or(0);
        let is_stencil = rows.iter().zip(0..).all(|(row, lane)| {
            row.columns.len() == length
                && row
                    .columns
                    .iter()
                    .zip(rows[0].columns)
                    .all(|(&column, &first)| column == first + lane)
        });
        self.slices.push(Slice { length: length as u32, is_stencil });
        let known = self.values.len();
        self.values.resize(known + length, [T::zero(); HEIGHT]);
        for (lane, row) in rows.iter().enumerate() {
            self.values[known..]
                .iter_mut()
                .zip(row.values)
                .for_each(|(lanes, &value)| lanes[lane] = round(value));
        }
        if is_stencil {
            return self.columns.extend_from_slice(rows[0].columns);
        }
        let known = self.columns.len();
        self.columns.resize(known + length * HEIGHT, 0);
        for (lane, row) in rows.iter().enumerate().filter(|(_, row)| !row.columns.is_empty()) {
            // Padding repeats the last column, which is in cache.
            for (at, lanes) in
                self.columns[known..].as_chunks_mut::<HEIGHT>().0.iter_mut().enumerate()
            {
                lanes[lane] = row.columns[at.min(row.columns.len() - 1)];
            }
        }
    }

    fn multiply(&self, x: &[T], products: &mut [T]) {
        let (mut columns, mut values) = (&self.columns[..], &self.values[..]);
        for (slice, products) in self.slices.iter().zip(products.as_chunks_mut::<HEIGHT>().0) {
            let (own_columns, own_values);
            (own_values, values) = values.split_at(slice.length as usize);
            let mut sums = [T::zero(); HEIGHT];
            if slice.is_stencil {
                (own_columns, columns) = columns.split_at(own_values.len());
                for (&column, values) in own_columns.iter().zip(own_values) {
                    let x = &x[column as usize..][..HEIGHT];
                    (0..HEIGHT).for_each(|lane| sums[lane] += values[lane] * x[lane]);
                }
            } else {
                (own_columns, columns) = columns.split_at(own_values.len() * HEIGHT);
                for (columns, values) in own_columns.as_chunks::<HEIGHT>().0.iter().zip(own_values)
                {
                    (0..HEIGHT)
                        .for_each(|lane| sums[lane] += values[lane] * x[columns[lane] as usize]);
                }
            }
            *products = sums;
        }
        for (row, entries) in &self.long_rows {
            products[*row] =
                entries.iter().map(|&(column, value)| value * x[column as usize]).sum();
        }
    }

    /// Visits each entry, padding too, with its row in the band and its column.
    fn visit(&self, visit: &mut dyn FnMut(usize, usize, T)) {
        let (mut next_column, mut values) = (0, self.values.iter());
        for (slice, top) in self.slices.iter().zip((0..).step_by(HEIGHT)) {
            for values in values.by_ref().take(slice.length as usize) {
                let columns = &self.columns[next_column..];
                let column = |lane: usize| {
                    if slice.is_stencil {
                        columns[0] as usize + lane
                    } else {
                        columns[lane] as usize
                    }
                };
                (0..HEIGHT).for_each(|lane| visit(top + lane, column(lane), values[lane]));
                next_column += if slice.is_stencil { 1 } else { HEIGHT };
            }
        }
        for (row, entries) in &self.long_rows {
            entries.iter().for_each(|&(column, value)| visit(*row, column as usize, value));
        }
    }
}

impl<T: Scalar> Sliced<T> {
    /// `scale` times the matrix, in another type.
    pub fn new<U: Scalar>(matrix: &SparseMatrix<U>, scale: f64) -> Self {
        let firsts = (0..matrix.row_count()).step_by(ROWS_IN_A_BAND);
        Self { bands: parallel::map(firsts, |first| Band::new(matrix, first, scale)) }
    }

    /// Calls `finish` with the first row of each band, its part of `A x`, and its part of `y`.
    pub fn multiply(&self, x: &[T], y: &mut [T], finish: &Finish<'_, T>) {
        parallel::for_each_piece(y, ROWS_IN_A_BAND, &|first, y| {
            let mut products = [T::zero(); ROWS_IN_A_BAND];
            self.bands[first / ROWS_IN_A_BAND].multiply(x, &mut products);
            finish(first, &products[..y.len()], y);
        });
    }

    /// Sets each size to the largest modulus in its row.
    pub fn row_sizes(&self, sizes: &mut [f64]) {
        parallel::for_each_piece(sizes, ROWS_IN_A_BAND, &|first, sizes| {
            let band = &self.bands[first / ROWS_IN_A_BAND];
            let mut values = band.values.iter();
            for (slice, sizes) in band.slices.iter().zip(sizes.chunks_mut(HEIGHT)) {
                let largest = values
                    .by_ref()
                    .take(slice.length as usize)
                    .fold([0.0; HEIGHT], |most, lanes| {
                        std::array::from_fn(|lane| lanes[lane].modulus().max(most[lane]))
                    });
                sizes.copy_from_slice(&largest[..sizes.len()]);
            }
            for (row, entries) in &band.long_rows {
                sizes[*row] = entries.iter().fold(0.0, |most, entry| entry.1.modulus().max(most));
            }
        });
    }

    /// Sets `y = Aᴴ x`.
    pub fn multiply_adjoint(&self, x: &[T], y: &mut [T]) {
        y.fill(T::zero());
        for (band, x) in self.bands.iter().zip(x.chunks(ROWS_IN_A_BAND)) {
            band.visit(&mut |row, column, value| {
                y[column] += value.conjugate() * x.get(row).copied().unwrap_or_default()
            });
        }
    }
}
