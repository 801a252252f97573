use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::memory;
use schwarz_mg_tensor::{Dimension, Shape};

use super::cell_kind::NodeLayout;
use super::geometry::CellMap;
use super::topology::{CellOutline, Face, Topology};
use super::validity::SignTest;
use super::{Cells, Mesh, ordering};
use crate::point::{Vector, length, plus};
use crate::{CellFault, CellKind, Error, Point, cube, grid};

/// Fourth powers of these sizes, which the metric passes through, are within double precision.
const CELL_SIZES: RangeInclusive<f64> = 1e-60..=1e60;
/// The gap, relative to a cell's size, up to which two positions are the same.
const SAME_POSITION: f64 = 1e-6;

/// Collects points and cells, and checks that they form a [`Mesh`].
///
/// Cells are neighbours when they name the same points as corners. Only the cells of the highest
/// dimension become elements.
///
/// ```
/// use schwarz_mg_hierarchy::{CellKind, MeshBuilder};
///
/// let mut builder = MeshBuilder::new();
/// let corners = [[0.0, 0.0], [2.0, 0.0], [1.5, 1.0], [0.0, 1.0]].map(|at| builder.point(at));
/// builder.cell(CellKind::Quadrilateral, &corners)?;
/// assert_eq!(builder.build()?.refined(3)?.element_count(), 64);
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MeshBuilder {
    points: Vec<Vector>,
    nodes: Vec<u32>,
    layouts: Vec<NodeLayout>,
    cells: Vec<ListedCell>,
}

#[derive(Clone, Debug)]
struct ListedCell {
    label: u64,
    layout: usize,
    nodes: Range<usize>,
}

impl MeshBuilder {
    /// A builder without points or cells.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a point, and returns its index. Indices count up from 0.
    pub fn point(&mut self, position: impl Into<Point>) -> usize {
        self.points.push(position.into().into());
        self.points.len() - 1
    }

    /// Adds a cell on points that were added before, in the order that [`CellKind`] describes.
    /// Errors name it by its position among the cells, from 0.
    pub fn cell(&mut self, kind: CellKind, nodes: &[usize]) -> Result<(), Error> {
        self.labelled_cell(self.cells.len() as u64, kind, nodes)
    }

    /// As [`cell`](Self::cell), with the number by which errors name it.
    pub fn labelled_cell(
        &mut self,
        label: u64,
        kind: CellKind,
        nodes: &[usize],
    ) -> Result<(), Error> {
        let fail = |fault: CellFault| Error::Cell { label, fault };
        if let Some(&node) =
            nodes.iter().find(|&&node| node >= self.points.len().min(u32::MAX as usize))
        {
            return Err(fail(CellFault::UnknownPoint(node)));
        }
        let count = nodes.len();
        let known = self
            .layouts
            .iter()
            .position(|layout| layout.kind == kind && layout.places.len() == count);
        if known.is_none() {
            self.layouts.push(
                NodeLayout::new(kind, count).ok_or(fail(CellFault::NodeCount { kind, count }))?,
            );
        }
        let first = self.nodes.len();
        self.nodes.extend(nodes.iter().map(|&node| node as u32));
        self.cells.push(ListedCell {
            label,
            layout: known.unwrap_or(self.layouts.len() - 1),
            nodes: first..first + count,
        });
        Ok(())
    }

    /// Checks every cell and connects them. A cell that is listed twice counts once.
    pub fn build(&self) -> Result<Mesh, Error> {
        let dimensions = self.layouts.iter().map(|layout| layout.kind.dimension());
        let dimension =
            dimensions.max_by_key(|dimension| dimension.axes()).ok_or(Error::NoCells)?;
        require_memory(dimension, self.cells.len())?;
        let listed = self.distinct_cells(dimension);
        let plane = self.points[self.nodes[listed[0].nodes.start] as usize][2];
        let test = SignTest::new(dimension);
        let checked: Vec<_> =
            listed.par_iter().map(|cell| self.check(cell, plane, &test)).collect();
        let mut cells = Vec::with_capacity(listed.len());
        for (cell, outcome) in listed.iter().zip(checked) {
            cells.push(Some(outcome.map_err(|fault| Error::Cell { label: cell.label, fault })?));
        }

        let centres: Vec<Vector> =
            cells.iter().flatten().map(|(_, map)| map.whole().position([0.0; 3])).collect();
        let spacing = cells[0]
            .as_ref()
            .map_or(1.0, |(_, map)| 2.0 * map.whole().jacobian([0.0; 3]).half_length(0));
        let order = ordering::along_the_curve(dimension, &centres, spacing);
        let (outlines, maps): (Vec<CellOutline>, Vec<CellMap>) =
            order.iter().filter_map(|&at| cells[at].take()).unzip();
        let topology = Topology::new(dimension, &outlines)?;
        let labels = outlines.iter().map(|outline| outline.label).collect();
        let cells = Cells { dimension, labels, maps, topology };
        check_curved_faces(&cells)?;
        Ok(Mesh { cells: Arc::new(cells), refinements: 0 })
    }

