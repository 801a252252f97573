//! The flags that several commands share.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use schwarz_mg::cycle::Side;
use schwarz_mg::{Krylov, Report};
use schwarz_mg_options::{Configure, MethodChoice, Named};

use crate::{Failure, Job, chart};

/// Parses a choice, and lists its names in the help.
pub fn choice<V: Named>() -> impl TypedValueParser<Value = V> {
    PossibleValuesParser::new(V::NAMES.iter().map(|&(name, _)| name))
        .try_map(|word| V::parse(&word))
}

#[derive(Args)]
#[command(next_help_heading = "Iteration")]
pub struct IterationOptions {
    /// The Krylov method; richardson runs the preconditioner alone [default: auto]
    #[arg(long, value_name = "METHOD", value_parser = choice::<MethodChoice>())]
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
    #[arg(long, value_parser = choice::<Side>())]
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
