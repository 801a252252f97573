//! The weights of the steps of a smoother.
//!
//! Steps `x ← x + ωⱼ M⁻¹ (b - A x)` multiply the error by `Π (1 - ωⱼ M⁻¹A)`. Taking for `1 / ωⱼ`
//! the roots of a Chebyshev polynomial gives its acceleration without another vector.

use std::f64::consts::PI;
use std::fmt;

use crate::Error;

/// Estimated damping keeps the largest eigenvalue of `ω M⁻¹ A` at or below this.
const DAMPED_LARGEST: f64 = 1.4;
/// Estimates of the largest eigenvalue are low, and a Chebyshev polynomial grows fast beyond its
/// interval.
const SAFETY: f64 = 1.1;

/// What is known of the largest eigenvalue.
#[derive(Clone, Copy, Debug)]
pub(crate) enum LargestEigenvalue {
    /// It is at most this.
    Bound(f64),
    /// It is a little above this.
    Estimate(f64),
}

impl LargestEigenvalue {
    pub fn value(self) -> f64 {
        let (Self::Bound(value) | Self::Estimate(value)) = self;
        value
    }

    /// A number that no eigenvalue exceeds.
    fn top(self) -> f64 {
        match self {
            Self::Bound(bound) => bound,
            Self::Estimate(estimate) => SAFETY * estimate,
        }
    }
}

/// How the steps of a [`Relaxation`](crate::Relaxation) are weighted. `λ` is the largest
/// eigenvalue of `M⁻¹ A`, which set-up estimates.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Polynomial {
    /// Every step by `min(1, 1.4 / λ)`.
    #[default]
    Damped,
    /// Every step by this positive factor. Nothing is estimated.
    Fixed(f64),
    /// Chebyshev's polynomial of the first kind, the smallest on `[λ / range, λ]`.
    /// See Adams, Brezina, Hu and Tuminaro (2003).
    Chebyshev {
        /// The ratio of the interval's ends, above 1.
        range: f64,
    },
    /// Chebyshev's polynomial of the fourth kind. It needs no lower end, and suits spectra that
    /// reach far down, as on deformed meshes.
    /// See Lottes (2023).
    FourthKind,
}

impl Polynomial {
    #[doc(hidden)]
    pub fn check(self) -> Result<(), Error> {
        match self {
            Self::Fixed(factor) => Error::unless(
                factor > 0.0 && factor.is_finite(),
                "the damping",
                "positive and finite",
                factor,
            ),
            Self::Chebyshev { range } => {
                Error::unless(range > 1.0, "the Chebyshev range", "above 1", range)
            }
            Self::Damped | Self::FourthKind => Ok(()),
        }
    }

    pub(crate) fn weights(self, steps: usize, known: LargestEigenvalue) -> Vec<f64> {
        let (degree, largest, top) = (steps as f64, known.value(), known.top());
        let root = |j: f64| match self {
            Self::Damped => (largest / DAMPED_LARGEST).max(1.0),
            Self::Fixed(factor) => 1.0 / factor,
            Self::Chebyshev { range } => {
                let bottom = largest / range;
                (top + bottom + (top - bottom) * (PI * (j + 0.5) / degree).cos()) / 2.0
            }
            Self::FourthKind => top * (PI * (degree - j) / (2.0 * degree + 1.0)).sin().powi(2),
        };
        in_leja_order((0..steps).map(|j| root(j as f64)).collect())
            .iter()
            .map(|root| 1.0 / root)
            .collect()
    }
}

/// Puts each root as far as possible from those before it, so that no partial product is large
/// enough to magnify rounding errors.
fn in_leja_order(mut roots: Vec<f64>) -> Vec<f64> {
    for placed in 1..roots.len() {
        let distance = |at: usize| {
            roots[..placed].iter().map(|root| (root - roots[at]).abs().ln()).sum::<f64>()
        };
        let farthest = (placed..roots.len()).max_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        roots.swap(placed, farthest.unwrap_or(placed));
    }
    roots
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Damped | Self::Fixed(_) => "damped",
            Self::Chebyshev { .. } => "Chebyshev",
            Self::FourthKind => "fourth-kind Chebyshev",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_factor(weights: &[f64], eigenvalue: f64) -> f64 {
        weights.iter().map(|weight| 1.0 - weight * eigenvalue).product()
    }

    #[test]
    fn an_exact_bound_is_used_as_it_is() {
        let weights =
            Polynomial::Chebyshev { range: 4.0 }.weights(3, LargestEigenvalue::Bound(2.0));
        assert!((error_factor(&weights, 0.5) + error_factor(&weights, 2.0)).abs() < 1e-14);
        assert!(
            (Polynomial::Damped.weights(1, LargestEigenvalue::Bound(2.8))[0] - 0.5).abs() < 1e-15
        );
    }

    #[test]
    fn steps_multiply_to_the_chebyshev_polynomials() {
        let (largest, steps) = (3.0, 7);
        let (bottom, top) = (largest / 10.0, SAFETY * largest);
        let first = Polynomial::Chebyshev { range: 10.0 }
            .weights(steps, LargestEigenvalue::Estimate(largest));
        let fourth = Polynomial::FourthKind.weights(steps, LargestEigenvalue::Estimate(largest));
        for angle in [0.3f64, 1.1, 2.9] {
            let at_zero = (7.0 * ((top + bottom) / (top - bottom)).acosh()).cosh();
            let found = error_factor(&first, (top + bottom - (top - bottom) * angle.cos()) / 2.0);
            assert!((found - (7.0 * angle).cos() / at_zero).abs() < 1e-13);
            let found = error_factor(&fourth, top * (1.0 - angle.cos()) / 2.0);
            assert!((found - (7.5 * angle).sin() / (angle / 2.0).sin() / 15.0).abs() < 1e-13);
        }
    }
}
