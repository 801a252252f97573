//! The driver of all algebraic levels: it coarsens a matrix, and stacks the levels into a cycle.
//! Internal to schwarz-mg: nothing here is promised to users.
//!
//! This crate imports `linalg`, `hierarchy`, `smoother` and `cycle`.

mod census;
mod coarsening;
mod elimination;
mod fields;
mod levels;
mod nodes;
mod repeated;
mod smoothing;
mod stacking;
mod statistics;
mod structure;
mod summary;

#[doc(hidden)]
pub use {
    census::Census,
    coarsening::Coarsening,
    fields::{FieldSplit, zero_block},
    levels::{Hierarchy, SMALL_ENOUGH_TO_GATHER},
    nodes::{block_size_of, rigid_motions},
    repeated::Repeated,
    smoothing::{BlockSmoother, Finest},
    stacking::{Stacked, Stacking},
    statistics::{Couplings, blocks, has_great_row_sums},
    structure::LevelStructure,
    summary::{Description, LevelSummary},
};
