//! Turns the places of each lane's nodes into copies, and checks them.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use crate::LANES;
use crate::brick::{Brick, Placement, Run, Source};
use crate::operand::{Extent, OUTSIDE};
use crate::segment::{BatchPlan, Indexed, Interleaved, Orientation, RunPlan, Walk};

/// A value in an outbox, and the unknown or the ghost that it is for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Export {
    pub offset: u32,
    pub target: u32,
}

/// Plans the batches of one run.
pub(crate) struct Planner<'a> {
    bricks: &'a [Brick],
    /// The bricks that have nodes, the smallest first.
    order: Vec<usize>,
    runs: &'a [Run],
    own: Range<usize>,
    /// The zeros before the ghosts, and the room in the outbox for lanes without a source.
    margin: usize,
    reach: usize,
    /// Where each packed brick of another run or rank lies in the outbox.
    offsets: HashMap<[u32; 2], u32>,
    pub plan: RunPlan,
    /// By the run that they are for. Those for ghosts come last.
    pub exports: BTreeMap<usize, Vec<Export>>,
}

impl<'a> Planner<'a> {
    pub fn new(bricks: &'a [Brick], runs: &'a [Run], run: usize, margin: usize) -> Self {
        let mut order: Vec<usize> =
            (0..bricks.len()).filter(|&brick| bricks[brick].node_count() > 0).collect();
        order.sort_by_key(|&brick| bricks[brick].node_count());
        let (own, total) = (runs[run].unknowns.clone(), runs[runs.len() - 1].unknowns.end);
        assert!(total <= OUTSIDE as usize);
        let plan = RunPlan {
            reads: Extent { origin: 0, end: total, outside: margin },
            writes: Extent { origin: own.start, end: own.end, outside: margin },
            ..RunPlan::default()
        };
        let (offsets, exports) = Default::default();
        Self { bricks, order, runs, reach: own.start, own, margin, offsets, plan, exports }
    }

    fn lengths(&self) -> [u32; 5] {
        let RunPlan { absent, interleaved, packed, orientations, strided, .. } = &self.plan;
        [absent.len(), interleaved.len(), packed.len(), orientations.len(), strided.len()]
            .map(|length| length as u32)
    }

    pub fn plan_batch(&mut self, locate: impl Fn(usize) -> Placement) {
        let starts = self.lengths();
        for at in 0..self.order.len() {
            let brick = self.order[at];
            match locate(brick) {
                Placement::Adjacent(source) => self.interleave(brick, source),
                Placement::Scattered(sources) if sources.iter().any(Option::is_some) => {
                    self.index(brick, &sources)
                }
                _ => self.plan.absent.push(brick as u16),
            }
        }
        let ends = self.lengths();
        let [absent, interleaved, packed, orientations, strided] =
            std::array::from_fn(|list| starts[list]..ends[list]);
        let reach = self.reach as u32;
        let batch = BatchPlan { absent, interleaved, packed, orientations, strided, reach };
        self.plan.batches.push(batch);
    }

    fn interleave(&mut self, brick: usize, source: Source) {
        let span = self.bricks[brick].span(source);
        assert!(self.own.start <= span.start && span.end + LANES - 1 <= self.own.end);
        self.reach = self.reach.max(span.end + LANES - 1);
        let steps = self.bricks[brick].loop_order().map(|axis| source.steps[axis]);
        self.plan.interleaved.push(Interleaved { first: source.first, steps, brick: brick as u16 });
    }

