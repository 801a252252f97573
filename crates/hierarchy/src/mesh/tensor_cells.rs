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
use super::listing::{Listing, Parts};
use super::plane::Plane;
use super::topology::Topology;
use super::validity::{Handedness, SignTest};
use super::vertices::Vertices;
use crate::box_tree::BoxTree;
use crate::{CellFault, Error, Shape};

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
    /// Connects cells that are in their `places`.
    pub fn new(
        dimension: Dimension,
        outlines: &[CellOutline],
        maps: Vec<CellMap>,
        origins: Vec<u32>,
        places: Vec<u32>,
        parts: Parts,
    ) -> Result<Self, Error> {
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
        let greatest =
            |cells: Range<usize>| self.maps[cells].iter().map(aspect).fold(1.0, f64::max);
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
        let firsts = listing.first_parts(parts);
        let count = firsts[listing.cells.len()];
        require_memory(dimension, count)?;
        let places = share.map_or_else(|| listing.places(parts, plane), |it| it.places.clone());
        let listed = vector::inverse(&places);
        let origins = vector::from_fn(count, |at| {
            firsts.partition_point(|&first| first <= listed[at] as usize) as u32 - 1
        });
        // The listed cell of each, and which of its parts it is.
        let source = |at: usize| {
            let origin = origins[at] as usize;
            (&listing.cells[origin], listed[at] as usize - firsts[origin])
        };
        let maps = parallel::from_fn(count, |at| {
            let (cell, part) = source(at);
            listing.part(cell, parts, part, plane)
        });
        let (test, vertices) = (SignTest::new(dimension), Vertices::new(listing, parts));
        let signs = parallel::from_fn(count, |at| test.handedness(&maps[at]));
        if let Some(first) = vector::position(count, |it| signs[places[it] as usize].is_none()) {
            return Err(source(places[first] as usize).0.fault(CellFault::Tangled));
        }
        let outlines = parallel::from_fn(count, |at| {
            let (cell, part) = source(at);
            let corners = vertices.of_part(listing, cell, parts, part);
            CellOutline {
                label: cell.label,
                corners,
                handedness: signs[at].unwrap_or(Handedness::Right),
            }
        });
        let mut cells = TensorCells::new(dimension, &outlines, maps, origins, places, parts)?;
        if let Some(share) = share {
            // The parts of a listed face are all known or none, as a group has all of them.
            let listed =
                |cell: usize, face: Face| vertices.spanned(outlines[cell].on_face(dimension, face));
            cells.topology.cut(|cell, face| !share.is_known(listed(cell, face).points()));
        }
        conformity::check_curved_faces(dimension, &cells, &outlines)?;
        Ok(Self { cells, outlines, vertices })
    }

    pub fn into_cells(self) -> TensorCells {
        parallel::discard((self.outlines, self.vertices));
        self.cells
    }
}

pub(super) fn require_memory(dimension: Dimension, cells: usize) -> Result<(), Error> {
    const BYTES_FOR_A_SLOT: f64 = 110.0;
    let bytes = BYTES_FOR_A_SLOT * (cells * dimension.power(3)) as f64;
    Ok(memory::require(bytes, || {
        format!("a mesh of {cells} cells, with at least as many unknowns,")
    })?)
}
