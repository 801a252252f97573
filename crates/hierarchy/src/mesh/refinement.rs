//! The connections between elements, computed from those between cells.

use std::sync::atomic::{AtomicU32, Ordering};

use schwarz_mg_linalg::vector;

use super::entity::{Entity, Face};
use super::link::CellLink;
use super::{Mesh, ordering};

/// An element as its cell and its place in the cell's grid of elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Element {
    pub cell: usize,
    pub place: [usize; 3],
}

/// How the axes of one element lie in another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RelativeAxes {
    pub axes: [usize; 3],
    pub reversed: [bool; 3],
}

impl RelativeAxes {
    const NONE: Self = Self { axes: [0, 1, 2], reversed: [false; 3] };

    #[inline]
    fn of(link: CellLink) -> Self {
        Self {
            axes: [0, 1, 2].map(|axis| link.axis(axis)),
            reversed: [0, 1, 2].map(|axis| link.reverses(axis)),
        }
    }
}

/// The first element that has a given entity of another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owner {
    pub element: usize,
    pub entity: Entity,
    /// Meaningful for the axes along the entity.
    pub turn: RelativeAxes,
}

/// The element across a face.
#[derive(Clone, Copy, Debug)]
pub struct Neighbour {
    /// Its index.
    pub element: usize,
    /// The shared face, as the neighbour names it.
    pub face: Face,
    /// Meaningful for the axes along the face.
    pub(crate) turn: RelativeAxes,
}

impl Neighbour {
    /// Its axis that runs along an axis of the shared face.
    pub fn axis_along(&self, axis: usize) -> usize {
        self.turn.axes[axis]
    }

    /// Whether that runs the other way.
    pub fn reverses(&self, axis: usize) -> bool {
        self.turn.reversed[axis]
    }

    /// Whether its axes continue those of the element that has it across `face`.
    pub(crate) fn continues(&self, face: Face) -> bool {
        let is_kept = |axis: usize| self.turn.axes[axis] == axis && !self.turn.reversed[axis];
        (self.face.axis, self.face.side) == (face.axis, 1 - face.side)
            && (0..3).all(|axis| axis == face.axis || is_kept(axis))
    }
}

impl Mesh {
    #[inline]
    pub(crate) fn element(&self, index: usize) -> Element {
        let bits = self.child_bits();
        if bits == 0 {
            return Element { cell: index, place: [0; 3] };
        }
        let code = index as u64 & ((1 << bits) - 1);
        Element { cell: index >> bits, place: ordering::decode(self.axes(), code) }
    }

    #[inline]
    pub(super) fn index_of(&self, Element { cell, place }: Element) -> usize {
        cell << self.child_bits() | ordering::encode(self.axes(), place) as usize
    }

    /// The entity of the cell in which an entity of an element lies.
    #[inline]
    pub(crate) fn entity_in_cell(&self, element: Element, entity: Entity) -> Entity {
        Entity::holding(doubled(element, entity), 2 << self.refinements)
    }

    /// The first element of the same cell that touches the same sides of it.
    #[doc(hidden)]
    #[inline]
    pub fn first_alike(&self, element: usize) -> usize {
        let (Element { cell, place }, last) = (self.element(element), (1 << self.refinements) - 1);
        self.index_of(Element { cell, place: place.map(|i| if i == last { i } else { i.min(1) }) })
    }

    /// Whether this element numbers the nodes of an entity, under this name.
    #[inline]
    pub(crate) fn owns(&self, element: Element, entity: Entity) -> bool {
        (0..3).all(|axis| entity.0[axis] > 0 || element.place[axis] == 0) && {
            let in_cell = self.entity_in_cell(element, entity);
            self.topology().owner(element.cell, in_cell)
                == CellLink::identity(element.cell, in_cell)
        }
    }

    /// The one element, among all that have an entity, that numbers its nodes.
    #[inline]
    pub(crate) fn owner(&self, element: Element, entity: Entity) -> Owner {
        let (mut cell, mut point, mut turn) =
            (element.cell, doubled(element, entity), RelativeAxes::NONE);
        let in_cell = self.entity_in_cell(element, entity);
        let link = self.topology().owner(cell, in_cell);
        if link != CellLink::identity(cell, in_cell) {
            (cell, point, turn) = (
                link.cell as usize,
                link.carry(in_cell, point, 2 << self.refinements),
                RelativeAxes::of(link),
            );
        }
        self.first_at(cell, point, turn)
    }

    /// The [`owner`](Self::owner) on a mesh that is not refined.
    #[inline(always)]
    pub(crate) fn owner_of_cell(&self, cell: usize, entity: Entity) -> Owner {
        let link = self.topology().owner(cell, entity);
        let entity = link.entity(entity);
        Owner { element: link.cell as usize, entity, turn: RelativeAxes::of(link) }
    }

