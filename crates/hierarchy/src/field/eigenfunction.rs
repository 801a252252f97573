//! The functions of eigenvalues, whose squares have the integral 1.

use std::sync::Arc;

use schwarz_mg_linalg::vector;

use super::{Field, Forcing, SpectralField};
use crate::{Error, Laplacian};

impl SpectralField {
    /// The function with these `values`, or its negative: the one whose cube has a positive integral.
    pub fn eigenfunction(
        operator: &Arc<Laplacian<f64>>,
        mass: &[f64],
        mut values: Vec<f64>,
    ) -> Result<Self, Error> {
        let cubes = values.iter().zip(mass).map(|(u, w)| u.powi(3) * w).sum::<f64>();
        vector::scale(1f64.copysign(operator.space().communicator().sum(cubes)?), &mut values);
        Self::new(operator, values.into_iter().collect(), Forcing::default())
    }

    /// Unlike a product with the operator, this does not round by the size of a constant.
    pub fn rayleigh_quotient(&self, operator: &Laplacian<f64>) -> Result<f64, Error> {
        let absorbed = operator.absorption().unwrap_or_default().iter().zip(self.values());
        let absorbed =
            self.communicator().sum(absorbed.map(|(term, u)| term * u * u).sum::<f64>())?;
        Ok(self.stiffness_energy()? + absorbed)
    }
}
