//! Cells as they were listed, and the checks that each passes alone.

use std::ops::{Range, RangeInclusive};

use schwarz_mg_linalg::{DisjointSets, Graph, parallel, vector};
use schwarz_mg_tensor::Dimension;

use super::cell_kind::NodeLayout;
use super::geometry::{CellMap, noise};
use super::interpolant::Interpolant;
use super::plane::Plane;
use super::{ordering, splitting};
use crate::point::{Vector, cross, dot, length, plus};
use crate::{CellFault, CellKind, Error};

/// Fourth powers of these sizes, which the metric passes through, are within double precision.
const CELL_SIZES: RangeInclusive<f64> = 1e-60..=1e60;

#[derive(Clone, Debug, Default)]
pub(super) struct Listing {
    pub points: Vec<Vector>,
    pub nodes: Vec<u32>,
    pub layouts: Vec<NodeLayout>,
    pub cells: Vec<ListedCell>,
}

#[derive(Clone, Debug)]
pub(super) struct ListedCell {
    pub label: u64,
    pub layout: usize,
    pub nodes: Range<usize>,
}

impl ListedCell {
    pub fn fault(&self, fault: CellFault) -> Error {
        Error::Cell { label: self.label, fault }
    }
}

/// How listed cells become quadrilaterals or hexahedra.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parts {
    /// Each is one.
    Whole,
    /// Each gives one at each corner.
    AtCorners,
}

impl Listing {
    /// Adds a cell on points that exist.
    pub fn push(
        &mut self,
        label: u64,
        kind: CellKind,
        nodes: impl ExactSizeIterator<Item = u32>,
    ) -> Result<(), Error> {
        let (count, first) = (nodes.len(), self.nodes.len());
        let known = self.layouts.iter().position(|it| it.is(kind, count));
        if known.is_none() {
            let fault = CellFault::NodeCount { kind, count };
            self.layouts.push(NodeLayout::new(kind, count).ok_or(Error::Cell { label, fault })?);
        }
        self.nodes.extend(nodes);
        let layout = known.unwrap_or(self.layouts.len() - 1);
        self.cells.push(ListedCell { label, layout, nodes: first..first + count });
        Ok(())
    }

    /// The highest of any cell.
    pub fn dimension(&self) -> Option<Dimension> {
        self.layouts.iter().map(|it| it.kind.dimension()).max_by_key(|it| it.axes())
    }

    /// If any cell is a simplex or a prism, all are split.
    pub fn parts(&self) -> Parts {
        if self.has_only(CellKind::is_tensor_product) { Parts::Whole } else { Parts::AtCorners }
    }

    /// Whether the kind of every cell `is_chosen`.
    pub fn has_only(&self, is_chosen: fn(CellKind) -> bool) -> bool {
        vector::position(self.cells.len(), |at| !is_chosen(self.layout(&self.cells[at]).kind))
            .is_none()
    }

    pub fn part_count(&self, cell: &ListedCell, parts: Parts) -> usize {
        if parts == Parts::Whole { 1 } else { self.corners(cell).len() }
    }

    /// The number of each cell's first part among all, and then the number of parts.
    pub fn first_parts(&self, parts: Parts) -> Vec<usize> {
        vector::running_sums(self.cells.len(), |at| self.part_count(&self.cells[at], parts))
    }

    /// The map onto one of the `parts` of a cell.
    pub fn part(&self, cell: &ListedCell, parts: Parts, index: usize, plane: &Plane) -> CellMap {
        let layout = self.layout(cell);
        if parts == Parts::Whole {
            let nodes = layout.grid(self.positions(cell));
            return CellMap::through(layout.kind.dimension(), layout.degree, nodes, plane);
        }
        let positions = Vec::from_iter(self.positions(cell));
        splitting::part(layout, &Interpolant::new(layout, &positions, plane), index, plane)
    }

    /// The cells along a space-filling curve.
    pub fn along_the_curve(&self, parts: Parts, plane: &Plane) -> Vec<u32> {
        let Some(first) = self.cells.first() else { return Vec::new() };
        let centres = vector::from_fn(self.cells.len(), |at| {
            let corners = self.corners(&self.cells[at]);
            let add = |sum: Vector, &corner: &u32| {
                plus(sum, 1.0 / corners.len() as f64, self.points[corner as usize])
            };
            plane.components(corners.iter().fold([0.0; 3], add))
        });
        let spacing = ordering::spacing(&self.part(first, parts, 0, plane));
        ordering::along_the_curve(self.layout(first).kind.dimension(), &centres, spacing)
    }

