//! The point that each node's tag stands for.

use std::collections::HashMap;

const UNKNOWN: usize = usize::MAX;

/// Gmsh counts its tags up from 1, so nearly all are found in a table. Other writers leave gaps.
pub(super) struct NodeTags {
    table: Vec<usize>,
    /// The table stays shorter than this, so that one great tag cannot take all memory.
    limit: u64,
    beyond: HashMap<u64, usize>,
    count: usize,
}

impl NodeTags {
    /// The table takes no more memory than the file does.
    pub fn for_file_of(bytes: usize) -> Self {
        let limit = (bytes / size_of::<usize>()) as u64;
        Self { table: Vec::new(), limit, beyond: HashMap::new(), count: 0 }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn point(&self, tag: u64) -> Option<usize> {
        let found =
            if tag < self.limit { self.table.get(tag as usize) } else { self.beyond.get(&tag) };
        found.copied().filter(|&point| point != UNKNOWN)
    }

    /// The point of a known tag, or else the new one from `add`.
    pub fn point_or_add(&mut self, tag: u64, add: impl FnOnce() -> usize) -> usize {
        let point = if tag < self.limit {
            self.table.resize(self.table.len().max(tag as usize + 1), UNKNOWN);
            &mut self.table[tag as usize]
        } else {
            self.beyond.entry(tag).or_insert(UNKNOWN)
        };
        if *point == UNKNOWN {
            (*point, self.count) = (add(), self.count + 1);
        }
        *point
    }
}

#[cfg(test)]
mod tests {
    use super::NodeTags;

    #[test]
    fn tags_in_the_table_and_beyond_it_keep_their_first_point() {
        let (mut tags, listed) = (NodeTags::for_file_of(80), [7, 0, u64::MAX, 10, 9]);
        for (point, tag) in listed.into_iter().enumerate() {
            assert_eq!(tags.point_or_add(tag, || point), point);
            assert_eq!(tags.point_or_add(tag, || 99), point);
        }
        assert_eq!(listed.map(|tag| tags.point(tag)), [0, 1, 2, 3, 4].map(Some));
        assert_eq!([3, 11].map(|tag| tags.point(tag)), [None; 2]);
        assert_eq!(tags.count(), listed.len());
    }
}
