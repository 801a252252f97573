//! Meshes of which a rank holds its own cells, and two layers of *ghost* cells around them.
//!
//! A rank counts the cells that it holds from 0, in the order of the whole mesh. So ranks agree on which
//! cell is the first to have a vertex, an edge or a face, and only messages need global indices.

mod directory;
mod ghost_cells;
mod own_cells;
mod pieces;

use std::ops::Range;

use schwarz_mg_linalg::{Communicator, Layout};

pub(super) use directory::at_keepers;

use super::Mesh;
use super::listing::Parts;
use crate::Error;

/// Where the cells and points that a rank holds stand in the whole mesh.
pub(crate) struct MeshShare {
    pub(super) ranks: Communicator,
    /// The number that all ranks know each point by.
    pub numbers: Vec<u64>,
    /// Whether all cells at a point are here.
    is_surrounded: Vec<bool>,
    /// Whether that holds at all corners of a listed cell.
    is_inner: Vec<bool>,
    /// The rank of each listed cell, rising.
    pub homes: Vec<u32>,
    /// The position of each own listed cell among those that the mesh was built from.
    positions: Vec<u32>,
    /// The connected piece of each listed cell, under a number that all ranks share.
    pub pieces: Vec<u32>,
    piece_count: usize,
    pub(super) parts: Parts,
    /// The quadrilateral or hexahedron that each part of each listed cell is.
    pub(super) places: Vec<u32>,
    /// The global index of each of those, rising.
    globals: Vec<usize>,
    own: Range<usize>,
    /// The most that any rank holds.
    pub(super) most_cells: usize,
}

impl MeshShare {
    pub(super) fn own_listed(&self) -> Range<usize> {
        let before = |rank: usize| self.homes.partition_point(|&home| (home as usize) < rank);
        before(self.ranks.rank())..before(self.ranks.rank() + 1)
    }

    pub(super) fn own_count(&self) -> usize {
        self.own.len()
    }

    /// Whether a face with these vertices and no neighbour here has none anywhere.
    pub(super) fn is_known(&self, mut vertices: impl Iterator<Item = u32>) -> bool {
        vertices.any(|vertex| self.is_surrounded[vertex as usize])
    }

    pub(super) fn position_of(&self, own: usize) -> usize {
        self.positions[own - self.own_listed().start] as usize
    }
}

#[doc(hidden)]
impl Mesh {
    /// The ranks that it is divided among, or this process alone.
    pub fn communicator(&self) -> Communicator {
        self.share().map(|share| share.ranks.clone()).unwrap_or_default()
    }

    pub fn is_divided(&self) -> bool {
        self.share().is_some()
    }

    /// Fails on a divided mesh, for `what` cannot work on one.
    pub fn require_whole(&self, what: &'static str) -> Result<(), Error> {
        if self.is_divided() { Err(Error::NeedsWholeMesh(what)) } else { Ok(()) }
    }

    /// The global index of an element that is held here.
    #[inline]
    pub fn global_element(&self, element: usize) -> usize {
        let (cell, bits) = (self.cell_of(element), self.child_bits());
        self.share().map_or(element, |it| it.globals[cell] << bits | element & ((1 << bits) - 1))
    }

    /// Whether all elements that touch this one are held here.
    pub fn is_surrounded(&self, element: usize) -> bool {
        self.share()
            .is_none_or(|it| it.is_inner[self.tensor().origins[self.cell_of(element)] as usize])
    }
}

impl Mesh {
    #[inline]
    pub(crate) fn share(&self) -> Option<&MeshShare> {
        self.cells.share.as_deref()
    }

    /// Of the `ranks` that solve, those that must be asked about cells that are not here: all or none.
    pub(crate) fn holders(&self, ranks: &Communicator) -> Result<Communicator, Error> {
        let Some(share) = self.share() else { return Ok(Communicator::single()) };
        let is_alike = [share.ranks.rank(), share.ranks.size()] == [ranks.rank(), ranks.size()];
        if is_alike { Ok(ranks.clone()) } else { Err(Error::OtherRanks) }
    }

    /// The cells that this rank answers for: its own, or all of a whole mesh.
    pub(crate) fn own_cells(&self) -> Range<usize> {
        self.share().map_or(0..self.cells.count, |share| share.own.clone())
    }

    /// The values of all elements that are held here, where each rank gives those of its `own`, which
    /// `elements` lays out.
    pub(crate) fn of_held_elements<const N: usize>(
        &self,
        elements: &Layout,
        own: &[[f64; N]],
    ) -> Result<Vec<[f64; N]>, Error>
    where
        [f64; N]: schwarz_mg_linalg::Pod,
    {
        let Some(share) = self.share() else { return Ok(elements.communicator().gather(own)?) };
        let held = (0..share.globals.len() << self.child_bits()).map(|it| self.global_element(it));
        let ghosts = Vec::from_iter(held.filter(|it| !elements.own().contains(it)));
        let values =
            schwarz_mg_linalg::Exchange::new(elements, &ghosts)?.ghost_values(|at| own[at])?;
        let (before, after) = values.split_at(share.own.start << self.child_bits());
        Ok([before, own, after].concat())
    }
}
