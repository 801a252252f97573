use std::fmt;

use crate::amg::LevelSummary;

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
}

impl Level {
    pub(crate) fn algebraic(unknowns: usize, method: impl fmt::Display) -> Self {
        Self { unknowns, order: None, elements: None, method: method.to_string() }
    }

    pub(crate) fn of(summary: LevelSummary) -> Self {
        Self::algebraic(summary.unknowns, summary.method)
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
