//! How many layers each place gets, where no solution has been seen.

use super::places::{Locus, Place, Singularities, Strength};
use crate::Error;

/// A mild place needs no layers until the others have as many as would give it these. That was measured on
/// the L's convex corners from 4 to 12 digits.
const HEAD_START: usize = 2;

/// Exponents within this factor are those of alike places.
const ALIKE: f64 = 1.01;

impl Singularities {
    /// The least exponent of all but kinks.
    fn least_exponent(&self) -> f64 {
        let corners = self.places.iter().filter(|it| it.strength > Strength::Kink);
        corners.map(|it| it.exponent).fold(f64::INFINITY, f64::min)
    }

    /// Fails if the coordinates cannot resolve this many layers.
    pub fn check_layers(&self, asked: usize) -> Result<(), Error> {
        let least = self.least_exponent();
        match self.places.iter().filter(|it| leads(it, least)).min_by_key(|it| it.most_layers) {
            Some(&Place { most_layers: most, position: point, .. }) if most < asked => {
                Err(Error::TooManyLayers { asked, most, point })
            }
            _ => Ok(()),
        }
    }

    /// The layers of each place, with `count` at the strongest.
    pub fn in_proportion(&self, count: usize) -> Vec<usize> {
        let least = self.least_exponent();
        let layers = |place: &Place| match place.strength {
            _ if leads(place, least) => count,
            Strength::Kink => 0,
            _ => ((ALIKE * count as f64 * least / place.exponent) as usize)
                .saturating_sub(HEAD_START),
        };
        let mut layers = Vec::from_iter(self.places.iter().map(layers));
        self.make_feasible(&mut layers);
        layers
    }

    /// Chains stop short of a corner where they meet, so its own layers must bring them near enough.
    pub fn make_feasible(&self, layers: &mut [usize]) {
        for (at, place) in self.places.iter().enumerate() {
            if let Locus::Vertex { chains, .. } = &place.locus
                && is_junction(chains, layers)
            {
                layers[at] =
                    chains.iter().map(|&it| layers[it].div_ceil(3)).fold(layers[at], usize::max);
            }
            layers[at] = layers[at].min(place.most_layers);
        }
    }
}

/// Whether several of the `chains` that end at a corner have layers.
pub(super) fn is_junction(chains: &[usize], layers: &[usize]) -> bool {
    chains.iter().filter(|&&chain| layers[chain] > 0).count() > 1
}

/// Whether a place gets all the layers, where the `least` exponent is this.
fn leads(place: &Place, least: f64) -> bool {
    match place.strength {
        Strength::Strong => true,
        Strength::Mild => place.exponent <= ALIKE * least,
        Strength::Kink => false,
    }
}
