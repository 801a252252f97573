//! Which cells share each vertex, edge and face.

use schwarz_mg_linalg::{Forest, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::incidence::Incidence;
use super::link::Link;
use super::validity::Handedness;
use crate::{Error, cube, flat, grid};

/// A vertex, edge, face or the interior of a cell or element.
///
/// Along each axis it lies at the low end (0), in between (1) or at the high end (2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub [usize; 3]);

impl Slot {
    pub fn all(dimension: Dimension) -> impl Iterator<Item = Self> + Clone {
        grid(cube(dimension, 3)).map(Self)
    }

    /// The slot with this [index](Self::index).
    pub fn numbered(index: usize) -> Self {
        Self([index % 3, index / 3 % 3, index / 9])
    }

    /// The number of axes that it extends along.
    pub fn dimension(self) -> usize {
        (0..3).filter(|&axis| self.extends_along(axis)).count()
    }

    /// The slot that holds a point of the lattice from 0 to `last`.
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

    /// Whether it is another slot, or on its rim.
    pub fn lies_on(self, other: Self) -> bool {
        (0..3).all(|axis| other.extends_along(axis) || self.0[axis] == other.0[axis])
    }

    /// The corner where the slot begins, with one bit for each axis.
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

    pub(crate) fn slot(self, dimension: Dimension) -> Slot {
        let mut digits = cube(dimension, 3).map(|extent| extent / 2);
        digits[self.axis] = 2 * self.side;
        Slot(digits)
    }
}

/// What the topology needs to know of a cell.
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
        face.slot(dimension).corners().map(|corner| self.corners[corner])
    }
}

/// The connections between cells.
#[derive(Clone, Debug)]
pub(super) struct Topology {
    dimension: Dimension,
    /// For each slot of each cell, the first cell that has it, and its first slot there.
    owners: Vec<Link>,
    neighbours: Vec<Option<Link>>,
    /// The places, rising, among those that lack a neighbour only because a rank's share ends there.
    cuts: Vec<u32>,
}

impl Topology {
    pub fn new(dimension: Dimension, cells: &[CellOutline]) -> Result<Self, Error> {
        let (slots, faces) = (dimension.power(3), 2 * dimension.axes());
        let (incidence, length) =
            (Incidence::new(dimension, cells), parallel::piece_length(cells.len(), 1 << 6));
        let itself = |at: usize| Link::identity(at / slots, Slot::numbered(at % slots));
        let (mut owners, mut neighbours) = (
            vector::from_fn(cells.len() * slots, itself),
            vector::from_fn(cells.len() * faces, |_| None),
        );
        let pieces = owners.chunks_mut(length * slots).zip(neighbours.chunks_mut(length * faces));
        let outcomes =
            parallel::map(pieces.zip((0..).step_by(length)), |((owners, neighbours), first)| {
                let mut each =
                    owners.chunks_mut(slots).zip(neighbours.chunks_mut(faces)).zip(first..);
                each.try_for_each(|((owners, neighbours), cell)| {
                    incidence.link(cell, owners, neighbours)
                })
            });
        outcomes.into_iter().collect::<Result<(), Error>>().map(|()| Self {
            dimension,
            owners,
            neighbours,
            cuts: Vec::new(),
        })
    }

    /// Makes neighbours of a boundary face and the one that `link` leads to. `None` if that would lay an edge
    /// or a face onto itself, turned. The owners are right again after [`settle`](Self::settle).
    pub fn sew(&mut self, cell: usize, face: Face, link: Link) -> Option<()> {
        let (dimension, whole, other) =
            (self.dimension, face.slot(self.dimension), link.cell as usize);
        let faces = 2 * dimension.axes();
        self.neighbours[cell * faces + face.index()] = Some(link);
        self.neighbours[other * faces + link.face(dimension, face).index()] =
            Some(link.reversed(cell, whole)?);
        for slot in Slot::all(dimension).filter(|slot| slot.lies_on(whole)) {
            let across = link.on_part(whole, slot)?;
            let mut roots =
                [self.root(cell, slot)?, across.then(slot, self.root(other, across.slot(slot))?)?];
            let place =
                |root: &Link| root.cell as usize * dimension.power(3) + root.slot(slot).index();
            roots.sort_by_key(place);
            let [first, later] = roots;
            if place(&first) == place(&later) && first != later {
                return None;
            }
            self.owners[place(&later)] =
                later.reversed(cell, slot)?.then(later.slot(slot), first)?;
        }
        Some(())
    }

    /// Follows the owners to one that owns itself.
    fn root(&self, cell: usize, slot: Slot) -> Option<Link> {
        let link = self.owner(cell, slot);
        let (other, there) = (link.cell as usize, link.slot(slot));
        if self.owner(other, there) == Link::identity(other, there) {
            return Some(link);
        }
        link.then(slot, self.root(other, there)?)
    }

    pub fn settle(&mut self) -> Option<()> {
        let slots = self.dimension.power(3);
        let root = |at: usize| self.root(at / slots, Slot::numbered(at % slots));
        self.owners =
            vector::from_fn(self.owners.len(), root).into_iter().collect::<Option<_>>()?;
        Some(())
    }

    pub fn dimension(&self) -> Dimension {
        self.dimension
    }

    /// Takes the faces that are `chosen` out of the boundary.
    pub fn cut(&mut self, chosen: impl Fn(usize, Face) -> bool) {
        let place =
            |(cell, face): (usize, Face)| (2 * self.dimension.axes() * cell + face.index()) as u32;
        self.cuts = self.boundary().filter(|&(cell, face)| chosen(cell, face)).map(place).collect();
    }

    /// The faces that have no neighbour, with their cells.
    pub fn boundary(&self) -> impl Iterator<Item = (usize, Face)> {
        let faces = 2 * self.dimension.axes();
        let open = vector::indices(self.neighbours.len(), |at| {
            self.neighbours[at].is_none() && self.cuts.binary_search(&(at as u32)).is_err()
        });
        open.into_iter().map(move |at| (at as usize / faces, Face::numbered(at as usize % faces)))
    }

    /// For each cell, the first one that shared vertices connect it to.
    pub fn pieces(&self) -> Vec<u32> {
        let forest = Forest::new(self.owners.len() / self.dimension.power(3), |cell| cell);
        let corners =
            Vec::from_iter(Slot::all(self.dimension).filter(|slot| slot.dimension() == 0));
        forest.join_each(|cell| {
            corners.iter().for_each(|&slot| forest.join(cell, self.owner(cell, slot).cell as usize))
        });
        forest.names()
    }

    #[inline]
    pub fn owner(&self, cell: usize, slot: Slot) -> Link {
        self.owners[cell * self.dimension.power(3) + slot.index()]
    }

    #[inline]
    pub fn neighbour(&self, cell: usize, face: Face) -> Option<Link> {
        self.neighbours[cell * 2 * self.dimension.axes() + face.index()]
    }
}

/// For each of `count` cells, the first one that the links connect it to.
pub fn connected_pieces(count: usize, links: impl Iterator<Item = [usize; 2]>) -> Vec<u32> {
    let forest = Forest::new(count, |cell| cell);
    links.for_each(|[a, b]| forest.join(a, b));
    forest.names()
}
