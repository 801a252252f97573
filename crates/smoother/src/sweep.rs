//! Multiplicative Schwarz: the additive sum over one colour after another.

use std::sync::Arc;

use schwarz_mg_linalg::{
    Buffer, Correction, Direction, Error, Guess, Operator, Scalar, SparseMatrix, vector,
};

use crate::Variant;
use crate::schwarz::PatchSet;
use crate::solved_patches::{Part, SolvedPatches};
use crate::variant::Sides;

pub(crate) struct ColouredSweep<T: Scalar> {
    matrix: Arc<SparseMatrix<T>>,
    /// Of an unsymmetric matrix, once an adjoint sweep has needed it.
    adjoint: Option<SparseMatrix<T>>,
    colours: Vec<SolvedPatches<T>>,
    /// The colours in the order of a sweep.
    order: Vec<usize>,
    update: Buffer<T>,
}

impl<T: Scalar> ColouredSweep<T> {
    pub fn new(
        variant: Variant,
        matrix: Arc<SparseMatrix<T>>,
        parts: Vec<Part<T>>,
        colours: &[u32],
    ) -> Self {
        let count = colours.iter().max().map_or(0, |&last| last as usize + 1);
        let mut groups: Vec<Vec<Part<T>>> = (0..count).map(|_| Vec::new()).collect();
        parts
            .into_iter()
            .zip(colours)
            .for_each(|(part, &colour)| groups[colour as usize].push(part));
        let back =
            if variant == Variant::SymmetricMultiplicative { count.saturating_sub(1) } else { 0 };
        Self {
            colours: groups
                .into_iter()
                .map(|parts| SolvedPatches::new(matrix.size(), parts))
                .collect(),
            order: (0..count).chain((0..back).rev()).collect(),
            update: Buffer::zeros(matrix.size()),
            adjoint: None,
            matrix,
        }
    }
}

impl<T: Scalar> PatchSet<T> for ColouredSweep<T> {
    fn size(&self) -> usize {
        self.matrix.size()
    }

    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), Error> {
        let Self { matrix, adjoint, colours, order, update } = self;
        let is_adjoint = correction.direction == Direction::Adjoint;
        let matrix = if is_adjoint && !matrix.is_symmetric() {
            &*adjoint.get_or_insert_with(|| matrix.adjoint())
        } else {
            &**matrix
        };
        for step in 0..order.len() {
            let patches =
                &mut colours[order[if is_adjoint { order.len() - 1 - step } else { step }]];
            if step == 0 {
                patches.solve(correction.direction, sides, |row| r[row])?;
            } else {
                let known = &update[..];
                patches.solve(correction.direction, sides, |row| {
                    r[row] - matrix.row(row).dot(known)
                })?;
            }
            patches.add_to(1.0, if step == 0 { Guess::Zero } else { Guess::Given }, update);
        }
        match correction.guess {
            Guess::Zero => vector::copy_scaled(T::from_real(correction.weight), update, x),
            Guess::Given => vector::add_scaled(T::from_real(correction.weight), update, x),
        }
        Ok(())
    }

    fn is_symmetric(&self, variant: Variant) -> bool {
        variant.is_symmetric()
            && self.matrix.is_symmetric()
            && self.colours.iter().all(SolvedPatches::has_symmetric_solvers)
    }

    fn is_linear(&self) -> bool {
        self.colours.iter().all(SolvedPatches::is_linear)
    }
}
