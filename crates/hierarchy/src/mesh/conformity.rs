//! Checks that cells which touch are connected: corners alone connect them, and say nothing of
//! where they lie.

use rayon::prelude::*;
use schwarz_mg_tensor::Shape;

use super::Cells;
use super::splitting::Vertices;
use super::topology::{CellOutline, Face};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, length, plus};
use crate::{CellFault, Error, Point, cube, grid};

/// The gap, relative to a cell's size, up to which two positions are the same.
pub(super) const SAME_POSITION: f64 = 1e-6;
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
pub(super) fn check_curved_faces(cells: &Cells) -> Result<(), Error> {
    const STEPS: usize = 3;
    let dimension = cells.dimension;
    let position = |cell: usize, at: [usize; 3]| {
        cells.maps[cell].whole().position(at.map(|i| 2.0 * i as f64 / STEPS as f64 - 1.0))
    };
    let mismatch = |cell: usize| {
        let size = length(plus(position(cell, [STEPS; 3]), -1.0, position(cell, [0; 3])));
        Face::all(dimension).find_map(|face| {
            let link = cells.topology.neighbour(cell, face)?;
            let mut on_face =
                grid(cube(dimension, STEPS + 1)).filter(|at| at[face.axis] == face.side * STEPS);
            let other = |at: [usize; 3]| {
                position(link.cell as usize, link.carry(face.slot(dimension), at, STEPS))
            };
            let fault = CellFault::MismatchedFace(cells.labels[link.cell as usize]);
            on_face
                .any(|at| length(plus(position(cell, at), -1.0, other(at))) > SAME_POSITION * size)
                .then_some(Error::Cell { label: cells.labels[cell], fault })
        })
    };
    let curved = (0..cells.maps.len())
        .into_par_iter()
        .filter(|&cell| cells.maps[cell].shape() == Shape::Pointwise);
    curved.find_map_first(mismatch).map_or(Ok(()), Err)
}

/// A listed vertex on the boundary, and a cell that has it.
struct Vertex {
    index: u32,
    position: Vector,
    cell: usize,
}

/// Refuses a vertex inside a boundary face or edge of another cell, and finds those on its corners.
pub(super) fn check_boundary(
    cells: &Cells,
    outlines: &[CellOutline],
    vertices: &Vertices,
) -> Result<Option<Slit>, Error> {
    let dimension = cells.dimension;
    let faces: Vec<(usize, Face)> = cells.topology.boundary().collect();
    let corners = |(cell, face): (usize, Face)| {
        let places = grid(cube(dimension, 2)).filter(move |bits| bits[face.axis] == face.side);
        let positions = places.map(move |bits| {
            cells.maps[cell].whole().position(bits.map(|bit| 2.0 * bit as f64 - 1.0))
        });
        outlines[cell]
            .on_face(dimension, face)
            .zip(positions)
            .map(move |(index, position)| Vertex { index, position, cell })
            .filter(|vertex| vertices.is_listed(vertex.index))
    };
    let mut candidates: Vec<Vertex> = faces.iter().flat_map(|&face| corners(face)).collect();
    candidates.sort_by_key(|vertex| vertex.index);
    candidates.dedup_by_key(|vertex| vertex.index);
    let tree = BoxTree::new(candidates.iter().map(|vertex| Bounds::around([vertex.position])));

    let twins_on = |&(cell, face): &(usize, Face)| {
        let map = cells.maps[cell].whole();
        let centre = map.jacobian([0.0; 3]);
        let gap = TOUCHING
            * (0..dimension.axes())
                .map(|axis| centre.half_length(axis))
                .fold(f64::INFINITY, f64::min);
        let own = vertices.spanned(outlines[cell].corners[..dimension.power(2)].iter().copied());
        let mut twins = Vec::new();
        for at in tree.meeting(map.bounds(Some(face)).widened(gap)) {
            let Vertex { index, position, cell: other } = candidates[at];
            let distance = |point: Vector| length(plus(point, -1.0, position));
            if own.points().any(|corner| corner == index) {
                continue;
            }
            if corners((cell, face)).any(|corner| distance(corner.position) <= gap) {
                twins.push(at);
            } else if distance(map.position(map.nearest(position, Some(face)))) <= gap {
                let fault =
                    CellFault::HangingNode { point: position.into(), of: cells.labels[other] };
                return Err(Error::Cell { label: cells.labels[cell], fault });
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
