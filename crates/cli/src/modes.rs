//! The `modes` command.

use std::time::Instant;

use clap::Args;
use schwarz_mg::{Krylov, Mode, Modes};
use schwarz_mg_options::Configure;

use crate::discretisation::Discretisation;
use crate::equation::{TermOptions, points};
use crate::outputs::Outputs;

use crate::spectral_method::SpectralMethod;
use crate::{Failure, Job, Summary};

#[derive(Args)]
pub struct Arguments {
    /// How many of the least eigenvalues to find
    #[arg(long, value_name = "K", default_value_t = 1)]
    count: usize,
    #[command(flatten)]
    discretisation: Discretisation,
    #[command(flatten)]
    terms: TermOptions,
    /// Report each function at this point
    #[arg(long, value_name = "X,Y[,Z]", allow_hyphen_values = true, help_heading = "Results")]
    probe: Vec<String>,
    #[command(flatten)]
    outputs: Outputs,
    #[command(flatten)]
    method: SpectralMethod,
    /// Stop at this relative residual; an eigenvalue's error is about its square [default: 1e-8]
    #[arg(long, allow_negative_numbers = true, help_heading = "Iteration")]
    rtol: Option<f64>,
    /// Give up after this many iterations [default: 1000]
    #[arg(long, value_name = "N", help_heading = "Iteration")]
    max_iterations: Option<usize>,
}

impl Arguments {
    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        let (settings, probes) = job.ranks.together(|| {
            let mesh = self.discretisation.mesh(&job.ranks)?;
            self.outputs.check(&mesh, &None, job)?;
            let settings =
                self.discretisation.settings(&mesh)?.equation(self.terms.equation(&mesh)?);
            let probes =
                self.probe.iter().map(|text| points("--probe", text, &mesh).map(|[it]| it));
            let probes = probes.collect::<Result<Vec<_>, _>>()?;
            Ok::<_, Failure>((settings, probes))
        })?;
        let started = Instant::now();
        let krylov = Krylov::new()
            .given(self.rtol, Krylov::tolerance)
            .given(self.max_iterations, Krylov::max_iterations);
        let settings =
            self.method.configure(settings).krylov(krylov).communicator(job.ranks.clone());
        let (mut summary, modes) = match self.discretisation.accuracy() {
            Some(accuracy) => {
                let modes = settings.modes_to(accuracy, self.count)?;
                (modes.adaptation().map(Summary::of_adaptation).unwrap_or_default(), modes)
            }
            None => {
                let mut solver = settings.build()?;
                (Summary::of_solver(&solver), solver.modes(self.count)?)
            }
        };
        let setup = started.elapsed().saturating_sub(modes.time());
        describe(&modes, &mut summary);
        summary.costs(setup, modes.time(), self.method.simd, job)?;
        modes.iter().zip(1..).for_each(|(mode, at)| {
            summary.line(&format!("mode {at}"), format_args!("{:?}", mode.eigenvalue()))
        });
        summary.field("eigenvalues", modes.eigenvalues().to_vec());
        if !probes.is_empty() {
            let at_probes = |mode: &Mode| Ok(mode.values_at(probes.iter().copied())?.to_vec());
            summary
                .entry("probes", modes.iter().map(at_probes).collect::<Result<Vec<_>, Failure>>()?);
        }
        self.outputs
            .write(|path, edges| modes.write_svg(path, edges), |path| modes.write_vtu(path))?;
        Ok(summary)
    }
}

fn describe(modes: &Modes, summary: &mut Summary) {
    modes.warnings().iter().for_each(|warning| summary.warn(warning));
    summary.line("iterations", format_args!("{} of LOBPCG", modes.iterations()));
    summary.line(
        "residual",
        format_args!("{:.2e} at most, in the norm of the cycle", modes.residual()),
    );
    summary.field("iterations", modes.iterations());
    summary.field("converged", true);
    summary.field("relative_residual", modes.residual());
}
