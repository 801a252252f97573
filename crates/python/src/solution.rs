//! Solutions and eigenmodes.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use numpy::{PyArray1, PyArray2};
use pyo3::prelude::*;
use schwarz_mg::ndarray::Array1;
use schwarz_mg::{ElementEdges, Error, Mode, Nodes};

use crate::arrays::Points;
use crate::equation::{Given, GroupKey};
use crate::failure::Raised;
use crate::reports::{self, AdaptationFields, ReportFields};
use crate::rounds::Rounds;
use crate::threads::run;

fn edges(show_elements: bool) -> ElementEdges {
    if show_elements { ElementEdges::Shown } else { ElementEdges::Hidden }
}

#[derive(IntoPyObject)]
pub struct NodeFields<'py> {
    points: Bound<'py, PyArray2<f64>>,
    values: Bound<'py, PyArray1<f64>>,
}

#[derive(IntoPyObject)]
pub struct ErrorFields {
    max: f64,
    l2: f64,
}

#[pyclass(frozen)]
pub struct Solution {
    solution: schwarz_mg::Solution,
    /// Those of its equation, which fluxes read again.
    rounds: Rounds,
    is_spoilt: AtomicBool,
    /// Why it lacks the accuracy that was asked for.
    #[pyo3(get)]
    shortfall: Option<String>,
}

impl Solution {
    /// What a solve has reached, for Python to raise with if it falls short.
    pub fn reached(
        outcome: Result<schwarz_mg::Solution, Error>,
        last_iterate: Option<&schwarz_mg::Solution>,
        rounds: &Rounds,
    ) -> Raised<Self> {
        let (solution, shortfall) = match (outcome, last_iterate) {
            (Err(Error::NotConverged(_)), Some(iterate)) => (iterate.clone(), None),
            (Err(Error::Inaccurate(ref shortfall)), _)
                if let Some(solution) = &shortfall.solution =>
            {
                (solution.clone(), Some(shortfall.to_string()))
            }
            (outcome, _) => (outcome?, None),
        };
        Ok(Self { solution, rounds: rounds.clone(), is_spoilt: false.into(), shortfall })
    }
}

#[pymethods]
impl Solution {
    fn values<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_array(py, &self.solution.values())
    }

    fn values_at<'py>(&self, py: Python<'py>, points: Points) -> Raised<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_owned_array(py, run(py, || self.solution.values_at(points.0))?))
    }

    fn gradients_at<'py>(
        &self,
        py: Python<'py>,
        points: Points,
    ) -> Raised<Bound<'py, PyArray2<f64>>> {
        Ok(PyArray2::from_owned_array(py, run(py, || self.solution.gradients_at(points.0))?))
    }

    fn nodes<'py>(&self, py: Python<'py>) -> Raised<NodeFields<'py>> {
        let Nodes { coordinates, values, .. } = run(py, || self.solution.nodes())?;
        Ok(NodeFields {
            points: PyArray2::from_owned_array(py, coordinates),
            values: PyArray1::from_owned_array(py, values),
        })
    }

    fn integral(&self) -> f64 {
        self.solution.integral()
    }

    fn energy(&self, py: Python<'_>) -> Raised<f64> {
        Ok(self.rounds.once(py, &self.is_spoilt, || self.solution.energy())??)
    }

    fn flux(&self, py: Python<'_>, group: GroupKey) -> Raised<f64> {
        Ok(self.rounds.once(py, &self.is_spoilt, || self.solution.flux(group))??)
    }

    fn error(&self, py: Python<'_>, exact: Given) -> Raised<ErrorFields> {
        let mut rounds = Rounds::default();
        let exact = exact.datum(py, &mut rounds)?.scalar();
        let norms = rounds.repeat(py, || self.solution.error(&exact))??;
        Ok(ErrorFields { max: norms.max, l2: norms.l2 })
    }

    fn adaptation(&self) -> Option<AdaptationFields> {
        self.solution.adaptation().map(Into::into)
    }

    fn report(&self) -> ReportFields {
        self.solution.report().into()
    }

    fn warnings(&self) -> Vec<String> {
        // An estimate of the error has any stall in it.
        let report = self.solution.adaptation().is_none().then(|| self.solution.report());
        reports::warnings(self.solution.warnings(), report)
    }

    fn write_vtu(&self, py: Python<'_>, path: PathBuf) -> Raised<()> {
        run(py, || self.solution.write_vtu(path))
    }

    fn write_svg(&self, py: Python<'_>, path: PathBuf, show_elements: bool) -> Raised<()> {
        run(py, || self.solution.write_svg(path, edges(show_elements)))
    }
}

#[pyclass(frozen)]
pub struct Modes(pub schwarz_mg::Modes);

#[pymethods]
impl Modes {
    fn iterations(&self) -> usize {
        self.0.iterations()
    }

    fn residual(&self) -> f64 {
        self.0.residual()
    }

    fn eigenvalues<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        PyArray1::from_owned_array(py, self.0.eigenvalues())
    }

    fn values_at<'py>(
        &self,
        py: Python<'py>,
        points: Points,
    ) -> Raised<Vec<Bound<'py, PyArray1<f64>>>> {
        let of_mode = |mode: &Mode| mode.values_at(points.0.iter().copied());
        let values =
            run(py, || self.0.iter().map(of_mode).collect::<Result<Vec<Array1<f64>>, _>>())?;
        Ok(values.into_iter().map(|it| PyArray1::from_owned_array(py, it)).collect())
    }

    fn adaptation(&self) -> Option<AdaptationFields> {
        self.0.adaptation().map(Into::into)
    }

    fn write_vtu(&self, py: Python<'_>, path: PathBuf) -> Raised<()> {
        run(py, || self.0.write_vtu(path))
    }

    fn write_svg(&self, py: Python<'_>, path: PathBuf, show_elements: bool) -> Raised<()> {
        run(py, || self.0.write_svg(path, edges(show_elements)))
    }
}
