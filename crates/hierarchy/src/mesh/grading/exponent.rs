//! The least power `α` for which `rᵅ g(θ)` solves the equation around a corner (Kellogg, 1974).

use std::f64::consts::{FRAC_PI_2, PI};

/// A source alone gives a term `r² log r`, so no corner is milder than this.
pub(super) const MILDEST: f64 = 2.0;

/// A part of the angle around a corner.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sector {
    pub angle: f64,
    pub diffusion: f64,
}

/// What holds on a side of a corner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CornerSide {
    Fixed,
    Free,
}

impl CornerSide {
    fn phase(self) -> f64 {
        if self == Self::Fixed { 0.0 } else { FRAC_PI_2 }
    }
}

/// Prüfer's phase after all `sectors`: the angle whose tangent is `α g / g'`. It rises with the `power`.
fn phase_after(sectors: &[Sector], power: f64, start: f64) -> f64 {
    let across = |(phase, before): (f64, f64), sector: &Sector| {
        let turns = (phase / PI).round() * PI;
        let carried =
            (sector.diffusion * (phase - turns).sin()).atan2(before * (phase - turns).cos());
        (turns + carried + power * sector.angle, sector.diffusion)
    };
    sectors.iter().fold((start, sectors[0].diffusion), across).0
}

/// The trace of the matrix that takes `g` and `k g' / α` once round.
fn trace(sectors: &[Sector], power: f64) -> f64 {
    let round = |start: [f64; 2]| {
        sectors.iter().fold(start, |[value, flux], Sector { angle, diffusion }| {
            let (sin, cos) = (power * angle).sin_cos();
            [cos * value + sin * flux / diffusion, cos * flux - sin * value * diffusion]
        })
    };
    round([1.0, 0.0])[0] + round([0.0, 1.0])[1]
}

/// For `sectors` between two `sides`, or without those all around. It is [`MILDEST`] at most.
pub(super) fn least_exponent(sectors: &[Sector], sides: Option<[CornerSide; 2]>) -> f64 {
    const HALVINGS: usize = 30;
    let needed = match sides {
        Some([first, last]) if first == last => PI,
        Some(_) => FRAC_PI_2,
        None => 2.0 * PI,
    };
    if sectors.iter().all(|sector| sector.diffusion == sectors[0].diffusion) {
        return (needed / sectors.iter().map(|sector| sector.angle).sum::<f64>()).min(MILDEST);
    }
    let start = sides.map_or(0.0, |[first, _]| first.phase());
    let is_beyond = |power: f64| {
        let gain = phase_after(sectors, power, start) - start;
        // All around, some other start may come back sooner, which the trace shows.
        gain >= needed || sides.is_none() && gain > PI && trace(sectors, power) >= 2.0
    };
    let halve = |[low, high]: [f64; 2], _| {
        let middle = low.midpoint(high);
        if is_beyond(middle) { [low, middle] } else { [middle, high] }
    };
    (0..HALVINGS).fold([0.0, MILDEST], halve)[1]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn quadrants<const N: usize>(diffusions: [f64; N]) -> [Sector; N] {
        diffusions.map(|diffusion| Sector { angle: FRAC_PI_2, diffusion })
    }

    #[test]
    fn exponents_are_the_published_ones() {
        let (fixed, mixed) =
            (Some([CornerSide::Fixed; 2]), Some([CornerSide::Free, CornerSide::Fixed]));
        let near = |found: f64, expected: f64| assert!((found - expected).abs() < 1e-7, "{found}");
        near(least_exponent(&quadrants([1.0; 3]), fixed), 2.0 / 3.0);
        near(least_exponent(&quadrants([1.0; 2]), mixed), 0.5);
        near(least_exponent(&quadrants([1.0, 1.0, 9.0, 9.0]), None), 1.0);
        // Kellogg's chequerboard.
        let contrast = 161.447_638_797_588_1;
        near(least_exponent(&quadrants([contrast, 1.0, contrast, 1.0]), None), 0.1);
        near(least_exponent(&quadrants([1.0, contrast, 1.0, contrast]), None), 0.1);
        // A very stiff quadrant is a Dirichlet side, and a very soft one a free side.
        near(least_exponent(&quadrants([1.0, 1e12, 1.0, 1.0]), None), 2.0 / 3.0);
        near(least_exponent(&quadrants([1.0, 1.0, 1.0, 1e-12]), None), 2.0 / 3.0);
        near(least_exponent(&quadrants([1.0, 1.0, 1e-12]), fixed), 0.5);
    }
}
