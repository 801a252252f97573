//! Connected pieces, by a union-find that all threads work on at once (Anderson and Woll, 1991).

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::vector;

/// Disjoint sets of indices, each named by its least, in whatever order they were joined.
#[derive(Debug)]
pub struct DisjointSets(Vec<AtomicU32>);

impl DisjointSets {
    /// Each index is joined to `first_link` of it, unless that is a later one.
    pub fn new(count: usize, first_link: impl Fn(usize) -> usize + Sync) -> Self {
        Self(vector::from_fn(count, |index| AtomicU32::new(first_link(index).min(index) as u32)))
    }

    /// Every parent is below its child and in its set, however stale it is.
    #[inline]
    fn root(&self, mut index: usize) -> usize {
        loop {
            let parent = self.0[index].load(Relaxed) as usize;
            let grandparent = self.0[parent].load(Relaxed);
            if grandparent as usize == parent {
                return parent;
            }
            self.0[index].store(grandparent, Relaxed);
            index = grandparent as usize;
        }
    }

    /// Makes one set of two.
    #[inline]
    pub fn join(&self, a: usize, b: usize) {
        let mut roots = [a, b];
        loop {
            roots = roots.map(|it| self.root(it));
            let (least, most) = (roots[0].min(roots[1]), roots[0].max(roots[1]));
            if least == most
                || self.0[most]
                    .compare_exchange(most as u32, least as u32, Relaxed, Relaxed)
                    .is_ok()
            {
                return;
            }
        }
    }

    /// Calls `link` on each index in parallel, to join it to others.
    pub fn join_each(&self, link: impl Fn(usize) + Sync) {
        vector::reduce_rows(self.0.len(), &|indices| indices.for_each(&link), &|(), ()| ());
    }

    /// The name of each index's set.
    pub fn names(&self) -> Vec<u32> {
        vector::from_fn(self.0.len(), |index| self.root(index) as u32)
    }
}

/// For each index, whether any in the set of its name `is_marked`.
pub fn in_marked_sets(names: &[u32], is_marked: impl Fn(usize) -> bool + Sync) -> Vec<bool> {
    let mut marks = vector::from_fn(names.len(), |_| false);
    // Of a stretch in one set, the first mark will do.
    let marked = crate::parallel::from_ranges(names.len(), 1 << 8, |indices| {
        let mut found = Vec::new();
        for index in indices {
            if found.last() != Some(&names[index]) && is_marked(index) {
                found.push(names[index]);
            }
        }
        found
    });
    marked.into_iter().for_each(|name| marks[name as usize] = true);
    vector::from_fn(names.len(), |index| marks[names[index] as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_set_is_named_by_its_least_index() {
        let (count, disjoint_sets) = (50_000, DisjointSets::new(50_000, |index| index));
        disjoint_sets.join_each(|index| {
            disjoint_sets.join(index, (index * 7 + 15) % count / 5 * 5 + index % 5)
        });
        disjoint_sets.join_each(|index| disjoint_sets.join(index, (index + 5) % count));
        let names = disjoint_sets.names();
        assert!((0..count).all(|index| names[index] as usize == index % 5));
        assert!(
            in_marked_sets(&names, |index| index == 40_003)
                .into_iter()
                .eq((0..count).map(|it| it % 5 == 3))
        );
    }
}
