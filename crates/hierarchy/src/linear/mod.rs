//! Linear elements on nested triangles and tetrahedra, for convection and diffusion.

mod assembly;
mod element;
mod field;
mod fluxes;
mod nested;
mod refinement;

pub use assembly::{Flow, LinearOperator, Streamline, Velocity};
pub use field::LinearField;
pub use fluxes::LinearForcing;
pub use nested::{NestedSpaces, SimplexSpace};
