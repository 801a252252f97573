//! Iterating allocates nothing. The count is global, so this executable holds only one test.

use std::alloc::System;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use schwarz_mg::cycle::Progress;
use schwarz_mg::smoother::Patches;
use schwarz_mg::{Cycle, Krylov, Mesh, Method, Poisson, Precision};
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

use samples::{Listing, Warp};

#[expect(dead_code, reason = "the other tests use the rest")]
#[path = "suite/samples.rs"]
mod samples;

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn allocations() -> usize {
    ALLOCATOR.stats().allocations + ALLOCATOR.stats().reallocations
}

/// An observer that notes the allocations so far after each iteration.
fn counting(counts: &Arc<Mutex<Vec<usize>>>) -> impl FnMut(Progress) -> ControlFlow<()> + use<> {
    let counts = counts.clone();
    move |_| {
        counts.lock().unwrap().push(allocations());
        ControlFlow::Continue(())
    }
}

#[test]
fn iterating_allocates_nothing() {
    let (flat, solid, bent) =
        (Mesh::l_shape(64).unwrap(), Mesh::l_shape_3d(12).unwrap(), Mesh::kershaw(6).unwrap());
    let layers: Warp = |[x, y, z]| [x, y.powi(3), z.powi(3)];
    let [thin, slivers] =
        [Listing::turned(3, 6, 8, layers, 1, |_| true), Listing::simplices(2, 10, 3, layers)]
            .map(|it| it.mesh());
    let with = |method| Krylov::new().method(method);
    for settings in [
        Poisson::on(&flat).order(6),
        Poisson::on(&flat).order(1).krylov(with(Method::Richardson)),
        Poisson::on(&flat)
            .order(2)
            .patches(Patches::Blocks { side: 4, overlap: 1 })
            .krylov(with(Method::Bicgstab).tolerance(1e-12)),
        Poisson::on(&solid)
            .cycle(Cycle::W)
            .precision(Precision::Double)
            .krylov(Krylov::new().restart(2)),
        Poisson::on(&thin).order(3),
        Poisson::on(&slivers).order(3),
        Poisson::on(&bent).cycle(Cycle::F).krylov(with(Method::Gmres)),
    ] {
        let mut solver = settings.build().unwrap();
        // Threads allocate once, the first time that they steal work or multiply matrices.
        solver.solve(|_| 1.0).unwrap();
        let counts = Arc::new(Mutex::new(Vec::with_capacity(1000)));
        solver.observe(counting(&counts));
        solver.solve(|point| point.x).unwrap();
        let counts = counts.lock().unwrap();
        assert!(
            counts.len() >= 3 && counts.iter().all(|&count| count == counts[0]),
            "{settings:?}: {counts:?}"
        );
    }

    let problem = schwarz_mg::gallery::FivePoint::new(120).wind([10.0, 20.0]).problem().unwrap();
    let builder = schwarz_mg::SparseSolver::builder;
    for settings in [
        builder(),
        builder().coarse_space(schwarz_mg::CoarseSpace::Classical).smoothing_steps(2),
        builder()
            .subdomains(9)
            .coarse_space(schwarz_mg::CoarseSpace::None)
            .precision(Precision::Single),
        builder()
            .subdomains(9)
            .schwarz(schwarz_mg::Variant::Multiplicative)
            .coarse_space(schwarz_mg::CoarseSpace::Unity),
    ] {
        let mut solver = settings.build(&problem.matrix).unwrap();
        let counts = Arc::new(Mutex::new(Vec::with_capacity(1000)));
        solver.observe(counting(&counts));
        solver.solve(&problem.rhs, &mut vec![0.0; problem.rhs.len()]).unwrap();
        let counts = counts.lock().unwrap();
        assert!(
            counts.len() >= 3 && counts.iter().all(|&count| count == counts[0]),
            "{settings:?}: {counts:?}"
        );
    }
}
