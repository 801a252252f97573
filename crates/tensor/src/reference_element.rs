//! What all elements of one order share.

use crate::Dimension;
use crate::lane::Lane;
use crate::line::Folded;

/// The one-dimensional nodes and matrices that all elements of a space share.
#[derive(Clone, Debug)]
pub struct ReferenceElement<T> {
    pub(crate) dimension: Dimension,
    pub(crate) points: Vec<T>,
    pub(crate) weights: Vec<T>,
    pub(crate) plane_weights: Vec<T>,
    /// For each node of a split tetrahedron, see [`to_first_corner`].
    pub(crate) to_first_corner: Vec<[[T; 3]; 3]>,
    pub(crate) derivative: Folded<T>,
    pub(crate) derivative_transposed: Folded<T>,
    pub(crate) stiffness: Folded<T>,
}

impl<T: Lane> ReferenceElement<T> {
    /// Takes 2 to 17 symmetric points, their quadrature weights, and the derivative of basis
    /// function `j` at point `i`.
    pub fn new(
        dimension: Dimension,
        points: &[f64],
        weights: &[f64],
        derivative: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let size = points.len();
        let stiffness = |i: usize, j: usize| {
            (0..size).map(|q| derivative(q, i) * weights[q] * derivative(q, j)).sum()
        };
        let of_node = |node: usize| {
            let place = [node % size, node / size % size, node / size / size];
            let change = to_first_corner(place.map(|i| points[i]), place.map(|i| weights[i]));
            change.map(|row| row.map(T::narrow))
        };
        let solid_nodes = if dimension == Dimension::Three { size.pow(3) } else { 0 };
        Self {
            to_first_corner: (0..solid_nodes).map(of_node).collect(),
            dimension,
            points: points.iter().map(|&point| T::narrow(point)).collect(),
            weights: weights.iter().map(|&weight| T::narrow(weight)).collect(),
            plane_weights: weights
                .iter()
                .flat_map(|a| weights.iter().map(move |b| T::narrow(a * b)))
                .collect(),
            derivative: Folded::new(size, &derivative),
            derivative_transposed: Folded::new(size, |i, j| derivative(j, i)),
            stiffness: Folded::new(size, stiffness),
        }
    }

    /// The rows of scratch space that [`laplacian`](crate::Float::laplacian) needs.
    pub fn scratch_rows(&self) -> usize {
        let size = self.points.len();
        2 * size * size
            + if self.dimension == Dimension::Three { (4 + size) * size * size } else { 0 }
    }
}

/// On a split tetrahedron, `J = J₀ R` with the derivative `J₀` at the first corner and a matrix `R`
/// that depends on the reference point alone. This is `R⁻ᵀ √(w det R)`.
fn to_first_corner(point: [f64; 3], weights: [f64; 3]) -> [[f64; 3]; 3] {
    // Along edge `i`, the map is `2 s (1 - (t + u) / 3 + t u / 6)`, with `s`, `t`, `u` from 0 to 1.
    let unit = point.map(|x| (x + 1.0) / 2.0);
    let formula = |i: usize, j: usize| match [1, 2].map(|step| unit[(i + step) % 3]) {
        [t, u] if i == j => 1.0 - (t + u) / 3.0 + t * u / 6.0,
        _ => unit[i] * (unit[3 - i - j] / 6.0 - 1.0 / 3.0),
    };
    let entries = [0, 1, 2].map(|i| [0, 1, 2].map(|j| formula(i, j)));
    let entry = |i: usize, j: usize| entries[i % 3][j % 3];
    let cofactor = |i: usize, j: usize| {
        entry(i + 1, j + 1) * entry(i + 2, j + 2) - entry(i + 1, j + 2) * entry(i + 2, j + 1)
    };
    let determinant: f64 = (0..3).map(|j| entry(0, j) * cofactor(0, j)).sum();
    let factor = (weights.iter().product::<f64>() / determinant).sqrt();
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| factor * cofactor(i, j)))
}
