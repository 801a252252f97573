//! Which elements a rank has, which share a batch, and which batches a thread's run.

use std::ops::Range;

use schwarz_mg_linalg::Communicator;
use schwarz_mg_linalg::parallel::THREADS;
use schwarz_mg_tensor::{Dimension, LANES};

use crate::Mesh;

/// Smaller runs spend too much on their surfaces, and on being handed to a thread.
const FEWEST_NODES_IN_A_RUN: usize = 1 << 10;
/// Ranks divide the threads of a large machine among them, but each keeps work for this many.
const FEWEST_THREADS: usize = 16;
/// The unknowns of a run, and those of a group, should stay in the second-level cache.
const MOST_UNKNOWNS_IN_CACHE: usize = 1 << 17;
/// The elements after the last whole group are in shallower families, and should be few.
const FEWEST_GROUPS: usize = 8;
/// Up to this many unknowns, one group may have all.
const SMALL_GROUP: usize = 1 << 13;

/// Ranks get whole families, and at least about this many, so that their loads differ by 3% at most.
const FAMILIES_FOR_A_RANK: usize = 32;

/// The assignment of elements to SIMD lanes.
///
/// A *family* is the descendants of one element, `depth` refinements later. Sixteen consecutive
/// families form a *group*, each in its own lane, and each batch of the group takes the same
/// member from all of them. The neighbours of a batch's elements within their families then form a
/// batch too, so the nodes that they share move as whole rows. Where too few elements are left for
/// a group, the depth falls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Batches {
    dimension: Dimension,
    /// This rank's first element, and their number.
    first: usize,
    elements: usize,
    depth: u32,
    /// How often the mesh can coarsen before an element lies on two ranks.
    coarsenings: u32,
    /// The threads that this rank has work for.
    threads: usize,
}

/// The batch and the lane of an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BatchLane {
    pub batch: usize,
    pub lane: usize,
}

impl Batches {
    /// The deepest families whose groups fit in the cache.
    pub fn new(mesh: &Mesh, order: usize, ranks: &Communicator) -> Self {
        let axes = mesh.dimension() as u32;
        let (own, coarsenings) = if ranks.is_single() || mesh.is_divided() {
            let cells = mesh.own_cells();
            (cells.start << mesh.child_bits()..cells.end << mesh.child_bits(), mesh.refinements())
        } else {
            Self::stretch(mesh, order, ranks)
        };
        let shallow = Self {
            dimension: mesh.axes(),
            first: own.start,
            elements: own.len(),
            depth: 0,
            coarsenings,
            threads: THREADS.div_ceil(ranks.size()).next_power_of_two().max(FEWEST_THREADS),
        };
        let fitting = (shallow.elements_in_a_group(order) / LANES).ilog2() / axes;
        Self { depth: fitting.min(coarsenings), ..shallow }
    }

    /// This rank's elements of a whole mesh, and how often they can coarsen.
    fn stretch(mesh: &Mesh, order: usize, ranks: &Communicator) -> (Range<usize>, u32) {
        let (axes, total) = (mesh.dimension() as u32, mesh.element_count());
        // Order 1 needs a coarser mesh to smooth for, whatever that does to the balance.
        let balanced = (total / (FAMILIES_FOR_A_RANK * ranks.size())).max(1).ilog2() / axes;
        let coarsenings = balanced.max(u32::from(order == 1)).min(mesh.refinements());
        // Ranks of an unrefined mesh begin with a whole batch, which keeps siblings in their lanes.
        let is_large = total >= FAMILIES_FOR_A_RANK * LANES * ranks.size();
        let unit =
            if mesh.refinements() == 0 && is_large { LANES } else { 1 << (axes * coarsenings) };
        // Earlier ranks own the shared nodes and have fewer ghosts, so they take what is left over.
        let first =
            |rank: usize| ((total.div_ceil(unit) * rank).div_ceil(ranks.size()) * unit).min(total);
        (first(ranks.rank())..first(ranks.rank() + 1), coarsenings)
    }

    /// The assignment on the next coarser mesh that has the same families.
    pub fn coarser(self) -> Option<Self> {
        let [first, elements] =
            [self.first, self.elements].map(|count| count >> self.dimension.axes());
        Some(Self {
            first,
            elements,
            depth: self.depth.saturating_sub(1),
            coarsenings: self.coarsenings.checked_sub(1)?,
            ..self
        })
    }

    #[inline]
    pub fn own(self) -> Range<usize> {
        self.first..self.first + self.elements
    }

    pub fn count(self) -> usize {
        self.elements.div_ceil(LANES)
    }

    /// The depth of the families in a batch.
    #[inline]
    pub fn depth_of(self, batch: usize) -> u32 {
        let is_whole_group =
            |depth: u32| (batch | ((1 << self.bits(depth)) - 1)) < self.elements / LANES;
        (1..=self.depth).rev().find(|&depth| is_whole_group(depth)).unwrap_or(0)
    }

    #[inline]
    fn bits(self, depth: u32) -> u32 {
        depth * self.dimension.axes() as u32
    }

    /// The element in each lane. Only the last batch can have empty lanes.
    #[inline]
    pub fn elements(self, batch: usize) -> [Option<usize>; LANES] {
        let bits = self.bits(self.depth_of(batch));
        let (group, member) = (batch >> bits, batch & ((1 << bits) - 1));
        std::array::from_fn(|lane| {
            Some(self.first + ((group * LANES + lane) << bits | member))
                .filter(|&element| element < self.own().end)
        })
    }

    #[inline]
    pub fn batch_lane(self, element: usize) -> BatchLane {
        let element = element - self.first;
        let bits = self.bits(self.depth_of(element / LANES));
        let (family, member) = (element >> bits, element & ((1 << bits) - 1));
        BatchLane { batch: (family / LANES) << bits | member, lane: family % LANES }
    }

    /// The batches of each run: one run for each thread of a large machine, or several. They depend on
    /// the problem alone, never on the thread count.
    pub fn runs(self, order: usize) -> impl Iterator<Item = Range<usize>> {
        let (batches, nodes) = (self.count(), self.elements * self.dimension.power(order + 1));
        let rounds = (self.elements * self.dimension.power(order))
            .div_ceil(self.threads * MOST_UNKNOWNS_IN_CACHE);

        let count = (rounds * self.threads)
            .min(1 << (nodes / FEWEST_NODES_IN_A_RUN).max(1).ilog2())
            .min(batches);
        let first = move |run: usize| (batches * run + count / 2) / count;
        (0..count).map(move |run| first(run)..first(run + 1))
    }

    fn elements_in_a_group(self, order: usize) -> usize {
        let each = self.dimension.power(order);
        let unknowns =
            (self.elements * each / FEWEST_GROUPS).clamp(SMALL_GROUP, MOST_UNKNOWNS_IN_CACHE);
        1 << (unknowns / each).max(LANES).ilog2()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_element_has_one_batch_lane() {
        for (dimension, elements) in
            [(Dimension::Two, 27 << 6), (Dimension::Three, 3 << 9), (Dimension::Two, 5)]
        {
            let batches =
                Batches { dimension, first: 1024, elements, depth: 3, coarsenings: 3, threads: 1 };
            let mut seated = 0;
            for batch in 0..batches.count() {
                for (lane, element) in batches.elements(batch).into_iter().enumerate() {
                    if let Some(element) = element {
                        assert_eq!(batches.batch_lane(element), BatchLane { batch, lane });
                        seated += 1;
                    }
                }
            }
            assert_eq!(seated, elements);
        }
    }
}
