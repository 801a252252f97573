//! Overlapping Schwarz methods, and the smoothers that are made from them.
//!
//! [`Schwarz`] is one operator for every variant. [`Relaxation`] turns it, or any other
//! preconditioner, into a smoother by damping or by Chebyshev acceleration.
//!
//! ```
//! use schwarz_mg_hierarchy::{Laplacian, Mesh, Space};
//! use schwarz_mg_smoother::{ElementSchwarz, Relaxation, Variant};
//!
//! let operator = Laplacian::<f64>::new(&Space::new(&Mesh::l_shape(4)?, 6)?)?;
//! let schwarz = ElementSchwarz::new().variant(Variant::Wrash).build(&operator)?;
//! let smoother = Relaxation::builder().steps(2).build(&operator, schwarz)?;
//! # Ok::<(), schwarz_mg_smoother::Error>(())
//! ```
//!
//! This crate imports `linalg`, `tensor` and `hierarchy`.

mod algebraic;
mod bisection;
mod colouring;
mod decomposition;
mod error;
mod gauss_seidel;
mod jacobi;
mod local_solver;
mod polynomial;
mod region;
mod relaxation;
mod schwarz;
mod solved_patches;
mod spans;
mod spectral;
mod sweep;
mod variant;
mod weak;

pub use algebraic::{MatrixSchwarz, Subdomains};
pub use error::Error;
pub use jacobi::Jacobi;
pub use local_solver::LocalSolver;
pub use polynomial::Polynomial;
pub use relaxation::{PostSmoothing, Relaxation, RelaxationBuilder};
pub use schwarz::Schwarz;
pub use spectral::{ElementSchwarz, Patches};
pub use variant::{Variant, Weights};

#[doc(hidden)]
pub use {
    algebraic::RankDivision,
    decomposition::{Decomposition, Matrices},
    gauss_seidel::GaussSeidel,
    local_solver::Factorised,
    relaxation::{is_bad_estimate, largest_eigenvalue, rough_largest_eigenvalue},
    spectral::{JoinedPatches, is_skewed, may_need_exact_patches, on_ramps},
    weak::{FlowParts, WeakOverlap},
};
