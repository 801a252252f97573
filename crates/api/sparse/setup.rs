//! Sets a solver up for a matrix, for new values, or again without its fields.

use std::sync::Arc;

use super::fallbacks::{BuiltMethod, Extent, Fallbacks, is_breakdown};
use super::numeric::Numeric;
use super::system::SparseSystem;
use super::{SparseSolver, SparseSolverBuilder};
use crate::linalg::{DistributedMatrix, Double, Renumbered, Reordering, WideRows, parallel};
use crate::{Error, IntoSparse, Operator, Report, SparseMatrix, Subdomains, Warning, linalg};

impl<T: Double> SparseSolver<T> {
    #[inline(never)]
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
            let rows = reordering.own_rows(&matrix)?;
            parallel::discard(matrix);
            rows
        } else {
            matrix
        };
        let system =
            SparseSystem::new(own, DistributedMatrix::square(&settings.communicator, rows)?)?;
        let without_fields = settings
            .second_field
            .as_ref()
            .map(|_| SparseSolverBuilder { second_field: None, ..settings.clone() });
        let extent = if without_fields.is_some() { Extent::Fields } else { Extent::All };
        match (Fallbacks::begin(&system, extent), without_fields) {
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
                solver
                    .fallbacks
                    .warnings
                    .insert(0, Warning::SetUpFailed { cause: error.to_string() });
                Ok(solver)
            }
            (Err(error), _) => Err(error),
        }
    }

    #[inline(never)]
    pub(super) fn for_own_rows(
        settings: &SparseSolverBuilder<T>,
        rows: WideRows<T>,
    ) -> Result<Self, Error> {
        let mut matrix = DistributedMatrix::square(&settings.communicator, rows)?;
        let mut settings = settings.completed(&matrix)?;
        let migration = settings.compacted(&mut matrix)?.map(Arc::new);
        let system = SparseSystem::new(settings, matrix)?;
        let first = Fallbacks::begin(&system, Extent::All)?;
        Ok(Self { migration, ..Self::with(system, first) })
    }

    fn with(
        system: SparseSystem<T>,
        (fallbacks, BuiltMethod { symbolic, numeric }): (Fallbacks, BuiltMethod<T>),
    ) -> Self {
        Self {
            asked_subdomains: system.settings.subdomains.as_ref().and_then(Subdomains::count),
            system,
            reordering: None,
            migration: None,
            symbolic,
            numeric: Renumbered::new(numeric),
            fallbacks,
            without_fields: None,
            dead_end: None,
        }
    }

    /// Starts again without the fields that gave this report, and says whether it could.
    pub(super) fn match_rows(&mut self, report: &Report) -> Result<bool, Error> {
        let Some(settings) = self.without_fields.take() else { return Ok(false) };
        let whole = whole_matrix(&self.system, &self.reordering)?;
        let attempt = || settings.communicator.attempt(|| Self::reordered(&settings, whole));
        let mut solver = match parallel::in_pool(attempt) {
            Ok(solver) => solver,
            Err(error) => {
                self.fallbacks.warnings.push(Warning::SetUpFailed { cause: error.to_string() });
                return Ok(false);
            }
        };
        let earlier =
            self.fallbacks.warnings.drain(..).chain([Warning::Escalated(Box::new(report.clone()))]);
        solver.fallbacks.warnings.splice(0..0, earlier);
        solver.numeric.krylov.succeed(&mut self.numeric.krylov);
        *self = solver;
        Ok(true)
    }

    pub(super) fn adopt(&mut self, mut numeric: Numeric<T>) {
        numeric.krylov.succeed(&mut self.numeric.krylov);
        self.numeric = Renumbered::new(numeric);
    }

    /// Replaces the matrix by one with the same pattern. The subdomains, the coarse unknowns and the
    /// symbolic factors are kept, unless other rows now only fix a value or the method is by fields. After
    /// an error the solver still has the old matrix.
    ///
    /// # Errors
    ///
    /// [`Error::PatternChanged`], and those of [`SparseSolverBuilder::build`].
    #[doc(alias = "KSPSetOperators")]
    pub fn update_values(&mut self, matrix: impl IntoSparse<T>) -> Result<(), Error> {
        self.update_rows(matrix.into_wide_rows())
    }

    #[inline(never)]
    pub(super) fn update_rows(
        &mut self,
        rows: Result<WideRows<T>, linalg::Error>,
    ) -> Result<(), Error> {
        let ranks = self.system.matrix.communicator();
        ranks.together(|| {
            let rows = match &self.reordering {
                Some(reordering) => reordering.own_rows(&rows?.narrowed()?)?.into(),
                None => rows?,
            };
            let mut matrix = DistributedMatrix::square(&ranks, rows)?;
            if let Some(migration) = &self.migration {
                matrix = migration.matrix(&matrix)?;
            }
            let system = SparseSystem::new(self.system.settings.clone(), matrix)?;
            if !system.matrix.has_pattern_of(&self.system.matrix) {
                return Err(Error::PatternChanged);
            }
            let numeric = parallel::in_pool(|| {
                if system.fixes_the_rows_of(&self.system)? {
                    return system.numeric(&mut self.symbolic);
                }
                let mut symbolic = system.symbolic(self.symbolic.strategy.clone())?;
                system.numeric(&mut symbolic).inspect(|_| self.symbolic = symbolic)
            })?;
            self.system = system;
            self.adopt(numeric);
            Ok(())
        })
    }
}

/// The matrix that a system was made from, on every rank.
fn whole_matrix<T: Double>(
    system: &SparseSystem<T>,
    reordering: &Option<Reordering>,
) -> Result<SparseMatrix<T>, Error> {
    let whole = system.matrix.gathered()?;
    Ok(reordering.as_ref().map_or_else(|| (*whole).clone(), |it| it.original(&whole)))
}
