//! Finds the cells that share a vertex, an edge or a face, through the cells at each vertex.

use std::ops::Range;

use schwarz_mg_linalg::{Graph, vector};
use schwarz_mg_tensor::Dimension;

use super::entity::{Entity, Face};
use super::link::CellLink;

use super::validity::Handedness;
use crate::{CellFault, Error};

/// What the topology needs to know of a cell.
#[derive(Clone, Copy)]
pub(super) struct CellOutline {
    pub label: u64,
    /// The vertices, first axis fastest.
    pub corners: [u32; 8],
    pub handedness: Handedness,
}

impl CellOutline {
    pub fn vertices(&self, dimension: Dimension) -> impl Iterator<Item = u32> {
        self.corners[..dimension.power(2)].iter().copied()
    }

    /// The vertices of a face, first axis fastest.
    pub fn on_face(&self, dimension: Dimension, face: Face) -> impl Iterator<Item = u32> {
        face.entity(dimension).corners().map(|corner| self.corners[corner])
    }
}

pub(super) struct Incidence<'a> {
    dimension: Dimension,
    cells: &'a [CellOutline],
    /// Rising.
    cells_at: Graph,
    /// All but the interior.
    entities: Vec<EntityCorners>,
}

/// An entity with its corners, and the face that it is.
struct EntityCorners {
    entity: Entity,
    corners: Vec<usize>,
    face: Option<Face>,
}

/// A cell that has an entity of another, and its corner for each of the entity's.
#[derive(Clone, Copy)]
struct Sharer {
    cell: usize,
    images: [usize; 8],
}

impl<'a> Incidence<'a> {
    pub fn new(dimension: Dimension, cells: &'a [CellOutline]) -> Self {
        let corners = |cell: usize| cells[cell].vertices(dimension);
        let last = |some: Range<usize>| some.flat_map(corners).max();
        let vertices =
            vector::reduce_rows(cells.len(), &last, &Ord::max).map_or(0, |it| it as usize + 1);
        let outline = |entity: Entity| EntityCorners {
            entity,
            corners: entity.corners().collect(),
            face: Face::all(dimension).find(|face| face.entity(dimension) == entity),
        };
        let entities =
            Entity::all(dimension).filter(|entity| entity.dimension() < dimension.axes());
        Self {
            dimension,
            cells,
            cells_at: Graph::grouping(vertices, cells.len(), corners),
            entities: entities.map(outline).collect(),
        }
    }

    /// The cells that have an entity on the same vertices as this one of `cell`, rising.
    #[inline]
    fn sharers(&self, cell: usize, outline: &EntityCorners) -> impl Iterator<Item = Sharer> {
        let (vertices, count) = (&self.cells[cell].corners, self.dimension.power(2));
        let lists =
            outline.corners.iter().map(|&corner| self.cells_at.list(vertices[corner] as usize));
        lists.min_by_key(|list| list.len()).unwrap_or_default().iter().filter_map(move |&other| {
            let (others, mut images) = (&self.cells[other as usize].corners[..count], [0; 8]);
            let (mut in_all, mut in_any) = (usize::MAX, 0);
            for &corner in &outline.corners {
                images[corner] = others.iter().position(|&it| it == vertices[corner])?;
                (in_all, in_any) = (in_all & images[corner], in_any | images[corner]);
            }
            let is_entity = 1 << (in_all ^ in_any).count_ones() == outline.corners.len();
            is_entity.then_some(Sharer { cell: other as usize, images })
        })
    }

    /// Sets the owner of each entity of a cell, and its neighbour across each face. A fault is that of the later cell.
    pub fn link(
        &self,
        cell: usize,
        owners: &mut [CellLink],
        neighbours: &mut [Option<CellLink>],
    ) -> Result<(), Error> {
        let label = |other: Sharer| self.cells[other.cell].label;
        let fail = |fault: CellFault| Error::Cell { label: self.cells[cell].label, fault };
        for outline @ &EntityCorners { entity, face, .. } in &self.entities {
            let link_to = |other: Sharer| {
                CellLink::new(entity, other.cell, |corner| Some(other.images[corner]))
            };
            let mut sharers = self.sharers(cell, outline);
            let Some(first) = sharers.next() else { continue };
            let owner =
                link_to(first).ok_or_else(|| fail(CellFault::MismatchedFace(label(first))))?;
            owners[entity.index()] = owner;
            let Some((face, second)) = face.and_then(|face| Some((face, sharers.next()?))) else {
                continue;
            };
            if first.cell == cell {
                neighbours[face.index()] = link_to(second);
                continue;
            }
            if second.cell != cell {
                return Err(fail(CellFault::CrowdedFace(label(first), label(second))));
            }
            let is_alike = self.cells[first.cell].handedness == self.cells[cell].handedness;
            // With a third cell on this face, that is at fault.
            if owner.mirrors(self.dimension, face) == is_alike && sharers.next().is_none() {
                return Err(fail(CellFault::Folded(label(first))));
            }
            neighbours[face.index()] = Some(owner);
        }
        Ok(())
    }
}
