//! The vocabulary that the crates of schwarz-mg share: scalars, the traits that a cycle and a
//! Krylov method are built from, vector and sparse kernels, factorisations and eigenvalue
//! estimates.
//!
//! This crate imports only `parallel`. Items hidden from these pages serve the
//! sibling crates and may change in any release.

mod buffer;
mod condensation;
mod direct;
mod disjoint_sets;
mod error;
mod fixed_rows;
mod floating;
mod graph;
mod in_double;
mod incomplete;
mod inner_product;
mod mixed_precision;
mod multilevel;
mod null_space;
mod operator;
mod preconditioner;
mod ranks;
mod renumbered;
mod row_sizes;
mod scalar;
mod schedule;
mod simd;
mod sparse;
mod split;
mod weak_anchor;

#[doc(hidden)]
pub mod eigenvalues;
#[doc(hidden)]
pub mod gram_schmidt;
#[doc(hidden)]
pub mod matching;
#[doc(hidden)]
pub mod memory;

#[doc(hidden)]
pub mod pool;
#[doc(hidden)]
pub mod random;
#[doc(hidden)]
pub mod vector;

#[doc(hidden)]
pub use schwarz_mg_parallel as parallel;

pub use direct::Direct;
pub use error::Error;
pub use incomplete::Ilu;
pub use inner_product::{Energy, Euclidean, InnerProduct};
pub use mixed_precision::MixedPrecision;
pub use multilevel::{Smoother, Stage, Transfer};
pub use num_complex::{Complex32, Complex64};
pub use operator::Operator;
pub use preconditioner::{Correction, Direction, Guess, Identity, Preconditioner};
pub use ranks::{Communicator, Traffic};
pub use scalar::{Double, Scalar};
pub use sparse::{IntoSparse, SparseMatrix, SparseRow};

pub(crate) use sparse::Equilibration;
#[doc(hidden)]
pub use {
    buffer::Buffer,
    bytemuck::Pod,
    condensation::{Condensation, Condensed},
    direct::Analysis,
    disjoint_sets::{DisjointSets, in_marked_sets},
    error::check_sizes,
    fixed_rows::{FixedRow, FixedRows},
    floating::FloatingPieces,
    graph::Graph,
    in_double::InDouble,
    incomplete::BlockIlu,
    null_space::NullSpace,
    operator::Adjoint,
    preconditioner::{Diagonal, InSingle, Scaled},
    ranks::Reordering,
    ranks::{
        DistributedMatrix, Exchange, Extension, GlobalEntry, Guard, Layout, LocalToGlobal,
        Migrated, Migration, PackedMatrix, WideRows,
    },
    renumbered::{Holder, Renumbered},
    row_sizes::{RowSizes, is_dominant_row},
    sparse::{Bands, ColumnNodes, Fill, RowSum, Rows, Triplet},
    split::{Colouring, Half, SplitMatrix},
    weak_anchor::WeakAnchor,
};

/// Indices are 32 bits wide, and some of them carry a sign.
#[doc(hidden)]
pub const MAX_UNKNOWNS: usize = i32::MAX as usize;
