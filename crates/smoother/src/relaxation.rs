use std::marker::PhantomData;

use schwarz_mg_linalg::{
    Buffer, Correction, Direction, Guess, Operator, Preconditioner, Scalar, Smoother, Stage,
    check_sizes, eigenvalues, vector,
};

use crate::polynomial::LargestEigenvalue;
use crate::{Error, Polynomial};

/// Enough for the largest eigenvalue to within a few percent.
const ARNOLDI_STEPS: usize = 10;
const MAX_STEPS: usize = 100;
const LARGEST_EIGENVALUE: &str = "the largest eigenvalue";

/// An estimate from below of the largest eigenvalue of `M⁻¹ A`.
pub fn largest_eigenvalue<T: Scalar>(
    operator: &dyn Operator<T>,
    preconditioner: &mut dyn Preconditioner<T>,
) -> Result<f64, Error> {
    Ok(eigenvalues::largest(operator, preconditioner, ARNOLDI_STEPS)?)
}

/// The same to within a tenth, where both are symmetric, for a Chebyshev polynomial of the first kind
/// with about this many `sweeps`. The fewer those are, the farther beyond its interval it stays below 1.
pub fn rough_largest_eigenvalue<T: Scalar>(
    operator: &dyn Operator<T>,
    preconditioner: &mut dyn Preconditioner<T>,
    sweeps: usize,
) -> Result<f64, Error> {
    const FEWEST_STEPS: usize = 5;
    let steps = sweeps.saturating_add(1).clamp(FEWEST_STEPS, ARNOLDI_STEPS);
    Ok(eigenvalues::largest_of_symmetric(operator, preconditioner, steps)?)
}

/// Whether an error says that the estimate of the largest eigenvalue is of no use.
pub fn is_bad_estimate(error: &Error) -> bool {
    matches!(error, Error::OutOfRange { setting: LARGEST_EIGENVALUE, .. })
}

/// What is applied after the coarse correction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PostSmoothing {
    /// The same preconditioner as before it.
    #[default]
    Same,
    /// Its adjoint, such as WASH after WRAS. That makes the cycle symmetric, and fit for CG.
    Adjoint,
}

/// The smoother `x ← x + ω M⁻¹ (b - A x)`, repeated, for any preconditioner `M⁻¹`.
#[doc(alias = "PreconditionChebyshev")]
pub struct Relaxation<T: Scalar> {
    preconditioner: Box<dyn Preconditioner<T>>,
    before: Vec<f64>,
    after: Vec<f64>,
    polynomial: Polynomial,
    post_smoothing: PostSmoothing,
    /// Takes memory only if the preconditioner cannot add its result in place.
    update: Buffer<T>,
}

/// The settings of a [`Relaxation`]. The default is one damped step before and one after.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct RelaxationBuilder<T> {
    before: usize,
    after: usize,
    polynomial: Polynomial,
    post_smoothing: PostSmoothing,
    largest: Option<LargestEigenvalue>,
    scalar: PhantomData<T>,
}

impl<T: Scalar> RelaxationBuilder<T> {
    /// Sets the number of steps both before and after the coarse correction, at most 100.
    pub fn steps(self, count: usize) -> Self {
        Self { before: count, after: count, ..self }
    }

    /// Sets another number of steps after the coarse correction.
    pub fn steps_after(self, count: usize) -> Self {
        Self { after: count, ..self }
    }

    /// Chooses between damping and Chebyshev acceleration.
    pub fn polynomial(self, polynomial: Polynomial) -> Self {
        Self { polynomial, ..self }
    }

    /// Chooses what is applied after the coarse correction.
    pub fn post_smoothing(self, post_smoothing: PostSmoothing) -> Self {
        Self { post_smoothing, ..self }
    }

    /// Gives an upper bound on the eigenvalues of `M⁻¹ A`, so that none is estimated.
    pub fn eigenvalue_bound(self, bound: f64) -> Self {
        Self { largest: Some(LargestEigenvalue::Bound(bound)), ..self }
    }

    /// Gives the result of [`largest_eigenvalue`], so that it is not computed again.
    #[doc(hidden)]
    pub fn eigenvalue_estimate(self, largest: f64) -> Self {
        Self { largest: Some(LargestEigenvalue::Estimate(largest)), ..self }
    }

    /// Builds the smoother for `operator`. Estimating the eigenvalue applies it and the
    /// preconditioner ten times.
    ///
    /// # Errors
    ///
    /// [`Error::OutOfRange`] for the steps, the damping or an estimate that is not positive, and
    /// [`Error::Linalg`] if the sizes differ.
    pub fn build(
        &self,
        operator: &dyn Operator<T>,
        mut preconditioner: impl Preconditioner<T> + 'static,
    ) -> Result<Relaxation<T>, Error> {
        check_sizes("the preconditioner", operator.size(), &[preconditioner.size()])?;
        let most = self.before.max(self.after);
        Error::unless(
            (1..=MAX_STEPS).contains(&most),
            "the number of smoothing steps",
            "from 1 to 100",
            most as f64,
        )?;
        self.polynomial.check()?;
        let largest = match self.largest {
            Some(known) => known,
            None if matches!(self.polynomial, Polynomial::Fixed(_))
                || operator.communicator().count(operator.size())? == 0 =>
            {
                LargestEigenvalue::Bound(1.0)
            }
            None => LargestEigenvalue::Estimate(largest_eigenvalue(operator, &mut preconditioner)?),
        };
        let bound = largest.value();
        Error::unless(
            bound > 0.0 && bound.is_finite(),
            LARGEST_EIGENVALUE,
            "positive and finite",
            bound,
        )?;
        Ok(Relaxation {
            before: self.polynomial.weights(self.before, largest),
            after: self.polynomial.weights(self.after, largest),
            polynomial: self.polynomial,
            post_smoothing: self.post_smoothing,
            update: Buffer::reserved(operator.size()),
            preconditioner: Box::new(preconditioner),
        })
    }
}

