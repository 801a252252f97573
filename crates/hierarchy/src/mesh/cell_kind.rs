//! The kinds of cell, and the order in which their nodes are listed.

use schwarz_mg_tensor::Dimension;

use crate::point::{Vector, plus};
use crate::{cube, flat, grid};

/// The highest polynomial degree of a cell's geometry.
pub(super) const MAX_DEGREE: usize = 3;

/// The shape of a cell.
///
/// The number of nodes gives the order of its geometry, and the nodes are listed as in Gmsh:
/// corners, then the nodes on edges, on faces and inside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CellKind {
    /// 4, 9 or 16 nodes, or 8 or 12 without the inner ones. The corners go round in either sense.
    Quadrilateral,
    /// 8, 27 or 64 nodes, or 20 or 32 with those on edges only. The first four corners go round
    /// one face, and the others lie above them.
    Hexahedron,
    /// 3, 6 or 10 nodes, or 9 without the inner one.
    Triangle,
    /// 4, 10 or 20 nodes, or 16 with those on edges only.
    Tetrahedron,
    /// 6, 18 or 40 nodes, or 15 or 24 with those on edges only. The first three corners are those of
    /// one triangle, and the others lie above them.
    Prism,
}

const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];
const QUADRILATERAL_EDGES: [[usize; 2]; 4] = [[0, 1], [1, 2], [2, 3], [3, 0]];
const HEXAHEDRON_EDGES: [[usize; 2]; 12] = [
    [0, 1],
    [0, 3],
    [0, 4],
    [1, 2],
    [1, 5],
    [2, 3],
    [2, 6],
    [3, 7],
    [4, 5],
    [4, 7],
    [5, 6],
    [6, 7],
];
const HEXAHEDRON_FACES: [[usize; 4]; 6] =
    [[0, 3, 2, 1], [0, 1, 5, 4], [0, 4, 7, 3], [1, 2, 6, 5], [2, 3, 7, 6], [4, 5, 6, 7]];

const SIMPLEX_CORNERS: [[usize; 3]; 4] = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]];
/// A triangle has the first three edges and the first face.
const SIMPLEX_EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [2, 0], [3, 0], [3, 2], [3, 1]];
const SIMPLEX_FACES: [[usize; 3]; 4] = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2]];

const PRISM_CORNERS: [[usize; 3]; 6] =
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1]];
const PRISM_EDGES: [[usize; 2]; 9] =
    [[0, 1], [0, 2], [0, 3], [1, 2], [1, 4], [2, 5], [3, 4], [3, 5], [4, 5]];
const PRISM_SIDES: [[usize; 4]; 3] = [[0, 1, 4, 3], [0, 3, 5, 2], [1, 2, 5, 4]];

impl CellKind {
    /// Where the nodes of a cell with `count` nodes lie in the unit cell, in the order in which
    /// they are listed. `None` if no supported cell has that many.
    pub fn reference_nodes(self, count: usize) -> Option<Vec<[f64; 3]>> {
        let layout = NodeLayout::new(self, count)?;
        Some(
            layout
                .places
                .iter()
                .map(|place| place.map(|i| i as f64 / layout.degree as f64))
                .collect(),
        )
    }

    pub(super) fn dimension(self) -> Dimension {
        match self {
            Self::Quadrilateral | Self::Triangle => Dimension::Two,
            Self::Hexahedron | Self::Tetrahedron | Self::Prism => Dimension::Three,
        }
    }

    pub(super) fn is_simplex(self) -> bool {
        matches!(self, Self::Triangle | Self::Tetrahedron)
    }

    /// Whether a cell of this kind is an element as it is.
    pub(super) fn is_tensor_product(self) -> bool {
        matches!(self, Self::Quadrilateral | Self::Hexahedron)
    }

