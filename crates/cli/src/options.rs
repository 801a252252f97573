//! The flags that several commands share, and the names of the library's choices.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use schwarz_mg::cycle::Side;
use schwarz_mg::smoother::{LocalSolver, PostSmoothing};
use schwarz_mg::{CoarseMode, Cycle, Krylov, Method, Precision, Reason, Report, Variant, Weights};

use crate::{Failure, Job, chart};

/// A choice with one word for each of its values, in flags and in JSON.
pub trait Named: Copy + PartialEq + Send + Sync + 'static {
    const NAMES: &'static [(&'static str, Self)];

    fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, value)| *value == self).map_or("other", |(name, _)| name)
    }

    fn parser() -> impl TypedValueParser<Value = Self> {
        let find = |word: String| {
            Self::NAMES
                .iter()
                .find(|(name, _)| *name == word)
                .map(|&(_, value)| value)
                .ok_or("unknown name")
        };
        PossibleValuesParser::new(Self::NAMES.iter().map(|&(name, _)| name)).try_map(find)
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
    schwarz_mg::cycle::Norm {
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

pub fn local_solver(word: &str) -> Result<LocalSolver, &'static str> {
    match word {
        "lu" | "exact" => Ok(LocalSolver::Exact),
        "diagonalised" => Ok(LocalSolver::Diagonalised),
        "ilut" => Ok(LocalSolver::ILUT),
        _ => word
            .strip_prefix("ilu")
            .and_then(|level| level.parse().ok())
            .map(LocalSolver::Ilu)
            .ok_or("expected lu, ilu0, ilu1, ..., ilut or, for spectral elements, diagonalised"),
    }
}

pub fn positive(word: &str) -> Result<f64, &'static str> {
    word.parse()
        .ok()
        .filter(|number: &f64| *number > 0.0 && number.is_finite())
        .ok_or("expected a positive number")
}

/// Passes a flag's value to a builder, if the flag was given.
pub trait Configure: Sized {
    fn given<V>(self, value: Option<V>, set: impl FnOnce(Self, V) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<B> Configure for B {}

#[derive(Args)]
#[command(next_help_heading = "Iteration")]
pub struct IterationOptions {
    /// The Krylov method; richardson runs the preconditioner alone [default: auto]
    #[arg(long, value_name = "METHOD", value_parser = MethodChoice::parser())]
    krylov: Option<MethodChoice>,
    /// Stop when |b - Ax| <= RTOL |b| [default: 1e-8]
    #[arg(long, allow_negative_numbers = true)]
    rtol: Option<f64>,
    /// Give up after this many iterations [default: 1000]
    #[arg(long, value_name = "N")]
    max_iterations: Option<usize>,
    /// Restart GMRES after this many iterations
    #[arg(long, value_name = "N")]
    restart: Option<usize>,
    /// Where GMRES applies the preconditioner; left tests the preconditioned residual [default: right]
    #[arg(long, value_parser = Side::parser())]
    side: Option<Side>,
    /// Draw the convergence history into this SVG file
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
}

impl IterationOptions {
    pub fn krylov(&self) -> Krylov {
        Krylov::new()
            .given(self.krylov.and_then(|choice| choice.0), Krylov::method)
            .given(self.rtol, Krylov::tolerance)
            .given(self.max_iterations, Krylov::max_iterations)
            .given(self.restart, Krylov::restart)
            .given(self.side, Krylov::side)
    }

    pub fn plot(&self, report: &Report, job: &Job) -> Result<(), Failure> {
        job.write(self.plot.as_ref(), |path| chart::history(path, report))
    }
}
