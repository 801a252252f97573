//! The names that the release takes from other crates. `cargo-semver-checks` does not see those.

#[cfg(feature = "mpi")]
use schwarz_mg::mpi;
use schwarz_mg::{
    Communicator, Complex64, Cycle, ErrorNorms, GroupId, IntoSparse, Krylov, LocalSolver, Mesh,
    Method, Operator, Point, Preconditioner, Reason, Report, Smoother, SparseMatrix, Spectrum,
    Streamline, Subdomains, Transfer, Variant, Weights, cycle, hierarchy, hierarchy::Simd, io,
    linalg, linalg::Complex32, ndarray, smoother, sprs,
};
