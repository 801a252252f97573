//! Set-up and solve of sparse systems of a million rows, and reading one from a file.

use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use schwarz_mg::gallery::{self, FivePoint};
use schwarz_mg::io::{MatrixMarket, write_matrix};
use schwarz_mg::{CoarseSpace, SparseSolver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_secs(1))
        .configure_from_args();
    let folder = tempfile::tempdir()?;
    for (name, problem) in [
        ("poisson2d", FivePoint::new(1000).problem()?),
        ("poisson3d", gallery::seven_point(100)?),
        ("convdiff2d", FivePoint::new(1000).wind([10.0, 20.0]).problem()?),
    ] {
        let (matrix, b, mut x) = (&problem.matrix, &problem.rhs, problem.rhs.clone());
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat);
        group.bench_function("set-up", |bencher| {
            bencher.iter(|| SparseSolver::new(matrix).unwrap())
        });

        let mut solver = SparseSolver::new(matrix)?;
        group.bench_function("solve", |bencher| {
            bencher.iter(|| {
                x.fill(0.0);
                solver.solve(b, &mut x).unwrap()
            })
        });

        if name != "poisson3d" {
            let mut solver = SparseSolver::builder()
                .subdomains(64)
                .overlap(2)
                .coarse_space(CoarseSpace::None)
                .build(matrix)?;
            let ras = solver.preconditioner().ok_or("the rows were permuted")?;
            group.bench_function("exact-ras", |bencher| {
                bencher.iter(|| ras.apply(b, &mut x).unwrap())
            });
        }

        let path = folder.path().join(name);
        write_matrix(&path, matrix)?;
        let read = || MatrixMarket::read(&path).unwrap().to_sparse::<f64>().unwrap();
        group.bench_function("read", |bencher| bencher.iter(read));
    }
    criterion.final_summary();
    Ok(())
}
