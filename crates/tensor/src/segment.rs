//! The copies between a vector of unknowns and the rows of a batch, as data.

use std::ops::Range;

use crate::{Brick, LANES, StridedIndex};

/// An index for each lane.
pub(crate) type LaneIndices = [u32; LANES];

/// A brick whose lanes lie side by side in the vector, and move as whole rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interleaved {
    pub first: u32,
    pub steps: [i16; 3],
    pub first_row: u16,
    pub strides: [u16; 3],
    pub extents: [u8; 3],
}

/// A brick that has an index for each lane, and the place of those in their table.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Indexed {
    pub brick: u32,
    pub entry: u32,
}

/// Up to this many nodes, an edge moves through registers. So does a face of four.
pub(crate) const LONGEST_SMALL_EDGE: usize = 7;

/// Such a brick, with all that its copy needs: it is over in a few dozen cycles.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Small {
    /// In the table `firsts`.
    pub entry: u32,
    pub first_row: u16,
    pub strides: [u16; 2],
    /// As in [`Masked`] and [`Orientation`].
    pub lanes: u16,
    pub swapped: u16,
    pub reversed: [u16; 2],
}

/// The lanes of a brick that a copy is for. It gives the others any valid place, and zeros.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Masked {
    pub brick: u16,
    pub lanes: u16,
}

/// A value of the rows, counted lane by lane, and the ghost that it is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Import {
    pub value: u32,
    pub ghost: u32,
}

/// The lanes in which a packed edge or face is stored in another orientation than the element's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Orientation {
    pub brick: u16,
    pub swapped: u16,
    pub reversed: [u16; 2],
}

/// The index of each lane's first node, and how it changes along each axis of a brick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Walk {
    pub firsts: LaneIndices,
    pub steps: [[i16; LANES]; 3],
}

/// A brick with its long axes first, and the row of each of its nodes.
#[derive(Clone, Debug)]
pub(crate) struct BrickRows {
    pub brick: Brick,
    pub rows: Vec<u32>,
}

impl BrickRows {
    pub fn new(given: &Brick) -> Self {
        let [extents, strides] =
            [given.extents, given.strides].map(|along| given.loop_order().map(|axis| along[axis]));
        let row = |node: usize| {
            let place = [node, node / extents[0], node / extents[0] / extents[1]];
            let offsets = (0..3).map(|axis| place[axis] % extents[axis] * strides[axis]);
            (given.first_row + offsets.sum::<usize>()) as u32
        };
        Self {
            brick: Brick { first_row: given.first_row, extents, strides },
            rows: (0..given.node_count()).map(row).collect(),
        }
    }

    /// Visits the row and the index of each node, for a `source` whose steps are along these axes.
    #[inline]
    pub fn nodes(&self, source: StridedIndex, mut visit: impl FnMut(u32, u32)) {
        let [along, across, _] = self.brick.extents;
        for (k, plane) in self.rows.chunks(along * across).enumerate() {
            for (j, line) in plane.chunks(along).enumerate() {
                line.iter().enumerate().for_each(|(i, &row)| visit(row, source.at([i, j, k])));
            }
        }
    }
}

/// A list that is divided among the batches of a run.
#[derive(Debug)]
pub(crate) struct ByBatch<V> {
    pub items: Vec<V>,
    starts: Vec<u32>,
}

impl<V> Default for ByBatch<V> {
    fn default() -> Self {
        Self { items: Vec::new(), starts: vec![0] }
    }
}

impl<V> ByBatch<V> {
    pub fn end_batch(&mut self) {
        self.starts.push(self.items.len() as u32);
    }

    pub fn shrink(&mut self) {
        self.items.shrink_to_fit();
        self.starts.shrink_to_fit();
    }

    #[inline(always)]
    pub fn range(&self, batch: usize) -> Range<usize> {
        self.starts[batch] as usize..self.starts[batch + 1] as usize
    }

    #[inline(always)]
    pub fn of(&self, batch: usize) -> &[V] {
        &self.items[self.range(batch)]
    }
}

/// The copies of one direction that have an index for each lane.
#[derive(Debug, Default)]
pub(crate) struct IndexedCopies {
    pub vertices: ByBatch<Small>,
    pub edges: ByBatch<Small>,
    pub faces: ByBatch<Small>,
    /// Larger bricks whose nodes are consecutive in each lane. Their table is `firsts`.
    pub packed: ByBatch<Indexed>,
    /// All other bricks. Their table is `walks`.
    pub strided: ByBatch<Indexed>,
    pub masked: ByBatch<Masked>,
}

/// The copies of the batches of one run. They are listed by kind, so that no loop branches on that.
#[derive(Debug, Default)]
pub(crate) struct RunPlan {
    pub interleaved: ByBatch<Interleaved>,
    /// The same in other runs, which are only read.
    pub borrowed: ByBatch<Interleaved>,
    /// The rows that go back to those through the export buffer.
    pub exported_rows: ByBatch<u16>,
    /// The rows that no lane reads from the vector.
    pub cleared: ByBatch<u16>,
    /// For each batch, whether it has any of the copies below.
    pub is_indexed: Vec<bool>,
    pub reads: IndexedCopies,
    pub writes: IndexedCopies,
    pub firsts: ByBatch<LaneIndices>,
    pub walks: ByBatch<Walk>,
    pub orientations: ByBatch<Orientation>,
    pub imports: ByBatch<Import>,
    /// The value of the rows that each entry of the export buffer takes.
    pub exported: ByBatch<u32>,
    /// Unknowns that a batch shares with one so long before it that they have left the cache.
    pub distant: ByBatch<u32>,
    /// For each batch, the run's unknowns below this index have been touched once it is done.
    pub reaches: Vec<u32>,
}

impl RunPlan {
    /// Gives back the spare room of the long lists.
    pub fn shrink(&mut self) {
        for IndexedCopies { vertices, edges, faces, .. } in [&mut self.reads, &mut self.writes] {
            [vertices, edges, faces].into_iter().for_each(ByBatch::shrink);
        }
        self.interleaved.shrink();
        self.firsts.shrink();
        self.exported.shrink();
        self.exported_rows.shrink();
        self.walks.shrink();
        self.distant.shrink();
    }

    pub fn end_batch(&mut self, reach: usize, is_indexed: bool) {
        self.is_indexed.push(is_indexed);
        for IndexedCopies { vertices, edges, faces, packed, strided, masked } in
            [&mut self.reads, &mut self.writes]
        {
            [vertices, edges, faces].into_iter().for_each(ByBatch::end_batch);
            packed.end_batch();
            strided.end_batch();
            masked.end_batch();
        }
        self.interleaved.end_batch();
        self.borrowed.end_batch();
        self.exported_rows.end_batch();
        self.cleared.end_batch();
        self.firsts.end_batch();
        self.walks.end_batch();
        self.orientations.end_batch();
        self.imports.end_batch();
        self.exported.end_batch();
        self.distant.end_batch();
        self.reaches.push(reach as u32);
    }
}
