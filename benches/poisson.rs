//! The operator, the smoother, a cycle and a solve, in unknowns a second.
//!
//!     cargo bench --bench poisson

use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use schwarz_mg::hierarchy::{Laplacian, Real, Simd, Space};
use schwarz_mg::linalg::random;
use schwarz_mg::smoother::ElementSchwarz;
use schwarz_mg::{Error, Mesh, Operator, Poisson, Preconditioner};

struct Case {
    name: &'static str,
    mesh: Mesh,
    order: usize,
}

fn measure<T: Real>(
    criterion: &mut Criterion,
    group: &str,
    id: BenchmarkId,
    size: usize,
    mut work: impl FnMut(&[T], &mut [T]),
) {
    let (x, mut y) = (random::vector(size, 1), random::vector(size, 2));
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Elements(size as u64));
    group.bench_function(id, |bencher| bencher.iter(|| work(&x, &mut y)));
}

fn kernels<T: Real>(
    criterion: &mut Criterion,
    prefix: &str,
    name: &str,
    space: &Space,
) -> Result<(), Error> {
    let id = || BenchmarkId::new(name, format!("{}/{}", std::any::type_name::<T>(), space.simd()));
    let operator = Laplacian::<T>::new(space)?;
    measure(criterion, &format!("{prefix}operator"), id(), operator.size(), |x, y| {
        operator.apply(x, y).unwrap()
    });
    let mut schwarz = ElementSchwarz::new().build(&operator)?;
    measure(criterion, &format!("{prefix}smoother"), id(), operator.size(), |x, y| {
        schwarz.apply(x, y).unwrap()
    });
    Ok(())
}

fn main() -> Result<(), Error> {
    let second = Duration::from_secs(1);
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(second / 2)
        .measurement_time(2 * second)
        .configure_from_args();
    for Case { name, mesh, order } in [
        Case { name: "lshape-8", mesh: Mesh::l_shape(192)?, order: 8 },
        Case { name: "lshape-1", mesh: Mesh::l_shape(1536)?, order: 1 },
        Case { name: "lshape3d-7", mesh: Mesh::l_shape_3d(24)?, order: 7 },
        Case { name: "kershaw-7", mesh: Mesh::kershaw(12)?, order: 7 },
    ] {
        let mut solver = Poisson::on(&mesh).order(order).build()?;
        let (space, load) = (solver.space().clone(), solver.load(|_| 1.0)?);
        kernels::<f32>(&mut criterion, "", name, &space)?;
        kernels::<f64>(&mut criterion, "", name, &space)?;
        let id = BenchmarkId::from_parameter(name);
        measure(&mut criterion, "cycle", id.clone(), load.len(), |r, z| {
            solver.preconditioner().apply(r, z).unwrap()
        });
        measure(&mut criterion, "solve", id, load.len(), |_, x| {
            x.fill(0.0);
            solver.solve_system(&load, x).unwrap();
        });
    }
    // These fit the cache, so a kernel that has lost its SIMD shows as a wide set that is no faster.
    for simd in Simd::available() {
        for (name, mesh) in [("cube-7", Mesh::cube(4)?), ("kershaw-7", Mesh::kershaw(6)?)] {
            kernels::<f32>(
                &mut criterion,
                "in-cache-",
                name,
                &Space::new(&mesh, 7)?.with_simd(simd),
            )?;
        }
    }
    criterion.final_summary();
    Ok(())
}
