//! The sparse solver, for real or for complex numbers.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use numpy::{Element, PyArray1, PyReadwriteArray1};
use pyo3::prelude::*;
use schwarz_mg::linalg::{Direction, Double};
use schwarz_mg::{CoarseSpace, Complex64, Error, Preconditioner, SparseSolverBuilder, Subdomains};
use schwarz_mg_options::{Configure, Options, Stopping};

use crate::arrays::{Matrix, Points, vector, vectors};
use crate::failure::{Raised, Words, refusal};
use crate::reports::{self, LevelFields, ReportFields};
use crate::threads::{exclusive, interruptible, run};

/// The options that the command reads from files.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct ArrayOptions<'py> {
    points: Option<Points>,
    partition: Option<Vec<usize>>,
    sets: Option<Matrix<'py>>,
    fields: Option<Vec<bool>>,
    local_matrix: Option<Matrix<'py>>,
    prolongation: Option<Matrix<'py>>,
    energy: Option<Matrix<'py>>,
    near_null: Option<Bound<'py, PyAny>>,
    null_space: Option<Bound<'py, PyAny>>,
}

impl ArrayOptions<'_> {
    fn configure<T: Double + Element>(self, words: Words) -> Raised<SparseSolverBuilder<T>> {
        let copied = |matrix: Option<Matrix<'_>>| matrix.map(|it| it.copied::<T>()).transpose();
        let sets = self.sets.map(|sets| sets.copied().map(Subdomains::WeightedSets)).transpose()?;
        Ok(words
            .used(|options| options.sparse(self.points.map(|Points(points)| points)))?
            .given(
                sets.or(self.partition.map(Subdomains::Partition)),
                SparseSolverBuilder::subdomains,
            )
            .given(self.fields, SparseSolverBuilder::second_field)
            .given(copied(self.local_matrix)?, SparseSolverBuilder::local_matrix)
            .given(
                copied(self.prolongation)?.map(CoarseSpace::Given),
                SparseSolverBuilder::coarse_space,
            )
            .given(copied(self.energy)?, SparseSolverBuilder::energy)
            .given(
                self.near_null.as_ref().map(vectors).transpose()?,
                SparseSolverBuilder::near_null_space,
            )
            .given(
                self.null_space.as_ref().map(vectors).transpose()?,
                SparseSolverBuilder::null_space,
            ))
    }
}

/// A solver whose type of number only Python's arrays tell.
trait AnySolver: Send {
    fn solve(
        &mut self,
        b: &Bound<'_, PyAny>,
        x: &Bound<'_, PyAny>,
        stopping: Stopping,
    ) -> Raised<ReportFields>;
    fn precondition<'py>(
        &mut self,
        r: &Bound<'py, PyAny>,
        direction: Direction,
    ) -> Raised<Bound<'py, PyAny>>;
    fn has_preconditioner(&self) -> bool;
    fn update_values(&mut self, matrix: &Matrix<'_>) -> Raised<()>;
    fn survey(&self) -> String;
    fn levels(&self) -> Vec<LevelFields>;
    fn warnings(&self) -> Vec<String>;
}

struct Typed<T: Double> {
    solver: schwarz_mg::SparseSolver<T>,
    is_interrupted: Arc<AtomicBool>,
    latest: Option<schwarz_mg::Report>,
}

