//! The one-dimensional problem along one axis of a patch, and its eigenvectors.

use schwarz_mg_hierarchy::{Basis, Halo};
use schwarz_mg_linalg::{Error, eigenvalues};

use crate::Weights;
use crate::variant::fade;

/// Ratios of lengths are rounded to this many steps in a factor of two. The error of 2% at most
/// costs no iterations, and thousands of elements then share a few eigenproblems.
const STEPS_IN_AN_OCTAVE: f64 = 16.0;
/// Beyond this many factors of two, a neighbour is as good as infinitely long or short.
const MOST_OCTAVES: f64 = 16.0;

/// What an element meets at one end of an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum End {
    Dirichlet,
    Natural,
    /// A neighbour, with the rounded logarithm of its length over the element's.
    Neighbour(i16),
}

impl End {
    pub fn neighbour(length_ratio: f64) -> Self {
        Self::Neighbour(
            (length_ratio.log2().clamp(-MOST_OCTAVES, MOST_OCTAVES) * STEPS_IN_AN_OCTAVE).round()
                as i16,
        )
    }

    fn length_ratio(self) -> Option<f64> {
        match self {
            Self::Neighbour(steps) => Some((f64::from(steps) / STEPS_IN_AN_OCTAVE).exp2()),
            Self::Dirichlet | Self::Natural => None,
        }
    }
}

/// An element of length 2 between its two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct LineProblem(pub [End; 2]);

/// The stiffness and the diagonal mass on a patch's nodes. Nodes that do not exist have no mass.
struct LineMatrices {
    stiffness: Vec<Vec<f64>>,
    mass: Vec<f64>,
}

impl LineProblem {
    pub fn is_mirrored(self) -> bool {
        self.0[0] == self.0[1]
    }

    fn matrices(self, basis: &Basis, halo: Halo) -> LineMatrices {
        let (order, layers) = (basis.order() as isize, halo.layers() as isize);
        let size = (order + 1 + 2 * layers) as usize;
        let mut line =
            LineMatrices { stiffness: vec![vec![0.0; size]; size], mass: vec![0.0; size] };
        let mut add_element = |offset: isize, length: f64| {
            let in_patch = |i: usize| {
                Some((
                    i,
                    usize::try_from(layers + offset * order + i as isize)
                        .ok()
                        .filter(|&at| at < size)?,
                ))
            };
            for (i, row) in (0..=basis.order()).filter_map(in_patch) {
                line.mass[row] += basis.weights()[i] * length;
                for (j, column) in (0..=basis.order()).filter_map(in_patch) {
                    line.stiffness[row][column] += basis.stiffness(i, j) / length;
                }
            }
        };
        add_element(0, 1.0);
        for (end, direction) in self.0.into_iter().zip([-1, 1]) {
            if let Some(length) = end.length_ratio() {
                add_element(direction, length);
                // At order 1 the halo node is the neighbour's far end; what follows is taken to be like it.
                add_element(2 * direction, length);
            }
        }
        for (end, node) in self.0.into_iter().zip([layers, layers + order]) {
            if end == End::Dirichlet {
                line.mass[node as usize] = 0.0;
            }
        }
        line
    }

    /// The table that [`AxisModes`](schwarz_mg_tensor::AxisModes) describes, for one lane.
    pub fn modes(self, basis: &Basis, halo: Halo) -> Result<Vec<f64>, Error> {
        let LineMatrices { stiffness, mass } = self.matrices(basis, halo);
        let size = mass.len();
        // Places without a mode keep a zero vector, and an eigenvalue that is safe to divide by.
        let mut table = [vec![0.0; size * size], vec![1.0; size]].concat();
        let mut solve = |first_mode: usize, nodes: std::ops::Range<usize>, mirror_sign: f64| {
            // Trial vectors of unit mass: single nodes, or pairs of mirrored ones.
            let trial = |node: usize| {
                let mut vector = vec![0.0; size];
                vector[size - 1 - node] = mirror_sign;
                vector[node] = 1.0;
                let length =
                    vector.iter().zip(&mass).map(|(v, mass)| v * v * mass).sum::<f64>().sqrt();
                vector.iter().map(|v| v / length).collect::<Vec<f64>>()
            };
            let trials: Vec<Vec<f64>> = nodes.filter(|&node| mass[node] > 0.0).map(trial).collect();
            let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
            let images: Vec<Vec<f64>> =
                trials.iter().map(|v| stiffness.iter().map(|row| dot(row, v)).collect()).collect();
            let modes = eigenvalues::symmetric(trials.len(), &|i, j| dot(&trials[i], &images[j]))?;
            for (mode, (value, vector)) in
                (first_mode..).zip(modes.values.iter().zip(&modes.vectors))
            {
                table[size * size + mode] = *value;
                for node in 0..size {
                    table[mode * size + node] =
                        trials.iter().zip(vector).map(|(trial, c)| trial[node] * c).sum();
                }
            }
            Ok::<(), Error>(())
        };
        if self.is_mirrored() {
            solve(0, 0..size.div_ceil(2), 1.0)?;
            solve(size.div_ceil(2), 0..size / 2, -1.0)?;
        } else {
            solve(0, 0..size, 0.0)?;
        }
        Ok(table)
    }

    /// The share of each node along the axis.
    pub fn shares(self, basis: &Basis, halo: Halo, weights: Weights) -> Vec<f64> {
        let (order, layers) = (basis.order() as isize, halo.layers() as isize);
        let share = |node: isize| match weights {
            Weights::Count => 1.0,
            Weights::Smooth | Weights::Given => {
                let from_ends =
                    self.0.into_iter().zip([node, order - node]).map(|(end, inward)| {
                        let Some(ratio) = end.length_ratio() else { return 1.0 };
                        let depth =
                            node_depth(basis, inward) * if inward < 0 { ratio } else { 1.0 };
                        fade(depth / (ratio * node_depth(basis, layers + 1)))
                    });
                from_ends.fold(1.0, f64::min)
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
