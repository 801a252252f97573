//! Additive Schwarz on ranges of rows without overlap, whose local solver is a Gauss-Seidel sweep: the
//! hybrid smoother of Baker, Falgout, Kolev and Yang (2011).

use std::sync::Arc;

use schwarz_mg_linalg::{
    Buffer, Error, Guess, Half, Operator, Scalar, Smoother, SplitMatrix, Stage, vector,
};

/// Sweeps forward before the coarse correction, and backward after it.
///
/// It needs no factors and no eigenvalue, and takes the residual from the sweep itself.
#[derive(Debug)]
pub struct GaussSeidel<T> {
    matrix: Arc<SplitMatrix<T>>,
    sweeps: usize,
    /// Takes no memory in a V cycle with one sweep.
    change: Buffer<T>,
}

impl<T: Scalar> GaussSeidel<T> {
    /// With this many `sweeps` on each side, at least one.
    pub fn new(matrix: Arc<SplitMatrix<T>>, sweeps: usize) -> Self {
        Self { change: Buffer::reserved(matrix.size()), matrix, sweeps }
    }
}

impl<T: Scalar> Smoother<T> for GaussSeidel<T> {
    fn smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        self.smooth_with_residual(a, Guess::Given, b, x, r)
    }

    fn smooth_with_residual(
        &mut self,
        _: &dyn Operator<T>,
        guess: Guess,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        match guess {
            Guess::Zero => self.matrix.sweep_forward(Some(b), x, r)?,
            Guess::Given => self.matrix.residual(b, x, r)?,
        }
        for _ in usize::from(guess == Guess::Zero)..self.sweeps {
            self.matrix.sweep_forward(None, &mut self.change, r)?;
            vector::add_scaled(T::one(), &self.change, x);
        }
        Ok(())
    }

    fn post_smooth(
        &mut self,
        _: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        (0..self.sweeps).try_for_each(|_| self.matrix.sweep_backward(b, x, r))
    }

    fn smooth_adjoint(
        &mut self,
        stage: Stage,
        adjoint: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        r: &mut [T],
    ) -> Result<(), Error> {
        let half = if stage == Stage::Before { Half::Lower } else { Half::Upper };
        for _ in 0..self.sweeps {
            adjoint.residual(b, x, r)?;
            self.matrix.add_adjoint_solution(half, r, x)?;
        }
        Ok(())
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
