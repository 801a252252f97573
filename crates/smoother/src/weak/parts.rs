//! Divides the coarse cells of a problem with convection.

use schwarz_mg_hierarchy::{CoarseLevels, Flow};

use crate::Error;
use crate::bisection::bisect;

/// The cells, rising, in each part.
#[derive(Debug)]
pub struct FlowParts(pub(super) Vec<Vec<u32>>);

impl FlowParts {
    /// Bisects the last of the `coarse` levels into `count` parts, or into its cells if they are fewer.
    ///
    /// Beyond a cut across the `flow`, only the coarse mesh carries it, and badly at a high Péclet
    /// number. So each axis counts as shorter by the fourth root of its number.
    pub fn new(coarse: &CoarseLevels, flow: &Flow, count: usize) -> Result<Self, Error> {
        Error::unless(count > 0, "the number of subdomains", "at least 1", 0.0)?;
        let shrinking =
            coarse.peclet_numbers(flow)?.map(|peclet| peclet.clamp(1.0, 1e8).powf(-0.25));
        let mut centres = coarse.centres();
        centres
            .iter_mut()
            .for_each(|centre| (0..3).for_each(|axis| centre[axis] *= shrinking[axis]));
        Ok(Self(bisect(&centres, count.min(centres.len()))))
    }

    /// Which of this many `ranks` has a part.
    pub(super) fn rank_of(&self, part: usize, ranks: usize) -> usize {
        part * ranks / self.0.len()
    }

    /// The same for each cell.
    pub fn homes(&self, ranks: usize) -> Vec<u32> {
        let mut homes = vec![0; self.0.iter().map(Vec::len).sum()];
        for (part, cells) in self.0.iter().enumerate() {
            cells.iter().for_each(|&cell| homes[cell as usize] = self.rank_of(part, ranks) as u32);
        }
        homes
    }
}
