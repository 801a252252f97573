//! The quadrilaterals or hexahedra of a mesh before refinement, in the order of a space-filling curve.

use std::ops::Range;
use std::sync::OnceLock;

use schwarz_mg_linalg::{memory, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::conformity;
use super::divided::MeshShare;
use super::entity::Face;
use super::geometry::CellMap;
use super::incidence::CellOutline;
use super::listing::{CellPart, ListedCell, Listing, Parts};
use super::plane::Plane;
use super::splitting::Vertices;
use super::topology::Topology;
use super::validity::SignTest;
use crate::box_tree::BoxTree;
use crate::{CellFault, Error, Shape};

/// The cells that are split at a time. The allocator would keep the memory of all their parts.
const PIECE: usize = 1 << 11;

pub(super) struct TensorCells {
    pub maps: Vec<CellMap>,
    /// The most general of any cell.
    pub shape: Shape,
    pub topology: Topology,
    /// The cell of each part of each listed cell, in the order of the listing.
    pub places: Vec<u32>,
    /// The listed cell that each lies in.
    pub origins: Vec<u32>,
    /// The first corner of a part is a corner of the listed cell.
    pub parts: Parts,
    /// Built when the first point is looked up.
    pub tree: OnceLock<BoxTree>,
    pub pieces: OnceLock<Vec<u32>>,
}

impl TensorCells {
    /// Moves the cells to their `places`, and connects them.
    pub fn new(
        dimension: Dimension,
        outlines: &mut [CellOutline],
        mut maps: Vec<CellMap>,
        mut origins: Vec<u32>,
        places: Vec<u32>,
        parts: Parts,
    ) -> Result<Self, Error> {
        let mut targets = places.clone();
        for at in 0..maps.len() {
            while targets[at] as usize != at {
                let target = targets[at] as usize;
                outlines.swap(at, target);
                maps.swap(at, target);
                origins.swap(at, target);
                targets.swap(at, target);
            }
        }
        let topology = Topology::new(dimension, outlines)?;
        let most_general = |cells: Range<usize>| maps[cells].iter().map(CellMap::shape).max();
        Ok(Self {
            shape: vector::reduce_rows(maps.len(), &most_general, &Ord::max).unwrap_or(Shape::Box),
            maps,
            topology,
            places,
            origins,
            parts,
            tree: OnceLock::new(),
            pieces: OnceLock::new(),
        })
    }

    /// The greatest ratio of a cell's lengths.
    pub fn aspect_ratio(&self, dimension: Dimension) -> f64 {
        let aspect = |map: &CellMap| map.whole().jacobian([0.0; 3]).aspect(dimension.axes());
        let greatest = |cells: Range<usize>| self.maps[cells].iter().map(aspect).fold(1.0, f64::max);
 vector::reduce_rows(self.maps.len(), &greatest, &f64::max)
    }
}

/// Cells with the vertices that connect them, which are not kept.
pub(super) struct Connected {
    pub cells: TensorCells,
    pub outlines: Vec<CellOutline>,
    pub vertices: Vertices,
}

impl Connected {
    pub fn new(
        listing: &Listing,
        dimension: Dimension,
        plane: &Plane,
        share: Option<&MeshShare>,
    ) -> Result<Self, Error> {
        let parts = share.map_or_else(|| listing.parts(), |it| it.parts);
        let parts_of = |cell: &ListedCell| listing.part_count(cell, parts);
        let count = listing.cells.iter().map(parts_of).sum();
        require_memory(dimension, count)?;
        let test = SignTest::new(dimension);
        let check = |cell: &ListedCell| {
            let signed = listing
                .in_parts(cell, parts, plane)
                .into_iter()
                .map(|part| Some((test.handedness(&part.map)?, part)));
            signed.collect::<Option<Vec<_>>>().ok_or_else(|| cell.fault(CellFault::Tangled))
        };
        let (mut outlines, mut maps) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut vertices = Vertices::new(listing.points.len());
        for piece in listing.cells.chunks(PIECE) {
            let checked = parallel::from_fn(piece.len(), |at| check(&piece[at]));
            for (&ListedCell { label, .. }, parts) in piece.iter().zip(checked) {
                for (handedness, CellPart { vertices: sets, map }) in parts? {
                    let corners = std::array::from_fn(|at| {
                        sets.get(at).map_or(0, |&set| vertices.centre_of(set))
                    });
                    outlines.push(CellOutline { label, corners, handedness });
                    maps.push(map);
                }
            }
        }
        let places = share.map_or_else(|| listing.places(parts, plane), |it| it.places.clone());
        let origins = listing
            .cells
            .iter()
            .zip(0..)
            .flat_map(|(cell, at)| std::iter::repeat_n(at, parts_of(cell)));
        let mut cells =
            TensorCells::new(dimension, &mut outlines, maps, origins.collect(), places, parts)?;
        if let Some(share) = share {
            // The parts of a listed face are all known or none, as a group has all of them.
            let listed =
                |cell: usize, face: Face| vertices.spanned(outlines[cell].on_face(dimension, face));
            cells.topology.cut(|cell, face| !share.is_known(listed(cell, face).points()));
        }
        conformity::check_curved_faces(dimension, &cells, &outlines)?;
        Ok(Self { cells, outlines, vertices })
    }
}

pub(super) fn require_memory(dimension: Dimension, cells: usize) -> Result<(), Error> {
    const BYTES_FOR_A_SLOT: f64 = 110.0;
    let bytes = BYTES_FOR_A_SLOT * (cells * dimension.power(3)) as f64;
    Ok(memory::require(bytes, || {
        format!("a mesh of {cells} cells, with at least as many unknowns,")
    })?)
}
