//! The `poisson` command.

use std::path::PathBuf;
use std::time::Instant;

use clap::{ArgGroup, Args, ValueEnum};
use schwarz_mg::hierarchy::{Continuity, Simd};
use schwarz_mg::linalg::Buffer;
use schwarz_mg::smoother::{LocalSolver, Patches, Polynomial, PostSmoothing};
use schwarz_mg::{Cycle, Mesh, Poisson, Precision, Variant, Weights};

use crate::equation::EquationOptions;
use crate::options::{Configure, IterationOptions, Named};
use crate::{Failure, Run, Summary, progress};

#[derive(Clone, Copy, ValueEnum)]
enum Domain {
    /// The unit square less its upper right quarter
    Lshape,
    /// That L times [0, 1/2]
    #[value(name = "lshape3d")]
    Lshape3d,
    /// The unit square
    Square,
    /// The unit cube
    Cube,
    /// The unit cube in sheared and stretched hexahedra
    Kershaw,
}

#[derive(Args)]
#[command(group = ArgGroup::new("where").required(true).args(["domain", "mesh"]))]
pub struct Arguments {
    /// A built-in domain
    #[arg(long, requires = "elements")]
    domain: Option<Domain>,
    /// Elements along a unit length: even for the Ls, a multiple of 6 for kershaw
    #[arg(long, value_name = "N", conflicts_with = "mesh")]
    elements: Option<usize>,
    /// A Gmsh file, format 2.x or 4.1
    #[arg(long, value_name = "FILE")]
    mesh: Option<PathBuf>,
    /// Halve every element this many times
    #[arg(long, value_name = "K", default_value_t = 0)]
    refine: usize,
    /// The polynomial order, from 1 to 16
    #[arg(long, value_name = "P", default_value_t = 4)]
    order: usize,
    #[command(flatten)]
    equation: EquationOptions,
    #[command(flatten)]
    method: MethodOptions,
    #[command(flatten)]
    iteration: IterationOptions,
}

#[derive(Args)]
#[command(next_help_heading = "Method (chosen from the mesh unless given)")]
struct MethodOptions {
    /// The Schwarz variant
    #[arg(long, value_name = "VARIANT", value_parser = Variant::parser())]
    schwarz: Option<Variant>,
    /// The weights of wras, wash and wrash
    #[arg(long, value_parser = Weights::parser())]
    weights: Option<Weights>,
    /// Layers of nodes around each element or, with --block, layers of elements around each block
    #[arg(long, value_name = "D")]
    overlap: Option<usize>,
    /// Make patches of blocks with this many elements along each side
    #[arg(long, value_name = "B")]
    block: Option<usize>,
    /// How patches are solved
    #[arg(long, value_name = "SOLVER", value_parser = crate::options::local_solver)]
    local: Option<LocalSolver>,
    /// Sweeps before and after each coarse correction. Coarse levels of order 1 keep their own
    #[arg(long, value_name = "K")]
    smoothing_steps: Option<usize>,
    /// Damp each sweep by this factor, or by `auto` from an eigenvalue estimate
    #[arg(long, value_name = "FACTOR", value_parser = damping, allow_negative_numbers = true)]
    damping: Option<Polynomial>,
    /// Accelerate the sweeps: `fourth` kind, or first kind over this ratio of eigenvalues
    #[arg(long, value_name = "RANGE", value_parser = chebyshev, conflicts_with = "damping")]
    chebyshev: Option<Polynomial>,
    /// What follows the coarse correction; the adjoint makes any variant fit for CG
    #[arg(long, value_name = "WHICH", value_parser = PostSmoothing::parser())]
    post_smoothing: Option<PostSmoothing>,
    /// The multigrid cycle
    #[arg(long, value_parser = Cycle::parser())]
    cycle: Option<Cycle>,
    /// Use at most this many levels; the last is solved directly
    #[arg(long, value_name = "L")]
    max_levels: Option<usize>,
    /// The falling orders of the coarse levels, such as 4,2,1
    #[arg(long, value_name = "ORDERS", value_delimiter = ',')]
    coarse_orders: Option<Vec<usize>>,
    /// The precision of the cycle
    #[arg(long, value_parser = Precision::parser())]
    precision: Option<Precision>,
    /// The instruction set, such as avx2
    #[arg(long, value_name = "SET", value_parser = simd)]
    simd: Option<Simd>,
}

