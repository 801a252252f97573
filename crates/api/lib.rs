#![doc = include_str!("../../README.md")]

mod error;
mod poisson;
mod precision;

pub use error::Error;
pub use poisson::{Level, LevelMethod, Poisson, PoissonSolver, Solution};
pub use precision::Precision;

pub use schwarz_mg_cycle as cycle;
pub use schwarz_mg_hierarchy as hierarchy;
pub use schwarz_mg_io as io;
pub use schwarz_mg_linalg as linalg;
pub use schwarz_mg_smoother as smoother;
pub use {ndarray, sprs};

#[doc(no_inline)]
pub use {
    cycle::{Cycle, Krylov, Method, Reason, Report},
    hierarchy::{Mesh, Point},
    linalg::{Operator, Preconditioner, Smoother, Transfer},
    smoother::{Variant, Weights},
};
