use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use rayon::prelude::*;
use schwarz_mg_linalg::memory;
use schwarz_mg_tensor::Dimension;

use super::cell_kind::NodeLayout;
use super::conformity::{self, SAME_POSITION};
use super::geometry::CellMap;
use super::grouping::{Listings, Tag};
use super::simplices::Simplices;
use super::splitting::{self, Corners, Vertices};
use super::topology::{CellOutline, Topology};
use super::validity::{Handedness, SignTest};
use super::{Cells, Mesh, ordering};
use crate::point::{Vector, plus};
use crate::{CellFault, CellKind, Error, Point};

/// Fourth powers of these sizes, which the metric passes through, are within double precision.
const CELL_SIZES: RangeInclusive<f64> = 1e-60..=1e60;

/// Collects points, cells and groups, and checks that they form a [`Mesh`].
///
/// Cells are neighbours when they name the same points as corners. Only the cells of the highest
/// dimension become elements. If any is a triangle or a tetrahedron, every cell is split into one
/// quadrilateral or hexahedron for each of its corners.
///
/// ```
/// use schwarz_mg_hierarchy::{CellKind, MeshBuilder};
///
/// let mut builder = MeshBuilder::new();
/// let corners = [[0.0, 0.0], [2.0, 0.0], [1.5, 1.0], [0.0, 1.0]].map(|at| builder.point(at));
/// builder.cell(CellKind::Quadrilateral, &corners)?;
/// builder.add_to_group(1, 7, &corners[..2]);
/// builder.name_group(1, 7, "floor");
/// assert_eq!(builder.build()?.refined(3)?.element_count(), 64);
/// # Ok::<(), schwarz_mg_hierarchy::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct MeshBuilder {
    points: Vec<Vector>,
    nodes: Vec<u32>,
    layouts: Vec<NodeLayout>,
    cells: Vec<ListedCell>,
    listings: Listings,
}

#[derive(Clone, Debug)]
struct ListedCell {
    label: u64,
    layout: usize,
    nodes: Range<usize>,
}

/// A quadrilateral or hexahedron that has passed its checks.
struct Checked {
    /// For each vertex, first axis fastest, the listed corners whose centre it is.
    vertices: Vec<Corners>,
    handedness: Handedness,
    map: CellMap,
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
            nodes.iter().find(|&&node| node >= self.points.len().min(i32::MAX as usize))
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

    /// Puts the cell, face or edge with these corners, in any order, into the group that has this
    /// dimension and number. Groups of the mesh's dimension become regions, those of one less
    /// boundaries, and others are dropped.
    pub fn add_to_group(&mut self, dimension: usize, number: i64, corners: &[usize]) {
        self.listings
            .members
            .entry(Tag { dimension, number })
            .or_default()
            .insert(Corners::new(corners.iter().map(|&corner| corner as u32)));
    }

    /// Names the group that has this dimension and number.
    pub fn name_group(&mut self, dimension: usize, number: i64, name: impl Into<String>) {
        self.listings.names.insert(Tag { dimension, number }, name.into());
    }

    /// Checks every cell and connects them. A cell that is listed twice counts once.
    pub fn build(&self) -> Result<Mesh, Error> {
        let dimensions = self.layouts.iter().map(|layout| layout.kind.dimension());
        let dimension =
            dimensions.max_by_key(|dimension| dimension.axes()).ok_or(Error::NoCells)?;
        let listed = self.distinct_cells(dimension);
        let is_simplex = |cell: &&ListedCell| self.layouts[cell.layout].kind.is_simplex();
        let (is_split, other) =
            (listed.iter().any(is_simplex), listed.iter().find(|cell| !is_simplex(cell)));
        if let Some(cell) = other.filter(|_| is_split && dimension == Dimension::Three) {
            return Err(Error::Cell { label: cell.label, fault: CellFault::AmongTetrahedra });
        }
        require_memory(dimension, listed.len() * if is_split { 4 } else { 1 })?;

        let plane = self.points[self.nodes[listed[0].nodes.start] as usize][2];
        let test = SignTest::new(dimension);
        let checked: Vec<_> =
            listed.par_iter().map(|cell| self.check(cell, plane, is_split, &test)).collect();
        let (mut cells, mut vertices) =
            (Vec::with_capacity(listed.len()), Vertices::new(self.points.len()));
        for (&&ListedCell { label, .. }, outcome) in listed.iter().zip(checked) {
            for Checked { vertices: sets, handedness, map } in
                outcome.map_err(|fault| Error::Cell { label, fault })?
            {
                let corners = std::array::from_fn(|at| {
                    sets.get(at).map_or(0, |&set| vertices.centre_of(set))
                });
                cells.push(Some((CellOutline { label, corners, handedness }, map)));
            }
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
        let nodes = listed.iter().map(|cell| &self.nodes[cell.nodes.clone()]);
        let mut cells = Cells {
            dimension,
            labels: outlines.iter().map(|outline| outline.label).collect(),
            groups: self.listings.resolve(dimension, &outlines, &topology, &vertices),
            simplices: other.is_none().then(|| {
                Simplices::new(dimension, &self.points, nodes, &outlines, &topology, &vertices)
            }),
            listed: listed.len(),
            maps,
            topology,
            slit: None,
            tree: Default::default(),
        };
        conformity::check_curved_faces(&cells)?;
        cells.slit = conformity::check_boundary(&cells, &outlines, &vertices)?;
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
        is_split: bool,
        test: &SignTest,
    ) -> Result<Vec<Checked>, CellFault> {
        let (layout, nodes) = (&self.layouts[cell.layout], &self.nodes[cell.nodes.clone()]);
        let dimension = layout.kind.dimension();
        if (1..layout.kind.corner_count()).any(|corner| nodes[..corner].contains(&nodes[corner])) {
            return Err(CellFault::RepeatedVertex);
        }
        let mut positions: Vec<Vector> =
            nodes.iter().map(|&node| self.points[node as usize]).collect();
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
        let whole = || splitting::Part {
            vertices: layout.corners(nodes)[..dimension.power(2)]
                .iter()
                .map(|&corner| Corners::new([corner]))
                .collect(),
            positions: layout.grid(positions.iter().copied()),
        };
        let checked = |splitting::Part { vertices, positions }| {
            let map = CellMap::through(dimension, layout.degree, positions);
            Ok(Checked {
                vertices,
                handedness: test.handedness(&map).ok_or(CellFault::Tangled)?,
                map,
            })
        };
        if is_split { splitting::split(layout, nodes, &positions) } else { vec![whole()] }
            .into_iter()
            .map(checked)
            .collect()
    }
}

pub(super) fn require_memory(dimension: Dimension, cells: usize) -> Result<(), Error> {
    const BYTES_FOR_A_SLOT: f64 = 110.0;
    let bytes = BYTES_FOR_A_SLOT * (cells * dimension.power(3)) as f64;
    Ok(memory::require(bytes, || {
        format!("a mesh of {cells} cells, with at least as many unknowns,")
    })?)
}
