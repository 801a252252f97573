//! Makes a mesh of the layers and of the elements that they leave whole.

use std::collections::HashMap;
use std::sync::Arc;

use schwarz_mg_linalg::{parallel, vector};

use super::Singularities;
use super::layers::{LayerCell, Layered};
use super::places::Locus;
use crate::mesh::entity::Entity;
use crate::mesh::geometry::{CellMap, HIGHEST_DEGREE};
use crate::mesh::incidence::CellOutline;
use crate::mesh::periodic::Seam;
use crate::mesh::splitting::blend;
use crate::mesh::tensor_cells::{self, TensorCells};
use crate::mesh::validity::{Handedness, SignTest};
use crate::mesh::{CoarseMesh, Parts, geometry, ordering};
use crate::point::{cross, dot, length, plus};
use crate::{CORNERS, Error, Face, Group, GroupKind, Mesh, Shape, cube, grid};

/// The parts that one task maps.
const PIECE: usize = 512;

/// A graded mesh, and where its cells lie.
#[derive(Clone, Debug)]
pub struct GradedMesh {
    /// The mesh.
    pub mesh: Mesh,
    /// For each element. Of several places, it has a vertex, and then the strongest.
    touches: Vec<Option<Touch>>,
}

/// Where an element touches a place.
#[derive(Clone, Copy, Debug)]
struct Touch {
    place: u32,
    /// The first and the last of its corners there.
    corners: [u8; 2],
}

impl GradedMesh {
    /// The place that an element touches after the mesh has had some more `refinements`.
    pub(crate) fn place_of(&self, element: usize, refinements: usize) -> Option<usize> {
        let (dimension, bits) = (self.mesh.axes(), self.mesh.dimension() * refinements);
        let Touch { place, corners: [first, last] } = self.touches[element >> bits]?;
        let within = ordering::decode(dimension, (element & ((1 << bits) - 1)) as u64);
        let is_there = |axis: usize| {
            (first ^ last) >> axis & 1 == 1
                || within[axis] == usize::from(first >> axis & 1) * ((1 << refinements) - 1)
        };
        (0..dimension.axes()).all(is_there).then_some(place as usize)
    }
}

impl LayerCell {
    fn is_whole(&self) -> bool {
        self.corners == CORNERS
    }

    /// Whether this entity of it lies in the same entity of its element's cell.
    fn reaches(&self, mesh: &Mesh, entity: Entity) -> bool {
        let is_at_end = |corner: usize| {
            (0..3).all(|axis| {
                entity.extends_along(axis) || self.corners[corner][axis] == entity.centre()[axis]
            })
        };
        mesh.entity_in_cell(mesh.element(self.element), entity) == entity
            && entity.corners().all(is_at_end)
    }

    /// Interpolates the element's geometry with this degree.
    fn map(&self, mesh: &Mesh, degree: usize) -> CellMap {
        let (dimension, element) = (mesh.axes(), mesh.element_map(self.element));
        let node = |place: [usize; 3]| {
            element.position(blend(
                dimension,
                &self.corners,
                place.map(|i| i as f64 / degree as f64),
            ))
        };
        CellMap::through(
            dimension,
            degree,
            grid(cube(dimension, degree + 1)).map(node).collect(),
            mesh.plane(),
        )
    }

    /// The degree that keeps the faces of the element exactly, and the inside too unless it is cubic.
    fn exact_degree(&self, mesh: &Mesh) -> usize {
        let element = mesh.element_map(self.element);
        match self.is_whole() || element.shape() <= Shape::Affine {
            true => element.degree(),
            false => (mesh.dimension() * element.degree()).min(HIGHEST_DEGREE),
        }
    }
}

