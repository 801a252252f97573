//! Sets of unknowns, and their claims on the unknowns that they share.

use schwarz_mg_linalg::{Error, Exchange, Extension, Layout, parallel};

use crate::variant::Normalisation;

/// A set of unknowns, with its claim on each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Region {
    /// Rising.
    pub unknowns: Vec<u32>,
    pub shares: Vec<f64>,
}

impl Region {
    /// Turns its unknowns, which stand for `global` indices, into those of this rank.
    pub fn localise(&mut self, extension: &Extension, global: impl Fn(u32) -> usize) {
        let local = self.unknowns.iter().filter_map(|&unknown| extension.local(global(unknown)));
        let mut claims: Vec<(u32, f64)> = local.zip(self.shares.iter().copied()).collect();
        claims.sort_by_key(|&(unknown, _)| unknown);
        (self.unknowns, self.shares) = claims.into_iter().unzip();
    }
}

/// Turns shares into weights, over the regions of all ranks. `size` counts the ghosts too. The
/// largest share owns an unknown; of equal ones, the first.
pub(crate) fn normalise(
    size: usize,
    exchange: &Exchange,
    regions: &mut [Region],
    normalisation: Normalisation,
) -> Result<(), Error> {
    let is_ownership = normalisation == Normalisation::Ownership;
    let merge = |a: f64, b: f64| if is_ownership { a.max(b) } else { a + b };
    let mut totals = vec![0.0f64; size];
    for region in regions.iter() {
        for (&unknown, &share) in region.unknowns.iter().zip(&region.shares) {
            totals[unknown as usize] = merge(totals[unknown as usize], normalisation.term(share));
        }
    }
    exchange.reconcile(&mut totals, merge)?;
    let first = Layout::new(exchange.communicator(), regions.len())?.own().start;
    let mut owners = vec![f64::INFINITY; if is_ownership { size } else { 0 }];
    if is_ownership {
        for (index, region) in regions.iter().enumerate().rev() {
            let largest = region
                .unknowns
                .iter()
                .zip(&region.shares)
                .filter(|&(&unknown, &share)| share == totals[unknown as usize]);
            largest.for_each(|(&unknown, _)| owners[unknown as usize] = (first + index) as f64);
        }
        exchange.reconcile(&mut owners, f64::min)?;
    }
    parallel::for_each(regions, |index, region| {
        for (&unknown, share) in region.unknowns.iter().zip(&mut region.shares) {
            *share = match owners.get(unknown as usize) {
                Some(&owner) => f64::from(owner == (first + index) as f64),
                None => normalisation.weight(*share, totals[unknown as usize]),
            };
        }
    });
    Ok(())
}