    /// Gmsh's format 2 lists a cell once for each physical group that it is in.
    fn distinct_cells(&self, dimension: Dimension) -> Vec<&ListedCell> {
        let mut seen = std::collections::HashSet::new();
        let is_element =
            |cell: &&ListedCell| self.layouts[cell.layout].kind.dimension() == dimension;
        self.cells
            .iter()
            .filter(is_element)
            .filter(|cell| seen.insert(&self.nodes[cell.nodes.clone()]))
            .collect()
    }

    fn check(
        &self,
        cell: &ListedCell,
        plane: f64,
        test: &SignTest,
    ) -> Result<(CellOutline, CellMap), CellFault> {
        let (layout, nodes) = (&self.layouts[cell.layout], &self.nodes[cell.nodes.clone()]);
        let dimension = layout.kind.dimension();
        let corners = layout.corners(nodes);
        if (1..dimension.power(2)).any(|corner| corners[..corner].contains(&corners[corner])) {
            return Err(CellFault::RepeatedVertex);
        }
        let mut positions = layout.grid(nodes.iter().map(|&node| self.points[node as usize]));
        if !positions.iter().flatten().all(|x| x.is_finite()) {
            return Err(CellFault::NotFinite);
        }
        let offsets = positions.iter().flat_map(|&position| plus(position, -1.0, positions[0]));
        let size = offsets.fold(0.0, |most, offset| offset.abs().max(most));
        if !CELL_SIZES.contains(&size) {
            return Err(CellFault::Size(size));
        }
        if dimension == Dimension::Two {
            if positions.iter().any(|position| (position[2] - plane).abs() > SAME_POSITION * size) {
                return Err(CellFault::NotPlanar);
            }
            positions.iter_mut().for_each(|position| position[2] = plane);
        }
        let map = CellMap::through(dimension, layout.degree, positions);
        let handedness = test.handedness(&map).ok_or(CellFault::Tangled)?;
        Ok((CellOutline { label: cell.label, corners, handedness }, map))
    }
}

pub(super) fn require_memory(dimension: Dimension, cells: usize) -> Result<(), Error> {
    const BYTES_FOR_A_SLOT: f64 = 80.0;
    let bytes = BYTES_FOR_A_SLOT * (cells * dimension.power(3)) as f64;
    Ok(memory::require(bytes, || {
        format!("a mesh of {cells} cells, with at least as many unknowns,")
    })?)
}

/// Corners alone connect cells, so two of them could bend their common face differently.
fn check_curved_faces(cells: &Cells) -> Result<(), Error> {
    const STEPS: usize = 3;
    let dimension = cells.dimension;
    let position = |cell: usize, at: [usize; 3]| {
        cells.maps[cell].whole().position(at.map(|i| 2.0 * i as f64 / STEPS as f64 - 1.0))
    };
    let mismatch = |cell: usize| {
        let size = length(plus(position(cell, [STEPS; 3]), -1.0, position(cell, [0; 3])));
        Face::all(dimension).find_map(|face| {
            let link = cells.topology.neighbour(cell, face)?;
            let mut on_face =
                grid(cube(dimension, STEPS + 1)).filter(|at| at[face.axis] == face.side * STEPS);
            let other = |at: [usize; 3]| {
                position(link.cell as usize, link.carry(face.slot(dimension), at, STEPS))
            };
            let fault = CellFault::MismatchedFace(cells.labels[link.cell as usize]);
            on_face
                .any(|at| length(plus(position(cell, at), -1.0, other(at))) > SAME_POSITION * size)
                .then_some(Error::Cell { label: cells.labels[cell], fault })
        })
    };
    let curved = (0..cells.maps.len())
        .into_par_iter()
        .filter(|&cell| cells.maps[cell].shape() == Shape::Pointwise);
    curved.find_map_first(mismatch).map_or(Ok(()), Err)
}
