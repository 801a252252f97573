//! What each level does, in words.

use std::fmt::Display;

/// The smoother or the solver of a level.
#[derive(Clone, Debug)]
pub struct Description {
    /// In words for people.
    pub method: String,
    /// The pieces that it gives to threads at a time, on all ranks.
    pub tasks: usize,
}

impl Description {
    /// That of an exact solve.
    pub fn factorised() -> Self {
        Self { method: "factorised".into(), tasks: 1 }
    }

    /// With some more words.
    pub fn and(self, more: impl Display) -> Self {
        Self { method: format!("{}; {more}", self.method), ..self }
    }
}

/// What a level does.
#[derive(Clone, Debug)]
pub struct LevelSummary {
    /// On all ranks.
    pub unknowns: usize,
    /// The smoother or the solver.
    pub description: Description,
}

impl LevelSummary {
    /// This one, and then the `coarser` ones.
    pub(crate) fn above(self, mut coarser: Vec<Self>) -> Vec<Self> {
        coarser.insert(0, self);
        coarser
    }
}
