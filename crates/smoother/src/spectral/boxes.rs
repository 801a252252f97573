//! Patches of one element, inverted in SIMD batches as if they were boxes.

use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_hierarchy::{Beyond, Face, Halo, Laplacian, Real, Space, cube, flat, grid};
use schwarz_mg_linalg::{Buffer, Correction, Error, Guess};
use schwarz_mg_tensor::{
    AxisModes, BoxInverse, Footprint, LANES, Row, RowStore, Shape, Start, Workspace,
};

use super::line_problem::{End, LineProblem};
use crate::schwarz::PatchSet;
use crate::variant::{Normalisation, Sides};
use crate::{Variant, Weights};

/// The box that stands for an element.
#[derive(Clone, Copy, Debug, Default)]
struct BoxFit {
    half_lengths: [f64; 3],
    conductances: [f64; 3],
}

impl BoxFit {
    fn new(space: &Space, element: usize) -> Self {
        let map = space.mesh().element_map(element);
        // Two Gauss points along each axis average well enough.
        let (side, offset) =
            if map.shape() <= Shape::Affine { (1, 0.0) } else { (2, 3f64.sqrt().recip()) };
        let share = 1.0 / space.mesh().axes().power(side) as f64;
        let mut fit = Self::default();
        for corner in grid(cube(space.mesh().axes(), side)) {
            let jacobian = map.jacobian(corner.map(|bit| offset * (2.0 * bit as f64 - 1.0)));
            let metric = jacobian.metric();
            for axis in 0..3 {
                fit.half_lengths[axis] += share * jacobian.half_length(axis);
                fit.conductances[axis] += share * metric[axis][axis];
            }
        }
        fit
    }
}

/// The distinct line problems of a space, and which of them each element has along each axis.
struct Lines {
    distinct: Vec<LineProblem>,
    of_elements: Vec<[u32; 3]>,
}

impl Lines {
    fn new(space: &Space, fits: &[BoxFit]) -> Self {
        let axes = space.mesh().dimension();
        let problem = |element: usize, axis: usize| {
            LineProblem([0, 1].map(|side| match space.beyond(element, Face { axis, side }) {
                Beyond::Dirichlet => End::Dirichlet,
                Beyond::Natural => End::Natural,
                Beyond::Element(other) => End::neighbour(
                    fits[other.element].half_lengths[other.face.axis]
                        / fits[element].half_lengths[axis],
                ),
            }))
        };
        let of_element = |element: usize| [0, 1, 2].map(|axis| problem(element, axis % axes));
        let problems: Vec<[LineProblem; 3]> =
            (0..fits.len()).into_par_iter().map(of_element).collect();
        let mut distinct = problems.concat();
        distinct.dedup();
        distinct.par_sort_unstable();
        distinct.dedup();
        let position =
            |problem: LineProblem| distinct.partition_point(|&other| other < problem) as u32;
        Self {
            of_elements: problems.par_iter().map(|problems| problems.map(position)).collect(),
            distinct,
        }
    }

    fn of_batch(&self, space: &Space, batch: usize, axis: usize) -> [usize; LANES] {
        space.batch(batch).map(|element| self.of_elements[element][axis] as usize)
    }

    /// Interleaves one table for each lane of a batch.
    fn rows<T: Real>(tables: &[Vec<f64>], lanes: [usize; LANES]) -> impl Iterator<Item = Row<T>> {
        (0..tables[0].len()).map(move |entry| Row(lanes.map(|line| T::narrow(tables[line][entry]))))
    }
}

/// The modes along one axis, for every batch.
struct Axis<T> {
    modes: RowStore<T>,
    is_mirrored: Vec<bool>,
}

pub(super) struct BoxPatches<T: Real> {
    space: Space,
    side: usize,
    footprint: Arc<Footprint>,
    axes: Vec<Axis<T>>,
    conductances: RowStore<T>,
    weights: Option<RowStore<T>>,
    workspace: Workspace<T>,
}

