use crate::{Cycle, Level, Mesh, Precision};

/// The last of the solves toward a requested accuracy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Adaptation {
    /// The estimate of the largest relative error among what was asked for.
    pub error_estimate: f64,
    /// The number of solves.
    pub solves: usize,
    /// The polynomial order.
    pub order: usize,
    /// The greatest number of layers at a singular place.
    pub layers: usize,
    /// How often the graded mesh was refined.
    pub refinements: usize,
    /// The mesh, graded and refined.
    pub mesh: Mesh,
    /// The levels of the cycle, finest first.
    pub levels: Vec<Level>,
    /// The shape of the cycle.
    pub cycle: Cycle,
    /// The precision of the cycle.
    pub precision: Precision,
}
