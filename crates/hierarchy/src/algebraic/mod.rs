//! Coarse spaces for a problem that is only a matrix.

mod aggregation;
mod coarse_grid;
mod strength;
mod transfer;
mod unity;

pub use aggregation::{Aggregates, CoarseBasis};
pub use coarse_grid::CoarseGrid;
pub use transfer::{CoarseFunctions, SparseTransfer};
pub use unity::{Modes, Support, partition_of_unity};
