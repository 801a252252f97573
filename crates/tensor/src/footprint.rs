//! Where the nodes of each batch lie in a vector of unknowns.

use std::ops::Range;

use rayon::prelude::*;

use crate::LANES;
use crate::planner::Planner;
use crate::segment::{Parcel, Segment};
use crate::shuffle::Shuffle;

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
        let mut order = [0, 1, 2];
        order.sort_by_key(|&axis| self.extents[axis] == 1);
        order
    }
}

/// Where a brick of one element lies in the vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Source {
    /// The index of the first node.
    pub first: u32,
    /// How the index changes along each axis.
    pub steps: [i16; 3],
}

impl Source {
    /// The index of the node at this offset in the brick.
    pub fn at(self, offset: [usize; 3]) -> u32 {
        self.first.wrapping_add_signed(
            (0..3).map(|axis| offset[axis] as i32 * i32::from(self.steps[axis])).sum(),
        )
    }
}

/// Where a brick lies for each lane of a batch. A lane without a source reads zeros, and is never written.
#[derive(Clone, Copy, Debug)]
#[expect(clippy::large_enum_variant, reason = "it is returned and never stored")]
pub enum Placement {
    /// No lane has a source.
    Absent,
    /// This is the source of lane 0, and each later lane's is one further on.
    Adjacent(Source),
    /// Each lane has its own.
    Scattered([Option<Source>; LANES]),
}

/// Consecutive batches that one thread works through, and the unknowns that only it writes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Run {
    /// The batches.
    pub batches: Range<usize>,
    /// The unknowns.
    pub unknowns: Range<usize>,
}

/// The segments of one batch: those that clear, those in its own run, those in other runs, and
/// those on other ranks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct BatchPlan {
    pub first: u32,
    pub first_own: u32,
    pub first_foreign: u32,
    pub first_ghost: u32,
    pub end: u32,
    /// The run's unknowns below this index have been touched once the batch is done.
    pub reach: u32,
    pub outbox_offset: u32,
    pub run: u32,
}

/// The parcels that one run has for another.
#[derive(Clone, Debug)]
pub(crate) struct Consignment {
    pub sender: usize,
    pub parcels: Vec<Parcel>,
}

/// For each batch, the copies that move its rows from and to a vector.
///
/// Lanes whose nodes lie side by side in the vector move as one SIMD register. What a batch adds
/// to the unknowns of another run waits in an outbox until every run is done. So threads share no
/// memory that they write, and each sum has an order that the thread count cannot change.
#[derive(Debug)]
pub struct Footprint {
    pub(crate) bricks: Vec<Brick>,
    pub(crate) segments: Vec<Segment>,
    /// Those of each run.
    pub(crate) shuffles: Vec<Vec<Shuffle>>,
    pub(crate) batches: Vec<BatchPlan>,
    pub(crate) runs: Vec<Run>,
    pub(crate) outbox_lengths: Vec<usize>,
    pub(crate) inboxes: Vec<Vec<Consignment>>,
    pub(crate) for_ghosts: Vec<Consignment>,
}

impl Footprint {
    /// Plans the copies. The `runs` cover the batches and the unknowns in order, and no brick of
    /// an element straddles two of them. `locate(batch)(brick)` places a brick. Indices
    /// beyond the runs are ghosts.
    pub fn new<L: Fn(usize) -> Placement>(
        bricks: &[Brick],
        runs: &[Run],
        locate: impl Fn(usize) -> L + Sync,
    ) -> Self {
        assert!(bricks.len() <= 256, "a segment names its brick in a byte");
        let plans: Vec<Planner<'_>> = (0..runs.len())
            .into_par_iter()
            .map(|run| {
                let mut planner = Planner::new(bricks, runs, run);
                for batch in runs[run].batches.clone() {
                    planner.plan_batch(locate(batch));
                }
                planner
            })
            .collect();
        let reordered = |brick: &Brick| Brick {
            first_row: brick.first_row,
            extents: brick.loop_order().map(|axis| brick.extents[axis]),
            strides: brick.loop_order().map(|axis| brick.strides[axis]),
        };
        let mut footprint = Self {
            bricks: bricks.iter().map(reordered).collect(),
            segments: Vec::with_capacity(plans.iter().map(|plan| plan.segments.len()).sum()),
            shuffles: Vec::new(),
            batches: Vec::new(),
            runs: runs.to_vec(),
            outbox_lengths: plans.iter().map(|plan| plan.outbox_length).collect(),
            inboxes: vec![Vec::new(); runs.len()],
            for_ghosts: Vec::new(),
        };
        plans.into_iter().for_each(|plan| footprint.append(plan));
        footprint
    }

    /// Gives each ghost, counted from the end of the runs, its position in the buffer of ghosts.
    pub fn move_ghosts(&mut self, positions: &[u32]) {
        let origin = self.runs.last().map_or(0, |run| run.unknowns.end);
        let relocate =
            |segment: &mut Segment| segment.first = positions[segment.first as usize - origin];
        for plan in &self.batches {
            self.segments[plan.first_ghost as usize..plan.end as usize]
                .iter_mut()
                .for_each(relocate);
        }
        self.for_ghosts
            .iter_mut()
            .flat_map(|consignment| &mut consignment.parcels)
            .for_each(|parcel| relocate(&mut parcel.segment));
    }

    fn append(&mut self, plan: Planner<'_>) {
        let shift = self.segments.len() as u32;
        self.segments.extend(plan.segments);
        self.shuffles.push(plan.shuffles);
        self.batches.extend(plan.batches.iter().map(|batch| BatchPlan {
            first: batch.first + shift,
            first_own: batch.first_own + shift,
            first_foreign: batch.first_foreign + shift,
            first_ghost: batch.first_ghost + shift,
            end: batch.end + shift,
            ..*batch
        }));
        for (receiver, parcels) in plan.parcels {
            self.inboxes
                .get_mut(receiver)
                .unwrap_or(&mut self.for_ghosts)
                .push(Consignment { sender: plan.run, parcels });
        }
    }
}
