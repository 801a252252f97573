//! Where the nodes of each batch lie in a vector of unknowns.

use std::sync::Mutex;

use crate::brick::{Brick, Placement, Run};
use crate::copies::Copies;
use crate::export_buffer::{ExportBuffer, ExportList};
use crate::planner::Planner;
use crate::segment::{BrickRows, RunPlan};

/// For each batch, the copies that move its rows from and to a vector.
///
/// Lanes whose nodes lie side by side in the vector move as whole rows. An edge or a face whose
/// nodes are consecutive moves by transposes of four lanes and four nodes, and is then turned by
/// blends. What a batch adds to the unknowns of another run waits in an export buffer until every run is
/// done. So threads share no memory that they write, and each sum has an order that the thread count
/// cannot change.
#[derive(Debug)]
pub struct ElementRestriction {
    bricks: Vec<BrickRows>,
    side: usize,
    run_of_batch: Vec<u32>,
    pub(crate) runs: Vec<Run>,
    pub(crate) plans: Vec<RunPlan>,
    pub(crate) incoming_lists: Vec<Vec<ExportList>>,
    pub(crate) for_ghosts: Vec<ExportList>,
    pub(crate) export_buffers: Mutex<Vec<Vec<ExportBuffer>>>,
}

impl ElementRestriction {
    /// Plans the copies. The `runs` cover the batches and the unknowns in order, and no brick of
    /// an element straddles two of them. `locate(batch)(brick)` places a brick. Indices
    /// beyond the runs are ghosts.
    pub fn new<L: Fn(usize) -> Placement>(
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
        let planners: Vec<Planner<'_>> = schwarz_mg_parallel::map(0..runs.len(), |run| {
            let mut planner = Planner::new(bricks, &ordered, runs, run);
            for batch in runs[run].batches.clone() {
                plan_batch(&mut planner, batch);
            }
            planner.plan.shrink();
            planner.exports.values_mut().for_each(ExportList::shrink);
            planner
        });
        let mut restriction = Self {
            bricks: ordered.clone(),
            side,
            run_of_batch: (runs.iter().zip(0..))
                .flat_map(|(run, index)| run.batches.clone().map(move |_| index))
                .collect(),
            runs: runs.to_vec(),
            plans: Vec::new(),
            incoming_lists: vec![Vec::new(); runs.len()],
            for_ghosts: Vec::new(),
            export_buffers: Mutex::default(),
        };
        for (sender, Planner { plan, exports, .. }) in planners.into_iter().enumerate() {
            restriction.plans.push(plan);
            for (receiver, mut export_list) in exports {
                export_list.sender = sender;
                let incoming_list = restriction.incoming_lists.get_mut(receiver);
                incoming_list.unwrap_or(&mut restriction.for_ghosts).push(export_list);
            }
        }
        restriction
    }

    /// Gives each ghost, counted from the end of the runs, its position in the buffer of ghosts.
    pub fn move_ghosts(&mut self, positions: &[u32]) {
        let imports = self.plans.iter_mut().flat_map(|plan| &mut plan.imports.items);
        let exports = self.for_ghosts.iter_mut().flat_map(ExportList::targets);
        let ghosts = imports.map(|it| &mut it.ghost).chain(exports);
        ghosts.for_each(|ghost| *ghost = positions[*ghost as usize]);
    }

    #[inline]
    pub(crate) fn copies(&self, batch: usize) -> Copies<'_> {
        let index = self.run_of_batch[batch] as usize;
        let Run { batches, unknowns } = &self.runs[index];
        let (run, batch) = (&self.plans[index], batch - batches.start);
        Copies { bricks: &self.bricks, run, batch, origin: unknowns.start, side: self.side }
    }
}
