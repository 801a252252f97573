//! The copies between a vector of unknowns and the rows of a batch, as data.

use bytemuck_derive::{Pod, Zeroable};

use crate::{Brick, LANES, StridedIndex};

/// An index for each lane.
pub(crate) type LaneIndices = [u32; LANES];

/// A brick whose lanes lie side by side in the vector, and move as rows.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Interleaved {
    /// Where lane 0 of the first node lies, or would lie.
    pub first: u32,
    pub steps: [i16; 3],
    pub first_row: u16,
    pub strides: [u16; 3],
    pub lanes: u16,
    /// The fourth is padding.
    pub extents: [u8; 4],
}

/// A brick that has an index for each lane, and the place of those in their table.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Indexed {
    pub brick: u32,
    pub entry: u32,
}

/// Up to this many nodes, an edge moves through registers. So does a face of four.
pub(crate) const LONGEST_SMALL_EDGE: usize = 7;

/// Such a brick, with all that its copy needs: it is over in a few dozen cycles.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Small {
    /// In the table of first indices.
    pub entry: u16,
    pub first_row: u16,
    pub strides: [u16; 2],
    /// As in [`Masked`] and [`Orientation`].
    pub lanes: u16,
    pub swapped: u16,
    pub reversed: [u16; 2],
}

/// The lanes of a brick that a copy is for. It gives the others any valid place, and zeros.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Masked {
    pub brick: u16,
    pub lanes: u16,
}

/// A value of the rows, counted lane by lane, and the ghost that it is.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Import {
    pub value: u32,
    pub ghost: u32,
}

/// A brick whose rows go to the export buffer, and their place there.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExportedBrick {
    pub brick: u32,
    pub offset: u32,
}

/// The same for one lane of it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExportedLane {
    pub brick: u16,
    pub lane: u16,
    pub offset: u32,
}

/// The same for one value, counted lane by lane.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct ExportedValue {
    pub value: u32,
    pub offset: u32,
}

/// The lanes in which a packed edge or face is stored in another orientation than the element's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Orientation {
    pub brick: u16,
    pub swapped: u16,
    pub reversed: [u16; 2],
}

/// The index of each lane's first node, and how it changes along each axis of a brick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Walk {
    pub firsts: LaneIndices,
    pub steps: [[i16; LANES]; 3],
}

impl Walk {
    #[inline]
    pub fn of_lane(&self, lane: usize) -> StridedIndex {
        StridedIndex { first: self.firsts[lane], steps: self.steps.each_ref().map(|it| it[lane]) }
    }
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

    /// Whether the indices of a `source`, whose steps are along these axes, rise by one from node to node.
    #[inline]
    pub fn are_consecutive(&self, source: StridedIndex) -> bool {
        let extents @ [along, across, _] = self.brick.extents;
        let steps = [1, along, along * across];
        (0..3).all(|axis| extents[axis] == 1 || source.steps[axis] as usize == steps[axis])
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

/// Evaluates `$body` for each node of an [`Interleaved`] brick, with its row and its index. This is a macro because
/// a closure might not be inlined.
macro_rules! for_each_row {
    ($segment:expr, $origin:expr, |$row:ident, $index:ident| $body:expr) => {{
        let $crate::segment::Interleaved {
            first,
            steps: [s0, s1, s2],
            first_row,
            extents,
            strides,
            ..
        } = *$segment;
        let (first, first_row) = (first as usize - $origin, usize::from(first_row));
        if extents[1] == 1 {
            let (mut $row, mut $index) = (first_row, first);
            for _ in 0..extents[0] {
                $body;
                $row += usize::from(strides[0]);
                $index = $index.wrapping_add_signed(s0.into());
            }
        } else {
            for k in 0..usize::from(extents[2]) {
                for j in 0..usize::from(extents[1]) {
                    let mut $row =
                        first_row + j * usize::from(strides[1]) + k * usize::from(strides[2]);
                    let mut $index = first
                        .wrapping_add_signed(j as isize * s1 as isize + k as isize * s2 as isize);
                    for _ in 0..extents[0] {
                        $body;
                        $row += usize::from(strides[0]);
                        $index = $index.wrapping_add_signed(s0.into());
                    }
                }
            }
        }
    }};
}

pub(crate) use for_each_row;
