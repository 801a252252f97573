//! Where the nodes of each batch lie in a vector of unknowns.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;

use schwarz_mg_parallel::{self as parallel, PerThread, prefetch, prefetch_all};

use crate::brick::{Brick, Placement, Run};
use crate::copies::Copies;
use crate::export_buffer::{ExportBuffer, ExportList};
use crate::plan::{BORROWED, DISTANT, RunPlan};
use crate::planner::{Drafts, PlannedRun, Planner};
use crate::run_table::RunTable;
use crate::segment::{BrickRows, for_each_row};

/// With fewer unknowns, the vectors and the plans stay in a second-level cache.
const FEWEST_PREFETCHED: usize = 1 << 15;
/// Most exports are for the next few runs. So many consecutive ones, a *team*, add theirs for each other as
/// soon as they are done, while those are in the cache.
const TEAM: usize = 8;
/// With fewer unknowns, all exports stay in the last cache, and all runs are one team.
const FEWEST_IN_TEAMS: usize = 1 << 17;

/// For each batch, the copies that move its rows from and to a vector.
///
/// Lanes whose nodes lie side by side in the vector move as rows: whole ones or, where the
/// neighbours are in other lanes, a few shifted and masked ones. An edge or a face whose
/// nodes are consecutive moves by transposes of four lanes and four nodes, and is then turned by
/// blends. What a batch adds to the unknowns of another run waits in an export buffer until both runs are
/// done. So threads share no memory that they write, and each sum has an order that the thread count
/// cannot change.
#[derive(Debug)]
pub struct ElementRestriction {
    bricks: Vec<BrickRows>,
    side: usize,
    run_of_batch: Vec<u32>,
    pub(crate) runs: Vec<Run>,
    pub(crate) plans: Vec<RunPlan>,
    /// The runs in a team.
    pub(crate) team: usize,
    /// For each run, what the others of its team have for it.
    pub(crate) from_team: Vec<Vec<ExportList>>,
    pub(crate) from_others: Vec<Vec<ExportList>>,
    pub(crate) for_ghosts: Vec<ExportList>,
    pub(crate) export_buffers: Mutex<Vec<Vec<ExportBuffer>>>,
    /// The bytes of a value that those have room for.
    pub(crate) widest_export: AtomicUsize,
}

impl ElementRestriction {
    /// Plans the copies. The `runs` cover the batches and the unknowns in order, and no brick of
    /// an element straddles two of them. `locate(batch)(brick, placement)` places a brick. Indices
    /// beyond the runs are ghosts.
    pub fn new<L: Fn(usize, &mut Placement)>(
        bricks: &[Brick],
        runs: &[Run],
        locate: impl Fn(usize) -> L + Sync,
    ) -> Self {
        Self::planned(bricks, runs, &|planner, batch| planner.plan_batch(locate(batch)))
    }

