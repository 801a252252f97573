//! What a command found, as text for people and as JSON for programs.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use std::time::Duration;

use schwarz_mg::hierarchy::Simd;
use schwarz_mg::{Error, Level, Precision, Reason, Report, Solution, Warning};
use schwarz_mg_options::{MethodChoice, Named};
use serde_json::{Map, Value, json};

use crate::{Failure, Job, tell};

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

/// The solution or, if it did not converge, the solver's `last_iterate`.
pub fn reached(
    outcome: Result<Solution, Error>,
    last_iterate: Option<&Solution>,
) -> Result<Solution, Failure> {
    match (outcome, last_iterate) {
        (Err(Error::NotConverged(_)), Some(iterate)) => Ok(iterate.clone()),
        (outcome, _) => Ok(outcome?),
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

    /// Adds both a field and a line.
    pub fn entry(&mut self, name: &str, value: impl Into<Value>) {
        let value = value.into();
        self.line(&name.replace('_', " "), value.as_str().map_or(value.to_string(), str::to_owned));
        self.field(name, value);
    }

    pub fn warn(&mut self, warning: impl Display) {
        self.warnings.push(warning.to_string());
    }

    /// Adds what set-up chose.
    pub fn method(&mut self, levels: &[Level], precision: Precision, warnings: Vec<Warning>) {
        self.entry("precision", precision.name());
        levels
            .iter()
            .enumerate()
            .for_each(|(index, level)| self.line(&format!("level {index}"), level));
        let as_json = |level: &Level| json!({ "unknowns": level.unknowns, "order": level.order, "elements": level.elements, "method": level.method, "tasks": level.tasks });
        self.field("levels", levels.iter().map(as_json).collect::<Value>());
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// Adds what every solve reports.
    pub fn solve(
        &mut self,
        report: &Report,
        setup: Duration,
        simd: Option<Simd>,
        job: &Job,
    ) -> Result<(), Failure> {
        let largest = |own: u64| job.ranks.largest(own as f64).map(|largest| largest as u64);
        let [messages, bytes] = [largest(report.traffic.messages)?, largest(report.traffic.bytes)?];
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
        self.costs(setup, report.time, simd, job)?;
        let ranks = job.ranks.size();
        if ranks > 1 {
            self.line("ranks", format_args!("{ranks}; the busiest sent {messages} messages and {bytes} bytes, with {} reductions", report.traffic.reductions));
        }
        self.field("krylov", MethodChoice(Some(report.method)).name());
        self.field("iterations", report.iterations);
        self.field("converged", report.converged);
        self.field("reason", report.reason.name());
        self.field("relative_residual", report.relative_residual);
        self.field("scaled_residual", report.scaled_residual);
        self.field("tested_norm", report.norm.name());
        self.field("history", report.history.clone());
        self.field("messages", messages);
        self.field("bytes_sent", bytes);
        self.field("reductions", report.traffic.reductions);
        if !report.converged {
            self.shortfall = Some(report.to_string());
        } else if report.reason != Reason::Converged && !self.fields.contains_key("error_estimate")
        {
            // An estimate of the error has the stall in it.
            self.warn(report);
        }
        Ok(())
    }

    /// Adds the time and the memory, and what they were spent on.
    pub fn costs(
        &mut self,
        setup: Duration,
        solve: Duration,
        simd: Option<Simd>,
        job: &Job,
    ) -> Result<(), Failure> {
        let (threads, ranks, simd) =
            (rayon::current_num_threads(), job.ranks.size(), simd.unwrap_or_default());
        let peak = job.ranks.largest(peak_memory().unwrap_or(0) as f64)? as u64;
        let peak = Some(peak).filter(|&bytes| bytes > 0);
        self.line("set-up", format_args!("{:.3} s", setup.as_secs_f64()));
        let plural = if threads == 1 { "" } else { "s" };
        self.line(
            "solve",
            format_args!("{:.3} s on {threads} thread{plural} with {simd}", solve.as_secs_f64()),
        );
        if let Some(peak) = peak {
            self.line("memory", format_args!("{} MiB at the peak", peak >> 20));
        }
        self.field("setup_seconds", setup.as_secs_f64());
        self.field("solve_seconds", solve.as_secs_f64());
        self.field("peak_memory_bytes", peak);
        self.field("threads", threads);
        self.field("ranks", ranks);
        self.field("simd", simd.to_string());
        Ok(())
    }

    /// Marks a solve whose iteration converged as a failure.
    pub fn fall_short(&mut self, reason: impl Display) {
        self.field("converged", false);
        self.field("reason", "inaccurate");
        self.shortfall = Some(reason.to_string());
    }

    pub fn is_success(&self) -> bool {
        self.shortfall.is_none()
    }

    pub fn exit_code(&self) -> ExitCode {
        if self.is_success() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }

    pub fn print(mut self, as_json: bool) -> Result<ExitCode, Failure> {
        self.warnings.iter().for_each(|warning| tell(format_args!("warning: {warning}")));
        let code = self.exit_code();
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
        self.shortfall.iter().for_each(|reason| tell(format_args!("error: {reason}")));
        Ok(code)
    }
}

/// The largest resident size that this process has had, where the system tells.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}
