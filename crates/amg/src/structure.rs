//! What the levels keep for matrices with other values.

use schwarz_mg_hierarchy::{Aggregates, Classical, Elimination, Splitting};
use schwarz_mg_linalg::Analysis;
use schwarz_mg_smoother::{Decomposition, MatrixSchwarz};

/// The structure of one level, and of those below it.
#[derive(Debug, Default)]
pub struct LevelStructure {
    pub(crate) choice: Option<Choice>,
    pub(crate) schwarz: Option<(MatrixSchwarz, Decomposition)>,
    pub(crate) blocks: Option<usize>,
    pub(crate) analysis: Analysis,
    pub(crate) below: Option<Box<LevelStructure>>,
}

/// How a level's coarse unknowns were chosen.
#[derive(Debug)]
pub(crate) enum Choice {
    Aggregates(Aggregates),
    Splitting(Splitting, Classical),
    Elimination(Elimination),
}

impl LevelStructure {
    /// That of the next level.
    pub fn below(&mut self) -> &mut Self {
        self.below.get_or_insert_default()
    }

    /// The blocks of this level's smoother, or 1 without one.
    pub fn subdomain_count(&self) -> usize {
        self.blocks.unwrap_or(1)
    }

    /// How many symbolic factorisations this level and those below have computed.
    pub fn analysis_count(&self) -> usize {
        let of_smoother = self.schwarz.as_ref().map_or(0, |it| it.1.analysis_count());
        of_smoother + self.analysis.count + self.below.as_deref().map_or(0, Self::analysis_count)
    }
}
