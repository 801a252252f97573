//! Coarse spaces for a problem that is only a matrix.

mod aggregation;
mod classical;
mod coarse_grid;
mod elimination;
mod roots;
mod strength;
mod tentative;
mod transfer;
mod unity;

pub use aggregation::{Aggregates, CoarseBasis};
pub use classical::{Classical, Pace, Splitting};
pub use coarse_grid::CoarseGrid;
pub use elimination::Elimination;
pub use transfer::{CoarseFunctions, SparseTransfer};
pub use unity::{NearNullSpace, Support, partition_of_unity};
