//! Which cells share each vertex, edge and face, and how their axes lie relative to each other.

use rayon::prelude::*;
use schwarz_mg_tensor::Dimension;

use super::validity::Handedness;
use crate::{CellFault, Error, cube, flat, grid};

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

/// How a slot of one cell lies in another cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Link {
    pub cell: u32,
    /// The other cell's corner at which the slot begins.
    origin: u8,
    /// The other cell's axis for each axis along the slot.
    axes: [u8; 3],
}

impl Link {
    fn between(slot: Slot, corners: &[u32], cell: usize, other_corners: &[u32]) -> Option<Self> {
        let find =
            |corner: usize| other_corners.iter().position(|&vertex| vertex == corners[corner]);
        let origin = find(slot.origin())?;
        let mut axes = [0, 1, 2];
        for axis in (0..3).filter(|&axis| slot.extends_along(axis)) {
            let step = origin ^ find(slot.origin() | 1 << axis)?;
            axes[axis] = step.is_power_of_two().then_some(step.trailing_zeros() as u8)?;
        }
        Some(Self { cell: cell as u32, origin: origin as u8, axes })
    }

    /// The other cell's axis that runs along `axis`.
    #[inline]
    pub fn axis(self, axis: usize) -> usize {
        usize::from(self.axes[axis])
    }

    /// Whether the other cell's axis runs against `axis`.
    #[inline]
    pub fn reverses(self, axis: usize) -> bool {
        self.origin >> self.axes[axis] & 1 == 1
    }

    /// The other cell's coordinates of a point on `slot`, in a lattice from 0 to `last`.
    #[inline]
    pub fn carry(self, slot: Slot, point: [usize; 3], last: usize) -> [usize; 3] {
        let mut carried = [0, 1, 2].map(|axis| usize::from(self.origin >> axis & 1) * last);
        for axis in (0..3).filter(|&axis| slot.extends_along(axis)) {
            carried[self.axis(axis)] =
                if self.reverses(axis) { last - point[axis] } else { point[axis] };
        }
        carried
    }

    /// Whether the axes along `slot` run the same way in both cells.
    #[inline(always)]
    pub fn is_aligned(self, slot: Slot) -> bool {
        let along = flat(slot.0.map(|digit| digit % 2), 2);
        (self.axes == [0, 1, 2]) & (usize::from(self.origin) & along == 0)
    }