    fn index(&mut self, brick: usize, sources: &[Option<Source>; LANES]) {
        let shape = self.bricks[brick];
        let (axes, count) = (shape.loop_order(), shape.node_count());
        let extents = axes.map(|axis| shape.extents[axis]);
        let spans = sources.map(|source| source.map_or(0..count, |source| shape.span(source)));
        let is_packed = extents[2] == 1
            && (extents[1] == 1 || extents[1] == extents[0])
            && spans.iter().all(|span| span.len() == count);
        assert!(!is_packed || LANES * count <= self.margin);
        let dense = [1, extents[0] as i16, (extents[0] * extents[1]) as i16];
        let (mut read, mut write) = (Walk::default(), Walk::default());
        let mut orientation = Orientation::default();
        for lane in 0..LANES {
            let Some(source) = sources[lane] else {
                // Each has a place of its own, or each sum would wait for the one before.
                let spare = OUTSIDE + if is_packed { lane * count } else { lane } as u32;
                (read.firsts[lane], write.firsts[lane]) = (spare, spare);
                continue;
            };
            let steps =
                axes.map(|axis| if shape.extents[axis] > 1 { source.steps[axis] } else { 0 });
            let (first, walked) =
                if is_packed { (spans[lane].start as u32, dense) } else { (source.first, steps) };
            orientation.swapped |= u16::from(steps[0].abs() > 1) << lane;
            (0..2)
                .for_each(|axis| orientation.reversed[axis] |= u16::from(steps[axis] < 0) << lane);
            let Range { start, end } = spans[lane];
            let is_own = self.own.start <= start && end <= self.own.end;
            [read.firsts[lane], write.firsts[lane]] = if is_own {
                self.reach = self.reach.max(end);
                [first; 2]
            } else {
                let source = Source { first, steps: walked };
                [self.import(first, start..end), self.export(source, extents, is_packed)]
            };
            for axis in (0..3).filter(|_| !is_packed) {
                read.steps[axis][lane] = steps[axis];
                write.steps[axis][lane] = if is_own { steps[axis] } else { dense[axis] };
            }
        }
        let RunPlan { packed, firsts, orientations, strided, walks, .. } = &mut self.plan;
        if is_packed {
            packed.push(tabled(brick, firsts, [read.firsts, write.firsts]));
            if orientation != Orientation::default() {
                orientations.push(Orientation { brick: brick as u16, ..orientation });
            }
        } else {
            strided.push(tabled(brick, walks, [read, write]));
        }
    }

    /// The index to read a node at, whose brick lies in another run or among the ghosts.
    fn import(&mut self, index: u32, span: Range<usize>) -> u32 {
        let Extent { end: total, outside, .. } = &mut self.plan.reads;
        if span.end <= *total {
            return index;
        }
        assert!(span.start >= *total && span.end - *total + self.margin < OUTSIDE as usize);
        *outside = (span.end - *total + self.margin).max(*outside);
        OUTSIDE + (index as usize - *total + self.margin) as u32
    }

    /// The index in the outbox of such a brick. Elements that share a packed one add it up there.
    fn export(&mut self, source: Source, extents: [usize; 3], is_packed: bool) -> u32 {
        let (offset, count) = (self.plan.writes.outside, extents.iter().product::<usize>());
        if is_packed {
            let known = *self.offsets.entry([source.first, count as u32]).or_insert(offset as u32);
            if known != offset as u32 {
                return OUTSIDE + known;
            }
        }
        self.plan.writes.outside += count;
        assert!(offset + count < OUTSIDE as usize);
        let receiver = self.runs.partition_point(|run| run.unknowns.end <= source.first as usize);
        let origin = self.runs.get(receiver).map_or(self.plan.reads.end, |run| run.unknowns.start);
        self.exports.entry(receiver).or_default().extend((0..count).map(|node| {
            let [i, line] = [node % extents[0], node / extents[0]];
            let target = source.at([i, line % extents[1], line / extents[1]]) - origin as u32;
            Export { offset: (offset + node) as u32, target }
        }));
        OUTSIDE + offset as u32
    }
}

/// Appends the entries for reading and for writing to their table, once if they are the same.
fn tabled<V: PartialEq>(brick: usize, table: &mut Vec<V>, [read, write]: [V; 2]) -> Indexed {
    let (first, is_same) = (table.len() as u32, read == write);
    table.push(read);
    table.extend((!is_same).then_some(write));
    Indexed { brick: brick as u32, read: first, write: table.len() as u32 - 1 }
}
