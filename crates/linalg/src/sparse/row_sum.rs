//! The sum of sparse rows.

use super::{Rows, SparseMatrix, SparseRow};
use crate::{Scalar, random};

/// Sampling takes an entry below this share of the diagonal for weak. From 0.01 to 0.04, upwind differences for
/// six flows in 2D and 3D, at mesh Péclet numbers from 10 to 1e5, took as many iterations as without it.
const WEAK: f64 = 0.04;

/// What becomes of the weak entries of a product.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fill {
    /// All stay.
    Exact,
    /// A few stand for all, and the diagonal keeps the row's sum. Each stays with a chance in proportion to its size
    /// (Achlioptas and McSherry, 2007), so a weak direction keeps its couplings on average, as it would not
    /// under a threshold. The result is unsymmetric.
    Sampled,
}

/// A sparse row while it is summed (Gustavson, 1978).
pub struct RowSum<T> {
    is_reached: Vec<bool>,
    values: Vec<T>,
    columns: Vec<u32>,
    count: usize,
}

impl<T: Scalar> RowSum<T> {
    /// An empty row with this many columns.
    pub fn new(width: usize) -> Self {
        let (is_reached, values) = (vec![false; width], vec![T::zero(); width]);
        Self { is_reached, values, columns: vec![0; width + 1], count: 0 }
    }

    /// Adds to one column.
    #[inline]
    pub fn add(&mut self, column: usize, value: T) {
        self.add_entries(std::iter::once((column, value)));
    }

    /// Adds a multiple of a row.
    #[inline(always)]
    pub fn add_row<U: Scalar>(&mut self, factor: T, row: SparseRow<'_, U>) {
        self.add_entries(row.entries().map(|(column, value)| (column, factor * value.convert())));
    }

    /// Adds values to their columns.
    #[inline(always)]
    pub fn add_entries(&mut self, entries: impl Iterator<Item = (usize, T)>) {
        self.add_lists(std::iter::once(entries));
    }

    #[inline(always)]
    fn add_lists(&mut self, lists: impl Iterator<Item = impl Iterator<Item = (usize, T)>>) {
        let (is_reached, columns) = (&mut self.is_reached[..], &mut self.columns[..]);
        let (values, mut count) = (&mut self.values[..is_reached.len()], self.count);
        for entries in lists {
            for (column, value) in entries {
                // Without a branch, which could not be predicted.
                columns[count] = column as u32;
                count += usize::from(!std::mem::replace(&mut is_reached[column], true));
                values[column] += value;
            }
        }
        self.count = count;
    }

    /// Lists the entries in the order in which they were met, and starts afresh.
    #[inline]
    pub fn move_to(&mut self, entries: &mut Vec<(u32, T)>) {
        entries.extend(self.drain());
    }

    /// The same one by one.
    #[inline(always)]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, T)> {
        self.columns[..std::mem::take(&mut self.count)].iter().map(|&column| {
            self.is_reached[column as usize] = false;
            (column, std::mem::take(&mut self.values[column as usize]))
        })
    }

    /// The same by rising column.
    #[inline]
    pub fn move_sorted_to(&mut self, entries: &mut Vec<(u32, T)>) {
        self.columns[..self.count].sort_unstable();
        self.move_to(entries);
    }

    /// Adds the product of some entries with a matrix.
    #[inline(always)]
    pub(super) fn add_product(
        &mut self,
        entries: impl Iterator<Item = (usize, T)>,
        matrix: &SparseMatrix<T>,
    ) {
        self.add_lists(entries.map(|(middle, factor)| {
            matrix.row(middle).entries().map(move |(column, value)| (column, factor * value))
        }));
    }

    /// Applies a `fill` to this `row` of a square matrix.
    #[inline]
    pub(crate) fn thin(&mut self, fill: Fill, row: usize) {
        if fill == Fill::Sampled {
            self.sample(row);
        }
    }

    fn sample(&mut self, row: usize) {
        let (columns, values) = (&mut self.columns[..self.count], &mut self.values[..]);
        let limit = WEAK * values[row].modulus();
        let sizes = columns.iter().map(|&column| values[column as usize].modulus());
        // The size of a sample. No more than all weak entries together, so that one of them stays.
        let unit = limit.min(sizes.map(|size| f64::from(size < limit) * size).sum());
        if !unit.is_normal() {
            return;
        }
        let mut room = unit * 0.5 * (1.0 - random::uniform::<f64>(values.len() as u64, row));
        let (mut moved, mut kept) = (T::zero(), 0);
        for at in 0..columns.len() {
            let column = columns[at] as usize;
            let (value, size) = (values[column], values[column].modulus());
            let mut is_kept = size >= unit;
            let mut rest = value.times(f64::from(is_kept));
            room -= f64::from(!is_kept) * size;
            if room < 0.0 {
                (room, rest, is_kept) = (room + unit, value.times(unit / size), true);
            }
            moved += value - rest;
            (values[column], self.is_reached[column]) = (rest, is_kept);
            columns[kept] = column as u32;
            kept += usize::from(is_kept);
        }
        values[row] += moved;
        self.count = kept;
    }

    /// Moves the entries to a new row, by rising column.
    pub fn append_to(&mut self, rows: &mut Rows<T>) {
        self.columns[..self.count].sort_unstable();
        rows.columns.extend_from_slice(&self.columns[..self.count]);
        rows.values.extend(self.drain().map(|entry| entry.1));
        rows.end_row();
    }
}
