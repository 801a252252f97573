//! Work that is divided among the ranks of a communicator. One process is the case of one rank.

mod bisection;
mod border;
mod communicator;
mod distribution;
mod exchange;
mod extension;
mod layout;
mod local_to_global;
mod matrix;
mod messages;
mod migration;
#[cfg(feature = "mpi")]
mod mpi_transport;
mod packed;
mod products;
mod reordering;
mod transport;
mod wide_rows;

pub(crate) use border::Border;
pub use communicator::{Communicator, Guard, Traffic};
pub use distribution::GlobalEntry;
pub use exchange::Exchange;
pub use extension::Extension;
pub use layout::Layout;
pub use local_to_global::LocalToGlobal;
pub use matrix::DistributedMatrix;
pub use migration::{Migrated, Migration};
pub use packed::PackedMatrix;
pub use reordering::Reordering;
pub use wide_rows::WideRows;
