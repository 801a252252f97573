//! The spaces of linear elements on a mesh and on all its coarser meshes.

use schwarz_mg_linalg::{
    Communicator, DistributedMatrix, Graph, LocalToGlobal, SparseMatrix, vector,
};

use super::CoarseLevels;
use super::numbering::VertexNumbering;
use super::refinement::{Triangulation, sorted};
use crate::point::Vector;
use crate::{Error, FIXED, Mesh, Point, ProblemData};

/// The hat functions of one level that a rank holds: its own, and at least two rings around them.
#[derive(Debug)]
pub struct SimplexSpace {
    pub(super) grid: Triangulation,
    /// The unknown of each vertex, or [`FIXED`].
    pub(super) unknowns: Vec<u32>,
    /// The vertex of each unknown.
    pub(super) vertices: Vec<u32>,
    pub(super) numbering: VertexNumbering,
    rank: usize,
    cell_count: usize,
}

impl SimplexSpace {
    fn new(
        grid: Triangulation,
        coarse: &CoarseLevels,
        below: Option<&Self>,
    ) -> Result<Self, Error> {
        let (CoarseLevels { mesh, problem_data, ranks, .. }, mut is_fixed) =
            (coarse, vec![false; grid.points.len()]);
        grid.conditions(problem_data)
            .filter(|&(_, index)| problem_data.boundaries()[index].is_dirichlet())
            .flat_map(|(vertices, _)| vertices.iter().copied())
            .for_each(|vertex| is_fixed[vertex as usize] = true);
        let parent = |parent: u32| match (below, mesh.share()) {
            (Some(below), _) => below.numbering.vertices.global(parent as usize),
            (None, Some(share)) => share.numbers[parent as usize] as usize,
            (None, None) => parent as usize,
        };
        let name = |vertex: usize| {
            let [a, b] = grid.parents[vertex].map(parent);
            [a.min(b), a.max(b)]
        };
        let numbering = VertexNumbering::new(&grid, ranks, name, &mut is_fixed)?;
        let vertices = vector::indices(is_fixed.len(), |vertex| !is_fixed[vertex]);
        let (unknowns, cell_count) = (
            vector::places(is_fixed.len(), &vertices),
            below.map_or(mesh.cell_count(), |it| it.cell_count << grid.axes),
        );
        Ok(Self { grid, unknowns, vertices, numbering, rank: ranks.rank(), cell_count })
    }

    pub(super) fn ancestor(&self, cell: usize) -> usize {
        self.grid.ancestor(cell)
    }

    pub(super) fn is_own(&self, cell: usize) -> bool {
        self.grid.home(cell) == self.rank
    }

    pub(super) fn owns_vertex(&self, vertex: u32) -> bool {
        self.numbering.vertices.is_own(vertex as usize)
    }

    /// The number of unknowns that are held.
    pub fn size(&self) -> usize {
        self.vertices.len()
    }

    /// Their global indices.
    pub fn numbers(&self) -> &LocalToGlobal {
        &self.numbering.unknowns
    }

    /// The number of cells on all ranks.
    pub fn cell_count(&self) -> usize {
        self.cell_count
    }

    /// The entries at the own unknowns of a vector that has one for each vertex.
    pub fn at_unknowns<V: Copy + Send + Sync>(&self, at_vertices: &[V]) -> Vec<V> {
        self.numbers().own_values(|unknown| at_vertices[self.vertices[unknown] as usize])
    }

    /// The position of each own unknown.
    pub fn points(&self) -> Vec<Point> {
        self.at_unknowns(&self.grid.points).into_iter().map(Point::from).collect()
    }

