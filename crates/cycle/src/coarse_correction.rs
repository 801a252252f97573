use schwarz_mg_linalg::{Buffer, Direction, Error, Preconditioner, Scalar, Transfer, check_sizes};

/// `P M₀⁻¹ Pᴴ`, for the levels that add it to something of their own.
pub struct CoarseCorrection<T, P, M> {
    /// `P`.
    pub transfer: P,
    /// `M₀`.
    pub solver: M,
    /// The restricted residual.
    pub rhs: Buffer<T>,
    /// What is prolonged.
    pub solution: Buffer<T>,
}

impl<T: Scalar, P: Transfer<T>, M: Preconditioner<T>> CoarseCorrection<T, P, M> {
    /// Checks that the sizes chain, and allocates.
    pub fn new(transfer: P, solver: M) -> Result<Self, Error> {
        check_sizes("the coarse side of a transfer", solver.size(), &[transfer.coarse_size()])?;
        let [rhs, solution] = [solver.size(); 2].map(Buffer::zeros);
        Ok(Self { transfer, solver, rhs, solution })
    }

    /// Adds its product with `r`, or its adjoint's, to `z`.
    pub fn add(&mut self, direction: Direction, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.transfer.restrict(r, &mut self.rhs)?;
        match direction {
            Direction::Forward => self.solver.apply(&self.rhs, &mut self.solution)?,
            Direction::Adjoint => self.solver.apply_adjoint(&self.rhs, &mut self.solution)?,
        }
        self.transfer.prolong_and_add(&self.solution, z)
    }
}
