//! Records of rows, of which equal ones are stored once.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use schwarz_mg_parallel as parallel;

use crate::lane::Lane;
use crate::{LANES, Row};

/// A list of records of rows that stores equal records once.
///
/// On a regular mesh most batches have the same geometry and weights, which then stay in cache.
#[derive(Clone, Debug, Default)]
pub struct RowStore<T> {
    distinct: Vec<Box<[Row<T>]>>,
    records: Vec<u32>,
}

/// The part of a [`RowStore`] that one task makes.
#[derive(Debug, Default)]
pub struct RowRecords<T> {
    store: RowStore<T>,
    hashes: Vec<u64>,
    by_hash: ByHash<u32>,
}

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

impl<T: Lane> RowRecords<T> {
    /// Appends a record.
    pub fn push(&mut self, rows: &[Row<T>]) {
        let RowStore { distinct, records } = &mut self.store;
        let holds = |&position: &u32| are_equal(&distinct[position as usize], rows);
        if let Some(latest) = records.last().copied().filter(holds) {
            return records.push(latest);
        }
        let hash = hash(rows);
        if let Some(known) = self.by_hash.get(&hash).copied().filter(holds) {
            return records.push(known);
        }
        self.by_hash.insert(hash, distinct.len() as u32);
        self.hashes.push(hash);
        records.push(distinct.len() as u32);
        distinct.push(rows.into());
    }

    /// Appends the last record again.
    pub fn repeat(&mut self) {
        self.store.records.extend(self.store.records.last().copied());
    }
}

impl<T: Lane + Sync> RowStore<T> {
    /// The records of all `parts`, in turn.
    pub fn joined(parts: Vec<RowRecords<T>>) -> Self {
        let count = parts.iter().map(|part| part.hashes.len()).sum();
        let mut by_hash = ByHash::with_capacity_and_hasher(count, Default::default());
        let (mut distinct, mut firsts) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut records = Vec::new();
        for RowRecords { store, hashes, .. } in parts {
            let origin = distinct.len() as u32;
            records.extend(store.records.iter().map(|position| origin + position));
            firsts.extend(
                hashes.iter().zip(origin..).map(|(&hash, own)| *by_hash.entry(hash).or_insert(own)),
            );
            distinct.extend(store.distinct);
        }
        parallel::for_each(&mut firsts, |own, first| {
            if *first as usize != own && !are_equal(&distinct[*first as usize], &distinct[own]) {
                *first = own as u32;
            }
        });
        records.iter_mut().for_each(|position| *position = firsts[*position as usize]);
        let repeats = distinct.iter_mut().zip(firsts).enumerate();
        repeats
            .filter(|(own, it)| it.1 as usize != *own)
            .for_each(|(_, it)| *it.0 = Box::default());
        Self { distinct, records }
    }

    /// The record with the given index.
    #[inline]
    pub fn get(&self, record: usize) -> &[Row<T>] {
        &self.distinct[self.records[record] as usize]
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
        let part = |values: &Vec<f64>| {
            let mut part = RowRecords::default();
            values.iter().for_each(|&value| part.push(&record(value)));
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
