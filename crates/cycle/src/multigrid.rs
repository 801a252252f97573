use std::fmt;

use schwarz_mg_linalg::{
    Adjoint, Buffer, Communicator, Condensation, Error, Guard, Guess, Operator, Preconditioner,
    Scalar, Smoother, Stage, Transfer, check_sizes, vector,
};

/// How often a cycle visits the coarser levels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cycle {
    /// Once. The cheapest, and usually the fastest.
    #[default]
    V,
    /// Twice from each level. It helps when there are many levels that approximate poorly.
    W,
    /// An F cycle and then a V cycle: nearly as strong as W, but not symmetric.
    F,
}

impl Cycle {
    /// The cycle that follows this one on the next coarser level.
    fn second_visit(self) -> Option<Self> {
        match self {
            Self::V => None,
            Self::W => Some(Self::W),
            Self::F => Some(Self::V),
        }
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, f)
    }
}

/// One multigrid cycle from a zero guess, as a preconditioner.
///
/// Each level but the last has an operator, a smoother and a transfer to the next. The last has a
/// solver. A two-level method is a list of two.
///
/// The cycles are those of Brandt (1977).
///
/// ```
/// use schwarz_mg_cycle::Multigrid;
/// use schwarz_mg_linalg::{Direct, Error, Operator, Preconditioner, Smoother, SparseMatrix, Transfer};
///
/// struct Jacobi;
///
/// impl Smoother<f64> for Jacobi {
///     fn smooth(&mut self, a: &dyn Operator<f64>, b: &[f64], x: &mut [f64], r: &mut [f64]) -> Result<(), Error> {
///         a.residual(b, x, r)?;
///         x.iter_mut().zip(r).for_each(|(x, r)| *x += *r / 3.0);
///         Ok(())
///     }
/// }
///
/// /// One coarse unknown for both fine ones.
/// struct Pair;
/// impl Transfer<f64> for Pair {
///     fn fine_size(&self) -> usize { 2 }
///     fn coarse_size(&self) -> usize { 1 }
///     fn restrict(&mut self, fine: &[f64], coarse: &mut [f64]) -> Result<(), Error> {
///         Ok(coarse[0] = fine[0] + fine[1])
///     }
///     fn prolong_and_add(&mut self, coarse: &[f64], fine: &mut [f64]) -> Result<(), Error> {
///         Ok(fine.iter_mut().for_each(|x| *x += coarse[0]))
///     }
/// }
///
/// let fine = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let coarse = Direct::new(&SparseMatrix::from_csr(1, &[0, 1], &[0], &[2.0])?)?;
/// let mut cycle = Multigrid::builder().level(fine, Jacobi, Pair).build(coarse)?;
/// let mut x = [0.0; 2];
/// cycle.apply(&[0.0, 3.0], &mut x)?;
/// assert!((x[0] - 1.0).abs() < 1e-12 && (x[1] - 2.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[doc(alias("PCMG", "V-cycle"))]
pub struct Multigrid<'a, T: Scalar> {
    levels: Vec<CycleLevel<'a, T>>,
    coarsest: Box<dyn Preconditioner<T> + 'a>,
    cycle: Cycle,
    /// The ranks that must hear of a part's failure, unless the parts see to that.
    polled: Communicator,
}

struct CycleLevel<'a, T: Scalar> {
    operator: Box<dyn Operator<T> + 'a>,
    smoother: Box<dyn Smoother<T> + 'a>,
    transfer: Box<dyn Transfer<T> + 'a>,
    residual: Buffer<T>,
    coarse_rhs: Buffer<T>,
    correction: Buffer<T>,
    /// Whether a V cycle visits the next level twice.
    revisits: bool,
}

/// Stacks the levels of a [`Multigrid`] cycle, finest first.
#[must_use]
pub struct MultigridBuilder<'a, T: Scalar> {
    levels: Vec<CycleLevel<'a, T>>,
    cycle: Cycle,
    guard: Guard,
}

impl<'a, T: Scalar> MultigridBuilder<'a, T> {
    /// Adds a level below those so far. Pass a reference or an `Arc` to share the operator with a
    /// Krylov method.
    pub fn level(
        mut self,
        operator: impl Operator<T> + 'a,
        smoother: impl Smoother<T> + 'a,
        transfer: impl Transfer<T> + 'a,
    ) -> Self {
        self.levels.push(CycleLevel {
            residual: Buffer::zeros(operator.size()),
            coarse_rhs: Buffer::zeros(transfer.coarse_size()),
            correction: Buffer::zeros(transfer.coarse_size()),
            operator: Box::new(operator),
            smoother: Box::new(smoother),
            transfer: Box::new(transfer),
            revisits: false,
        });
        self
    }

    /// Chooses the cycle. The default is V.
    pub fn cycle(self, cycle: Cycle) -> Self {
        Self { cycle, ..self }
    }

    /// Lets a V cycle visit the level that is added next twice.
    #[doc(hidden)]
    pub fn revisiting(mut self) -> Self {
        self.levels.last_mut().into_iter().for_each(|level| level.revisits = true);
        self
    }

    /// Adds the levels of another list below those so far.
    #[doc(hidden)]
    pub fn above(mut self, coarser: Self) -> Self {
        self.levels.extend(coarser.levels);
        self
    }

    #[doc(hidden)]
    pub fn guard(self, guard: Guard) -> Self {
        Self { guard, ..self }
    }

