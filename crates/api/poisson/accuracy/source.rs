//! The problem with a source, as one step toward a requested accuracy.

use std::sync::Arc;

use super::Accuracy;
use super::estimate::{Change, relative};
use super::ladder::climb;
use super::rung::{ALGEBRAIC_SHARE, LOUDEST_NOISE, Problem, Solved};
use crate::hierarchy::{Continuity, Field, Forcing, SpectralField, Tail};
use crate::linalg::{Buffer, vector};
use crate::{Error, Operator, Point, Poisson, PoissonSolver, Reason, Report, Solution};

/// How often the iteration goes on with a smaller residual when it has left more than its share.
const MOST_TIGHTENINGS: usize = 3;
/// A value or a flux that was asked for counts as zero only below this share of its scale, however loose
/// the tolerance.
const ZERO_AT_MOST: f64 = 1e-6;
/// A function that varies by less than this share of itself is a constant with rounding.
const CONSTANT: f64 = 1e-12;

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
        let climbed = climb(self, accuracy, &WithSource { accuracy, source })?;
        let adaptation = Some(Arc::new(climbed.rung.adaptation.clone()));
        let solution = Solution { adaptation, ..climbed.rung.solved.outcome.solution.clone() };
        climbed.check(accuracy, Some(&solution)).map(|()| solution)
    }
}

struct WithSource<'a> {
    accuracy: &'a Accuracy,
    source: &'a (dyn Fn(Point) -> f64 + Sync),
}

/// A solution with what is asked of it.
struct Measured {
    solution: Solution,
    field: Arc<SpectralField>,
    range: [f64; 2],
    energy: f64,
    probes: Vec<f64>,
    fluxes: Vec<f64>,
}

impl Measured {
    fn largest(&self) -> f64 {
        self.range[1].max(-self.range[0])
    }

    /// `None` for a constant, whose gradient is all rounding.
    fn flux_scale(&self) -> Option<f64> {
        let span = self.range[1] - self.range[0];
        (span > CONSTANT * self.largest()).then(|| self.energy / span)
    }
}

impl WithSource<'_> {
    fn measured(&self, solution: Solution, field: Arc<SpectralField>) -> Result<Measured, Error> {
        Ok(Measured {
            range: field.range()?,
            energy: solution.energy()?,
            probes: solution.values_at(self.accuracy.probes.iter().copied())?.to_vec(),
            fluxes: self
                .accuracy
                .fluxes
                .iter()
                .map(|it| solution.flux(it.clone()))
                .collect::<Result<_, _>>()?,
            solution,
            field,
        })
    }

    /// From the `other` solution, whose values at this one's unknowns are `carried`.
    fn change(
        &self,
        solver: &PoissonSolver,
        own: &Measured,
        other: &Measured,
        mut carried: Buffer<f64>,
    ) -> Result<Change, Error> {
        let (ranks, values, mass) =
            (solver.space().communicator(), own.field.values(), solver.mass());
        let (tolerance, zero) =
            (self.accuracy.tolerance, self.accuracy.tolerance.min(ZERO_AT_MOST));
        let absolute_integral = |values: &[f64]| {
            ranks.sum(values.iter().zip(mass).map(|(u, w)| u.abs() * w).sum::<f64>())
        };
        vector::map(values, &mut carried, |own, other| own - other);
        let difference = SpectralField::new(&solver.operator(), carried, Forcing::default())?;
        let (largest, size) = (own.largest(), absolute_integral(values)?);
        let of_integral = |error: f64| relative(error, own.solution.integral, size, tolerance);
        let mut change = Change {
            in_energy: of_integral(own.solution.integral - other.solution.integral),
            pointwise: 0.0,
        };
        for ((&point, &value), other) in
            self.accuracy.probes.iter().zip(&own.probes).zip(&other.probes)
        {
            let error = difference.largest_around(point)?.max((value - other).abs());
            change.pointwise = change.pointwise.max(relative(error, value, largest, zero));
        }
        let Some(flux_scale) = own.flux_scale() else {
            change.pointwise =
                change.pointwise.max(of_integral(absolute_integral(difference.values())?));
            return Ok(change);
        };
        let in_energy = difference.energy()?.max((own.energy - other.energy).abs());
        change.in_energy = change.in_energy.max(relative(in_energy, own.energy, 0.0, 0.0));
        for (&flux, other) in own.fluxes.iter().zip(&other.fluxes) {
            change.pointwise = change.pointwise.max(relative(flux - other, flux, flux_scale, zero));
        }
        Ok(change)
    }

    /// The error of dividing a node between two groups is erratic, so it counts whether or not it has changed.
    fn add_doubts(&self, own: &Measured, change: &mut Change) -> Result<(), Error> {
        let zero = self.accuracy.tolerance.min(ZERO_AT_MOST);
        for (group, &flux) in self.accuracy.fluxes.iter().zip(&own.fluxes) {
            let Some(scale) = own.flux_scale() else { break };
            change.pointwise = change.pointwise.max(relative(
                2.0 * own.field.divided_flux(group)?,
                flux,
                scale,
                zero,
            ));
        }
        Ok(())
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
        own: &Measured,
    ) -> Result<f64, Error> {
        let [mut residual, mut corrected] = [load.len(); 2].map(Buffer::zeros);
        solver.operator().residual(load, own.field.values(), &mut residual)?;
        solver.preconditioner().apply(&residual, &mut corrected)?;
        vector::add_scaled(1.0, own.field.values(), &mut corrected);
        let field = Arc::new(own.field.with_values(corrected.clone())?);
        let better =
            self.measured(solver.solution(field.clone(), own.solution.report.clone())?, field)?;
        Ok(2.0 * self.change(solver, own, &better, corrected)?.largest())
    }
}

