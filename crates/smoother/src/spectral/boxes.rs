//! Patches of one element, inverted in SIMD batches as if they were boxes.

use schwarz_mg_hierarchy::{BatchLoop, Halo, Laplacian, Output, Real, Space};
use schwarz_mg_linalg::{Correction, Guess, parallel};
use schwarz_mg_tensor::{AxisModes, BoxInverse, LANES, Row, RowStore, Start};

use super::box_fits::Boxes;
use super::box_weights::Weighing;
use crate::schwarz::PatchSet;
use crate::variant::{Normalisation, Sides};
use crate::{Error, Variant, Weights};

/// The modes along one axis, for every batch.
struct Axis<T> {
    modes: RowStore<T>,
    is_mirrored: Vec<bool>,
}

pub(super) struct BoxPatches<T: Real> {
    space: Space,
    side: usize,
    axes: Vec<Axis<T>>,
    factors: RowStore<T>,
    weighted: Option<RowStore<T>>,
    unweighted: Option<RowStore<T>>,
    batches: BatchLoop<T>,
}

impl<T: Real> BoxPatches<T> {
    pub fn new(
        operator: &Laplacian<T>,
        halo: Halo,
        weights: Weights,
        normalisation: Option<Normalisation>,
    ) -> Result<Self, Error> {
        let space = operator.space();
        let fit = || {
            let boxes = Boxes::new(space, operator.materials());
            let modes = parallel::map(&boxes.lines, |line| line.modes(space.basis(), halo));
            Ok((boxes, modes.into_iter().collect::<Result<Vec<Vec<f64>>, _>>()?))
        };
        let ((boxes, modes), restriction) =
            space.communicator().both(fit, || space.restriction(halo))?;
        let axis = |axis: usize| {
            let is_mirrored = |batch: usize| {
                boxes.of_batch(batch, axis).iter().all(|&line| boxes.lines[line].is_mirrored())
            };
            let lines = |batch: usize| Some(boxes.of_batch(batch, axis));
            let modes = space.store_by_key(lines, |batch, rows| {
                *rows = boxes.rows(&modes, batch, axis);
                Ok(())
            })?;
            Ok(Axis {
                modes,
                is_mirrored: parallel::from_fn_in_pieces(space.batch_count(), LANES, is_mirrored),
            })
        };
        let factors = space.store(|batch, rows| {
            rows.extend(
                boxes
                    .factors(batch)
                    .map(|lanes| Row(lanes.map(|factor| T::narrow(operator.scale() * factor)))),
            );
            Ok(())
        })?;
        let side = space.order() + 1 + 2 * halo.layers();
        let weighing = Weighing::new(operator, &boxes, &restriction, halo)?;
        Ok(Self {
            space: space.clone(),
            side,
            axes: (0..space.mesh().dimension()).map(axis).collect::<Result<_, Error>>()?,
            factors,
            weighted: normalisation
                .map(|normalisation| weighing.weighted(weights, normalisation))
                .transpose()?,
            unweighted: weighing.unweighted()?,
            batches: BatchLoop::new(
                space.simd(),
                &restriction,
                &restriction,
                [space.mesh().axes().power(side), 0],
            ),
        })
    }
}

impl<T: Real> PatchSet<T> for BoxPatches<T> {
    fn size(&self) -> usize {
        self.space.unknowns()
    }

    fn correct(
        &mut self,
        correction: Correction,
        sides: Sides,
        r: &[T],
        x: &mut [T],
    ) -> Result<(), schwarz_mg_linalg::Error> {
        let Self { space, side, axes, factors, weighted, unweighted, batches } = self;
        let start = if correction.guess == Guess::Zero { Start::Zero } else { Start::Unchanged };
        let [before, after] = [sides.before, sides.after]
            .map(|is_weighted| if is_weighted { weighted.as_ref() } else { unweighted.as_ref() });
        batches.run(
            Some(r),
            Output { start, scale: T::narrow(correction.weight), values: x },
            &|batch, rows, _| {
                let modes = |axis: usize| {
                    let axis = &axes[axis % axes.len()];
                    AxisModes { rows: axis.modes.get(batch), is_mirrored: axis.is_mirrored[batch] }
                };
                let inverse = BoxInverse {
                    dimension: space.mesh().axes(),
                    size: *side,
                    modes: [0, 1, 2].map(modes),
                    factors: factors.get(batch),
                    before: before.map(|weights| weights.get(batch)),
                    after: after.map(|weights| weights.get(batch)),
                    upcoming: match [before, after] {
                        [Some(weights), _] => weights.after(batch),
                        [None, weights] => weights.map_or(&[], |weights| weights.get(batch)),
                    },
                };
                T::solve_on_boxes(space.simd(), &inverse, rows);
            },
        )
    }

    fn is_symmetric(&self, variant: Variant) -> bool {
        variant.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        true
    }
}
