//! The places of one brick in all lanes of a batch.

use crate::LANES;
use crate::brick::{Brick, Placement};
use crate::segment::{Orientation, Walk};

/// The lanes of one brick.
pub(crate) struct BrickLanes {
    pub walk: Walk,
    pub present: u16,
    /// The first and the last index of each.
    pub spans: [[u32; LANES]; 2],
}

#[inline]
pub(crate) fn lanes_where(holds: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |lanes, lane| lanes | u16::from(holds(lane)) << lane)
}

#[inline]
pub(crate) fn each_of(lanes: u16) -> impl Iterator<Item = usize> {
    let rest = |&lanes: &u16| Some(lanes & lanes.wrapping_sub(1));
    let masks = std::iter::successors(Some(lanes), rest).take_while(|&lanes| lanes != 0);
    masks.map(|lanes| lanes.trailing_zeros() as usize)
}

impl BrickLanes {
    #[inline]
    pub fn new(brick: &Brick, sources: &Placement) -> Self {
        let axes = brick.loop_order();
        let mut walk = Walk { steps: axes.map(|axis| sources.walk.steps[axis]), ..sources.walk };
        let mut spans = [walk.firsts; 2];
        for (steps, extent) in walk.steps.iter_mut().zip(axes.map(|axis| brick.extents[axis])) {
            if extent == 1 {
                *steps = [0; LANES];
                continue;
            }
            for lane in 0..LANES {
                let length = i32::from(steps[lane]) * (extent as i32 - 1);
                spans[0][lane] = spans[0][lane].wrapping_add_signed(length.min(0));
                spans[1][lane] = spans[1][lane].wrapping_add_signed(length.max(0));
            }
        }
        Self { walk, present: sources.present, spans }
    }

    /// Walks each lane in the order of its storage, and returns what that does to the nodes.
    #[inline]
    pub fn pack(&mut self, side: usize) -> Orientation {
        let steps = self.walk.steps;
        let consecutive = [[1; LANES], [side as i16; LANES], [0; LANES]];
        self.walk = Walk { firsts: self.spans[0], steps: consecutive };
        Orientation {
            brick: 0,
            swapped: lanes_where(|lane| steps[0][lane].abs() > 1),
            reversed: [0, 1].map(|axis| lanes_where(|lane| steps[axis][lane] < 0)),
        }
    }
}
