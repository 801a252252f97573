//! Grids and what moves between them: meshes, spectral-element spaces, their operators, and
//! restriction and prolongation.
//!
//! ```
//! use schwarz_mg_hierarchy::{Laplacian, Mesh, Space};
//! use schwarz_mg_linalg::Operator;
//!
//! let space = Space::new(&Mesh::l_shape(16)?, 5)?;
//! assert_eq!(Laplacian::<f64>::new(&space)?.size(), 4641);
//! # Ok::<(), schwarz_mg_hierarchy::Error>(())
//! ```
//!
//! This crate imports `linalg` and `tensor`. Items hidden from these pages serve the sibling
//! crates and may change in any release.

mod absorption;
mod algebraic;
mod assembly;
mod assignment;
mod basis;
mod box_tree;
mod coefficient_ranges;
mod common_load;
mod compatibility;
mod datum;
mod equation;
mod error;
mod estimate;
mod face_table;
mod field;
mod floating;
mod forecast;
mod laplacian;
mod linear;
mod material;
mod materials;
mod mesh;
mod metrics;
mod one_sided;
mod point;
mod problem_data;
mod prolongation;
mod quantities;
mod ramped_basis;
mod ramps;
mod roughness;
mod row_sizes;
mod shapes;
mod space;
mod stretch;
mod symmetric_tensor;
mod table;
mod update;
mod vertex_matrix;

pub use algebraic::{CoarseGrid, SparseTransfer};
pub(crate) use equation::TensorFunction;
pub use error::{CellFault, Error, Requirement};
pub use field::ErrorNorms;
pub(crate) use floating::LoosePieces;
pub use laplacian::Laplacian;
pub use linear::Streamline;
pub(crate) use material::Material;
pub(crate) use mesh::ElementMap;
pub(crate) use mesh::GradedMesh;
pub(crate) use mesh::Jacobian;
pub(crate) use mesh::LAYER_RATIO;
pub use mesh::{CellKind, Grading, Group, GroupId, GroupKind, Mesh, MeshBuilder, Slit};
pub use point::Point;
pub use prolongation::Prolongation;
pub use schwarz_mg_tensor::Simd;
pub(crate) use space::Lifting;
pub use space::Space;
pub use symmetric_tensor::SymmetricTensor;
pub use table::Values;
pub use update::Update;
#[doc(hidden)]
pub use {
    algebraic::{
        Aggregates, Classical, CoarseBasis, CoarseFunctions, Elimination, NearNullSpace, Pace,
        Splitting, Support, partition_of_unity,
    },
    basis::Basis,
    coefficient_ranges::CoefficientRanges,
    common_load::CommonLoad,
    compatibility::{Balanced, Floating},
    datum::Function,
    equation::{Boundary, Condition, Diffusion, EquationTerms},
    estimate::{ErrorEstimate, SolutionChange},
    field::{Field, FixedSource, Forcing, Reading, Samples, Sampling, SpectralField, Tail},
    forecast::{Forecast, Resolution},
    linear::{CoarseLevels, Flow, LinearField, LinearForcing, LinearOperator, NestedSpaces},
    materials::Materials,
    mesh::{
        CellList, Face, Neighbour, Omission, PairedNodes, Place, Plane, Shape, Singularities,
        Strength, connected_pieces,
    },
    problem_data::ProblemData,
    quantities::Quantities,
    ramped_basis::InRampedBasis,
    ramps::Ramps,
    roughness::DataIntegrals,
    shapes::Shapes,
    space::{BatchLoop, Beyond, ElementNodes, FIXED, GhostedRestriction, Halo, Output},
    stretch::IsotropicMap,
    table::Table,
    update::Updated,
};

/// The highest polynomial order of a [`Space`].
pub const MAX_ORDER: usize = 16;

/// A precision that the spectral-element kernels run in: `f32` or `f64`. The trait is sealed,
/// and the methods of `Float` are internal.
pub trait Real: schwarz_mg_linalg::Scalar<Double = f64> + schwarz_mg_tensor::Float {
    /// The square root.
    #[doc(hidden)]
    fn root(self) -> Self;
}

impl Real for f32 {
    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

impl Real for f64 {
    #[inline(always)]
    fn root(self) -> Self {
        self.sqrt()
    }
}

/// The corners of the reference cube, first axis fastest. The first four serve for the square.
#[doc(hidden)]
pub const CORNERS: [[f64; 3]; 8] = [
    [-1.0, -1.0, -1.0],
    [1.0, -1.0, -1.0],
    [-1.0, 1.0, -1.0],
    [1.0, 1.0, -1.0],
    [-1.0, -1.0, 1.0],
    [1.0, -1.0, 1.0],
    [-1.0, 1.0, 1.0],
    [1.0, 1.0, 1.0],
];

/// The indices of a grid with the given number of points along each axis, first axis fastest.
#[doc(hidden)]
pub fn grid(extents: [usize; 3]) -> impl Iterator<Item = [usize; 3]> + Clone {
    let [nx, ny, nz] = extents;
    (0..nz).flat_map(move |k| (0..ny).flat_map(move |j| (0..nx).map(move |i| [i, j, k])))
}

/// The extents of a square or cubic [`grid`].
#[doc(hidden)]
pub fn cube(dimension: schwarz_mg_tensor::Dimension, side: usize) -> [usize; 3] {
    [side, side, if dimension.axes() == 3 { side } else { 1 }]
}

/// The position of a point in a square or cubic [`grid`].
#[doc(hidden)]
pub fn flat([i, j, k]: [usize; 3], side: usize) -> usize {
    i + side * (j + side * k)
}

/// The most pieces with a free constant. Each takes a vector of memory, and a product in every iteration.
const MOST_PIECES: usize = 64;
