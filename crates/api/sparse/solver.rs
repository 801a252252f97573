//! The solver, and what it tells of itself.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::composition::Symbolic;
use super::fallbacks::Fallbacks;
use super::numeric::Numeric;
use super::system::SparseSystem;
use super::{SparseSolverBuilder, Survey};
use crate::cycle::Progress;
use crate::linalg::{Double, Migration, Renumbered, Reordering};
use crate::{Error, IntoSparse, Level, Precision, Preconditioner, Spectrum, Warning};

/// A solver of `A x = b` for a real or complex sparse matrix, set up for any number of solves.
///
/// ```
/// use schwarz_mg::{SparseSolver, Variant, gallery};
///
/// let problem = gallery::FivePoint::new(40).wind([10.0, 20.0]).problem()?;
/// let mut solver = SparseSolver::builder().subdomains(8).schwarz(Variant::Ras).build(&problem.matrix)?;
/// let mut x = vec![0.0; problem.rhs.len()];
/// assert!(solver.solve(&problem.rhs, &mut x)?.relative_residual <= 1e-8);
/// # Ok::<(), schwarz_mg::Error>(())
/// ```
///
/// By default a small matrix is factorised, an elliptic one gets algebraic multigrid with Schwarz
/// smoothers, and a saddle point gets that by fields. Any other gets RAS with exact local solves under
/// GMRES(300), after a row matching if its diagonal has zeros. If such a choice cannot be set up or does
/// not converge, a stronger one takes over, with a [warning](Self::warnings).
#[doc(alias = "AMG")]
pub struct SparseSolver<T: Double> {
    pub(super) system: SparseSystem<T>,
    pub(super) reordering: Option<Reordering>,
    /// Where the rows have gone that each rank gave.
    pub(super) migration: Option<Arc<Migration>>,
    pub(super) asked_subdomains: Option<usize>,
    pub(super) symbolic: Symbolic,
    pub(super) numeric: Renumbered<T, Numeric<T>>,
    pub(super) fallbacks: Fallbacks,
    /// The settings to start again with, should a whole matrix fail by fields.
    pub(super) without_fields: Option<SparseSolverBuilder<T>>,
    /// Why the latest solve had to give up.
    pub(super) dead_end: Option<Warning>,
}

impl<T: Double> SparseSolver<T> {
    /// The default settings.
    pub fn builder() -> SparseSolverBuilder<T> {
        SparseSolverBuilder::default()
    }

    /// Sets up for `matrix` with the default settings.
    ///
    /// # Errors
    ///
    /// Those of [`SparseSolverBuilder::build`].
    pub fn new(matrix: impl IntoSparse<T>) -> Result<Self, Error> {
        Self::builder().build(matrix)
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.numeric.krylov.observe(observer);
    }

    /// The preconditioner, for use in another iteration. There is none if set-up has matched the rows
    /// to a diagonal with zeros, or has divided a whole matrix among ranks.
    #[inline(never)]
    pub fn preconditioner(&mut self) -> Option<&mut dyn Preconditioner<T>> {
        match &self.reordering {
            None if let Some(migration) = &self.migration => {
                Some(self.numeric.set_migration(migration))
            }
            None => Some(self.numeric.krylov.preconditioner()),
            Some(order) if order.is_renumbering() => Some(self.numeric.set_order(order)),
            Some(_) => None,
        }
    }

    /// The ends of the spectrum of the preconditioned matrix. It needs [double](Precision::Double) precision.
    ///
    /// # Errors
    ///
    /// [`Error::Cycle`] if the preconditioner is no fixed linear map, or the spectrum is out of reach.
    pub fn spectrum(&mut self) -> Result<Spectrum, Error> {
        Ok(Spectrum::extremes(&self.system.matrix, self.numeric.krylov.preconditioner())?)
    }

    /// As [`spectrum`](Self::spectrum) with every eigenvalue, for at most 5000 unknowns.
    ///
    /// # Errors
    ///
    /// [`Error::Cycle`] if the preconditioner is no fixed linear map, or the spectrum is out of reach.
    pub fn complete_spectrum(&mut self) -> Result<Spectrum, Error> {
        Ok(Spectrum::complete(&self.system.matrix, self.numeric.krylov.preconditioner())?)
    }

    /// What set-up saw in the matrix, after any row matching.
    pub fn survey(&self) -> &Survey {
        &self.system.survey
    }

    /// Whether the rows were permuted to bring large entries to a diagonal that had zeros.
    pub fn has_matched_rows(&self) -> bool {
        self.reordering.as_ref().is_some_and(|reordering| reordering.is_matched)
    }

    /// The levels of the preconditioner, finest first.
    pub fn levels(&self) -> &[Level] {
        &self.numeric.levels
    }

    /// The number of subdomains on the finest level.
    pub fn subdomain_count(&self) -> usize {
        self.symbolic.subdomain_count()
    }

    /// The precision of the preconditioner.
    pub fn precision(&self) -> Precision {
        self.numeric.precision
    }

    /// What set-up and the solves so far have worked around.
    pub fn warnings(&self) -> Vec<Warning> {
        let (used, mended) = (self.subdomain_count(), &self.numeric.mended);
        let count = self
            .asked_subdomains
            .filter(|&asked| asked != used)
            .map(|asked| Warning::SubdomainCount { asked, used });
        let mended = (!mended.is_empty()).then(|| Warning::Mended(mended.clone()));
        let of_fallbacks = self.fallbacks.warnings.iter().chain(&self.dead_end).cloned();
        count.into_iter().chain(of_fallbacks).chain(mended).collect()
    }

    #[doc(hidden)]
    pub fn analysis_count(&self) -> usize {
        self.symbolic.analysis_count()
    }
}

impl<T: Double> std::fmt::Debug for SparseSolver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SparseSolver").field("levels", &self.levels()).finish_non_exhaustive()
    }
}
