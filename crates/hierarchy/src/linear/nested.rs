//! The spaces of linear elements on a mesh and on all its coarser meshes.

use schwarz_mg_linalg::{Graph, SparseMatrix, memory};

use super::refinement::Triangulation;
use crate::point::{Vector, plus};
use crate::{Equation, Error, FIXED, Medium, Mesh, Point};

/// The hat functions of one level.
#[derive(Debug)]
pub struct SimplexSpace {
    pub(super) grid: Triangulation,
    /// The unknown of each vertex, or [`FIXED`].
    pub(super) unknowns: Vec<u32>,
    /// The vertex of each unknown.
    pub(super) vertices: Vec<u32>,
    /// The bits of a cell's index that give its place in its ancestor on the coarsest level.
    pub(super) child_bits: usize,
}

impl SimplexSpace {
    fn new(grid: Triangulation, medium: &Medium, child_bits: usize) -> Self {
        let mut unknowns = vec![0; grid.points.len()];
        grid.conditions(medium)
            .filter(|&(_, index)| medium.boundaries()[index].is_dirichlet())
            .flat_map(|(vertices, _)| vertices.iter().copied())
            .for_each(|vertex| unknowns[vertex as usize] = FIXED);
        let vertices: Vec<u32> = (0..unknowns.len() as u32)
            .filter(|&vertex| unknowns[vertex as usize] != FIXED)
            .collect();
        vertices.iter().zip(0..).for_each(|(&vertex, unknown)| unknowns[vertex as usize] = unknown);
        Self { grid, unknowns, vertices, child_bits }
    }

    /// The simplex of the coarsest level that a cell lies in.
    pub(super) fn ancestor(&self, cell: usize) -> usize {
        cell >> self.child_bits
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.vertices.len()
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.grid.cells.len()
    }

    /// The position of each unknown.
    pub fn points(&self) -> Vec<Point> {
        self.vertices.iter().map(|&vertex| self.grid.points[vertex as usize].into()).collect()
    }

    /// The centre of each cell.
    pub fn centres(&self) -> Vec<Vector> {
        let (grid, share) = (&self.grid, 1.0 / (self.grid.axes + 1) as f64);
        grid.cells
            .iter()
            .map(|corners| {
                corners[..=grid.axes]
                    .iter()
                    .fold([0.0; 3], |sum, &corner| plus(sum, share, grid.points[corner as usize]))
            })
            .collect()
    }

    /// The unknowns, rising, on some cells of the coarsest level, and those one edge beyond them.
    pub fn closure_and_rim(&self, ancestors: &[u32]) -> [Vec<u32>; 2] {
        let Triangulation { cells, edges, points, .. } = &self.grid;
        let (mut is_inside, mut inside) = (vec![false; points.len()], Vec::new());
        for &ancestor in ancestors {
            let corners = cells[(ancestor as usize) << self.child_bits..][..1 << self.child_bits]
                .as_flattened();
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
    pub(super) medium: Medium,
    levels: Vec<SimplexSpace>,
    /// For each simplex of the coarsest level, the first of its connected piece.
    pub(super) pieces: Vec<u32>,
}

impl NestedSpaces {
    /// One level for each of the mesh's refinements, and one for the mesh before them. Unknowns are
    /// numbered along the mean of `velocity`.
    pub fn new(
        mesh: &Mesh,
        equation: Equation,
        velocity: &dyn Fn(Point) -> [f64; 3],
    ) -> Result<Self, Error> {
        const BYTES_FOR_A_CELL: f64 = 400.0;
        let (simplices, axes) = (mesh.simplices().ok_or(Error::NotSimplices)?, mesh.dimension());
        let cells = simplices.count() << (axes * mesh.refinements() as usize);
        memory::require(BYTES_FOR_A_CELL * cells as f64 * (5 - axes) as f64 / 2.0, || {
            format!("a problem of {cells} cells and about a sixth as many unknowns or more")
        })?;
        let medium = Medium::on_simplices(mesh, equation)?;
        let corners = (0..simplices.count())
            .map(|cell| simplices.points()[simplices.corners(cell)[0] as usize]);
        let flow = corners.fold([0.0; 3], |sum, corner| plus(sum, 1.0, velocity(corner.into())));
        let mut levels =
            vec![SimplexSpace::new(Triangulation::new(mesh, simplices, &medium, flow), &medium, 0)];
        for level in 1..=mesh.refinements() as usize {
            levels
                .insert(0, SimplexSpace::new(levels[0].grid.refined(flow), &medium, axes * level));
        }
        Ok(Self { mesh: mesh.clone(), medium, levels, pieces: mesh.pieces_of_simplices() })
    }

    /// The spaces, finest first.
    pub fn levels(&self) -> &[SimplexSpace] {
        &self.levels
    }

    /// The equation.
    pub fn medium(&self) -> &Medium {
        &self.medium
    }
}

impl std::fmt::Debug for NestedSpaces {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.levels.iter().map(SimplexSpace::size)).finish()
    }
}
