//! One triangle into four, and one tetrahedron into eight: red refinement (Bey, 1995).

use std::ops::Range;

use schwarz_mg_linalg::{Graph, parallel, vector};

use super::element::Simplex;
use crate::assignment::Pin;
use crate::mesh::Simplices;
use crate::point::{Vector, length, plus};
use crate::{Mesh, Plane, ProblemData};

/// Each corner of a child is the midpoint of two corners of its parent. For tetrahedra this is Bey's
/// order, under which all descendants have one of three shapes, and those of a cube's six have theirs.
const CHILDREN: [&[[[usize; 2]; 4]]; 3] = [
    &[[[0, 0], [0, 1], [0, 1], [0, 1]], [[0, 1], [1, 1], [1, 1], [1, 1]]],
    &[
        [[0, 0], [0, 1], [0, 2], [0, 2]],
        [[0, 1], [1, 1], [1, 2], [1, 2]],
        [[0, 2], [1, 2], [2, 2], [2, 2]],
        [[0, 1], [0, 2], [1, 2], [1, 2]],
    ],
    &[
        [[0, 0], [0, 1], [0, 2], [0, 3]],
        [[0, 1], [1, 1], [1, 2], [1, 3]],
        [[0, 2], [1, 2], [2, 2], [2, 3]],
        [[0, 3], [1, 3], [2, 3], [3, 3]],
        [[0, 1], [0, 2], [0, 3], [1, 3]],
        [[0, 1], [0, 2], [1, 2], [1, 3]],
        [[0, 2], [0, 3], [1, 3], [2, 3]],
        [[0, 2], [1, 2], [1, 3], [2, 3]],
    ],
];

/// A simplex with fewer than four corners repeats its last.
pub(super) type SimplexCorners = [u32; 4];

/// A part of a face that has a condition.
#[derive(Clone, Copy, Debug)]
pub(super) struct ConditionFacet {
    pub corners: SimplexCorners,
    /// `6 cell + opposite corner` on the coarsest level.
    pub face: usize,
    /// Inside the mesh, a facet is listed for both sides, and each takes half of its terms.
    pub share: f64,
}

/// A part of a pinned edge, or a pinned vertex.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    pub ends: [u32; 2],
    pub pin: Pin,
}

/// Where the conditions hold.
#[derive(Debug)]
pub(super) struct Marked {
    pub facets: Vec<ConditionFacet>,
    pub segments: Vec<Segment>,
}

/// The children of one cell.
#[derive(Clone, Copy, Debug)]
pub(super) struct Children {
    /// That cell, and the one of the coarsest level that it lies in.
    pub parent: u32,
    pub ancestor: u32,
}

/// The children of a cell are consecutive. Vertices are sorted along the flow, which suits ILU.
#[derive(Debug)]
pub(super) struct Triangulation {
    pub axes: usize,
    pub plane: Plane,
    pub points: Vec<Vector>,
    pub cells: Vec<SimplexCorners>,
    pub marked: Marked,
    pub edges: Graph,
    /// The two vertices of the coarser level, maybe the same, that each is the midpoint of.
    /// On the coarsest level it is the point of the mesh, twice.
    pub parents: Vec<[u32; 2]>,
    /// Rising, and empty on the coarsest level.
    pub families: Vec<Children>,
    /// The rank of each cell. Empty in one process.
    pub homes: Vec<u32>,
}

impl Triangulation {
    /// `flow` is a typical velocity.
    pub fn new(
        mesh: &Mesh,
        simplices: &Simplices,
        problem_data: &ProblemData,
        flow: Vector,
    ) -> Self {
        let (axes, mut indices) = (mesh.dimension(), vec![None; simplices.points().len()]);
        let corners = |cell: usize| simplices.corners(cell).iter().copied();
        (0..simplices.count())
            .flat_map(corners)
            .for_each(|corner| indices[corner as usize] = Some(0));
        let used = vector::indices(indices.len(), |point| indices[point].is_some());
        used.iter().enumerate().for_each(|(at, &point)| indices[point as usize] = Some(at));
        let (points, places) = sorted(vector::picked(simplices.points(), &used), flow);
        let parents =
            vector::inverse(&places).into_iter().map(|at| [used[at as usize]; 2]).collect();
        let renumbered = |corners: &mut dyn Iterator<Item = u32>| {
            let mut last = 0;
            [(); 4].map(|()| {
                last = corners
                    .next()
                    .and_then(|at| indices[at as usize])
                    .map_or(last, |at| places[at]);
                last
            })
        };
        let facet = |face: usize| ConditionFacet {
            face,
            corners: renumbered(&mut simplices.corners_of_facet(face)),
            share: if simplices.boundary.binary_search(&face).is_ok() { 1.0 } else { 0.5 },
        };
        let segment = |&pin: &Pin| {
            let [a, b, ..] = renumbered(&mut simplices.ends_of_edge(pin.member).into_iter());
            Segment { ends: [a, b], pin }
        };
        let marked = Marked {
            facets: problem_data.faces().map(facet).collect(),
            segments: problem_data.pins().iter().map(segment).collect(),
        };
        let cell = |cell: usize| with_short_diagonal(axes, &points, renumbered(&mut corners(cell)));
        let cells = vector::from_fn(simplices.count(), cell);
        Self::connected(axes, *mesh.plane(), points, cells, marked, parents)
    }

