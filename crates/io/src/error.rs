use std::fmt;
use std::path::{Path, PathBuf};

/// A file that could not be read or written: which one, where, and why.
#[derive(Debug)]
pub struct Error {
    path: PathBuf,
    line: Option<usize>,
    fault: Box<Fault>,
}

impl Error {
    pub(crate) fn new(path: &Path, line: Option<usize>, fault: impl Into<Fault>) -> Self {
        Self { path: path.into(), line, fault: Box::new(fault.into()) }
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The line, counted from 1, if the fault has a place.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    /// The cause.
    pub fn fault(&self) -> &Fault {
        &self.fault
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(f, "{}, line {line}: {}", self.path.display(), self.fault),
            None => write!(f, "{}: {}", self.path.display(), self.fault),
        }
    }
}

impl std::error::Error for Error {}

/// What is wrong with a file.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The system could not open, read or write it.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// Its gzip compression is damaged.
    #[error("the gzip data is damaged: {0}")]
    Gzip(std::io::Error),
    /// Something else stands where the format needs a certain item.
    #[error("expected {expected}, found {found}")]
    #[non_exhaustive]
    Unexpected {
        /// The item that the format needs.
        expected: String,
        /// The text that is there, or the end of the line or file.
        found: String,
    },
    /// A number is NaN, infinite or too large for double precision.
    #[error("{0} is not a finite number")]
    NotFinite(String),
    /// A count in a header disagrees with what follows.
    #[error("the header announces {announced} {what}, and {found} follow")]
    #[non_exhaustive]
    Count {
        /// What is counted.
        what: &'static str,
        /// The header's count.
        announced: u64,
        /// The true count.
        found: u64,
    },
    /// An entry lies outside the matrix.
    #[error("{what} index {index} is out of range; {}", if *.index == 0 {
        "Matrix Market counts from 1".into()
    } else {
        format!("the size line allows 1 to {}", .size)
    })]
    #[non_exhaustive]
    Index {
        /// Whether it is a row or a column.
        what: &'static str,
        /// The index in the file.
        index: i64,
        /// The largest that is allowed.
        size: u64,
    },
    /// A file with a symmetry stores an entry and its mirror image.
    #[error(
        "this entry and its mirror image are both stored, and the banner implies one from the other; store one triangle, or change the banner to 'general'"
    )]
    BothTriangles,
    /// A file does not fit the matrix that it goes with.
    #[error("there are {found} rows, where the matrix has {expected}")]
    #[non_exhaustive]
    Rows {
        /// The matrix's rows.
        expected: usize,
        /// The file's rows.
        found: usize,
    },
    /// Complex values were asked for as real ones.
    #[error("the values are complex, where real ones are needed")]
    Complex,
    /// The size line asks for far more memory than the entries account for.
    #[error(
        "a size of {size} is refused for a file of {entries} entries; nearly all of it would be empty"
    )]
    #[non_exhaustive]
    NearlyEmpty {
        /// The rows, columns or dense entries that the size line asks for.
        size: usize,
        /// The entries in the file.
        entries: usize,
    },
    /// The Gmsh format is not one that can be read.
    #[error("Gmsh format {0} is not supported; save the mesh in format 4.1 or 2.2")]
    GmshVersion(String),
    /// A section that every mesh needs is missing.
    #[error("the file ends without a ${0} section; is it a complete Gmsh mesh?")]
    MissingSection(&'static str),
    /// Two nodes have the same tag.
    #[error("node {0} is defined twice")]
    RepeatedNode(u64),
    /// An element names a node that the file has not defined.
    #[error("element {element} refers to node {node}, which is not defined before it")]
    #[non_exhaustive]
    UnknownNode {
        /// The element's tag.
        element: u64,
        /// The node's tag.
        node: u64,
    },
    /// An element is of a kind that cannot be solved on.
    #[error(
        "element {element} is {kind}; only triangles, quadrilaterals, tetrahedra, prisms and hexahedra of first to third order are supported{}",
        if .kind.contains("pyramid") { WITHOUT_PYRAMIDS } else { "" }
    )]
    #[non_exhaustive]
    UnsupportedElement {
        /// The element's tag.
        element: u64,
        /// Its kind, in words.
        kind: String,
    },
    /// The cells do not form a valid mesh.
    #[error(transparent)]
    Mesh(#[from] schwarz_mg_hierarchy::Error),
    /// The contents are too large.
    #[error(transparent)]
    Linalg(#[from] schwarz_mg_linalg::Error),
}

const WITHOUT_PYRAMIDS: &str = ". Gmsh puts pyramids where tetrahedra meet quadrilaterals: do not recombine the faces of such volumes, and extrude wall layers from triangles, up to the domain's boundary";
