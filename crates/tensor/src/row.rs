use std::collections::HashMap;
use std::ops::{Deref, DerefMut};

use crate::lane::Lane;

/// The number of elements in a batch. It is the same for every precision and instruction set, so
/// that they all share one numbering of the unknowns.
pub const LANES: usize = 16;

/// One value for each element of a batch.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub struct Row<T>(pub [T; LANES]);

impl<T> Deref for Row<T> {
    type Target = [T; LANES];

    #[inline(always)]
    fn deref(&self) -> &[T; LANES] {
        &self.0
    }
}

impl<T> DerefMut for Row<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T; LANES] {
        &mut self.0
    }
}

/// A list of records of rows that stores equal records once.
///
/// On a regular mesh most batches have the same geometry and weights, which then stay in cache.
#[derive(Clone, Debug, Default)]
pub struct RowStore<T> {
    distinct: Vec<Box<[Row<T>]>>,
    hashes: Vec<u64>,
    by_hash: HashMap<u64, u32>,
    records: Vec<u32>,
}

impl<T: Lane> RowStore<T> {
    /// Appends a record.
    pub fn push(&mut self, rows: &[Row<T>]) {
        let latest = self.records.last().copied().filter(|&position| self.holds(position, rows));
        let position = latest.unwrap_or_else(|| {
            let hash = hash(rows);
            self.find(hash, rows).unwrap_or_else(|| self.insert(hash, rows.into()))
        });
        self.records.push(position);
    }

    /// Appends the last record again.
    pub fn repeat(&mut self) {
        self.records.extend(self.records.last().copied());
    }

    /// Appends all records of `other`.
    pub fn append(mut self, other: Self) -> Self {
        let positions: Vec<u32> = (other.distinct.into_iter().zip(other.hashes))
            .map(|(rows, hash)| self.find(hash, &rows).unwrap_or_else(|| self.insert(hash, rows)))
            .collect();
        self.records.extend(other.records.iter().map(|&old| positions[old as usize]));
        self
    }

    /// The record with the given index.
    #[inline]
    pub fn get(&self, record: usize) -> &[Row<T>] {
        &self.distinct[self.records[record] as usize]
    }

    fn holds(&self, position: u32, rows: &[Row<T>]) -> bool {
        // Without a branch for each lane, the comparison is vectorised.
        let is_same = |(a, b): (&Row<T>, &Row<T>)| {
            (0..LANES).fold(true, |all, lane| all & (a[lane] == b[lane]))
        };
        let known = &self.distinct[position as usize];
        known.len() == rows.len() && known.iter().zip(rows).all(is_same)
    }

    /// Where equal rows are stored.
    fn find(&self, hash: u64, rows: &[Row<T>]) -> Option<u32> {
        self.by_hash.get(&hash).copied().filter(|&position| self.holds(position, rows))
    }

    fn insert(&mut self, hash: u64, rows: Box<[Row<T>]>) -> u32 {
        let position = self.distinct.len() as u32;
        self.distinct.push(rows);
        self.hashes.push(hash);
        self.by_hash.insert(hash, position);
        position
    }
}

fn hash<T: Lane>(rows: &[Row<T>]) -> u64 {
    let mut states = [0u64; LANES];
    for row in rows {
        for lane in 0..LANES {
            states[lane] = states[lane].rotate_left(23).wrapping_add(row[lane].into().to_bits());
        }
    }
    states
        .into_iter()
        .fold(0, |state, bits| (state.rotate_left(23) ^ bits).wrapping_mul(0x9e37_79b9_7f4a_7c15))
}