impl<T: Real> BoxPatches<T> {
    pub fn new(
        operator: &Laplacian<T>,
        halo: Halo,
        weights: Weights,
        normalisation: Option<Normalisation>,
    ) -> Result<Self, Error> {
        let space = operator.space();
        let (mesh, basis) = (space.mesh(), space.basis());
        let fits: Vec<BoxFit> = (0..mesh.element_count())
            .into_par_iter()
            .map(|element| BoxFit::new(space, element))
            .collect();
        let lines = Lines::new(space, &fits);
        let modes: Vec<Vec<f64>> = lines
            .distinct
            .par_iter()
            .map(|line| line.modes(basis, halo))
            .collect::<Result<_, _>>()?;
        let axis = |axis: usize| {
            let lanes = |batch: usize| lines.of_batch(space, batch, axis);
            let is_mirrored =
                |batch: usize| lanes(batch).iter().all(|&line| lines.distinct[line].is_mirrored());
            Axis {
                modes: space.store(|batch, rows| rows.extend(Lines::rows(&modes, lanes(batch)))),
                is_mirrored: (0..space.batch_count()).map(is_mirrored).collect(),
            }
        };
        let conductances = space.store(|batch, rows| {
            let row = |axis: usize| {
                Row(space
                    .batch(batch)
                    .map(|element| T::narrow(operator.scale() * fits[element].conductances[axis])))
            };
            rows.extend((0..mesh.dimension()).map(row));
        });
        let (side, footprint) = (space.order() + 1 + 2 * halo.layers(), space.footprint(halo));
        let weights = normalisation.map(|normalisation| match normalisation {
            Normalisation::Ownership => ownership(space, halo),
            _ => {
                let shares: Vec<Vec<f64>> =
                    lines.distinct.iter().map(|line| line.shares(basis, halo, weights)).collect();
                normalised(space, &footprint, &lines, &shares, normalisation)
            }
        });
        Ok(Self {
            space: space.clone(),
            side,
            workspace: footprint.workspace(space.simd(), mesh.axes().power(side), 0),
            footprint,
            axes: (0..mesh.dimension()).map(axis).collect(),
            conductances,
            weights,
        })
    }
}

/// Weight 1 on the nodes that each element is the first to have.
fn ownership<T: Real>(space: &Space, halo: Halo) -> RowStore<T> {
    let (dimension, layers) = (space.mesh().axes(), halo.layers());
    let side = space.order() + 1 + 2 * layers;
    let first = flat(cube(dimension, layers + 1).map(|extent| extent - 1), side);
    space.store(|batch, rows| {
        rows.resize(dimension.power(side), Row::default());
        let elements = space.batch(batch);
        for node in grid(cube(dimension, space.order() + 1)) {
            rows[first + flat(node, side)] =
                Row(elements.map(|element| T::narrow(f64::from(space.owns(element, node)))));
        }
    })
}

/// The product of the shares along the axes, over its total on each unknown.
fn normalised<T: Real>(
    space: &Space,
    footprint: &Footprint,
    lines: &Lines,
    shares: &[Vec<f64>],
    normalisation: Normalisation,
) -> RowStore<T> {
    let (dimension, side) = (space.mesh().axes(), shares[0].len());
    let shares_of = |batch: usize| {
        let along = |axis: usize| {
            Lines::rows::<f64>(shares, lines.of_batch(space, batch, axis)).collect::<Vec<_>>()
        };
        let [x, y, z] = [
            along(0),
            along(1),
            if dimension.axes() == 3 { along(2) } else { vec![Row([1.0; LANES])] },
        ];
        grid(cube(dimension, side)).map(move |[i, j, k]| -> [f64; LANES] {
            std::array::from_fn(|lane| x[i][lane] * y[j][lane] * z[k][lane])
        })
    };
    let mut totals = Buffer::reserved(space.unknowns());
    let mut workspace = footprint.workspace(space.simd(), dimension.power(side), 0);
    footprint.accumulate(&mut workspace, Start::Zero, 1.0, &mut totals, |batch, rows, _| {
        rows.iter_mut()
            .zip(shares_of(batch))
            .for_each(|(row, shares)| *row = Row(shares.map(|share| normalisation.term(share))));
    });
    space.store(|batch, rows| {
        let mut local = vec![Row::default(); dimension.power(side)];
        footprint.gather(space.simd(), batch, &totals, &mut local);
        rows.extend(shares_of(batch).zip(&local).map(|(shares, totals)| {
            Row(std::array::from_fn(|lane| {
                T::narrow(normalisation.weight(shares[lane], totals[lane]))
            }))
        }));
    })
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
    ) -> Result<(), Error> {
        let Self { space, side, footprint, axes, conductances, weights, workspace } = self;
        let start = if correction.guess == Guess::Zero { Start::Zero } else { Start::Unchanged };
        footprint.accumulate(
            workspace,
            start,
            T::narrow(correction.weight),
            x,
            |batch, rows, _| {
                let weights = weights.as_ref().map(|weights| weights.get(batch));
                let modes = |axis: usize| {
                    let axis = &axes[axis % axes.len()];
                    AxisModes { rows: axis.modes.get(batch), is_mirrored: axis.is_mirrored[batch] }
                };
                let inverse = BoxInverse {
                    dimension: space.mesh().axes(),
                    size: *side,
                    modes: [0, 1, 2].map(modes),
                    conductances: conductances.get(batch),
                    before: weights.filter(|_| sides.before),
                    after: weights.filter(|_| sides.after),
                };
                footprint.gather(space.simd(), batch, r, rows);
                T::solve_on_boxes(space.simd(), &inverse, rows);
            },
        );
        Ok(())
    }

    fn is_symmetric(&self, variant: Variant) -> bool {
        variant.is_symmetric()
    }

    fn is_linear(&self) -> bool {
        true
    }
}
