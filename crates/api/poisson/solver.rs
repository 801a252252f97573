use std::ops::ControlFlow;
use std::sync::Arc;

use ndarray::AsArray;

use super::iteration::PreparedIteration;
use super::{Poisson, limits};
use crate::cycle::{self, Progress};
use crate::error::finished;
use crate::hierarchy::{
    Balanced, CommonLoad, Field, FixedSource, Forcing, Laplacian, ProblemData, Space, SpectralField,
};
use crate::linalg::{Buffer, check_sizes, vector};
use crate::{
    Cycle, Error, Krylov, Level, Method, Point, Precision, Preconditioner, Report, Solution,
    Warning,
};

/// A Poisson solver that is set up, for any number of solves. [`Poisson::build`] makes it.
pub struct PoissonSolver {
    pub(super) settings: Poisson,
    pub(super) operator: Arc<Laplacian<f64>>,
    pub(super) common: CommonLoad,
    pub(super) iteration: PreparedIteration,
    mass: Buffer<f64>,
    warnings: Vec<Warning>,
    last_iterate: Option<Solution>,
}

impl PoissonSolver {
    pub(super) fn new(settings: &Poisson) -> Result<Self, Error> {
        limits::check(settings)?;
        let (Poisson { mesh, equation, communicator, .. }, order) =
            (settings, settings.finest_order());
        let space = Space::for_problem(
            mesh,
            order,
            ProblemData::new(mesh, equation.clone())?,
            communicator,
        )?
        .with_simd(settings.simd);
        let operator = Arc::new(Laplacian::new(&space)?);
        let common = CommonLoad::new(&operator, space.problem_data().boundaries().to_vec(), None)?;
        // The levels leave threads idle.
        let (iteration, mass) = communicator
            .both(|| PreparedIteration::new(settings, &operator), || Ok(space.mass_buffer()?))?;
        Ok(Self {
            settings: settings.clone(),
            common,
            mass,
            iteration,
            operator,
            warnings: Warning::of_mesh(mesh),
            last_iterate: None,
        })
    }

    /// Solves for the source `f`, from a zero guess. It may jump along the faces of elements: each
    /// reads it from its own side.
    ///
    /// # Errors
    ///
    /// [`Error::NotConverged`] holds the report, and the solver keeps the
    /// [last iterate](Self::last_iterate). [`Error::Incompatible`] if a singular problem has no solution.
    /// [`Error::Hierarchy`] if the source is not finite.
    pub fn solve(&mut self, source: impl Fn(Point) -> f64 + Sync) -> Result<Solution, Error> {
        self.solve_for(source, Buffer::zeros(self.mass.len()))
    }

    /// The same for a source that is one number, which takes less time to read.
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve).
    pub fn solve_constant(&mut self, source: f64) -> Result<Solution, Error> {
        let load = self.space().communicator().together(|| {
            self.space().load_of_constant(source, &self.mass, self.common.load.as_deref())
        })?;
        self.solve_load(load, Some(FixedSource::Constant(source)), Buffer::zeros(self.mass.len()))
    }

    /// Solves for the source `f`, from a guess at the [unknowns](Self::points), such as an earlier
    /// [solution's values](Solution::values).
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve), and a vector of another length or with an entry that is not finite.
    pub fn solve_from<'a>(
        &mut self,
        guess: impl AsArray<'a, f64>,
        source: impl Fn(Point) -> f64 + Sync,
    ) -> Result<Solution, Error> {
        self.solve_for(source, guess.into().iter().copied().collect())
    }

    fn solve_for(
        &mut self,
        source: impl Fn(Point) -> f64 + Sync,
        guess: Buffer<f64>,
    ) -> Result<Solution, Error> {
        let load = self.load_buffer(&source)?;
        let at_fixed = self.space().source_at_fixed_nodes(&source);
        self.solve_load(load, Some(at_fixed), guess)
    }

    /// As [`solve_from`](Self::solve_from), with the source given by its values at the unknowns, as
    /// in a time step. With a Dirichlet condition, the solution then has no [fluxes](Solution::flux).
    ///
    /// # Errors
    ///
    /// Those of [`solve`](Self::solve), and a vector of another length or with an entry that is not finite.
    pub fn solve_nodal<'a, 'b>(
        &mut self,
        guess: impl AsArray<'a, f64>,
        source: impl AsArray<'b, f64>,
    ) -> Result<Solution, Error> {
        let mut load: Buffer<f64> = source.into().iter().copied().collect();
        self.space().communicator().together(|| {
            check_sizes("the source", self.mass.len(), &[load.len()])?;
            Ok::<_, Error>(cycle::check_finite("the source", &load)?)
        })?;
        vector::map(&self.mass, &mut load, |mass, source| mass * source);
        self.common.load.iter().for_each(|rest| vector::add_scaled(1.0, rest, &mut load));
        self.solve_load(load, None, guess.into().iter().copied().collect())
    }

    /// The right-hand side of the linear system for the source `f` and the boundary data.
    ///
    /// # Errors
    ///
    /// [`Error::Hierarchy`] names a point where the source is not finite.
    #[doc(alias = "rhs")]
    pub fn load(&self, source: impl Fn(Point) -> f64 + Sync) -> Result<Vec<f64>, Error> {
        Ok(self.load_buffer(source)?.to_vec())
    }

    /// Solves the linear system for a [`load`](Self::load), starting from the given `values` of
    /// the unknowns. If it does not converge, they keep the last iterate. A load that had to be
    /// shifted to make a singular problem solvable leaves a [warning](Self::warnings).
    ///
    /// # Errors
    ///
    /// [`Error::NotConverged`] holds the report. [`Error::Incompatible`] if a singular problem has no
    /// solution. Both vectors must be finite, with an entry for each unknown.
    pub fn solve_system(&mut self, load: &[f64], values: &mut [f64]) -> Result<Report, Error> {
        let report = self.iterate(load, values)?;
        if report.converged { Ok(report) } else { Err(Error::NotConverged(Box::new(report))) }
    }

    /// The report, whether or not the solve converged.
    fn iterate(&mut self, load: &[f64], values: &mut [f64]) -> Result<Report, Error> {
        (self.warnings, self.last_iterate) = (Warning::of_mesh(self.space().mesh()), None);
        let (Balanced { load, levels, .. }, warning) =
            self.space().communicator().together(|| {
                check_sizes("the right-hand side", self.mass.len(), &[load.len()])?;
                check_sizes("the solution", self.mass.len(), &[values.len()])?;
                let balanced = self.iteration.floating.balance(&self.mass, load, values)?;
                Warning::of_imbalance(balanced.imbalance).map(|warning| (balanced, warning))
            })?;
        self.warnings.extend(warning);
        self.iteration.fixed.impose(&load, values);
        let report = finished(self.iteration.krylov.solve(&load, values))?;
        self.iteration.floating.centre(&self.mass, &levels, values)?;
        Ok(report)
    }

    /// What the latest iteration has left, if it ended in [`Error::NotConverged`]. It is no solution, but it can show
    /// where the trouble lies, or serve as the next guess.
    pub fn last_iterate(&self) -> Option<&Solution> {
        self.last_iterate.as_ref()
    }
    /// What set-up and the latest solve have worked around.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Calls `observer` after every iteration. It can stop a solve by returning `Break`.
    pub fn observe(&mut self, observer: impl FnMut(Progress) -> ControlFlow<()> + Send + 'static) {
        self.iteration.krylov.observe(observer);
    }

    /// The position of each unknown of this rank. Nodes with a Dirichlet condition are not unknowns.
    pub fn points(&self) -> Vec<Point> {
        self.space().points()
    }

    /// The space of the solution.
    pub fn space(&self) -> &Space {
        self.operator.space()
    }

    /// The matrix-free operator, for use in another iteration.
    pub fn operator(&self) -> Arc<Laplacian<f64>> {
        self.operator.clone()
    }

    /// The multigrid cycle, for use in another iteration. In [single](Precision::Single) precision
    /// that iteration should be a flexible one.
    pub fn preconditioner(&mut self) -> &mut dyn Preconditioner<f64> {
        self.iteration.krylov.preconditioner()
    }

    /// The levels of the cycle, finest first.
    pub fn levels(&self) -> &[Level] {
        &self.iteration.levels
    }

    /// The Krylov method.
    pub fn method(&self) -> Method {
        self.iteration.krylov.method()
    }

    /// The shape of the cycle.
    pub fn cycle(&self) -> Cycle {
        self.iteration.cycle
    }

    /// The precision of the cycle.
    pub fn precision(&self) -> Precision {
        self.iteration.precision
    }
}

