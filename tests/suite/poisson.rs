//! Whole solves of the Poisson problem.

use std::f64::consts::PI;

use schwarz_mg::hierarchy::{Prolongation, Simd};
use schwarz_mg::linalg::Direct;
use schwarz_mg::smoother::{Jacobi, Patches, Relaxation};
use schwarz_mg::{
    Error, Krylov, LocalSolver, Mesh, Method, Point, Poisson, PoissonSolver, Precision, Solution,
    Variant, Weights,
};

use crate::samples::*;

fn unit_source(settings: Poisson) -> Solution {
    settings.build().unwrap().solve(|_| 1.0).unwrap()
}

fn tight() -> Krylov {
    Krylov::new().tolerance(1e-12)
}

#[test]
fn integrals_match_independently_computed_values() {
    for (mesh, order, unknowns, integral) in [
        (Mesh::l_shape(16), 5, 4641, 1.3377458697152e-2),
        (Mesh::l_shape(16), 1, 161, 1.2914844332233e-2),
        (Mesh::l_shape(4), 16, 2945, 1.3379000827328e-2),
        (Mesh::l_shape_3d(4), 4, 1127, 2.9007119335205e-3),
        (Mesh::kershaw(6), 4, 12167, 2.01675902622e-2),
    ] {
        for simd in Simd::available() {
            let solution = unit_source(
                Poisson::on(mesh.as_ref().unwrap()).order(order).simd(simd).krylov(tight()),
            );
            assert_eq!(solution.values().len(), unknowns);
            assert!((solution.integral() / integral - 1.0).abs() < 1e-11, "{solution:?}");
        }
    }
}

#[test]
fn errors_fall_exponentially_with_the_order() {
    for (dimension, degree) in [(2, 1), (2, 3), (3, 1), (3, 2)] {
        let mesh = turned(dimension, 2, degree, BENT, 9);
        let exact =
            |p: Point| [p.x, p.y, p.z][..dimension].iter().map(|x| (PI * x).sin()).product::<f64>();
        let errors = [2, 4, 6, 8, 10].map(|order| {
            let mut solver = Poisson::on(&mesh).order(order).krylov(tight()).build().unwrap();
            let solution = solver.solve(|p| dimension as f64 * PI * PI * exact(p)).unwrap();
            gap(&solution.values().to_vec(), &solver.space().interpolate(exact))
        });
        assert!(
            errors.windows(2).all(|pair| pair[1] < pair[0] / 20.0) && errors[4] < 1e-9,
            "{dimension}D: {errors:?}"
        );
    }
}

#[test]
fn iteration_counts_do_not_grow_with_the_mesh() {
    let families = [
        (Mesh::l_shape(8).unwrap(), 4, 4),
        (Mesh::l_shape(64).unwrap(), 1, 3),
        (Mesh::l_shape_3d(4).unwrap(), 5, 2),
        (Mesh::cube(16).unwrap(), 1, 2),
    ];
    for (mesh, order, refinements) in families {
        let counts: Vec<usize> = (0..=refinements)
            .map(|k| {
                unit_source(Poisson::on(&mesh.refined(k).unwrap()).order(order)).report().iterations
            })
            .collect();
        assert!(
            counts.iter().all(|&count| count <= counts[0] + 1 && count <= 9),
            "{mesh:?}, order {order}: {counts:?}"
        );
    }
}

#[test]
fn each_smoother_takes_the_independently_computed_number_of_iterations() {
    let mesh = Mesh::l_shape(8).unwrap();
    for (variant, weights, overlap, method, counts) in [
        (Variant::Wras, Weights::Smooth, 1, Method::Gmres, [5, 5, 5]),
        (Variant::Wras, Weights::Count, 1, Method::Gmres, [6, 8, 8]),
        (Variant::Wras, Weights::Count, 0, Method::Gmres, [10, 13, 16]),
        (Variant::Wrash, Weights::Count, 1, Method::Cg, [6, 7, 9]),
    ] {
        for (order, expected) in [4, 8, 16].into_iter().zip(counts) {
            let settings = Poisson::on(&mesh)
                .order(order)
                .schwarz(variant)
                .weights(weights)
                .local_solver(LocalSolver::Exact)
                .patches(Patches::Elements { overlap });
            let found =
                unit_source(settings.krylov(Krylov::new().method(method))).report().iterations;
            assert!(found.abs_diff(expected) <= 1, "{variant}, {weights}, order {order}: {found}");
        }
    }
}