    /// As [`carry`](Self::carry), if the cells are [aligned](Self::is_aligned).
    #[inline(always)]
    pub fn shift(self, slot: Slot, point: [usize; 3], last: usize) -> [usize; 3] {
        let side = |axis: usize| usize::from(self.origin >> axis & 1) * last;
        let along = |axis: usize| if slot.extends_along(axis) { point[axis] } else { side(axis) };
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
    fn mirrors(self, dimension: Dimension, face: Face) -> bool {
        let (other, axes) = (self.face(dimension, face), dimension.axes());
        let image = |axis: usize| if axis == face.axis { other.axis } else { self.axis(axis) };
        let swaps = (0..axes).flat_map(|a| (0..a).filter(move |&b| image(b) > image(a))).count();
        let reversals = (0..axes)
            .filter(|&a| if a == face.axis { other.side == face.side } else { self.reverses(a) });
        (swaps + reversals.count()) % 2 == 1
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
#[derive(Debug)]
pub(super) struct Topology {
    dimension: Dimension,
    /// For each slot of each cell, the first cell that has it.
    owners: Vec<Link>,
    neighbours: Vec<Option<Link>>,
}

/// A slot of a cell under the name that all cells give it: its sorted vertices.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Incidence {
    vertices: [u32; 4],
    cell: u32,
}

impl Topology {
    pub fn new(dimension: Dimension, cells: &[CellOutline]) -> Result<Self, Error> {
        let slots: Vec<Slot> = Slot::all(dimension).collect();
        let interior = slots.len() / 2;
        let mut incidences: Vec<(Incidence, u8)> = (cells.par_iter().enumerate())
            .flat_map_iter(|(cell, outline)| {
                slots.iter().filter(|slot| slot.index() != interior).map(move |slot| {
                    let mut vertices = [u32::MAX; 4];
                    vertices
                        .iter_mut()
                        .zip(slot.corners())
                        .for_each(|(vertex, at)| *vertex = outline.corners[at]);
                    vertices.sort_unstable();
                    (Incidence { vertices, cell: cell as u32 }, slot.index() as u8)
                })
            })
            .collect();
        incidences.par_sort_unstable();

        let itself = |cell: usize| Link { cell: cell as u32, origin: 0, axes: [0, 1, 2] };
        let mut topology = Self {
            dimension,
            owners: (0..cells.len() * slots.len()).map(|at| itself(at / slots.len())).collect(),
            neighbours: vec![None; cells.len() * 2 * dimension.axes()],
        };
        for sharing in incidences.chunk_by(|a, b| a.0.vertices == b.0.vertices) {
            let members =
                sharing.iter().map(|&(at, slot)| (at.cell as usize, slots[usize::from(slot)]));
            topology.join(cells, members)?;
        }
        Ok(topology)
    }

    /// Links the cells that have one vertex, edge or face in common.
    fn join(
        &mut self,
        cells: &[CellOutline],
        members: impl Iterator<Item = (usize, Slot)> + Clone,
    ) -> Result<(), Error> {
        let dimension = self.dimension;
        let fail = |cell: usize, fault: CellFault| Error::Cell { label: cells[cell].label, fault };
        let link = |cell: usize, slot: Slot, other: usize| {
            Link::between(
                slot,
                &cells[cell].corners,
                other,
                &cells[other].corners[..dimension.power(2)],
            )
            .ok_or_else(|| fail(cell, CellFault::MismatchedFace(cells[other].label)))
        };
        let mut others = members.clone();
        let Some((owner, owner_slot)) = others.next() else { return Ok(()) };
        for (cell, slot) in members {
            self.owners[cell * dimension.power(3) + slot.index()] = link(cell, slot, owner)?;
        }
        let face = Face::all(dimension).find(|face| face.slot(dimension) == owner_slot);
        let (Some(face), Some((cell, slot))) = (face, others.next()) else { return Ok(()) };
        if let Some((third, _)) = others.next() {
            return Err(fail(third, CellFault::CrowdedFace(cells[owner].label, cells[cell].label)));
        }
        let across = link(owner, owner_slot, cell)?;
        if across.mirrors(dimension, face) == (cells[owner].handedness == cells[cell].handedness) {
            return Err(fail(cell, CellFault::Folded(cells[owner].label)));
        }
        let faces = 2 * dimension.axes();
        self.neighbours[owner * faces + face.index()] = Some(across);
        self.neighbours[cell * faces + across.face(dimension, face).index()] =
            Some(link(cell, slot, owner)?);
        Ok(())
    }

    pub fn dimension(&self) -> Dimension {
        self.dimension
    }

    /// The faces that have no neighbour, with their cells.
    pub fn boundary(&self) -> impl Iterator<Item = (usize, Face)> {
        let faces = (0..).flat_map(|cell| Face::all(self.dimension).map(move |face| (cell, face)));
        self.neighbours
            .iter()
            .zip(faces)
            .filter_map(|(neighbour, face)| neighbour.is_none().then_some(face))
    }

    /// For each cell, the first one that shared vertices connect it to.
    pub fn pieces(&self) -> Vec<u32> {
        let slots = self.dimension.power(3);
        let links =
            self.owners.iter().enumerate().map(|(at, link)| [at / slots, link.cell as usize]);
        connected_pieces(self.owners.len() / slots, links)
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
    let mut earlier: Vec<u32> = (0..count as u32).collect();
    let first = |earlier: &mut [u32], mut cell: usize| {
        while earlier[cell] as usize != cell {
            earlier[cell] = earlier[earlier[cell] as usize];
            cell = earlier[cell] as usize;
        }
        cell
    };
    for link in links {
        let [a, b] = link.map(|cell| first(&mut earlier, cell));
        earlier[a.max(b)] = a.min(b) as u32;
    }
    (0..count).map(|cell| first(&mut earlier, cell) as u32).collect()
}
