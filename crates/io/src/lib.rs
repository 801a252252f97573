//! Files: Gmsh meshes and partitions in, Matrix Market in and out, VTK and SVG out.
//!
//! Files may be gzipped, have a byte-order mark, be in UTF-16, and end their lines in any way. A
//! broken file gives an [`Error`] with its name, the line and the cause. No count in a file is
//! trusted with an allocation. A file is written whole or not at all, and gzipped if its name ends
//! in `.gz`.
//!
//! This crate imports `linalg` and `hierarchy`.

mod any;
mod error;
mod gmsh;
mod market;
mod partition;
mod pieces;
mod scanner;
mod sink;
mod source;
mod svg;
mod vtk;

pub use any::{Contents, read_any};
pub use error::{Error, Fault};
pub use gmsh::{parse_gmsh, parse_periodic_gmsh, read_divided_gmsh, read_gmsh, read_periodic_gmsh};
pub use market::{MatrixMarket, write_array, write_matrix};
pub use market::{MatrixShare, OwnRows};
pub use partition::read_partition;
pub use sink::{check_writable, write_whole};
pub use svg::ElementEdges;
#[doc(hidden)]
pub use {
    pieces::{sampling_for, write_vtu},
    svg::{Panel, write_svg},
    vtk::PointData,
};