    fn planned(
        bricks: &[Brick],
        runs: &[Run],
        plan_batch: &(dyn Fn(&mut Planner<'_>, usize) + Sync),
    ) -> Self {
        let ordered: Vec<BrickRows> = bricks.iter().map(BrickRows::new).collect();
        let side = bricks.iter().flat_map(|brick| brick.extents).max().unwrap_or(1);
        assert!(bricks.iter().flat_map(|brick| brick.extents).all(|it| it <= 1 || it == side));
        let (drafts, table) = (PerThread::new(runs.len(), Drafts::default), RunTable::new(runs));
        let planned = parallel::map(0..runs.len(), |run| {
            drafts.with(Drafts::default, |drafts| {
                let mut planner = Planner::new(bricks, &ordered, &table, run, drafts);
                for batch in runs[run].batches.clone() {
                    plan_batch(&mut planner, batch);
                }
                planner.finish()
            })
        });
        let is_large = runs.last().is_some_and(|run| run.unknowns.end >= FEWEST_IN_TEAMS);
        let team = if is_large { TEAM } else { runs.len().max(1) };
        let is_in_team = |&ExportList { sender, receiver, .. }: &ExportList| {
            receiver < runs.len() && sender / team == receiver / team
        };
        let mut counts = [(); 2].map(|()| vec![0; runs.len() + 1]);
        for list in planned.iter().flat_map(|run| &run.exports) {
            counts[usize::from(is_in_team(list))][list.receiver] += 1;
        }
        let mut incoming = counts.map(|it| Vec::from_iter(it.into_iter().map(Vec::with_capacity)));
        let mut plans = Vec::with_capacity(runs.len());
        for PlannedRun { plan, exports } in planned {
            plans.push(plan);
            for list in exports {
                incoming[usize::from(is_in_team(&list))][list.receiver].push(list);
            }
        }
        let [mut from_others, from_team] = incoming;
        Self {
            bricks: ordered,
            side,
            run_of_batch: (runs.iter().zip(0..))
                .flat_map(|(run, index)| run.batches.clone().map(move |_| index))
                .collect(),
            runs: runs.to_vec(),
            plans,
            team,
            for_ghosts: from_others.pop().unwrap_or_default(),
            from_team,
            from_others,
            export_buffers: Mutex::default(),
            widest_export: AtomicUsize::new(0),
        }
    }

    /// The runs that it was made for.
    pub fn runs(&self) -> &[Run] {
        &self.runs
    }

    /// Gives each ghost, counted from the end of the runs, its position in the buffer of ghosts.
    pub fn move_ghosts(&mut self, positions: &[u32]) {
        let moved = |ghost: &mut u32| *ghost = positions[*ghost as usize];
        if !positions.is_empty() {
            self.plans.iter_mut().for_each(|plan| plan.for_each_import(|it| moved(&mut it.ghost)));
            self.for_ghosts.iter_mut().flat_map(ExportList::targets).for_each(moved);
        }
    }

    #[inline]
    pub(crate) fn copies(&self, batch: usize) -> Copies<'_> {
        let index = self.run_of_batch[batch] as usize;
        let Run { batches, unknowns } = &self.runs[index];
        let plan = self.plans[index].of_batch(batch - batches.start);
        Copies { bricks: &self.bricks, plan, origin: unknowns.start, side: self.side }
    }

    /// Asks for what a batch reads, if there is such a batch. It jumps about too much for the processor to foresee.
    #[inline]
    pub(crate) fn prefetch_reads<T>(&self, batch: usize, vector: &[T]) {
        if vector.len() < FEWEST_PREFETCHED || batch >= self.run_of_batch.len() {
            return;
        }
        // A batch earlier, since the hints below wait for it.
        if batch + 1 < self.run_of_batch.len() {
            prefetch_all(self.copies(batch + 1).plan.words());
        }
        let plan = self.copies(batch).plan;
        prefetch_all(&vector[plan.fresh()]);
        plan.get(DISTANT).iter().for_each(|&index| prefetch(&vector[index as usize]));
        for segment in [BORROWED.whole, BORROWED.shifted].into_iter().flat_map(|it| plan.get(it)) {
            for_each_row!(segment, 0, |_row, at| prefetch(&vector[at + crate::LANES / 2]));
        }
    }

    /// The same for what it writes in its run's `share`.
    #[inline]
    pub(crate) fn prefetch_writes<T>(&self, Copies { plan, origin, .. }: Copies<'_>, share: &[T]) {
        if self.runs[self.runs.len() - 1].unknowns.end < FEWEST_PREFETCHED {
            return;
        }
        prefetch_all(&share[plan.fresh().start - origin..plan.fresh().end - origin]);
        let Some(last) = share.len().checked_sub(1) else { return };
        for &index in plan.get(DISTANT) {
            // Those of other runs become the last, without a branch.
            prefetch(&share[(index as usize).wrapping_sub(origin).min(last)]);
        }
    }
}