    /// Ends the list with the solver of the coarsest level, and checks that the sizes chain.
    ///
    /// # Errors
    ///
    /// The sizes of the parts do not chain.
    pub fn build(self, coarsest: impl Preconditioner<T> + 'a) -> Result<Multigrid<'a, T>, Error> {
        let mut below = coarsest.size();
        for level in self.levels.iter().rev() {
            check_sizes("the coarse side of a transfer", below, &[level.transfer.coarse_size()])?;
            below = level.operator.size();
            check_sizes("the fine side of a transfer", below, &[level.transfer.fine_size()])?;
        }
        let finest = self.levels.first().filter(|_| self.guard == Guard::Polls);
        let polled = finest.map(|level| level.operator.communicator()).unwrap_or_default();
        Ok(Multigrid {
            levels: self.levels,
            coarsest: Box::new(coarsest),
            cycle: self.cycle,
            polled,
        })
    }
}

impl<'a, T: Scalar> Multigrid<'a, T> {
    /// Starts an empty list of levels.
    pub fn builder() -> MultigridBuilder<'a, T> {
        MultigridBuilder { levels: Vec::new(), cycle: Cycle::default(), guard: Guard::Polls }
    }
}

/// The levels from one of them down.
struct Subcycle<'s, 'a, T: Scalar> {
    levels: &'s mut [CycleLevel<'a, T>],
    coarsest: &'s mut dyn Preconditioner<T>,
}

impl<T: Scalar> Subcycle<'_, '_, T> {
    /// Improves `x` by one cycle.
    fn improve(&mut self, cycle: Cycle, guess: Guess, b: &[T], x: &mut [T]) -> Result<(), Error> {
        let [level, below @ ..] = &mut *self.levels else { return self.coarsest.apply(b, x) };
        let CycleLevel { operator, smoother, transfer, residual, coarse_rhs, correction, revisits } =
            level;
        // The coarsest solver starts from zero, so a second visit would repeat the first.
        let second_visit =
            cycle.second_visit().or(revisits.then_some(cycle)).filter(|_| !below.is_empty());
        let mut coarser = Subcycle { levels: below, coarsest: self.coarsest };

        smoother.smooth_with_residual(&**operator, guess, b, x, residual)?;
        transfer.restrict(residual, coarse_rhs)?;
        coarser.improve(cycle, Guess::Zero, coarse_rhs, correction)?;
        if let Some(cycle) = second_visit {
            coarser.improve(cycle, Guess::Given, coarse_rhs, correction)?;
        }
        transfer.prolong_and_add(correction, x)?;
        smoother.post_smooth(&**operator, b, x, residual)
    }

    /// Improves `x` in `Aᴴ x = b` by the adjoint of a cycle: the adjoint of each step, in reverse.
    fn improve_adjoint(&mut self, cycle: Cycle, b: &[T], x: &mut [T]) -> Result<(), Error> {
        let [level, below @ ..] = &mut *self.levels else {
            return self.coarsest.apply_adjoint(b, x);
        };
        let CycleLevel { operator, smoother, transfer, residual, coarse_rhs, correction, revisits } =
            level;
        let second_visit =
            cycle.second_visit().or(revisits.then_some(cycle)).filter(|_| !below.is_empty());
        let (mut coarser, adjoint) =
            (Subcycle { levels: below, coarsest: self.coarsest }, Adjoint(&**operator));

        smoother.smooth_adjoint(Stage::After, &adjoint, b, x, residual)?;
        adjoint.residual(b, x, residual)?;
        transfer.restrict(residual, coarse_rhs)?;
        vector::clear(correction);
        for cycle in second_visit.into_iter().chain([cycle]) {
            coarser.improve_adjoint(cycle, coarse_rhs, correction)?;
        }
        transfer.prolong_and_add(correction, x)?;
        smoother.smooth_adjoint(Stage::Before, &adjoint, b, x, residual)
    }
}

impl<T: Scalar> Preconditioner<T> for Multigrid<'_, T> {
    fn size(&self) -> usize {
        self.levels.first().map_or(self.coarsest.size(), |level| level.operator.size())
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        self.polled.clone().together(|| {
            check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
            let mut all = Subcycle { levels: &mut self.levels, coarsest: &mut *self.coarsest };
            all.improve(self.cycle, Guess::Zero, r, z)
        })
    }

    fn apply_adjoint(&mut self, r: &[T], z: &mut [T]) -> Result<(), Error> {
        if self.is_symmetric() {
            return self.apply(r, z);
        }
        self.polled.clone().together(|| {
            check_sizes("a vector", self.size(), &[r.len(), z.len()])?;
            vector::clear(z);
            let mut all = Subcycle { levels: &mut self.levels, coarsest: &mut *self.coarsest };
            all.improve_adjoint(self.cycle, r, z)
        })
    }

    fn condensation(&mut self) -> Option<&mut dyn Condensation<T>> {
        self.coarsest.condensation().filter(|_| self.levels.is_empty())
    }

    fn is_symmetric(&self) -> bool {
        // With at most two smoothed levels, the F cycle is the W cycle.
        (self.cycle != Cycle::F || self.levels.len() <= 2)
            && self.coarsest.is_symmetric()
            && self
                .levels
                .iter()
                .all(|level| level.smoother.is_symmetric() && level.operator.is_symmetric())
    }

    fn is_linear(&self) -> bool {
        self.coarsest.is_linear() && self.levels.iter().all(|level| level.smoother.is_linear())
    }
}

impl<T: Scalar> fmt::Debug for Multigrid<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sizes: Vec<usize> = self
            .levels
            .iter()
            .map(|level| level.operator.size())
            .chain([self.coarsest.size()])
            .collect();
        f.debug_struct("Multigrid").field("cycle", &self.cycle).field("sizes", &sizes).finish()
    }
}

impl<T: Scalar> fmt::Debug for MultigridBuilder<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MultigridBuilder").field("cycle", &self.cycle).finish_non_exhaustive()
    }
}
