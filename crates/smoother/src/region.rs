//! Sets of unknowns, and their claims on the unknowns that they share.

use crate::variant::Normalisation;

/// A set of unknowns, with its claim on each.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Region {
    /// Rising.
    pub unknowns: Vec<u32>,
    pub shares: Vec<f64>,
}

/// Turns shares into weights. The largest share owns an unknown; of equal ones, the first.
pub(crate) fn normalise(size: usize, regions: &mut [Region], normalisation: Normalisation) {
    let mut totals = vec![0.0f64; size];
    for region in regions.iter() {
        for (&unknown, &share) in region.unknowns.iter().zip(&region.shares) {
            let total = &mut totals[unknown as usize];
            *total = if normalisation == Normalisation::Ownership {
                total.max(share)
            } else {
                *total + normalisation.term(share)
            };
        }
    }
    for region in regions {
        for (&unknown, share) in region.unknowns.iter().zip(&mut region.shares) {
            let total = &mut totals[unknown as usize];
            *share = match normalisation {
                Normalisation::Ownership if *share == *total => {
                    *total = f64::INFINITY;
                    1.0
                }
                Normalisation::Ownership => 0.0,
                _ => normalisation.weight(*share, *total),
            };
        }
    }
}
