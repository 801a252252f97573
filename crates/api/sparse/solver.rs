use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewMut2};

use super::composition::{Composition, Symbolic, System};
use super::recipe::{Coarse, Recipe};
use super::{SparseSolverBuilder, Survey};
use crate::arrangement::Arrangement;
use crate::cycle::{self, KrylovSolver, Progress, Side};
use crate::error::finished;
use crate::linalg::parallel;
use crate::linalg::{
    DistributedMatrix, Double, Energy, Guard, NullSpace, PackedMatrix, check_sizes, vector,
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
/// By default a small matrix is factorised, an elliptic one gets smoothed aggregation with Schwarz
/// smoothers, and any other gets RAS with exact local solves under GMRES(300), after a row matching
/// if its diagonal has zeros. If such a choice does not converge, a stronger one takes over, with a
/// [warning](Self::warnings).
pub struct SparseSolver<T: Double> {
    system: System<T>,
    arrangement: Option<Arrangement>,
    asked_subdomains: Option<usize>,
    symbolic: Symbolic,
    stronger: VecDeque<Recipe>,
    numeric: Numeric<T>,
    escalations: Vec<Warning>,
}

/// What depends on the matrix's values.
struct Numeric<T: Double> {
    krylov: KrylovSolver<'static, T>,
    null_space: Option<NullSpace<T>>,
    levels: Vec<Level>,
    mended: Vec<usize>,
    precision: Precision,
}

impl<T: Double> System<T> {
    fn new(settings: SparseSolverBuilder<T>, rows: SparseMatrix<T>) -> Result<Self, Error> {
        settings.check()?;
        let matrix = Arc::new(DistributedMatrix::square(&settings.communicator, rows)?);
        for vector in settings.near_null.iter().chain(&settings.null_space) {
            check_sizes("a null or near-null vector", matrix.size(), &[vector.len()])?;
            cycle::check_finite("a null or near-null vector", vector)?;
        }
        settings.local_matrix.iter().try_for_each(|local| {
            check_sizes("the local matrix", matrix.size(), &[local.size()])
        })?;
        Ok(Self { survey: Survey::of(&matrix)?, settings, matrix })
    }

    fn null_space(&self) -> Result<Option<NullSpace<T>>, Error> {
        let vectors = match &self.settings.null_space[..] {
            [] if self.survey.annihilates_constants => vec![vec![T::one(); self.matrix.size()]],
            [] => return Ok(None),
            given => given.to_vec(),
        };
        let (ranks, mut image) = (self.matrix.communicator(), vec![T::zero(); self.matrix.size()]);
        let null_space = NullSpace::new(&ranks, vectors)?;
        for vector in null_space.basis().iter().filter(|_| !self.settings.null_space.is_empty()) {
            self.matrix.apply(vector, &mut image)?;
            if ranks.norm(&image)? > 1e-8 * self.survey.greatest_diagonal {
                return Err(Error::Inapplicable {
                    setting: "the null space",
                    reason: "the matrix does not annihilate it",
                });
            }
        }
        Ok(Some(null_space))
    }

    fn numeric(&self, symbolic: &mut Symbolic) -> Result<Numeric<T>, Error> {
        let Self { settings, matrix, survey } = self;
        let Composition { mut preconditioner, levels, mut mended, precision } =
            self.compose(symbolic)?;
        let null_space = self.null_space()?;
        if let Some(null_space) = &null_space {
            preconditioner =
                Box::new(null_space.clone().deflate(preconditioner, survey.is_symmetric));
            mended.retain(|_| symbolic.decomposition.count() > 1);
        }
        let krylov = settings
            .krylov
            .clone()
            .guard(Guard::Postpones)
            .default_restart(if symbolic.recipe.coarse == Coarse::Aggregation { 30 } else { 300 })
            .basis(if symbolic.recipe.coarse == Coarse::None && precision == Precision::Single {
                cycle::Basis::Rounded
            } else {
                cycle::Basis::Full
            });
        let operator = PackedMatrix::new(matrix, 1.0);
        let krylov = match settings.energy.clone() {
            Some(energy) => {
                let energy = Energy(DistributedMatrix::square(&settings.communicator, energy)?);
                if let Some(method) =
                    krylov.chosen_method().filter(|&method| method != crate::Method::Gmres)
                {
                    return Err(
                        cycle::Error::OnlyForGmres { setting: "an energy norm", method }.into()
                    );
                }
                krylov.side(Side::Left).build_with_inner_product(
                    operator,
                    preconditioner,
                    energy,
                )?
            }
            None => krylov.build(operator, preconditioner)?,
        };
        Ok(Numeric { krylov, null_space, levels, mended, precision })
    }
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
        let (arrangement, own) = Arrangement::for_matrix(settings, &matrix)?;
        let rows = if let Some(arrangement) = &arrangement {
            arrangement.own_rows(&{ matrix })?
        } else {
            matrix
        };
        let asked_subdomains = settings.subdomains.as_ref().and_then(Subdomains::count);
        Ok(Self { asked_subdomains, ..Self::for_own_rows(own, rows, arrangement)? })
    }

    pub(super) fn for_own_rows(
        settings: SparseSolverBuilder<T>,
        rows: SparseMatrix<T>,
        arrangement: Option<Arrangement>,
    ) -> Result<Self, Error> {
        let system = System::new(settings, rows)?;
        let mut stronger = VecDeque::from(system.settings.recipes(&system.matrix, &system.survey)?);
        let first = stronger.pop_front().ok_or(Error::Inapplicable {
            setting: "the settings",
            reason: "no method fits them",
        })?;
        let mut symbolic = Symbolic::new(first, &system.matrix)?;
        let numeric = system.numeric(&mut symbolic)?;
        let asked_subdomains = system.settings.subdomains.as_ref().and_then(Subdomains::count);
        Ok(Self {
            system,
            arrangement,
            asked_subdomains,
            symbolic,
            stronger,
            numeric,
            escalations: Vec::new(),
        })
    }

    /// Solves `A x = b`, starting from the given `x`.
    ///
    /// Not converging is [`Error::NotConverged`], which holds the report; `x` then keeps the last
    /// iterate.
    pub fn solve(&mut self, b: &[T], x: &mut [T]) -> Result<Report, Error> {
        let ranks = self.system.matrix.communicator();
        let report = ranks.together(|| {
            let Some(arrangement) = &self.arrangement else { return self.solve_own(b, x) };
            cycle::check_finite("the right-hand side", b)?;
            cycle::check_finite("the initial guess", x)?;
            let (own_b, mut own_x) = (
                arrangement.own_equations("the right-hand side", b)?,
                arrangement.own_unknowns("the solution", x)?,
            );
            let report = self.solve_own(&own_b, &mut own_x)?;
            self.arrangement.iter().try_for_each(|arrangement| arrangement.restore(&own_x, x))?;
            Ok(report)
        })?;
        if report.converged { Ok(report) } else { Err(Error::NotConverged(Box::new(report))) }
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
    fn solve_own(&mut self, b: &[T], x: &mut [T]) -> Result<Report, Error> {
        check_sizes("the right-hand side", self.system.matrix.size(), &[b.len()])?;
        self.check_compatible(b)?;
        let (settings, mut earlier) = (self.system.settings.krylov.clone(), None::<Report>);
        loop {
            let spent = earlier
                .as_ref()
                .filter(|_| settings.chosen_limit().is_some())
                .map_or(0, |report| report.iterations);
            let is_impatient = self.symbolic.recipe.coarse == Coarse::Aggregation
                && !self.stronger.is_empty()
                && settings.chosen_limit().is_none();
            self.numeric.krylov.limit_iterations(settings.iteration_limit() - spent, is_impatient);
            let report = finished(self.numeric.krylov.solve(b, x))?;
            let report = earlier
                .take()
                .into_iter()
                .fold(report, |later, earlier| earlier.followed_by(later));
            let is_final = matches!(report.reason, Reason::Converged | Reason::Stopped)
                || report.reason == Reason::RoundingLevel && report.relative_residual < 1e-5;
            if is_final
                || settings.chosen_limit().is_some_and(|limit| report.iterations >= limit)
                || !self.escalate(&report)?
            {
                self.numeric
                    .null_space
                    .iter_mut()
                    .try_for_each(|null_space| null_space.remove_from(x))?;
                return Ok(report);
            }
            if report.relative_residual >= 1.0 {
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
        match null_space.part_of(b)? / self.system.matrix.communicator().norm(b)? {
            share if share > self.system.settings.krylov.tolerance_in_use().max(1e-13) => {
                Err(Error::Incompatible { share })
            }
            _ => Ok(()),
        }
    }

    /// Moves to the next recipe, and says whether there was one that fits the memory.
    fn escalate(&mut self, report: &Report) -> Result<bool, Error> {
        let Some(recipe) = self.stronger.pop_front() else { return Ok(false) };
        let built = Symbolic::new(recipe, &self.system.matrix)
            .and_then(|mut symbolic| Ok((self.system.numeric(&mut symbolic)?, symbolic)));
        let (numeric, symbolic) = match built {
            Err(_) if self.system.matrix.communicator().is_single() => return Ok(false),
            built => built?,
        };
        self.symbolic = symbolic;
        self.adopt(numeric);
        self.escalations.push(Warning::Escalated(Box::new(report.clone())));
        Ok(true)
    }

    fn adopt(&mut self, mut numeric: Numeric<T>) {
        numeric.krylov.succeed(&mut self.numeric.krylov);
        self.numeric = numeric;
    }

    /// Replaces the matrix by one with the same pattern. The subdomains, the aggregates and the
    /// symbolic factors are kept. After an error the solver still has the old matrix.
    pub fn update_values(&mut self, matrix: impl IntoSparse<T>) -> Result<(), Error> {
        let matrix = matrix.into_sparse();
        self.system.matrix.communicator().together(|| {
            let rows = if let Some(arrangement) = &self.arrangement {
                arrangement.own_rows(&matrix?)?
            } else {
                matrix?
            };
            let system = System::new(self.system.settings.clone(), rows)?;
            if !system.matrix.has_pattern_of(&self.system.matrix) {
                return Err(Error::PatternChanged);
            }
            let numeric = parallel::in_pool(|| system.numeric(&mut self.symbolic))?;
            self.system = system;
            self.adopt(numeric);
            Ok(())
        })
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.numeric.krylov.observe(observer);
    }

    /// The preconditioner, for use in another iteration. There is none if set-up has permuted the
    /// matrix: to match rows to a diagonal with zeros, or to divide a whole matrix among ranks.
    pub fn preconditioner(&mut self) -> Option<&mut dyn Preconditioner<T>> {
        self.arrangement.is_none().then(|| self.numeric.krylov.preconditioner() as _)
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
        self.arrangement.as_ref().is_some_and(|arrangement| arrangement.is_matched)
    }

    /// The levels of the preconditioner, finest first.
    pub fn levels(&self) -> &[Level] {
        &self.numeric.levels
    }

    /// The number of subdomains on the finest level.
    pub fn subdomain_count(&self) -> usize {
        self.symbolic.decomposition.count()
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
        count.into_iter().chain(self.escalations.iter().cloned()).chain(mended).collect()
    }

    #[doc(hidden)]
    pub fn analysis_count(&self) -> usize {
        self.symbolic.decomposition.analysis_count() + self.symbolic.kept.analysis_count()
    }
}

impl<T: Double> std::fmt::Debug for SparseSolver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SparseSolver").field("levels", &self.levels()).finish_non_exhaustive()
    }
}
