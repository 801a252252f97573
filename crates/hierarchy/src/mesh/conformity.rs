//! Checks that cells which touch are connected: corners alone connect them, and say nothing of
//! where they lie.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::Shape;
use rayon::prelude::*;
use schwarz_mg_tensor::Dimension;

use super::geometry::CellMap;
use super::splitting::Corners;
use super::tensor_cells::{Connected, TensorCells};
use super::topology::{CellOutline, Face};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, cross, dot, length, plus};
use crate::{CellFault, Error, Point, cube, grid};

/// The gap, relative to a cell's size, up to which two positions are the same.
const SAME_POSITION: f64 = 1e-6;
/// The same relative to the coordinates, for a small cell far from the origin.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// The gap, relative to a cell's shortest side, up to which a vertex lies on it. Files may have few digits.
const TOUCHING: f64 = 1e-4;

/// Vertices that coincide without being merged.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Slit {
    /// How many vertices have a twin.
    pub vertices: usize,
    /// The position of one.
    pub point: Point,
}

/// Two cells could bend their common face differently.
pub(super) fn check_curved_faces(
    dimension: Dimension,
    cells: &TensorCells,
    outlines: &[CellOutline],
) -> Result<(), Error> {
    const STEPS: usize = 3;
    let position = |cell: usize, at: [usize; 3]| {
        cells.maps[cell].whole().position(at.map(|i| 2.0 * i as f64 / STEPS as f64 - 1.0))
    };
    let mismatch = |cell: usize| {
        let size = length(plus(position(cell, [STEPS; 3]), -1.0, position(cell, [0; 3])));
        let gap = SAME_POSITION * size + ROUNDING * length(position(cell, [0; 3]));
        Face::all(dimension).find_map(|face| {
            let link = cells.topology.neighbour(cell, face)?;
            let mut on_face =
                grid(cube(dimension, STEPS + 1)).filter(|at| at[face.axis] == face.side * STEPS);
            let other = |at: [usize; 3]| {
                position(link.cell as usize, link.carry(face.slot(dimension), at, STEPS))
            };
            let fault = CellFault::MismatchedFace(outlines[link.cell as usize].label);
            on_face
                .any(|at| length(plus(position(cell, at), -1.0, other(at))) > gap)
                .then_some(Error::Cell { label: outlines[cell].label, fault })
        })
    };
    let curved = (0..cells.maps.len())
        .into_par_iter()
        .filter(|&cell| cells.maps[cell].shape() == Shape::Pointwise);
    curved.find_map_first(mismatch).map_or(Ok(()), Err)
}

/// Two triangles that cover a quadrilateral have all its corners, and still do not join it.
pub(super) fn check_kinds_of_faces(
    dimension: Dimension,
    connected: &Connected,
) -> Result<(), Error> {
    let Connected { cells, outlines, vertices } = connected;
    let listed = |(cell, face): (usize, Face)| {
        (cell, vertices.spanned(outlines[cell].on_face(dimension, face)))
    };
    let faces = || cells.topology.boundary().map(listed);
    let triangles: HashSet<Corners> =
        faces().map(|it| it.1).filter(|it| it.points().count() == 3).collect();
    let is_covered = |(_, corners): &(usize, Corners)| {
        let without = |left_out: u32| Corners::new(corners.points().filter(|&it| it != left_out));
        corners.points().filter(|&it| triangles.contains(&without(it))).count() > 1
    };
    faces().find(is_covered).map_or(Ok(()), |(cell, _)| {
        Err(Error::Cell { label: outlines[cell].label, fault: CellFault::AmongTetrahedra })
    })
}

/// A face of a cell that has no neighbour there.
pub(super) struct BoundaryFace<'a> {
    pub label: u64,
    /// The listed corners of the whole cell.
    pub cell_corners: Corners,
    /// The listed vertices on the face, and where they are.
    pub vertices: Vec<(u32, Vector)>,
    /// About half the cell's least extent.
    pub thickness: f64,
    pub surface: Surface<'a>,
}

