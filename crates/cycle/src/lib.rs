//! Multigrid cycles and Krylov methods, for anybody's operators.
//!
//! A [`Multigrid`] cycle is a preconditioner. Under [`Method::Richardson`] it is a solver alone.
//!
//! ```
//! use schwarz_mg_cycle::Krylov;
//! use schwarz_mg_linalg::{Error, Identity, Operator};
//!
//! struct Diagonal(Vec<f64>);
//!
//! impl Operator<f64> for Diagonal {
//!     fn size(&self) -> usize {
//!         self.0.len()
//!     }
//!     fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), Error> {
//!         (0..x.len()).for_each(|i| y[i] = self.0[i] * x[i]);
//!         Ok(())
//!     }
//! }
//!
//! let mut solver = Krylov::new().build(Diagonal(vec![2.0, 4.0]), Identity::new(2))?;
//! let mut x = [0.0; 2];
//! let report = solver.solve(&[2.0, 2.0], &mut x)?;
//! assert!(report.iterations == 2 && (x[1] - 0.5).abs() < 1e-12);
//! # Ok::<(), schwarz_mg_cycle::Error>(())
//! ```
//!
//! This crate imports only `linalg`.

mod additive;
mod coarse_correction;
mod error;
mod krylov;
mod lobpcg;
mod method;
mod multigrid;
mod report;
mod spectrum;

pub use additive::Additive;
#[doc(hidden)]
pub use coarse_correction::CoarseCorrection;
pub use error::Error;
#[doc(hidden)]
pub use krylov::{BasisPrecision, Patience, Unknowns, check_finite};
pub use krylov::{Krylov, KrylovSolver};
#[doc(hidden)]
pub use lobpcg::{Eigenpairs, Goal, Lobpcg, guard_vectors};
pub use method::{Method, Side};
pub use multigrid::{Cycle, Multigrid, MultigridBuilder};
pub use report::{Norm, Progress, Reason, Report};
pub use spectrum::Spectrum;
