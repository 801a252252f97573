use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2};

use super::chain::{Chain, Extent, Link, is_breakdown};
use super::composition::Symbolic;
use super::system::{Numeric, System};
use super::{SparseSolverBuilder, Survey};
use crate::cycle::{self, Progress};
use crate::error::finished;
use crate::linalg::{
    DistributedMatrix, Double, Migration, Renumbered, Reordering, WideRows, check_sizes, parallel,
    vector,
};
use crate::{
    Error, IntoSparse, Level, Operator, Precision, Preconditioner, Reason, Report, SparseMatrix,
    Spectrum, Subdomains, Warning,
};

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
pub struct SparseSolver<T: Double> {
    system: System<T>,
    reordering: Option<Reordering>,
    /// Where the rows have gone that each rank gave.
    migration: Option<Arc<Migration>>,
    asked_subdomains: Option<usize>,
    symbolic: Symbolic,
    numeric: Renumbered<T, Numeric<T>>,
    chain: Chain,
    /// The settings to start again with, should a whole matrix fail by fields.
    without_fields: Option<SparseSolverBuilder<T>>,
    /// Why the latest solve had to give up.
    dead_end: Option<Warning>,
}

impl<T: Double> SparseSolver<T> {
    /// The default settings.
    pub fn builder() -> SparseSolverBuilder<T> {
        SparseSolverBuilder::default()
    }

    /// Sets up for `matrix` with the default settings.
    pub fn new(matrix: impl IntoSparse<T>) -> Result<Self, Error> {
        Self::builder().build(matrix)
    }

    pub(super) fn for_whole(
        settings: &SparseSolverBuilder<T>,
        matrix: SparseMatrix<T>,
    ) -> Result<Self, Error> {
        matrix.check_square()?;
        let whole = DistributedMatrix::whole(matrix);
        Self::reordered(&settings.completed(&whole)?, whole.into_own_rows()?)
    }

    fn reordered(
        settings: &SparseSolverBuilder<T>,
        matrix: SparseMatrix<T>,
    ) -> Result<Self, Error> {
        let (reordering, own) = settings.reordering(&matrix)?;
        let rows = if let Some(reordering) = &reordering {
            reordering.own_rows(&{ matrix })?
        } else {
            matrix
        };
        let system = System::new(own, DistributedMatrix::square(&settings.communicator, rows)?)?;
        let without_fields = settings
            .second_field
            .as_ref()
            .map(|_| SparseSolverBuilder { second_field: None, ..settings.clone() });
        let extent = if without_fields.is_some() { Extent::Fields } else { Extent::All };
        match (Chain::begin(&system, extent), without_fields) {
            (Ok(first), without_fields) => {
                let asked_subdomains = settings.subdomains.as_ref().and_then(Subdomains::count);
                Ok(Self {
                    reordering,
                    asked_subdomains,
                    without_fields,
                    ..Self::with(system, first)
                })
            }
            (Err(error), Some(settings)) if settings.communicator.all(is_breakdown(&error))? => {
                let mut solver = Self::reordered(&settings, whole_matrix(&system, &reordering)?)?;
                solver.chain.warnings.insert(0, Warning::SetUpFailed { cause: error.to_string() });
                Ok(solver)
            }
            (Err(error), _) => Err(error),
        }
    }

    pub(super) fn for_own_rows(
        settings: &SparseSolverBuilder<T>,
        rows: WideRows<T>,
    ) -> Result<Self, Error> {
        let mut matrix = DistributedMatrix::square(&settings.communicator, rows)?;
        let mut settings = settings.completed(&matrix)?;
        let migration = settings.compacted(&mut matrix)?.map(Arc::new);
        let system = System::new(settings, matrix)?;
        let first = Chain::begin(&system, Extent::All)?;
        Ok(Self { migration, ..Self::with(system, first) })
    }

    fn with(system: System<T>, (chain, Link { symbolic, numeric }): (Chain, Link<T>)) -> Self {
        Self {
            asked_subdomains: system.settings.subdomains.as_ref().and_then(Subdomains::count),
            system,
            reordering: None,
            migration: None,
            symbolic,
            numeric: Renumbered::new(numeric),
            chain,
            without_fields: None,
            dead_end: None,
        }
    }

