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
        let flat = FlatPatches::new(operator, skew)?;
        let added = Self::of(flat.as_ref());
        flat.into_iter().for_each(|patches| schwarz.add(patches));
        added.with_exact(schwarz, operator)
    }

    pub(super) fn of<T: Real>(flat: Option<&FlatPatches<T>>) -> Self {
        flat.map_or(Self::default(), |it| Self { chains: it.chains, sheets: it.sheets, exact: 0 })
    }

    pub(super) fn with_exact<T: Real>(
        mut self,
        schwarz: &mut Schwarz<T>,
        operator: &Laplacian<T>,
    ) -> Result<Self, Error> {
        if let Some(patches) = IrregularPatches::new(operator)? {
            self.exact = patches.count;
            schwarz.add(patches);
        }
        Ok(self)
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
