//! Patches of one element in a [ramped basis](Ramps), where they overlap without a halo.
//!
//! Every element solves the same line problem, as if its neighbours were like it. Where they are
//! not, the [weights](stiffness_weights) make up for it.

use std::f64::consts::SQRT_2;

use schwarz_mg_hierarchy::{BatchLoop, Laplacian, Output, Ramps, Real, Space};
use schwarz_mg_linalg::{Correction, Guess, parallel};
use schwarz_mg_tensor::{AxisModes, BoxInverse, LANES, Row, RowStore, Start};

use super::box_fits::BoxFit;
use super::line_modes::LineMatrices;
use super::stiffness_weights::{self, LineDiagonals};
use crate::schwarz::PatchSet;
use crate::variant::Sides;
use crate::{Error, Schwarz, Variant};

/// The factors on a neighbour's ramp. These take a tenth fewer iterations than the exact 1.
const NEIGHBOUR_STIFFNESS: f64 = 0.8;
const NEIGHBOUR_MASS: f64 = 1.2;

struct RampedPatches<T: Real> {
    space: Space,
    modes: Vec<Row<T>>,
    factors: RowStore<T>,
    weights: RowStore<T>,
    batches: BatchLoop<T>,
}

/// The symmetric Schwarz operator on a space with these `ramps`.
pub fn on_ramps<T: Real>(operator: &Laplacian<T>, ramps: &Ramps) -> Result<Schwarz<T>, Error> {
    let (space, own) = (operator.space(), operator.space().own_elements());
    let fits = parallel::map(own.clone(), |element| {
        BoxFit::new(space, operator.materials(), element).factors
    });
    let factors = |batch: usize| {
        let lanes = space.batch(batch).map(|element| fits[element - own.start]);
        [0, 1, 2, 3].map(|index| lanes.map(|factors| operator.scale() * factors[index]))
    };
    let line = Line::new(space, ramps);
    let patches = RampedPatches {
        space: space.clone(),
        modes: line.modes(ramps)?.into_iter().map(|entry| Row([T::narrow(entry); LANES])).collect(),
        factors: space.store(|batch, rows| {
            rows.extend(factors(batch).map(|lanes| Row(lanes.map(T::narrow))));
            Ok(())
        })?,
        weights: stiffness_weights::of(operator, &line.diagonals, &factors)?,
        batches: space.loop_over_elements(0),
    };
    Ok(Schwarz::new(Variant::Wrash, patches))
}

/// One element of length 2.
struct Line {
    nodal: LineMatrices,
    /// In the ramped basis.
    diagonals: LineDiagonals,
}

impl Line {
    fn new(space: &Space, ramps: &Ramps) -> Self {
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
    fn modes(&self, ramps: &Ramps) -> Result<Vec<f64>, Error> {
        let (mut matrices, size) = (self.nodal.clone(), self.diagonals.mass.len());
        for end in [0, size - 1] {
            matrices.stiffness[end][end] += NEIGHBOUR_STIFFNESS * self.diagonals.stiffness[end];
            matrices.mass[end] += NEIGHBOUR_MASS * self.diagonals.mass[end];
        }
        let mut table = matrices.mirrored_modes()?;
        for mode in table.chunks_mut(size).take(size) {
            ramps.to_coefficients(mode);
            // The weights sum to one, and between two equal elements their squares should.
            [0, size - 1].into_iter().for_each(|end| mode[end] *= SQRT_2);
        }
        Ok(table)
    }
}

impl<T: Real> PatchSet<T> for RampedPatches<T> {
    fn size(&self) -> usize {
        self.space.unknowns()
    }

    fn correct(
        &mut self,
        correction: Correction,
        _: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        let Self { space, modes, factors, weights, batches } = self;
        let start = if correction.guess == Guess::Zero { Start::Zero } else { Start::Unchanged };
        let output = Output { start, scale: T::narrow(correction.weight), values: x };
        batches.run(Some(r), output, &|batch, rows, _| {
            let inverse = BoxInverse {
                dimension: space.mesh().axes(),
                size: space.order() + 1,
                modes: [AxisModes { rows: modes, is_mirrored: true }; 3],
                factors: factors.get(batch),
                before: Some(weights.get(batch)),
                after: Some(weights.get(batch)),
            };
            T::solve_on_boxes(space.simd(), &inverse, rows);
        })
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
