//! A level whose unknowns are eliminated exactly, so that it needs no smoother.

use std::sync::Arc;

use schwarz_mg_cycle::{CoarseCorrection, Multigrid};
use schwarz_mg_hierarchy::SparseTransfer;
use schwarz_mg_linalg::{
    Condensation, Condensed, Diagonal, Direction, Error, Preconditioner, Scalar, SplitMatrix,
    Transfer, vector,
};

/// `D⁻¹ + P M⁻¹ Pᴴ`, where `D` holds the pivots and `M` stands for the Schur complement.
pub(crate) struct EliminationLevel<S: Scalar> {
    pub inverse_pivots: Diagonal<S>,
    pub below: CoarseCorrection<S, SparseTransfer<S>, Multigrid<'static, S>>,
    /// The matrix of the next level, if Gauss-Seidel smooths it.
    pub complement: Option<Arc<SplitMatrix<S>>>,
}

impl<S: Scalar> Preconditioner<S> for EliminationLevel<S> {
    fn size(&self) -> usize {
        self.inverse_pivots.size()
    }

    fn apply(&mut self, r: &[S], z: &mut [S]) -> Result<(), Error> {
        self.inverse_pivots.apply(r, z)?;
        self.below.add(Direction::Forward, r, z)
    }

    fn apply_adjoint(&mut self, r: &[S], z: &mut [S]) -> Result<(), Error> {
        self.inverse_pivots.apply_adjoint(r, z)?;
        self.below.add(Direction::Adjoint, r, z)
    }

    fn condensation(&mut self) -> Option<&mut dyn Condensation<S>> {
        (self.complement.is_some() || self.below.solver.condensation().is_some()).then_some(self)
    }

    fn is_symmetric(&self) -> bool {
        self.inverse_pivots.is_symmetric() && self.below.solver.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.below.solver.is_linear()
    }
}

impl<S: Scalar> Condensation<S> for EliminationLevel<S> {
    fn condense(&mut self, r: &[S]) -> Result<Condensed<'_, S>, Error> {
        let CoarseCorrection { transfer, solver, rhs, solution } = &mut self.below;
        transfer.restrict(r, rhs)?;
        vector::clear(solution);
        match self.complement.as_deref() {
            Some(operator) => Ok(Condensed { operator, preconditioner: solver, rhs, solution }),
            None => solver.condensation().expect("a level below keeps its matrix").condense(rhs),
        }
    }

    fn expand(&mut self, r: &[S], x: &mut [S]) -> Result<(), Error> {
        let CoarseCorrection { transfer, solver, rhs, solution } = &mut self.below;
        if let Some(further) = solver.condensation() {
            further.expand(rhs, solution)?;
        }
        vector::update(x, |rows, x| {
            let terms = self.inverse_pivots.0[rows.clone()].iter().zip(&r[rows]);
            x.iter_mut().zip(terms).for_each(|(x, (&inverse, &r))| *x += inverse * r);
        });
        transfer.prolong_and_add(solution, x)
    }
}
