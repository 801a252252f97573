//! Splits a cell into one quadrilateral or hexahedron at each of its corners.
//!
//! Each vertex of a part is the centre of some corners of the cell. A polynomial of total degree `p`
//! on a simplex or a prism's triangle has degree `p` along each axis of a part, so curved geometry is kept exactly.

use std::sync::LazyLock;

use schwarz_mg_tensor::Dimension;

use super::cell_kind::{CellKind, NodeLayout};
use super::geometry::CellMap;
use super::interpolant::Interpolant;
use super::plane::Plane;
use crate::point::{Vector, plus};
use crate::{cube, grid};

/// How one kind of cell is split.
pub(super) struct Split {
    /// The corners that each vertex is the centre of.
    pub sets: Vec<Vec<usize>>,
    /// The vertices of each part, first axis fastest.
    parts: Vec<Vec<usize>>,
}

impl Split {
    pub fn of(kind: CellKind) -> &'static Self {
        use CellKind::*;
        static SPLITS: LazyLock<[Split; 5]> = LazyLock::new(|| {
            [Quadrilateral, Hexahedron, Triangle, Tetrahedron, Prism].map(Split::new)
        });
        let [quadrilateral, hexahedron, triangle, tetrahedron, prism] = &*SPLITS;
        match kind {
            Quadrilateral => quadrilateral,
            Hexahedron => hexahedron,
            Triangle => triangle,
            Tetrahedron => tetrahedron,
            Prism => prism,
        }
    }

    fn new(kind: CellKind) -> Self {
        let mut sets: Vec<Vec<usize>> = Vec::new();
        let mut vertex = |mut set: Vec<usize>| {
            set.sort_unstable();
            sets.iter().position(|known| *known == set).unwrap_or_else(|| {
                sets.push(set);
                sets.len() - 1
            })
        };
        let part = |corner: usize| {
            grid(cube(kind.dimension(), 2))
                .map(|bits| vertex(spanning(kind, corner, bits)))
                .collect()
        };
        Self { parts: (0..kind.corner_count()).map(part).collect(), sets }
    }

    /// Those of the vertices of the part at a `corner`.
    pub fn sets_of_part(&self, corner: usize) -> impl Iterator<Item = &[usize]> {
        self.parts[corner].iter().map(|&vertex| &self.sets[vertex][..])
    }
}

/// The map onto the part at a `corner` of the cell that has this `interpolant`.
pub(super) fn part(
    layout: &NodeLayout,
    interpolant: &Interpolant<'_>,
    corner: usize,
    plane: &Plane,
) -> CellMap {
    let (dimension, degree, mut centres) = (layout.kind.dimension(), layout.degree, [[0.0; 3]; 8]);
    for (centre, set) in centres.iter_mut().zip(Split::of(layout.kind).sets_of_part(corner)) {
        *centre = set.iter().fold([0.0; 3], |sum, &at| {
            plus(sum, 1.0 / (set.len() * degree) as f64, layout.places[at].map(|i| i as f64))
        });
    }
    let node = |(at, place): (usize, [usize; 3])| {
        let blended = || blend(dimension, &centres, place.map(|i| i as f64 / degree as f64));
        interpolant.at(if degree == 1 { centres[at] } else { blended() })
    };
    let nodes = grid(cube(dimension, degree + 1)).enumerate().map(node);
    CellMap::through(dimension, degree, nodes.collect(), plane)
}

/// The corners of a cell whose centre is the vertex with these `bits` of the part at a `corner`.
fn spanning(kind: CellKind, corner: usize, bits: [usize; 3]) -> Vec<usize> {
    let count = kind.corner_count();
    match (kind, bits) {
        (CellKind::Quadrilateral, [1, 1, _]) => (0..4).collect(),
        (CellKind::Quadrilateral, [along, back, _]) => {
            (0..1 + along + back).map(|step| (corner + step * (1 + 2 * back)) % 4).collect()
        }
        (CellKind::Triangle | CellKind::Tetrahedron, _) => (0..count)
            .filter(|&step| step == 0 || bits[step - 1] == 1)
            .map(|step| (corner + step) % count)
            .collect(),
        (CellKind::Prism, [.., up]) => {
            let base = spanning(CellKind::Triangle, corner % 3, bits);
            (0..=up)
                .flat_map(|step| base.iter().map(move |at| at + 3 * ((corner / 3) ^ step)))
                .collect()
        }
        (CellKind::Hexahedron, _) => {
            let places = kind.corners();
            let is_reached =
                |at: &usize| (0..3).all(|a| bits[a] == 1 || places[*at][a] == places[corner][a]);
            (0..count).filter(is_reached).collect()
        }
    }
}

/// Multilinear interpolation on the unit square or cube.
pub(super) fn blend(dimension: Dimension, corners: &[Vector], at: Vector) -> Vector {
    let weight = |bits: [usize; 3]| {
        (0..3).map(|axis| if bits[axis] == 1 { at[axis] } else { 1.0 - at[axis] }).product()
    };
    grid(cube(dimension, 2))
        .zip(corners)
        .fold([0.0; 3], |sum, (bits, &corner)| plus(sum, weight(bits), corner))
}