    /// The vertices of each facet and segment, with the index of its condition.
    pub fn conditions<'a>(
        &'a self,
        problem_data: &'a ProblemData,
    ) -> impl Iterator<Item = (&'a [u32], usize)> {
        let of_facet = |facet: &'a ConditionFacet| {
            Some((&facet.corners[..], problem_data.boundary_index(facet.face)?))
        };
        let segments = self.marked.segments.iter().map(|it| (&it.ends[..], it.pin.condition));
        self.marked.facets.iter().filter_map(of_facet).chain(segments)
    }

    /// The cell of the coarsest level that a cell lies in.
    #[inline]
    pub fn ancestor(&self, cell: usize) -> usize {
        self.families.get(cell >> self.axes).map_or(cell, |family| family.ancestor as usize)
    }

    /// The cells that are held of one on the coarsest level.
    pub fn descendants(&self, ancestor: u32) -> Range<usize> {
        let first = |of: u32| match self.families.is_empty() {
            true => self.cells.len().min(of as usize),
            false => self.families.partition_point(|it| it.ancestor < of) << self.axes,
        };
        first(ancestor)..first(ancestor + 1)
    }

    /// The same of one on the next coarser level.
    pub fn children(&self, parent: usize) -> Range<usize> {
        let first =
            |of: usize| self.families.partition_point(|it| (it.parent as usize) < of) << self.axes;
        first(parent)..first(parent + 1)
    }

    #[inline]
    pub fn home(&self, cell: usize) -> usize {
        self.homes.get(cell).map_or(0, |&rank| rank as usize)
    }

    /// Whether each vertex lies on a cell of this rank.
    pub fn closure_of(&self, rank: usize) -> Vec<bool> {
        let mut is_on = vec![false; self.points.len()];
        let own = (0..self.cells.len()).filter(|&cell| self.home(cell) == rank);
        own.flat_map(|cell| self.cells[cell]).for_each(|corner| is_on[corner as usize] = true);
        is_on
    }

    /// The children of the cells that touch those of a rank. They hold two rings of vertices around its own.
    pub fn refined_around(&self, rank: usize, flow: Vector) -> Self {
        let closure = self.closure_of(rank);
        let touches = |corners: &[u32]| corners.iter().any(|&corner| closure[corner as usize]);
        let kept = vector::indices(self.cells.len(), |cell| touches(&self.cells[cell]));
        let vertices = Graph::list_of(kept.iter().flat_map(|&cell| self.cells[cell as usize]));
        let places = vector::places(self.points.len(), &vertices);
        let place = |corner: u32| places[corner as usize];
        let Marked { facets, segments } = &self.marked;
        let marked = Marked {
            facets: (facets.iter().filter(|it| touches(&it.corners)))
                .map(|&facet| ConditionFacet { corners: facet.corners.map(place), ..facet })
                .collect(),
            segments: (segments.iter().filter(|it| touches(&it.ends)))
                .map(|&Segment { ends, pin }| Segment { ends: ends.map(place), pin })
                .collect(),
        };
        let cells = kept.iter().map(|&cell| self.cells[cell as usize].map(place)).collect();
        let points = vector::picked(&self.points, &vertices);
        let mut fine =
            Self::connected(self.axes, self.plane, points, cells, marked, Vec::new()).refined(flow);
        fine.parents.as_flattened_mut().iter_mut().for_each(|it| *it = vertices[*it as usize]);
        fine.families = kept.iter().map(|&parent| self.family(parent as usize)).collect();
        fine.homes =
            vector::from_fn(fine.cells.len(), |cell| self.homes[kept[cell >> self.axes] as usize]);
        fine
    }

    fn family(&self, parent: usize) -> Children {
        Children { parent: parent as u32, ancestor: self.ancestor(parent) as u32 }
    }

    #[inline]
    pub fn cell(&self, cell: usize) -> Simplex {
        self.simplex(self.axes, self.cells[cell])
    }

    #[inline]
    pub fn simplex(&self, dimension: usize, corners: SimplexCorners) -> Simplex {
        let corners = corners.map(|corner| self.points[corner as usize]);
        Simplex { count: dimension + 1, corners, normal: self.plane.normal() }
    }

    fn connected(
        axes: usize,
        plane: Plane,
        points: Vec<Vector>,
        cells: Vec<SimplexCorners>,
        marked: Marked,
        parents: Vec<[u32; 2]>,
    ) -> Self {
        let corners = |cell: usize| cells[cell].into_iter().take(axes + 1);
        let around = Graph::grouping(points.len(), cells.len(), corners);
        let edges = Graph::from_fn(points.len(), |vertex, list| {
            for corner in around.neighbours(vertex).flat_map(|cell| cells[cell]) {
                if !list.iter().rev().take(32).any(|&known| known == corner) {
                    list.push(corner);
                }
            }
        });
        Self {
            axes,
            plane,
            points,
            cells,
            marked,
            edges,
            parents,
            families: Vec::new(),
            homes: Vec::new(),
        }
    }

    pub fn refined(&self, flow: Vector) -> Self {
        let higher = |vertex: usize| {
            &self.edges.list(vertex)
                [self.edges.list(vertex).partition_point(|&other| (other as usize) < vertex)..]
        };
        let pairs = parallel::from_ranges(self.points.len(), 1 << 8, |vertices| {
            let from = |vertex: usize| {
                let others = std::iter::once(vertex as u32).chain(higher(vertex).iter().copied());
                others.map(move |other| [vertex as u32, other])
            };
            vertices.flat_map(from).collect()
        });
        let starts = vector::indices(pairs.len(), |at| pairs[at][0] == pairs[at][1]);
        let centre = |at: usize| {
            std::array::from_fn(|axis| {
                self.points[pairs[at][0] as usize][axis]
                    .midpoint(self.points[pairs[at][1] as usize][axis])
            })
        };
        let (points, places) = sorted(vector::from_fn(pairs.len(), centre), flow);
        let midpoint = |a: u32, b: u32| {
            places[starts[a.min(b) as usize] as usize
                + higher(a.min(b) as usize).partition_point(|&other| other <= a.max(b))]
        };
        let children = |axes: usize, corners: SimplexCorners| {
            let between = corners.map(|a| corners.map(|b| if a <= b { midpoint(a, b) } else { 0 }));
            CHILDREN[axes - 1]
                .iter()
                .map(move |child| child.map(|[i, j]| between[i][j].max(between[j][i])))
        };
        let mut cells = vec![[0; 4]; self.cells.len() << self.axes];
        parallel::for_each_piece(&mut cells, 1 << 10 << self.axes, &|first, cells| {
            for (family, &corners) in
                cells.chunks_mut(1 << self.axes).zip(&self.cells[first >> self.axes..])
            {
                family
                    .iter_mut()
                    .zip(children(self.axes, corners))
                    .for_each(|(cell, child)| *cell = child);
            }
        });
        let facets = self.marked.facets.iter().flat_map(|&facet| {
            children(self.axes - 1, facet.corners)
                .map(move |corners| ConditionFacet { corners, ..facet })
        });
        let segments = self.marked.segments.iter().flat_map(|&Segment { ends: [a, b], pin }| {
            let halves = children(1, [a, b, b, b]).take(1 + usize::from(a != b));
            halves.map(move |[a, b, ..]| Segment { ends: [a, b], pin })
        });
        let marked = Marked { facets: facets.collect(), segments: segments.collect() };
        let parents = vector::picked(&pairs, &vector::inverse(&places));
        let families = vector::from_fn(self.cells.len(), |parent| self.family(parent));
        Self { families, ..Self::connected(self.axes, self.plane, points, cells, marked, parents) }
    }
}