/// Whether cells with straight edges would fill the same domain and regions as an element does.
fn is_polyhedral(mesh: &Mesh, element: usize) -> bool {
    let count = |kind: GroupKind| mesh.groups().iter().filter(|it| it.kind == kind).count();
    let (map, has_inner_groups) = (
        mesh.element_map(element),
        count(GroupKind::Region) > 1 || count(GroupKind::Interface) > 0,
    );
    let is_plane = |face: Face| {
        let corners =
            Vec::from_iter(face.entity(mesh.axes()).corners().map(|at| map.position(CORNERS[at])));
        let [a, b, c] = [1, 2, 3].map(|at| plus(corners[at], -1.0, corners[0]));
        let noise = geometry::noise(corners.into_iter(), 1, mesh.plane());
        dot(cross(a, b), c).abs() <= 4.0 * noise * length(cross(a, b))
    };
    let matters = |face: &Face| has_inner_groups || mesh.cut().neighbour(element, *face).is_none();
    map.shape() < Shape::Pointwise
        && (mesh.dimension() == 2 || Face::all(mesh.axes()).filter(matters).all(is_plane))
}

/// Straight cells are the fastest. They serve for all parts or for none, since neighbours must agree.
fn maps(mesh: &Mesh, parts: &[LayerCell]) -> Vec<CellMap> {
    let all = |degree: &(dyn Fn(&LayerCell) -> usize + Sync)| {
        let of_piece =
            |piece: &[LayerCell]| Vec::from_iter(piece.iter().map(|it| it.map(mesh, degree(it))));
        Vec::from_iter(parallel::map(parts.chunks(PIECE), of_piece).into_iter().flatten())
    };
    let mut cut = parts.chunk_by(|a, b| a.element == b.element).filter(|it| it.len() > 1);
    if cut.all(|parts| is_polyhedral(mesh, parts[0].element)) {
        let straight = all(&|part| mesh.element_map(part.element).degree());
        let test = SignTest::new(mesh.axes());
        if parts
            .iter()
            .zip(&straight)
            .all(|(part, map)| part.is_whole() || test.handedness(map).is_some())
        {
            return straight;
        }
    }
    all(&|part| part.exact_degree(mesh))
}

/// The group's members among the `parts`, which have become these `cells`.
fn inherited(mesh: &Mesh, group: &Group, parts: &[LayerCell], cells: &[u32]) -> Group {
    let mut members = Vec::new();
    for member in mesh.tensor_members(group) {
        let (cell, entity) = group.kind.entity_of(mesh.axes(), member);
        let first = |cell: usize| parts.partition_point(|part| mesh.cell_of(part.element) < cell);
        let reaching = (first(cell)..first(cell + 1)).filter(|&at| parts[at].reaches(mesh, entity));
        members.extend(reaching.map(|at| group.kind.member(cells[at] as usize, entity)));
    }
    Group { members, name: group.name.clone(), ..*group }
}

/// The seams between the `parts`, which have become these `cells`. Both sides were cut alike.
fn inherited_seams(mesh: &Mesh, parts: &[LayerCell], cells: &[u32]) -> Result<Vec<Seam>, Error> {
    let mut seams = Vec::new();
    for (part, &cell) in parts.iter().zip(cells).filter(|_| mesh.is_periodic()) {
        for face in Face::all(mesh.axes()) {
            let (entity, whole) = (face.entity(mesh.axes()), mesh.cell_of(part.element));
            let beyond =
                mesh.neighbour(part.element, face).zip(mesh.topology().neighbour(whole, face));
            let is_seam = mesh.is_seam(6 * whole + face.index()) && part.reaches(mesh, entity);
            let Some((neighbour, link)) = beyond.filter(|_| is_seam) else { continue };
            let meets = |other: &LayerCell, corner: usize| {
                let (here, there) =
                    (part.corners[corner], other.corners[link.corner(entity, corner)]);
                let sense = |axis: usize| if link.reverses(axis) { -1.0 } else { 1.0 };
                (0..3).all(|axis| {
                    !entity.extends_along(axis)
                        || there[link.axis(axis)] == sense(axis) * here[axis]
                })
            };
            let is_partner = |it: &LayerCell| {
                it.reaches(mesh, link.entity(entity)) && entity.corners().all(|at| meets(it, at))
            };
            let first = |element: usize| parts.partition_point(|it| it.element < element);
            let partner = (first(neighbour.element)..first(neighbour.element + 1))
                .find(|&at| is_partner(&parts[at]));
            let lone = || {
                Error::NoPartner(
                    mesh.element_map(part.element).position(part.corners[entity.origin()]).into(),
                )
            };
            let link = link.into_cell(cells[partner.ok_or_else(lone)?] as usize);
            seams.push(Seam { face: 6 * cell as usize + face.index(), link });
        }
    }
    Ok(seams)
}

