//! The least and the greatest coefficients of an operator.

use schwarz_mg_linalg::Communicator;

use crate::{Error, Laplacian};

/// Each is the least and the greatest value on any rank.
#[derive(Clone, Copy, Debug)]
pub struct CoefficientRanges {
    /// Of `k`.
    pub diffusion: [f64; 2],
    /// Of the elements' mean `c`.
    pub reaction: [f64; 2],
}

impl Laplacian<f64> {
    #[doc(hidden)]
    pub fn coefficient_ranges(&self) -> Result<CoefficientRanges, Error> {
        if !self.space().problem_data().has_coefficients() {
            return Ok(CoefficientRanges { diffusion: [1.0; 2], reaction: [0.0; 2] });
        }
        let (ranks, materials) = (self.space().communicator(), self.materials().own());
        let diffusions =
            materials.iter().flat_map(|it| [it.least_diffusion, it.greatest_diffusion]);
        Ok(CoefficientRanges {
            diffusion: range(ranks, diffusions)?,
            reaction: range(ranks, materials.iter().map(|material| material.reaction))?,
        })
    }
}

fn range(ranks: &Communicator, values: impl Iterator<Item = f64>) -> Result<[f64; 2], Error> {
    let [least, most] = values
        .fold([f64::INFINITY, 0.0], |[least, most], value| [value.min(least), value.max(most)]);
    Ok([-ranks.largest(-least)?, ranks.largest(most)?])
}
