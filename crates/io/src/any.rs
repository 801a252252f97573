use std::path::Path;

use schwarz_mg_hierarchy::Mesh;

use crate::{Error, MatrixMarket, parse_gmsh, source};

/// A file of either kind.
#[derive(Debug)]
#[non_exhaustive]
pub enum Contents {
    /// A Matrix Market file.
    Matrix(MatrixMarket),
    /// A Gmsh file.
    Mesh(Mesh),
}

/// Reads a Gmsh file if the text begins with a section or the name says so, and otherwise a matrix.
///
/// # Errors
///
/// The file cannot be read, or breaks its format. The [`Error`] has its name, the line and the
/// [`Fault`](crate::Fault).
pub fn read_any(path: impl AsRef<Path>) -> Result<Contents, Error> {
    let path = path.as_ref();
    let bytes = source::load(path)?;
    let text = source::decode(path, &bytes)?;
    let first = text.trim_ascii_start().first();
    if first == Some(&b'$')
        || first != Some(&b'%') && path.to_string_lossy().to_lowercase().contains(".msh")
    {
        parse_gmsh(path, &text).map(Contents::Mesh)
    } else {
        MatrixMarket::parse(path, &text).map(Contents::Matrix)
    }
}
