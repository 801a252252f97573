//! Patches that are any sets of unknowns, each with a local solver of its own.

use std::ops::Range;
use std::sync::{Mutex, OnceLock, PoisonError};

use schwarz_mg_linalg::{Correction, Direction, Error, Guess, Preconditioner, Scalar, parallel};

use crate::Variant;
use crate::region::Region;
use crate::schwarz::PatchSet;
use crate::variant::Sides;

/// The unknowns whose sums one task forms.
const CHUNK: usize = 1 << 12;

/// A region whose shares are weights already, and its solver.
pub(crate) struct Part<T> {
    pub region: Region,
    pub solver: Box<dyn Preconditioner<T>>,
}

struct Patch<T> {
    /// The lock is never taken. It lets the sums share the patches, although a solver is not `Sync`.
    solver: Mutex<Box<dyn Preconditioner<T>>>,
    unknowns: Vec<u32>,
    /// The positions whose weight is not 1, which are few.
    weights: Vec<(u32, T)>,
    rhs: Vec<T>,
    solution: Vec<T>,
}

impl<T: Scalar> Patch<T> {
    fn new(Part { region: Region { unknowns, shares }, solver }: Part<T>) -> Self {
        let weights = (0..)
            .zip(shares)
            .filter(|&(_, share)| share != 1.0)
            .map(|(at, share)| (at, T::from_real(share)))
            .collect();
        let zeros = || vec![T::zero(); unknowns.len()];
        Self { solver: Mutex::new(solver), weights, rhs: zeros(), solution: zeros(), unknowns }
    }

    fn solve(
        &mut self,

        direction: Direction,
        sides: Sides,
        residual: impl Fn(usize) -> T,
    ) -> Result<(), Error> {
        let weigh = |values: &mut [T]| {
            self.weights.iter().for_each(|&(at, weight)| values[at as usize] *= weight)
        };
        self.rhs
            .iter_mut()
            .zip(&self.unknowns)
            .for_each(|(local, &unknown)| *local = residual(unknown as usize));
        if sides.before {
            weigh(&mut self.rhs);
        }
        let solver = self.solver.get_mut().unwrap_or_else(PoisonError::into_inner);
        match direction {
            Direction::Forward => solver.apply(&self.rhs, &mut self.solution)?,
            Direction::Adjoint => solver.apply_adjoint(&self.rhs, &mut self.solution)?,
        }
        if sides.after {
            weigh(&mut self.solution);
        }
        Ok(())
    }
}

/// The part of a patch that lies in one chunk.
#[derive(Clone, Debug)]
struct Overlap {
    patch: usize,
    positions: Range<usize>,
}

/// Solves on all patches in parallel, and then sums each unknown in the order of the patches.
pub(crate) struct SolvedPatches<T: Scalar> {
    size: usize,
    patches: Vec<Patch<T>>,

    chunks: Vec<Vec<Overlap>>,
    are_solvers_symmetric: bool,
    is_linear: bool,
}

impl<T: Scalar> SolvedPatches<T> {
    pub fn new(size: usize, parts: Vec<Part<T>>) -> Self {
        let mut chunks = vec![Vec::new(); size.div_ceil(CHUNK)];
        for (patch, Part { region, .. }) in parts.iter().enumerate() {
            let mut first = 0;
            while let Some(&unknown) = region.unknowns.get(first) {
                let chunk = unknown as usize / CHUNK;
                let end = first
                    + region.unknowns[first..]
                        .partition_point(|&other| other as usize / CHUNK == chunk);
                chunks[chunk].push(Overlap { patch, positions: first..end });
                first = end;
            }
        }
        Self {
            size,
            chunks,
            are_solvers_symmetric: parts.iter().all(|part| part.solver.is_symmetric()),
            is_linear: parts.iter().all(|part| part.solver.is_linear()),
            patches: parallel::map(parts, Patch::new),
        }
    }

    /// Solves on each patch for the right-hand side whose entries `residual` gives.
    pub fn solve(
        &mut self,
        direction: Direction,
        sides: Sides,
        residual: impl Fn(usize) -> T + Sync,
    ) -> Result<(), Error> {
        let failure = OnceLock::new();
        parallel::for_each(&mut self.patches, |_, patch| {
            drop(patch.solve(direction, sides, &residual).map_err(|error| failure.set(error)));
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
            for Overlap { patch, positions } in overlaps {
                let unknowns = &patches[*patch].unknowns[positions.clone()];
                let values = &patches[*patch].solution[positions.clone()];
                let first = unknowns[0] as usize;
                if unknowns[values.len() - 1] as usize == first + values.len() - 1 {
                    x[first % CHUNK..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(x, value)| *x += value.times(weight));
                } else {
                    unknowns.iter().zip(values).for_each(|(&unknown, value)| {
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
        (variant.is_symmetric() || is_unweighted) && self.are_solvers_symmetric
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }
}