    /// The place along that curve of each part of each cell.
    pub fn places(&self, parts: Parts, plane: &Plane) -> Vec<u32> {
        let cells = self.along_the_curve(parts, plane);
        vector::inverse(&if parts == Parts::Whole {
            cells
        } else {
            ordering::by_siblings(&cells, &self.first_parts(parts))
        })
    }

    /// For each cell, the first one that shared vertices connect it to.
    pub fn pieces(&self) -> Vec<u32> {
        let (mut first_at, disjoint_sets) =
            (vec![u32::MAX; self.points.len()], DisjointSets::new(self.cells.len(), |cell| cell));
        for (at, cell) in self.cells.iter().enumerate() {
            for &corner in self.corners(cell) {
                let first = &mut first_at[corner as usize];
                *first = (*first).min(at as u32);
                disjoint_sets.join(at, *first as usize);
            }
        }
        disjoint_sets.names()
    }

    pub fn layout(&self, cell: &ListedCell) -> &NodeLayout {
        &self.layouts[cell.layout]
    }

    pub fn nodes(&self, cell: &ListedCell) -> &[u32] {
        &self.nodes[cell.nodes.clone()]
    }

    pub fn corners(&self, cell: &ListedCell) -> &[u32] {
        &self.nodes(cell)[..self.layout(cell).kind.corner_count()]
    }

    pub fn positions(&self, cell: &ListedCell) -> impl Iterator<Item = Vector> + Clone {
        self.nodes(cell).iter().map(|&node| self.points[node as usize])
    }

    /// The cells of this dimension, each once. Gmsh's format 2 lists a cell for each physical group
    /// that it is in, and turns it round for a negative one.
    pub fn distinct(&self, dimension: Dimension) -> Self {
        let is_wanted = |at: usize| self.layout(&self.cells[at]).kind.dimension() == dimension;
        // Equal cells meet at their least node.
        let least =
            |at: usize| self.nodes(&self.cells[at]).iter().copied().min().filter(|_| is_wanted(at));
        let cells_at = Graph::grouping(self.points.len(), self.cells.len(), least);
        let repeats = parallel::from_ranges(self.points.len(), 1 << 6, |points| {
            let (mut repeats, mut named) = (Vec::new(), Vec::new());
            for point in points.filter(|&point| cells_at.list(point).len() > 1) {
                named.clear();
                named.extend(cells_at.neighbours(point).map(|at| {
                    let mut nodes = self.nodes(&self.cells[at]).to_vec();
                    nodes.sort_unstable();
                    (nodes, at as u32)
                }));
                named.sort_unstable();
                repeats.extend(named.windows(2).filter(|it| it[0].0 == it[1].0).map(|it| it[1].1));
            }
            repeats
        });
        let repeats = vector::places(self.cells.len(), &repeats);
        let kept = vector::indices(self.cells.len(), |at| is_wanted(at) && repeats[at] == u32::MAX);
        Self {
            points: parallel::concat(&[&self.points]),
            nodes: parallel::concat(&[&self.nodes]),
            layouts: self.layouts.clone(),
            cells: vector::from_fn(kept.len(), |at| self.cells[kept[at] as usize].clone()),
        }
    }

    /// Checks the vertices and the size of every cell.
    pub fn check(&self) -> Result<(), Error> {
        let fault = |cell: &ListedCell| {
            let (corners, positions) = (self.corners(cell), self.positions(cell));
            if (1..corners.len()).any(|at| corners[..at].contains(&corners[at])) {
                return Some(CellFault::RepeatedVertex);
            }
            if !positions.clone().flatten().all(f64::is_finite) {
                return Some(CellFault::NotFinite);
            }
            let first = self.points[corners[0] as usize];
            let offsets = positions.flat_map(|position| plus(position, -1.0, first));
            let size = offsets.fold(0.0, |most, offset| offset.abs().max(most));
            (!CELL_SIZES.contains(&size)).then_some(CellFault::Size(size))
        };
        parallel::find_first(self.cells.len(), &|at| {
            Some(self.cells[at].fault(fault(&self.cells[at])?))
        })
        .map_or(Ok(()), Err)
    }