#[test]
fn results_have_the_same_bits_on_any_number_of_threads() {
    let curved = turned(2, 5, 2, BENT, 1).refined(3).unwrap();
    for (mesh, order, overlap) in
        [(Mesh::l_shape_3d(12).unwrap(), 4, 1), (curved.clone(), 6, 1), (curved, 3, 2)]
    {
        let [first, others @ ..] = [1, 2, 5].map(|threads| {
            on_threads(threads, || {
                unit_source(Poisson::on(&mesh).order(order).patches(Patches::Elements { overlap }))
            })
        });
        for other in others {
            assert!(
                other.values() == first.values()
                    && other.report().history == first.report().history
            );
        }
    }
}

#[test]
fn the_unit_of_length_does_not_matter() {
    let units: [(f64, Warp); 3] = [
        (1.0, BENT),
        (1e-50, |at| BENT(at).map(|x| 1e-50 * x)),
        (1e50, |at| BENT(at).map(|x| 1e50 * x)),
    ];
    for (dimension, degree) in [(2, 1), (3, 1), (3, 2)] {
        let [plain, scaled @ ..] = units.map(|(unit, warp)| {
            let solution = unit_source(Poisson::on(&turned(dimension, 3, degree, warp, 1)));
            (solution.integral() / unit.powi(dimension as i32 + 2), solution.report().iterations)
        });
        for (integral, iterations) in scaled {
            assert!((integral / plain.0 - 1.0).abs() < 1e-9 && iterations == plain.1);
        }
    }
}

#[test]
fn single_precision_costs_no_iterations_on_the_l() {
    let mesh = Mesh::l_shape(32).unwrap();
    let [single, double] = [Precision::Single, Precision::Double]
        .map(|precision| unit_source(Poisson::on(&mesh).order(6).precision(precision)));
    assert_eq!(single.report().iterations, double.report().iterations);
}

#[test]
fn levels_without_unknowns_are_left_out() {
    assert_eq!(unit_source(Poisson::on(&Mesh::l_shape(2).unwrap()).order(1)).integral(), 0.0);
    let mut solver = Poisson::on(&Mesh::l_shape_3d(2).unwrap()).order(4).build().unwrap();
    assert_eq!(solver.levels().iter().filter_map(|level| level.order).collect::<Vec<_>>(), [4, 2]);
    assert!(solver.solve(|_| 1.0).unwrap().integral() > 0.0);
}

#[test]
fn each_part_of_the_cycle_can_be_replaced() {
    let mesh = Mesh::l_shape(8).unwrap();
    let mut solver = Poisson::on(&mesh)
        .order(2)
        .smoother(|operator| {
            Ok(Relaxation::builder()
                .steps(3)
                .build(operator, Jacobi::new(operator.diagonal().unwrap())?)?)
        })
        .transfer(|fine, coarse| Ok(Prolongation::new(fine, coarse)?))
        .coarse_solver(|operator| Ok(Direct::new(&operator.assemble()?)?))
        .build()
        .unwrap();
    assert!(solver.levels().iter().all(|level| level.method == "the user's own"));
    assert!((solver.solve(|_| 1.0).unwrap().integral() / 1.3315419346956e-2 - 1.0).abs() < 1e-9);
}

#[test]
fn bad_problems_and_settings_get_typed_errors() {
    fn is_send<T: Send>() {}
    is_send::<PoissonSolver>();
    let mesh = Mesh::l_shape(4).unwrap();
    let refusal = |settings: Poisson| {
        settings.build().and_then(|mut solver| solver.solve(|p| 1.0 / (p.x - 0.25))).unwrap_err()
    };
    assert!(
        matches!(refusal(Poisson::on(&mesh)), Error::Hierarchy(schwarz_mg::hierarchy::Error::Value { point, .. }) if point.x == 0.25)
    );
    assert!(matches!(refusal(Poisson::on(&mesh).order(0)), Error::Hierarchy(_)));
    assert!(matches!(refusal(Poisson::on(&mesh).order(17)), Error::Hierarchy(_)));
    assert!(matches!(
        refusal(Poisson::on(&mesh).coarse_orders([2, 3])),
        Error::CoarseOrders { previous: 2, found: 3 }
    ));
    assert!(matches!(refusal(Poisson::on(&mesh).smoothing_steps(0)), Error::Smoother(_)));
    assert!(matches!(
        refusal(Poisson::on(&mesh).max_levels(1).smoothing_steps(2)),
        Error::Inapplicable { .. }
    ));
    assert!(matches!(
        refusal(Poisson::on(&mesh).schwarz(Variant::Wras).krylov(Krylov::new().method(Method::Cg))),
        Error::Cycle(_)
    ));
    assert!(matches!(refusal(Poisson::on(&mesh.refined(12).unwrap()).order(16)), Error::Linalg(_)));
    let stopped =
        Poisson::on(&mesh).krylov(Krylov::new().max_iterations(1)).build().unwrap().solve(|_| 1.0);
    assert!(matches!(stopped, Err(Error::NotConverged(report)) if report.iterations == 1));
}
