use std::fmt;

use crate::amg::{Description, LevelSummary};
use crate::linalg::vector;

/// One level of a solver's preconditioner, as set-up built it. Level 0 is the finest.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Level {
    /// The number of unknowns, on all ranks.
    pub unknowns: usize,
    /// The polynomial order, on a level that has a mesh.
    pub order: Option<usize>,
    /// The number of elements, on a level that has a mesh.
    pub elements: Option<usize>,
    /// What is done here, in words for people. The wording may change.
    pub method: String,
    /// The number of pieces that its smoother or solver gives to threads at a time, on all ranks. It
    /// depends on the problem alone, and bounds the threads that this level can use.
    pub tasks: usize,
}

impl Level {
    /// A level that only works entry by entry.
    pub(crate) fn pointwise(unknowns: usize, method: impl fmt::Display) -> Self {
        Self::of(LevelSummary {
            unknowns,
            description: Description { method: method.to_string(), tasks: vector::tasks(unknowns) },
        })
    }

    pub(crate) fn of(LevelSummary { unknowns, description }: LevelSummary) -> Self {
        Self {
            unknowns,
            order: None,
            elements: None,
            method: description.method,
            tasks: description.tasks,
        }
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(order), Some(elements)) = (self.order, self.elements) {
            write!(f, "order {order}, {elements} elements, ")?;
        }
        write!(f, "{} unknowns: {}", self.unknowns, self.method)
    }
}
