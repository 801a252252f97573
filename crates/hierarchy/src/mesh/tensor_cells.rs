//! The quadrilaterals or hexahedra of a mesh before refinement, in the order of a space-filling curve.

use std::sync::OnceLock;

use rayon::prelude::*;
use schwarz_mg_linalg::memory;
use schwarz_mg_tensor::Dimension;

use super::geometry::CellMap;
use super::listing::{ListedCell, Listing, Part};
use super::plane::Plane;
use super::splitting::Vertices;
use super::topology::{CellOutline, Topology};
use super::validity::SignTest;
use super::{conformity, ordering};
use crate::box_tree::BoxTree;
use crate::point::Vector;
use crate::{CellFault, Error};

pub(super) struct TensorCells {
    pub maps: Vec<CellMap>,
    pub topology: Topology,
    /// The cell of each part of each listed cell, in the order of the listing.
    pub places: Vec<u32>,
    /// Built when the first point is looked up.
    pub tree: OnceLock<BoxTree>,
}

/// Cells with the vertices that connect them, which are not kept.
pub(super) struct Connected {
    pub cells: TensorCells,
    pub outlines: Vec<CellOutline>,
    pub vertices: Vertices,
}

impl Connected {
    /// If any cell is a simplex, all are split.
    pub fn new(listing: &Listing, dimension: Dimension, plane: &Plane) -> Result<Self, Error> {
        let is_split = listing.cells.iter().any(|cell| listing.layout(cell).kind.is_simplex());
        require_memory(dimension, listing.cells.len() * if is_split { 4 } else { 1 })?;
        let test = SignTest::new(dimension);
        let check = |cell: &ListedCell| {
            let parts = if is_split {
                listing.split(cell, plane)
            } else {
                vec![listing.whole(cell, plane)]
            };
            let signed = parts.into_iter().map(|part| Some((test.handedness(&part.map)?, part)));
            signed.collect::<Option<Vec<_>>>().ok_or_else(|| cell.fault(CellFault::Tangled))
        };
        let checked: Vec<_> = listing.cells.par_iter().map(check).collect();
        let (mut cells, mut vertices) = (Vec::new(), Vertices::new(listing.points.len()));
        for (&ListedCell { label, .. }, parts) in listing.cells.iter().zip(checked) {
            for (handedness, Part { vertices: sets, map }) in parts? {
                let corners = std::array::from_fn(|at| {
                    sets.get(at).map_or(0, |&set| vertices.centre_of(set))
                });
                cells.push(Some((CellOutline { label, corners, handedness }, map)));
            }
        }
        let maps = || cells.iter().flatten().map(|(_, map)| map.whole());
        let centres: Vec<Vector> =
            maps().map(|map| plane.components(map.position([0.0; 3]))).collect();
        let spacing = maps().next().map_or(1.0, |map| 2.0 * map.jacobian([0.0; 3]).half_length(0));
        let order = ordering::along_the_curve(dimension, &centres, spacing);
        let (outlines, maps): (Vec<CellOutline>, Vec<CellMap>) =
            order.iter().filter_map(|&at| cells[at].take()).unzip();
        let mut places = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&listed, place)| places[listed] = place);
        let topology = Topology::new(dimension, &outlines)?;
        let cells = TensorCells { maps, topology, places, tree: OnceLock::new() };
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
