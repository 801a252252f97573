//! A level whose unknowns are eliminated exactly, so that it needs no smoother.

use std::sync::Arc;

use schwarz_mg_cycle::Multigrid;
use schwarz_mg_hierarchy::SparseTransfer;
use schwarz_mg_linalg::{
    Buffer, Condensation, Condensed, Diagonal, Error, Preconditioner, Scalar, SplitMatrix,
    Transfer, vector,
};

/// `D⁻¹ + P M⁻¹ Pᴴ`, where `D` holds the pivots and `M` stands for the Schur complement.
pub(crate) struct EliminationLevel<S: Scalar> {
    inverse_pivots: Diagonal<S>,
    transfer: SparseTransfer<S>,
    coarse: Multigrid<'static, S>,
    /// The matrix of the next level, if Gauss-Seidel smooths it.
    complement: Option<Arc<SplitMatrix<S>>>,
    coarse_rhs: Buffer<S>,
    correction: Buffer<S>,
}

impl<S: Scalar> EliminationLevel<S> {
    pub fn new(
        inverse_pivots: Diagonal<S>,
        transfer: SparseTransfer<S>,
        coarse: Multigrid<'static, S>,
        complement: Option<Arc<SplitMatrix<S>>>,
    ) -> Self {
        let [coarse_rhs, correction] = [coarse.size(); 2].map(Buffer::zeros);
        Self { inverse_pivots, transfer, coarse, complement, coarse_rhs, correction }
    }
}

impl<S: Scalar> Preconditioner<S> for EliminationLevel<S> {
    fn size(&self) -> usize {
        self.inverse_pivots.size()
    }

    fn apply(&mut self, r: &[S], z: &mut [S]) -> Result<(), Error> {
        self.inverse_pivots.apply(r, z)?;
        self.transfer.restrict(r, &mut self.coarse_rhs)?;
        self.coarse.apply(&self.coarse_rhs, &mut self.correction)?;
        self.transfer.prolong_and_add(&self.correction, z)
    }

    fn apply_adjoint(&mut self, r: &[S], z: &mut [S]) -> Result<(), Error> {
        self.inverse_pivots.apply_adjoint(r, z)?;
        self.transfer.restrict(r, &mut self.coarse_rhs)?;
        self.coarse.apply_adjoint(&self.coarse_rhs, &mut self.correction)?;
        self.transfer.prolong_and_add(&self.correction, z)
    }

    fn condensation(&mut self) -> Option<&mut dyn Condensation<S>> {
        Some(self)
    }

    fn is_symmetric(&self) -> bool {
        self.inverse_pivots.is_symmetric() && self.coarse.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        self.coarse.is_linear()
    }
}

impl<S: Scalar> Condensation<S> for EliminationLevel<S> {
    fn condense(&mut self, r: &[S]) -> Result<Option<Condensed<'_, S>>, Error> {
        self.transfer.restrict(r, &mut self.coarse_rhs)?;
        vector::clear(&mut self.correction);
        let (rhs, solution) = (&mut *self.coarse_rhs, &mut *self.correction);
        match self.complement.as_deref() {
            Some(operator) => {
                Ok(Some(Condensed { operator, preconditioner: &mut self.coarse, rhs, solution }))
            }
            None => self.coarse.condensation().map_or(Ok(None), |below| below.condense(rhs)),
        }
    }

    fn expand(&mut self, r: &[S], x: &mut [S]) -> Result<(), Error> {
        if let Some(below) = self.coarse.condensation() {
            below.expand(&self.coarse_rhs, &mut self.correction)?;
        }
        vector::update(x, |rows, x| {
            let terms = self.inverse_pivots.0[rows.clone()].iter().zip(&r[rows]);
            x.iter_mut().zip(terms).for_each(|(x, (&inverse, &r))| *x += inverse * r);
        });
        self.transfer.prolong_and_add(&self.correction, x)
    }
}
