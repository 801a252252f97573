//! The Krylov methods and their stopping rules.

use std::ops::ControlFlow;

use schwarz_mg::cycle::{Error, Norm, Side};
use schwarz_mg::linalg::{
    self, Complex64, Identity, IntoSparse, Scalar, SparseMatrix, random, vector,
};
use schwarz_mg::smoother::Jacobi;
use schwarz_mg::{Krylov, Method, Operator, Preconditioner, Reason, Report, sprs};

use crate::samples::*;

const METHODS: [Method; 4] = [Method::Cg, Method::Gmres, Method::Bicgstab, Method::Richardson];

fn tridiagonal<T: Scalar>(size: usize, [below, on, above]: [T; 3]) -> SparseMatrix<T> {
    let mut entries = sprs::TriMat::new((size, size));
    for row in 0..size {
        entries.add_triplet(row, row, on);
        if row > 0 {
            entries.add_triplet(row, row - 1, below);
            entries.add_triplet(row - 1, row, above);
        }
    }
    entries.to_csr::<usize>().into_sparse().unwrap()
}

fn jacobi<T: Scalar>(a: &SparseMatrix<T>) -> Jacobi<T> {
    Jacobi::new((0..a.size()).map(|row| a.entry(row, row)).collect()).unwrap()
}

fn report(outcome: Result<Report, Error>) -> Report {
    match outcome {
        Ok(report) => report,
        Err(Error::NotConverged(report)) => *report,
        Err(other) => panic!("{other}"),
    }
}

fn assert_solves<T: Scalar<Double = T>>(krylov: &Krylov, a: &SparseMatrix<T>, unit: f64) -> Report {
    let expected: Vec<T> = random::vector::<T>(a.size(), 1).iter().map(|x| x.times(unit)).collect();
    let (b, mut x) = (times(a, &expected), vec![T::zero(); a.size()]);
    let report = krylov.build(a, jacobi(a)).unwrap().solve(&b, &mut x).unwrap();
    let mut r = b.clone();
    a.residual(&b, &x, &mut r).unwrap();
    assert_eq!(report.relative_residual, vector::norm(&r) / vector::norm(&b));
    assert!(report.relative_residual <= 1e-8, "{report}");
    assert_eq!((report.history.len(), report.history[0]), (report.iterations + 1, 1.0));
    report
}

#[test]
fn every_method_solves_real_and_complex_systems_in_any_units() {
    let i = Complex64::i();
    for method in METHODS {
        let krylov = Krylov::new().method(method);
        let counts = [[1.0, 1.0], [1e-100, 1e-100], [1e150, 1e50], [1e-150, 1e200]].map(
            |[entries, solution]| {
                assert_solves(
                    &krylov,
                    &tridiagonal(50, [-entries, 3.0 * entries, -entries]),
                    solution,
                )
                .iterations
            },
        );
        assert!(counts.iter().all(|&count| count == counts[0]), "{method}: {counts:?}");
        assert_solves(&krylov, &tridiagonal(50, [0.5 + i, 4.0 + 0.0 * i, 0.5 - i]), 1.0);
        if method != Method::Cg {
            assert_solves(&krylov, &tridiagonal(50, [i, 3.0 - i, 1.0 + 0.0 * i]), 1.0);
        }
    }
}

#[test]
fn cg_and_gmres_end_within_the_size_of_the_system() {
    let a = tridiagonal(20, [-1.0, 2.0, -1.0]);
    assert!(assert_solves(&Krylov::new(), &a, 1.0).iterations <= 20);
    let full = assert_solves(&Krylov::new().restart(20), &a, 1.0);
    assert!(full.iterations <= 20 && full.history.is_sorted_by(|a, b| a >= b));
    assert!(assert_solves(&Krylov::new().restart(5), &a, 1.0).iterations > 20);
}

#[test]
fn long_gmres_cycles_keep_their_basis_orthogonal() {
    let a = tridiagonal(400, [-1.3, 2.0, -0.7]);
    assert!(assert_solves(&Krylov::new().restart(400).tolerance(1e-12), &a, 1.0).iterations <= 400);
}

/// A different diagonal scaling on every call.
struct Varying(usize, u64);

impl Preconditioner<f64> for Varying {
    fn size(&self) -> usize {
        self.0
    }
    fn apply(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), linalg::Error> {
        self.1 += 1;
        (0..r.len()).for_each(|i| z[i] = r[i] * (1.0 + 0.3 * random::uniform::<f64>(self.1, i)));
        Ok(())
    }
}

#[test]
fn flexible_gmres_tracks_the_true_residual_under_a_varying_preconditioner() {
    let a = tridiagonal(60, [-1.0, 2.5, -0.5]);
    let mut solver = Krylov::new().restart(60).max_iterations(8).build(&a, Varying(60, 0)).unwrap();
    let estimate = std::sync::Arc::new(std::sync::Mutex::new(0.0));
    let seen = estimate.clone();
    solver.observe(move |progress| {
        *seen.lock().unwrap() = progress.relative_residual;
        ControlFlow::Continue(())
    });
    let report = report(solver.solve(&[1.0; 60], &mut [0.0; 60]));
    assert_eq!(
        (report.reason, report.iterations, report.converged),
        (Reason::IterationLimit, 8, false)
    );
    assert!((*estimate.lock().unwrap() / report.relative_residual - 1.0).abs() < 1e-9);
}

