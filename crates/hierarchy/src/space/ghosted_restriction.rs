//! The loop over all batches, with its messages to other ranks.

use std::ops::Range;
use std::sync::Arc;

use schwarz_mg_linalg::{Error, Exchange};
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

/// A loop from one vector to another, with its memory.
#[derive(Debug)]
pub struct BatchLoop<T> {
    simd: Simd,
    source: Arc<GhostedRestriction>,
    target: Arc<GhostedRestriction>,
    workspace: Workspace<T>,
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
            Self { simd, source, target, workspace, incoming, outgoing },
            Output { start, scale, values },
        ) = (self, output);
        let mut export_buffers = target.restriction.export_buffers();
        let mut sweep = |ghosts: &[T], is_due: &(dyn Fn(&Range<usize>) -> bool + Sync)| {
            target.restriction.sweep(
                workspace,
                &mut export_buffers,
                is_due,
                Output { start, scale, values },
                &|batch, rows, scratch| {
                    input.into_iter().for_each(|input| {
                        source.restriction.gather(*simd, batch, input, ghosts, rows)
                    });
                    kernel(batch, rows, scratch)
                },
            );
        };
        match input.filter(|_| !source.exchange.communicator().is_single()) {
            Some(input) => {
                source.exchange.fetch(input, incoming, || {
                    sweep(&[], &|run| !source.restriction.has_ghosts(run))
                })?;
                sweep(incoming, &|run| source.restriction.has_ghosts(run));
            }
            None => sweep(&[], &|_| true),
        }
        target.restriction.deliver_to_ghosts(*simd, &export_buffers, outgoing);
        target.exchange.give_back(
            outgoing,
            values,
            |a, b| a + b,
            |values| target.restriction.deliver(*simd, &export_buffers, values),
        )
    }
}
