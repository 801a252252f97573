//! The threaded loop over all batches.

use std::ops::Range;

use crate::copies::{Gather, Scatter};
use crate::footprint::Consignment;
use crate::prefetch::prefetch_all;
use crate::segment::RunPlan;
use crate::{Float, Footprint, Row, Simd};

/// The values that are started at a time: enough to stream, and few enough for the nearest cache.
const LEAST_STARTED: usize = 1 << 10;

/// What the sum over the batches is added to.
///
/// The loop writes it just ahead of the batches, so that it costs no pass of its own.
#[derive(Clone, Copy)]
pub enum Start<'a, T> {
    /// Zero.
    Zero,
    /// A copy of this vector.
    From(&'a [T]),
    /// What this writes into a piece of the output, given the index of the piece's first entry.
    Computed(&'a (dyn Fn(usize, &mut [T]) + Sync)),
    /// What the output holds.
    Unchanged,
}

/// What a kernel has made of a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rows {
    /// They hold what the batch adds.
    Filled,
    /// It adds nothing.
    Unused,
}

/// The memory that one loop over a [`Footprint`] needs.
#[derive(Debug)]
pub struct Workspace<T> {
    simd: Simd,
    runs: Vec<RunSpace<T>>,
}

#[derive(Debug)]
struct RunSpace<T> {
    rows: Vec<Row<T>>,
    scratch: Vec<Row<T>>,
    outbox: Vec<T>,
}

impl Footprint {
    /// Allocates for loops whose kernel uses `rows` rows of values and `scratch_rows` more.
    pub fn workspace<T: Float>(
        &self,
        simd: Simd,
        rows: usize,
        scratch_rows: usize,
    ) -> Workspace<T> {
        let space = |plan: &RunPlan| RunSpace {
            rows: vec![Row::default(); rows],
            scratch: vec![Row::default(); scratch_rows],
            outbox: vec![T::default(); plan.posted.items.len()],
        };
        Workspace { simd, runs: self.plans.iter().map(space).collect() }
    }

    /// Fills the bricks of `rows` with the values that `vector` and its `ghosts` have on a batch.
    #[inline]
    pub fn gather<T: Float>(
        &self,
        simd: Simd,
        batch: usize,
        vector: &[T],
        ghosts: &[T],
        rows: &mut [Row<T>],
    ) {
        T::gather(simd, Gather { copies: self.copies(batch), vector, ghosts, rows });
    }

    /// Whether a run touches another rank's unknowns.
    pub fn has_ghosts(&self, run: usize) -> bool {
        self.for_ghosts.binary_search_by_key(&run, |consignment| consignment.sender).is_ok()
    }

    /// Sets `output = start + scale Σ Rᵀ rows` on the runs that are due, where
    /// `kernel(batch, rows, scratch)` fills the rows. What is for other runs waits to be
    /// [delivered](Self::deliver).
    pub fn sweep<T: Float>(
        &self,
        workspace: &mut Workspace<T>,
        is_due: &(dyn Fn(usize) -> bool + Sync),
        start: Start<'_, T>,
        scale: T,
        output: &mut [T],
        kernel: &(impl Fn(usize, &mut [Row<T>], &mut [Row<T>]) -> Rows + Sync),
    ) {
        let simd = workspace.simd;
        self.for_each_run(0, &mut workspace.runs, output, &|run, space, share| {
            if !is_due(run) {
                return;
            }
            let (origin, mut started) = (self.runs[run].unknowns.start, 0);
            let RunSpace { rows, scratch, outbox } = space;
            for batch in self.runs[run].batches.clone() {
                let copies = self.copies(batch);
                if kernel(batch, rows, scratch) == Rows::Unused {
                    outbox[copies.run.posted.range(copies.batch)].fill(T::default());
                    continue;
                }
                let reach = copies.run.reaches[copies.batch] as usize - origin;
                if reach > started {
                    let end = reach.max(started + LEAST_STARTED).min(share.len());
                    start.write(origin, std::mem::replace(&mut started, end)..end, share);
                }
                if let Start::From(vector) = start {
                    let ahead = |reach: u32| (reach as usize + LEAST_STARTED).min(vector.len());
                    let before = copies.run.reaches[copies.batch.saturating_sub(1)];
                    prefetch_all(&vector[ahead(before)..ahead((origin + reach) as u32)]);
                }
                T::scatter(simd, Scatter { copies, share, outbox, scale, rows });
            }
            start.write(origin, started..share.len(), share);
        });
    }

    /// Adds what the runs have for each other.
    pub fn deliver<T: Float>(&self, workspace: &Workspace<T>, output: &mut [T]) {
        if self.inboxes.iter().any(|inbox| !inbox.is_empty()) {
            // A vector of units takes no memory.
            self.for_each_run(0, &mut vec![(); self.runs.len()], output, &|run, (), share| {
                workspace.empty(&self.inboxes[run], share);
            });
        }
    }

    /// Sets `ghosts` to what the runs have for other ranks.
    pub fn deliver_to_ghosts<T: Float>(&self, workspace: &Workspace<T>, ghosts: &mut [T]) {
        ghosts.fill(T::default());
        workspace.empty(&self.for_ghosts, ghosts);
    }

    /// Calls `work` in parallel with each run from `first` on, its state and its share of `output`.
    fn for_each_run<T: Send, W: Send>(
        &self,
        first: usize,
        states: &mut [W],
        output: &mut [T],
        work: &(dyn Fn(usize, &mut W, &mut [T]) + Sync),
    ) {
        match states {
            [] => {}
            [state] => work(first, state, output),
            _ => {
                let middle = first + states.len() / 2;
                let (low_states, high_states) = states.split_at_mut(middle - first);
                let (low, high) = output.split_at_mut(
                    self.runs[middle].unknowns.start - self.runs[first].unknowns.start,
                );
                schwarz_mg_parallel::join(
                    || self.for_each_run(first, low_states, low, work),
                    || self.for_each_run(middle, high_states, high, work),
                );
            }
        }
    }
}

impl<T: Float> Workspace<T> {
    fn empty(&self, inbox: &[Consignment], sums: &mut [T]) {
        for Consignment { sender, exports } in inbox {
            let outbox = &self.runs[*sender].outbox;
            exports.iter().for_each(|it| sums[it.target as usize] += outbox[it.offset as usize]);
        }
    }
}

impl<T: Float> Start<'_, T> {
    /// Writes a `range` of `values`, which begin at unknown `origin`.
    #[inline]
    fn write(self, origin: usize, range: Range<usize>, values: &mut [T]) {
        match self {
            Self::Zero => values[range].fill(T::default()),
            Self::From(vector) => values[range.clone()].copy_from_slice(&vector[origin..][range]),
            Self::Computed(fill) => fill(origin + range.start, &mut values[range]),
            Self::Unchanged => {}
        }
    }
}