#[test]
fn a_guess_is_used_and_a_zero_right_hand_side_gives_zero() {
    let a = tridiagonal(9, [-1.0, 2.0, -1.0]);
    for method in METHODS {
        let mut solver = Krylov::new().method(method).build(&a, jacobi(&a)).unwrap();
        let mut x = [1.0; 9];
        assert_eq!(solver.solve(&times(&a, &x), &mut x).unwrap().iterations, 0);
        assert_eq!((solver.solve(&[0.0; 9], &mut x).unwrap().iterations, x), (0, [0.0; 9]));
    }
}

#[test]
fn each_way_of_failing_has_its_reason() {
    let run = |krylov: Krylov, a: &SparseMatrix<f64>| {
        let mut x = vec![0.0; a.size()];
        let report = report(
            krylov
                .build(a, Identity::new(a.size()))
                .unwrap()
                .solve(&random::vector(a.size(), 2), &mut x),
        );
        assert!(x.iter().chain(&report.history).all(|value| value.is_finite()));
        report
    };
    let (laplacian, indefinite) =
        (tridiagonal(30, [-1.0, 2.0, -1.0]), tridiagonal(30, [-1.0, 0.5, -1.0]));
    for method in [Method::Cg, Method::Gmres, Method::Bicgstab] {
        let report = run(Krylov::new().method(method).tolerance(1e-19), &laplacian);
        assert!(
            report.reason == Reason::RoundingLevel && !report.converged && report.iterations < 200,
            "{report}"
        );
    }
    assert_eq!(run(Krylov::new().method(Method::Cg), &indefinite).reason, Reason::Indefinite);
    assert_eq!(run(Krylov::new().method(Method::Richardson), &laplacian).reason, Reason::Diverged);
    assert_eq!(
        run(Krylov::new().method(Method::Gmres), &tridiagonal(2, [-1.0, 1.0, -1.0])).reason,
        Reason::Stagnated
    );
    let handed_over = run(Krylov::new(), &indefinite);
    assert_eq!((handed_over.method, handed_over.reason), (Method::Gmres, Reason::Converged));

    let mut solver = Krylov::new().build(&laplacian, Identity::new(30)).unwrap();
    solver.observe(|progress| {
        if progress.iterations == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    let stopped = report(solver.solve(&[1.0; 30], &mut [0.0; 30]));
    assert_eq!((stopped.reason, stopped.iterations), (Reason::Stopped, 3));
}

#[test]
fn a_stall_at_rounding_level_passes_only_under_the_default_tolerance() {
    let size = 200_000;
    let a = tridiagonal(size, [-1.0, 2.0, -1.0]);
    let b: Vec<f64> = random::vector::<f64>(size, 1).iter().map(|noise| 2.0 + noise).collect();
    for (krylov, is_accepted) in [(Krylov::new(), true), (Krylov::new().tolerance(1e-8), false)] {
        let outcome = krylov
            .build(&a, linalg::Direct::new(&a).unwrap())
            .unwrap()
            .solve(&b, &mut vec![0.0; size]);
        assert_eq!(outcome.is_ok(), is_accepted);
        let report = report(outcome);
        assert!(report.reason == Reason::RoundingLevel && report.iterations < 8, "{report}");
    }
}

#[test]
fn the_left_side_tests_the_preconditioned_residual() {
    let a = tridiagonal(40, [-1.0, 3.0, -0.5]);
    let report = assert_solves(&Krylov::new().side(Side::Left).tolerance(1e-9), &a, 1.0);
    assert_eq!(report.norm, Norm::PreconditionedResidual);
    assert!(matches!(
        Krylov::new().side(Side::Left).build(&a, Varying(40, 0)),
        Err(Error::VaryingPreconditioner)
    ));
}

#[test]
fn bad_settings_and_bad_vectors_are_refused() {
    let (symmetric, unsymmetric) =
        (tridiagonal(4, [-1.0, 2.0, -1.0]), tridiagonal(4, [-1.0, 2.0, 0.0]));
    let cg = Krylov::new().method(Method::Cg);
    assert!(matches!(cg.build(&unsymmetric, Identity::new(4)), Err(Error::UnsymmetricOperator)));
    assert!(matches!(cg.build(&symmetric, Varying(4, 0)), Err(Error::UnsymmetricPreconditioner)));
    assert!(matches!(
        cg.clone().restart(5).build(&symmetric, Identity::new(4)),
        Err(Error::OnlyForGmres { .. })
    ));
    assert!(matches!(
        cg.clone().tolerance(f64::NAN).build(&symmetric, Identity::new(4)),
        Err(Error::Tolerance(_))
    ));
    assert!(matches!(cg.build(&symmetric, Identity::new(5)), Err(Error::Linalg(_))));
    let mut solver = cg.build(&symmetric, Identity::new(4)).unwrap();
    assert!(matches!(solver.solve(&[1.0; 3], &mut [0.0; 4]), Err(Error::Linalg(_))));
    assert!(matches!(
        solver.solve(&[1.0, f64::NAN, 0.0, 0.0], &mut [0.0; 4]),
        Err(Error::NotFinite { index: 1, .. })
    ));
    assert!(matches!(
        solver.solve(&[1.0; 4], &mut [0.0, 0.0, f64::INFINITY, 0.0]),
        Err(Error::NotFinite { index: 2, .. })
    ));
}
