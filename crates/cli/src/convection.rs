//! The `convection` command.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args, ValueEnum};
use schwarz_mg::{Convection, Cycle, LocalSolver, Mesh, Precision, Streamline, Variant};
use schwarz_mg_options::{Configure, local_solver, streamline};

use crate::equation::{EquationOptions, blame};
use crate::expression::{Expression, ParseError};
use crate::options::{IterationOptions, choice};
use crate::summary::reached;
use crate::{Failure, Job, Summary, mesh_input, progress};

#[derive(Clone, Copy, ValueEnum)]
enum ConvectionDomain {
    /// (0,2) x (0,1) x (0,1) in 768 tetrahedra
    Channel,
}

#[derive(Args)]
#[command(group = ArgGroup::new("where").required(true).args(["domain", "mesh"]))]
pub struct Arguments {
    /// A built-in domain
    #[arg(long)]
    domain: Option<ConvectionDomain>,
    /// A Gmsh file of triangles or tetrahedra
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
    /// Halve every edge this many times
    #[arg(long, value_name = "K", default_value_t = 0)]
    refine: usize,
    /// The b of b·grad u [default: zero]
    #[arg(long, value_name = "E,E[,E]", allow_hyphen_values = true)]
    velocity: Option<String>,
    /// The parameter of streamline diffusion; 0 is plain Galerkin
    #[arg(long, value_name = "TAU|auto", default_value = "auto", value_parser = streamline, allow_negative_numbers = true)]
    streamline: Streamline,
    #[command(flatten)]
    equation: EquationOptions,
    #[command(flatten)]
    method: ConvectionMethod,
    #[command(flatten)]
    iteration: IterationOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Method")]
struct ConvectionMethod {
    /// The subdomains of the weakly overlapping method [default: 16]
    #[arg(long, value_name = "K")]
    subdomains: Option<usize>,
    /// Its form: `as` sums, and `ras` or `wras` restrict and average [default: wras]
    #[arg(long, value_name = "VARIANT", value_parser = choice::<Variant>(), hide_possible_values = true)]
    schwarz: Option<Variant>,
    /// Its local solver: lu, or the ilu0, ilu1, ... or ilut of inner iterations
    #[arg(long, value_name = "SOLVER", value_parser = local_solver)]
    local: Option<LocalSolver>,
    /// Run this multigrid cycle in its place
    #[arg(long, value_parser = choice::<Cycle>())]
    cycle: Option<Cycle>,
}

impl Arguments {
    fn velocity(&self, mesh: &Mesh) -> Result<Option<Vec<Expression>>, ParseError> {
        let components = self.velocity.as_deref().map(Expression::list).transpose()?;
        let expected = mesh.coordinate_count();
        match components.as_deref() {
            Some([_, _, across]) if across.constant() == Some(0.0) => Ok(components),
            Some(list) if list.len() != expected => {
                Err(ParseError::Count { expected, found: list.len() })
            }
            _ => Ok(components),
        }
    }

    /// A weakly overlapping subdomain needs the whole unrefined mesh.
    fn runs_a_cycle(&self) -> bool {
        let ConvectionMethod { subdomains, schwarz, local, cycle } = self.method;
        cycle.is_some()
            || self.refine == 0 && subdomains.is_none() && schwarz.is_none() && local.is_none()
    }

    pub fn run(&self, job: &Job) -> Result<Summary, Failure> {
        let (mesh, problem, velocity) = job.ranks.together(|| {
            let mesh = match &self.mesh {
                Some(path) if self.runs_a_cycle() => mesh_input::read_shared(path, &job.ranks)?,
                Some(path) => schwarz_mg::io::read_gmsh(path)?,
                None => Mesh::channel()?,
            }
            .refined(self.refine)?;
            let (problem, velocity) = (
                self.equation.problem(&mesh, &self.iteration.plot, job)?,
                self.velocity(&mesh).map_err(blame("--velocity"))?,
            );
            Ok::<_, Failure>((mesh, problem, velocity))
        })?;
        let started = Instant::now();
        let mut solver = Convection::on(&mesh)
            .equation(problem.equation.clone())
            .given(velocity, |settings, parts| {
                settings.velocity(move |point| {
                    [0, 1, 2].map(|axis| parts.get(axis).map_or(0.0, |part| part.at(point)))
                })
            })
            .streamline(self.streamline)
            .given(self.method.subdomains, Convection::subdomains)
            .given(self.method.schwarz, Convection::schwarz)
            .given(self.method.local, Convection::local_solver)
            .given(self.method.cycle, Convection::cycle)
            .krylov(self.iteration.krylov())
            .communicator(job.ranks.clone())
            .own_unknowns_only()
            .build()?;
        let bar = progress::Bar::new(job);
        solver.observe(bar.observer());
        let solution =
            reached(solver.solve(|point| problem.source.at(point)), solver.last_iterate())?;
        let setup = started.elapsed().saturating_sub(solution.report().time);
        drop(bar);

        let mut summary = Summary::default();
        summary.entry("unknowns", solver.levels()[0].unknowns);
        summary.field("dimension", mesh.dimension());
        summary.field("elements", solver.levels()[0].elements);
        summary.entry("subdomains", solver.subdomain_count());
        summary.method(solver.levels(), Precision::Double, Vec::new());
        summary.solve(solution.report(), setup, None, job)?;
        problem.conclude(&solution, &mut summary, job)?;
        self.iteration.plot(solution.report(), job).map(|()| summary)
    }
}
