//! Linear elements on nested triangles and tetrahedra, for convection and diffusion.

mod assembly;
mod cell;
mod coarse;
mod element;
mod field;
mod fluxes;
mod nested;
mod numbering;
mod refinement;
mod vertex_sums;

pub use assembly::LinearOperator;
pub use cell::{Flow, Streamline};
pub use coarse::CoarseLevels;
pub use field::LinearField;
pub use field::LinearForcing;
pub use nested::{NestedSpaces, SimplexSpace};
