//! The copies of a run's batches, one batch after another in one array.
//!
//! A batch has a few records in each of many lists. Were those stored apart, each would miss the cache.

use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::Pod;

use crate::segment::{
    ExportedBrick, ExportedLane, ExportedValue, Import, Indexed, Interleaved, LaneIndices, Masked,
    Orientation, Small, Walk,
};

/// One of a batch's lists. They are by kind, so that no loop branches on that.
#[derive(Clone, Copy)]
pub(crate) struct List<V>(usize, PhantomData<V>);

const fn list<V>(place: usize) -> List<V> {
    List(place, PhantomData)
}

/// The copies that move rows.
#[derive(Clone, Copy)]
pub(crate) struct RowLists {
    pub whole: List<Interleaved>,
    /// Those for some lanes only.
    pub shifted: List<Interleaved>,
}

/// The copies of one direction that have an index for each lane.
#[derive(Clone, Copy)]
pub(crate) struct IndexedLists {
    /// Vertices, edges and faces.
    pub small: [List<Small>; 3],
    /// Larger bricks whose nodes are consecutive in each lane. Their table is [`FIRSTS`].
    pub packed: List<Indexed>,
    /// All other bricks. Their table is [`WALKS`].
    pub strided: List<Indexed>,
    pub masked: List<Masked>,
}

const fn indexed_lists(first: usize) -> IndexedLists {
    IndexedLists {
        small: [list(first), list(first + 1), list(first + 2)],
        packed: list(first + 3),
        strided: list(first + 4),
        masked: list(first + 5),
    }
}

pub(crate) const OWN: RowLists = RowLists { whole: list(0), shifted: list(1) };
/// Rows of other runs, which are only read.
pub(crate) const BORROWED: RowLists = RowLists { whole: list(2), shifted: list(3) };
/// The bricks that go back to those through the export buffer.
pub(crate) const EXPORTED_BRICKS: List<ExportedBrick> = list(4);
/// The rows in which some lane reads nothing from the vector.
pub(crate) const CLEARED: List<u32> = list(5);
/// Unknowns that a batch shares with one so long before it that they have left the cache.
pub(crate) const DISTANT: List<u32> = list(6);
/// The first of the lists that only indexed copies need.
pub(crate) const FIRSTS: List<LaneIndices> = list(7);
pub(crate) const WALKS: List<Walk> = list(8);
pub(crate) const ORIENTATIONS: List<Orientation> = list(9);
pub(crate) const IMPORTS: List<Import> = list(10);
pub(crate) const READS: IndexedLists = indexed_lists(11);
pub(crate) const WRITES: IndexedLists = indexed_lists(17);
pub(crate) const EXPORTED_VALUES: List<ExportedValue> = list(23);
pub(crate) const EXPORTED_LANES: List<ExportedLane> = list(24);
const LISTS: usize = 25;

/// The lists of the batch that is being planned.
#[derive(Debug, Default)]
pub(crate) struct Draft([Vec<u32>; LISTS]);

impl Draft {
    #[inline]
    pub fn push<V: Pod>(&mut self, list: List<V>, record: V) {
        self.extend(list, &[record]);
    }

    #[inline]
    pub fn extend<V: Pod>(&mut self, list: List<V>, records: &[V]) {
        self.0[list.0].extend_from_slice(bytemuck::cast_slice(records));
    }

    #[inline]
    pub fn get<V: Pod>(&self, list: List<V>) -> &[V] {
        bytemuck::cast_slice(&self.0[list.0])
    }
}

/// Where a batch's lists lie, and what else it touches.
#[derive(Clone, Debug)]
struct Head {
    bounds: [u32; LISTS + 1],
    fresh: Range<u32>,
    exported: Range<u32>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RunPlan {
    words: Vec<u32>,
    heads: Vec<Head>,
    /// The length of the export buffer. Every loop asks for it, on one thread.
    pub exported: usize,
}

impl RunPlan {
    pub fn clear(&mut self) {
        self.words.clear();
        self.heads.clear();
        self.exported = 0;
    }

    /// Takes the lists of a batch. See [`BatchPlan`] for the two ranges.
    pub fn push(&mut self, draft: &mut Draft, fresh: Range<u32>, exported: Range<u32>) {
        let mut bounds = [self.words.len() as u32; LISTS + 1];
        for (end, words) in bounds[1..].iter_mut().zip(&mut draft.0) {
            if !words.is_empty() {
                self.words.append(words);
            }
            *end = self.words.len() as u32;
        }
        self.exported = exported.end as usize;
        self.heads.push(Head { bounds, fresh, exported });
    }

    #[inline(always)]
    pub fn of_batch(&self, batch: usize) -> BatchPlan<'_> {
        BatchPlan { words: &self.words, head: &self.heads[batch] }
    }

    pub fn for_each_import(&mut self, mut change: impl FnMut(&mut Import)) {
        for Head { bounds, .. } in &self.heads {
            let words = bounds[IMPORTS.0] as usize..bounds[IMPORTS.0 + 1] as usize;
            bytemuck::cast_slice_mut(&mut self.words[words]).iter_mut().for_each(&mut change);
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct BatchPlan<'a> {
    words: &'a [u32],
    head: &'a Head,
}

impl<'a> BatchPlan<'a> {
    #[inline(always)]
    pub fn get<V: Pod>(self, list: List<V>) -> &'a [V] {
        bytemuck::cast_slice(self.between(list.0, list.0 + 1))
    }

    #[inline(always)]
    fn between(self, first: usize, end: usize) -> &'a [u32] {
        &self.words[self.head.bounds[first] as usize..self.head.bounds[end] as usize]
    }

    /// All lists, to be prefetched.
    #[inline(always)]
    pub fn words(self) -> &'a [u32] {
        self.between(0, LISTS)
    }

    #[inline(always)]
    pub fn is_indexed(self) -> bool {
        self.head.bounds[FIRSTS.0] < self.head.bounds[LISTS]
    }

    /// The run's unknowns beyond all that earlier batches touch, up to the last that this one does.
    #[inline(always)]
    pub fn fresh(self) -> Range<usize> {
        self.head.fresh.start as usize..self.head.fresh.end as usize
    }

    /// Its part of the export buffer.
    #[inline(always)]
    pub fn exported(self) -> Range<usize> {
        self.head.exported.start as usize..self.head.exported.end as usize
    }
}
