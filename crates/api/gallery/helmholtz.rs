use super::{Problem, node_count};
use crate::linalg::{Complex64, Triplet};
use crate::{Error, Operator, Point, SparseMatrix};

/// `-Δu - k² u` on the unit square with Sommerfeld's condition `∂u/∂n = i k u`, by linear triangles
/// on `cells` × `cells` squares that are cut along their rising diagonals. Every node is an
/// unknown, and the solution is `exp(i k (x + y))`.
///
/// # Errors
///
/// [`Error::Inapplicable`] for a grid without nodes, and [`Error::Linalg`] for one that is too large, or
/// entries that are not finite.
pub fn helmholtz(cells: usize, wave_number: f64) -> Result<Problem<Complex64>, Error> {
    // The right angle is at the middle corner.
    const STIFFNESS: [[f64; 3]; 3] = [[0.5, -0.5, 0.0], [-0.5, 1.0, -0.5], [0.0, -0.5, 0.5]];
    node_count(cells, 2)?;
    let (side, h) = (cells + 1, 1.0 / cells as f64);
    let mut triplets = Vec::new();
    let mut add = |nodes: &[usize], entry: &dyn Fn(usize, usize) -> Complex64| {
        for (i, j) in (0..nodes.len()).flat_map(|i| (0..nodes.len()).map(move |j| (i, j))) {
            triplets.push(Triplet {
                row: nodes[i] as u32,
                column: nodes[j] as u32,
                value: entry(i, j),
            });
        }
    };
    let mass = |i: usize, j: usize| if i == j { 2.0 } else { 1.0 };
    for first in (0..cells).flat_map(|j| (0..cells).map(move |i| j * side + i)) {
        for middle in [first + 1, first + side] {
            add(&[first, middle, first + side + 1], &|i, j| {
                (STIFFNESS[i][j] - (wave_number * h).powi(2) * mass(i, j) / 24.0).into()
            });
        }
    }
    for [first, stride] in [[0, 1], [cells * side, 1], [0, side], [cells, side]] {
        for start in (0..cells).map(|step| first + step * stride) {
            add(&[start, start + stride], &|i, j| {
                Complex64::new(0.0, -wave_number * h * mass(i, j) / 6.0)
            });
        }
    }
    let points = (0..side * side)
        .map(|node| Point::from([(node % side) as f64 * h, (node / side) as f64 * h]))
        .collect();
    let mut problem = Problem::new(
        SparseMatrix::from_entries(side * side, side * side, triplets.iter().copied()),
        points,
    )?;
    let wave: Vec<Complex64> = problem
        .points
        .iter()
        .map(|point| Complex64::cis(wave_number * (point.x + point.y)))
        .collect();
    problem.matrix.apply(&wave, &mut problem.rhs)?;
    Ok(problem)
}
