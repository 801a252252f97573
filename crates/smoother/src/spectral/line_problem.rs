//! The one-dimensional problem along one axis of a patch.

use schwarz_mg_hierarchy::{Basis, Halo};
use schwarz_mg_linalg::Error;

use super::line_modes::LineMatrices;
use crate::Weights;
use crate::variant::fade;

/// Ratios of lengths are rounded to this many steps in a factor of two. The error of 2% at most
/// costs no iterations, and thousands of elements then share a few eigenproblems.
const STEPS_IN_AN_OCTAVE: f64 = 16.0;
/// Beyond this many factors of two, a neighbour is as good as infinitely long or short.
const MOST_OCTAVES: f64 = 16.0;
/// The same two for ratios of coefficients.
const COEFFICIENT_STEPS: f64 = 4.0;
const MOST_COEFFICIENT_OCTAVES: f64 = 24.0;

/// What an element meets at one end of an axis. Ratios are kept as rounded logarithms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum LineEnd {
    Dirichlet,
    Natural,
    /// With `α` times the half length over `k`.
    Robin(i16),
    /// With its length and its `k` over the element's.
    Neighbour {
        length: i16,
        contrast: i16,
    },
}

fn rounded(ratio: f64, steps: f64, most: f64) -> i16 {
    (ratio.log2().clamp(-most, most) * steps).round() as i16
}

fn coefficient(steps: i16) -> f64 {
    (f64::from(steps) / COEFFICIENT_STEPS).exp2()
}

impl LineEnd {
    pub fn neighbour(length_ratio: f64, contrast: f64) -> Self {
        let exact = |ratio: f64, steps: f64, most: f64| {
            if ratio == 1.0 { 0 } else { rounded(ratio, steps, most) }
        };
        Self::Neighbour {
            length: exact(length_ratio, STEPS_IN_AN_OCTAVE, MOST_OCTAVES),
            contrast: exact(contrast, COEFFICIENT_STEPS, MOST_COEFFICIENT_OCTAVES),
        }
    }

    pub fn robin(transfer: f64) -> Self {
        if transfer > 0.0 {
            Self::Robin(rounded(transfer, COEFFICIENT_STEPS, MOST_COEFFICIENT_OCTAVES))
        } else {
            Self::Natural
        }
    }

    /// The neighbour's length and coefficient.
    fn beyond(self) -> Option<[f64; 2]> {
        let Self::Neighbour { length, contrast } = self else { return None };
        Some([(f64::from(length) / STEPS_IN_AN_OCTAVE).exp2(), coefficient(contrast)])
    }
}

/// The diagonals of the matrices of some lines.
pub(super) struct Diagonals {
    pub stiffness: Vec<Vec<f64>>,
    pub mass: Vec<Vec<f64>>,
}

impl Diagonals {
    pub fn of(lines: impl Iterator<Item = LineProblem>, basis: &Basis, halo: Halo) -> Self {
        let diagonals = |LineMatrices { stiffness, mass }| {
            ((0..mass.len()).map(|i| stiffness[i][i]).collect(), mass)
        };
        let (stiffness, mass) = lines.map(|line| diagonals(line.matrices(basis, halo))).unzip();
        Self { stiffness, mass }
    }
}

/// An element of length 2 between its two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct LineProblem(pub [LineEnd; 2]);

impl LineProblem {
    pub fn is_mirrored(self) -> bool {
        self.0[0] == self.0[1]
    }

    pub fn is_floating(self) -> bool {
        self.0 == [LineEnd::Natural; 2]
    }

    /// Whether a neighbour's coefficient differs by more than a factor of two.
    pub fn has_contrast(self) -> bool {
        self.0.iter().any(|end| matches!(end, LineEnd::Neighbour { contrast, .. } if f64::from(contrast.abs()) > COEFFICIENT_STEPS))
    }

    /// The element without its neighbours.
    pub fn alone(self) -> Self {
        Self(self.0.map(|end| if end.beyond().is_some() { LineEnd::Natural } else { end }))
    }

