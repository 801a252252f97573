//! The chain of stronger methods reaches its end, or says why not.

use schwarz_mg::gallery::FivePoint;
use schwarz_mg::linalg::random;
use schwarz_mg::*;

use crate::samples::*;

/// The Laplacian, shifted far into its spectrum. No multigrid solves that.
fn waves() -> SparseMatrix<f64> {
    let matrix = FivePoint::new(70).problem().unwrap().matrix;
    SparseMatrix::from_rows(matrix.size(), matrix.size(), |row, entries| {
        entries.extend(matrix.row(row).entries().map(|(column, value)| (column as u32, value)));
        entries.push((row as u32, -0.43 * matrix.entry(row, row)));
    })
}

#[test]
fn no_hint_or_coarse_space_keeps_the_factorisation_from_taking_over() {
    let (matrix, exact) = (waves(), random::vector::<f64>(4900, 1));
    let hinted = SparseSolver::builder().near_null_space([vec![1.0; 4900]]);
    for settings in [hinted.clone(), hinted.block_size(2), SparseSolver::builder().cycle(Cycle::V)]
    {
        let (mut solver, mut x) = (settings.build(&matrix).unwrap(), vec![0.0; 4900]);
        solver.solve(&times(&matrix, &exact), &mut x).unwrap();
        assert!(gap(&x, &exact) < 1e-5);
        assert!(matches!(solver.warnings()[..], [Warning::Escalated(_), ..]));
    }
}

#[test]
fn a_method_that_would_miss_a_given_limit_gives_way_unless_that_is_short() {
    let (matrix, exact) = (waves(), random::vector::<f64>(4900, 1));
    for (limit, is_solved) in [(1000, true), (400, true), (50, false)] {
        let settings =
            SparseSolver::builder().cycle(Cycle::V).krylov(Krylov::new().max_iterations(limit));
        let (mut solver, mut x) = (settings.build(&matrix).unwrap(), vec![0.0; 4900]);
        let outcome = solver.solve(&times(&matrix, &exact), &mut x);
        assert_eq!([outcome.is_ok(), gap(&x, &exact) < 1e-5], [is_solved; 2], "{limit}");
        assert_eq!(solver.warnings().is_empty(), !is_solved);
    }
}

#[test]
fn a_dead_end_names_what_stands_in_the_way() {
    let settings =
        SparseSolver::builder().subdomains(200).overlap(0).local_solver(LocalSolver::Ilu(0));
    let mut solver = settings.krylov(Krylov::new().restart(5)).build(waves()).unwrap();
    let outcome = solver.solve(&random::vector(4900, 1), &mut vec![0.0; 4900]);
    assert!(matches!(outcome, Err(Error::NotConverged(_))));
    let said = solver.warnings().iter().map(Warning::to_string).collect::<String>();
    assert!(said.contains("no stronger method") && said.contains("subdomains"), "{said}");
}

#[test]
fn a_set_up_that_breaks_down_passes_to_the_next_method() {
    // Smoothing the coarse functions divides by this diagonal, and overflows.
    let plain = FivePoint::new(70).problem().unwrap().matrix;
    let matrix = SparseMatrix::from_rows(4900, 4900, |row, entries| {
        let others = plain.row(row).entries().filter(|&(column, _)| column != row);
        entries.extend(others.map(|(column, _)| (column as u32, -1e10)));
        entries.push((row as u32, if row % 2 == 0 { 1e11 } else { 1e-300 }));
    });
    let settings = SparseSolver::builder().near_null_space([vec![1.0; 4900]]);
    let (mut solver, mut x) = (settings.build(&matrix).unwrap(), vec![0.0; 4900]);
    let exact = random::vector(4900, 1);
    solver.solve(&times(&matrix, &exact), &mut x).unwrap();
    assert!(gap(&x, &exact) < 1e-5);
    assert!(
        matches!(solver.warnings()[..], [Warning::SetUpFailed { .. }, ..]),
        "{:?}",
        solver.warnings()
    );
}

#[test]
fn a_large_residual_is_never_called_rounding() {
    let matrix =
        SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &[0.1, 0.3, 0.7, 2.1]).unwrap();
    let mut solver = Krylov::new().build(&matrix, linalg::Identity::new(2)).unwrap();
    let Err(cycle::Error::NotConverged(report)) = solver.solve(&[1.0, 0.0], &mut [3e17, -1e17])
    else {
        panic!("there is no solution")
    };
    assert!(report.relative_residual > 0.1 && report.reason != Reason::RoundingLevel, "{report}");
}
