//! A model of set-up and the solve on many cores. It leaves out the bandwidth of the memory.
//!
//! All tasks are timed on one thread, and then scheduled. Real runs on one and two threads check that.
//! The arguments are problems: `lshape3d`, `stencil`, `convection`, `MESH.msh:ORDER` or `MATRIX.mtx[:RHS.mtx]`.
//! With `read:` before a file, it is only read. With `--loops`, it lists where the time on the most cores goes.

mod recording;
mod schedule;

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Instant;

use rayon::{ThreadPool, ThreadPoolBuilder};
use schwarz_mg::gallery::BoundaryLayer;
use schwarz_mg::io::{MatrixMarket, read_gmsh};
use schwarz_mg::linalg::parallel::Event;
use schwarz_mg::{
    ConvectionSolver, Mesh, Poisson, PoissonSolver, Solution, SparseMatrix, SparseSolver, gallery,
};

use schedule::Stretch;

type Outcome<R> = Result<R, Box<dyn std::error::Error>>;

/// The flag with which the benchmark starts itself.
const RECORD: &str = "--record";
const CORES: [usize; 3] = [2, 16, 64];

#[derive(Clone)]
enum Problem {
    Spectral(Box<Poisson>),
    Sparse { matrix: SparseMatrix<f64>, rhs: Vec<f64>, guess: Vec<f64> },
    Convection(BoundaryLayer, Mesh),
    Reading(String),
}

/// What a program would go on to use.
#[expect(dead_code, reason = "freeing it is no part of a solve")]
enum Solved {
    Spectral(Box<PoissonSolver>, Box<Solution>),
    Sparse { solver: Box<SparseSolver<f64>>, rhs: Vec<f64>, solution: Vec<f64> },
    Convection(Box<ConvectionSolver>, Box<Solution>),
    Read(Box<Problem>),
}

impl Problem {
    fn named(name: &str) -> Outcome<Self> {
        let spectral = |mesh: Mesh, order: usize| {
            // The command counts this as reading.
            mesh.split_simplices()?;
            Ok(Self::Spectral(Box::new(Poisson::on(&mesh).order(order))))
        };
        match name.split_once(':').unwrap_or((name, "")) {
            ("lshape3d", _) => spectral(Mesh::l_shape_3d(24)?, 7),
            ("read", file) => Ok(Self::Reading(file.into())),
            ("convection", _) => {
                Ok(Self::Convection(BoundaryLayer::new(0.01), Mesh::channel()?.refined(4)?))
            }
            ("stencil", _) => {
                let problem = gallery::seven_point(100)?;
                Ok(Self::sparse(problem.matrix, problem.rhs))
            }
            (path, order) if path.ends_with(".msh") => spectral(read_gmsh(path)?, order.parse()?),
            (path, rhs) => {
                let matrix = MatrixMarket::read(path)?.to_sparse()?;
                let rhs = match rhs {
                    "" => vec![1.0; matrix.row_count()],
                    rhs => MatrixMarket::read(rhs)?.to_array()?.column(0).to_vec(),
                };
                Ok(Self::sparse(matrix, rhs))
            }
        }
    }

    /// Both vectors are the caller's, and exist before set-up.
    fn sparse(matrix: SparseMatrix<f64>, rhs: Vec<f64>) -> Self {
        Self::Sparse { guess: vec![0.0; rhs.len()], matrix, rhs }
    }

    fn solved(self) -> Solved {
        match self {
            Self::Spectral(settings) => {
                let mut solver = Box::new(settings.build().expect("the problem is sound"));
                let solution = solver.solve(|_| 1.0).expect("it converges");
                Solved::Spectral(solver, Box::new(solution))
            }
            Self::Sparse { matrix, rhs, mut guess } => {
                let mut solver = SparseSolver::new(matrix).expect("the matrix is sound");
                solver.solve(&rhs, &mut guess).expect("it converges");
                Solved::Sparse { solver: Box::new(solver), rhs, solution: guess }
            }
            Self::Convection(problem, mesh) => {
                let mut solver = Box::new(problem.on(&mesh).build().expect("the problem is sound"));
                let solution = solver.solve(|point| problem.source(point)).expect("it converges");
                Solved::Convection(solver, Box::new(solution))
            }
            Self::Reading(file) => {
                Solved::Read(Box::new(Self::named(&file).expect("the file is sound")))
            }
        }
    }

