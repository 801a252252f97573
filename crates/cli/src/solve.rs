//! The `solve` command.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use schwarz_mg::io::{MatrixMarket, write_array};
use schwarz_mg::linalg::Double;
use schwarz_mg::ndarray::{Array2, ShapeBuilder, s};
use schwarz_mg::{Complex64, Precision, Report, SparseSolverBuilder};
use schwarz_mg_options::Configure;

use crate::matrix_input::MatrixFile;
use crate::matrix_method::{MatrixMethod, companion, describe};
use crate::options::{IterationOptions, choice};
use crate::summary::finished;
use crate::{Failure, Job, Summary, progress};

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
    #[arg(long, value_parser = choice::<Precision>())]
    precision: Option<Precision>,
    #[command(flatten)]
    iteration: IterationOptions,
    /// Run GMRES on the preconditioned residual in the norm of this matrix
    #[arg(long, value_name = "FILE")]
    energy_file: Option<PathBuf>,
}

struct Files {
    matrix: MatrixFile,
    rhs: Option<MatrixMarket>,
    guess: Option<MatrixMarket>,
}

impl Arguments {
    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        let files = job.ranks.together(|| {
            job.check_outputs([&self.output, &self.iteration.plot])?;
            let is_open = self.method.leaves_the_division_open()
                && self.damping.is_none()
                && self.energy_file.is_none();
            let matrix = if is_open {
                MatrixFile::shared(&self.matrix, &job.ranks)?
            } else {
                MatrixFile::whole(&self.matrix)?
            };
            Ok::<_, Failure>(Files {
                rhs: companion(&self.rhs, matrix.row_count())?,
                guess: companion(&self.guess, matrix.row_count())?,
                matrix,
            })
        })?;
        if files.matrix.is_complex()
            || files.rhs.iter().chain(&files.guess).any(MatrixMarket::is_complex)
        {
            self.solve::<Complex64>(files, job)
        } else {
            self.solve::<f64>(files, job)
        }
    }

    fn solve<T: Double>(&self, files: Files, job: &Job) -> Result<Summary, Failure> {
        let (builder, matrix, b, mut x) = job.ranks.together(|| {
            let (rows, matrix) = (
                files.matrix.row_count(),
                files.matrix.into_matrix::<T>(&self.matrix, &job.ranks)?,
            );
            let (own, has_rhs) = (matrix.rows(), files.rhs.is_some());
            let own_part = |file: Option<MatrixMarket>, columns: usize| {
                let whole = file.map(|file| file.to_array::<T>()).transpose()?;
                let mut part =
                    Array2::default((own.len(), whole.as_ref().map_or(columns, Array2::ncols)).f());
                whole.iter().for_each(|whole| part.assign(&whole.slice(s![own.clone(), ..])));
                Ok::<_, Failure>(part)
            };
            let mut b = own_part(files.rhs, 1)?;
            if let (false, Some(b)) = (has_rhs, b.as_slice_memory_order_mut()) {
                matrix.sum_rows(b)?;
            }
            let x = own_part(files.guess, b.ncols())?;
            if b.ncols() == 0 || x.ncols() != b.ncols() {
                return Err(Failure::Columns { rhs: b.ncols(), guesses: x.ncols() });
            }
            let energy = companion(&self.energy_file, rows)?
                .map(|file| file.expect_square()?.to_sparse())
                .transpose()?;
            Ok((
                self.method.builder(rows, &own)?.given(energy, SparseSolverBuilder::energy),
                matrix,
                b,
                x,
            ))
        })?;
        let builder = builder
            .given(self.damping, SparseSolverBuilder::damping)
            .given(self.precision, SparseSolverBuilder::precision)
            .krylov(self.iteration.krylov())
            .communicator(job.ranks.clone());

        let (holders, started) = (matrix.holders(&job.ranks), Instant::now());
        let mut solver = matrix.solver(&builder)?;
        let setup = started.elapsed();
        let bar = progress::Bar::new(job);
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
        summary.solve(&report, setup, None, job)?;
        summary
            .field("solution_norm", holders.norm(x.as_slice_memory_order().unwrap_or_default())?);
        self.iteration.plot(&report, job)?;
        let output = self.output.as_ref().filter(|_| report.converged);
        if output.is_some() {
            let columns =
                x.columns().into_iter().map(|column| holders.gather_vector(column.to_vec()));
            let columns = columns.collect::<Result<Vec<_>, _>>()?;
            let whole =
                Array2::from_shape_fn((columns[0].len(), columns.len()).f(), |(row, at)| {
                    columns[at][row]
                });
            job.write(output, |path| write_array(path, &whole))?;
        }
        Ok(summary)
    }
}
