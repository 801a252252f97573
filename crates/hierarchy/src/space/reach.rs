//! The loop over all batches, with its messages to other ranks.

use std::sync::Arc;

use schwarz_mg_linalg::{Error, Exchange};
use schwarz_mg_tensor::{Footprint, GhostValues, Row, Rows, Simd, Start, Workspace};

use super::ghosts::Ghosts;
use super::numbering::Numbering;
use crate::Real;

/// The nodes that the batches of one kind of loop touch, on this rank and on others.
#[derive(Debug)]
pub struct Reach {
    footprint: Footprint,
    exchange: Exchange,
    pub(super) ghosts: Ghosts,
    /// The position of each ghost in the exchange, by its place.
    positions: Vec<u32>,
    /// The global index of each ghost, by its place.
    pub(super) ghost_indices: Vec<u32>,
}

impl Reach {
    pub(super) fn new(
        numbering: &Numbering,
        plan: impl FnOnce(&Ghosts) -> Footprint,
    ) -> Result<Arc<Self>, Error> {
        let ghosts = Ghosts::default();
        let footprint = plan(&ghosts);
        let answers = ghosts.ask(numbering)?;
        Ok(Arc::new(Self {
            footprint,
            exchange: answers.exchange,
            ghosts,
            positions: answers.positions,
            ghost_indices: answers.indices,
        }))
    }

    fn traffic<T: Real>(&self) -> Traffic<T> {
        let count = self.positions.len();
        Traffic { sent: vec![T::zero(); count], placed: self.footprint.ghost_values(count) }
    }

    /// The values of the ghosts.
    pub fn fetch<T: Real>(&self, values: &[T]) -> Result<GhostValues<T>, Error> {
        let mut traffic = self.traffic();
        self.receive(values, &mut traffic, &mut |_| ()).map(|()| traffic.placed)
    }

    /// Brings the ghosts up to date, and runs `meanwhile` on the old ones.
    fn receive<T: Real>(
        &self,
        values: &[T],
        Traffic { sent, placed }: &mut Traffic<T>,
        meanwhile: &mut dyn FnMut(&GhostValues<T>),
    ) -> Result<(), Error> {
        self.exchange.fetch(values, sent, || meanwhile(placed))?;
        let places = placed.ghosts().iter_mut().zip(&self.positions);
        places.for_each(|(ghost, &position)| *ghost = sent[position as usize]);
        Ok(())
    }

    /// Fills the rows of a batch from a vector and its [ghosts](Self::fetch).
    pub fn gather<T: Real>(
        &self,
        simd: Simd,
        batch: usize,
        values: &[T],
        ghosts: &GhostValues<T>,
        rows: &mut [Row<T>],
    ) {
        self.footprint.gather(simd, batch, values, ghosts, rows);
    }
}

/// Ghosts in the order of the exchange, and in that of their places.
#[derive(Debug)]
struct Traffic<T> {
    sent: Vec<T>,
    placed: GhostValues<T>,
}

/// Works on the rows of a batch, with some scratch rows.
pub type BatchKernel<'a, T, R = ()> = dyn Fn(usize, &mut [Row<T>], &mut [Row<T>]) -> R + Sync + 'a;

/// Where the results of a loop go: `values = start + scale Σ Rᵀ rows`.
pub struct Output<'a, T> {
    /// What the sum is added to.
    pub start: Start<'a, T>,
    /// The factor on the sum.
    pub scale: T,
    /// The vector.
    pub values: &'a mut [T],
}

/// A loop from one vector to another, with its memory.
#[derive(Debug)]
pub struct BatchLoop<T> {
    simd: Simd,
    source: Arc<Reach>,
    target: Arc<Reach>,
    workspace: Workspace<T>,
    incoming: Traffic<T>,
    outgoing: Traffic<T>,
}

impl<T: Real> BatchLoop<T> {
    /// For a kernel that uses this many rows of values and of scratch space.
    pub fn new(
        simd: Simd,
        source: &Arc<Reach>,
        target: &Arc<Reach>,
        [rows, scratch]: [usize; 2],
    ) -> Self {
        let [incoming, outgoing] = [source, target].map(|reach| reach.traffic());
        Self {
            simd,
            source: source.clone(),
            target: target.clone(),
            workspace: target.footprint.workspace(simd, rows, scratch),
            incoming,
            outgoing,
        }
    }

    /// Gathers each batch from `input`, if there is one, applies `kernel`, and adds up the results.
    /// The runs that read no ghosts go first, while those travel.
    pub fn run(
        &mut self,
        input: Option<&[T]>,
        output: Output<'_, T>,
        kernel: &BatchKernel<'_, T>,
    ) -> Result<(), Error> {
        let filling = |batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]| {
            kernel(batch, rows, scratch);
            Rows::Filled
        };
        self.run_on_some(input, output, &filling)
    }

    /// The same with a kernel that may have nothing to add.
    pub fn run_on_some(
        &mut self,
        input: Option<&[T]>,
        Output { start, scale, values }: Output<'_, T>,
        kernel: &BatchKernel<'_, T, Rows>,
    ) -> Result<(), Error> {
        let Self { simd, source, target, workspace, incoming, outgoing } = self;
        let mut sweep = |ghosts: &GhostValues<T>, is_due: &(dyn Fn(usize) -> bool + Sync)| {
            let work = |batch: usize, rows: &mut [Row<T>], scratch: &mut [Row<T>]| {
                if let Some(input) = input {
                    source.gather(*simd, batch, input, ghosts, rows);
                }
                kernel(batch, rows, scratch)
            };
            target.footprint.sweep(workspace, is_due, start, scale, values, &work);
        };
        match input.filter(|_| !source.exchange.communicator().is_single()) {
            Some(input) => {
                let has_ghosts = |run: usize| source.footprint.has_ghosts(run);
                source.receive(input, incoming, &mut |old| sweep(old, &|run| !has_ghosts(run)))?;
                sweep(&incoming.placed, &has_ghosts);
            }
            None => sweep(&incoming.placed, &|_| true),
        }
        let Traffic { sent, placed } = outgoing;
        target.footprint.deliver_to_ghosts(workspace, placed.ghosts());
        let places = placed.ghosts().iter().zip(&target.positions);
        places.for_each(|(&ghost, &position)| sent[position as usize] = ghost);
        let deliver = |values: &mut [T]| target.footprint.deliver(workspace, values);
        target.exchange.give_back(sent, values, |a, b| a + b, deliver)
    }

    /// Brings the ghosts of `input` up to date, for [gathers](Reach::gather) outside a loop.
    pub fn fetch(&mut self, input: &[T]) -> Result<&GhostValues<T>, Error> {
        self.source.receive(input, &mut self.incoming, &mut |_| ())?;
        Ok(&self.incoming.placed)
    }
}