pub(super) enum Surface<'a> {
    /// The segment or the triangle that the vertices span.
    Flat,
    /// These faces of quadrilaterals or hexahedra.
    Mapped(Vec<(Cow<'a, CellMap>, Face)>),
}

impl<'a> BoundaryFace<'a> {
    pub fn all(dimension: Dimension, connected: &'a Connected) -> Vec<Self> {
        let Connected { cells, outlines, vertices } = connected;
        let of = |(cell, face): (usize, Face)| {
            let (map, outline) = (cells.maps[cell].whole(), &outlines[cell]);
            let places = grid(cube(dimension, 2)).filter(|bits| bits[face.axis] == face.side);
            let positions = places.map(|bits| map.position(bits.map(|bit| 2.0 * bit as f64 - 1.0)));
            let corners = outline.on_face(dimension, face).zip(positions);
            let lengths =
                (0..dimension.axes()).map(|axis| map.jacobian([0.0; 3]).half_length(axis));
            Self {
                label: outline.label,
                cell_corners: vertices.spanned(outline.vertices(dimension)),
                vertices: corners.filter(|&(index, _)| vertices.is_listed(index)).collect(),
                thickness: lengths.fold(f64::INFINITY, f64::min),
                surface: Surface::Mapped(vec![(Cow::Borrowed(&cells.maps[cell]), face)]),
            }
        };
        cells.topology.boundary().map(of).collect()
    }

    fn bounds(&self) -> Bounds {
        match &self.surface {
            Surface::Flat => Bounds::around(self.vertices.iter().map(|vertex| vertex.1)),
            Surface::Mapped(parts) => {
                let each = parts.iter().map(|(map, face)| map.whole().bounds(Some(*face)));
                Bounds::around(each.flat_map(|bounds| [bounds.low, bounds.high]))
            }
        }
    }

    fn distance(&self, point: Vector) -> f64 {
        let Surface::Mapped(parts) = &self.surface else {
            let corner = |at: usize| plus(self.vertices[at % self.vertices.len()].1, -1.0, point);
            return distance_of_triangle([0, 1, 2].map(corner));
        };
        let distance = |(map, face): &(Cow<'_, CellMap>, Face)| {
            let nearest = map.whole().position(map.whole().nearest(point, Some(*face)));
            length(plus(nearest, -1.0, point))
        };
        parts.iter().map(distance).fold(f64::INFINITY, f64::min)
    }
}

/// The distance from the origin. Two of the corners may be the same.
fn distance_of_triangle([a, b, c]: [Vector; 3]) -> f64 {
    let (edges, normal) = ([[a, b], [b, c], [c, a]], cross(plus(b, -1.0, a), plus(c, -1.0, a)));
    if edges.iter().all(|&[from, to]| dot(cross(from, to), normal) > 0.0) {
        return dot(a, normal).abs() / length(normal);
    }
    let of_edge = |[from, to]: [Vector; 2]| {
        let along = plus(to, -1.0, from);
        let share = -dot(from, along) / dot(along, along).max(f64::MIN_POSITIVE);
        length(plus(from, share.clamp(0.0, 1.0), along))
    };
    edges.map(of_edge).into_iter().fold(f64::INFINITY, f64::min)
}

/// A listed vertex on the boundary, and a cell that has it.
struct Vertex {
    index: u32,
    position: Vector,
    label: u64,
}

/// Refuses a vertex inside a boundary face or edge of another cell, and finds those on its corners.
pub(super) fn check_boundary(faces: &[BoundaryFace<'_>]) -> Result<Option<Slit>, Error> {
    let mut candidates = Vec::new();
    for &BoundaryFace { label, ref vertices, .. } in faces {
        candidates.extend(vertices.iter().map(|&(index, position)| Vertex {
            index,
            position,
            label,
        }));
    }
    candidates.sort_by_key(|vertex| vertex.index);
    candidates.dedup_by_key(|vertex| vertex.index);
    let tree = BoxTree::new(candidates.iter().map(|vertex| Bounds::around([vertex.position])));

    let twins_on = |face: &BoundaryFace<'_>| {
        let (gap, mut twins) = (TOUCHING * face.thickness, Vec::new());
        for at in tree.meeting(face.bounds().widened(gap)) {
            let Vertex { index, position, label } = candidates[at];
            if face.cell_corners.points().any(|corner| corner == index) {
                continue;
            }
            if face.vertices.iter().any(|corner| length(plus(corner.1, -1.0, position)) <= gap) {
                twins.push(at);
            } else if face.distance(position) <= gap {
                let fault = CellFault::HangingNode { point: position.into(), of: label };
                return Err(Error::Cell { label: face.label, fault });
            }
        }
        Ok(twins)
    };
    let found: Vec<Result<Vec<usize>, Error>> = faces.par_iter().map(twins_on).collect();
    let mut twins = found.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    twins.sort_unstable();
    twins.dedup();
    Ok(twins
        .first()
        .map(|&first| Slit { vertices: twins.len(), point: candidates[first].position.into() }))
}
