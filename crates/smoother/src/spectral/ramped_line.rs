//! The line problem of an element whose neighbours are like it, in a [ramped basis](Ramps).

use schwarz_mg_hierarchy::{Ramps, Space};

use super::line_modes::LineMatrices;
use super::stiffness_weights::LineDiagonals;
use crate::Error;

/// The factor on the stiffness of a neighbour's ramp. The exact 1 takes up to a tenth more iterations on skewed meshes.
const NEIGHBOUR_STIFFNESS: f64 = 0.8;

/// One element of length 2.
pub(super) struct RampedLine {
    nodal: LineMatrices,
    /// In the ramped basis.
    pub diagonals: LineDiagonals,
}

impl RampedLine {
    pub fn new(space: &Space, ramps: &Ramps) -> Self {
        let (basis, nodes) = (space.basis(), 0..space.order() + 1);
        let row = |i: usize| nodes.clone().map(|j| basis.stiffness(i, j)).collect();
        let nodal = LineMatrices {
            stiffness: nodes.clone().map(row).collect(),
            mass: basis.weights().to_vec(),
        };
        let diagonals = |node: usize| {
            let mut function: Vec<f64> = nodes.clone().map(|i| f64::from(i == node)).collect();
            ramps.to_values(&mut function);
            let with = |row: &[f64]| row.iter().zip(&function).map(|(a, b)| a * b).sum::<f64>();
            let image: Vec<f64> = nodal.stiffness.iter().map(|row| with(row)).collect();
            let weighted: Vec<f64> = function.iter().zip(&nodal.mass).map(|(a, b)| a * b).collect();
            (with(&image), with(&weighted))
        };
        let (stiffness, mass) = nodes.clone().map(diagonals).unzip();
        Self { nodal, diagonals: LineDiagonals { stiffness, mass } }
    }

    /// The modes with a neighbour's ramp at each end, as coefficients.
    pub fn modes(&self, ramps: &Ramps) -> Result<Vec<f64>, Error> {
        let (mut matrices, size) = (self.nodal.clone(), self.diagonals.mass.len());
        for end in [0, size - 1] {
            matrices.stiffness[end][end] += NEIGHBOUR_STIFFNESS * self.diagonals.stiffness[end];
            matrices.mass[end] += self.diagonals.mass[end];
        }
        let mut table = matrices.mirrored_modes()?;
        for mode in table.chunks_mut(size).take(size) {
            ramps.to_coefficients(mode);
        }
        Ok(table)
    }
}
