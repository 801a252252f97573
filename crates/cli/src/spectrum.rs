//! The `spectrum` command.

use std::path::PathBuf;

use clap::Args;
use schwarz_mg::io::MatrixMarket;
use schwarz_mg::linalg::Double;
use schwarz_mg::{Complex64, Precision};

use crate::matrix_method::{MatrixMethod, describe};
use crate::{Failure, Job, Summary, chart};

#[derive(Args)]
pub struct Arguments {
    /// A square matrix in Matrix Market format
    matrix: PathBuf,
    /// The θ of the spectral radius of I - θ M⁻¹A
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0, value_parser = schwarz_mg_options::positive, allow_negative_numbers = true)]
    damping: f64,
    /// Report every eigenvalue, for at most 5000 unknowns
    #[arg(long)]
    all: bool,
    /// Write every eigenvalue here, in Matrix Market format
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw every eigenvalue into this SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    method: MatrixMethod,
}

impl Arguments {
    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        job.check_outputs([&self.output, &self.plot])?;
        let file = MatrixMarket::read(&self.matrix)?.expect_square()?;
        if file.is_complex() {
            self.analyse::<Complex64>(&file, job)
        } else {
            self.analyse::<f64>(&file, job)
        }
    }

    fn analyse<T: Double>(&self, file: &MatrixMarket, job: &Job) -> Result<Summary, Failure> {
        let mut solver = self
            .method
            .builder::<T>(file.row_count(), &(0..file.row_count()))?
            .precision(Precision::Double)
            .build(file.to_sparse()?)?;
        let needs_all = self.all || self.plot.is_some() || self.output.is_some();
        let spectrum = if needs_all { solver.complete_spectrum()? } else { solver.spectrum()? };
        let mut summary = Summary::default();
        describe(&solver, &mut summary);
        summary.entry("eigenvalue_min", spectrum.eigenvalue_min());
        summary.entry("eigenvalue_max", spectrum.eigenvalue_max());
        summary.entry("condition", spectrum.condition());
        summary.entry("eigenvalue_ratio", spectrum.eigenvalue_ratio());
        summary.entry("spectral_radius", spectrum.spectral_radius(self.damping));
        summary.entry("uncertainty", spectrum.uncertainty());
        let values = spectrum.eigenvalues().unwrap_or_default();
        if !values.is_empty() {
            summary.field(
                "eigenvalues",
                values.iter().map(|value| vec![value.re, value.im]).collect::<Vec<_>>(),
            );
        }
        values
            .iter()
            .filter(|_| self.all)
            .for_each(|value| summary.line("eigenvalue", format_args!("{value:.9}")));
        job.write(self.plot.as_ref(), |path| chart::eigenvalues(path, &self.matrix, values))?;
        job.write(self.output.as_ref(), |path| schwarz_mg::io::write_array(path, values))?;
        Ok(summary)
    }
}
