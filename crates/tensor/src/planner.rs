//! Turns the places of each lane's nodes into copies.

use std::ops::Range;

use crate::LANES;
use crate::brick::{Brick, Placement, StridedIndex};
use crate::brick_lanes::{BrickLanes, each_of, lanes_where};
use crate::export_buffer::{Export, ExportList, ExportRows};
use crate::plan::{
    BORROWED, CLEARED, DISTANT, Draft, EXPORTED_BRICKS, EXPORTED_LANES, EXPORTED_VALUES, FIRSTS,
    IMPORTS, List, ORIENTATIONS, OWN, READS, RunPlan, WALKS, WRITES,
};
use crate::run_table::RunTable;
use crate::segment::{
    BrickRows, ExportedBrick, ExportedLane, ExportedValue, Import, Indexed, Interleaved,
    LONGEST_SMALL_EDGE, Masked, Orientation, Small, Walk,
};

/// Unknowns this far before the latest have mostly left a second-level cache of 512 KiB, through
/// which a loop passes up to four vectors and its weights.
const FAR_BACK: usize = 1 << 13;
/// Up to this many shifted rows cost less than an index for each lane. A regular mesh needs three.
const MOST_SHIFTS: usize = 4;

/// The memory that a thread plans in.
#[derive(Debug, Default)]
pub(crate) struct Drafts {
    batch: Draft,
    run: RunPlan,
    exports: Exports,
}

/// What the present run has for the others, and for the ghosts.
#[derive(Debug, Default)]
struct Exports {
    /// The place of each receiver's list, if it has one.
    places: Vec<Option<u32>>,
    lists: Vec<ExportList>,
}

impl Exports {
    #[inline]
    fn to(&mut self, receiver: usize) -> &mut ExportList {
        let place = self.places[receiver].get_or_insert_with(|| {
            self.lists.push(ExportList::to(receiver));
            self.lists.len() as u32 - 1
        });
        &mut self.lists[*place as usize]
    }
}

pub(crate) struct PlannedRun {
    pub plan: RunPlan,
    pub exports: Vec<ExportList>,
}

/// Plans the batches of one run.
pub(crate) struct Planner<'a> {
    given: &'a [Brick],
    bricks: &'a [BrickRows],
    table: &'a RunTable<'a>,
    run: usize,
    own: Range<usize>,
    first_ghost: usize,
    reach: usize,
    /// The length of the export buffer so far.
    exported: u32,
    draft: &'a mut Draft,
    plan: &'a mut RunPlan,
    exports: &'a mut Exports,
}

/// Lanes of a brick that lie side by side in one run.
#[derive(Clone, Copy, Default)]
struct Shift {
    /// That of lane 0, whether or not it is among them.
    source: StridedIndex,
    lanes: u16,
    run: usize,
}

impl<'a> Planner<'a> {
    pub fn new(
        given: &'a [Brick],
        bricks: &'a [BrickRows],
        table: &'a RunTable<'a>,
        run: usize,
        Drafts { batch: draft, run: plan, exports }: &'a mut Drafts,
    ) -> Self {
        let runs = table.runs;
        let (own, first_ghost) = (runs[run].unknowns.clone(), runs[runs.len() - 1].unknowns.end);
        let reach = own.start;
        exports.places.resize(runs.len() + 1, None);
        plan.clear();
        Self {
            given,
            bricks,
            table,
            run,
            own,
            first_ghost,
            reach,
            exported: 0,
            draft,
            plan,
            exports,
        }
    }

    pub fn plan_batch(&mut self, locate: impl Fn(usize, &mut Placement)) {
        let (bricks, reach, exported) = (self.bricks, self.reach as u32, self.exported);
        for brick in (0..bricks.len()).filter(|&brick| !bricks[brick].rows.is_empty()) {
            let mut placement = Placement::default();
            locate(brick, &mut placement);
            match placement.adjacent {
                Some(source) => {
                    let run = self.table.run_of(source.first as usize);
                    self.interleave(brick, &[Shift { source, lanes: u16::MAX, run }]);
                }
                None if placement.present == 0 => self.clear(brick),
                None => self.shift_or_index(brick, &placement),
            }
        }
        self.plan.push(self.draft, reach..self.reach as u32, exported..self.exported);
    }

