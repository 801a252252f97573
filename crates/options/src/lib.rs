//! The library's settings by the names that the command, Python and C share. Internal to schwarz-mg: the names
//! are promised to users, and the items here are not.
//!
//! This crate imports only what is public in `schwarz-mg`.

mod builders;
mod named;
mod options;
mod words;

#[doc(hidden)]
pub use {
    builders::{Configure, Stopping, patches},
    named::{MethodChoice, Named},
    options::{OptionError, Options},
    words::{chebyshev, damping, local_solver, positive, simd, streamline},
};
