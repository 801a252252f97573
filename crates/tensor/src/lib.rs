//! SIMD kernels for tensor-product elements. Internal to schwarz-mg: nothing here is promised to
//! users.
//!
//! A *batch* is [`LANES`] elements that are processed together, one in each SIMD lane. A [`Row`]
//! holds one node's value for each element of a batch, and a batch's nodes are stored with the
//! first axis fastest. An [`ElementRestriction`] moves values between a vector of unknowns and the rows of
//! a batch, and runs the threaded loop over all batches.
//!
//! Kernels are compiled for each instruction set and most sizes, and are reached through [`Float`].
//! Whatever a kernel calls must be `#[inline(always)]`: a helper that is not inlined is compiled
//! without the instruction set, and is silently many times slower.
//!
//! This crate imports only `parallel`.

mod batch_loop;
mod brick;
mod brick_lanes;
mod copies;
mod diagonalised;
mod export_buffer;
mod float;
mod interpolation;
mod lane;
mod laplacian;
mod line;
mod metric;
mod orientation;
mod plan;
mod planner;
mod ramp;
mod reference_element;
mod restriction;
mod row;
mod row_store;
mod run_table;
mod segment;
mod simd;
mod transposes;
#[cfg(test)]
mod twin;

pub use simd::Simd;
#[doc(hidden)]
pub use {
    batch_loop::{KernelResult, Output, Start, Workspace},
    brick::{Brick, Placement, Run, StridedIndex},
    diagonalised::{AxisModes, BoxInverse},
    float::Float,
    interpolation::Interpolation,
    metric::{Metric, MetricStorage},
    ramp::{BasisChange, Ramping},
    reference_element::ReferenceElement,
    restriction::ElementRestriction,
    row::{LANES, Row},
    row_store::{RowRecords, RowStore},
};

/// The number of space dimensions.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Dimension {
    /// Quadrilaterals in the plane.
    Two,
    /// Hexahedra in space.
    Three,
}

impl Dimension {
    /// The number of axes: 2 or 3.
    #[inline(always)]
    pub const fn axes(self) -> usize {
        match self {
            Self::Two => 2,
            Self::Three => 3,
        }
    }

    /// The number of points in a grid with `side` points along each axis.
    #[inline(always)]
    pub const fn power(self, side: usize) -> usize {
        match self {
            Self::Two => side * side,
            Self::Three => side * side * side,
        }
    }
}
