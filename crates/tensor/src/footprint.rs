//! Where the nodes of each batch lie in a vector of unknowns.

use rayon::prelude::*;

use crate::LANES;
use crate::brick::{Brick, Placement, Run};
use crate::copies::Copies;
use crate::planner::{Export, Planner};
use crate::segment::{BrickRows, RunPlan};

/// The values that one run has for another.
#[derive(Clone, Debug)]
pub(crate) struct Consignment {
    pub sender: usize,
    pub exports: Vec<Export>,
}

/// For each batch, the copies that move its rows from and to a vector.
///
/// Lanes whose nodes lie side by side in the vector move as whole rows. An edge or a face whose
/// nodes are consecutive moves by transposes of four lanes and four nodes, and is then turned by
/// blends. What a batch adds to the unknowns of another run waits in an outbox until every run is
/// done. So threads share no memory that they write, and each sum has an order that the thread count
/// cannot change.
#[derive(Debug)]
pub struct Footprint {
    bricks: Vec<BrickRows>,
    margin: usize,
    run_of_batch: Vec<u32>,
    pub(crate) runs: Vec<Run>,
    pub(crate) plans: Vec<RunPlan>,
    pub(crate) inboxes: Vec<Vec<Consignment>>,
    pub(crate) for_ghosts: Vec<Consignment>,
}

/// The values of a vector's ghosts, behind the zeros that lanes without a source read.
#[derive(Clone, Debug)]
pub struct GhostValues<T> {
    pub(crate) values: Vec<T>,
    margin: usize,
}

impl<T> GhostValues<T> {
    /// The ghosts, counted from the end of the runs.
    pub fn ghosts(&mut self) -> &mut [T] {
        &mut self.values[self.margin..]
    }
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
        let largest =
            bricks.iter().filter(|it| it.extents.contains(&1)).map(Brick::node_count).max();
        let margin = LANES * largest.unwrap_or(1);
        let planners: Vec<Planner<'_>> = (0..runs.len())
            .into_par_iter()
            .map(|run| {
                let mut planner = Planner::new(bricks, runs, run, margin);
                for batch in runs[run].batches.clone() {
                    planner.plan_batch(locate(batch));
                }
                planner
            })
            .collect();
        let mut footprint = Self {
            bricks: bricks.iter().map(BrickRows::new).collect(),
            margin,
            run_of_batch: (runs.iter().zip(0..))
                .flat_map(|(run, index)| run.batches.clone().map(move |_| index))
                .collect(),
            runs: runs.to_vec(),
            plans: Vec::new(),
            inboxes: vec![Vec::new(); runs.len()],
            for_ghosts: Vec::new(),
        };
        for (sender, Planner { plan, exports, .. }) in planners.into_iter().enumerate() {
            footprint.plans.push(plan);
            for (receiver, exports) in exports {
                let inbox = footprint.inboxes.get_mut(receiver);
                inbox.unwrap_or(&mut footprint.for_ghosts).push(Consignment { sender, exports });
            }
        }
        footprint
    }

    /// Room for this many ghosts.
    pub fn ghost_values<T: Clone + Default>(&self, count: usize) -> GhostValues<T> {
        GhostValues { values: vec![T::default(); self.margin + count], margin: self.margin }
    }

    #[inline]
    pub(crate) fn copies(&self, batch: usize) -> Copies<'_> {
        let index = self.run_of_batch[batch] as usize;
        let run = &self.plans[index];
        let batch = &run.batches[batch - self.runs[index].batches.start];
        Copies { bricks: &self.bricks, run, batch }
    }
}
