#![doc = include_str!("../../README.md")]

mod adaptation;
mod convection;
mod equation;
mod error;
pub mod gallery;
mod level;
mod picture;
mod poisson;
mod precision;
mod solution;
mod sparse;
mod warning;

pub use adaptation::Adaptation;
pub use convection::{Convection, ConvectionSolver};
pub use equation::Equation;
pub use error::Error;
pub use level::Level;
pub use poisson::{Accuracy, Mode, Modes, Obstacle, Poisson, PoissonSolver, Shortfall};
pub use precision::Precision;
pub use solution::{Nodes, Solution};
#[doc(hidden)]
pub use sparse::compile_real_solver;
pub use sparse::{CoarseMode, CoarseSpace, SparseSolver, SparseSolverBuilder, Survey};
pub use warning::Warning;

use schwarz_mg_amg as amg;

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
    hierarchy::{
        ErrorNorms, Grading, GroupId, Mesh, Point, Streamline, SymmetricTensor, Update, Values,
    },
    io::ElementEdges,
    linalg::{
        Communicator, Complex64, IntoSparse, Operator, Preconditioner, Smoother, SparseMatrix,
        Transfer,
    },
    smoother::{LocalSolver, Subdomains, Variant, Weights},
};
