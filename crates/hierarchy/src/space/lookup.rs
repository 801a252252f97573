//! Finds an element's nodes in the numbering. Set-up does that for every entity of every element.

use schwarz_mg_tensor::{LANES, Placement, StridedIndex};

use super::batches::BatchLane;
use super::ghosts::Ghosts;
use super::numbering::{DofNumbering, UnknownBlock};
use crate::mesh::{Element, Entity, Owner};

/// A node of an element, with all that follows from it whichever the element.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sought {
    pub node: [usize; 3],
    /// The rest of its entity comes with it, except along this axis.
    across: Option<usize>,
    entity: Entity,
    /// The number of nodes in the entity.
    size: usize,
    /// Its rank in the entity, and how that changes along each axis.
    offset: usize,
    steps: [i16; 3],
}

/// The index of an entity's first node, and the distance to its next.
struct EntityStride {
    first: usize,
    width: usize,
}

impl Sought {
    fn runs_along(&self, axis: usize) -> bool {
        self.entity.extends_along(axis) && Some(axis) != self.across
    }
}

impl DofNumbering {
    pub fn sought(&self, node: [usize; 3], across: Option<usize>) -> Sought {
        let entity = Entity::holding(node, self.order);
        let size = self.extents(entity).iter().product();
        let mut sought = Sought { node, across, entity, size, offset: 0, steps: [0; 3] };
        for axis in (0..3).filter(|&axis| entity.extends_along(axis)) {
            let stride = strides(self.extents(entity))[axis];
            sought.offset += stride * (node[axis] - 1);
            sought.steps[axis] = if sought.runs_along(axis) { stride as i16 } else { 0 };
        }
        sought
    }

    /// Finds a node of an element, unless it is fixed. One of another rank is found only if there
    /// are `ghosts`, which come after the own unknowns. The steps are along the axes of this element.
    #[inline(always)]
    pub fn locate(
        &self,
        ghosts: Option<&Ghosts>,
        element: Element,
        sought: &Sought,
    ) -> Option<StridedIndex> {
        if self.is_fixed(element, sought.entity) {
            return None;
        }
        if self.mesh.refinements() == 0 && sought.across.is_none() {
            let owner = self.mesh.owner_of_cell(element.cell, sought.entity);
            if self.batches.own().contains(&owner.element) {
                return Some(self.in_own_entity(owner, sought));
            }
        }
        match self.mesh.aligned_owner(element, sought.entity) {
            Some(owner) if self.batches.own().contains(&owner.element) => {
                let EntityStride { first, width } = self.span(owner, sought.size);
                let steps = sought.steps.map(|step| step * width as i16);
                Some(StridedIndex { first: (first + width * sought.offset) as u32, steps })
            }
            _ => self.locate_anywhere(ghosts, element, sought),
        }
    }

    #[inline(always)]
    fn span(&self, owner: Owner, size: usize) -> EntityStride {
        let BatchLane { batch, lane } = self.batches.batch_lane(owner.element);
        let UnknownBlock { first, lanes, is_interleaved } = self.block(batch, owner.entity);
        let rank = (lanes & ((1 << lane) - 1)).count_ones() as usize;
        let (spacing, width) = if is_interleaved { (1, LANES) } else { (size, 1) };
        EntityStride { first: first as usize + rank * spacing, width }
    }

    /// Finds a node of an entity that this rank numbers, without a branch on how its owner is turned.
    #[inline(always)]
    fn in_own_entity(&self, owner: Owner, sought: &Sought) -> StridedIndex {
        let EntityStride { mut first, width } = self.span(owner, sought.size);
        let (strides, mut steps) = (strides(self.extents(owner.entity)), [0; 3]);
        for axis in (0..3).filter(|&axis| sought.entity.extends_along(axis)) {
            let (stride, place) = (width * strides[owner.turn.axes[axis]], sought.node[axis]);
            let is_reversed = owner.turn.reversed[axis];
            first += stride * if is_reversed { self.order - 1 - place } else { place - 1 };
            steps[axis] = stride as i16 * (1 - 2 * i16::from(is_reversed));
        }
        StridedIndex { first: first as u32, steps }
    }

    /// An entity of a batch, in the lanes that number it.
    pub fn owned(&self, batch: usize, sought: &Sought, placement: &mut Placement) {
        let UnknownBlock { mut first, lanes, is_interleaved } = self.block(batch, sought.entity);
        if is_interleaved && lanes != 0 {
            let steps = sought.steps.map(|step| step * LANES as i16);
            return placement.set_adjacent(StridedIndex { first, steps });
        }
        for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
            placement.set(lane, StridedIndex { first, steps: sought.steps });
            first += sought.size as u32;
        }
    }

    /// The owner may be turned, or on another rank.
    fn locate_anywhere(
        &self,
        ghosts: Option<&Ghosts>,
        element: Element,
        sought: &Sought,
    ) -> Option<StridedIndex> {
        let &Sought { node, across, entity, .. } = sought;
        let owner = self.mesh.owner(element, entity);
        let (mut extents, is_own) =
            (self.extents(owner.entity), self.batches.own().contains(&owner.element));
        let EntityStride { mut first, width } = if is_own {
            self.span(owner, sought.size)
        } else {
            let mut low = self.first_node(owner.entity);
            if let Some(axis) =
                across.filter(|&axis| entity.extends_along(axis)).map(|axis| owner.turn.axes[axis])
            {
                (low[axis], extents[axis]) = (self.in_owner(owner, entity, node)[axis], 1);
            }
            let ([i, j, k], [nx, ny, nz]) = (low, extents);
            let brick = [owner.element, i, j, k, nx, ny, nz].map(|number| number as u32);
            EntityStride { first: self.count + ghosts?.place(brick), width: 1 }
        };
        let mut steps = [0; 3];
        for axis in
            (0..3).filter(|&axis| is_own && entity.extends_along(axis) || sought.runs_along(axis))
        {
            let stride = width * strides(extents)[owner.turn.axes[axis]];
            let is_reversed = owner.turn.reversed[axis];
            first +=
                stride * if is_reversed { self.order - 1 - node[axis] } else { node[axis] - 1 };
            if sought.runs_along(axis) {
                steps[axis] = if is_reversed { -(stride as i16) } else { stride as i16 };
            }
        }
        Some(StridedIndex { first: first as u32, steps })
    }
}

fn strides([nx, ny, _]: [usize; 3]) -> [usize; 3] {
    [1, nx, nx * ny]
}
