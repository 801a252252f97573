//! The `schwarz-mg` command. It parses arguments and prints reports; the library does the rest.

mod failure;
mod options;
mod poisson;
mod summary;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::Failure;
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
    /// The number of threads; results do not depend on it [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a Poisson problem with spectral elements
    Poisson(poisson::Arguments),
}

impl Arguments {
    fn run(&self) -> Result<Summary, Failure> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, usize::from))
            .build()?;
        pool.install(|| match &self.command {
            Command::Poisson(arguments) => arguments.run(),
        })
    }
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    match arguments.run().and_then(|summary| summary.print(arguments.json)) {
        Ok(code) => code,
        Err(failure) => {
            tell(format_args!("error: {failure}"));
            ExitCode::from(2)
        }
    }
}

/// Writes a message to standard error. If that is closed, there is nobody to tell.
fn tell(message: std::fmt::Arguments<'_>) {
    let _ = writeln!(std::io::stderr(), "{message}");
}