/// The steps on one side of the coarse correction.
struct Sweep<'a, T: Scalar> {
    preconditioner: &'a mut dyn Preconditioner<T>,
    weights: &'a [f64],
    direction: Direction,
    update: &'a mut [T],
}

impl<T: Scalar> Sweep<'_, T> {
    fn run(
        self,
        a: &dyn Operator<T>,
        b: &[T],
        mut guess: Guess,
        x: &mut [T],
        scratch: &mut [T],
    ) -> Outcome {
        for &weight in self.weights {
            let residual = match guess {
                Guess::Zero => b,
                Guess::Given => a.residual(b, x, scratch).map(|()| &*scratch)?,
            };
            self.preconditioner.correct(
                Correction::new(weight, guess, self.direction),
                residual,
                x,
                self.update,
            )?;
            guess = Guess::Given;
        }
        if guess == Guess::Zero {
            vector::clear(x);
        }
        Ok(())
    }
}

type Outcome = Result<(), schwarz_mg_linalg::Error>;

impl<T: Scalar> Relaxation<T> {
    /// The default settings.
    pub fn builder() -> RelaxationBuilder<T> {
        RelaxationBuilder {
            before: 1,
            after: 1,
            polynomial: Polynomial::default(),
            post_smoothing: PostSmoothing::default(),
            largest: None,
            scalar: PhantomData,
        }
    }

    fn pre_sweep(&mut self) -> Sweep<'_, T> {
        let Self { preconditioner, before, update, .. } = self;
        Sweep {
            preconditioner: &mut **preconditioner,
            weights: before,
            direction: Direction::Forward,
            update,
        }
    }

    fn post_sweep(&mut self) -> Sweep<'_, T> {
        let Self { preconditioner, after, update, post_smoothing, .. } = self;
        let direction = if *post_smoothing == PostSmoothing::Adjoint {
            Direction::Adjoint
        } else {
            Direction::Forward
        };
        Sweep { preconditioner: &mut **preconditioner, weights: after, direction, update }
    }
}

impl<T: Scalar> Smoother<T> for Relaxation<T> {
    fn smooth(&mut self, a: &dyn Operator<T>, b: &[T], x: &mut [T], scratch: &mut [T]) -> Outcome {
        self.pre_sweep().run(a, b, Guess::Given, x, scratch)
    }

    fn smooth_from_zero(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Outcome {
        self.pre_sweep().run(a, b, Guess::Zero, x, scratch)
    }

    fn post_smooth(
        &mut self,
        a: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Outcome {
        self.post_sweep().run(a, b, Guess::Given, x, scratch)
    }

    fn smooth_adjoint(
        &mut self,
        stage: Stage,
        adjoint: &dyn Operator<T>,
        b: &[T],
        x: &mut [T],
        scratch: &mut [T],
    ) -> Outcome {
        // The steps are polynomials in one operator, so their order does not matter.
        let sweep = if stage == Stage::Before { self.pre_sweep() } else { self.post_sweep() };
        let direction = if sweep.direction == Direction::Forward {
            Direction::Adjoint
        } else {
            Direction::Forward
        };
        Sweep { direction, ..sweep }.run(adjoint, b, Guess::Given, x, scratch)
    }

    fn is_symmetric(&self) -> bool {
        self.before == self.after
            && (self.post_smoothing == PostSmoothing::Adjoint || self.preconditioner.is_symmetric())
    }

    fn is_linear(&self) -> bool {
        self.preconditioner.is_linear()
    }
}

impl<T: Scalar> std::fmt::Debug for Relaxation<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Relaxation")
            .field("before", &self.before)
            .field("after", &self.after)
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> std::fmt::Display for Relaxation<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match [self.before.len(), self.after.len()] {
            [1, 1] => write!(f, "1 sweep")?,
            [before, after] if before == after => write!(f, "{before} sweeps")?,
            [before, after] => write!(f, "{before} + {after} sweeps")?,
        }
        match (self.polynomial, self.before.first().or(self.after.first())) {
            (Polynomial::Damped | Polynomial::Fixed(_), Some(1.0) | None) => {}
            (Polynomial::Damped | Polynomial::Fixed(_), Some(weight)) => {
                write!(f, ", damped by {weight:.2}")?
            }
            (polynomial, _) => write!(f, ", {polynomial}")?,
        }
        let is_adjoint =
            self.post_smoothing == PostSmoothing::Adjoint && !self.preconditioner.is_symmetric();
        f.write_str(if is_adjoint { ", then the adjoint" } else { "" })
    }
}
