//! Turns the places of each lane's nodes into copies.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::LANES;
use crate::brick::{Brick, Placement, Run, StridedIndex};
use crate::export_buffer::{Export, ExportList};
use crate::segment::{
    BrickRows, ByBatch, Import, Indexed, Interleaved, LONGEST_SMALL_EDGE, Masked, Orientation,
    RunPlan, Small, Walk,
};

/// Unknowns this far before the latest have mostly left a second-level cache of 512 KiB, through
/// which a loop passes up to four vectors and its weights.
const DISTANT: usize = 1 << 13;

/// Plans the batches of one run.
pub(crate) struct Planner<'a> {
    given: &'a [Brick],
    bricks: &'a [BrickRows],
    runs: &'a [Run],
    own: Range<usize>,
    first_ghost: usize,
    reach: usize,
    /// The distant cache lines of the current batch.
    lines: Vec<u32>,
    pub plan: RunPlan,
    /// By the run that they are for. Those for ghosts come last.
    pub exports: BTreeMap<usize, ExportList>,
}

/// The lanes of one brick.
struct BrickLanes {
    walk: Walk,
    present: u16,
    /// The first and the last index of each.
    spans: [[u32; LANES]; 2],
}

fn lanes_where(holds: impl Fn(usize) -> bool) -> u16 {
    (0..LANES).fold(0, |lanes, lane| lanes | u16::from(holds(lane)) << lane)
}

fn each_of(lanes: u16) -> impl Iterator<Item = usize> {
    let rest = |&lanes: &u16| Some(lanes & lanes.wrapping_sub(1));
    let masks = std::iter::successors(Some(lanes), rest).take_while(|&lanes| lanes != 0);
    masks.map(|lanes| lanes.trailing_zeros() as usize)
}

impl BrickLanes {
    fn new(brick: &Brick, sources: &[Option<StridedIndex>; LANES]) -> Self {
        let (axes, mut walk) = (brick.loop_order(), Walk::default());
        for (lane, source) in sources.iter().enumerate() {
            let StridedIndex { first, steps } =
                source.unwrap_or(StridedIndex { first: 0, steps: [0; 3] });
            walk.firsts[lane] = first;
            (0..3).for_each(|at| walk.steps[at][lane] = steps[axes[at]]);
        }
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
        Self { walk, present: lanes_where(|lane| sources[lane].is_some()), spans }
    }

    /// Walks each lane in the order of its storage, and returns what that does to the nodes.
    fn pack(&mut self, side: usize) -> Orientation {
        let steps = self.walk.steps;
        let consecutive = [[1; LANES], [side as i16; LANES], [0; LANES]];
        self.walk = Walk { firsts: self.spans[0], steps: consecutive };
        Orientation {
            brick: 0,
            swapped: lanes_where(|lane| steps[0][lane].abs() > 1),
            reversed: [0, 1].map(|axis| lanes_where(|lane| steps[axis][lane] < 0)),
        }
    }

    /// The value of the rows and the index for each node of a lane.
    fn nodes(&self, brick: &BrickRows, lane: usize, mut visit: impl FnMut(u32, u32)) {
        let source = StridedIndex {
            first: self.walk.firsts[lane],
            steps: self.walk.steps.map(|it| it[lane]),
        };
        brick.nodes(source, |row, index| visit(row * LANES as u32 + lane as u32, index));
    }
}

impl<'a> Planner<'a> {
    pub fn new(given: &'a [Brick], bricks: &'a [BrickRows], runs: &'a [Run], run: usize) -> Self {
        let (own, first_ghost) = (runs[run].unknowns.clone(), runs[runs.len() - 1].unknowns.end);
        let (lines, plan, exports) = Default::default();
        Self { given, bricks, runs, reach: own.start, own, first_ghost, lines, plan, exports }
    }