impl Problem for WithSource<'_> {
    type Outcome = Measured;

    fn source(&self) -> Option<&(dyn Fn(Point) -> f64 + Sync)> {
        Some(self.source)
    }

    fn solve(
        &self,
        solver: &mut PoissonSolver,
        tolerance: f64,
        earlier: Option<&Measured>,
    ) -> Result<Solved<Measured>, Error> {
        let load = solver.load_buffer(self.source, Continuity::Unknown)?;
        let at_fixed = Arc::new(solver.space().source_at_fixed_nodes(self.source));
        let carried = earlier.map(|it| it.field.carried_to(solver.space())).transpose()?;
        let mut values = carried.clone().unwrap_or_else(|| Buffer::zeros(load.len()));
        let (allowed, mut report) = (ALGEBRAIC_SHARE * tolerance, None::<Report>);
        let (mut residual, mut tightenings) = (allowed, 0);
        let (own, algebraic_error) = loop {
            solver.aim_at(residual);
            let latest = self.iterate(solver, &load, &mut values)?;
            let is_final = latest.reason != Reason::Converged
                || solver.stopping().chosen_tolerance().is_some();
            let whole = report.take().into_iter().fold(latest, |later, it| it.followed_by(later));
            let field = Arc::new(solver.field(&load, Some(at_fixed.clone()), values.clone())?);
            let own = self.measured(solver.solution(field.clone(), whole.clone())?, field)?;
            let error = self.algebraic_error(solver, &load, &own)?;
            if error <= allowed || is_final || tightenings == MOST_TIGHTENINGS {
                break (own, error);
            }
            residual = (whole.relative_residual * allowed / error / 4.0).max(f64::EPSILON);
            (report, tightenings) = (Some(whole), tightenings + 1);
        };
        let change =
            earlier.zip(carried).map(|(other, carried)| self.change(solver, &own, other, carried));
        let mut change = change.transpose()?;
        change.iter_mut().try_for_each(|change| self.add_doubts(&own, change))?;
        let mut tails = own.field.tails();
        let share = if own.energy > 0.0 { own.energy.recip() } else { 0.0 };
        tails
            .iter_mut()
            .for_each(|it| *it = Tail { last: share * it.last, before: share * it.before });
        let pinned_flux = own
            .flux_scale()
            .map_or(Ok(0.0), |scale| own.field.pinned_flux().map(|it| it / scale))?;
        Ok(Solved { change, outcome: own, tails, algebraic_error, pinned_flux })
    }
}
