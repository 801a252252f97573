//! The solver on spectral elements.

use std::sync::{Mutex, MutexGuard};

use numpy::{PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use schwarz_mg::linalg::{Direction, Identity};
use schwarz_mg::{Accuracy, Grading, Operator, PoissonSolver};
use schwarz_mg_options::Configure;

use crate::arrays::Points;
use crate::equation::{Datum, Given, GroupKey, Terms};
use crate::failure::{Raised, Words, refusal};
use crate::mesh::Mesh;
use crate::reports::{self, LevelFields};
use crate::rounds::Rounds;
use crate::solution::{Modes, Solution};
use crate::sparse::preconditioned;
use crate::threads::{exclusive, run};

/// The order and the grading, or the accuracy that chooses what they leave open.
#[derive(FromPyObject)]
pub struct Discretisation {
    order: Option<usize>,
    refine: Option<usize>,
    grade: Option<usize>,
    grade_toward: Points,
    /// The two ends of each edge in turn.
    grade_along: Points,
    accuracy: Option<f64>,
}

impl Discretisation {
    fn grading(&self) -> Option<Grading> {
        let mut grading = Grading::new().given(self.grade, Grading::layers);
        for &vertex in &self.grade_toward.0 {
            grading = grading.toward(vertex);
        }
        for &[from, to] in self.grade_along.0.as_chunks().0 {
            grading = grading.along(from, to);
        }
        (grading != Grading::new()).then_some(grading)
    }

    fn accuracy(&self) -> Option<Accuracy> {
        let accuracy = Accuracy::new(self.accuracy?);
        Some(if self.refine.is_some() { accuracy.without_refinement() } else { accuracy })
    }
}

enum Solver {
    Built(Box<Mutex<PoissonSolver>>),
    /// Each solve builds its own.
    Adaptive(Box<schwarz_mg::Poisson>, Accuracy),
}

#[pyclass(frozen)]
pub struct Poisson {
    solver: Solver,
    rounds: Rounds,
}

impl Poisson {
    fn built(&self) -> Raised<MutexGuard<'_, PoissonSolver>> {
        match &self.solver {
            Solver::Built(solver) => Ok(exclusive(solver)?),
            Solver::Adaptive(..) => Err(refusal(
                "with an accuracy, each solve chooses its own unknowns; give the order in its place",
            )),
        }
    }

    fn cycle<'py>(
        &self,
        r: PyReadonlyArray1<'py, f64>,
        direction: Direction,
    ) -> Raised<Bound<'py, PyArray1<f64>>> {
        let (py, r, solver) = (r.py(), r.as_slice()?, &mut *self.built()?);
        Ok(PyArray1::from_vec(
            py,
            run(py, || preconditioned(solver.preconditioner(), r, direction))?,
        ))
    }
}

#[pymethods]
impl Poisson {
    #[new]
    fn new(
        py: Python<'_>,
        mesh: &Mesh,
        terms: Terms,
        discretisation: Discretisation,
        words: Words,
    ) -> Raised<Self> {
        let mut rounds = Rounds::default();
        let problem = schwarz_mg::Poisson::on(&run(py, || {
            mesh.0.refined(discretisation.refine.unwrap_or(0))
        })?)
        .equation(terms.equation(py, &mut rounds)?)
        .given(discretisation.order, schwarz_mg::Poisson::order)
        .given(discretisation.grading(), schwarz_mg::Poisson::grading);
        let settings =
            words.used(|options| options.spectral(problem.clone()))?.observer(rounds.observer());
        if let Some(accuracy) = discretisation.accuracy() {
            return Ok(Self { solver: Solver::Adaptive(Box::new(settings), accuracy), rounds });
        }
        let without_a_cycle =
            problem.max_levels(1).coarse_solver(|operator| Ok(Identity::new(operator.size())));
        rounds.rehearse(py, || without_a_cycle.build().map(drop))?;
        let solver = rounds.repeat(py, || settings.build())??;
        Ok(Self { solver: Solver::Built(Box::new(Mutex::new(solver))), rounds })
    }