    /// Solves `A x = b`, starting from the given `x`.
    ///
    /// Not converging is [`Error::NotConverged`], which holds the report; `x` then keeps the last
    /// iterate.
    pub fn solve(&mut self, b: &[T], x: &mut [T]) -> Result<Report, Error> {
        let ranks = self.system.matrix.communicator();
        let report = ranks.together(|| {
            let report = self.solve_reordered(b, x, None)?;
            if self.dead_end.is_none() || !self.match_rows(&report)? {
                return Ok::<_, Error>(report);
            }
            if report.worst_residual() >= 1.0 {
                vector::clear(x);
            }
            self.solve_reordered(b, x, Some(report))
        })?;
        if report.converged { Ok(report) } else { Err(Error::NotConverged(Box::new(report))) }
    }

    fn solve_reordered(
        &mut self,
        b: &[T],
        x: &mut [T],
        earlier: Option<Report>,
    ) -> Result<Report, Error> {
        if self.reordering.is_some() || self.migration.is_some() {
            cycle::check_finite("the right-hand side", b)?;
            cycle::check_finite("the initial guess", x)?;
        }
        if let Some(migration) = self.migration.clone() {
            check_sizes("the right-hand side", migration.before().own().len(), &[b.len()])?;
            check_sizes("the solution", b.len(), &[x.len()])?;
            let mut moved = migration.forward(x)?;
            let report = self.solve_own(&migration.forward(b)?, &mut moved, earlier)?;
            return Ok(migration.backward(&moved, x).map(|()| report)?);
        }
        let Some(reordering) = &self.reordering else { return self.solve_own(b, x, earlier) };
        let (own_b, mut own_x) = (
            reordering.own_equations("the right-hand side", b)?,
            reordering.own_unknowns("the solution", x)?,
        );
        let report = self.solve_own(&own_b, &mut own_x, earlier)?;
        self.reordering.iter().try_for_each(|reordering| reordering.restore(&own_x, x))?;
        Ok(report)
    }

    /// Starts again without the fields that gave this report, and says whether it could.
    fn match_rows(&mut self, report: &Report) -> Result<bool, Error> {
        let Some(settings) = self.without_fields.take() else { return Ok(false) };
        let whole = whole_matrix(&self.system, &self.reordering)?;
        let attempt = || settings.communicator.attempt(|| Self::reordered(&settings, whole));
        let mut solver = match parallel::in_pool(attempt) {
            Ok(solver) => solver,
            Err(error) => {
                self.chain.warnings.push(Warning::SetUpFailed { cause: error.to_string() });
                return Ok(false);
            }
        };
        let earlier =
            self.chain.warnings.drain(..).chain([Warning::Escalated(Box::new(report.clone()))]);
        solver.chain.warnings.splice(0..0, earlier);
        solver.numeric.krylov.succeed(&mut self.numeric.krylov);
        *self = solver;
        Ok(true)
    }

    /// Solves for each column of `b` in turn, starting from that column of `x`. It stops at the
    /// first that does not converge.
    pub fn solve_columns(
        &mut self,
        b: ArrayView2<'_, T>,
        mut x: ArrayViewMut2<'_, T>,
    ) -> Result<Vec<Report>, Error> {
        check_sizes("a row of the solutions", b.ncols(), &[x.ncols()])?;
        let solve = |column: usize| {
            let mut values = x.column(column).to_vec();
            let outcome = self.solve(&b.column(column).to_vec(), &mut values);
            x.column_mut(column).iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
            outcome
        };
        (0..b.ncols()).map(solve).collect()
    }

    /// The report, whether or not the solve converged.
    fn solve_own(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut earlier: Option<Report>,
    ) -> Result<Report, Error> {
        check_sizes("the right-hand side", self.system.matrix.size(), &[b.len()])?;
        self.check_compatible(b)?;
        self.dead_end = None;
        let settings = self.system.settings.krylov.clone();
        loop {
            let spent = earlier
                .as_ref()
                .filter(|_| settings.chosen_limit().is_some())
                .map_or(0, |report| report.iterations);
            let patience = self
                .chain
                .patience(&self.symbolic.recipe)
                .filter(|_| settings.chosen_limit().is_none());
            self.numeric.krylov.limit_iterations(settings.iteration_limit() - spent, patience);
            self.system.fixed.impose(b, x);
            let report = finished(self.numeric.krylov.solve(b, x))?;
            let report = earlier
                .take()
                .into_iter()
                .fold(report, |later, earlier| earlier.followed_by(later));
            let is_final = matches!(report.reason, Reason::Converged | Reason::Stopped)
                || report.reason == Reason::RoundingLevel && report.worst_residual() < 1e-5;
            if is_final
                || settings.chosen_limit().is_some_and(|limit| report.iterations >= limit)
                || !self.escalate(&report)
            {
                self.numeric
                    .null_space
                    .iter_mut()
                    .try_for_each(|null_space| null_space.remove_from(x))?;
                return Ok(report);
            }
            if report.worst_residual() >= 1.0 {
                vector::clear(x);
            }
            earlier = Some(report);
        }
    }