impl<T: Double + Element> Typed<T> {
    fn boxed(
        py: Python<'_>,
        matrix: &Matrix<'_>,
        words: Words,
        arrays: ArrayOptions<'_>,
    ) -> Raised<Box<dyn AnySolver>> {
        let (settings, matrix) = (arrays.configure::<T>(words)?, matrix.copied::<T>()?);
        let (mut solver, is_interrupted) =
            (run(py, || settings.build(matrix))?, Arc::<AtomicBool>::default());
        let flag = is_interrupted.clone();
        solver.observe(move |_| {
            if flag.load(Ordering::Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        Ok(Box::new(Self { solver, is_interrupted, latest: None }))
    }
}

/// `M⁻¹ r`, or its adjoint's.
pub fn preconditioned<T: Double>(
    preconditioner: &mut dyn Preconditioner<T>,
    r: &[T],
    direction: Direction,
) -> Result<Vec<T>, Error> {
    let mut z = vec![T::default(); r.len()];
    match direction {
        Direction::Forward => preconditioner.apply(r, &mut z)?,
        Direction::Adjoint => preconditioner.apply_adjoint(r, &mut z)?,
    }
    Ok(z)
}

impl<T: Double + Element> AnySolver for Typed<T> {
    fn solve(
        &mut self,
        b: &Bound<'_, PyAny>,
        x: &Bound<'_, PyAny>,
        stopping: Stopping,
    ) -> Raised<ReportFields> {
        let (py, b) = (b.py(), vector::<T>(b)?);
        let mut x: PyReadwriteArray1<'_, T> = x.extract()?;
        let (b, x) = (b.as_slice()?, x.as_slice_mut()?);
        self.solver.set_stopping(stopping.tolerance, stopping.max_iterations)?;
        let report = match interruptible(py, &self.is_interrupted, || self.solver.solve(b, x))? {
            Err(Error::NotConverged(report)) => *report,
            outcome => outcome?,
        };
        Ok(ReportFields::from(&*self.latest.insert(report)))
    }

    fn precondition<'py>(
        &mut self,
        r: &Bound<'py, PyAny>,
        direction: Direction,
    ) -> Raised<Bound<'py, PyAny>> {
        let (py, r) = (r.py(), vector::<T>(r)?);
        let r = r.as_slice()?;
        let apply =
            || self.solver.preconditioner().map(|it| preconditioned(it, r, direction)).transpose();
        let z = run(py, apply)?.ok_or_else(|| {
            refusal("the solver has gone on to a method that is no preconditioner")
        })?;
        Ok(PyArray1::from_vec(py, z).into_any())
    }

    fn has_preconditioner(&self) -> bool {
        !self.solver.has_matched_rows()
    }

    fn update_values(&mut self, matrix: &Matrix<'_>) -> Raised<()> {
        let copy = matrix.copied::<T>()?;
        run(matrix.py(), || self.solver.update_values(copy))
    }

    fn survey(&self) -> String {
        self.solver.survey().to_string()
    }

    fn levels(&self) -> Vec<LevelFields> {
        reports::levels(self.solver.levels())
    }

    fn warnings(&self) -> Vec<String> {
        reports::warnings(&self.solver.warnings(), self.latest.as_ref())
    }
}

#[pyclass(frozen)]
pub struct SparseSolver(Mutex<Box<dyn AnySolver>>);

#[pymethods]
impl SparseSolver {
    #[new]
    fn new(
        py: Python<'_>,
        matrix: Matrix<'_>,
        words: Words,
        arrays: ArrayOptions<'_>,
    ) -> Raised<Self> {
        let build = if matrix.is_real() { Typed::<f64>::boxed } else { Typed::<Complex64>::boxed };
        Ok(Self(Mutex::new(build(py, &matrix, words, arrays)?)))
    }

    #[staticmethod]
    fn check_stopping(words: Words) -> Raised<()> {
        words.used(Options::stopping).map(drop)
    }

    fn solve(
        &self,
        b: &Bound<'_, PyAny>,
        x: &Bound<'_, PyAny>,
        words: Words,
    ) -> Raised<ReportFields> {
        exclusive(&self.0)?.solve(b, x, words.used(Options::stopping)?)
    }

    fn precondition<'py>(&self, r: &Bound<'py, PyAny>) -> Raised<Bound<'py, PyAny>> {
        exclusive(&self.0)?.precondition(r, Direction::Forward)
    }

    fn precondition_adjoint<'py>(&self, r: &Bound<'py, PyAny>) -> Raised<Bound<'py, PyAny>> {
        exclusive(&self.0)?.precondition(r, Direction::Adjoint)
    }

    fn has_preconditioner(&self) -> PyResult<bool> {
        Ok(exclusive(&self.0)?.has_preconditioner())
    }

    fn update_values(&self, matrix: Matrix<'_>) -> Raised<()> {
        exclusive(&self.0)?.update_values(&matrix)
    }

    fn survey(&self) -> PyResult<String> {
        Ok(exclusive(&self.0)?.survey())
    }

    fn levels(&self) -> PyResult<Vec<LevelFields>> {
        Ok(exclusive(&self.0)?.levels())
    }

    fn warnings(&self) -> PyResult<Vec<String>> {
        Ok(exclusive(&self.0)?.warnings())
    }
}
