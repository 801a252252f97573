//! Finite differences on the inner nodes of the unit square and cube, times `h²`, with `x` fastest.

use super::{Problem, node_count};
use crate::{Error, Point, SparseMatrix};

/// The coefficients of the lower and the upper neighbour along each axis, and of the node itself.
struct Stencil {
    neighbours: [[f64; 2]; 3],
    centre: f64,
}

fn assemble(
    side: usize,
    axes: u32,
    stencil: impl Fn(Point, f64) -> Stencil + Sync,
) -> Result<Problem<f64>, Error> {
    let (count, h) = (node_count(side, axes)?, 1.0 / (side + 1) as f64);
    let place = |node: usize, axis: usize| node / side.pow(axis as u32) % side;
    let point = |node: usize| {
        Point::from([0, 1, 2].map(|axis| {
            if axis < axes as usize { (place(node, axis) + 1) as f64 * h } else { 0.0 }
        }))
    };
    let matrix = SparseMatrix::from_rows(count, count, |node, entries| {
        let Stencil { neighbours, centre } = stencil(point(node), h);
        let stride = |axis: usize| side.pow(axis as u32);
        let lower = (0..axes as usize)
            .rev()
            .filter(|&axis| place(node, axis) > 0)
            .map(|axis| (node - stride(axis), neighbours[axis][0]));
        let upper = (0..axes as usize)
            .filter(|&axis| place(node, axis) + 1 < side)
            .map(|axis| (node + stride(axis), neighbours[axis][1]));
        entries.extend(
            lower
                .chain([(node, centre)])
                .chain(upper)
                .map(|(column, value)| (column as u32, value)),
        );
    });
    Problem::new(matrix, (0..count).map(point).collect())
}

/// `-Δu + b·∇u + k u` by the five-point stencil with first-order upwinding.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct FivePoint {
    pub(super) side: usize,
    wind: [f64; 2],
    reaction: f64,
}

impl FivePoint {
    /// The Laplacian on `side` × `side` inner nodes.
    pub fn new(side: usize) -> Self {
        Self { side, wind: [0.0; 2], reaction: 0.0 }
    }

    /// Sets `b`.
    pub fn wind(self, wind: [f64; 2]) -> Self {
        Self { wind, ..self }
    }

    /// Sets `k`. Below `-2π²` the matrix is indefinite.
    pub fn reaction(self, reaction: f64) -> Self {
        Self { reaction, ..self }
    }

    /// The matrix, with a right-hand side of ones.
    ///
    /// # Errors
    ///
    /// [`Error::Inapplicable`] for a grid without nodes, and [`Error::Linalg`] for one that is too large,
    /// or entries that are not finite.
    pub fn problem(self) -> Result<Problem<f64>, Error> {
        let [a, b] = self.wind;
        assemble(self.side, 2, |_, h| Stencil {
            neighbours: [a, b, 0.0]
                .map(|speed| [-1.0 - h * speed.max(0.0), -1.0 + h * speed.min(0.0)]),
            centre: 4.0 + h * (a.abs() + b.abs()) + h * h * self.reaction,
        })
    }
}

/// `-Δu` by the seven-point stencil on `side`³ inner nodes.
///
/// # Errors
///
/// [`Error::Inapplicable`] for a grid without nodes, and [`Error::Linalg`] for one that is too large, or
/// entries that are not finite.
pub fn seven_point(side: usize) -> Result<Problem<f64>, Error> {
    assemble(side, 3, |_, _| Stencil { neighbours: [[-1.0; 2]; 3], centre: 6.0 })
}

/// Cai and Saad's problem 1: `-Δu + 10 (∂ₓ(eˣʸ u) + ∂ᵧ(e⁻ˣʸ u)) - 10 u` by centred differences on
/// `side`³ inner nodes. The paper has 15.
///
/// # Errors
///
/// [`Error::Inapplicable`] for a grid without nodes, and [`Error::Linalg`] for one that is too large, or
/// entries that are not finite.
pub fn cai_saad(side: usize) -> Result<Problem<f64>, Error> {
    assemble(side, 3, |Point { x, y, .. }, h| {
        let pair = |flux: &dyn Fn(f64) -> f64| {
            [-1.0, 1.0].map(|sign| -1.0 + sign * 5.0 * h * flux(sign * h))
        };
        Stencil {
            neighbours: [
                pair(&|step| ((x + step) * y).exp()),
                pair(&|step| (-x * (y + step)).exp()),
                [-1.0; 2],
            ],
            centre: 6.0 - 10.0 * h * h,
        }
    })
}
