//! The coarsest levels of a mesh of simplices, from which the ranks' shares are decided.

use schwarz_mg_linalg::{Communicator, memory};

use super::Flow;
use super::cell::Cell;
use super::refinement::Triangulation;
use crate::point::{Vector, plus};
use crate::{EquationTerms, Error, Mesh, ProblemData};

/// The levels of which every rank has all, or all that it holds of a divided mesh.
pub struct CoarseLevels {
    pub(super) mesh: Mesh,
    pub(super) problem_data: ProblemData,
    pub(super) ranks: Communicator,
    /// Coarsest first.
    pub(super) grids: Vec<Triangulation>,
    /// A typical velocity, along which the vertices are numbered.
    pub(super) drift: Vector,
}

impl CoarseLevels {
    /// The mesh before its refinements.
    pub fn new(
        mesh: &Mesh,
        equation: EquationTerms,
        flow: &Flow,
        ranks: &Communicator,
    ) -> Result<Self, Error> {
        const BYTES_FOR_A_CELL: f64 = 400.0;
        let (simplices, axes) = (mesh.simplices().ok_or(Error::NotSimplices)?, mesh.dimension());
        let cells = mesh.cell_count() << mesh.child_bits();
        memory::require(
            BYTES_FOR_A_CELL * (cells / ranks.size()) as f64 * (5 - axes) as f64 / 2.0,
            || format!("a problem of {cells} cells and about a sixth as many unknowns or more"),
        )?;
        let problem_data = ProblemData::on_simplices(mesh, equation)?;
        let corners = (0..simplices.count())
            .map(|cell| simplices.points()[simplices.corners(cell)[0] as usize]);
        let mut drift = corners.fold([0.0; 3], |sum, corner| plus(sum, 1.0, flow.at(corner)));
        mesh.holders(ranks)?.sum_each(&mut drift)?;
        let grids = vec![Triangulation::new(mesh, simplices, &problem_data, drift)];
        Ok(Self { mesh: mesh.clone(), problem_data, ranks: ranks.clone(), grids, drift })
    }

    fn finest(&self) -> &Triangulation {
        &self.grids[self.grids.len() - 1]
    }

    /// Adds levels until the last has this many cells, or is the finest of the mesh.
    pub fn refined_to(mut self, cells: usize) -> Self {
        while self.finest().cells.len() < cells
            && self.grids.len() <= self.mesh.refinements() as usize
        {
            self.grids.push(self.finest().refined(self.drift));
        }
        self
    }

    /// The centre of each cell of the last level.
    pub fn centres(&self) -> Vec<Vector> {
        let (grid, share) = (self.finest(), 1.0 / (self.finest().axes + 1) as f64);
        let add = |sum: Vector, &corner: &u32| plus(sum, share, grid.points[corner as usize]);
        grid.cells.iter().map(|corners| corners[..=grid.axes].iter().fold([0.0; 3], add)).collect()
    }

    /// The mean over those cells of the Péclet number `|b| h / (2ε)` along each axis.
    pub fn peclet_numbers(&self, flow: &Flow) -> Result<Vector, Error> {
        let (grid, mut sums) = (self.finest(), [0.0; 3]);
        for index in 0..grid.cells.len() {
            let Cell { gradients, velocities, diffusion, .. } =
                Cell::new(&self.mesh, &self.problem_data, flow, grid, index)?;
            for axis in (0..3).filter(|&axis| gradients.iter().any(|it| it[axis] != 0.0)) {
                let total =
                    |vectors: [Vector; 4]| vectors.iter().map(|v| v[axis].abs()).sum::<f64>();
                // The length along the axis is 2 / total(gradients).
                sums[axis] += total(velocities)
                    / total(gradients)
                    / diffusion
                        .along([0, 1, 2].map(|it| f64::from(it == axis)))
                        .max(f64::MIN_POSITIVE);
            }
        }
        Ok(sums.map(|sum| sum / grid.cells.len() as f64))
    }
}

impl std::fmt::Debug for CoarseLevels {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_list().entries(self.grids.iter().map(|grid| grid.cells.len())).finish()
    }
}