    fn solve(
        &self,
        py: Python<'_>,
        source: Given,
        guess: Option<PyReadonlyArray1<'_, f64>>,
    ) -> Raised<Solution> {
        let (mut rounds, solver) = (self.rounds.clone(), &mut *self.built()?);
        let (source, guess) =
            (source.datum(py, &mut rounds)?, guess.as_ref().map(|it| it.as_array()));
        let outcome = rounds.repeat(py, || match (&source, guess) {
            (Datum::Constant([value, ..]), None) => solver.solve_constant(*value),
            (source, None) => solver.solve(|point| source.at(point)[0]),
            (source, Some(guess)) => solver.solve_from(guess, |point| source.at(point)[0]),
        })?;
        Solution::reached(outcome, solver.last_iterate(), &self.rounds)
    }

    fn solve_to(
        &self,
        py: Python<'_>,
        source: Given,
        probes: Points,
        fluxes: Vec<GroupKey>,
    ) -> Raised<Solution> {
        let Solver::Adaptive(settings, accuracy) = &self.solver else {
            return Err(refusal(
                "probe and flux say what an accuracy holds for, and none is given",
            ));
        };
        let (mut rounds, mut accuracy) = (self.rounds.clone(), accuracy.clone());
        for point in probes.0 {
            accuracy = accuracy.probe(point);
        }
        for group in fluxes {
            accuracy = accuracy.flux(group);
        }
        let source = source.datum(py, &mut rounds)?.scalar();
        let outcome = rounds.repeat(py, || settings.solve_to(accuracy.clone(), &source))?;
        Solution::reached(outcome, None, &self.rounds)
    }

    fn modes(&self, py: Python<'_>, count: usize) -> Raised<Modes> {
        if let Solver::Adaptive(settings, accuracy) = &self.solver {
            return Ok(Modes(
                self.rounds.repeat(py, || settings.modes_to(accuracy.clone(), count))??,
            ));
        }
        let solver = &mut *self.built()?;
        Ok(Modes(self.rounds.repeat(py, || solver.modes(count))??))
    }

    fn load<'py>(&self, py: Python<'py>, source: Given) -> Raised<Bound<'py, PyArray1<f64>>> {
        let (mut rounds, solver) = (self.rounds.clone(), &mut *self.built()?);
        let source = source.datum(py, &mut rounds)?.scalar();
        Ok(PyArray1::from_vec(
            py,
            rounds.repeat(py, move || PoissonSolver::load(solver, &source))??,
        ))
    }

    fn multiply<'py>(&self, x: PyReadonlyArray1<'py, f64>) -> Raised<Bound<'py, PyArray1<f64>>> {
        let (py, x, operator) = (x.py(), x.as_slice()?, self.built()?.operator());
        let mut product = vec![0.0; x.len()];
        run(py, || operator.apply(x, &mut product))?;
        Ok(PyArray1::from_vec(py, product))
    }

    fn precondition<'py>(
        &self,
        r: PyReadonlyArray1<'py, f64>,
    ) -> Raised<Bound<'py, PyArray1<f64>>> {
        self.cycle(r, Direction::Forward)
    }

    fn precondition_adjoint<'py>(
        &self,
        r: PyReadonlyArray1<'py, f64>,
    ) -> Raised<Bound<'py, PyArray1<f64>>> {
        self.cycle(r, Direction::Adjoint)
    }

    fn points<'py>(&self, py: Python<'py>) -> Raised<Bound<'py, PyArray2<f64>>> {
        let space = self.built()?.space().clone();
        Ok(Points(run(py, || Ok::<_, schwarz_mg::Error>(space.points()))?).into_array(py))
    }

    fn levels(&self) -> Raised<Vec<LevelFields>> {
        Ok(reports::levels(self.built()?.levels()))
    }
}
