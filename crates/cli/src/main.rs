//! The `schwarz-mg` command. It parses arguments and prints reports; the library does the rest.

mod chart;
mod convection;
mod discretisation;
mod equation;
mod expression;
mod failure;
mod gallery;
mod info;
mod job;
mod matrix_input;
mod matrix_method;
mod mesh_input;
mod modes;
mod options;
mod outputs;
mod poisson;
mod progress;
mod solve;
mod spectral_method;
mod spectrum;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::Failure;
use job::Job;
use summary::Summary;

/// More threads than any machine has cores for, and few enough to start quickly.
const MAX_THREADS: i64 = 1024;

/// Multigrid with overlapping Schwarz smoothers.
///
/// Exits with 0 when done and converged, 1 when not converged, and 2 on bad input.
#[derive(Parser)]
#[command(name = "schwarz-mg", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print the report as one JSON object
    #[arg(long, global = true)]
    json: bool,
    /// The number of threads; results do not depend on it [default: all cores, or 1 on each of several ranks]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a Poisson problem with spectral elements
    Poisson(poisson::Arguments),
    /// Find the least eigenvalues of a Poisson operator, and their functions
    Modes(modes::Arguments),
    /// Solve a convection-diffusion problem with linear elements
    Convection(convection::Arguments),
    /// Solve a sparse linear system
    Solve(solve::Arguments),
    /// Report on the eigenvalues of a preconditioned matrix
    Spectrum(spectrum::Arguments),
    /// Write a model problem
    Gallery(gallery::Arguments),
    /// Describe a matrix or a mesh
    Info(info::Arguments),
}

impl Arguments {
    fn run(&self, job: &Job) -> Result<Summary, Failure> {
        // Ranks usually fill the cores already.
        let threads = self.threads.map_or(usize::from(job.ranks.size() > 1), usize::from);
        let pool = job.ranks.together(|| {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(Failure::from)
        })?;
        pool.install(|| match &self.command {
            Command::Poisson(arguments) => arguments.run(job),
            Command::Modes(arguments) => arguments.run(job),
            Command::Convection(arguments) => arguments.run(job),
            Command::Solve(arguments) => arguments.run(job),
            Command::Spectrum(arguments) => job.ranks.together(|| arguments.run(job)),
            Command::Gallery(arguments) => job.ranks.together(|| arguments.run(job)),
            Command::Info(arguments) => job.ranks.together(|| arguments.run()),
        })
    }
}

fn main() -> ExitCode {
    Job::launch(|job| {
        let is_first = job.as_ref().map_or(true, Job::is_first);
        let arguments = match Arguments::try_parse() {
            Ok(arguments) => arguments,
            Err(usage) => {
                let _ = is_first.then(|| usage.print());
                return ExitCode::from(if usage.use_stderr() { 2 } else { 0 });
            }
        };
        let summary = job.and_then(|job| arguments.run(&job));
        let code = summary.and_then(|summary| {
            if is_first { summary.print(arguments.json) } else { Ok(summary.exit_code()) }
        });
        code.unwrap_or_else(|failure| {
            if is_first {
                tell(format_args!("error: {failure}"));
            }
            failure.exit_code()
        })
    })
}

/// Writes a message to standard error. If that is closed, there is nobody to tell.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}