    pub fn plan_batch(&mut self, locate: impl Fn(usize) -> Placement) {
        let mut is_indexed = false;
        let bricks = self.bricks;
        for brick in (0..bricks.len()).filter(|&brick| !bricks[brick].rows.is_empty()) {
            match locate(brick) {
                Placement::Absent => self.clear(brick),
                Placement::Adjacent(source) => self.interleave(brick, source),
                Placement::Scattered(sources) if sources.iter().all(Option::is_none) => {
                    self.clear(brick)
                }
                Placement::Scattered(sources) if let Some(first) = self.adjacent(&sources) => {
                    self.interleave(brick, first)
                }
                Placement::Scattered(sources) => {
                    self.index(brick, BrickLanes::new(&self.given[brick], &sources));
                    is_indexed = true;
                }
            }
        }
        self.lines.sort_unstable();
        self.lines.dedup();
        self.plan.distant.items.append(&mut self.lines);
        self.plan.end_batch(self.reach, is_indexed);
    }

    /// The source of the first lane, if the others follow it within one run.
    fn adjacent(&self, sources: &[Option<StridedIndex>; LANES]) -> Option<StridedIndex> {
        let StridedIndex { first, steps } = sources[0]?;
        let follows =
            |lane: usize| sources[lane] == Some(StridedIndex { first: first + lane as u32, steps });
        let fits = || {
            self.runs
                .get(self.run_of(first as usize))
                .is_some_and(|run| first as usize + LANES <= run.unknowns.end)
        };
        sources[0].filter(|_| (1..LANES).all(follows) && fits())
    }

    /// The number of runs, for a ghost.
    fn run_of(&self, index: usize) -> usize {
        self.runs.partition_point(|run| run.unknowns.end <= index)
    }

    fn interleave(&mut self, brick: usize, source: StridedIndex) {
        let shape = self.given[brick];
        let last =
            [0, 1, 2].map(|axis| (shape.extents[axis] - 1) * usize::from(source.steps[axis] > 0));

        let steps = shape.loop_order().map(|axis| source.steps[axis]);
        let Brick { first_row, extents, strides } = self.bricks[brick].brick;
        let segment = Interleaved {
            first: source.first,
            steps,
            first_row: first_row as u16,
            strides: strides.map(|stride| stride as u16),
            extents: extents.map(|extent| extent as u8),
        };
        if self.own.contains(&(source.first as usize)) {
            self.reach = self.reach.max(source.at(last) as usize + LANES);
            return self.plan.interleaved.items.push(segment);
        }
        self.plan.borrowed.items.push(segment);
        let receiver = self.run_of(source.first as usize);
        let (origin, export_list) =
            (self.runs[receiver].unknowns.start as u32, self.exports.entry(receiver).or_default());
        let exported = &mut self.plan.exported_rows.items;
        self.bricks[brick].nodes(StridedIndex { first: source.first, steps }, |row, index| {
            export_list.rows.push(Export { offset: exported.len() as u32, target: index - origin });
            exported.push(row as u16);
            self.lines.push(index & !15);
        });
    }

