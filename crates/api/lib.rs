#![doc = include_str!("../../README.md")]

mod aggregation;
mod error;
pub mod gallery;
mod level;
mod poisson;
mod precision;
mod sparse;
mod warning;

pub use error::Error;
pub use level::Level;
pub use poisson::{Poisson, PoissonSolver, Solution};
pub use precision::Precision;
pub use sparse::{CoarseMode, CoarseSpace, SparseSolver, SparseSolverBuilder, Survey};
pub use warning::Warning;

#[cfg(feature = "mpi")]
pub use mpi;
pub use schwarz_mg_cycle as cycle;
pub use schwarz_mg_hierarchy as hierarchy;
pub use schwarz_mg_io as io;
pub use schwarz_mg_linalg as linalg;
pub use schwarz_mg_smoother as smoother;
pub use {ndarray, sprs};

#[doc(no_inline)]
pub use {
    cycle::{Cycle, Krylov, Method, Reason, Report, Spectrum},
    hierarchy::{Mesh, Point},
    linalg::{
        Communicator, Complex64, IntoSparse, Operator, Preconditioner, Smoother, SparseMatrix,
        Transfer,
    },
    smoother::{LocalSolver, Subdomains, Variant, Weights},
};
