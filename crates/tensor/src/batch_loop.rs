//! The threaded loop over all batches.

use std::ops::Range;

use crate::footprint::Consignment;
use crate::segment::{Deliver, Gather, Post, Scatter, Target};
use crate::{Float, Footprint, Row, Simd};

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
        let space = |&outbox_length: &usize| RunSpace {
            rows: vec![Row::default(); rows],
            scratch: vec![Row::default(); scratch_rows],
            outbox: vec![T::default(); outbox_length],
        };
        Workspace { simd, runs: self.outbox_lengths.iter().map(space).collect() }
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
        let (plan, bricks) = (&self.batches[batch], &self.bricks[..]);
        let shuffles = &self.shuffles[plan.run as usize][..];
        T::gather(
            simd,
            Gather {
                shuffles,
                segments: &self.segments[plan.first as usize..plan.first_ghost as usize],
                bricks,
                vector,
                rows,
            },
        );
        if plan.first_ghost < plan.end {
            T::gather(
                simd,
                Gather {
                    shuffles,
                    segments: &self.segments[plan.first_ghost as usize..plan.end as usize],
                    bricks,
                    vector: ghosts,
                    rows,
                },
            );
        }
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
        kernel: &(impl Fn(usize, &mut [Row<T>], &mut [Row<T>]) + Sync),
    ) {
        let (simd, bricks) = (workspace.simd, &self.bricks[..]);
        self.for_each_run(0, &mut workspace.runs, output, &|run, space, values| {
            if !is_due(run) {
                return;
            }
            let origin = self.runs[run].unknowns.start;
            let mut started = 0;
            for batch in self.runs[run].batches.clone() {
                kernel(batch, &mut space.rows, &mut space.scratch);
                let (plan, rows) = (&self.batches[batch], &space.rows[..]);
                let reach = plan.reach as usize - origin;
                start.write(origin, started..reach, values);
                started = reach;
                let segments = &self.segments[plan.first_own as usize..plan.first_foreign as usize];
                T::scatter(
                    simd,
                    Scatter {
                        shuffles: &self.shuffles[run],
                        segments,
                        bricks,
                        rows,
                        target: Target { origin, values, scale },
                    },
                );
                let segments = &self.segments[plan.first_foreign as usize..plan.end as usize];
                if !segments.is_empty() {
                    let outbox = &mut space.outbox[plan.outbox_offset as usize..];
                    T::post(simd, Post { segments, bricks, rows, outbox });
                }
            }
            start.write(origin, started..values.len(), values);
        });
    }

    /// Adds what the runs have for each other.
    pub fn deliver<T: Float>(&self, workspace: &Workspace<T>, scale: T, output: &mut [T]) {
        if self.inboxes.iter().any(|inbox| !inbox.is_empty()) {
            // A vector of units takes no memory.
            self.for_each_run(0, &mut vec![(); self.runs.len()], output, &|run, (), values| {
                self.empty(
                    &self.inboxes[run],
                    workspace,
                    Target { origin: self.runs[run].unknowns.start, values, scale },
                );
            });
        }
    }

    /// Sets `ghosts` to what the runs have for other ranks.
    pub fn deliver_to_ghosts<T: Float>(
        &self,
        workspace: &Workspace<T>,
        scale: T,
        ghosts: &mut [T],
    ) {
        ghosts.fill(T::default());
        self.empty(&self.for_ghosts, workspace, Target { origin: 0, values: ghosts, scale });
    }

    fn empty<T: Float>(
        &self,
        inbox: &[Consignment],
        workspace: &Workspace<T>,
        Target { origin, values, scale }: Target<'_, T>,
    ) {
        for Consignment { sender, parcels } in inbox {
            let outbox = &workspace.runs[*sender].outbox;
            T::deliver(
                workspace.simd,
                Deliver {
                    shuffles: &self.shuffles[*sender],
                    parcels,
                    bricks: &self.bricks,
                    outbox,
                    target: Target { origin, values, scale },
                },
            );
        }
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
                rayon::join(
                    || self.for_each_run(first, low_states, low, work),
                    || self.for_each_run(middle, high_states, high, work),
                );
            }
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
