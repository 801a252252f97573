//! The `solve` command.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use schwarz_mg::io::{MatrixMarket, write_array};
use schwarz_mg::linalg::{Double, vector};
use schwarz_mg::ndarray::{Array2, ShapeBuilder};
use schwarz_mg::{Complex64, Operator, Precision, Report, SparseSolverBuilder};

use crate::matrix_method::{MatrixMethod, companion, describe};
use crate::options::{Configure, IterationOptions, Named};
use crate::summary::finished;
use crate::{Failure, Run, Summary, progress};

#[derive(Args)]
pub struct Arguments {
    /// A square matrix in Matrix Market format
    matrix: PathBuf,
    /// One right-hand side in each column [default: the matrix times ones]
    #[arg(long, value_name = "FILE")]
    rhs: Option<PathBuf>,
    /// The initial guesses [default: zero]
    #[arg(long, value_name = "FILE")]
    guess: Option<PathBuf>,
    /// Write the solutions here, in Matrix Market format
    #[arg(long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    method: MatrixMethod,
    /// The factor on each Schwarz correction
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true)]
    damping: Option<f64>,
    /// The precision of the preconditioner
    #[arg(long, value_parser = Precision::parser())]
    precision: Option<Precision>,
    #[command(flatten)]
    iteration: IterationOptions,
    /// Run GMRES on the preconditioned residual in the norm of this matrix
    #[arg(long, value_name = "FILE")]
    energy_file: Option<PathBuf>,
}

struct Files {
    matrix: MatrixMarket,
    rhs: Option<MatrixMarket>,
    guess: Option<MatrixMarket>,
}

impl Arguments {
    pub fn run(&self, run: &Run) -> Result<Summary, Failure> {
        let files = run.ranks.together(|| {
            run.check_outputs([&self.output, &self.iteration.plot])?;
            let matrix = MatrixMarket::read(&self.matrix)?.expect_square()?;
            Ok::<_, Failure>(Files {
                rhs: companion(&self.rhs, matrix.row_count())?,
                guess: companion(&self.guess, matrix.row_count())?,
                matrix,
            })
        })?;
        if files.rhs.iter().chain(&files.guess).chain([&files.matrix]).any(MatrixMarket::is_complex)
        {
            self.solve::<Complex64>(files, run)
        } else {
            self.solve::<f64>(files, run)
        }
    }

    fn solve<T: Double>(&self, files: Files, run: &Run) -> Result<Summary, Failure> {
        let (builder, matrix, b, mut x) = run.ranks.together(|| {
            let (rows, matrix) = (files.matrix.row_count(), { files.matrix }.to_sparse::<T>()?);
            let mut b = files
                .rhs
                .as_ref()
                .map_or(Ok(Array2::default((rows, 1).f())), MatrixMarket::to_array)?;
            if let (None, Some(b)) = (files.rhs, b.as_slice_memory_order_mut()) {
                matrix.apply(&vec![T::one(); rows], b)?;
            }
            let x = files
                .guess
                .as_ref()
                .map_or(Ok(Array2::default(b.dim().f())), MatrixMarket::to_array)?;
            if b.ncols() == 0 || x.ncols() != b.ncols() {
                return Err(Failure::Columns { rhs: b.ncols(), guesses: x.ncols() });
            }
            let energy = companion(&self.energy_file, rows)?
                .map(|file| file.expect_square()?.to_sparse())
                .transpose()?;
            Ok((
                self.method.builder(rows)?.given(energy, SparseSolverBuilder::energy),
                matrix,
                b,
                x,
            ))
        })?;
        let builder = builder
            .given(self.damping, SparseSolverBuilder::damping)
            .given(self.precision, SparseSolverBuilder::precision)
            .krylov(self.iteration.krylov())
            .communicator(run.ranks.clone());

        let started = Instant::now();
        let mut solver = builder.build(matrix)?;
        let setup = started.elapsed();
        let bar = progress::Bar::new(run);
        solver.observe(bar.observer());
        let mut reports: Vec<Report> = Vec::new();
        for (b, mut x) in b.columns().into_iter().zip(x.columns_mut()) {
            reports.push(finished(
                solver
                    .solve(b.as_slice().unwrap_or_default(), x.as_slice_mut().unwrap_or_default()),
            )?);
        }
        drop(bar);
        let time = started.elapsed() - setup;

        let mut summary = Summary::default();
        describe(&solver, &mut summary);
        // Of several solves, the worst stands for all.
        let worst = (0..reports.len())
            .max_by_key(|&at| (!reports[at].converged, reports[at].iterations))
            .unwrap_or(0);
        if reports.len() > 1 {
            summary.entry(
                "iterations_of_each",
                reports.iter().map(|report| report.iterations).collect::<Vec<_>>(),
            );
        }
        let mut report = reports.swap_remove(worst);
        report.time = time;
        summary.solve(&report, setup, None, run)?;
        summary.field("solution_norm", vector::norm(x.as_slice_memory_order().unwrap_or_default()));
        self.iteration.plot(&report, run)?;
        run.write(self.output.as_ref().filter(|_| report.converged), |path| write_array(path, &x))?;
        Ok(summary)
    }
}
