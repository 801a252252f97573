//! Splits a cell into one quadrilateral or hexahedron at each of its corners.
//!
//! Each vertex of a part is the centre of some corners of the cell. A polynomial of total degree `p`
//! on a simplex or a prism's triangle has degree `p` along each axis of a part, so curved geometry is kept exactly.

use std::collections::HashMap;

use schwarz_mg_tensor::Dimension;

use super::cell_kind::{CellKind, NodeLayout};
use super::corner_set::CornerSet;
use super::geometry::CellMap;
use super::interpolant::Interpolant;
use super::listing::CellPart;
use super::plane::Plane;
use crate::point::{Vector, plus};
use crate::{cube, grid};

/// The listed points, and after them the centres that splitting adds.
pub(super) struct Vertices {
    listed: u32,
    centres: Vec<CornerSet>,
    known: HashMap<CornerSet, u32>,
}

impl Vertices {
    pub fn new(listed: usize) -> Self {
        Self { listed: listed as u32, centres: Vec::new(), known: HashMap::new() }
    }

    pub fn is_listed(&self, vertex: u32) -> bool {
        vertex < self.listed
    }

    pub fn centre_of(&mut self, corners: CornerSet) -> u32 {
        if let [point, u32::MAX, ..] = corners.0 {
            return point;
        }
        *self.known.entry(corners).or_insert_with(|| {
            self.centres.push(corners);
            self.listed + self.centres.len() as u32 - 1
        })
    }

    /// The corners of the listed cell or facet that holds these vertices.
    pub fn spanned(&self, vertices: impl Iterator<Item = u32>) -> CornerSet {
        let corners = |vertex: u32| {
            vertex
                .checked_sub(self.listed)
                .map_or(CornerSet::new([vertex]), |centre| self.centres[centre as usize])
                .points()
        };
        CornerSet::new(vertices.flat_map(corners))
    }
}

/// The parts of a cell with the listed `nodes` at these `positions`.
pub(super) fn split(
    layout: &NodeLayout,
    nodes: &[u32],
    positions: &[Vector],
    plane: &Plane,
) -> Vec<CellPart> {
    let (dimension, degree, count) =
        (layout.kind.dimension(), layout.degree, layout.kind.corner_count());
    let interpolant = Interpolant::new(layout, positions, plane);
    let part = |corner: usize| {
        let members = |bits: [usize; 3]| spanning(layout.kind, corner, bits);
        let sets: Vec<Vec<usize>> = grid(cube(dimension, 2)).map(members).collect();
        let centre = |set: &Vec<usize>| {
            set.iter().fold([0.0; 3], |sum, &at| {
                plus(sum, 1.0 / (set.len() * degree) as f64, layout.places[at].map(|i| i as f64))
            })
        };
        let centres: Vec<Vector> = sets.iter().map(centre).collect();
        let node = |place: [usize; 3]| {
            interpolant.at(blend(dimension, &centres, place.map(|i| i as f64 / degree as f64)))
        };
        CellPart {
            vertices: sets
                .iter()
                .map(|set| CornerSet::new(set.iter().map(|&at| nodes[at])))
                .collect(),
            map: CellMap::through(
                dimension,
                degree,
                grid(cube(dimension, degree + 1)).map(node).collect(),
                plane,
            ),
        }
    };
    (0..count).map(part).collect()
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