    fn check_compatible(&mut self, b: &[T]) -> Result<(), Error> {
        let Some(null_space) =
            self.numeric.null_space.as_mut().filter(|_| self.system.survey.is_symmetric)
        else {
            return Ok(());
        };
        let part = null_space.part_of(b)?;
        let original = |row: usize| match &self.migration {
            Some(migration) => migration.origin_of(row),
            None => Ok(self.reordering.as_ref().map_or(row, |it| it.unknowns[row] as usize)),
        };
        match part.length / self.system.matrix.communicator().norm(b)? {
            share if share > self.system.settings.krylov.tolerance_in_use().max(1e-13) => {
                Err(Error::Incompatible { share, row: part.row.map(original).transpose()? })
            }
            _ => Ok(()),
        }
    }

    /// Moves to the next method, and says whether there was one.
    fn escalate(&mut self, report: &Report) -> bool {
        let Some(Link { symbolic, numeric }) = self.chain.advance(&self.system, report) else {
            self.dead_end = Some(self.chain.dead_end(&self.system));
            return false;
        };
        self.symbolic = symbolic;
        self.adopt(numeric);
        true
    }

    fn adopt(&mut self, mut numeric: Numeric<T>) {
        numeric.krylov.succeed(&mut self.numeric.krylov);
        self.numeric = Renumbered::new(numeric);
    }

    /// Replaces the matrix by one with the same pattern. The subdomains, the coarse unknowns and the
    /// symbolic factors are kept, unless other rows now only fix a value or the method is by fields. After
    /// an error the solver still has the old matrix.
    pub fn update_values(&mut self, matrix: impl IntoSparse<T>) -> Result<(), Error> {
        let (rows, ranks) = (matrix.into_wide_rows(), self.system.matrix.communicator());
        ranks.together(|| {
            let rows = match &self.reordering {
                Some(reordering) => reordering.own_rows(&rows?.narrowed()?)?.into(),
                None => rows?,
            };
            let mut matrix = DistributedMatrix::square(&ranks, rows)?;
            if let Some(migration) = &self.migration {
                matrix = migration.matrix(&matrix)?;
            }
            let system = System::new(self.system.settings.clone(), matrix)?;
            if !system.matrix.has_pattern_of(&self.system.matrix) {
                return Err(Error::PatternChanged);
            }
            let numeric = parallel::in_pool(|| {
                if system.fixes_the_rows_of(&self.system)? {
                    return system.numeric(&mut self.symbolic);
                }
                let mut symbolic = system.symbolic(self.symbolic.recipe.clone())?;
                system.numeric(&mut symbolic).inspect(|_| self.symbolic = symbolic)
            })?;
            self.system = system;
            self.adopt(numeric);
            Ok(())
        })
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.numeric.krylov.observe(observer);
    }

    /// The preconditioner, for use in another iteration. There is none if set-up has matched the rows
    /// to a diagonal with zeros, or has divided a whole matrix among ranks.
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
    pub fn spectrum(&mut self) -> Result<Spectrum, Error> {
        Ok(Spectrum::extremes(&self.system.matrix, self.numeric.krylov.preconditioner())?)
    }

    /// As [`spectrum`](Self::spectrum) with every eigenvalue, for at most 5000 unknowns.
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
        let of_chain = self.chain.warnings.iter().chain(&self.dead_end).cloned();
        count.into_iter().chain(of_chain).chain(mended).collect()
    }

    #[doc(hidden)]
    pub fn analysis_count(&self) -> usize {
        self.symbolic.analysis_count()
    }
}

/// The matrix that a system was made from, on every rank.
fn whole_matrix<T: Double>(
    system: &System<T>,
    reordering: &Option<Reordering>,
) -> Result<SparseMatrix<T>, Error> {
    let whole = system.matrix.gathered()?;
    Ok(reordering.as_ref().map_or_else(|| (*whole).clone(), |it| it.original(&whole)))
}

impl<T: Double> std::fmt::Debug for SparseSolver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SparseSolver").field("levels", &self.levels()).finish_non_exhaustive()
    }
}
