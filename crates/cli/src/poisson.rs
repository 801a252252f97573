//! The `poisson` command.

use std::time::Instant;

use clap::Args;
use schwarz_mg::{Accuracy, Error, Poisson, Solution};

use crate::discretisation::Discretisation;
use crate::equation::{EquationOptions, ParsedProblem};
use crate::options::IterationOptions;
use crate::spectral_method::SpectralMethod;
use crate::summary::reached;
use crate::{Failure, Job, Summary, progress};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    discretisation: Discretisation,
    #[command(flatten)]
    equation: EquationOptions,
    #[command(flatten)]
    method: SpectralMethod,
    #[command(flatten)]
    iteration: IterationOptions,
}

impl Arguments {
    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        let (settings, problem) = job.ranks.together(|| {
            let mesh = self.discretisation.mesh(&job.ranks)?;
            let problem = self.equation.problem(&mesh, &self.iteration.plot, job)?;
            Ok::<_, Failure>((self.discretisation.settings(&mesh)?, problem))
        })?;
        let started = Instant::now();
        let settings = self.method.configure(settings).equation(problem.equation.clone());
        let settings = settings.krylov(self.iteration.krylov()).communicator(job.ranks.clone());
        let bar = progress::Bar::new(job);
        let settings = settings.observer(bar.observer());
        let (solution, mut summary) = match self.discretisation.accuracy() {
            Some(accuracy) => self.solve_to(&settings, accuracy, &problem, started, job)?,
            None => self.solve(&settings, &problem, started, job)?,
        };
        drop(bar);
        problem.conclude(&solution, &mut summary, job)?;
        self.iteration.plot(solution.report(), job).map(|()| summary)
    }

    fn solve(
        &self,
        settings: &Poisson,
        problem: &ParsedProblem<'_>,
        started: Instant,
        job: &Job,
    ) -> Result<(Solution, Summary), Failure> {
        let mut solver = settings.build()?;
        let outcome = match problem.source.constant() {
            Some(value) => solver.solve_constant(value),
            None => solver.solve(|point| problem.source.at(point)),
        };
        let solution = reached(outcome, solver.last_iterate())?;
        let setup = started.elapsed().saturating_sub(solution.report().time);
        let mut summary = Summary::of_solver(&solver);
        summary.solve(solution.report(), setup, self.method.simd, job)?;
        Ok((solution, summary))
    }

    fn solve_to(
        &self,
        settings: &Poisson,
        accuracy: Accuracy,
        problem: &ParsedProblem<'_>,
        started: Instant,
        job: &Job,
    ) -> Result<(Solution, Summary), Failure> {
        let accuracy = problem.probes.iter().copied().fold(accuracy, Accuracy::probe);
        let accuracy =
            problem.fluxes().iter().map(|name| name.trim()).fold(accuracy, Accuracy::flux);
        let outcome = settings.solve_to(accuracy, |point| problem.source.at(point));
        let elapsed = started.elapsed();
        let (solution, shortfall) = match outcome {
            Err(Error::Inaccurate(shortfall)) => match shortfall.solution.clone() {
                Some(solution) => (solution, Some(shortfall)),
                None => return Err(Error::Inaccurate(shortfall).into()),
            },
            outcome => (outcome?, None),
        };
        let mut summary = solution.adaptation().map(Summary::of_adaptation).unwrap_or_default();
        // The earlier solves count as set-up.
        let report = solution.report();
        summary.solve(report, elapsed.saturating_sub(report.time), self.method.simd, job)?;
        shortfall.into_iter().for_each(|shortfall| summary.fall_short(shortfall));
        Ok((solution, summary))
    }
}
