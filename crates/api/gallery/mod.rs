//! The model problems of the papers that this library implements.
//!
//! ```
//! use schwarz_mg::gallery;
//!
//! let problem = gallery::cai_sarkis(gallery::FivePoint::new(31), 4)?;
//! let mut x = vec![0.0; problem.rhs.len()];
//! problem.solver().overlap(2).build(&problem.matrix)?.solve(&problem.rhs, &mut x)?;
//! # Ok::<(), schwarz_mg::Error>(())
//! ```

mod boundary_layer;
mod differences;
mod helmholtz;
mod two_level;
mod weighted;

pub use boundary_layer::BoundaryLayer;
pub use differences::{FivePoint, cai_saad, seven_point};
pub use helmholtz::helmholtz;
pub use two_level::{cai_sarkis, cai_sarkis_helmholtz, sarkis_szyld};
pub use weighted::{WeightedExample, weighted_example};

use crate::linalg::{Double, MAX_UNKNOWNS, memory};
use crate::{
    CoarseMode, CoarseSpace, Error, LocalSolver, Point, SparseMatrix, SparseSolver,
    SparseSolverBuilder, Subdomains,
};

/// A linear system, and what its paper solves it with.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Problem<T: Double> {
    /// The matrix.
    pub matrix: SparseMatrix<T>,
    /// The right-hand side.
    pub rhs: Vec<T>,
    /// The position of each unknown, if it has one.
    pub points: Vec<Point>,
    /// The paper's subdomains.
    pub subdomains: Option<Subdomains>,
    /// The paper's coarse space.
    pub prolongation: Option<SparseMatrix<T>>,
    /// The symmetric positive definite part of the operator.
    pub energy: Option<SparseMatrix<T>>,
}

impl<T: Double> Problem<T> {
    /// With a right-hand side of ones.
    fn new(matrix: SparseMatrix<T>, points: Vec<Point>) -> Result<Self, Error> {
        let rhs = vec![T::one(); matrix.row_count()];
        Ok(Self {
            matrix: matrix.checked()?,
            rhs,
            points,
            subdomains: None,
            prolongation: None,
            energy: None,
        })
    }

    /// The paper's method: exact solves on its subdomains, and its coarse space, added.
    pub fn solver(&self) -> SparseSolverBuilder<T> {
        let mut builder = SparseSolver::builder().local_solver(LocalSolver::Exact);
        if let Some(subdomains) = &self.subdomains {
            builder = builder.subdomains(subdomains.clone());
        }
        match self.prolongation.clone() {
            Some(prolongation) => builder
                .coarse_space(CoarseSpace::Given(prolongation))
                .coarse_mode(CoarseMode::Additive),
            None => builder.coarse_space(CoarseSpace::None),
        }
    }
}

/// The number of nodes of a grid, if its matrix fits.
fn node_count(side: usize, axes: u32) -> Result<usize, Error> {
    const BYTES_FOR_A_NODE: f64 = 400.0;
    match (side as u128).saturating_pow(axes) {
        0 => Err(Error::Inapplicable {
            setting: "the size",
            reason: "a grid needs at least one node",
        }),
        count if count > MAX_UNKNOWNS as u128 => {
            Err(crate::linalg::Error::TooManyUnknowns(count).into())
        }
        count => Ok(memory::require(BYTES_FOR_A_NODE * count as f64, || {
            format!("a matrix of {count} unknowns")
        })
        .map(|()| count as usize)?),
    }
}
