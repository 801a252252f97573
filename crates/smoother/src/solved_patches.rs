//! Patches that are any sets of unknowns, each with a local solver of its own.

use std::ops::Range;

use rayon::prelude::*;
use schwarz_mg_linalg::{Correction, Direction, Error, Guess, Preconditioner, Scalar};

use crate::schwarz::PatchSet;
use crate::variant::{Normalisation, Sides};

/// The unknowns whose sums one task forms.
const CHUNK: usize = 1 << 12;

/// A set of unknowns, with its claim on each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Region {
    /// Rising.
    pub unknowns: Vec<u32>,
    pub shares: Vec<f64>,
}

/// Turns shares into weights. The largest share owns an unknown; of equal ones, the first.
pub(crate) fn normalise(size: usize, regions: &mut [Region], normalisation: Normalisation) {
    let mut totals = vec![0.0f64; size];
    for region in regions.iter() {
        for (&unknown, &share) in region.unknowns.iter().zip(&region.shares) {
            let total = &mut totals[unknown as usize];
            *total = if normalisation == Normalisation::Ownership {
                total.max(share)
            } else {
                *total + normalisation.term(share)
            };
        }
    }
    for region in regions {
        for (&unknown, share) in region.unknowns.iter().zip(&mut region.shares) {
            let total = &mut totals[unknown as usize];
            *share = match normalisation {
                Normalisation::Ownership if *share == *total => {
                    *total = f64::INFINITY;
                    1.0
                }
                Normalisation::Ownership => 0.0,
                _ => normalisation.weight(*share, *total),
            };
        }
    }
}

struct Patch<T> {
    region: Region,
    rhs: Vec<T>,
    solution: Vec<T>,
}

impl<T: Scalar> Patch<T> {
    fn solve(
        &mut self,
        solver: &mut dyn Preconditioner<T>,
        direction: Direction,
        sides: Sides,
        r: &[T],
    ) -> Result<(), Error> {
        let weigh = |values: &mut [T]| {
            values
                .iter_mut()
                .zip(&self.region.shares)
                .for_each(|(value, &weight)| *value = value.times(weight))
        };
        self.rhs
            .iter_mut()
            .zip(&self.region.unknowns)
            .for_each(|(local, &unknown)| *local = r[unknown as usize]);
        if sides.before {
            weigh(&mut self.rhs);
        }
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
    solvers: Vec<Box<dyn Preconditioner<T>>>,
    chunks: Vec<Vec<Overlap>>,
}

impl<T: Scalar> SolvedPatches<T> {
    /// Takes regions whose shares are weights already, and a solver for each.
    pub fn new(
        size: usize,
        regions: Vec<Region>,
        solvers: Vec<Box<dyn Preconditioner<T>>>,
    ) -> Self {
        let mut chunks = vec![Vec::new(); size.div_ceil(CHUNK)];
        for (patch, region) in regions.iter().enumerate() {
            let mut first = 0;
            for within in
                region.unknowns.chunk_by(|&a, &b| a as usize / CHUNK == b as usize / CHUNK)
            {
                chunks[within[0] as usize / CHUNK]
                    .push(Overlap { patch, positions: first..first + within.len() });
                first += within.len();
            }
        }
        let patch = |region: Region| {
            let zeros = vec![T::zero(); region.unknowns.len()];
            Patch { region, rhs: zeros.clone(), solution: zeros }
        };
        Self { size, patches: regions.into_iter().map(patch).collect(), solvers, chunks }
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
        let patches = self.patches.par_iter_mut().zip(&mut self.solvers);
        patches.try_for_each(|(patch, solver)| {
            patch.solve(&mut **solver, correction.direction, sides, r)
        })?;
        let patches = &self.patches;
        x.par_chunks_mut(CHUNK).zip(&self.chunks).for_each(|(x, overlaps)| {
            if correction.guess == Guess::Zero {
                x.fill(T::zero());
            }
            for Overlap { patch, positions } in overlaps {
                let Patch { region, solution, .. } = &patches[*patch];
                for (&unknown, value) in
                    region.unknowns[positions.clone()].iter().zip(&solution[positions.clone()])
                {
                    x[unknown as usize % CHUNK] += value.times(correction.weight);
                }
            }
        });
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        self.solvers.iter().all(|solver| solver.is_symmetric())
    }

    fn is_linear(&self) -> bool {
        self.solvers.iter().all(|solver| solver.is_linear())
    }
}
