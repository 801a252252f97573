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

    /// The first corner with this vertex, or 8. One comparison of all is faster than a search, whose end is unpredictable.
    #[inline(always)]
    fn corner_at(&self, vertex: u32) -> u8 {
        let equal = (0..8).fold(0, |bits, at| bits | u32::from(self.corners[at] == vertex) << at);
        (equal | 1 << 8).trailing_zeros() as u8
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
    images: [u8; 8],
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

    /// The first of the `candidates` that has an entity on the same vertices as this one of `cell`. They go on after it.
    #[inline(always)]
    fn next_sharer(
        &self,
        cell: usize,
        outline: &EntityCorners,
        candidates: &mut &[u32],
    ) -> Option<Sharer> {
        let vertices = &self.cells[cell].corners;
        while let Some(&other) = candidates.split_off_first() {
            let (others, mut images) = (&self.cells[other as usize], [0; 8]);
            let (mut in_all, mut in_any) = (u8::MAX, 0);
            for &corner in &outline.corners {
                images[corner] = others.corner_at(vertices[corner]);
                (in_all, in_any) = (in_all & images[corner], in_any | images[corner]);
            }
            if in_any >> self.dimension.axes() == 0
                && 1 << (in_all ^ in_any).count_ones() == outline.corners.len()
            {
                return Some(Sharer { cell: other as usize, images });
            }
        }
        None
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
        let cells_at =
            |corner: usize| self.cells_at.list(self.cells[cell].corners[corner] as usize);
        for outline @ &EntityCorners { entity, face, .. } in &self.entities {
            let link_to = |other: Sharer| {
                CellLink::new(entity, other.cell, |corner| Some(other.images[corner].into()))
            };
            // The shorter list, since one vertex may have very many cells.
            let ends = [0, outline.corners.len() - 1].map(|at| cells_at(outline.corners[at]));
            let mut candidates = ends[usize::from(ends[1].len() < ends[0].len())];
            let Some(first) = self.next_sharer(cell, outline, &mut candidates) else { continue };
            let owner =
                link_to(first).ok_or_else(|| fail(CellFault::MismatchedFace(label(first))))?;
            owners[entity.index()] = owner;
            let Some(face) = face else { continue };
            let Some(second) = self.next_sharer(cell, outline, &mut candidates) else { continue };
            if first.cell == cell {
                neighbours[face.index()] = link_to(second);
                continue;
            }
            if second.cell != cell {
                return Err(fail(CellFault::CrowdedFace(label(first), label(second))));
            }
            let is_alike = self.cells[first.cell].handedness == self.cells[cell].handedness;
            // With a third cell on this face, that is at fault.
            if owner.mirrors(self.dimension, face) == is_alike
                && self.next_sharer(cell, outline, &mut candidates).is_none()
            {
                return Err(fail(CellFault::Folded(label(first))));
            }
            neighbours[face.index()] = Some(owner);
        }
        Ok(())
    }
}