    fn matrices(self, basis: &Basis, halo: Halo) -> LineMatrices {
        let (order, layers) = (basis.order() as isize, halo.layers() as isize);
        let size = (order + 1 + 2 * layers) as usize;
        let mut line =
            LineMatrices { stiffness: vec![vec![0.0; size]; size], mass: vec![0.0; size] };
        let mut add_element = |offset: isize, [length, coefficient]: [f64; 2]| {
            let in_patch = |i: usize| {
                Some((
                    i,
                    usize::try_from(layers + offset * order + i as isize)
                        .ok()
                        .filter(|&at| at < size)?,
                ))
            };
            for (i, row) in (0..=basis.order()).filter_map(in_patch) {
                line.mass[row] += coefficient * basis.weights()[i] * length;
                for (j, column) in (0..=basis.order()).filter_map(in_patch) {
                    line.stiffness[row][column] += coefficient * basis.stiffness(i, j) / length;
                }
            }
        };
        add_element(0, [1.0; 2]);
        for (end, direction) in self.0.into_iter().zip([-1, 1]) {
            if let Some(neighbour) = end.beyond() {
                add_element(direction, neighbour);
                // At order 1 the halo node is the neighbour's far end; what follows is taken to be like it.
                add_element(2 * direction, neighbour);
            }
        }
        for (end, node) in self.0.into_iter().zip([layers, layers + order]) {
            match end {
                LineEnd::Dirichlet => line.mass[node as usize] = 0.0,
                LineEnd::Robin(transfer) => {
                    line.stiffness[node as usize][node as usize] += coefficient(transfer)
                }
                LineEnd::Natural | LineEnd::Neighbour { .. } => {}
            }
        }
        line
    }

    /// The table that [`AxisModes`](schwarz_mg_tensor::AxisModes) describes, for one lane.
    pub fn modes(self, basis: &Basis, halo: Halo) -> Result<Vec<f64>, Error> {
        let matrices = self.matrices(basis, halo);
        let size = matrices.mass.len();
        let mut table =
            if self.is_mirrored() { matrices.mirrored_modes()? } else { matrices.modes()? };
        if self.is_floating() {
            // A constant has no energy, and a large conductance would magnify the rounding of that.
            table[size * size] = 0.0;
        }
        Ok(table)
    }

    /// The share of each node along the axis.
    pub fn shares(self, basis: &Basis, halo: Halo, weights: Weights) -> Vec<f64> {
        let (order, layers) = (basis.order() as isize, halo.layers() as isize);
        let ends = |node: isize| {
            self.0
                .into_iter()
                .zip([node, order - node])
                .filter_map(|(end, inward)| Some((end.beyond()?, inward)))
        };
        let faded = |([ratio, _], inward): ([f64; 2], isize)| {
            fade(
                node_depth(basis, inward) * if inward < 0 { ratio } else { 1.0 }
                    / (ratio * node_depth(basis, layers + 1)),
            )
        };
        let share = |node: isize| {
            // Beyond a Dirichlet face inside the mesh there are unknowns, which are not the patch's.
            if self
                .0
                .into_iter()
                .zip([node, order - node])
                .any(|it| it.0 == LineEnd::Dirichlet && it.1 < 0)
            {
                return 0.0;
            }
            // A node between two materials belongs to the stiffer.
            let claim: f64 = ends(node)
                .filter(|&(_, inward)| inward == 0)
                .map(|([_, contrast], _)| 2.0 / (1.0 + contrast))
                .product();
            claim
                * if weights == Weights::Count {
                    1.0
                } else {
                    ends(node).map(faded).fold(1.0, f64::min)
                }
        };
        (-layers..=order + layers).map(share).collect()
    }
}

/// The signed distance from a face of the node that is `count` nodes away, in a row of elements of
/// length 2.
pub(super) fn node_depth(basis: &Basis, count: isize) -> f64 {
    let order = basis.order() as isize;
    2.0 * count.div_euclid(order) as f64 + 1.0 + basis.points()[count.rem_euclid(order) as usize]
}
