//! The problem with a source, as one step toward a requested accuracy.

use std::sync::Arc;

use super::Accuracy;
use super::adaptive_loop::adapt;
use super::step::{ALGEBRAIC_SHARE, AdaptiveProblem, LOUDEST_NOISE, StepResult};
use crate::hierarchy::{Field, Quantities, SpectralField, Tail};
use crate::linalg::{Buffer, vector};
use crate::{Error, GroupId, Operator, Point, Poisson, PoissonSolver, Reason, Report, Solution};

/// How often the iteration goes on with a smaller residual when it has left more than its share.
const MOST_TIGHTENINGS: usize = 3;

impl Poisson {
    /// Solves for the source `f`, and chooses the order, the [grading](Self::grading), the refinement and the
    /// iteration's tolerance, where they are not set, so that the estimated error meets the `accuracy`.
    ///
    /// ```
    /// use schwarz_mg::{Mesh, Poisson};
    ///
    /// let solution = Poisson::on(&Mesh::l_shape(4)?).solve_to(1e-9, |_| 1.0)?;
    /// assert!((solution.integral() / 0.013379737667908 - 1.0).abs() < 1e-9);
    /// # Ok::<(), schwarz_mg::Error>(())
    /// ```
    ///
    /// The estimate comes from the change that the last solve made. It is that of the problem on the mesh's
    /// own geometry, and cannot see a feature of the data that lies between all nodes of every solve.
    ///
    /// # Errors
    ///
    /// [`Error::Inaccurate`] says what keeps the accuracy out of reach, and holds the last solution.
    #[doc(alias = "adaptive")]
    pub fn solve_to(
        &self,
        accuracy: impl Into<Accuracy>,
        source: impl Fn(Point) -> f64 + Sync,
    ) -> Result<Solution, Error> {
        self.solve_accurately(&accuracy.into(), &source)
    }

    fn solve_accurately(
        &self,
        accuracy: &Accuracy,
        source: &(dyn Fn(Point) -> f64 + Sync),
    ) -> Result<Solution, Error> {
        let adapted = adapt(self, accuracy, &WithSource { accuracy, source })?;
        let adaptation = Some(Arc::new(adapted.step.adaptation.clone()));
        let solution = Solution { adaptation, ..adapted.step.solved.outcome.solution.clone() };
        adapted.check(accuracy, Some(&solution)).map(|()| solution)
    }
}

struct WithSource<'a> {
    accuracy: &'a Accuracy,
    source: &'a (dyn Fn(Point) -> f64 + Sync),
}

struct MeasuredSolution {
    solution: Solution,
    quantities: Quantities,
}

impl WithSource<'_> {
    fn quantities(
        &self,
        solution: &Solution,
        field: Arc<SpectralField>,
    ) -> Result<Quantities, Error> {
        let Accuracy { tolerance, probes, fluxes, .. } = self.accuracy;
        let flux = |group: &GroupId| Ok((group.clone(), solution.flux(group.clone())?));
        Ok(Quantities {
            tolerance: *tolerance,
            integral: solution.integral,
            range: field.range()?,
            energy: solution.energy()?,
            probes: probes
                .iter()
                .copied()
                .zip(solution.values_at(probes.iter().copied())?)
                .collect(),
            fluxes: fluxes.iter().map(flux).collect::<Result<_, Error>>()?,
            field,
        })
    }

    /// A tolerance of our own choice may lie below the rounding, whose effect the estimate then has.
    fn iterate(
        &self,
        solver: &mut PoissonSolver,
        load: &[f64],
        values: &mut [f64],
    ) -> Result<Report, Error> {
        match solver.solve_system(load, values) {
            Err(Error::NotConverged(mut report))
                if solver.stopping().chosen_tolerance().is_none()
                    && report.reason == Reason::Stagnated
                    && report.worst_residual() < LOUDEST_NOISE =>
            {
                (report.converged, report.reason) = (true, Reason::RoundingLevel);
                Ok(*report)
            }
            outcome => outcome,
        }
    }

    /// One more cycle on the residual gives about the error that the iteration has left.
    fn algebraic_error(
        &self,
        solver: &mut PoissonSolver,
        load: &[f64],
        MeasuredSolution { solution, quantities: own }: &MeasuredSolution,
    ) -> Result<f64, Error> {
        let [mut residual, mut corrected] = [load.len(); 2].map(Buffer::zeros);
        solver.operator().residual(load, own.field.values(), &mut residual)?;
        solver.preconditioner().apply(&residual, &mut corrected)?;
        vector::add_scaled(1.0, own.field.values(), &mut corrected);
        let field = Arc::new(own.field.with_values(corrected.clone())?);
        let better =
            self.quantities(&solver.solution(field.clone(), solution.report.clone())?, field)?;
        Ok(2.0 * own.change_from(&better, corrected, &solver.operator(), solver.mass())?.largest())
    }
}

impl AdaptiveProblem for WithSource<'_> {
    type Outcome = MeasuredSolution;

    fn source(&self) -> Option<&(dyn Fn(Point) -> f64 + Sync)> {
        Some(self.source)
    }

    fn solve(
        &self,
        solver: &mut PoissonSolver,
        tolerance: f64,
        earlier: Option<&MeasuredSolution>,
    ) -> Result<StepResult<MeasuredSolution>, Error> {
        let load = solver.load_buffer(self.source)?;
        let at_fixed = Arc::new(solver.space().source_at_fixed_nodes(self.source));
        let carried =
            earlier.map(|it| it.quantities.field.carried_to(solver.space())).transpose()?;
        let mut values = carried.clone().unwrap_or_else(|| Buffer::zeros(load.len()));
        let (allowed, mut report) = (ALGEBRAIC_SHARE * tolerance, None::<Report>);
        let (mut residual, mut tightenings) = (allowed, 0);
        let (outcome, algebraic_error) = loop {
            solver.aim_at(residual);
            let latest = self.iterate(solver, &load, &mut values)?;
            let is_final = latest.reason != Reason::Converged
                || solver.stopping().chosen_tolerance().is_some();
            let whole = latest.after(report.take());
            let field = Arc::new(solver.field(&load, Some(at_fixed.clone()), values.clone())?);
            let solution = solver.solution(field.clone(), whole.clone())?;
            let own = MeasuredSolution { quantities: self.quantities(&solution, field)?, solution };
            let error = self.algebraic_error(solver, &load, &own)?;
            if error <= allowed || is_final || tightenings == MOST_TIGHTENINGS {
                break (own, error);
            }
            residual = (whole.relative_residual * allowed / error / 4.0).max(f64::EPSILON);
            (report, tightenings) = (Some(whole), tightenings + 1);
        };
        let own = &outcome.quantities;
        let change = earlier.zip(carried).map(|(other, carried)| {
            own.change_from(&other.quantities, carried, &solver.operator(), solver.mass())
        });
        let mut change = change.transpose()?;
        change.iter_mut().try_for_each(|change| own.add_doubts(change))?;
        let mut tails = own.field.tails();
        let share = if own.energy > 0.0 { own.energy.recip() } else { 0.0 };
        tails
            .iter_mut()
            .for_each(|it| *it = Tail { last: share * it.last, before: share * it.before });
        let pinned_flux = own
            .flux_scale()
            .map_or(Ok(0.0), |scale| own.field.pinned_flux().map(|it| it / scale))?;
        Ok(StepResult { change, outcome, tails, algebraic_error, pinned_flux })
    }
}