impl Singularities {
    /// The mesh with this many `layers` at each place, which must be [feasible](Self::make_feasible).
    pub fn graded(&self, layers: &[usize]) -> Result<GradedMesh, Error> {
        let (mesh, dimension) = (&self.mesh, self.mesh.axes());
        let Layered { parts: near, places } = self.layered(layers);
        let (mut near, mut parts) = (near.into_iter().peekable(), Vec::new());
        tensor_cells::require_memory(dimension, near.len() + self.corners.len())?;
        for (element, &vertices) in self.corners.iter().enumerate() {
            let known = parts.len();
            parts.extend(std::iter::from_fn(|| near.next_if(|part| part.element == element)));
            parts.extend((parts.len() == known).then_some(LayerCell {
                element,
                vertices,
                corners: CORNERS,
            }));
        }
        let touch = |part: &LayerCell| self.touch(part, &places);
        if parts.len() == self.corners.len() {
            return Ok(GradedMesh {
                mesh: mesh.clone(),
                touches: parts.iter().map(touch).collect(),
            });
        }
        let maps = maps(mesh, &parts);
        let outline = |(part, map): (&LayerCell, &CellMap)| {
            let is_right = map.whole().jacobian([0.0; 3]).determinant() > 0.0;
            let handedness = if is_right { Handedness::Right } else { Handedness::Left };
            CellOutline { label: part.element as u64, corners: part.vertices, handedness }
        };
        let outlines = Vec::from_iter(parts.iter().zip(&maps).map(outline));
        let centres = parallel::from_fn(maps.len(), |at| {
            mesh.plane().components(maps[at].whole().position([0.0; 3]))
        });
        let order = ordering::along_the_curve(dimension, &centres, ordering::spacing(&maps[0]));
        let tensor = TensorCells::new(
            dimension,
            &vector::picked(&outlines, &order),
            vector::from_fn(order.len(), |at| maps[order[at] as usize].clone()),
            order
                .iter()
                .map(|&at| mesh.listed_cell_of(parts[at as usize].element) as u32)
                .collect(),
            vector::inverse(&order),
            Parts::Whole,
        )?;
        let mut touches = vec![None; parts.len()];
        parts
            .iter()
            .zip(&tensor.places)
            .for_each(|(part, &cell)| touches[cell as usize] = touch(part));
        let seams = inherited_seams(mesh, &parts, &tensor.places)?;
        let cells = CoarseMesh {
            count: parts.len(),
            aspect_ratio: tensor.aspect_ratio(dimension),
            groups: mesh
                .groups()
                .iter()
                .map(|it| inherited(mesh, it, &parts, &tensor.places))
                .collect(),
            omissions: mesh.omissions().to_vec(),
            simplices: None,
            share: None,
            tensor: tensor.into(),
            ..*mesh.cells
        };
        let cut = Mesh { cells: Arc::new(cells), refinements: 0, seams: None };
        Ok(GradedMesh { mesh: cut.sewn(&seams)?, touches })
    }

    fn touch(&self, part: &LayerCell, places: &HashMap<u32, usize>) -> Option<Touch> {
        let of_corner = |corner: u8| places.get(&part.vertices[usize::from(corner)]).copied();
        let corners = 0..self.mesh.axes().power(2) as u8;
        let rank = |&at: &usize| {
            (matches!(self.places[at].locus, Locus::Chain(_)), self.places[at].exponent.to_bits())
        };
        let place = corners.clone().filter_map(of_corner).min_by_key(rank)?;
        let mut there = corners.filter(|&corner| of_corner(corner) == Some(place));
        let first = there.next()?;
        Some(Touch { place: place as u32, corners: [first, there.next_back().unwrap_or(first)] })
    }
}