    /// The plane that two-dimensional cells span.
    pub fn plane(&self, dimension: Dimension) -> Plane {
        match dimension {
            Dimension::Two => {
                let nodes = |cells: Range<usize>| {
                    self.cells[cells].iter().flat_map(|cell| self.positions(cell)).collect()
                };
                Plane::through(&parallel::from_ranges(self.cells.len(), 1 << 8, nodes))
            }
            Dimension::Three => Plane::SPACE,
        }
    }

    /// Moves the nodes of two-dimensional cells exactly into their plane.
    pub fn flatten(&mut self, plane: &Plane) -> Result<(), Error> {
        let is_outside =
            |cell: usize| self.positions(&self.cells[cell]).any(|at| plane.holding(at).is_none());
        if let Some(cell) = vector::position(self.cells.len(), is_outside).map(|at| &self.cells[at])
        {
            // Blame a cell that leaves the plane of the first.
            let first = Plane::through(&Vec::from_iter(self.positions(&self.cells[0])));
            let leaves =
                |cell: &&ListedCell| self.positions(cell).any(|at| first.holding(at).is_none());
            return Err(self.cells.iter().find(leaves).unwrap_or(cell).fault(CellFault::NotPlanar));
        }
        vector::update_rows(&mut self.points, |_, points| {
            points.iter_mut().for_each(|point| *point = plane.holding(*point).unwrap_or(*point))
        });
        Ok(())
    }

    /// The maps onto one part at each corner.
    pub fn split(&self, cell: &ListedCell, plane: &Plane) -> Vec<CellMap> {
        let (layout, positions) = (self.layout(cell), Vec::from_iter(self.positions(cell)));
        let whole = Interpolant::new(layout, &positions, plane);
        (0..self.corners(cell).len()).map(|at| splitting::part(layout, &whole, at, plane)).collect()
    }

    /// The edges of a simplex from its first corner. A triangle's third is the unit normal.
    pub fn edges(&self, cell: &ListedCell, plane: &Plane) -> [Vector; 3] {
        let corners = self.corners(cell);
        let edge =
            |to: &u32| plus(self.points[*to as usize], -1.0, self.points[corners[0] as usize]);
        [1, 2, 3].map(|to| corners.get(to).map_or(plane.normal(), edge))
    }

    /// Whether a node of a simplex is not where its corners would put it.
    pub fn is_curved_simplex(&self, cell: &ListedCell, plane: &Plane) -> bool {
        let layout = self.layout(cell);
        if layout.degree == 1 {
            return false;
        }
        let (edges, first) = (self.edges(cell, plane), self.points[self.nodes(cell)[0] as usize]);
        let noise = noise(self.positions(cell), layout.degree, plane);
        self.positions(cell).zip(&layout.places).any(|(position, place)| {
            let share = |axis: usize| place[axis] as f64 / layout.degree as f64;
            let offset = plus(position, -1.0, first);
            length((0..3).fold(offset, |rest, axis| plus(rest, -share(axis), edges[axis]))) > noise
        })
    }

    /// The longest edge and the least height of a simplex, were it straight.
    pub fn extents(&self, cell: &ListedCell, plane: &Plane) -> Extents {
        let [a, b, c] = self.edges(cell, plane);
        let (ab, ac, volume) = (plus(b, -1.0, a), plus(c, -1.0, a), dot(a, cross(b, c)).abs());
        let most =
            |vectors: &[Vector]| vectors.iter().map(|&it| dot(it, it)).fold(0.0, f64::max).sqrt();
        if self.corners(cell).len() == 3 {
            return Extents { longest: most(&[a, b, ab]), thinnest: volume / most(&[a, b, ab]) };
        }
        Extents {
            longest: most(&[a, b, c, ab, ac, plus(c, -1.0, b)]),
            thinnest: volume / most(&[cross(a, b), cross(b, c), cross(c, a), cross(ab, ac)]),
        }
    }
}

pub(super) struct Extents {
    pub longest: f64,
    pub thinnest: f64,
}

impl Extents {
    pub fn aspect_ratio(&self) -> f64 {
        self.longest / self.thinnest
    }
}