impl PoissonSolver {
    pub(super) fn load_buffer(
        &self,
        source: impl Fn(Point) -> f64 + Sync,
    ) -> Result<Buffer<f64>, Error> {
        Ok(self
            .space()
            .communicator()
            .together(|| self.space().load(source, &self.mass, self.common.load.as_deref()))?)
    }

    fn solve_load(
        &mut self,
        load: Buffer<f64>,
        source: Option<FixedSource>,
        mut values: Buffer<f64>,
    ) -> Result<Solution, Error> {
        let report = self.iterate(&load, &mut values)?;
        self.solution(Arc::new(self.field(&load, source.map(Arc::new), values)?), report)?
            .accepted(&mut self.last_iterate)
    }

    /// The function that has these `values`, as the solution for a `load`.
    pub(super) fn field(
        &self,
        load: &[f64],
        source: Option<Arc<FixedSource>>,
        values: Buffer<f64>,
    ) -> Result<SpectralField, Error> {
        let forcing = Forcing {
            conditions: self.common.conditions.clone(),
            lifting: self.common.lifting.clone(),
            source,
            added_source: self.common.source.clone(),
            own_load: self.floating_pieces().is_empty().then(|| vector::sum(load)),
        };
        Ok(SpectralField::new(&self.operator, values, forcing)?)
    }

    pub(super) fn solution(
        &self,
        field: Arc<SpectralField>,
        report: Report,
    ) -> Result<Solution, Error> {
        let integral = field.communicator().dot(&self.mass, field.values())? + self.common.integral;
        Ok(Solution { field, integral, report, warnings: self.warnings.clone(), adaptation: None })
    }

    pub(super) fn mass(&self) -> &[f64] {
        &self.mass
    }

    /// The indicator of each piece on which constants are free.
    pub(super) fn floating_pieces(&self) -> &[Vec<f64>] {
        &self.iteration.floating.pieces.floating
    }

    /// That of each on which they nearly are.
    pub(super) fn weak_indicators(&self) -> impl Iterator<Item = &[f64]> {
        self.iteration.floating.pieces.weak.iter().map(|anchor| &anchor.indicator[..])
    }

    pub(super) fn is_homogeneous(&self) -> Result<bool, Error> {
        Ok(self
            .space()
            .communicator()
            .all(self.common.load.as_deref().is_none_or(vector::is_zero))?)
    }

    pub(super) fn stopping(&self) -> &Krylov {
        &self.settings.krylov
    }

    /// Sets the tolerance of the solves that follow, unless the user has.
    pub(super) fn aim_at(&mut self, tolerance: f64) {
        self.iteration.krylov.set_default_tolerance(tolerance);
    }
}

impl std::fmt::Debug for PoissonSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PoissonSolver")
            .field("levels", &self.iteration.levels)
            .finish_non_exhaustive()
    }
}
