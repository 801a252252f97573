//! A solve: the vectors in the solver's order, and one method after another until one converges.

use ndarray::{ArrayView2, ArrayViewMut2};

use super::SparseSolver;
use super::fallbacks::BuiltMethod;
use crate::error::finished;
use crate::linalg::{Double, check_sizes, vector};
use crate::{Error, Krylov, Operator, Reason, Report, cycle};

impl<T: Double> SparseSolver<T> {
    /// Solves `A x = b`, starting from the given `x`.
    ///
    /// # Errors
    ///
    /// [`Error::NotConverged`] holds the report; `x` then keeps the last iterate. [`Error::Incompatible`]
    /// if a singular system has no solution. Both vectors must be finite, with an entry for each row.
    #[inline(never)]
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

    /// Solves for each column of `b` in turn, starting from that column of `x`. It stops at the
    /// first that does not converge.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve). Both arrays must have equally many columns.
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

    /// Changes the [tolerance](Krylov::tolerance) and the [limit](Krylov::max_iterations) for the solves that follow.
    /// `None` stands for the default.
    ///
    /// # Errors
    ///
    /// The tolerance must lie between 0 and 1.
    pub fn set_stopping(
        &mut self,
        tolerance: Option<f64>,
        max_iterations: Option<usize>,
    ) -> Result<(), Error> {
        let krylov: Krylov =
            self.system.settings.krylov.clone().stopping(tolerance, max_iterations);
        krylov.check()?;
        if let Some(settings) = &mut self.without_fields {
            settings.krylov = krylov.clone();
        }
        self.system.settings.krylov = krylov;
        Ok(())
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
            let patience =
                self.fallbacks.patience(&self.symbolic.strategy, settings.chosen_limit(), spent);
            self.numeric.krylov.limit_iterations(settings.iteration_limit() - spent, patience);
            self.numeric.krylov.set_tolerance(settings.chosen_tolerance());
            self.system.fixed.impose(b, x);
            let report = finished(self.numeric.krylov.solve(b, x))?;
            let report = report.after(earlier.take());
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
        let Some(BuiltMethod { symbolic, numeric }) = self.fallbacks.advance(&self.system, report)
        else {
            self.dead_end = Some(self.fallbacks.dead_end(&self.system));
            return false;
        };
        self.symbolic = symbolic;
        self.adopt(numeric);
        true
    }
}
