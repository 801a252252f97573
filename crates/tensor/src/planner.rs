//! Turns the places of each lane's nodes into as few copies as can be.

use std::ops::Range;

use crate::footprint::BatchPlan;
use crate::segment::{Lanes, Parcel, Segment};
use crate::shuffle::Shuffle;
use crate::{Brick, LANES, Placement, Run, Source};

/// Moving a whole row pays from this many lanes on.
const LANES_FOR_A_ROW: u32 = 2;

/// The same where rows overlap in memory, so that each load waits for the store before it, and for
/// rows that pass through an outbox.
const LANES_FOR_A_DEAR_ROW: u32 = 3;

/// The slots of the table that finds shuffles which a run has already.
const SLOT_BITS: u32 = 8;

/// Plans the batches of one run.
pub(crate) struct Planner<'a> {
    bricks: &'a [Brick],
    runs: &'a [Run],
    pub run: usize,
    pub segments: Vec<Segment>,
    pub shuffles: Vec<Shuffle>,
    slots: [u16; 1 << SLOT_BITS],
    pub batches: Vec<BatchPlan>,
    own: Vec<Segment>,
    foreign: Vec<Segment>,
    /// The brick, the source and the lane of each.
    ghosts: Vec<(usize, Source, u8)>,
    reach: usize,
    pub outbox_length: usize,
    pub parcels: std::collections::BTreeMap<usize, Vec<Parcel>>,
}

impl<'a> Planner<'a> {
    pub fn new(bricks: &'a [Brick], runs: &'a [Run], run: usize) -> Self {
        Self {
            bricks,
            runs,
            run,
            segments: Vec::new(),
            shuffles: Vec::new(),
            slots: [0; _],
            batches: Vec::new(),
            own: Vec::new(),
            foreign: Vec::new(),
            ghosts: Vec::new(),
            reach: runs[run].unknowns.start,
            outbox_length: 0,
            parcels: Default::default(),
        }
    }

    pub fn plan_batch(&mut self, locate: impl Fn(usize) -> Placement) {
        let first = self.segments.len() as u32;
        let outbox_offset = self.outbox_length as u32;
        for brick in (0..self.bricks.len()).filter(|&brick| self.bricks[brick].node_count() > 0) {
            match locate(brick) {
                Placement::Absent => self.clear(brick),
                Placement::Adjacent(source) => {
                    self.push(brick, source, Lanes::All, self.run_of(source.first as usize))
                }
                Placement::Scattered(sources) => self.plan_brick(brick, &sources),
            }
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
            run: self.run as u32,
        });
    }

    fn clear(&mut self, brick: usize) {
        self.segments.push(Segment {
            first: 0,
            steps: [0; 3],
            brick: brick as u8,
            is_first: true,
            lanes: Lanes::Empty,
        });
    }

    fn plan_brick(&mut self, brick: usize, sources: &[Option<Source>; LANES]) {
        let first_ghost = self.runs[self.runs.len() - 1].unknowns.end;
        let (mut present, mut pending, mut firsts, mut steps) =
            (0u16, 0u16, [0; LANES], [0; LANES]);
        for (lane, source) in
            sources.iter().enumerate().filter_map(|(lane, source)| Some((lane, (*source)?)))
        {
            present |= 1 << lane;
            (firsts[lane], steps[lane]) = (
                source.first,
                source.steps.iter().fold(0, |bits, &step| bits << 16 | u64::from(step as u16)),
            );
            if source.first as usize >= first_ghost {
                self.ghosts.push((brick, source, lane as u8));
            } else {
                pending |= 1 << lane;
            }
        }
        let (own, foreign) = (self.own.len(), self.foreign.len());
        while let Some(&Some(source)) = sources.get(pending.trailing_zeros() as usize) {
            let leader = pending.trailing_zeros() as usize;
            let near = pending
                & lanes_where(|lane| {
                    (steps[lane] == steps[leader])
                        & (firsts[lane].abs_diff(source.first) < LANES as u32)
                });
            let taken = self.plan_window(brick, source, near, &firsts).unwrap_or_else(|| {
                self.push(
                    brick,
                    source,
                    Lanes::One(leader as u8),
                    self.run_of(source.first as usize),
                );
                1 << leader
            });
            pending &= !taken;
        }
        let planned = || self.own[own..].iter().chain(&self.foreign[foreign..]);
        let adds = planned().any(|segment| segment.width() > 1);
        match self.own.get_mut(own).or(self.foreign.get_mut(foreign)) {
            Some(first) if first.width() > 1 => first.is_first = true,
            _ if adds || present != u16::MAX => self.clear(brick),
            _ => {}
        }
    }

    /// Plans one row for the first of the `near` lanes, which has this `source`, and for as many others
    /// as fit its window. Returns those lanes, unless a row would not pay or has no room.
    fn plan_window(
        &mut self,
        brick: usize,
        source: Source,
        near: u16,
        firsts: &[u32; LANES],
    ) -> Option<u16> {
        let (receiver, extents) = (self.run_of(source.first as usize), self.bricks[brick].extents);
        let is_narrow = (0..3).any(|axis| {
            extents[axis] > 1 && usize::from(source.steps[axis].unsigned_abs()) < LANES
        });
        let fewest =
            if is_narrow || receiver != self.run { LANES_FOR_A_DEAR_ROW } else { LANES_FOR_A_ROW };
        if near.count_ones() < fewest {
            return None;
        }
        // The starts of a window that stays within the receiver's unknowns.
        let (owned, span, at) =
            (&self.runs[receiver].unknowns, self.span(brick, source), source.first as usize);
        let room =
            owned.start + at - span.start..(owned.end + at + 2).saturating_sub(span.end + LANES);
        let aligned = source.first.wrapping_sub(near.trailing_zeros());
        if room.contains(&(aligned as usize))
            && near & !lanes_where(|lane| firsts[lane] == aligned.wrapping_add(lane as u32)) == 0
        {
            let lanes = if near == u16::MAX { Lanes::All } else { Lanes::Some(near) };
            self.push(brick, Source { first: aligned, ..source }, lanes, receiver);
            return Some(near);
        }
        let lanes = || (0..LANES).filter(|lane| near >> lane & 1 == 1);
        let start = (lanes().map(|lane| firsts[lane]).min()? as usize)
            .max(room.start)
            .min(room.clone().last()?);
        let mut shuffle = Shuffle::default();
        lanes()
            .filter(|&lane| (start..start + LANES).contains(&(firsts[lane] as usize)))
            .for_each(|lane| shuffle.pair(lane, firsts[lane] as usize - start));
        let index = (shuffle.lanes().count_ones() >= fewest).then(|| self.index_of(shuffle))??;
        self.push(
            brick,
            Source { first: start as u32, ..source },
            Lanes::Shuffled(index),
            receiver,
        );
        Some(shuffle.lanes())
    }

    fn index_of(&mut self, shuffle: Shuffle) -> Option<u16> {
        let slot = &mut self.slots[(shuffle.hash() >> (u64::BITS - SLOT_BITS)) as usize];
        if self.shuffles.get(usize::from(*slot)) != Some(&shuffle) {
            *slot = u16::try_from(self.shuffles.len()).ok()?;
            self.shuffles.push(shuffle);
        }
        Some(*slot)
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
        let segment =
            Segment { first: source.first, steps, brick: brick as u8, is_first: false, lanes };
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
