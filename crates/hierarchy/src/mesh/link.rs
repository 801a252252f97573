//! How the axes of cells lie relative to each other where they meet.

use std::num::NonZeroU8;

use schwarz_mg_tensor::Dimension;

use super::entity::{Entity, Face};
use crate::flat;

/// How an entity of one cell lies in another cell. A hexahedron has 33 of these, so they are packed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, packed(2))]
pub(super) struct CellLink {
    pub cell: u32,
    /// The other cell's corner at which the entity begins.
    origin: u8,
    /// The other cell's axis for each axis along the entity, in two bits each.
    axes: NonZeroU8,
}

const fn packed([x, y, z]: [u8; 3]) -> NonZeroU8 {
    NonZeroU8::MIN.saturating_add(x | y << 2 | z << 4)
}

const UNTURNED: NonZeroU8 = packed([0, 1, 2]);

impl CellLink {
    /// The link that takes each corner of `entity` to its `image` in `cell`, if edges go to edges.
    #[inline]
    pub fn new(
        entity: Entity,
        cell: usize,
        image: impl Fn(usize) -> Option<usize>,
    ) -> Option<Self> {
        let origin = image(entity.origin())?;
        let mut axes = [0, 1, 2];
        for axis in (0..3).filter(|&axis| entity.extends_along(axis)) {
            let step = origin ^ image(entity.origin() | 1 << axis)?;
            axes[axis] = step.is_power_of_two().then_some(step.trailing_zeros() as u8)?;
        }
        Some(Self { cell: cell as u32, origin: origin as u8, axes: packed(axes) })
    }

    /// From an entity to itself.
    #[inline]
    pub fn identity(cell: usize, entity: Entity) -> Self {
        Self { cell: cell as u32, origin: entity.origin() as u8, axes: UNTURNED }
    }

    /// The other cell's name for `entity`.
    #[inline]
    pub fn entity(self, entity: Entity) -> Entity {
        Entity(self.carry(entity, entity.0, 2))
    }

    /// The other cell's name for a corner of `entity`.
    pub fn corner(self, entity: Entity, corner: usize) -> usize {
        flat(self.carry(entity, [0, 1, 2].map(|axis| corner >> axis & 1), 1), 2)
    }

    /// The link of a `part` of `entity`.
    pub fn on_part(self, entity: Entity, part: Entity) -> Option<Self> {
        Self::new(part, self.cell as usize, |corner| Some(self.corner(entity, corner)))
    }

    /// This link of `entity`, and then the `next` from where it leads.
    pub fn then(self, entity: Entity, next: Self) -> Option<Self> {
        Self::new(entity, next.cell as usize, |it| {
            Some(next.corner(self.entity(entity), self.corner(entity, it)))
        })
    }

    /// The way back to `entity` of `cell`.
    pub fn reversed(self, cell: usize, entity: Entity) -> Option<Self> {
        Self::new(self.entity(entity), cell, |there| {
            entity.corners().find(|&it| self.corner(entity, it) == there)
        })
    }

    /// The same into another cell, whose axes run the same way.
    pub fn into_cell(self, cell: usize) -> Self {
        Self { cell: cell as u32, ..self }
    }

    /// The other cell's axis that runs along `axis`.
    #[inline]
    pub fn axis(self, axis: usize) -> usize {
        usize::from((self.axes.get() - 1) >> (2 * axis) & 3)
    }

    /// Whether the other cell's axis runs against `axis`.
    #[inline]
    pub fn reverses(self, axis: usize) -> bool {
        self.origin >> self.axis(axis) & 1 == 1
    }

    /// The other cell's coordinates of a point on `entity`, in a lattice from 0 to `last`.
    #[inline]
    pub fn carry(self, entity: Entity, point: [usize; 3], last: usize) -> [usize; 3] {
        let mut carried = [0, 1, 2].map(|axis| usize::from(self.origin >> axis & 1) * last);
        for axis in (0..3).filter(|&axis| entity.extends_along(axis)) {
            carried[self.axis(axis)] =
                if self.reverses(axis) { last - point[axis] } else { point[axis] };
        }
        carried
    }

    /// Whether the axes along `entity` run the same way in both cells.
    #[inline(always)]
    pub fn is_aligned(self, entity: Entity) -> bool {
        let along = flat(entity.0.map(|digit| digit % 2), 2);
        (self.axes == UNTURNED) & (usize::from(self.origin) & along == 0)
    }

    /// As [`carry`](Self::carry), if the cells are [aligned](Self::is_aligned).
    #[inline(always)]
    pub fn shift(self, entity: Entity, point: [usize; 3], last: usize) -> [usize; 3] {
        let side = |axis: usize| usize::from(self.origin >> axis & 1) * last;
        let along = |axis: usize| if entity.extends_along(axis) { point[axis] } else { side(axis) };
        [along(0), along(1), along(2)]
    }

    /// The other cell's face that is `face` of this one.
    pub fn face(self, dimension: Dimension, face: Face) -> Face {
        let all: usize = (0..dimension.axes()).sum();
        let axis = all
            - (0..dimension.axes())
                .filter(|&a| a != face.axis)
                .map(|a| self.axis(a))
                .sum::<usize>();
        Face { axis, side: usize::from(self.origin >> axis & 1) }
    }

    /// Whether continuing this cell's axes across `face` gives the mirror image of the other's.
    pub fn mirrors(self, dimension: Dimension, face: Face) -> bool {
        let (other, axes) = (self.face(dimension, face), dimension.axes());
        let image = |axis: usize| if axis == face.axis { other.axis } else { self.axis(axis) };
        let swaps = (0..axes).flat_map(|a| (0..a).filter(move |&b| image(b) > image(a))).count();
        let reversals = (0..axes)
            .filter(|&a| if a == face.axis { other.side == face.side } else { self.reverses(a) });
        (swaps + reversals.count()) % 2 == 1
    }
}
