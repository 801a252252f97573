//! The additive sum over one colour after another, on one rank or many. An additive variant on
//! several ranks is the case of one colour.

use std::sync::Arc;

use schwarz_mg_linalg::{
    Buffer, Correction, Direction, Error, Exchange, Extension, Guess, Operator, Scalar,
    SparseMatrix,
};

use crate::Variant;
use crate::schwarz::PatchSet;
use crate::solved_patches::{FactorisedPatch, SolvedPatches};
use crate::variant::Sides;

pub(crate) struct ColouredSweep<T: Scalar> {
    exchange: Arc<Exchange>,
    /// On the own unknowns and the ghosts. One colour needs none.
    matrix: Option<SparseMatrix<T>>,
    /// Of an unsymmetric matrix, once an adjoint sweep has needed it.
    adjoint: Option<SparseMatrix<T>>,
    colours: Vec<Colour<T>>,
    /// The colours in the order of a sweep.
    order: Vec<usize>,
    /// The sum so far, with its ghosts.
    update: Buffer<T>,
    ghost_residual: Vec<T>,
    /// Whether every ghost on every rank has weight zero, so that a weighted side needs no messages.
    are_ghosts_weightless: bool,
    is_symmetric: bool,
    is_linear: bool,
}

struct Colour<T: Scalar> {
    /// The patches that read no ghosts, and so are solved while those travel.
    interior: SolvedPatches<T>,
    border: SolvedPatches<T>,
}

impl<T: Scalar> ColouredSweep<T> {
    pub fn new(
        variant: Variant,
        extension: &Extension,
        matrix: Option<SparseMatrix<T>>,
        parts: Vec<FactorisedPatch<T>>,
        colours: &[u32],
    ) -> Result<Self, Error> {
        let (ranks, own, size) =
            (extension.layout().communicator(), extension.layout().own().len(), extension.size());
        let count =
            ranks.largest(colours.iter().max().map_or(0, |&last| last).into())? as usize + 1;
        let is_weightless = |FactorisedPatch { region, .. }: &FactorisedPatch<T>| {
            let first_ghost = region.unknowns.partition_point(|&unknown| (unknown as usize) < own);
            (first_ghost..region.unknowns.len()).all(|at| region.shares.get(at) == Some(&0.0))
        };
        let are_ghosts_weightless = ranks.all(parts.iter().all(is_weightless))?;
        let is_symmetric = ranks.all(
            (variant.is_symmetric()
                || matrix.is_none() && parts.iter().all(|part| part.region.shares.is_empty()))
                && matrix.as_ref().is_none_or(Operator::is_symmetric)
                && parts.iter().all(|part| part.solver.is_symmetric()),
        )?;
        let is_linear = ranks.all(parts.iter().all(|part| part.solver.is_linear()))?;

        let mut reads_ghosts: Vec<bool> = (0..size).map(|unknown| unknown >= own).collect();
        for entry in matrix
            .iter()
            .filter(|_| size > own)
            .flat_map(SparseMatrix::triplets)
            .filter(|entry| entry.row.max(entry.column) as usize >= own)
        {
            (reads_ghosts[entry.row as usize], reads_ghosts[entry.column as usize]) = (true, true);
        }
        let mut groups: Vec<[Vec<FactorisedPatch<T>>; 2]> =
            (0..count).map(|_| Default::default()).collect();
        for (part, &colour) in parts.into_iter().zip(colours) {
            let is_on_border =
                part.region.unknowns.iter().any(|&unknown| reads_ghosts[unknown as usize]);
            groups[colour as usize][usize::from(is_on_border)].push(part);
        }
        let colour = |[interior, border]: [Vec<FactorisedPatch<T>>; 2]| Colour {
            interior: SolvedPatches::new(size, interior),
            border: SolvedPatches::new(size, border),
        };
        let back = if variant == Variant::SymmetricMultiplicative { count - 1 } else { 0 };
        Ok(Self {
            exchange: extension.exchange().clone(),
            matrix,
            adjoint: None,
            colours: groups.into_iter().map(colour).collect(),
            order: (0..count).chain((0..back).rev()).collect(),
            update: Buffer::zeros(size),
            ghost_residual: vec![T::zero(); size - own],
            are_ghosts_weightless,
            is_symmetric,
            is_linear,
        })
    }
}

impl<T: Scalar> PatchSet<T> for ColouredSweep<T> {
    fn size(&self) -> usize {
        self.update.len() - self.ghost_residual.len()
    }

    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), Error> {
        let Self { exchange, matrix, adjoint, colours, order, update, ghost_residual, .. } = self;
        let (direction, own) = (correction.direction, r.len());
        let matrix = matrix.as_ref().map(|matrix| match direction {
            Direction::Adjoint if !matrix.is_symmetric() => {
                &*adjoint.get_or_insert_with(|| matrix.adjoint())
            }
            _ => matrix,
        });
        let mut outcome = Ok(());
        let mut note = |solved: Result<(), Error>| {
            outcome = std::mem::replace(&mut outcome, Ok(())).and(solved)
        };
        for step in 0..order.len() {
            let Colour { interior, border } = &mut colours[order
                [if direction == Direction::Adjoint { order.len() - 1 - step } else { step }]];
            let matrix = matrix.filter(|_| step > 0);
            let done = |row: usize, known: &[T]| {
                matrix.map_or(T::zero(), |matrix| matrix.row(row).dot(known))
            };
            let (known, ghosts) = update.split_at_mut(own);
            let mut solve_interior =
                || note(interior.solve(direction, sides, |row| r[row] - done(row, known)));
            match step {
                _ if sides.before && self.are_ghosts_weightless && step == 0 => {
                    ghost_residual.fill(T::zero());
                    solve_interior();
                }
                0 => exchange.fetch(r, ghost_residual, solve_interior)?,
                _ => exchange.fetch(known, ghosts, solve_interior)?,
            }
            let given =
                |row: usize| r.get(row).copied().unwrap_or_else(|| ghost_residual[row - own]);
            note(border.solve(direction, sides, |row| given(row) - done(row, update)));

            update[own..].fill(T::zero());
            border.add_to(1.0, if step == 0 { Guess::Zero } else { Guess::Given }, update);
            let (sum, ghosts) = update.split_at_mut(own);
            let add_interior = |sum: &mut [T]| interior.add_to(1.0, Guess::Given, sum);
            if sides.after && self.are_ghosts_weightless {
                add_interior(sum);
            } else {
                exchange.give_back(ghosts, sum, |a, b| a + b, add_interior)?;
            }
        }
        correction.add_to(update, x);
        exchange.communicator().postpone(outcome, x)
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        self.is_symmetric
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }
}
