//! What a command found, as text for people and as JSON for programs.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Duration;

use schwarz_mg::hierarchy::Simd;
use schwarz_mg::linalg::memory;
use schwarz_mg::{Error, Reason, Report};
use serde_json::{Map, Value};

use crate::options::{MethodChoice, Named};
use crate::{Failure, tell};

#[derive(Default)]
pub struct Summary {
    text: String,
    fields: Map<String, Value>,
    warnings: Vec<String>,
    /// Why the solve did not converge.
    shortfall: Option<String>,
}

/// The report of a solve that ran, whether or not it converged.
pub fn finished(outcome: Result<Report, Error>) -> Result<Report, Failure> {
    match outcome {
        Err(Error::NotConverged(report)) => Ok(*report),
        outcome => Ok(outcome?),
    }
}

impl Summary {
    /// Adds a line to the text.
    pub fn line(&mut self, label: &str, value: impl Display) {
        self.text += &format!("{label:<11} {value}\n");
    }

    /// Adds a field to the JSON.
    pub fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.fields.insert(name.into(), value.into());
    }

    /// Adds what every solve reports.
    pub fn solve(&mut self, report: &Report, setup: Duration, simd: Simd) {
        let (threads, peak) = (rayon::current_num_threads(), memory::peak());
        self.line(
            "iterations",
            format_args!("{} of {}: {}", report.iterations, report.method, report.reason),
        );
        self.line(
            "residual",
            format_args!("{:.2e} of the right-hand side, recomputed", report.relative_residual),
        );
        if let (true, Some(tested)) =
            (report.norm != schwarz_mg::cycle::Norm::Residual, report.history.last())
        {
            self.line("tested", format_args!("{tested:.2e}, the {}", report.norm));
        }
        self.line("set-up", format_args!("{:.3} s", setup.as_secs_f64()));
        let plural = if threads == 1 { "" } else { "s" };
        self.line(
            "solve",
            format_args!(
                "{:.3} s on {threads} thread{plural} with {simd}",
                report.time.as_secs_f64()
            ),
        );
        if let Some(peak) = peak {
            self.line("memory", format_args!("{} MiB at the peak", peak >> 20));
        }
        self.field("krylov", MethodChoice(Some(report.method)).name());
        self.field("iterations", report.iterations);
        self.field("converged", report.converged);
        self.field("reason", report.reason.name());
        self.field("relative_residual", report.relative_residual);
        self.field("tested_norm", report.norm.to_string());
        self.field("history", report.history.clone());
        self.field("setup_seconds", setup.as_secs_f64());
        self.field("solve_seconds", report.time.as_secs_f64());
        self.field("peak_memory_bytes", peak);
        self.field("threads", threads);
        self.field("ranks", 1);
        self.field("simd", simd.to_string());
        if !report.converged {
            self.shortfall = Some(report.to_string());
        } else if report.reason != Reason::Converged {
            self.warnings.push(report.to_string());
        }
    }

    pub fn print(mut self, as_json: bool) -> Result<ExitCode, Failure> {
        self.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        self.field("warnings", self.warnings.clone());
        let text = if as_json { format!("{}\n", Value::Object(self.fields)) } else { self.text };
        let mut output = std::io::stdout().lock();
        match output.write_all(text.as_bytes()).and_then(|()| output.flush()) {
            // A reader such as `head` has seen enough.
            Err(error) if error.kind() != ErrorKind::BrokenPipe => {
                return Err(Failure::Printing(error));
            }
            _ => {}
        }
        Ok(self.shortfall.map_or(ExitCode::SUCCESS, |reason| {
            tell(format_args!("error: {reason}"));
            ExitCode::FAILURE
        }))
    }
}