    pub fn finish(self) -> PlannedRun {
        let Exports { places, lists } = self.exports;
        lists.iter().for_each(|list| places[list.receiver] = None);
        let exports = lists.drain(..).map(|list| list.finished(self.run));
        PlannedRun { plan: self.plan.clone(), exports: exports.collect() }
    }

    fn shift_or_index(&mut self, brick: usize, sources: &Placement) {
        let lanes = BrickLanes::new(&self.given[brick], sources);
        let (mut shifts, mut count, mut rest) = ([Shift::default(); MOST_SHIFTS], 0, lanes.present);
        while let Some(lane) = each_of(rest).next() {
            let source = (count < MOST_SHIFTS).then(|| sources.walk.of_lane(lane));
            let Some(shift) = source.and_then(|source| self.shift(&lanes, lane, source)) else {
                return self.index(brick, lanes);
            };
            (shifts[count], rest) = (shift, rest & !shift.lanes);
            count += 1;
        }
        if lanes.present != u16::MAX {
            self.clear(brick);
        }
        self.interleave(brick, &shifts[..count]);
    }

    /// The lanes that lie side by side with one that has this `source`, if their whole rows are within one run.
    fn shift(&self, lanes: &BrickLanes, lane: usize, source: StridedIndex) -> Option<Shift> {
        let BrickLanes { walk: Walk { firsts, steps }, present, spans } = lanes;
        // Rows that overlap would wait for each other's stores.
        if steps.iter().any(|steps| steps[lane] % LANES as i16 != 0) {
            return None;
        }
        let lowest = (spans[0][lane] as usize).checked_sub(lane)?;
        let (run, first) = (self.table.run_of(lowest), source.first - lane as u32);
        let fits = spans[1][lane] as usize - lane + LANES <= self.table.runs.get(run)?.unknowns.end;
        let follows = |other: usize| {
            (firsts[other] == first + other as u32)
                & steps.iter().fold(true, |all, steps| all & (steps[other] == steps[lane]))
        };
        let source = StridedIndex { first, ..source };
        fits.then(|| Shift { source, lanes: present & lanes_where(follows), run })
    }

