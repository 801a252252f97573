use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::ArrayView1;

use super::Poisson;
use super::levels::Levels;
use super::plan::Plan;
use crate::Level;
use crate::cycle::{KrylovSolver, Progress};
use crate::hierarchy::{Laplacian, Space};
use crate::linalg::{Buffer, check_sizes, vector};
use crate::{Error, Method, Point, Precision, Preconditioner, Report};

/// A Poisson solver that is set up, for any number of solves. [`Poisson::build`] makes it.
#[derive(Debug)]
pub struct PoissonSolver {
    operator: Arc<Laplacian<f64>>,
    mass: Vec<f64>,
    krylov: KrylovSolver<'static, f64>,
    levels: Vec<Level>,
    precision: Precision,
}

impl PoissonSolver {
    pub(super) fn new(settings: &Poisson<'_>) -> Result<Self, Error> {
        let plan = Plan::new(settings)?;
        let operator = Arc::new(Laplacian::new(&plan.spaces[0]));
        let Levels { cycle, descriptions } = Levels::new(settings, &plan, &operator)?;
        let krylov = settings.krylov.build(operator.clone(), cycle)?;
        Ok(Self {
            mass: operator.space().mass(),
            operator,
            krylov,
            levels: descriptions,
            precision: plan.precision,
        })
    }

    /// Solves for the source `f`, from a zero guess.
    pub fn solve(&mut self, source: impl Fn(Point) -> f64 + Sync) -> Result<Solution, Error> {
        let load = self.load(source)?;
        let mut values = Buffer::zeros(load.len());
        let report = self.solve_system(&load, &mut values)?;
        Ok(Solution {
            space: self.space().clone(),
            integral: self.integral(&values)?,
            values,
            report,
        })
    }

    /// The right-hand side of the linear system for the source `f`.
    pub fn load(&self, source: impl Fn(Point) -> f64 + Sync) -> Result<Vec<f64>, Error> {
        let mass = &self.mass;
        let mut load = vec![0.0; mass.len()];
        self.space()
            .visit_unknowns(&mut load, |index, point, entry| *entry = mass[index] * source(point));
        match load.iter().position(|entry| !entry.is_finite()) {
            Some(index) => {
                Err(Error::NotFinite { what: "the source", point: self.space().points()[index] })
            }
            None => Ok(load),
        }
    }

    /// Solves the linear system for a [`load`](Self::load), starting from the given `values` of
    /// the unknowns. If it does not converge, they keep the last iterate.
    pub fn solve_system(&mut self, load: &[f64], values: &mut [f64]) -> Result<Report, Error> {
        Ok(self.krylov.solve(load, values)?)
    }

    /// The integral of the function with these values at the unknowns, by the space's quadrature.
    pub fn integral(&self, values: &[f64]) -> Result<f64, Error> {
        check_sizes("the solution", self.mass.len(), &[values.len()])?;
        Ok(vector::dot(&self.mass, values))
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.krylov.observe(observer);
    }

    /// The space of the solution.
    pub fn space(&self) -> &Space {
        self.operator.space()
    }

    /// The matrix-free operator, for use in another iteration.
    pub fn operator(&self) -> Arc<Laplacian<f64>> {
        self.operator.clone()
    }

    /// The multigrid cycle, for use in another iteration.
    pub fn preconditioner(&mut self) -> &mut dyn Preconditioner<f64> {
        self.krylov.preconditioner()
    }

    /// The levels of the cycle, finest first.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The Krylov method.
    pub fn method(&self) -> Method {
        self.krylov.method()
    }

    /// The precision of the cycle.
    pub fn precision(&self) -> Precision {
        self.precision
    }
}

/// A converged solution.
#[derive(Clone, Debug)]
pub struct Solution {
    space: Space,
    values: Buffer<f64>,
    integral: f64,
    report: Report,
}

impl Solution {
    /// The value at each of the space's [points](Space::points).
    pub fn values(&self) -> ArrayView1<'_, f64> {
        ArrayView1::from(&self.values[..])
    }

    /// The space that the solution lies in.
    pub fn space(&self) -> &Space {
        &self.space
    }

    /// The integral of the solution over the mesh.
    pub fn integral(&self) -> f64 {
        self.integral
    }

    /// How the iteration went.
    pub fn report(&self) -> &Report {
        &self.report
    }
}
