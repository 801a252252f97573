//! Compressed rows in one piece of memory.

use std::ops::Range;

use super::SparseRow;
use crate::Scalar;

/// One entry of a matrix.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Triplet<T> {
    pub row: u32,
    pub column: u32,
    pub value: T,
}

/// Compressed rows that are written one after another.
#[derive(Clone, Debug)]
pub struct Rows<T> {
    pub(super) starts: Vec<usize>,
    pub(super) columns: Vec<u32>,
    pub(super) values: Vec<T>,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

#[doc(hidden)]
impl<T> Rows<T> {
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, columns: Vec::with_capacity(entries), values: Vec::with_capacity(entries) }
    }

    pub fn entry_count(&self) -> usize {
        self.columns.len()
    }

    /// The number of rows that have been ended.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> SparseRow<'_, T> {
        let range = self.starts[row]..self.starts[row + 1];
        SparseRow { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    /// Consecutive rows, with fewer checks of bounds than one by one.
    #[inline]
    pub fn within(&self, rows: Range<usize>) -> impl Iterator<Item = SparseRow<'_, T>> {
        let starts = &self.starts[rows.start..=rows.end];
        let range = starts[0]..starts[rows.len()];
        let (mut columns, mut values) = (&self.columns[range.clone()], &self.values[range]);
        starts.windows(2).map(move |ends| {
            let (row_columns, row_values);
            (row_columns, columns) = columns.split_at(ends[1] - ends[0]);
            (row_values, values) = values.split_at(row_columns.len());
            SparseRow { columns: row_columns, values: row_values }
        })
    }

    #[inline]
    pub fn push(&mut self, column: u32, value: T) {
        self.columns.push(column);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// Pushes the first `count` entries. Copying all and dropping the rest needs no loop.
    #[inline(always)]
    pub fn push_first<const N: usize>(&mut self, entries: [(u32, T); N], count: usize)
    where
        T: Copy,
    {
        let length = self.columns.len() + count;
        self.columns.extend_from_slice(&entries.map(|entry| entry.0));
        self.values.extend_from_slice(&entries.map(|entry| entry.1));
        self.columns.truncate(length);
        self.values.truncate(length);
    }

    /// Pushes the entries that are marked, without a branch, which could not be predicted.
    #[inline(always)]
    #[expect(unsafe_code, reason = "a push for each entry takes twice as long")]
    pub fn push_chosen(&mut self, entries: impl ExactSizeIterator<Item = (u32, T, bool)>)
    where
        T: Copy,
    {
        let (most, mut count) = (entries.len(), 0);
        self.columns.reserve(most);
        self.values.reserve(most);
        let columns = &mut self.columns.spare_capacity_mut()[..most];
        let values = &mut self.values.spare_capacity_mut()[..most];
        for (column, value, is_chosen) in entries {
            columns[count].write(column);
            values[count].write(value);
            count += usize::from(is_chosen);
        }
        // SAFETY: `count` has passed only slots that were written, in both lists.
        unsafe {
            self.columns.set_len(self.columns.len() + count);
            self.values.set_len(self.values.len() + count);
        }
    }

    /// The values of the row that has not been ended.
    #[inline]
    pub(crate) fn open_values(&self) -> &[T] {
        &self.values[self.starts[self.starts.len() - 1]..]
    }

    /// Appends a row whose entries are in any order, for a list that never becomes a matrix.
    #[inline]
    pub(crate) fn push_unsorted(&mut self, entries: impl Iterator<Item = (u32, T)> + Clone) {
        self.columns.extend(entries.clone().map(|entry| entry.0));
        self.values.extend(entries.map(|entry| entry.1));
        self.end_row();
    }

    /// Leaves no rows, and keeps the room.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.columns.clear();
        self.values.clear();
    }
}

impl<T: Scalar> Rows<T> {
    /// Appends a row from entries in any order, summing those of one column. Empties `entries`.
    #[inline]
    pub(crate) fn push_row(&mut self, entries: &mut Vec<(u32, T)>) {
        const SHORT: usize = 8;
        if entries.len() <= SHORT {
            for at in 1..entries.len() {
                let (entry, mut place) = (entries[at], at);
                while place > 0 && entries[place - 1].0 > entry.0 {
                    (entries[place], place) = (entries[place - 1], place - 1);
                }
                entries[place] = entry;
            }
        }
        if entries.is_sorted_by(|a, b| a.0 < b.0) {
            self.columns.extend(entries.iter().map(|entry| entry.0));
            self.values.extend(entries.iter().map(|entry| entry.1));
        } else {
            entries.sort_by_key(|&(column, _)| column);
            for same in entries.chunk_by(|a, b| a.0 == b.0) {
                self.push(same[0].0, same[1..].iter().fold(same[0].1, |sum, entry| sum + entry.1));
            }
        }
        self.end_row();
        entries.clear();
    }

    /// The same rows, each by rising column and with the entries of one column summed in their order.
    pub(super) fn summed(self) -> Self {
        if self.within(0..self.count()).all(|row| row.columns.is_sorted_by(|a, b| a < b)) {
            return self;
        }
        let (mut summed, mut entries) = (Self::with_capacity(self.count(), 0), Vec::new());
        for row in self.within(0..self.count()) {
            entries.extend(row.columns.iter().copied().zip(row.values.iter().copied()));
            summed.push_row(&mut entries);
        }
        summed
    }
}

impl<T: Copy + Default> Rows<T> {
    /// The entries of some `rows` in the transpose, in which row 0 becomes the column `origin`.
    pub(super) fn mirrored(&self, rows: Range<usize>, origin: usize) -> Vec<Triplet<T>> {
        let entries = self.starts[rows.start]..self.starts[rows.end];
        // The rows that end before each entry. A loop over each row would defeat the branch predictor.
        let mut ended = vec![0; entries.len() + 1];
        self.starts[rows.start + 1..=rows.end]
            .iter()
            .for_each(|end| ended[end - entries.start] += 1);
        let mut column = (origin + rows.start) as u32;
        let given = self.columns[entries.clone()].iter().zip(&self.values[entries]);
        Vec::from_iter(given.zip(ended).map(|((&row, &value), ended)| {
            column += ended;
            Triplet { row, column, value }
        }))
    }

    /// Sorts entries into their rows, and keeps their order within each.
    pub(super) fn bucketed(
        count: usize,
        entries: impl Iterator<Item = Triplet<T>> + Clone,
    ) -> Self {
        // Counted one place late, so that filling moves each start to where it belongs.
        let mut starts = vec![0; count + 2];
        entries.clone().for_each(|entry| starts[entry.row as usize + 2] += 1);
        (1..=count).for_each(|row| starts[row + 1] += starts[row]);
        let length = starts.pop().unwrap_or(0);
        let (mut columns, mut values) = (vec![0; length], vec![T::default(); length]);
        entries.for_each(|Triplet { row, column, value }| {
            let next = &mut starts[row as usize + 1];
            (columns[*next], values[*next]) = (column, value);
            *next += 1;
        });
        Self { starts, columns, values }
    }
}
