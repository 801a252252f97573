//! The index of every node.
//!
//! Each vertex, edge and face belongs to the first element that has it. The nodes of a batch are
//! numbered slot by slot and node by node, with the lanes fastest, so that a row of a batch is
//! contiguous in a vector. Nodes with a Dirichlet condition come after all the unknowns.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::memory::MAX_UNKNOWNS;
use schwarz_mg_tensor::Source;

use super::batches::{Batches, Seat};
use crate::mesh::{Element, Slot};
use crate::{Error, Mesh};

/// Whether a node is solved for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeKind {
    Unknown,
    Dirichlet,
}

/// The nodes of one kind that a batch owns on one slot.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Block {
    pub first: u32,
    pub lanes: u16,
}

/// Where a node is, and who numbered it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    /// The node's index, and how it changes along each axis of the element that was asked.
    pub source: Source,
    pub owner: usize,
}

#[derive(Debug)]
pub(crate) struct Numbering {
    pub mesh: Mesh,
    pub order: usize,
    pub batches: Batches,
    /// For each cell, one bit for each slot with a Dirichlet condition.
    pub dirichlet: Arc<[u32]>,
    pub unknowns: usize,
    pub nodes: usize,
    /// For each slot of each batch, the block of each kind.
    blocks: Vec<[Block; 2]>,
}

impl Numbering {
    pub fn new(
        mesh: Mesh,
        order: usize,
        batches: Batches,
        dirichlet: Arc<[u32]>,
    ) -> Result<Self, Error> {
        let slots: Vec<Slot> = Slot::all(mesh.axes()).collect();
        let mut numbering =
            Self { mesh, order, batches, dirichlet, unknowns: 0, nodes: 0, blocks: Vec::new() };
        let mut blocks = vec![[Block::default(); 2]; batches.count() * slots.len()];
        blocks
            .par_chunks_mut(slots.len())
            .enumerate()
            .for_each(|(batch, blocks)| numbering.claim(batch, &slots, blocks));

        let sizes: Vec<usize> =
            slots.iter().map(|&slot| numbering.extents(slot).iter().product()).collect();
        let mut next = 0;
        for kind in [NodeKind::Unknown, NodeKind::Dirichlet] {
            numbering.unknowns = next;
            for (block, size) in
                blocks.iter_mut().map(|pair| &mut pair[kind as usize]).zip(sizes.iter().cycle())
            {
                block.first = next as u32;
                next += size * block.lanes.count_ones() as usize;
            }
        }
        if next > MAX_UNKNOWNS {
            return Err(schwarz_mg_linalg::Error::TooManyUnknowns(next as u128).into());
        }
        Ok(Self { nodes: next, blocks, ..numbering })
    }

    /// Marks the lanes that own each slot of a batch.
    fn claim(&self, batch: usize, slots: &[Slot], blocks: &mut [[Block; 2]]) {
        let elements = self.batches.elements(batch);
        let inside = self.inside_family(batch);
        for (&slot, blocks) in
            slots.iter().zip(blocks).filter(|(slot, _)| !self.extents(**slot).contains(&0))
        {
            if inside.holds(self.first_node(slot).map(|i| i as isize)) {
                let is_owned = !slot.0[..self.mesh.dimension()].contains(&0);
                blocks[NodeKind::Unknown as usize].lanes = if is_owned { u16::MAX } else { 0 };
                continue;
            }
            for (lane, element) in
                elements.into_iter().flatten().map(|index| self.mesh.element(index)).enumerate()
            {
                blocks[self.kind(element, slot) as usize].lanes |=
                    u16::from(self.mesh.owns(element, slot)) << lane;
            }
        }
    }

    /// The nodes, counted from a batch's elements, that are strictly inside their families.
    pub fn inside_family(&self, batch: usize) -> FamilyInterior {
        let side = 1 << self.batches.depth_of(batch);
        let Some(last) = self.batches.elements(batch)[schwarz_mg_tensor::LANES - 1] else {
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

    #[inline]
    pub fn kind(&self, element: Element, slot: Slot) -> NodeKind {
        let bit = self.mesh.slot_in_cell(element, slot).index();
        if self.dirichlet[element.cell] >> bit & 1 == 1 {
            NodeKind::Dirichlet
        } else {
            NodeKind::Unknown
        }
    }

    /// The number of nodes of a slot along each axis.
    #[inline]
    pub fn extents(&self, slot: Slot) -> [usize; 3] {
        slot.0.map(|digit| if digit == 1 { self.order - 1 } else { 1 })
    }

    #[inline]
    pub fn first_node(&self, slot: Slot) -> [usize; 3] {
        slot.0.map(|digit| if digit == 2 { self.order } else { digit })
    }

    #[inline]
    pub fn block(&self, batch: usize, slot: Slot, kind: NodeKind) -> Block {
        self.blocks[batch * self.mesh.axes().power(3) + slot.index()][kind as usize]
    }

    /// The first index of a kind that `batch` or a later one numbers.
    pub fn first_from(&self, batch: usize, kind: NodeKind) -> usize {
        match kind {
            _ if batch < self.batches.count() => {
                self.block(batch, Slot([0; 3]), kind).first as usize
            }
            NodeKind::Unknown => self.unknowns,
            NodeKind::Dirichlet => self.nodes,
        }
    }

    /// Finds a node of an element.
    #[inline]
    pub fn locate(&self, element: usize, node: [usize; 3]) -> Location {
        let (element, slot) = (self.mesh.element(element), Slot::holding(node, self.order));
        let owner = self.mesh.owner(element, slot);
        let Seat { batch, lane } = self.batches.seat(owner.element);
        let block = self.block(batch, owner.slot, self.kind(element, slot));
        let mut first =
            block.first as usize + (block.lanes & ((1 << lane) - 1)).count_ones() as usize;
        let [nx, ny, _] = self.extents(owner.slot);
        let mut steps = [0; 3];
        for axis in (0..3).filter(|&axis| slot.extends_along(axis)) {
            let stride =
                block.lanes.count_ones() as usize * [1, nx, nx * ny][owner.turn.axes[axis]];
            let is_reversed = owner.turn.reversed[axis];
            first +=
                stride * if is_reversed { self.order - 1 - node[axis] } else { node[axis] - 1 };
            steps[axis] = if is_reversed { -(stride as i16) } else { stride as i16 };
        }
        Location { source: Source { first: first as u32, steps }, owner: owner.element }
    }
}

/// A box of node positions. There, all lanes of a batch are alike and adjacent in a vector.
pub(crate) struct FamilyInterior([Range<isize>; 3]);

impl FamilyInterior {
    #[inline]
    pub fn holds(&self, node: [isize; 3]) -> bool {
        (0..3).all(|axis| self.0[axis].contains(&node[axis]))
    }
}