    fn index(&mut self, brick: usize, mut lanes: BrickLanes) {
        let BrickRows { brick: Brick { first_row, extents, strides }, rows } = &self.bricks[brick];
        let (BrickLanes { present, spans: [firsts, lasts], .. }, count) =
            (&lanes, rows.len() as u32);
        let (present, firsts, lasts) = (*present, *firsts, *lasts);
        let is_packed = (*extents == [extents[0], 1, 1] || *extents == [extents[0], extents[0], 1])
            && present & !lanes_where(|lane| lasts[lane] - firsts[lane] + 1 == count) == 0;
        let local = present & lanes_where(|lane| firsts[lane] < self.first_ghost as u32);
        let own = present & lanes_where(|lane| self.own.contains(&(firsts[lane] as usize)));
        let recent = self.reach.saturating_sub(DISTANT) as u32;
        let distant = local & (!own | lanes_where(|lane| lasts[lane] < recent));
        for lane in each_of(distant).filter(|_| is_packed) {
            self.lines.extend((firsts[lane] & !15..=lasts[lane]).step_by(16));
        }
        self.reach =
            each_of(own).fold(self.reach, |reach, lane| reach.max(lasts[lane] as usize + 1));
        each_of(present & !own).for_each(|lane| self.export(brick, &lanes, lane));

        let orientation = if is_packed { lanes.pack(extents[0]) } else { Orientation::default() };
        let room = if is_packed { rows.len() } else { 1 };
        let [read, write] = [local, own].map(|chosen| self.filled_up(lanes.walk, chosen, room));
        let is_small =
            is_packed && rows.len() <= if extents[1] == 1 { LONGEST_SMALL_EDGE } else { 4 };
        let RunPlan { reads, writes, firsts, walks, orientations, .. } = &mut self.plan;
        if !is_small && orientation != Orientation::default() {
            orientations.items.push(Orientation { brick: brick as u16, ..orientation });
        }
        for (copies, walk, lanes) in [(reads, read, local), (writes, write, own)] {
            let Some(walk) = walk else { continue };
            if is_small {
                let list = [&mut copies.vertices, &mut copies.edges, &mut copies.faces];
                list[extents.iter().filter(|&&extent| extent > 1).count()].items.push(Small {
                    entry: tabled(brick, firsts, walk.firsts).entry,
                    first_row: *first_row as u16,
                    strides: [strides[0] as u16, strides[1] as u16],
                    lanes,
                    swapped: orientation.swapped,
                    reversed: orientation.reversed,
                });
                continue;
            }
            copies
                .masked
                .items
                .extend((lanes != u16::MAX).then_some(Masked { brick: brick as u16, lanes }));
            match is_packed {
                true => copies.packed.items.push(tabled(brick, firsts, walk.firsts)),
                false => copies.strided.items.push(tabled(brick, walks, walk)),
            }
        }
        if read.is_none() {
            self.clear(brick);
        }
    }

    fn clear(&mut self, brick: usize) {
        self.plan.cleared.items.extend(self.bricks[brick].rows.iter().map(|&row| row as u16));
    }

    /// Sends the lanes that are not `chosen` to places with this much `room`, if any lane is.
    fn filled_up(&mut self, mut walk: Walk, chosen: u16, room: usize) -> Option<Walk> {
        let model = each_of(chosen).next()?;
        let has_room = LANES * room <= self.own.len();
        for lane in each_of(!chosen) {
            // If they shared one, each sum would wait for the one before.
            let apart = self.own.start + lane * room;
            walk.firsts[lane] = if has_room { apart as u32 } else { walk.firsts[model] };
            walk.steps.iter_mut().for_each(|steps| steps[lane] = 0);
            self.reach = self.reach.max(if has_room { apart + room } else { 0 });
        }
        Some(walk)
    }

    /// Plans a lane whose brick lies in another run, or among the ghosts.
    fn export(&mut self, brick: usize, lanes: &BrickLanes, lane: usize) {
        let first = lanes.spans[0][lane] as usize;
        let receiver = self.run_of(first);
        let origin = self.runs.get(receiver).map_or(self.first_ghost, |run| run.unknowns.start);
        let (RunPlan { imports, exported, .. }, exports) =
            (&mut self.plan, self.exports.entry(receiver).or_default());
        let (known, count) = (exported.items.len(), self.bricks[brick].rows.len());
        // Consecutive nodes wait in the order of their storage.
        let is_packed = lanes.spans[1][lane] as usize + 1 - first == count;
        if is_packed {
            exported.items.resize(known + count, 0);
            exports.push(Export { offset: known as u32, target: (first - origin) as u32 }, count);
        }
        lanes.nodes(&self.bricks[brick], lane, |value, index| {
            let target = index - origin as u32;
            if is_packed {
                exported.items[known + index as usize - first] = value;
            } else {
                exports.push(Export { offset: exported.items.len() as u32, target }, 1);
                exported.items.push(value);
            }
            imports
                .items
                .extend((first >= self.first_ghost).then_some(Import { value, ghost: target }));
        });
    }
}

/// Appends an entry to its table, unless the latest is the same.
fn tabled<V: PartialEq>(brick: usize, table: &mut ByBatch<V>, entry: V) -> Indexed {
    if table.items.last() != Some(&entry) {
        table.items.push(entry);
    }
    Indexed { brick: brick as u32, entry: table.items.len() as u32 - 1 }
}