/// The points in the order of their coordinates, each taken downwind, and the new place of each.
pub(super) fn sorted(points: Vec<Vector>, flow: Vector) -> (Vec<Vector>, Vec<u32>) {
    let mut axes = [0, 1, 2];
    axes.sort_by(|&a, &b| flow[b].abs().total_cmp(&flow[a].abs()));
    let order = vector::order_by(points.len(), |at| {
        axes.map(|axis| if flow[axis] < 0.0 { -points[at][axis] } else { points[at][axis] })
    });
    (vector::picked(&points, &order), vector::inverse(&order))
}

/// Refinement cuts between the midpoints of edges 02 and 13, and the shortest cut gives the best shapes.
fn with_short_diagonal(
    axes: usize,
    points: &[Vector],
    [a, b, c, d]: SimplexCorners,
) -> SimplexCorners {
    let diagonal = |corners: SimplexCorners| {
        length(
            corners
                .iter()
                .zip([1.0, -1.0, 1.0, -1.0])
                .fold([0.0; 3], |sum, (&corner, sign)| plus(sum, sign, points[corner as usize])),
        )
    };
    let shorter = |best: SimplexCorners, other: SimplexCorners| {
        if axes == 3 && diagonal(other) < 0.999 * diagonal(best) { other } else { best }
    };
    [[a, c, b, d], [a, b, d, c]].into_iter().fold([a, b, c, d], shorter)
}
