//! What a restriction is made from.

use std::ops::Range;

use crate::segment::Walk;

/// A box of local nodes that lies on one vertex, edge, face or interior of an element.
///
/// Indices are stored for each brick and not for each node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Brick {
    /// The row of the first node.
    pub first_row: usize,
    /// The number of nodes along each axis.
    pub extents: [usize; 3],
    /// The distance between rows along each axis.
    pub strides: [usize; 3],
}

impl Brick {
    pub(crate) fn node_count(&self) -> usize {
        self.extents.iter().product()
    }

    /// The axes with the long ones first, so that inner loops are never trivial.
    pub(crate) fn loop_order(&self) -> [usize; 3] {
        match self.extents {
            [1, 1, _] => [2, 0, 1],
            [1, _, 1] => [1, 0, 2],
            [1, _, _] => [1, 2, 0],
            [_, 1, _] => [0, 2, 1],
            _ => [0, 1, 2],
        }
    }
}

/// Where a brick of one element lies in the vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct StridedIndex {
    /// The index of the first node.
    pub first: u32,
    /// How the index changes along each axis.
    pub steps: [i16; 3],
}

impl StridedIndex {
    /// The index of the node at this offset in the brick.
    #[inline]
    pub fn at(self, offset: [usize; 3]) -> u32 {
        self.first.wrapping_add_signed(
            (0..3).map(|axis| offset[axis] as i32 * i32::from(self.steps[axis])).sum(),
        )
    }
}

/// Where a brick lies for each lane of a batch. A lane without a source reads zeros, and is never written.
#[derive(Clone, Copy, Debug, Default)]
pub struct Placement {
    pub(crate) adjacent: Option<StridedIndex>,
    /// Field by field, so that the lanes are compared as vectors.
    pub(crate) walk: Walk,
    pub(crate) present: u16,
}

impl Placement {
    /// Gives a lane its source.
    #[inline(always)]
    pub fn set(&mut self, lane: usize, StridedIndex { first, steps }: StridedIndex) {
        self.walk.firsts[lane] = first;
        (0..3).for_each(|axis| self.walk.steps[axis][lane] = steps[axis]);
        self.present |= 1 << lane;
    }

    /// Gives lane 0 this source, and each later lane the one further on. All lie in one run.
    #[inline(always)]
    pub fn set_adjacent(&mut self, source: StridedIndex) {
        self.adjacent = Some(source);
    }
}

/// Consecutive batches that one thread works through, and the unknowns that only it writes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// The batches.
    pub batches: Range<usize>,
    /// The unknowns.
    pub unknowns: Range<usize>,
}
