//! Reading meshes from Gmsh files.
//!
//! Files may be gzipped, have a byte-order mark, be in UTF-16, and end their lines in any way. A
//! broken file gives an [`Error`] with its name, the line and the cause. No count in a file is
//! trusted with an allocation.
//!
//! This crate imports `linalg` and `hierarchy`.

mod error;
mod gmsh;
mod scanner;
mod source;

pub use error::{Error, Fault};
pub use gmsh::{parse_gmsh, read_gmsh};
