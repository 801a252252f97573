//! Work that is divided among the ranks of a communicator. One process is the case of one rank.

mod communicator;
mod exchange;
mod extension;
mod layout;
mod matrix;
#[cfg(feature = "mpi")]
mod mpi_transport;
mod packed;
mod products;
mod transport;

pub use communicator::{Communicator, Guard, Traffic};
pub use exchange::Exchange;
pub use extension::{Extension, ReachedRows};
pub use layout::{Layout, Replicated};
pub(crate) use matrix::Border;
pub use matrix::DistributedMatrix;
pub use packed::PackedMatrix;
