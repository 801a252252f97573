//! The triangles or tetrahedra that a mesh was split from, for linear elements.

use std::collections::HashMap;

use schwarz_mg_tensor::Dimension;

use super::splitting::{Corners, Vertices};
use super::topology::{CellOutline, Topology};
use crate::point::Vector;

/// A mesh's cells as they were listed, if all were simplices.
#[derive(Debug)]
pub(crate) struct Simplices {
    pub points: Vec<Vector>,
    pub cells: Vec<Simplex>,
    /// The simplex that each cell of the mesh is a part of.
    pub wholes: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Simplex {
    /// A triangle repeats its last.
    pub corners: [u32; 4],
    /// One of the cells that it was split into.
    pub cell: usize,
    /// For the facet opposite each corner, if it is on the boundary, `6 cell + face` of a part of it.
    pub faces: [Option<usize>; 4],
}

impl Simplices {
    pub(super) fn new<'a>(
        dimension: Dimension,
        points: &[Vector],
        listed: impl Iterator<Item = &'a [u32]>,
        outlines: &[CellOutline],
        topology: &Topology,
        vertices: &Vertices,
    ) -> Self {
        let axes = dimension.axes();
        let spans: Vec<Corners> = outlines
            .iter()
            .map(|outline| vertices.spanned(outline.corners[..dimension.power(2)].iter().copied()))
            .collect();
        let cells: HashMap<Corners, usize> = spans.iter().copied().zip(0..).collect();
        let faces: HashMap<Corners, usize> = topology
            .boundary()
            .map(|(cell, face)| {
                (vertices.spanned(outlines[cell].on_face(dimension, face)), 6 * cell + face.index())
            })
            .collect();
        let simplex = |nodes: &[u32]| {
            let corners = [0, 1, 2, axes].map(|at| nodes[at]);
            let opposite = |corner: u32| {
                faces
                    .get(&Corners::new(corners.into_iter().filter(|&other| other != corner)))
                    .copied()
            };
            Simplex { corners, cell: cells[&Corners::new(corners)], faces: corners.map(opposite) }
        };
        let cells: Vec<Simplex> = listed.map(simplex).collect();
        let indices: HashMap<Corners, usize> =
            cells.iter().map(|simplex| Corners::new(simplex.corners)).zip(0..).collect();
        Self {
            points: points.to_vec(),
            cells,
            wholes: spans.iter().map(|span| indices[span]).collect(),
        }
    }
}