    /// The [`owner`](Self::owner) at less cost, unless it may be turned.
    #[inline(always)]
    pub(crate) fn aligned_owner(&self, element: Element, entity: Entity) -> Option<Owner> {
        let in_cell = self.entity_in_cell(element, entity);
        let link = self.topology().owner(element.cell, in_cell);
        if !link.is_aligned(in_cell) {
            return None;
        }
        let point = link.shift(in_cell, doubled(element, entity), 2 << self.refinements);
        Some(self.first_at(link.cell as usize, point, RelativeAxes::NONE))
    }

    /// The first element of a cell that has a point of its [`doubled`] lattice.
    #[inline(always)]
    fn first_at(&self, cell: usize, point: [usize; 3], turn: RelativeAxes) -> Owner {
        let place = point.map(|i| i.saturating_sub(1) / 2);
        let entity = Entity([0, 1, 2].map(|axis| point[axis] - 2 * place[axis]));
        Owner { element: self.index_of(Element { cell, place }), entity, turn }
    }

    /// The element across a face, or `None` on the boundary.
    #[doc(hidden)]
    pub fn neighbour(&self, element: usize, face: Face) -> Option<Neighbour> {
        let Element { cell, mut place } = self.element(element);
        let last = (1 << self.refinements) - 1;
        if place[face.axis] != face.side * last {
            place[face.axis] = place[face.axis] + 2 * face.side - 1;
            let face = Face { side: 1 - face.side, ..face };
            return Some(Neighbour {
                element: self.index_of(Element { cell, place }),
                face,
                turn: RelativeAxes::NONE,
            });
        }
        let link = self.topology().neighbour(cell, face)?;
        let place = link.carry(face.entity(self.axes()), place, last);
        Some(Neighbour {
            element: self.index_of(Element { cell: link.cell as usize, place }),
            face: link.face(self.axes(), face),
            turn: RelativeAxes::of(link),
        })
    }

    /// The elements that share a vertex with this one, some of them several times.
    #[doc(hidden)]
    pub fn touching(&self, element: usize) -> Vec<usize> {
        let around = |corner: [usize; 3]| {
            let (mut found, mut next) = (vec![(element, corner)], 0);
            while let Some(&(element, corner)) = found.get(next) {
                for axis in 0..self.dimension() {
                    let face = Face { axis, side: corner[axis] };
                    let Some(other) = self.neighbour(element, face) else { continue };
                    let mut there = [0; 3];
                    for along in (0..self.dimension()).filter(|&along| along != axis) {
                        there[other.axis_along(along)] =
                            corner[along] ^ usize::from(other.reverses(along));
                    }
                    there[other.face.axis] = other.face.side;
                    if found.iter().all(|known| *known != (other.element, there)) {
                        found.push((other.element, there));
                    }
                }
                next += 1;
            }
            found.into_iter().map(|(element, _)| element)
        };
        crate::grid(crate::cube(self.axes(), 2)).flat_map(around).collect()
    }

    /// The face of its cell that a face of an element lies in, as `6 cell + face`.
    #[inline]
    pub(crate) fn face_in_cell(&self, element: usize, face: Face) -> Option<usize> {
        let (Element { cell, place }, last) = (self.element(element), (1 << self.refinements) - 1);
        (place[face.axis] == face.side * last).then_some(6 * cell + face.index())
    }

    /// The faces of cells that have no neighbour, as `6 cell + face`.
    pub(crate) fn boundary(&self) -> Vec<usize> {
        self.topology().boundary().map(|(cell, face)| 6 * cell + face.index()).collect()
    }

    /// For each cell, one bit for each entity that lies on a `chosen` one, be it of this cell or of another.
    pub(crate) fn entities_on(&self, chosen: impl Iterator<Item = (usize, Entity)>) -> Vec<u32> {
        let (dimension, topology) = (self.axes(), self.topology());
        let in_owner = |cell: usize, entity: Entity| {
            let link = topology.owner(cell, entity);
            (link.cell as usize, 1 << link.entity(entity).index())
        };
        let owned = vector::from_fn(self.tensor().maps.len(), |_| AtomicU32::new(0));
        vector::update_rows(&mut Vec::from_iter(chosen), |_, chosen| {
            for &(cell, whole) in &*chosen {
                for entity in Entity::all(dimension).filter(|entity| entity.lies_on(whole)) {
                    let (owner, bit) = in_owner(cell, entity);
                    owned[owner].fetch_or(bit, Ordering::Relaxed);
                }
            }
        });
        let marked = |cell: usize| {
            Entity::all(dimension).fold(0, |bits, entity| {
                let (owner, bit) = in_owner(cell, entity);
                bits | u32::from(owned[owner].load(Ordering::Relaxed) & bit != 0) << entity.index()
            })
        };
        vector::from_fn(owned.len(), marked)
    }
}

/// An entity's point in the cell's lattice of twice as many steps as elements.
#[inline]
fn doubled(element: Element, entity: Entity) -> [usize; 3] {
    [0, 1, 2].map(|axis| 2 * element.place[axis] + entity.0[axis])
}
