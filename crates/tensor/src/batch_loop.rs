//! The threaded loop over all batches.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::atomic::Ordering;
use std::sync::{MutexGuard, PoisonError};

use schwarz_mg_parallel::{self as parallel, PerThread, prefetch_all};

use crate::copies::{Gather, Scatter};
use crate::export_buffer::{Delivery, ExportBuffer, ExportList};
use crate::{ElementRestriction, Float, Row, Simd};

/// The values that are started at a time: enough to stream, and few enough for the nearest cache.
const LEAST_STARTED: usize = 1 << 10;

type ShareWork<'a, W, T> = dyn Fn(usize, &mut [W], &mut [T]) + Sync + 'a;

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

/// Where the results of a loop go: `values = start + scale Σ Rᵀ rows`.
pub struct Output<'a, T> {
    /// What the sum is added to.
    pub start: Start<'a, T>,
    /// The factor on the sum.
    pub scale: T,
    /// The vector.
    pub values: &'a mut [T],
}

/// What a kernel has made of a batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KernelResult {
    /// They hold what the batch adds.
    Filled,
    /// It adds nothing.
    Unused,
}

/// The memory that one loop over an [`ElementRestriction`] needs.
#[derive(Debug)]
pub struct Workspace<T> {
    simd: Simd,
    row_counts: [usize; 2],
    rows: PerThread<Vec<Row<T>>>,
}

/// The export buffers of one loop, which go back to their [`ElementRestriction`] afterwards. All its loops share them,
/// which saves memory and keeps them in the cache.
#[derive(Debug)]
pub struct ExportBuffers<'a, T> {
    restriction: &'a ElementRestriction,
    of_runs: Vec<ExportBuffer>,
    number: PhantomData<T>,
}

impl<T> Drop for ExportBuffers<'_, T> {
    fn drop(&mut self) {
        self.restriction.idle_export_buffers().push(std::mem::take(&mut self.of_runs));
    }
}

impl ElementRestriction {
    /// Allocates for loops whose kernel uses `rows` rows of values and `scratch_rows` more.
    pub fn workspace<T: Float>(
        &self,
        simd: Simd,
        rows: usize,
        scratch_rows: usize,
    ) -> Workspace<T> {
        // Buffers that a loop has just now will come back, and need no twins.
        if self.widest_export.fetch_max(size_of::<T>(), Ordering::Relaxed) < size_of::<T>() {
            let mut export_buffers = self.idle_export_buffers().pop().unwrap_or_default();
            export_buffers.resize_with(self.runs.len(), ExportBuffer::default);
            parallel::for_each(&mut export_buffers, |run, export_buffer| {
                export_buffer.make_room::<T>(self.plans[run].exported)
            });
            self.idle_export_buffers().push(export_buffers);
        }
        Workspace {
            simd,
            row_counts: [rows, scratch_rows],
            // Its thread touches it first.
            rows: PerThread::new(self.runs.len(), || Vec::with_capacity(rows + scratch_rows)),
        }
    }