    fn seconds(&self, pool: &ThreadPool) -> f64 {
        let (problem, started) = (self.clone(), Instant::now());
        let _solved = pool.install(|| problem.solved());
        started.elapsed().as_secs_f64()
    }
}

/// What the outermost loops of one caller cost, in nanoseconds.
#[derive(Clone, Copy, Default)]
struct Cost {
    serial_before: u64,
    elapsed: u64,
    work: u64,
}

fn list_loops(stretches: &[Stretch], callers: Vec<String>) {
    let cores = CORES[CORES.len() - 1];
    let (ends, mut callers) = (schedule::ends(stretches, cores), callers.into_iter());
    let (mut costs, mut depth, mut forked) = (BTreeMap::<String, Cost>::new(), 0, 0);
    let mut serial = 0;
    for (index, stretch) in stretches.iter().enumerate() {
        serial +=
            if depth == 0 && stretch.end != Some(Event::Resume) { stretch.nanoseconds } else { 0 };
        if matches!(stretch.end, Some(Event::Detach | Event::Resume)) {
            continue;
        }
        forked = if depth == 0 { index } else { forked };
        depth = depth + i32::from(stretch.end == Some(Event::Fork))
            - i32::from(stretch.end == Some(Event::Join));
        if depth == 0 {
            let tasks =
                stretches[forked..=index].iter().filter(|it| it.end == Some(Event::Fork)).count()
                    + 1;
            let caller = callers.next().unwrap_or("the end".into());
            let cost = costs.entry(format!("{tasks:5}  {caller}")).or_default();
            cost.serial_before += std::mem::take(&mut serial);
            cost.elapsed += ends[forked..=index].iter().max().map_or(0, |end| end - ends[forked]);
            cost.work += stretches[forked + 1..=index].iter().map(|it| it.nanoseconds).sum::<u64>();
        }
    }
    let mut costs = Vec::from_iter(costs);
    costs.sort_by_key(|(_, it)| std::cmp::Reverse(it.serial_before + it.elapsed));
    println!("    ms: serial before a loop, the loop on {cores} cores and on one; its tasks");
    for (caller, Cost { serial_before, elapsed, work }) in costs.into_iter().take(32) {
        let [serial, elapsed, work] = [serial_before, elapsed, work].map(|it| it as f64 / 1e6);
        println!("    {serial:6.2} {elapsed:6.2} {work:7.1} {caller}");
    }
}

fn main() -> Outcome<()> {
    let (flags, mut names): (Vec<_>, Vec<_>) =
        std::env::args().skip(1).partition(|word| word.starts_with('-'));
    if names.is_empty() {
        names = vec!["lshape3d".into(), "stencil".into()];
    }
    let [one, two] = [1, 2].map(|count| ThreadPoolBuilder::new().num_threads(count).build());
    let (one, two) = (one?, two?);
    for name in names {
        let problem = Problem::named(&name)?;
        if flags.iter().any(|flag| flag == RECORD) {
            return Ok(one.install(|| recording::print_stretches(|| problem.solved()))?);
        }
        let stretches =
            recording::medians(Command::new(std::env::current_exe()?).args([RECORD, &name]))?;
        let work: u64 = stretches.iter().map(|it| it.nanoseconds).sum();
        let gains = CORES.map(|cores| {
            let elapsed = schedule::ends(&stretches, cores)[stretches.len() - 1];
            format!("{:.2} on {cores}", work as f64 / elapsed as f64)
        });
        let rounds = [(); 5].map(|()| [&one, &two].map(|pool| problem.seconds(pool)));
        let [alone, shared] =
            [0, 1].map(|at| rounds.iter().map(|it| it[at]).fold(f64::INFINITY, f64::min));
        println!(
            "{name}: {:.3} s of tasks gain {}; real runs: {alone:.3} s, and {:.2} on 2",
            work as f64 / 1e9,
            gains.join(", "),
            alone / shared
        );
        if flags.iter().any(|flag| flag == "--loops") {
            // A mesh keeps some of what its first set-up finds.
            let problem = Problem::named(&name)?;
            let callers = one.install(|| recording::callers(|| std::mem::forget(problem.solved())));
            list_loops(&stretches, callers);
        }
    }
    Ok(())
}