    /// Where the corners lie in the unit cell.
    pub(super) fn corners(self) -> &'static [[usize; 3]] {
        match self {
            Self::Quadrilateral => &CORNERS[..4],
            Self::Hexahedron => &CORNERS,
            Self::Triangle => &SIMPLEX_CORNERS[..3],
            Self::Tetrahedron => &SIMPLEX_CORNERS,
            Self::Prism => &PRISM_CORNERS,
        }
    }

    pub(super) fn corner_count(self) -> usize {
        self.corners().len()
    }

    /// The corners of each face that is a quadrilateral, in turn.
    pub(super) fn quadrilateral_faces(self) -> &'static [[usize; 4]] {
        match self {
            Self::Hexahedron => &HEXAHEDRON_FACES,
            Self::Prism => &PRISM_SIDES,
            Self::Quadrilateral | Self::Triangle | Self::Tetrahedron => &[],
        }
    }

    /// Each node is a sum of `degree` corners.
    fn simplex_lattice(self, degree: usize) -> Vec<[usize; 3]> {
        let sum = |terms: &[[usize; 2]]| {
            std::array::from_fn(|axis| {
                terms.iter().map(|&[count, corner]| count * SIMPLEX_CORNERS[corner][axis]).sum()
            })
        };
        let corners = (0..self.corner_count()).map(|corner| sum(&[[degree, corner]]));
        let on_edges = self.edges().iter().flat_map(|&[from, to]| {
            (1..degree).map(move |step| sum(&[[degree - step, from], [step, to]]))
        });
        let faces = SIMPLEX_FACES
            .iter()
            .filter(|face| degree == 3 && face.iter().all(|&corner| corner < self.corner_count()));
        corners
            .chain(on_edges)
            .chain(faces.map(|face| sum(&face.map(|corner| [1, corner]))))
            .collect()
    }

    fn edges(self) -> &'static [[usize; 2]] {
        match self {
            Self::Quadrilateral => &QUADRILATERAL_EDGES,
            Self::Hexahedron => &HEXAHEDRON_EDGES,
            Self::Triangle => &SIMPLEX_EDGES[..3],
            Self::Tetrahedron => &SIMPLEX_EDGES,
            Self::Prism => &PRISM_EDGES,
        }
    }

    /// The lattice points of all nodes, in the order in which they are listed.
    pub(super) fn lattice(self, degree: usize) -> Vec<[usize; 3]> {
        if self.is_simplex() {
            return self.simplex_lattice(degree);
        }
        if degree == 0 {
            return vec![[0; 3]];
        }
        let corners = self.corners();
        let step = |from: [usize; 3], count: usize, [start, end]: [usize; 2]| -> [usize; 3] {
            std::array::from_fn(|axis| {
                from[axis] + count * corners[end][axis] - count * corners[start][axis]
            })
        };
        let corner = |index: usize| corners[index].map(|bit| bit * degree);
        let mut places: Vec<[usize; 3]> = (0..corners.len()).map(corner).collect();
        for &edge in self.edges() {
            places.extend((1..degree).map(|count| step(corner(edge[0]), count, edge)));
        }
        let Some(inner) = degree.checked_sub(2) else { return places };
        let has_centres = self == Self::Prism && degree == 3;
        let on_axis =
            |layers: [usize; 2]| layers.map(|k| [1, 1, k]).into_iter().filter(move |_| has_centres);
        places.extend(on_axis([0, 3]));
        for &[origin, next, _, last] in self.quadrilateral_faces() {
            places.extend(Self::Quadrilateral.lattice(inner).into_iter().map(|[i, j, _]| {
                step(step(corner(origin), i + 1, [origin, next]), j + 1, [origin, last])
            }));
        }
        places.extend(on_axis([1, 2]));
        if self.is_tensor_product() {
            let lift = usize::from(self == Self::Hexahedron);
            places
                .extend(self.lattice(inner).into_iter().map(|[i, j, k]| [i + 1, j + 1, k + lift]));
        }
        places
    }
}

impl std::fmt::Display for CellKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Quadrilateral => "quadrilateral",
            Self::Hexahedron => "hexahedron",
            Self::Triangle => "triangle",
            Self::Tetrahedron => "tetrahedron",
            Self::Prism => "prism",
        })
    }
}

/// The lattice point of each listed node of one type of cell.
#[derive(Clone, Debug)]
pub(super) struct NodeLayout {
    pub kind: CellKind,
    pub degree: usize,
    pub places: Vec<[usize; 3]>,
}

impl NodeLayout {
    pub fn new(kind: CellKind, count: usize) -> Option<Self> {
        let on_edges = |degree: usize| kind.corner_count() + kind.edges().len() * (degree - 1);
        let degree = (1..=MAX_DEGREE)
            .find(|&degree| count == kind.lattice(degree).len() || count == on_edges(degree))?;
        Some(Self { kind, degree, places: kind.lattice(degree)[..count].to_vec() })
    }

    /// Whether it is that of a `kind` with `count` nodes.
    pub fn is(&self, kind: CellKind, count: usize) -> bool {
        self.kind == kind && self.places.len() == count
    }

    /// The corners among the listed `nodes`, with the first axis fastest.
    pub fn corners(&self, nodes: &[u32]) -> [u32; 8] {
        let mut corners = [0; 8];
        for (&node, place) in nodes.iter().zip(CORNERS).take(self.kind.dimension().power(2)) {
            corners[flat(place, 2)] = node;
        }
        corners
    }

    /// The positions of the full grid of nodes, first axis fastest, from those of the listed ones.
    pub fn grid(&self, positions: impl Iterator<Item = Vector>) -> Vec<Vector> {
        let (dimension, side) = (self.kind.dimension(), self.degree + 1);
        let mut nodes = vec![[0.0; 3]; dimension.power(side)];
        for (&place, position) in self.places.iter().zip(positions) {
            nodes[flat(place, side)] = position;
        }
        if self.places.len() < nodes.len() {
            for place in grid(cube(dimension, side)) {
                if place.iter().filter(|&&i| i % self.degree != 0).count() > 1 {
                    nodes[flat(place, side)] = self.blend_of_edges(&nodes, place);
                }
            }
        }
        nodes
    }

    /// Transfinite interpolation from the edges, which is the serendipity map.
    fn blend_of_edges(&self, nodes: &[Vector], place: [usize; 3]) -> Vector {
        let dimension = self.kind.dimension();
        let axes = dimension.axes();
        let mut sum = [0.0; 3];
        for corner in grid(cube(dimension, 2)) {
            let corner = corner.map(|bit| bit * self.degree);
            let share: f64 = (0..axes)
                .map(|a| 1.0 - corner[a].abs_diff(place[a]) as f64 / self.degree as f64)
                .product();
            sum = plus(sum, share * (1.0 - axes as f64), nodes[flat(corner, self.degree + 1)]);
            for axis in 0..axes {
                let mut on_edge = corner;
                on_edge[axis] = place[axis];
                sum = plus(sum, share, nodes[flat(on_edge, self.degree + 1)]);
            }
        }
        sum
    }
}
