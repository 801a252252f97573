//! Problems whose solution is fixed only up to a constant on some pieces of the mesh.

use crate::linalg::{NullSpace, vector};
use crate::{Communicator, Error, Preconditioner, Warning};

/// Quadrature makes compatible data a little incompatible. Beyond this share, the data are at fault.
const TOLERABLE: f64 = 1e-2;
/// Below this share it is not worth a word.
const NEGLIGIBLE: f64 = 1e-8;

#[derive(Debug)]
pub(crate) struct Floating {
    pub ranks: Communicator,
    /// One for each piece.
    pub indicators: Vec<Vec<f64>>,
}

impl Floating {
    pub fn deflate(
        &self,
        inner: Box<dyn Preconditioner<f64>>,
        is_symmetric: bool,
    ) -> Result<Box<dyn Preconditioner<f64>>, Error> {
        Ok(if self.indicators.is_empty() {
            inner
        } else {
            Box::new(
                NullSpace::new(&self.ranks, self.indicators.clone())?.deflate(inner, is_symmetric),
            )
        })
    }

    /// Shifts the source by a constant on each piece, so that it balances the flux.
    pub fn balance(&self, mass: &[f64], load: &mut [f64]) -> Result<Option<Warning>, Error> {
        let mut worst = 0.0;
        for indicator in &self.indicators {
            let total = self
                .ranks
                .sum(indicator.iter().zip(&*load).map(|(on, load)| on * load.abs()).sum::<f64>())?;
            let surplus = self.ranks.dot(indicator, load)?;
            worst = (surplus.abs() / total).max(worst);
            let shift = surplus / self.ranks.dot(indicator, mass)?;
            load.iter_mut()
                .zip(indicator.iter().zip(mass))
                .for_each(|(load, (on, mass))| *load -= shift * on * mass);
        }
        if worst > TOLERABLE {
            Err(Error::Incompatible { share: worst })
        } else {
            Ok((worst > NEGLIGIBLE).then_some(Warning::Rebalanced { share: worst }))
        }
    }

    /// Makes the mean zero on each piece.
    pub fn centre(&self, mass: &[f64], values: &mut [f64]) -> Result<(), Error> {
        for indicator in &self.indicators {
            let integral = self.ranks.sum(
                indicator
                    .iter()
                    .zip(mass)
                    .zip(&*values)
                    .map(|((on, mass), value)| on * mass * value)
                    .sum::<f64>(),
            )?;
            vector::add_scaled(-integral / self.ranks.dot(indicator, mass)?, indicator, values);
        }
        Ok(())
    }
}
