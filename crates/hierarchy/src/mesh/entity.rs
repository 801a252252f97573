//! The vertices, edges, faces and the interior of the reference cell.

use schwarz_mg_tensor::Dimension;

use crate::{cube, flat, grid};

/// A vertex, edge, face or the interior of a cell or element.
///
/// Along each axis it lies at the low end (0), in between (1) or at the high end (2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Entity(pub [usize; 3]);

impl Entity {
    pub fn all(dimension: Dimension) -> impl Iterator<Item = Self> + Clone {
        grid(cube(dimension, 3)).map(Self)
    }

    /// The entity with this [index](Self::index).
    pub fn numbered(index: usize) -> Self {
        Self([index % 3, index / 3 % 3, index / 9])
    }

    /// The number of axes that it extends along.
    pub fn dimension(self) -> usize {
        (0..3).filter(|&axis| self.extends_along(axis)).count()
    }

    /// The entity that holds a point of the lattice from 0 to `last`.
    #[inline]
    pub fn holding(point: [usize; 3], last: usize) -> Self {
        Self(point.map(|i| usize::from(i > 0) + usize::from(i == last)))
    }

    #[inline]
    pub fn index(self) -> usize {
        flat(self.0, 3)
    }

    #[inline]
    pub fn extends_along(self, axis: usize) -> bool {
        self.0[axis] == 1
    }

    /// Whether it is another entity, or on its rim.
    pub fn lies_on(self, other: Self) -> bool {
        (0..3).all(|axis| other.extends_along(axis) || self.0[axis] == other.0[axis])
    }

    /// The corner where the entity begins, with one bit for each axis.
    pub fn origin(self) -> usize {
        flat(self.0.map(|digit| digit / 2), 2)
    }

    /// Its middle in the reference cube.
    pub fn centre(self) -> [f64; 3] {
        self.0.map(|digit| digit as f64 - 1.0)
    }

    pub fn corners(self) -> impl Iterator<Item = usize> {
        grid(self.0.map(|digit| 1 + digit % 2)).map(move |offset| self.origin() + flat(offset, 2))
    }
}

/// One of the sides of a cell or element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Face {
    /// The axis that crosses it.
    pub axis: usize,
    /// 0 at the low end of that axis, 1 at the high end.
    pub side: usize,
}

impl Face {
    /// Every face, in the order of [`index`](Self::index).
    pub fn all(dimension: Dimension) -> impl Iterator<Item = Self> + Clone {
        (0..2 * dimension.axes()).map(Self::numbered)
    }

    pub(crate) fn numbered(index: usize) -> Self {
        Self { axis: index / 2, side: index % 2 }
    }

    /// The face's position among all.
    pub fn index(self) -> usize {
        2 * self.axis + self.side
    }

    pub(crate) fn entity(self, dimension: Dimension) -> Entity {
        let mut digits = cube(dimension, 3).map(|extent| extent / 2);
        digits[self.axis] = 2 * self.side;
        Entity(digits)
    }
}