    /// The unknowns, rising, on some cells of the coarsest level, and those one edge beyond them.
    pub fn closure_and_rim(&self, ancestors: &[u32]) -> [Vec<u32>; 2] {
        let Triangulation { cells, edges, points, .. } = &self.grid;
        let (mut is_inside, mut inside) = (vec![false; points.len()], Vec::new());
        for &ancestor in ancestors {
            let corners = cells[self.grid.descendants(ancestor)].as_flattened();
            inside.extend(
                corners
                    .iter()
                    .filter(|&&corner| !std::mem::replace(&mut is_inside[corner as usize], true)),
            );
        }
        let rim = Graph::list_of(
            inside
                .iter()
                .flat_map(|&vertex| edges.list(vertex as usize))
                .copied()
                .filter(|&other| !is_inside[other as usize]),
        );
        [Graph::list_of(inside), rim].map(|vertices| {
            vertices
                .into_iter()
                .map(|vertex| self.unknowns[vertex as usize])
                .filter(|&unknown| unknown != FIXED)
                .collect()
        })
    }

    /// The own rows of the [prolongation](Self::prolongation).
    pub fn distributed_prolongation(&self, coarse: &Self) -> Result<DistributedMatrix<f64>, Error> {
        Ok(self.numbers().distribute(self.prolongation(coarse), coarse.numbers())?)
    }

    /// Linear interpolation from the next coarser level.
    pub fn prolongation(&self, coarse: &Self) -> SparseMatrix<f64> {
        SparseMatrix::from_rows(self.size(), coarse.size(), |row, entries| {
            let parents = self.grid.parents[self.vertices[row] as usize]
                .map(|parent| coarse.unknowns[parent as usize]);
            entries.extend(
                parents
                    .into_iter()
                    .filter(|&unknown| unknown != FIXED)
                    .map(|unknown| (unknown, 0.5)),
            );
        })
    }
}

/// The levels of a mesh of simplices, finest first. Curved cells count as straight.
pub struct NestedSpaces {
    pub(super) mesh: Mesh,
    pub(super) problem_data: ProblemData,
    levels: Vec<SimplexSpace>,
    /// For each simplex of the coarsest level, the name of its connected piece.
    pub(super) pieces: Vec<u32>,
    pub(super) drift: Vector,
}

impl NestedSpaces {
    /// Adds the other levels. `homes` has the rank of each cell on the last coarse one, unless the mesh is divided.
    pub fn new(mut coarse: CoarseLevels, homes: Vec<u32>) -> Result<Self, Error> {
        let (mut grids, is_single) = (std::mem::take(&mut coarse.grids), coarse.ranks.is_single());
        let mut homes = coarse.mesh.share().map_or(homes, |share| share.homes.clone());
        for grid in grids.iter_mut().rev().filter(|_| !is_single) {
            let of_parents = homes.iter().step_by(1 << grid.axes).copied().collect();
            grid.homes = std::mem::replace(&mut homes, of_parents);
        }
        let mut levels: Vec<SimplexSpace> = Vec::new();
        for grid in grids {
            levels.insert(0, SimplexSpace::new(grid, &coarse, levels.first())?);
        }
        while levels.len() <= coarse.mesh.refinements() as usize {
            let grid = match is_single {
                true => levels[0].grid.refined(coarse.drift),
                false => levels[0].grid.refined_around(coarse.ranks.rank(), coarse.drift),
            };
            levels.insert(0, SimplexSpace::new(grid, &coarse, levels.first())?);
        }
        let CoarseLevels { mesh, problem_data, drift, .. } = coarse;
        Ok(Self { pieces: mesh.pieces_of_simplices(), mesh, problem_data, levels, drift })
    }

    /// The ranks.
    pub fn communicator(&self) -> &Communicator {
        self.levels[0].numbers().layout().communicator()
    }

    /// The positions of the finest unknowns of all ranks, in the order that one process gives them, and the place
    /// there of each global unknown.
    pub fn all_points(&self) -> Result<(Vec<Point>, Vec<u32>), Error> {
        let own = self.levels[0].at_unknowns(&self.levels[0].grid.points);
        let (points, places) = sorted(self.communicator().gather(&own)?, self.drift);
        Ok((points.into_iter().map(Point::from).collect(), places))
    }

    /// The spaces, finest first.
    pub fn levels(&self) -> &[SimplexSpace] {
        &self.levels
    }

    /// The equation.
    pub fn problem_data(&self) -> &ProblemData {
        &self.problem_data
    }
}

impl std::fmt::Debug for NestedSpaces {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.levels.iter().map(SimplexSpace::size)).finish()
    }
}
