//! Where the nodes of each batch lie in a vector of unknowns.

use std::ops::Range;

use rayon::prelude::*;

use crate::LANES;
use crate::segment::{Lanes, Parcel, Segment};

/// Moving a whole row pays from this many lanes on.
const LANES_FOR_A_ROW: u32 = 3;
/// The same where rows overlap in memory, so that each load waits for the store before it.
const LANES_FOR_A_NARROW_ROW: u32 = 8;
/// The same for rows that pass through an outbox.
const LANES_FOR_A_POSTED_ROW: u32 = 4;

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
    fn node_count(&self) -> usize {
        self.extents.iter().product()
    }

    /// The axes with the long ones first, so that inner loops are never trivial.
    fn loop_order(&self) -> [usize; 3] {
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
    pub(crate) batches: Vec<BatchPlan>,
    pub(crate) runs: Vec<Run>,
    pub(crate) outbox_lengths: Vec<usize>,
    pub(crate) inboxes: Vec<Vec<Consignment>>,
    pub(crate) for_ghosts: Vec<Consignment>,
}

impl Footprint {
    /// Plans the copies. The `runs` cover the batches and the unknowns in order, and no brick of
    /// an element straddles two of them. `locate(batch)(brick)` gives each lane's source, or
    /// `None` where the nodes read as zero and are never written. Indices beyond the runs are ghosts.
    pub fn new<L: Fn(usize) -> [Option<Source>; LANES]>(
        bricks: &[Brick],
        runs: &[Run],
        locate: impl Fn(usize) -> L + Sync,
    ) -> Self {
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

/// Plans the batches of one run.
struct Planner<'a> {
    bricks: &'a [Brick],
    runs: &'a [Run],
    run: usize,
    segments: Vec<Segment>,
    batches: Vec<BatchPlan>,
    own: Vec<Segment>,
    foreign: Vec<Segment>,
    /// The brick, the source and the lane of each.
    ghosts: Vec<(usize, Source, u8)>,
    reach: usize,
    outbox_length: usize,
    parcels: std::collections::BTreeMap<usize, Vec<Parcel>>,
}

impl<'a> Planner<'a> {
    fn new(bricks: &'a [Brick], runs: &'a [Run], run: usize) -> Self {
        Self {
            bricks,
            runs,
            run,
            segments: Vec::new(),
            batches: Vec::new(),
            own: Vec::new(),
            foreign: Vec::new(),
            ghosts: Vec::new(),
            reach: runs[run].unknowns.start,
            outbox_length: 0,
            parcels: Default::default(),
        }
    }

    fn plan_batch(&mut self, locate: impl Fn(usize) -> [Option<Source>; LANES]) {
        let first = self.segments.len() as u32;
        let outbox_offset = self.outbox_length as u32;
        for brick in (0..self.bricks.len()).filter(|&brick| self.bricks[brick].node_count() > 0) {
            self.plan_brick(brick, &locate(brick));
        }
        let first_own = self.segments.len() as u32;
        self.segments.append(&mut self.own);
        let first_foreign = self.segments.len() as u32;
        let first_ghost = first_foreign + self.foreign.len() as u32;
        // Last, so that the outbox is in the order of the segments.
        for (brick, source, lane) in std::mem::take(&mut self.ghosts) {
            self.push(brick, source, Lanes::One(lane), self.runs.len());
        }
        self.segments.append(&mut self.foreign);
        let (end, reach) = (self.segments.len() as u32, self.reach as u32);
        self.batches.push(BatchPlan {
            first,
            first_own,
            first_foreign,
            first_ghost,
            end,
            reach,
            outbox_offset,
        });
    }

    fn plan_brick(&mut self, brick: usize, sources: &[Option<Source>; LANES]) {
        let mut pending = lanes_where(|lane| sources[lane].is_some());
        if pending != u16::MAX {
            self.segments.push(Segment {
                first: 0,
                steps: [0; 3],
                brick: brick as u16,
                lanes: Lanes::Empty,
            });
        }
        let first_ghost = self.runs[self.runs.len() - 1].unknowns.end;
        for (lane, source) in (0..).zip(sources).filter_map(|(lane, source)| {
            Some((lane, source.filter(|source| source.first as usize >= first_ghost)?))
        }) {
            self.ghosts.push((brick, source, lane));
            pending &= !(1 << lane);
        }
        for (leader, source) in sources.iter().enumerate() {
            let Some(source) = source.filter(|_| pending >> leader & 1 == 1) else { continue };
            let receiver = self.run_of(source.first as usize);
            let owned = self.runs[receiver].unknowns.clone();
            let in_lane = |lane: usize| Source {
                first: source.first.wrapping_add(lane as u32).wrapping_sub(leader as u32),
                ..source
            };
            let lanes = pending & lanes_where(|lane| sources[lane] == Some(in_lane(lane)));
            pending &= !lanes;

            let span = self.span(brick, source);
            let has_room =
                span.start >= owned.start + leader && span.end - leader + LANES - 1 <= owned.end;
            if has_room && lanes.count_ones() >= self.lanes_for_a_row(brick, source, receiver) {
                self.push(
                    brick,
                    in_lane(0),
                    if lanes == u16::MAX { Lanes::All } else { Lanes::Some(lanes) },
                    receiver,
                );
            } else {
                for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
                    let receiver = self.run_of(in_lane(lane).first as usize);
                    self.push(brick, in_lane(lane), Lanes::One(lane as u8), receiver);
                }
            }
        }
    }

    fn lanes_for_a_row(&self, brick: usize, source: Source, receiver: usize) -> u32 {
        let extents = self.bricks[brick].extents;
        if (0..3)
            .any(|axis| extents[axis] > 1 && usize::from(source.steps[axis].unsigned_abs()) < LANES)
        {
            LANES_FOR_A_NARROW_ROW
        } else if receiver == self.run {
            LANES_FOR_A_ROW
        } else {
            LANES_FOR_A_POSTED_ROW
        }
    }

    fn run_of(&self, unknown: usize) -> usize {
        if self.runs[self.run].unknowns.contains(&unknown) {
            return self.run;
        }
        self.runs.partition_point(|run| run.unknowns.end <= unknown)
    }

    /// The least range that holds the indices of a brick.
    fn span(&self, brick: usize, source: Source) -> Range<usize> {
        let mut span = source.first as usize..source.first as usize + 1;
        for (extent, step) in self.bricks[brick].extents.into_iter().zip(source.steps) {
            let length = (extent - 1) * usize::from(step.unsigned_abs());
            if step < 0 { span.start -= length } else { span.end += length }
        }
        span
    }

    fn push(&mut self, brick: usize, source: Source, lanes: Lanes, receiver: usize) {
        let steps = self.bricks[brick].loop_order().map(|axis| source.steps[axis]);
        let segment = Segment { first: source.first, steps, brick: brick as u16, lanes };
        if receiver == self.run {
            self.reach = self.reach.max(self.span(brick, source).end + segment.width() - 1);
            self.own.push(segment);
        } else {
            self.parcels
                .entry(receiver)
                .or_default()
                .push(Parcel { segment, offset: self.outbox_length });
            self.outbox_length += segment.width() * self.bricks[brick].node_count();
            self.foreign.push(segment);
        }
    }
}

fn lanes_where(holds: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |lanes, lane| lanes | u16::from(holds(lane)) << lane)
}
