//! The index of every unknown.
//!
//! Each vertex, edge and face belongs to the first element that has it, and so to that element's
//! rank. The nodes of a batch are numbered entity by entity. Inside its families and split cells the
//! lanes are fastest, so that a row is contiguous in a vector. On their surfaces, where the neighbours
//! of different lanes have nothing in common, the nodes of each edge and face are.

use std::ops::Range;
use std::sync::Arc;

use schwarz_mg_linalg::{Communicator, Layout, parallel, vector};
use schwarz_mg_tensor::LANES;

use super::batches::Batches;
use crate::mesh::{Element, Entity, Owner};
use crate::{Error, Mesh};

/// The unknowns that a batch owns on one entity.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct UnknownBlock {
    pub first: u32,
    pub lanes: u16,
    /// Whether the lanes are fastest.
    pub is_interleaved: bool,
}

#[derive(Debug)]
pub(super) struct DofNumbering {
    pub mesh: Mesh,
    pub order: usize,
    pub batches: Batches,
    /// For each cell, one bit for each entity with a Dirichlet condition.
    pub dirichlet: Arc<[u32]>,
    pub elements: Layout,
    pub unknowns: Layout,
    /// The number of own unknowns.
    pub count: usize,
    /// For each entity of each batch.
    blocks: Vec<UnknownBlock>,
}

impl DofNumbering {
    pub fn new(
        mesh: Mesh,
        order: usize,
        batches: Batches,
        dirichlet: Arc<[u32]>,
        ranks: &Communicator,
    ) -> Result<Self, Error> {
        let entities: Vec<Entity> = Entity::all(mesh.axes()).collect();
        let elements = Layout::new(ranks, batches.own().len())?;
        let numbering = Self {
            mesh,
            order,
            batches,
            dirichlet,
            elements,
            unknowns: Layout::whole(0),
            count: 0,
            blocks: Vec::new(),
        };
        let mut blocks =
            vector::from_fn(batches.count() * entities.len(), |_| UnknownBlock::default());
        parallel::for_each_piece(
            &mut blocks,
            entities.len() * parallel::piece_length(batches.count(), 2),
            &|first, blocks| {
                for (blocks, batch) in
                    blocks.chunks_mut(entities.len()).zip(first / entities.len()..)
                {
                    numbering.claim(batch, &entities, blocks);
                }
            },
        );
        let sizes: Vec<usize> =
            entities.iter().map(|&entity| numbering.extents(entity).iter().product()).collect();
        let mut count = 0;
        for (block, size) in blocks.iter_mut().zip(sizes.iter().cycle()) {
            block.first = count as u32;
            count += size * block.lanes.count_ones() as usize;
        }
        Ok(Self { unknowns: Layout::of_unknowns(ranks, count)?, count, blocks, ..numbering })
    }

    /// Marks the lanes that own each entity of a batch.
    fn claim(&self, batch: usize, entities: &[Entity], blocks: &mut [UnknownBlock]) {
        let inside = self.inside_family(batch);
        let mut elements = None;
        for (&entity, block) in
            entities.iter().zip(blocks).filter(|(entity, _)| !self.extents(**entity).contains(&0))
        {
            if inside.holds(self.first_node(entity).map(|i| i as isize)) {
                block.lanes =
                    if entity.0[..self.mesh.dimension()].contains(&0) { 0 } else { u16::MAX };
                block.is_interleaved = true;
                continue;
            }
            let elements = elements.get_or_insert_with(|| {
                self.batches.elements(batch).map(|index| Some(self.mesh.element(index?)))
            });
            for (lane, &element) in elements.iter().flatten().enumerate() {
                block.lanes |=
                    u16::from(self.mesh.owns(element, entity) && !self.is_fixed(element, entity))
                        << lane;
            }
            block.is_interleaved = block.lanes == u16::MAX && self.mesh.is_among_siblings(entity);
        }
    }

    /// The nodes, counted from a batch's elements, that are strictly inside their families.
    pub fn inside_family(&self, batch: usize) -> FamilyInterior {
        let side = 1 << self.batches.depth_of(batch);
        let Some(last) = self.batches.elements(batch)[LANES - 1] else {
            return FamilyInterior([0..0, 0..0, 0..0]);
        };
        let place = self.mesh.element(last).place;
        FamilyInterior(std::array::from_fn(|axis| {
            let before = (place[axis] % side * self.order) as isize;
            if axis < self.mesh.dimension() {
                1 - before..(side * self.order) as isize - before
            } else {
                0..1
            }
        }))
    }

    /// Whether an entity has a Dirichlet condition.
    #[inline]
    pub fn is_fixed(&self, element: Element, entity: Entity) -> bool {
        let bits = self.dirichlet[element.cell];
        bits != 0 && bits >> self.mesh.entity_in_cell(element, entity).index() & 1 == 1
    }

    /// The number of nodes of an entity along each axis.
    #[inline]
    pub fn extents(&self, entity: Entity) -> [usize; 3] {
        entity.0.map(|digit| if digit == 1 { self.order - 1 } else { 1 })
    }

    #[inline]
    pub fn first_node(&self, entity: Entity) -> [usize; 3] {
        entity.0.map(|digit| if digit == 2 { self.order } else { digit })
    }

    #[inline]
    pub fn block(&self, batch: usize, entity: Entity) -> UnknownBlock {
        self.blocks[batch * self.mesh.axes().power(3) + entity.index()]
    }

    /// The first index that `batch` or a later one numbers.
    pub fn first_from(&self, batch: usize) -> usize {
        if batch < self.batches.count() {
            self.block(batch, Entity([0; 3])).first as usize
        } else {
            self.count
        }
    }

    /// A node on `entity`, as its owner counts.
    pub fn in_owner(&self, owner: Owner, entity: Entity, node: [usize; 3]) -> [usize; 3] {
        let mut carried = self.first_node(owner.entity);
        for axis in (0..3).filter(|&axis| entity.extends_along(axis)) {
            carried[owner.turn.axes[axis]] =
                if owner.turn.reversed[axis] { self.order - node[axis] } else { node[axis] };
        }
        carried
    }
}

/// A box of node positions. There, all lanes of a batch are alike and adjacent in a vector.
pub(super) struct FamilyInterior([Range<isize>; 3]);

impl FamilyInterior {
    #[inline]
    pub fn holds(&self, node: [isize; 3]) -> bool {
        (0..3).all(|axis| self.0[axis].contains(&node[axis]))
    }
}
