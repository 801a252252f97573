//! The compiled part of the Python package. The Python part in `schwarz_mg` brings arguments into one form, and is
//! all that users see.
//!
//! This crate imports `options`, and what is public in `schwarz-mg`.

mod arrays;
mod convection;
mod equation;
mod failure;
mod function;
mod mesh;
mod poisson;
mod reports;
mod rounds;
mod solution;
mod sparse;
mod threads;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::{
        convection::Convection,
        mesh::Mesh,
        poisson::Poisson,
        solution::{Modes, Solution},
        sparse::SparseSolver,
        threads::set_threads,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
