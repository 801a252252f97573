//! Patches of one element in a [ramped basis](Ramps), where they overlap without a halo.
//!
//! Every element solves the same line problem, as if its neighbours were like it. Where they are
//! not, the [weights](stiffness_weights) make up for it.

use std::f64::consts::SQRT_2;

use schwarz_mg_hierarchy::{BatchLoop, Laplacian, Output, Ramps, Real, Space};
use schwarz_mg_linalg::parallel::{self, prefetch_all};
use schwarz_mg_linalg::{Correction, Guess};
use schwarz_mg_tensor::{AxisModes, BoxInverse, LANES, Row, RowStore, Start};

use super::box_fits::BoxFit;
use super::flat::FlatPatches;
use super::joined::JoinedPatches;
use super::ramped_line::RampedLine;
use super::stiffness_weights;
use crate::schwarz::PatchSet;
use crate::variant::Sides;
use crate::{Error, Schwarz, Variant};

struct RampedPatches<T: Real> {
    space: Space,
    modes: Vec<Row<T>>,
    factors: RowStore<T>,
    weights: RowStore<T>,
    /// They share the scatter of the boxes.
    flat: Option<FlatPatches<T>>,
    batches: BatchLoop<T>,
}

/// The symmetric Schwarz operator on a space with these `ramps`, with the joined patches that a mesh
/// of this typical `skew` needs.
pub fn on_ramps<T: Real>(
    operator: &Laplacian<T>,
    ramps: &Ramps,
    skew: f64,
) -> Result<(Schwarz<T>, JoinedPatches), Error> {
    let (space, own) = (operator.space(), operator.space().own_elements());
    let fits = parallel::from_fn(own.len(), |at| {
        BoxFit::new(space, operator.materials(), own.start + at).factors
    });
    let factors = |batch: usize| {
        let lanes = space.batch(batch).map(|element| fits[element - own.start]);
        [0, 1, 2, 3].map(|index| lanes.map(|factors| operator.scale() * factors[index]))
    };
    let (line, side) = (RampedLine::new(space, ramps), space.order() + 1);
    let mut modes = line.modes(ramps)?;
    for mode in modes.chunks_mut(side).take(side) {
        // The weights sum to one, and between two equal elements their squares should.
        [0, side - 1].into_iter().for_each(|end| mode[end] *= SQRT_2);
    }
    let flat = FlatPatches::new(operator, skew)?;
    let joined = JoinedPatches::of(flat.as_ref());
    let patches = RampedPatches {
        space: space.clone(),
        modes: modes.into_iter().map(|entry| Row([T::narrow(entry); LANES])).collect(),
        factors: space.store(|batch, rows| {
            rows.extend(factors(batch).map(|lanes| Row(lanes.map(T::narrow))));
            Ok(())
        })?,
        weights: stiffness_weights::of(operator, &line.diagonals, &factors)?,
        batches: space.loop_over_elements(flat.as_ref().map_or(0, FlatPatches::scratch_rows)),
        flat,
    };
    let mut schwarz = Schwarz::new(Variant::Wrash, patches);
    joined.with_exact(&mut schwarz, operator).map(|joined| (schwarz, joined))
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
        let Self { space, modes, factors, weights, flat, batches } = self;
        flat.iter_mut().try_for_each(|flat| flat.solve(r))?;
        let start = if correction.guess == Guess::Zero { Start::Zero } else { Start::Unchanged };
        let output = Output { start, scale: T::narrow(correction.weight), values: x };
        batches.run(Some(r), output, &|batch, rows, scratch| {
            if batch + 1 < space.batch_count() {
                prefetch_all(factors.get(batch + 1));
            }
            let inverse = BoxInverse {
                dimension: space.mesh().axes(),
                size: space.order() + 1,
                modes: [AxisModes { rows: modes, is_mirrored: true }; 3],
                factors: factors.get(batch),
                before: Some(weights.get(batch)),
                after: Some(weights.get(batch)),
                upcoming: weights.after(batch),
            };
            T::solve_on_boxes(space.simd(), &inverse, rows);
            flat.iter().for_each(|flat| flat.add_to(batch, rows, scratch));
        })
    }

    fn is_symmetric(&self, _: Variant) -> bool {
        true
    }

    fn is_linear(&self) -> bool {
        true
    }
}
