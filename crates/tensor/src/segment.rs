//! The copies between a vector of unknowns and the rows of a batch, as data.

use std::ops::Range;

use crate::operand::{Extent, Indices};
use crate::{Brick, LANES};

/// A brick whose lanes lie side by side in the vector, and move as whole rows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Interleaved {
    pub first: u32,
    pub steps: [i16; 3],
    pub brick: u16,
}

/// A brick that has an index for each lane. `read` and `write` are places in a table of those.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Indexed {
    pub brick: u32,
    pub read: u32,
    pub write: u32,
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
    pub firsts: Indices,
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
}

/// One batch's part of each list of a [`RunPlan`].
#[derive(Clone, Debug)]
pub(crate) struct BatchPlan {
    pub absent: Range<u32>,
    pub interleaved: Range<u32>,
    pub packed: Range<u32>,
    pub orientations: Range<u32>,
    pub strided: Range<u32>,
    /// The run's unknowns below this index have been touched once the batch is done.
    pub reach: u32,
}

/// The copies of the batches of one run. They are listed by kind, so that no loop branches on that.
#[derive(Debug, Default)]
pub(crate) struct RunPlan {
    pub batches: Vec<BatchPlan>,
    /// Bricks that read as zeros.
    pub absent: Vec<u16>,
    pub interleaved: Vec<Interleaved>,
    /// Bricks whose nodes are consecutive in each lane. Their table is `firsts`.
    pub packed: Vec<Indexed>,
    pub firsts: Vec<Indices>,
    pub orientations: Vec<Orientation>,
    /// All other bricks. Their table is `walks`.
    pub strided: Vec<Indexed>,
    pub walks: Vec<Walk>,
    pub reads: Extent,
    pub writes: Extent,
}

#[inline(always)]
pub(crate) fn part_of<'a, V>(list: &'a [V], range: &Range<u32>) -> &'a [V] {
    &list[range.start as usize..range.end as usize]
}
