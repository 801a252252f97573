//! A matrix with its options, and the solver that is set up when it is first needed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use rayon::ThreadPool;
use schwarz_mg::{Communicator, Error, Point, Reason, SparseSolver, SparseSolverBuilder, Warning};
use schwarz_mg_options::{Options, Stopping};

use crate::rows::{CompressedRows, Converted};
use crate::setting::{Setting, pool, shared_pool};
use crate::status::{Failure, Warnings};

/// How the latest solve went.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Report {
    /// 1 if the solution is accepted, and otherwise 0.
    pub converged: i32,
    /// The number of levels of the preconditioner.
    pub levels: i32,
    /// The number of iterations.
    pub iterations: i64,
    /// `|b - A x| / |b|`, recomputed from the final `x`.
    pub relative_residual: f64,
    /// The time of the latest set-up or update.
    pub setup_seconds: f64,
    /// The time of the solve.
    pub solve_seconds: f64,
}

/// The arrays that describe a problem beside its matrix.
#[derive(Default)]
pub(crate) struct Hints {
    pub points: Option<Vec<Point>>,
    pub near_null: Vec<Vec<f64>>,
    pub null_space: Vec<Vec<f64>>,
}

/// A solver of `A x = b` for a real sparse matrix.
pub struct Solver {
    pub(crate) ranks: Communicator,
    pub(crate) rows: CompressedRows,
    options: Options,
    stopping: Stopping,
    hints: Hints,
    /// Without one, the threads are those that all solvers share.
    pool: Option<Arc<ThreadPool>>,
    built: Option<SparseSolver<f64>>,
    /// Warnings of methods that gave way on earlier values.
    outdated: Vec<String>,
    setup_time: Duration,
    pub(crate) report: Option<Report>,
}

impl Solver {
    pub(crate) fn new(rows: CompressedRows, ranks: Communicator) -> Result<Self, Failure> {
        Ok(Self {
            // Ranks usually fill the cores already.
            pool: (ranks.size() > 1).then(|| pool(1)).transpose()?,
            ranks,
            rows,
            options: Options::default(),
            stopping: Stopping::default(),
            hints: Hints::default(),
            built: None,
            outdated: Vec::new(),
            setup_time: Duration::ZERO,
            report: None,
        })
    }

    pub(crate) fn set_option(&mut self, setting: Setting) {
        match setting {
            Setting::Threads(pool) => self.pool = Some(pool),
            Setting::Stopping(Stopping { tolerance, max_iterations }) => {
                self.stopping.tolerance = tolerance.or(self.stopping.tolerance);
                self.stopping.max_iterations = max_iterations.or(self.stopping.max_iterations);
            }
            Setting::Method { name, value } => {
                self.options.set(&name, &value);
                self.built = None;
            }
        }
    }

    /// The next solve sets up anew.
    pub(crate) fn hints_mut(&mut self) -> &mut Hints {
        self.built = None;
        &mut self.hints
    }

    /// Runs `work` on the solver's threads, so that it fails on all ranks if on one.
    pub(crate) fn collectively<R: Send>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<R, Failure> + Send,
    ) -> Result<R, Failure> {
        let (ranks, pool) = (self.ranks.clone(), self.pool.clone().map_or_else(shared_pool, Ok)?);
        pool.install(|| ranks.together(|| work(self)))
    }

    fn settings(&self) -> Result<SparseSolverBuilder<f64>, Failure> {
        let Hints { points, near_null, null_space } = &self.hints;
        let settings =
            self.options.clone().sparse(points.clone())?.communicator(self.ranks.clone());
        Ok(settings.near_null_space(near_null.clone()).null_space(null_space.clone()))
    }

    fn built(&mut self) -> Result<&mut SparseSolver<f64>, Failure> {
        if let Some(solver) = self.built.take() {
            return Ok(self.built.insert(solver));
        }
        let (settings, started) = (self.settings()?, Instant::now());
        let solver = match self.rows.with(&self.rows.values)? {
            Converted::Narrow(whole) if self.ranks.size() == 1 => settings.build(whole)?,
            Converted::Narrow(own) => settings.build_from_own_rows(own)?,
            Converted::Wide(own) => settings.build_from_own_rows(own)?,
        };
        (self.setup_time, self.outdated) = (started.elapsed(), Vec::new());
        Ok(self.built.insert(solver))
    }

    fn warnings(&self) -> Vec<String> {
        let all = self.built.iter().flat_map(SparseSolver::warnings).map(|it| it.to_string());
        all.filter(|warning| !self.outdated.contains(warning)).collect()
    }

    pub(crate) fn set_up(&mut self) -> Result<Warnings, Failure> {
        self.built()?;
        Ok(Warnings(self.warnings().join("\n")))
    }

    /// The outer result is that of the ranks, and the inner says whether it converged.
    pub(crate) fn solve(
        &mut self,
        b: &[f64],
        x: &mut [f64],
    ) -> Result<Result<Warnings, Failure>, Failure> {
        let Stopping { tolerance, max_iterations } = self.stopping;
        let solver = self.built()?;
        solver.set_stopping(tolerance, max_iterations)?;
        let started = Instant::now();
        let report = match solver.solve(b, x) {
            Err(Error::NotConverged(report)) => *report,
            outcome => outcome?,
        };
        self.report = Some(Report {
            converged: report.converged.into(),
            levels: solver.levels().len() as i32,
            iterations: report.iterations as i64,
            relative_residual: report.relative_residual,
            setup_seconds: self.setup_time.as_secs_f64(),
            solve_seconds: started.elapsed().as_secs_f64(),
        });
        if !report.converged {
            return Ok(Err(Error::NotConverged(Box::new(report)).into()));
        }
        let mut warnings = self.warnings();
        warnings.extend((report.reason != Reason::Converged).then(|| report.to_string()));
        Ok(Ok(Warnings(warnings.join("\n"))))
    }

    pub(crate) fn apply(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), Failure> {
        if !r.iter().all(|entry| entry.is_finite()) {
            return Err(Failure::Argument("an entry of `r` is not finite"));
        }
        let preconditioner = self.built()?.preconditioner().ok_or(Failure::Argument(
            "there is no preconditioner, since the rows were permuted to fill a diagonal with zeros; use smg_solve",
        ))?;
        Ok(preconditioner.apply(r, z)?)
    }

    pub(crate) fn update_values(&mut self, values: &[f64]) -> Result<(), Failure> {
        let started = Instant::now();
        let matrix = self.rows.with(values)?;
        // No rank may keep new values that another has refused.
        self.ranks.all(true)?;
        match (&mut self.built, matrix) {
            (Some(solver), Converted::Narrow(matrix)) => solver.update_values(matrix)?,
            (Some(solver), Converted::Wide(matrix)) => solver.update_values(matrix)?,
            (None, _) => {}
        }
        let warnings = self.built.iter().flat_map(SparseSolver::warnings);
        self.outdated = warnings
            .filter(|it| matches!(it, Warning::Escalated(_)))
            .map(|it| it.to_string())
            .collect();
        self.rows.values.copy_from_slice(values);
        self.setup_time = started.elapsed();
        Ok(())
    }
}
