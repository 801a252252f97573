//! The map from the unit cell onto a listed cell of any kind.

use super::cell_kind::{CellKind, NodeLayout};
use super::geometry::CellMap;
use super::plane::Plane;
use crate::point::{Vector, plus};

pub(super) enum Interpolant<'a> {
    TensorProduct(CellMap),
    Simplex {
        layout: &'a NodeLayout,
        positions: &'a [Vector],
    },
    /// The nodes of each of its triangles, from the bottom up.
    Prism {
        triangle: NodeLayout,
        layers: Vec<Vec<Vector>>,
    },
}

impl<'a> Interpolant<'a> {
    /// Through the `positions` of the listed nodes.
    pub fn new(layout: &'a NodeLayout, positions: &'a [Vector], plane: &Plane) -> Self {
        match layout.kind {
            CellKind::Quadrilateral | CellKind::Hexahedron => {
                let nodes = layout.grid(positions.iter().copied());
                Self::TensorProduct(CellMap::through(
                    layout.kind.dimension(),
                    layout.degree,
                    nodes,
                    plane,
                ))
            }
            CellKind::Triangle | CellKind::Tetrahedron => Self::Simplex { layout, positions },
            CellKind::Prism => Self::prism(layout, positions),
        }
    }

    /// A node that is not listed is blended from the edges, as on the faces of a hexahedron.
    fn prism(layout: &NodeLayout, positions: &[Vector]) -> Self {
        let (kind, degree) = (CellKind::Triangle, layout.degree);
        let listed = |[i, j, _]: [usize; 3], k: usize| {
            layout.places.iter().position(|&place| place == [i, j, k]).map(|at| positions[at])
        };
        let places =
            Vec::from_iter(kind.lattice(degree).into_iter().filter(|&it| listed(it, 0).is_some()));
        let share = |steps: usize| steps as f64 / degree as f64;
        let straight = |place: [usize; 3], k: usize| {
            let [low, high] = [0, degree].map(|end| listed(place, end).unwrap_or_default());
            plus(low, share(k), plus(high, -1.0, low))
        };
        let blended = |place @ [i, j, _]: [usize; 3], k: usize| {
            let corners = places.iter().zip([degree - i - j, i, j]);
            corners.fold(straight(place, k), |sum, (&corner, steps)| {
                let bulge = plus(listed(corner, k).unwrap_or_default(), -1.0, straight(corner, k));
                plus(sum, share(steps), bulge)
            })
        };
        let layer = |k: usize| {
            places.iter().map(|&it| listed(it, k).unwrap_or_else(|| blended(it, k))).collect()
        };
        let layers = (0..=degree).map(layer).collect();
        Self::Prism { triangle: NodeLayout { kind, degree, places }, layers }
    }

    /// The image of a point of the unit cell.
    pub fn at(&self, point: Vector) -> Vector {
        match self {
            Self::TensorProduct(map) => map.whole().position(point.map(|x| 2.0 * x - 1.0)),
            Self::Simplex { layout, positions } => on_simplex(layout, positions, point),
            Self::Prism { triangle, layers } => {
                let ([x, y, z], degree) = (point, triangle.degree);
                let bottom = on_simplex(triangle, &layers[0], [x, y, 0.0]);
                (1..=degree).fold(bottom, |sum, k| {
                    let rise = plus(on_simplex(triangle, &layers[k], [x, y, 0.0]), -1.0, bottom);
                    plus(sum, factor(degree, k, z) * factor(degree, degree - k, 1.0 - z), rise)
                })
            }
        }
    }
}

/// The factor of a Lagrange polynomial for one barycentric coordinate (Silvester, 1969).
fn factor(degree: usize, steps: usize, share: f64) -> f64 {
    (0..steps).map(|step| (degree as f64 * share - step as f64) / (step + 1) as f64).product()
}

/// Lagrange interpolation on the lattice of a simplex.
fn on_simplex(layout: &NodeLayout, positions: &[Vector], at: Vector) -> Vector {
    let degree = layout.degree;
    let barycentric = |[i, j, k]: [usize; 3]| [degree - i - j - k, i, j, k];
    let shares = [1.0 - at[0] - at[1] - at[2], at[0], at[1], at[2]];
    let offset = |node: usize| plus(positions[node], -1.0, positions[0]);
    // The centre of a cubic face that is not listed follows from its rim, exactly for quadratics.
    let unlisted = |centre: [usize; 4]| {
        let rim = layout
            .places
            .iter()
            .map(|&place| barycentric(place))
            .enumerate()
            .filter(|(_, steps)| (0..4).all(|i| centre[i] > 0 || steps[i] == 0));
        rim.fold([0.0; 3], |sum, (node, steps)| {
            plus(sum, if steps.contains(&degree) { -1.0 / 6.0 } else { 0.25 }, offset(node))
        })
    };
    // Only a cubic cell can lack nodes.
    let lattice = (degree == 3).then(|| layout.kind.lattice(degree));
    let terms =
        lattice.as_ref().unwrap_or(&layout.places).iter().copied().map(barycentric).enumerate();
    let sum = terms.fold([0.0; 3], |sum, (node, steps)| {
        let weight = (0..4).map(|i| factor(degree, steps[i], shares[i])).product();
        plus(sum, weight, if node < positions.len() { offset(node) } else { unlisted(steps) })
    });
    plus(positions[0], 1.0, sum)
}
