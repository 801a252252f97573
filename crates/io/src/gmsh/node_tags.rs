//! The point that each node's tag stands for.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};

use schwarz_mg_linalg::{parallel, vector};

const UNKNOWN: u32 = u32::MAX;

/// Gmsh counts its tags up from 1, so nearly all are found in a table. Other writers leave gaps.
pub(super) struct NodeTags {
    table: Vec<AtomicU32>,
    /// The table is no longer than this, so that one great tag cannot take all memory.
    limit: u64,
    beyond: HashMap<u64, u32>,
    count: usize,
}

impl NodeTags {
    /// The table takes no more memory than the file does.
    pub fn for_file_of(bytes: usize) -> Self {
        let limit = (bytes / size_of::<AtomicU32>()) as u64;
        Self { table: Vec::new(), limit, beyond: HashMap::new(), count: 0 }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn point(&self, tag: u64) -> Option<u32> {
        if tag >= self.limit {
            return self.beyond.get(&tag).copied();
        }
        Some(self.table.get(tag as usize)?.load(Ordering::Relaxed)).filter(|&it| it != UNKNOWN)
    }

    /// Gives the next `count` points their tags. Returns the first of them whose `tag` another has.
    pub fn add(&mut self, count: usize, tag: impl Fn(usize) -> u64 + Sync) -> Option<usize> {
        let (first, limit) = (self.count, self.limit);
        let point = |at: usize| (first + at) as u32;
        let tabled = |at: usize| Some(tag(at)).filter(|&tag| tag < limit).map(|tag| tag as usize);
        let last = vector::reduce_rows(count, &|some| some.filter_map(tabled).max(), &Ord::max);
        let lacking = last.map_or(0, |last| last + 1).saturating_sub(self.table.len());
        parallel::extend(&mut self.table, lacking, &|_| AtomicU32::new(UNKNOWN));
        let enter = |some: Range<usize>| {
            for (at, tag) in some.filter_map(|at| Some((at, tabled(at)?))) {
                self.table[tag].fetch_min(point(at), Ordering::Relaxed);
            }
        };
        vector::reduce_rows(count, &enter, &|(), ()| ());
        for at in vector::indices(count, |at| tabled(at).is_none()) {
            self.beyond.entry(tag(at as usize)).or_insert(point(at as usize));
        }
        self.count += count;
        vector::position(count, |at| self.point(tag(at)) != Some(point(at)))
    }
}

#[cfg(test)]
mod tests {
    use super::NodeTags;

    #[test]
    fn tags_in_the_table_and_beyond_it_keep_their_first_point() {
        let (mut tags, listed) = (NodeTags::for_file_of(40), [7, 0, u64::MAX, 10, 9]);
        assert_eq!(tags.add(listed.len(), |at| listed[at]), None);
        for repeated in listed {
            assert_eq!(tags.add(1, |_| repeated), Some(0));
        }
        assert_eq!(tags.add(5000, |at| 20 + at as u64 % 3000), Some(3000));
        assert_eq!(listed.map(|tag| tags.point(tag)), [0, 1, 2, 3, 4].map(Some));
        assert_eq!([3, 11].map(|tag| tags.point(tag)), [None; 2]);
        let mut tabled = NodeTags::for_file_of(1 << 20);
        assert_eq!(tabled.add(50_000, |at| at as u64 * 7 % 30_000), Some(30_000));
    }
}
