//! The loop over all batches, with its messages to other ranks.

use std::sync::Arc;

use schwarz_mg_linalg::{Error, Exchange, parallel};
use schwarz_mg_tensor::{ElementRestriction, KernelResult, Output, Row, Simd, Workspace};

use super::ghosts::Ghosts;
use super::numbering::DofNumbering;
use crate::Real;

/// The nodes that the batches of one kind of loop touch, on this rank and on others.
#[derive(Debug)]
pub struct GhostedRestriction {
    restriction: ElementRestriction,
    exchange: Exchange,
    pub(super) ghosts: Ghosts,
    /// The position of each ghost, by its place.
    pub(super) ghost_positions: Vec<u32>,
    /// The global index of each, by its position.
    pub ghost_indices: Vec<usize>,
}

impl GhostedRestriction {
    pub(super) fn new(
        numbering: &DofNumbering,
        plan: impl FnOnce(&Ghosts) -> ElementRestriction,
    ) -> Result<Arc<Self>, Error> {
        let ghosts = Ghosts::default();
        let mut restriction = plan(&ghosts);
        let answers = ghosts.ask(numbering)?;
        restriction.move_ghosts(&answers.positions);
        Ok(Arc::new(Self {
            restriction,
            exchange: answers.exchange,
            ghosts,
            ghost_positions: answers.positions,
            ghost_indices: answers.indices,
        }))
    }

    /// The values of the ghosts.
    pub fn fetch<T: Real>(&self, values: &[T]) -> Result<Vec<T>, Error> {
        let mut ghosts = vec![T::zero(); self.exchange.ghost_count()];
        self.exchange.fetch(values, &mut ghosts, || ()).map(|()| ghosts)
    }

    /// The vectors at the ghosts, where each rank gives those at its `own` unknowns.
    pub(crate) fn ghost_values(
        &self,
        own: impl Fn(usize) -> [f64; 3],
    ) -> Result<Vec<[f64; 3]>, Error> {
        self.exchange.ghost_values(own)
    }

    /// Fills the rows of a batch from a vector and its [ghosts](Self::fetch).
    pub fn gather<T: Real>(
        &self,
        simd: Simd,
        batch: usize,
        values: &[T],
        ghosts: &[T],
        rows: &mut [Row<T>],
    ) {
        self.restriction.gather(simd, batch, values, ghosts, rows);
    }
}

/// Works on the rows of a batch, with some scratch rows.
pub type BatchKernel<'a, T, R = ()> = dyn Fn(usize, &mut [Row<T>], &mut [Row<T>]) -> R + Sync + 'a;

/// When a run is swept. Work during both exchanges lets ranks fall out of step without waiting for each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Fetching,
    WithGhosts,
    GivingBack,
}

impl Phase {
    /// The first and the last runs that touch no ghosts go with the exchanges. They take as long on every rank that
    /// has enough of them, since a message waits for both of its ends.
    fn of_runs(source: &GhostedRestriction, target: &GhostedRestriction) -> Vec<Self> {
        /// Each exchange takes up to one in so many runs, in whole rounds of the threads.
        const SHARE: usize = 4;
        let runs = target.restriction.runs();
        let mut phases = vec![Self::WithGhosts; runs.len()];
        if !target.exchange.communicator().is_single() {
            let mut inner = (0..runs.len()).filter(|&run| {
                [source, target].iter().all(|it| !it.restriction.has_ghosts(&runs[run].batches))
            });
            let count = runs.len() / SHARE / parallel::thread_count() * parallel::thread_count();
            let count = count.min(inner.clone().count().div_ceil(2));
            inner.by_ref().take(count).for_each(|run| phases[run] = Self::Fetching);
            inner.rev().take(count).for_each(|run| phases[run] = Self::GivingBack);
        }
        phases
    }
}

/// A loop from one vector to another, with its memory.
#[derive(Debug)]
pub struct BatchLoop<T> {
    simd: Simd,
    source: Arc<GhostedRestriction>,
    target: Arc<GhostedRestriction>,
    workspace: Workspace<T>,
    phases: Vec<Phase>,
    incoming: Vec<T>,
    outgoing: Vec<T>,
}

impl<T: Real> BatchLoop<T> {
    /// For a kernel that uses this many rows of values and of scratch space.
    pub fn new(
        simd: Simd,
        source: &Arc<GhostedRestriction>,
        target: &Arc<GhostedRestriction>,
        [rows, scratch]: [usize; 2],
    ) -> Self {
        let [incoming, outgoing] =
            [source, target].map(|restriction| vec![T::zero(); restriction.exchange.ghost_count()]);
        Self {
            simd,
            source: source.clone(),
            target: target.clone(),
            workspace: target.restriction.workspace(simd, rows, scratch),
            phases: Phase::of_runs(source, target),
            incoming,
            outgoing,
        }
    }

    /// Gathers each batch from `input`, if there is one, applies `kernel`, and adds up the results.
    pub fn run(
        &mut self,
        input: Option<&[T]>,
        output: Output<'_, T>,
        kernel: &BatchKernel<'_, T>,
    ) -> Result<(), Error> {
        self.run_on_some(input, output, &|batch, rows, scratch| {
            kernel(batch, rows, scratch);
            KernelResult::Filled
        })
    }

    /// Brings the ghosts of `input` up to date, for [gathers](GhostedRestriction::gather) outside a loop.
    pub fn fetch(&mut self, input: &[T]) -> Result<&[T], Error> {
        self.source.exchange.fetch(input, &mut self.incoming, || ())?;
        Ok(&self.incoming)
    }

    /// As [`run`](Self::run), with a kernel that may have nothing to add.
    pub fn run_on_some(
        &mut self,
        input: Option<&[T]>,
        output: Output<'_, T>,
        kernel: &BatchKernel<'_, T, KernelResult>,
    ) -> Result<(), Error> {
        let (
            Self { simd, source, target, workspace, phases, incoming, outgoing },
            Output { start, scale, values },
        ) = (self, output);
        let mut export_buffers = target.restriction.export_buffers();
        let sweep = |export_buffers: &mut _, ghosts: &[T], phase: Phase, values: &mut [T]| {
            if !phases.contains(&phase) {
                return;
            }
            target.restriction.sweep(
                workspace,
                export_buffers,
                &|run| phases[run] == phase,
                Output { start, scale, values },
                &|batch, rows, scratch| {
                    input.into_iter().for_each(|input| {
                        source.restriction.gather(*simd, batch, input, ghosts, rows)
                    });
                    kernel(batch, rows, scratch)
                },
            );
        };
        if target.exchange.communicator().is_single() {
            sweep(&mut export_buffers, &[], Phase::WithGhosts, values);
            target.restriction.deliver(*simd, &export_buffers, values);
            return Ok(());
        }
        let mut begin = || sweep(&mut export_buffers, &[], Phase::Fetching, values);
        match input {
            Some(input) => source.exchange.fetch(input, incoming, begin)?,
            None => begin(),
        }
        sweep(&mut export_buffers, incoming, Phase::WithGhosts, values);
        target.restriction.deliver_to_ghosts(*simd, &export_buffers, outgoing);
        let finish = |values: &mut [T]| {
            sweep(&mut export_buffers, &[], Phase::GivingBack, values);
            target.restriction.deliver(*simd, &export_buffers, values);
        };
        target.exchange.give_back(outgoing, values, |a, b| a + b, finish)
    }
}
