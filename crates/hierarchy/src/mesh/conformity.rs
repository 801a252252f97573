//! Checks that cells which touch are connected: corners alone connect them, and say nothing of
//! where they lie.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::{CellFault, Error, Point, Shape, cube, grid};
use schwarz_mg_linalg::{Communicator, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::corner_set::CornerSet;
use super::divided::{MeshShare, at_keepers};
use super::entity::Face;
use super::geometry::CellMap;
use super::incidence::CellOutline;
use super::listing::Parts;
use super::tensor_cells::{Connected, TensorCells};
use crate::box_tree::{Bounds, BoxTree};
use crate::point::{Vector, cross, dot, length, plus};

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
                position(link.cell as usize, link.carry(face.entity(dimension), at, STEPS))
            };
            let fault = CellFault::MismatchedFace(outlines[link.cell as usize].label);
            on_face
                .any(|at| length(plus(position(cell, at), -1.0, other(at))) > gap)
                .then_some(Error::Cell { label: outlines[cell].label, fault })
        })
    };
    let is_curved = |cell: usize| cells.maps[cell].shape() == Shape::Pointwise;
    parallel::find_first(cells.maps.len(), &|cell| is_curved(cell).then(|| mismatch(cell))?)
        .map_or(Ok(()), Err)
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
    let open =
        Vec::from_iter(cells.topology.boundary().filter(|_| cells.parts == Parts::AtCorners));
    let faces = vector::from_fn(open.len(), |at| listed(open[at]));
    let triangles: HashSet<CornerSet> =
        faces.iter().map(|it| it.1).filter(|it| it.points().count() == 3).collect();
    let is_covered = |at: usize| {
        let corners = faces[at].1;
        let without = |left_out: u32| CornerSet::new(corners.points().filter(|&it| it != left_out));
        corners.points().filter(|&it| triangles.contains(&without(it))).count() > 1
    };
    vector::position(faces.len(), is_covered).map_or(Ok(()), |at| {
        Err(Error::Cell { label: outlines[faces[at].0].label, fault: CellFault::AmongTetrahedra })
    })
}

/// A face of a cell that has no neighbour there.
pub(super) struct BoundaryFace<'a> {
    pub label: u64,
    /// The listed corners of the whole cell.
    pub cell_corners: CornerSet,
    /// The listed vertices on the face, and where they are.
    pub vertices: Vec<(u32, Vector)>,
    /// About half the cell's least extent.
    pub thickness: f64,
    pub surface: Surface<'a>,
}

#[derive(Default)]
pub(super) enum Surface<'a> {
    /// The segment or the triangle that the vertices span.
    #[default]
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
        let open = Vec::from_iter(cells.topology.boundary());
        parallel::from_fn(open.len(), |at| of(open[at]))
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
#[derive(Clone, Copy)]
struct BoundaryVertex {
    /// Its number on all ranks.
    number: u64,
    position: Vector,
    label: u64,
}

fn tree_of(vertices: &[BoundaryVertex]) -> BoxTree {
    BoxTree::from_fn(vertices.len(), |at| Bounds::around([vertices[at].position]))
}

/// The vertices of other ranks within these `bounds`.
fn of_other_ranks(
    own: &[BoundaryVertex],
    bounds: Bounds,
    ranks: &Communicator,
) -> Result<Vec<BoundaryVertex>, Error> {
    let tree = tree_of(own);
    let words = |at: usize| {
        let [x, y, z] = own[at].position.map(f64::to_bits);
        [own[at].number, own[at].label, x, y, z]
    };
    let within = |[low, high]: [Vector; 2]| {
        tree.meeting(Bounds { low, high }).into_iter().map(words).collect()
    };
    let lists = ranks.gather(&[[bounds.low, bounds.high]])?.into_iter().map(within).collect();
    let vertex = |[number, label, position @ ..]: [u64; 5]| BoundaryVertex {
        number,
        label,
        position: position.map(f64::from_bits),
    };
    Ok(ranks.deliver(lists)?.into_iter().flatten().map(vertex).collect())
}

/// Refuses a vertex inside a boundary face or edge of another cell, and finds those on its corners.
pub(super) fn check_boundary(
    mut faces: Vec<BoundaryFace<'_>>,
    share: Option<&MeshShare>,
) -> Result<Option<Slit>, Error> {
    let ranks = share.map(|it| it.ranks.clone()).unwrap_or_default();
    let number = |index: u32| share.map_or(index.into(), |it| it.numbers[index as usize]);
    let surroundings = |face: &BoundaryFace<'_>| face.bounds().widened(TOUCHING * face.thickness);
    let distinct = |vertices: Vec<BoundaryVertex>| {
        let sorted = parallel::sorted(&vertices, |a, b| a.number.cmp(&b.number));
        let is_first = |at: usize| at == 0 || sorted[at - 1].number != sorted[at].number;
        vector::picked(&sorted, &vector::indices(sorted.len(), is_first))
    };
    let mut candidates = distinct(parallel::from_ranges(faces.len(), 1 << 8, |some| {
        let of_faces =
            faces[some].iter().flat_map(|&BoundaryFace { label, ref vertices, .. }| {
                vertices.iter().map(move |&(index, position)| BoundaryVertex {
                    number: number(index),
                    position,
                    label,
                })
            });
        of_faces.collect()
    }));
    if !ranks.is_single() {
        let bounds =
            Bounds::around(faces.iter().map(surroundings).flat_map(|it| [it.low, it.high]));
        candidates.extend(of_other_ranks(&candidates, bounds, &ranks)?);
        candidates = distinct(candidates);
    }
    let tree = tree_of(&candidates);

    let add_twins_on = |face: &BoundaryFace<'_>, twins: &mut Vec<usize>| {
        let gap = TOUCHING * face.thickness;
        for at in tree.meeting(surroundings(face)) {
            let BoundaryVertex { position, label, .. } = candidates[at];
            if face.cell_corners.points().any(|corner| number(corner) == candidates[at].number) {
                continue;
            }
            if face.vertices.iter().any(|corner| length(plus(corner.1, -1.0, position)) <= gap) {
                twins.push(at);
            } else if face.distance(position) <= gap {
                let fault = CellFault::HangingNode { point: position.into(), of: label };
                return Err(Error::Cell { label: face.label, fault });
            }
        }
        Ok(())
    };
    let found = parallel::map(faces.chunks(parallel::piece_length(faces.len(), 16)), |some| {
        let mut twins = Vec::new();
        some.iter().try_for_each(|face| add_twins_on(face, &mut twins)).map(|()| twins)
    });
    // Each has lists of its own, which one thread would be slow to free.
    parallel::for_each(&mut faces, |_, face| (face.vertices, face.surface) = Default::default());
    let twins = found.into_iter().collect::<Result<Vec<_>, _>>()?.concat();
    let twins = distinct(twins.iter().map(|&at| candidates[at]).collect());
    let kept = at_keepers(&ranks, twins.iter().map(|twin| twin.number))?;
    let vertices = ranks.count(HashSet::<u64>::from_iter(kept.concat()).len())?;
    let examples = ranks.gather(&Vec::from_iter(twins.first().map(|twin| twin.position)))?;
    Ok(examples.first().map(|&point| Slit { vertices, point: point.into() }))
}
