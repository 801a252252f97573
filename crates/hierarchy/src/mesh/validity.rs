//! Proof that a cell's Jacobian keeps its sign everywhere, and so at the nodes of any order.

use crate::Shape;
use schwarz_mg_tensor::Dimension;

use super::cell_kind::MAX_DEGREE;
use super::geometry::{CellMap, transform};
use crate::point::{Vector, cross, dot};
use crate::{CORNERS, cube, grid};

/// A determinant below this fraction of the product of the edge lengths counts as zero.
pub(super) const FLAT: f64 = 1e-11;
/// A cell that is still undecided after this many halvings is as good as degenerate.
const MAX_HALVINGS: u32 = 6;

/// The sign of the Jacobian determinant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Handedness {
    Right,
    Left,
}

/// Bounds the determinant by its Bernstein coefficients, halving the cell where they do not decide.
pub(super) struct SignTest {
    dimension: Dimension,
    /// For each degree of the map, the matrix from equally spaced samples to Bernstein coefficients.
    to_bernstein: Vec<Vec<Vec<f64>>>,
}

impl SignTest {
    pub fn new(dimension: Dimension) -> Self {
        let to_bernstein =
            (1..=MAX_DEGREE).map(|degree| samples_to_bernstein(degree * dimension.axes() - 1));
        Self { dimension, to_bernstein: to_bernstein.collect() }
    }

    /// `None` if the cell is tangled or degenerate.
    pub fn handedness(&self, map: &CellMap) -> Option<Handedness> {
        let centre = map.whole().jacobian([0.0; 3]);
        let floor = FLAT * (0..3).map(|axis| centre.half_length(axis)).product::<f64>();
        let sign = centre.determinant().signum();
        let is_valid = centre.determinant().abs() > floor
            && (map.shape() <= Shape::Affine
                || map.shape() == Shape::Multilinear && edges_stay_above(map, sign / floor)
                || self.stays_above(map, sign / floor, 0, [0; 3]));
        is_valid.then_some(if sign > 0.0 { Handedness::Right } else { Handedness::Left })
    }

    /// Whether `factor` times the cell's determinant exceeds 1 on the part at `place`.
    fn stays_above(&self, map: &CellMap, factor: f64, halvings: u32, place: [usize; 3]) -> bool {
        let matrix = &self.to_bernstein[map.degree() - 1];
        let (side, part) = (matrix.len(), map.child(halvings, place));
        let enlarged = factor * self.dimension.power(1 << halvings) as f64;
        let sample =
            |at: [usize; 3]| part.jacobian(at.map(|i| 2.0 * i as f64 / (side - 1) as f64 - 1.0));
        let mut values: Vec<f64> = grid(cube(self.dimension, side))
            .map(|at| enlarged * sample(at).determinant())
            .collect();
        if !values.iter().all(|&value| value > 1.0) {
            return false;
        }
        transform(self.dimension, side, &mut values, |sum, [i, j], value| {
            sum + matrix[i][j] * value
        });
        values.iter().all(|&value| value > 0.0)
            || halvings < MAX_HALVINGS
                && grid(cube(self.dimension, 2)).all(|half| {
                    self.stays_above(
                        map,
                        factor,
                        halvings + 1,
                        std::array::from_fn(|a| 2 * place[a] + half[a]),
                    )
                })
    }
}

/// Whether `factor` times the determinant of any three edges, one along each axis, exceeds 1. That of a
/// straight cell is a mean of those, and few cells are so twisted that they need the closer bound.
fn edges_stay_above(map: &CellMap, factor: f64) -> bool {
    // Each edge ends at one of these corners.
    let columns = [0, 3, 5, 6].map(|corner| map.whole().jacobian(CORNERS[corner]).0);
    let normals = columns.map(|first| columns.map(|second| cross(first[0], second[1])));
    let is_above = |normal: &Vector| {
        columns.iter().fold(true, |all, third| all & (factor * dot(*normal, third[2]) > 1.0))
    };
    normals.as_flattened().iter().all(is_above)
}

/// Entry `[i][j]` is Bernstein coefficient `i` of the Lagrange polynomial of sample `j`.
fn samples_to_bernstein(degree: usize) -> Vec<Vec<f64>> {
    let lagrange = |j: usize| {
        // Multiplies up the linear factors, each given by its values at both ends.
        (0..=degree).filter(|&other| other != j).fold(vec![1.0], |product, other| {
            let at = |sample: usize| (sample as f64 - other as f64) / (j as f64 - other as f64);
            let raised = product.len();
            let term = |i: usize| {
                let left = product.get(i).map_or(0.0, |c| c * at(0) * (raised - i) as f64);
                let right =
                    i.checked_sub(1).map_or(0.0, |below| product[below] * at(degree) * i as f64);
                (left + right) / raised as f64
            };
            (0..=raised).map(term).collect()
        })
    };
    let columns: Vec<Vec<f64>> = (0..=degree).map(lagrange).collect();
    (0..=degree).map(|i| columns.iter().map(|column| column[i]).collect()).collect()
}

#[cfg(test)]
mod tests {
    use schwarz_mg_linalg::random;

    use super::*;
    use crate::mesh::Plane;

    #[test]
    fn edges_prove_only_cells_that_the_coefficients_prove() {
        let (test, mut counts) = (SignTest::new(Dimension::Three), [0; 3]);
        for seed in 0..600 {
            let shift = |at: usize| seed as f64 / 400.0 * random::uniform::<f64>(seed, at);
            let corner = |at: usize| [0, 1, 2].map(|axis| CORNERS[at][axis] + shift(3 * at + axis));
            let nodes = (0..8).map(corner).collect();
            let map = CellMap::through(Dimension::Three, 1, nodes, &Plane::SPACE);
            let (quick, close) =
                (edges_stay_above(&map, 1e9), test.stays_above(&map, 1e9, 0, [0; 3]));
            assert!(close || !quick);
            counts[usize::from(quick) + usize::from(close)] += 1;
        }
        assert!(counts.iter().all(|&count| count > 10), "{counts:?}");
    }

    #[test]
    fn a_line_has_equally_spaced_bernstein_coefficients() {
        for degree in 1..=8 {
            for (i, row) in samples_to_bernstein(degree).iter().enumerate() {
                let coefficient: f64 =
                    row.iter().enumerate().map(|(j, c)| c * (2.0 + j as f64)).sum();
                assert!((coefficient - 2.0 - i as f64).abs() < 1e-10);
            }
        }
    }
}