    fn idle_export_buffers(&self) -> MutexGuard<'_, Vec<Vec<ExportBuffer>>> {
        self.export_buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Those for one loop. They allocate only while another loop has the first.
    pub fn export_buffers<T: Float>(&self) -> ExportBuffers<'_, T> {
        let mut of_runs = self.idle_export_buffers().pop().unwrap_or_default();
        of_runs.resize_with(self.runs.len(), ExportBuffer::default);
        for (export_buffer, plan) in of_runs.iter_mut().zip(&self.plans) {
            export_buffer.make_room::<T>(plan.exported);
            export_buffer.is_filled = false;
        }
        ExportBuffers { restriction: self, of_runs, number: PhantomData }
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
        self.prefetch_reads(batch + 1, vector);
    }

    /// Whether any of these batches may touch another rank's unknowns.
    pub fn has_ghosts(&self, batches: &Range<usize>) -> bool {
        let of = |export_list: &ExportList| &self.runs[export_list.sender].batches;
        let first = self.for_ghosts.partition_point(|it| of(it).end <= batches.start);
        self.for_ghosts.get(first).is_some_and(|it| of(it).start < batches.end)
    }

    /// Sets `output = start + scale Σ Rᵀ rows` on the runs that are due, where
    /// `kernel(batch, rows, scratch)` fills the rows. What is for other teams waits to be
    /// [delivered](Self::deliver).
    pub fn sweep<T: Float>(
        &self,
        workspace: &Workspace<T>,
        export_buffers: &mut ExportBuffers<'_, T>,
        is_due: &(dyn Fn(usize) -> bool + Sync),
        Output { start, scale, values: output }: Output<'_, T>,
        kernel: &(impl Fn(usize, &mut [Row<T>], &mut [Row<T>]) -> KernelResult + Sync),
    ) {
        let Workspace { simd, row_counts: [count, scratch_count], rows } = workspace;
        let work = |run: usize,
                    export_buffer: &mut ExportBuffer,
                    share: &mut [T],
                    all: &mut Vec<Row<T>>| {
            all.resize(*count + *scratch_count, Row::default());
            let (rows, scratch) = all.split_at_mut(*count);
            let (origin, mut started) = (self.runs[run].unknowns.start, 0);
            let export_buffer = export_buffer.values_mut::<T>();
            for batch in self.runs[run].batches.clone() {
                let copies = self.copies(batch);
                self.prefetch_writes(copies, share);
                if kernel(batch, rows, scratch) == KernelResult::Unused {
                    export_buffer[copies.plan.exported()].fill(T::default());
                    continue;
                }
                let fresh = copies.plan.fresh();
                if fresh.end - origin > started {
                    let end = (fresh.end - origin).max(started + LEAST_STARTED).min(share.len());
                    start.write(origin, std::mem::replace(&mut started, end)..end, share);
                }
                if let Start::From(vector) = start {
                    let ahead = |reach: usize| (reach + LEAST_STARTED).min(vector.len());
                    prefetch_all(&vector[ahead(fresh.start)..ahead(fresh.end)]);
                }
                T::scatter(*simd, Scatter { copies, share, export_buffer, scale, rows });
            }
            start.write(origin, started..share.len(), share);
        };
        let sweep_run = |run: usize, buffers: &mut [ExportBuffer], share: &mut [T]| {
            if is_due(run) {
                rows.with(Vec::new, |all| work(run, &mut buffers[0], share, all));
                buffers[0].is_filled = true;
            }
        };
        let sweep_team = |first: usize, buffers: &mut [ExportBuffer], share: &mut [T]| {
            if (first..first + buffers.len()).any(is_due) {
                self.for_each_share(1, first, buffers, share, &sweep_run);
                if buffers.iter().all(|it| it.is_filled) {
                    self.deliver_among(*simd, &self.from_team, first, buffers, share);
                }
            }
        };
        self.for_each_share(self.team, 0, &mut export_buffers.of_runs, output, &sweep_team);
    }

    /// Adds what the teams have for each other.
    pub fn deliver<T: Float>(
        &self,
        simd: Simd,
        export_buffers: &ExportBuffers<'_, T>,
        output: &mut [T],
    ) {
        self.deliver_among(simd, &self.from_others, 0, &export_buffers.of_runs, output);
    }

    /// Adds the `incoming` lists of the runs from `first` on, which have these `buffers`.
    fn deliver_among<T: Float>(
        &self,
        simd: Simd,
        incoming: &[Vec<ExportList>],
        first: usize,
        buffers: &[ExportBuffer],
        output: &mut [T],
    ) {
        if incoming[first..][..buffers.len()].iter().any(|lists| !lists.is_empty()) {
            // A vector of units takes no memory.
            self.for_each_share(1, first, &mut vec![(); buffers.len()], output, &|run, _, sums| {
                T::deliver(simd, Delivery { lists: &incoming[run], first, buffers, sums });
            });
        }
    }

    /// Sets `ghosts` to what the runs have for other ranks.
    pub fn deliver_to_ghosts<T: Float>(
        &self,
        simd: Simd,
        export_buffers: &ExportBuffers<'_, T>,
        ghosts: &mut [T],
    ) {
        ghosts.fill(T::default());
        let (lists, buffers) = (&self.for_ghosts, &export_buffers.of_runs);
        T::deliver(simd, Delivery { lists, first: 0, buffers, sums: ghosts });
    }

    /// Calls `work` in parallel with every `length` runs from `first` on: with the first of them, their
    /// states and their share of `output`.
    fn for_each_share<T: Send, W: Send>(
        &self,
        length: usize,
        first: usize,
        states: &mut [W],
        output: &mut [T],
        work: &ShareWork<'_, W, T>,
    ) {
        if states.len() > length {
            let middle = first + (states.len() / 2).next_multiple_of(length);
            let (low_states, high_states) = states.split_at_mut(middle - first);
            let (low, high) = output
                .split_at_mut(self.runs[middle].unknowns.start - self.runs[first].unknowns.start);
            parallel::join(
                || self.for_each_share(length, first, low_states, low, work),
                || self.for_each_share(length, middle, high_states, high, work),
            );
        } else if !states.is_empty() {
            work(first, states, output);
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
