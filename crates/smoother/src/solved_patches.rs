//! Patches that are any sets of unknowns, each with a local solver of its own.

use std::sync::OnceLock;

use schwarz_mg_linalg::pool::Pool;
use schwarz_mg_linalg::{Correction, Direction, Error, Guess, Preconditioner, Scalar, parallel};

use crate::Variant;
use crate::region::Region;
use crate::schwarz::PatchSet;
use crate::spans::{CHUNK, Span};
use crate::variant::Sides;

/// A region whose shares are weights already, and its solver.
pub(crate) struct FactorisedPatch<T> {
    pub region: Region,
    pub solver: Box<dyn Preconditioner<T>>,
}

struct Patch<T> {
    unknowns: Vec<u32>,
    spans: Vec<Span>,
    /// The positions whose weight is not 1, which are few.
    weights: Vec<(u32, T)>,
    solution: Vec<T>,
}

impl<T: Scalar> Patch<T> {
    fn new(Region { unknowns, shares }: Region) -> Self {
        let weights = (0..)
            .zip(shares)
            .filter(|&(_, share)| share != 1.0)
            .map(|(at, share)| (at, T::from_real(share)))
            .collect();
        let (spans, solution) = (Span::all(&unknowns), vec![T::zero(); unknowns.len()]);
        Self { unknowns, spans, weights, solution }
    }

    fn solve(
        &mut self,
        solver: &mut dyn Preconditioner<T>,
        direction: Direction,
        sides: Sides,
        residual: impl Fn(usize) -> T,
        rhs: &mut [T],
    ) -> Result<(), Error> {
        let weigh = |values: &mut [T]| {
            self.weights.iter().for_each(|&(at, weight)| values[at as usize] *= weight)
        };
        for span in &self.spans {
            let rhs = rhs[span.positions()].iter_mut();
            if span.is_block {
                rhs.zip(span.first as usize..)
                    .for_each(|(local, unknown)| *local = residual(unknown));
            } else {
                rhs.zip(&self.unknowns[span.positions()])
                    .for_each(|(local, &unknown)| *local = residual(unknown as usize));
            }
        }
        if sides.before {
            weigh(rhs);
        }

        match direction {
            Direction::Forward => solver.apply(rhs, &mut self.solution)?,
            Direction::Adjoint => solver.apply_adjoint(rhs, &mut self.solution)?,
        }
        if sides.after {
            weigh(&mut self.solution);
        }
        Ok(())
    }
}

/// A part of a patch that lies in one chunk.
#[derive(Clone, Debug)]
struct Overlap {
    patch: u32,
    span: Span,
}

/// Solves on all patches in parallel, and then sums each unknown in the order of the patches.
pub(crate) struct SolvedPatches<T: Scalar> {
    size: usize,
    patches: Vec<Patch<T>>,
    /// Apart from the patches, which the sums share, since a solver is not `Sync`.
    solvers: Vec<Box<dyn Preconditioner<T>>>,
    /// One for each thread, so that it stays in cache.
    right_hand_sides: Pool<Vec<T>>,
    largest: usize,
    chunks: Vec<Vec<Overlap>>,
}

impl<T: Scalar> SolvedPatches<T> {
    pub fn new(size: usize, parts: Vec<FactorisedPatch<T>>) -> Self {
        let (regions, solvers): (Vec<_>, _) =
            parts.into_iter().map(|it| (it.region, it.solver)).unzip();
        let patches = parallel::map(regions, Patch::<T>::new);
        let mut chunks = vec![Vec::new(); size.div_ceil(CHUNK)];
        for (Patch { spans, .. }, patch) in patches.iter().zip(0..) {
            spans.iter().for_each(|&span| {
                chunks[span.first as usize / CHUNK].push(Overlap { patch, span })
            });
        }
        let largest = patches.iter().map(|patch| patch.unknowns.len()).max().unwrap_or(0);
        let threads = 0..rayon::current_num_threads().min(patches.len());
        let right_hand_sides = threads.map(|_| vec![T::zero(); largest]).collect();
        Self { size, patches, solvers, right_hand_sides, largest, chunks }
    }

    /// Solves on each patch for the right-hand side whose entries `residual` gives.
    pub fn solve(
        &mut self,
        direction: Direction,
        sides: Sides,
        residual: impl Fn(usize) -> T + Sync,
    ) -> Result<(), Error> {
        // Enough tasks to balance any machine, and few enough that they seldom meet at the pool.
        const MOST_TASKS: usize = 256;
        let Self { patches, solvers, right_hand_sides, largest, .. } = self;
        let (failure, length) = (OnceLock::new(), patches.len().div_ceil(MOST_TASKS));
        parallel::for_each_pair_of_pieces(patches, solvers, length, &|patches, solvers| {
            let solve_each = |rhs: &mut Vec<T>| {
                patches.iter_mut().zip(solvers).try_for_each(|(patch, solver)| {
                    patch.solve(
                        &mut **solver,
                        direction,
                        sides,
                        &residual,
                        &mut rhs[..patch.unknowns.len()],
                    )
                })
            };
            let outcome = right_hand_sides.with(|| vec![T::zero(); *largest], solve_each);
            drop(outcome.map_err(|error| failure.set(error)));
        });
        failure.into_inner().map_or(Ok(()), Err)
    }

    /// Adds `weight` times the local solutions to `x`.
    pub fn add_to(&self, weight: f64, guess: Guess, x: &mut [T]) {
        let Self { patches, chunks, .. } = self;
        let add_chunk = |x: &mut [T], overlaps: &[Overlap]| {
            if guess == Guess::Zero {
                x.fill(T::zero());
            }
            for &Overlap { patch, span } in overlaps {
                let Patch { unknowns, solution, .. } = &patches[patch as usize];
                let values = &solution[span.positions()];
                if span.is_block {
                    x[span.first as usize % CHUNK..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(x, value)| *x += value.times(weight));
                } else {
                    unknowns[span.positions()].iter().zip(values).for_each(|(&unknown, value)| {
                        x[unknown as usize % CHUNK] += value.times(weight)
                    });
                }
            }
        };
        parallel::for_each_piece(x, 4 * CHUNK, &|first, x| {
            x.chunks_mut(CHUNK)
                .zip(&chunks[first / CHUNK..])
                .for_each(|(x, overlaps)| add_chunk(x, overlaps));
        });
    }
}

impl<T: Scalar> PatchSet<T> for SolvedPatches<T> {
    fn size(&self) -> usize {
        self.size
    }

    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), Error> {
        self.solve(correction.direction, sides, |unknown| r[unknown])?;
        self.add_to(correction.weight, correction.guess, x);
        Ok(())
    }

    fn is_symmetric(&self, variant: Variant) -> bool {
        let is_unweighted = self.patches.iter().all(|patch| patch.weights.is_empty());
        (variant.is_symmetric() || is_unweighted) && self.solvers.iter().all(|it| it.is_symmetric())
    }

    fn is_linear(&self) -> bool {
        self.solvers.iter().all(|it| it.is_linear())
    }
}
