//! The solver with convection, on linear elements.

use std::sync::Mutex;

use numpy::{PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use schwarz_mg::{ConvectionSolver, Error};

use crate::arrays::Points;
use crate::equation::{Given, Terms};
use crate::failure::{Raised, Words};
use crate::mesh::Mesh;
use crate::reports::{self, LevelFields};
use crate::rounds::Rounds;
use crate::solution::Solution;
use crate::threads::{exclusive, run};

#[pyclass(frozen)]
pub struct Convection {
    solver: Mutex<ConvectionSolver>,
    rounds: Rounds,
}

#[pymethods]
impl Convection {
    #[new]
    fn new(
        py: Python<'_>,
        mesh: &Mesh,
        terms: Terms,
        velocity: Option<Given>,
        words: Words,
    ) -> Raised<Self> {
        let mut rounds = Rounds::default();
        let mut settings =
            schwarz_mg::Convection::on(&mesh.0).equation(terms.equation(py, &mut rounds)?);
        if let Some(velocity) = velocity {
            let velocity = velocity.datum(py, &mut rounds)?;
            settings = settings.velocity(move |point| {
                let [x, y, z, ..] = velocity.at(point);
                [x, y, z]
            });
        }
        let settings = words.used(|options| options.convection(settings))?;
        let mut solver = rounds.repeat(py, || settings.build())??;
        solver.observe(rounds.observer());
        Ok(Self { solver: Mutex::new(solver), rounds })
    }

    fn solve(
        &self,
        py: Python<'_>,
        source: Given,
        guess: Option<PyReadonlyArray1<'_, f64>>,
    ) -> Raised<Solution> {
        let (mut rounds, solver) = (self.rounds.clone(), &mut *exclusive(&self.solver)?);
        let (source, guess) =
            (source.datum(py, &mut rounds)?.scalar(), guess.as_ref().map(|it| it.as_array()));
        let outcome = rounds.repeat(py, || match guess {
            Some(guess) => solver.solve_from(guess, &source),
            None => solver.solve(&source),
        })?;
        Solution::reached(outcome, solver.last_iterate(), &self.rounds)
    }

    fn points<'py>(&self, py: Python<'py>) -> Raised<Bound<'py, PyArray2<f64>>> {
        let solver = &mut *exclusive(&self.solver)?;
        Ok(Points(run(py, move || Ok::<_, Error>(ConvectionSolver::points(solver)))?)
            .into_array(py))
    }

    fn levels(&self) -> PyResult<Vec<LevelFields>> {
        Ok(reports::levels(exclusive(&self.solver)?.levels()))
    }
}
