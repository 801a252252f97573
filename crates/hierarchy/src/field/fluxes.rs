//! The flux through each face and pin, for any kind of element.

use schwarz_mg_linalg::Communicator;

use crate::Error;
use crate::problem_data::Carrier;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FaceFlux {
    pub carrier: Carrier,
    pub outward: f64,
    /// Whether it has no part in an imbalance: a Neumann condition gives it, or a periodic side takes it back.
    pub is_prescribed: bool,
}

/// Those of a rank's elements.
#[derive(Debug)]
pub(crate) struct Fluxes(Vec<FaceFlux>);

impl Fluxes {
    /// The sum of the residual that the iteration left is by how much the `faces` miss the source. Those
    /// that are not prescribed share that `surplus` by their size, so each changes by about the tolerance.
    pub fn balanced(
        mut faces: Vec<FaceFlux>,
        surplus: f64,
        ranks: &Communicator,
    ) -> Result<Self, Error> {
        let size = |face: &FaceFlux| if face.is_prescribed { 0.0 } else { face.outward.abs() };
        let total = ranks.sum(faces.iter().map(size).sum::<f64>())?;
        if total > 0.0 {
            faces.iter_mut().for_each(|face| face.outward -= surplus * (size(face) / total));
        }
        Ok(Self(faces))
    }

    /// The sum over some `carriers`, which rise.
    pub fn through(&self, carriers: &[Carrier]) -> f64 {
        let chosen = self.0.iter().filter(|it| carriers.binary_search(&it.carrier).is_ok());
        chosen.fold(0.0, |sum, it| sum + it.outward)
    }

    /// The sum of the moduli at the pins.
    pub fn through_pins(&self) -> f64 {
        self.0
            .iter()
            .filter(|it| matches!(it.carrier, Carrier::Pin(_)))
            .map(|it| it.outward.abs())
            .sum()
    }
}
