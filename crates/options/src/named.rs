//! The names of the library's choices.

use schwarz_mg::cycle::{Norm, Side};
use schwarz_mg::smoother::PostSmoothing;
use schwarz_mg::{CoarseMode, Cycle, Method, Precision, Reason, Variant, Weights};

/// A choice with one word for each of its values, in flags and in JSON.
pub trait Named: Copy + PartialEq + Send + Sync + 'static {
    /// Each word with its value.
    const NAMES: &'static [(&'static str, Self)];

    /// The word for this value.
    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("other", |(name, _)| name)
    }

    /// The value that has this name.
    fn parse(word: &str) -> Result<Self, String> {
        let names = || Vec::from_iter(Self::NAMES.iter().map(|&(name, _)| name)).join(", ");
        Self::NAMES
            .iter()
            .find(|(name, _)| *name == word)
            .map(|&(_, value)| value)
            .ok_or_else(|| format!("expected one of {}", names()))
    }
}

macro_rules! names {
    ($($choice:ty { $($name:literal => $value:expr),* $(,)? })*) => {$(
        impl Named for $choice {
            const NAMES: &'static [(&'static str, Self)] = &[$(($name, $value)),*];
        }
    )*};
}

/// A Krylov method, or the library's own choice.
#[derive(Clone, Copy, PartialEq)]
pub struct MethodChoice(pub Option<Method>);

names! {
    Variant {
        "as" => Self::As, "ras" => Self::Ras, "ash" => Self::Ash, "rash" => Self::Rash,
        "wras" => Self::Wras, "wash" => Self::Wash, "wrash" => Self::Wrash, "multiplicative" => Self::Multiplicative,
        "symmetric-multiplicative" => Self::SymmetricMultiplicative,
        "restricted-multiplicative" => Self::RestrictedMultiplicative,
    }
    Weights { "count" => Self::Count, "smooth" => Self::Smooth, "given" => Self::Given }
    CoarseMode { "additive" => Self::Additive, "multiplicative" => Self::Multiplicative }
    PostSmoothing { "same" => Self::Same, "adjoint" => Self::Adjoint }
    Cycle { "v" => Self::V, "w" => Self::W, "f" => Self::F }
    Precision { "f32" => Self::Single, "f64" => Self::Double }
    Side { "right" => Self::Right, "left" => Self::Left }
    MethodChoice {
        "auto" => Self(None), "cg" => Self(Some(Method::Cg)), "gmres" => Self(Some(Method::Gmres)),
        "bicgstab" => Self(Some(Method::Bicgstab)), "richardson" => Self(Some(Method::Richardson)),
    }
    Norm {
        "residual" => Self::Residual, "preconditioned_residual" => Self::PreconditionedResidual,
        "energy_of_residual" => Self::EnergyOfResidual,
        "energy_of_preconditioned_residual" => Self::EnergyOfPreconditionedResidual,
    }
    Reason {
        "converged" => Self::Converged, "rounding_level" => Self::RoundingLevel,
        "iteration_limit" => Self::IterationLimit, "stagnated" => Self::Stagnated,
        "indefinite" => Self::Indefinite, "diverged" => Self::Diverged, "stopped" => Self::Stopped,
    }
}