    fn interleave(&mut self, brick: usize, shifts: &[Shift]) {
        let (shape, BrickRows { brick: ordered, rows }) = (self.given[brick], &self.bricks[brick]);
        let [along, across, up] = ordered.extents.map(|extent| extent as u8);
        let mut exported = None;
        for &Shift { source, lanes, run } in shifts {
            let segment = Interleaved {
                first: source.first,
                steps: shape.loop_order().map(|axis| source.steps[axis]),
                first_row: ordered.first_row as u16,
                strides: ordered.strides.map(|stride| stride as u16),
                lanes,
                extents: [along, across, up, 0],
            };
            let lists = if run == self.run { OWN } else { BORROWED };
            self.draft.push(if lanes == u16::MAX { lists.whole } else { lists.shifted }, segment);
            if run == self.run {
                let last = [0, 1, 2]
                    .map(|axis| (shape.extents[axis] - 1) * usize::from(source.steps[axis] > 0));
                self.reach = self.reach.max(source.at(last) as usize + LANES);
                continue;
            }
            let offset = *exported.get_or_insert_with(|| {
                let offset = self.exported.next_multiple_of(LANES as u32);
                self.exported = offset + (rows.len() * LANES) as u32;
                self.draft.push(EXPORTED_BRICKS, ExportedBrick { brick: brick as u32, offset });
                offset
            });
            let first = source.first - self.table.runs[run].unknowns.start as u32;
            let rows = ExportRows { offset, targets: Interleaved { first, ..segment } };
            self.exports.to(run).rows.push(rows);
        }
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
        let recent = self.reach.saturating_sub(FAR_BACK) as u32;
        let distant = local & (!own | lanes_where(|lane| lasts[lane] < recent));
        for lane in each_of(distant).filter(|_| is_packed) {
            for line in (firsts[lane] & !15..=lasts[lane]).step_by(16) {
                if self.draft.get(DISTANT).last() != Some(&line) {
                    self.draft.push(DISTANT, line);
                }
            }
        }
        self.reach =
            each_of(own).fold(self.reach, |reach, lane| reach.max(lasts[lane] as usize + 1));
        each_of(present & !local).for_each(|lane| self.import(brick, &lanes, lane));

        let is_small =
            is_packed && rows.len() <= if extents[1] == 1 { LONGEST_SMALL_EDGE } else { 4 };
        let as_in_element = lanes.walk;
        let orientation = if is_packed { lanes.pack(extents[0]) } else { Orientation::default() };
        // A small brick is turned in registers only, so its rows stay as they are.
        let as_in_rows = if is_small { &as_in_element } else { &lanes.walk };
        each_of(present & !own).for_each(|lane| self.export(brick, as_in_rows, lane));
        let room = if is_packed { rows.len() } else { 1 };
        let [read, write] = [local, own].map(|chosen| self.filled_up(lanes.walk, chosen, room));
        let draft = &mut *self.draft;
        if !is_small && orientation != Orientation::default() {
            draft.push(ORIENTATIONS, Orientation { brick: brick as u16, ..orientation });
        }
        for (lists, walk, lanes) in [(READS, &read, local), (WRITES, &write, own)] {
            let Some(walk) = walk else { continue };
            if is_small {
                let small = Small {
                    entry: tabled(draft, FIRSTS, &walk.firsts) as u16,
                    first_row: *first_row as u16,
                    strides: [strides[0] as u16, strides[1] as u16],
                    lanes,
                    swapped: orientation.swapped,
                    reversed: orientation.reversed,
                };
                draft.push(lists.small[extents.iter().filter(|&&it| it > 1).count()], small);
                continue;
            }
            if lanes != u16::MAX {
                draft.push(lists.masked, Masked { brick: brick as u16, lanes });
            }
            let (list, entry) = match is_packed {
                true => (lists.packed, tabled(draft, FIRSTS, &walk.firsts)),
                false => (lists.strided, tabled(draft, WALKS, walk)),
            };
            draft.push(list, Indexed { brick: brick as u32, entry });
        }
        if read.is_none() {
            self.clear(brick);
        }
    }

    fn clear(&mut self, brick: usize) {
        self.draft.extend(CLEARED, &self.bricks[brick].rows);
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

    /// Plans the reading of a lane whose brick lies among the ghosts.
    fn import(&mut self, brick: usize, lanes: &BrickLanes, lane: usize) {
        self.bricks[brick].nodes(lanes.walk.of_lane(lane), |row, index| {
            let value = row * LANES as u32 + lane as u32;
            self.draft.push(IMPORTS, Import { value, ghost: index - self.first_ghost as u32 });
        });
    }

    /// Plans the writing of a lane whose brick lies in another run, or among the ghosts.
    fn export(&mut self, brick: usize, walk: &Walk, lane: usize) {
        let (source, nodes) = (walk.of_lane(lane), &self.bricks[brick]);
        let receiver = self.table.run_of(source.first as usize);
        let origin =
            self.table.runs.get(receiver).map_or(self.first_ghost, |run| run.unknowns.start);
        let (count, mut offset) = (nodes.rows.len(), self.exported);
        self.exported += count as u32;
        if let [row] = nodes.rows[..] {
            let value = row * LANES as u32 + lane as u32;
            self.draft.push(EXPORTED_VALUES, ExportedValue { value, offset });
        } else {
            let lane = ExportedLane { brick: brick as u16, lane: lane as u16, offset };
            self.draft.push(EXPORTED_LANES, lane);
        }
        let exports = self.exports.to(receiver);
        if nodes.are_consecutive(source) {
            return exports.push(Export { offset, target: source.first - origin as u32 }, count);
        }
        nodes.nodes(source, |_, index| {
            exports.push(Export { offset, target: index - origin as u32 }, 1);
            offset += 1;
        });
    }
}

/// The place of an entry in its table. It is appended unless the latest is the same.
fn tabled<V: bytemuck::Pod + PartialEq>(draft: &mut Draft, table: List<V>, entry: &V) -> u32 {
    if draft.get(table).last() != Some(entry) {
        draft.push(table, *entry);
    }
    draft.get(table).len() as u32 - 1
}
