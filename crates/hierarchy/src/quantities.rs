//! The quantities of interest of a solution, and how they change from one solve to the next.

use std::sync::Arc;

use schwarz_mg_linalg::{Buffer, vector};

use crate::estimate::relative;
use crate::{Error, Field, Forcing, GroupId, Laplacian, Point, SolutionChange, SpectralField};

/// A value or a flux that was asked for counts as zero only below this share of its scale, however loose
/// the tolerance.
const ZERO_AT_MOST: f64 = 1e-6;
/// A function that varies by less than this share of itself is a constant with rounding.
const CONSTANT: f64 = 1e-12;

/// A solution with what is asked of it.
#[derive(Debug)]
pub struct Quantities {
    /// The solution.
    pub field: Arc<SpectralField>,
    /// The relative accuracy that is asked for.
    pub tolerance: f64,
    /// Its integral.
    pub integral: f64,
    /// Its least and its greatest value.
    pub range: [f64; 2],
    /// Its energy.
    pub energy: f64,
    /// Its value at each probe.
    pub probes: Vec<(Point, f64)>,
    /// Its flux through each group.
    pub fluxes: Vec<(GroupId, f64)>,
}

impl Quantities {
    fn largest(&self) -> f64 {
        self.range[1].max(-self.range[0])
    }

    /// The size of a flux. `None` for a constant, whose gradient is all rounding.
    pub fn flux_scale(&self) -> Option<f64> {
        let span = self.range[1] - self.range[0];
        (span > CONSTANT * self.largest()).then(|| self.energy / span)
    }

    fn pointwise(&self, error: f64, value: f64, scale: f64) -> f64 {
        relative(error, value, scale, self.tolerance.min(ZERO_AT_MOST))
    }

    /// From the `other` solution, whose values at the unknowns of this one's `operator` are `carried`.
    pub fn change_from(
        &self,
        other: &Self,
        mut carried: Buffer<f64>,
        operator: &Arc<Laplacian<f64>>,
        mass: &[f64],
    ) -> Result<SolutionChange, Error> {
        let (ranks, values) = (operator.space().communicator(), self.field.values());
        let absolute_integral = |values: &[f64]| {
            ranks.sum(values.iter().zip(mass).map(|(u, w)| u.abs() * w).sum::<f64>())
        };
        vector::map(values, &mut carried, |own, other| own - other);
        let difference = SpectralField::new(operator, carried, Forcing::default())?;
        let size = absolute_integral(values)?;
        let of_integral = |error: f64| relative(error, self.integral, size, self.tolerance);
        let mut change = SolutionChange {
            in_energy: of_integral(self.integral - other.integral),
            pointwise: 0.0,
        };
        for (&(point, value), (_, before)) in self.probes.iter().zip(&other.probes) {
            let error = difference.largest_around(point)?.max((value - before).abs());
            change.pointwise = change.pointwise.max(self.pointwise(error, value, self.largest()));
        }
        let Some(flux_scale) = self.flux_scale() else {
            change.pointwise =
                change.pointwise.max(of_integral(absolute_integral(difference.values())?));
            return Ok(change);
        };
        let in_energy = difference.energy()?.max((self.energy - other.energy).abs());
        change.in_energy = change.in_energy.max(relative(in_energy, self.energy, 0.0, 0.0));
        for ((_, flux), (_, before)) in self.fluxes.iter().zip(&other.fluxes) {
            change.pointwise =
                change.pointwise.max(self.pointwise(flux - before, *flux, flux_scale));
        }
        Ok(change)
    }

    /// The error of dividing a node between two groups is erratic, so it counts whether or not it has changed.
    pub fn add_doubts(&self, change: &mut SolutionChange) -> Result<(), Error> {
        let Some(scale) = self.flux_scale() else { return Ok(()) };
        for (group, flux) in &self.fluxes {
            let doubt = 2.0 * self.field.divided_flux(group)?;
            change.pointwise = change.pointwise.max(self.pointwise(doubt, *flux, scale));
        }
        Ok(())
    }
}
