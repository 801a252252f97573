//! Adds patches of several elements where single ones do not smooth.

use std::fmt;

use schwarz_mg_hierarchy::{Laplacian, Real};

use super::flat::FlatPatches;
use super::irregular::IrregularPatches;
use crate::{Error, Schwarz};

/// How many were added, on all ranks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct JoinedPatches {
    /// Stacks of thin elements.
    pub chains: usize,
    /// Bundles of needles.
    pub sheets: usize,
    /// Regions that are factorised.
    pub exact: usize,
}

impl JoinedPatches {
    /// About the greatest aspect ratio of the elements that chains and sheets leave to their boxes.
    pub const FLATTEST_LEFT: f64 = 3.0;

    /// Adds them to an additive Schwarz operator on the single elements of a mesh with this typical `skew`.
    pub fn add_to<T: Real>(
        schwarz: &mut Schwarz<T>,
        operator: &Laplacian<T>,
        skew: f64,
    ) -> Result<Self, Error> {
        let mut added = Self::default();
        if let Some(patches) = FlatPatches::new(operator, skew)? {
            (added.chains, added.sheets) = (patches.chains, patches.sheets);
            schwarz.add(patches);
        }
        if let Some(patches) = IrregularPatches::new(operator)? {
            added.exact = patches.count;
            schwarz.add(patches);
        }
        Ok(added)
    }
}

impl fmt::Display for JoinedPatches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kinds =
            [(self.chains, "chains"), (self.sheets, "sheets"), (self.exact, "exact patches")];
        let mut present = kinds.into_iter().filter(|&(count, _)| count > 0);
        present.try_for_each(|(count, name)| write!(f, ", {name} ({count})"))
    }
}