fn damping(word: &str) -> Result<Polynomial, &'static str> {
    if word == "auto" {
        Ok(Polynomial::Damped)
    } else {
        word.parse().map(Polynomial::Fixed).or(Err("expected a number or `auto`"))
    }
}

fn chebyshev(word: &str) -> Result<Polynomial, &'static str> {
    let first_kind = || {
        word.parse()
            .map(|range| Polynomial::Chebyshev { range })
            .or(Err("expected a number or `fourth`"))
    };
    if word == "fourth" { Ok(Polynomial::FourthKind) } else { first_kind() }
}

fn simd(word: &str) -> Result<Simd, String> {
    let names: Vec<String> = Simd::available().iter().map(Simd::to_string).collect();
    let position = names
        .iter()
        .position(|name| name == word)
        .ok_or(format!("this CPU has {}", names.join(", ")))?;
    Ok(Simd::available()[position])
}

impl MethodOptions {
    fn configure(&self, poisson: Poisson) -> Poisson {
        let patches = match self.block {
            Some(side) => Some(Patches::Blocks { side, overlap: self.overlap.unwrap_or(1) }),
            None => self.overlap.map(|overlap| Patches::Elements { overlap }),
        };
        poisson
            .given(self.cycle, Poisson::cycle)
            .given(self.schwarz, Poisson::schwarz)
            .given(self.weights, Poisson::weights)
            .given(patches, Poisson::patches)
            .given(self.local, Poisson::local_solver)
            .given(self.smoothing_steps, Poisson::smoothing_steps)
            .given(self.damping.or(self.chebyshev), Poisson::polynomial)
            .given(self.post_smoothing, Poisson::post_smoothing)
            .given(self.max_levels, Poisson::max_levels)
            .given(self.coarse_orders.clone(), Poisson::coarse_orders)
            .given(self.precision, Poisson::precision)
            .given(self.simd, Poisson::simd)
    }
}

impl Arguments {
    fn mesh(&self) -> Result<Mesh, Failure> {
        let elements = self.elements.unwrap_or_default();
        let mesh = match (&self.mesh, self.domain) {
            (Some(path), _) => schwarz_mg::io::read_gmsh(path)?,
            (None, Some(Domain::Lshape) | None) => Mesh::l_shape(elements)?,
            (None, Some(Domain::Lshape3d)) => Mesh::l_shape_3d(elements)?,
            (None, Some(Domain::Square)) => Mesh::square(elements)?,
            (None, Some(Domain::Cube)) => Mesh::cube(elements)?,
            (None, Some(Domain::Kershaw)) => Mesh::kershaw(elements)?,
        };
        mesh.split_simplices()?;
        Ok(mesh.refined(self.refine)?)
    }

    pub fn run(&self, run: &Run) -> Result<Summary, Failure> {
        let (mesh, problem) = run.ranks.together(|| {
            self.mesh().and_then(|mesh| {
                Ok((mesh.clone(), self.equation.problem(&mesh, &self.iteration.plot, run)?))
            })
        })?;
        let started = Instant::now();
        let settings = Poisson::on(&mesh)
            .order(self.order)
            .equation(problem.equation.clone())
            .krylov(self.iteration.krylov())
            .communicator(run.ranks.clone());
        let mut solver = self.method.configure(settings).build()?;
        let source = &problem.source;
        let continuity =
            if source.may_jump() { Continuity::Unknown } else { Continuity::Continuous };
        let load = match source.constant() {
            Some(value) => solver.load_buffer(|_| value, continuity)?,
            None => solver.load_buffer(|point| source.at(point), continuity)?,
        };
        let at_fixed = (!problem.fluxes().is_empty())
            .then(|| solver.space().source_at_fixed_nodes(&|point| source.at(point)));
        let (guess, bar, setup) =
            (Buffer::zeros(load.len()), progress::Bar::new(run), started.elapsed());
        solver.observe(bar.observer());
        let solution = solver.attempt(load, at_fixed, guess)?;
        drop(bar);

        let mut summary = Summary::default();
        summary.entry("unknowns", solver.levels()[0].unknowns);
        summary.field("dimension", mesh.dimension());
        summary.field("elements", mesh.element_count());
        summary.field("order", self.order);
        summary.entry("cycle", solver.cycle().name());
        summary.method(solver.levels(), solver.precision(), Vec::new());
        summary.solve(solution.report(), setup, Some(solver.space().simd()), run)?;
        drop(solver);
        problem.conclude(&solution, true, &mut summary, run)?;
        self.iteration.plot(solution.report(), run).map(|()| summary)
    }
}
