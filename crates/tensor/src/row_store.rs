//! Records of rows, of which equal ones are stored once.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::sync::{Arc, Mutex, PoisonError};

use schwarz_mg_parallel::THREADS;

use crate::lane::Lane;
use crate::{LANES, Row};

/// Some rows, shared with all equal records.
pub type RowRecord<T> = Arc<[Row<T>]>;

/// A list of records of rows that stores equal records once.
///
/// On a regular mesh most batches have the same geometry and weights, which then stay in cache.
#[derive(Clone, Debug, Default)]
pub struct RowStore<T>(Vec<RowRecord<T>>);

/// The distinct records that the tasks of a loop have met. They are in several maps, so that threads seldom wait.
#[derive(Debug)]
pub struct RowRecords<T>([Mutex<ByHash<RowRecord<T>>>; THREADS]);

type ByHash<V> = HashMap<u64, V, BuildHasherDefault<Unchanged>>;

/// For keys that are hashes already.
#[derive(Default)]
struct Unchanged(u64);

impl Hasher for Unchanged {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.iter().fold(self.0, |bits, &byte| bits << 8 | u64::from(byte));
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

impl<T> Default for RowRecords<T> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Mutex::default()))
    }
}

impl<T: Lane> RowRecords<T> {
    /// The record that holds these `rows`. It is most `likely` a given one.
    pub fn share(&self, rows: &[Row<T>], likely: Option<&RowRecord<T>>) -> RowRecord<T> {
        if let Some(record) = likely.filter(|record| are_equal(record, rows)) {
            return record.clone();
        }
        let hash = hash(rows);
        let map = &self.0[(hash >> u32::BITS) as usize % THREADS];
        let lock = || map.lock().unwrap_or_else(PoisonError::into_inner);
        let known = lock().get(&hash).cloned();
        known.filter(|record| are_equal(record, rows)).unwrap_or_else(|| {
            let record = RowRecord::from(rows);
            lock().insert(hash, record.clone());
            record
        })
    }
}

impl<T> RowStore<T> {
    /// The records of all `parts`, in turn.
    pub fn joined(parts: Vec<Vec<RowRecord<T>>>) -> Self {
        Self(parts.into_iter().flatten().collect())
    }

    /// The record with the given index.
    #[inline]
    pub fn get(&self, record: usize) -> &[Row<T>] {
        &self.0[record]
    }

    /// The record that follows, unless it is the same or there is none.
    #[inline]
    pub fn after(&self, record: usize) -> &[Row<T>] {
        let next = self.0.get(record + 1).filter(|next| !Arc::ptr_eq(next, &self.0[record]));
        next.map_or(&[], |next| next)
    }
}

fn are_equal<T: Lane>(a: &[Row<T>], b: &[Row<T>]) -> bool {
    // Without a branch for each lane, the comparison is vectorised.
    let is_same =
        |(a, b): (&Row<T>, &Row<T>)| (0..LANES).fold(true, |all, lane| all & (a[lane] == b[lane]));
    a.len() == b.len() && a.iter().zip(b).all(is_same)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_keep_their_records_and_share_equal_ones() {
        let record = |value: f64| vec![Row([value; LANES]); 1 + value as usize];
        let values = [vec![1.0, 1.0, 2.0], vec![], vec![3.0, 2.0, 3.0, 1.0]];
        let records = RowRecords::default();
        let part = |values: &Vec<f64>| {
            let mut part = Vec::new();
            values.iter().for_each(|&value| part.push(records.share(&record(value), part.last())));
            part
        };
        let (store, values) =
            (RowStore::joined(values.iter().map(part).collect()), values.concat());
        for (at, &value) in values.iter().enumerate() {
            let first = values.iter().take_while(|&&it| it != value).count();
            assert_eq!(store.get(at), record(value));
            assert!(std::ptr::eq(store.get(at), store.get(first)));
        }
    }
}
