//! The solver for any matrix: its defaults, and systems on which other solvers have failed.

use schwarz_mg::gallery::{self, FivePoint};
use schwarz_mg::linalg::{Double, random};
use schwarz_mg::ndarray::Array2;
use schwarz_mg::*;

use crate::samples::*;

fn solve<T: Double>(solver: &mut SparseSolver<T>, matrix: &SparseMatrix<T>) -> Report {
    let b = times(matrix, &random::vector(matrix.size(), 5));
    let mut x = vec![T::zero(); b.len()];
    let report = solver.solve(&b, &mut x).unwrap();
    assert!(gap(&times(matrix, &x), &b) <= 1e-8);
    report
}

fn dense<const N: usize>(rows: [[f64; N]; N]) -> SparseMatrix<f64> {
    SparseMatrix::from_rows(N, N, |row, entries| {
        entries.extend((0..).zip(rows[row]).filter(|entry| entry.1 != 0.0))
    })
}

/// The five-point matrix with a natural boundary.
fn floating(side: usize) -> SparseMatrix<f64> {
    let fixed = FivePoint::new(side).problem().unwrap().matrix;
    SparseMatrix::from_rows(fixed.size(), fixed.size(), |row, entries| {
        let degree = fixed.row(row).columns.len() as f64 - 1.0;
        entries.extend(
            fixed
                .row(row)
                .entries()
                .map(|(column, value)| (column as u32, if column == row { degree } else { value })),
        );
    })
}

#[test]
fn default_iteration_counts_stay_level_from_ten_thousand_to_a_million() {
    let flat = [100, 316, 1000].map(|side| FivePoint::new(side).problem().unwrap());
    for problems in [flat, [22, 46, 100].map(|side| gallery::seven_point(side).unwrap())] {
        let counts = problems.map(|problem| {
            SparseSolver::new(problem.matrix)
                .unwrap()
                .solve(&problem.rhs, &mut vec![0.0; problem.rhs.len()])
                .unwrap()
                .iterations
        });
        assert!(
            counts.iter().all(|&count| count.abs_diff(counts[0]) <= 3 && (2..=15).contains(&count)),
            "{counts:?}"
        );
    }
}

#[test]
fn every_combination_of_variant_coarse_space_and_local_solver_converges() {
    use Variant::*;
    let matrix = FivePoint::new(30).wind([10.0, 20.0]).problem().unwrap().matrix;
    for variant in [
        As,
        Ras,
        Ash,
        Wras,
        Wash,
        Wrash,
        Multiplicative,
        SymmetricMultiplicative,
        RestrictedMultiplicative,
    ] {
        for local in [LocalSolver::Exact, LocalSolver::Ilu(1), LocalSolver::ILUT] {
            for space in [CoarseSpace::Unity, CoarseSpace::Aggregation] {
                for mode in [CoarseMode::Additive, CoarseMode::Multiplicative] {
                    let settings = SparseSolver::builder()
                        .subdomains(9)
                        .overlap(1)
                        .schwarz(variant)
                        .local_solver(local);
                    let mut solver = settings
                        .coarse_space(space.clone())
                        .coarse_mode(mode)
                        .build(&matrix)
                        .unwrap();
                    assert!(
                        solve(&mut solver, &matrix).iterations < 45 && solver.levels().len() == 2,
                        "{solver:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn defaults_cope_with_convection_waves_and_scattered_numberings() {
    let plain = FivePoint::new(150).problem().unwrap().matrix;
    let mut order: Vec<u32> = (0..22500).collect();
    order.sort_by_key(|&i| random::bits(1, i as usize));
    let scattered = plain.with_rows(&order).transpose().with_rows(&order);
    let [windy, indefinite] =
        [FivePoint::new(150).wind([1e4, -3e3]), FivePoint::new(150).reaction(-3000.0)]
            .map(|stencil| stencil.problem().unwrap().matrix);
    for (matrix, most) in
        [(scattered, 25), (plain.rounded(-1e-30), 15), (windy, 30), (indefinite, 300)]
    {
        let report = solve(&mut SparseSolver::new(&matrix).unwrap(), &matrix);
        assert!(report.iterations <= most, "{report}");
    }
    let waves = gallery::helmholtz(60, 20.0).unwrap().matrix;
    solve(&mut SparseSolver::builder().subdomains(8).build(&waves).unwrap(), &waves);
}

#[test]
fn results_have_the_same_bits_on_any_number_of_threads() {
    let matrix = gallery::seven_point(40).unwrap().matrix;
    for settings in [
        SparseSolver::builder(),
        SparseSolver::builder()
            .subdomains(40)
            .schwarz(Variant::Multiplicative)
            .coarse_space(CoarseSpace::Unity),
    ] {
        let [one, three] = [1, 3].map(|threads| {
            on_threads(threads, || solve(&mut settings.build(&matrix).unwrap(), &matrix).history)
        });
        assert_eq!(one, three);
    }
}

#[test]
fn new_values_reuse_the_symbolic_work() {
    let [first, second] =
        [0.0, 500.0].map(|k| FivePoint::new(70).reaction(k).problem().unwrap().matrix);
    for settings in [
        SparseSolver::builder(),
        SparseSolver::builder()
            .subdomains(4)
            .local_solver(LocalSolver::Exact)
            .coarse_space(CoarseSpace::Unity),
    ] {
        let mut solver = settings.build(&first).unwrap();
        let analyses = solver.analysis_count();
        solver.update_values(&second).unwrap();
        assert!(matches!(solver.update_values(floating(69)), Err(Error::PatternChanged)));
        solve(&mut solver, &second);
        assert!(analyses > 0 && solver.analysis_count() == analyses);
    }
}

#[test]
fn several_right_hand_sides_each_start_from_their_guess() {
    let matrix = FivePoint::new(20).problem().unwrap().matrix;
    let mut solver =
        SparseSolver::builder().subdomains(4).build(matrix.to_sprs().to_csc().view()).unwrap();
    let (b, mut x) =
        (Array2::from_shape_fn((400, 3), |(i, j)| (i * j) as f64), Array2::zeros((400, 3)));
    assert!(solver.solve_columns(b.view(), x.view_mut()).unwrap()[2].iterations > 0);
    assert!(gap(&times(&matrix, &x.column(2).to_vec()), &b.column(2).to_vec()) <= 1e-8);
    assert!(
        solver
            .solve_columns(b.view(), x.view_mut())
            .unwrap()
            .iter()
            .all(|report| report.iterations == 0)
    );
}

#[test]
fn a_singular_system_gives_the_solution_without_null_part_or_is_refused() {
    for (side, settings) in [
        (10, SparseSolver::builder()),
        (80, SparseSolver::builder()),
        (30, SparseSolver::builder().subdomains(4).coarse_space(CoarseSpace::Unity)),
    ] {
        let matrix = floating(side);
        let (mut solver, mut x) = (settings.build(&matrix).unwrap(), vec![3.0; side * side]);
        let report = solver.solve(&times(&matrix, &random::vector(x.len(), 1)), &mut x).unwrap();
        assert!(
            report.iterations < 30
                && x.iter().sum::<f64>().abs() < 1e-8
                && solver.warnings().is_empty(),
            "{report}"
        );
        assert!(matches!(
            solver.solve(&vec![1.0; x.len()], &mut x),
            Err(Error::Incompatible { .. })
        ));
    }
    let matrix = dense([[4.0, -2.0], [-2.0, 1.0]]);
    let mut x = [0.0; 2];
    SparseSolver::builder()
        .null_space([vec![1.0, 2.0]])
        .build(&matrix)
        .unwrap()
        .solve(&[10.0, -5.0], &mut x)
        .unwrap();
    assert!(gap(&x, &[2.0, -1.0]) < 1e-8);
    assert!(SparseSolver::builder().null_space([vec![1.0, 1.0]]).build(&matrix).is_err());
}

#[test]
fn degenerate_systems_are_solved() {
    let diagonal =
        SparseMatrix::from_rows(50_000, 50_000, |row, entries| entries.push((row as u32, 2.0)));
    let chain = gallery::weighted_example(gallery::WeightedExample::Chain).unwrap().matrix;
    for matrix in [
        dense([[4.0]]),
        dense([[0.0, 1.0], [1.0, 0.0]]),
        diagonal,
        chain.rounded(1e-200),
        chain.rounded(1e200),
    ] {
        for settings in [
            SparseSolver::builder(),
            SparseSolver::builder().subdomains(2),
            SparseSolver::builder().subdomains(9).local_solver(LocalSolver::Ilu(0)),
        ] {
            let (mut solver, expected) =
                (settings.build(&matrix).unwrap(), random::vector::<f64>(matrix.size(), 1));
            let mut x = vec![0.0; matrix.size()];
            solver.solve(&times(&matrix, &expected), &mut x).unwrap();
            assert!(gap(&x, &expected) < 1e-6);
            solver.solve(&vec![0.0; x.len()], &mut x).unwrap();
            assert!(x.iter().all(|&x| x == 0.0));
        }
    }
    assert!(SparseSolver::new(dense([])).unwrap().solve(&[], &mut []).unwrap().converged);
    assert_eq!(
        SparseSolver::builder().subdomains(9).build(&chain).unwrap().warnings(),
        [Warning::SubdomainCount { asked: 9, used: 5 }]
    );
}

#[test]
fn a_singular_subdomain_is_mended_with_a_warning() {
    let matrix = dense([[2.0, 1.0, 0.0], [1.0, 1.0, 1.0], [3.0, 1.0, 1.0]]);
    let mut solver = SparseSolver::builder()
        .subdomains(Subdomains::Partition(vec![0, 1, 1]))
        .overlap(0)
        .build(&matrix)
        .unwrap();
    solve(&mut solver, &matrix);
    assert_eq!(solver.warnings(), [Warning::Mended(vec![1])]);
}

#[test]
fn settings_that_cannot_apply_are_refused() {
    let (matrix, base) = (FivePoint::new(4).problem().unwrap().matrix, SparseSolver::builder);
    for (settings, cause) in [
        (
            base().subdomains(2).schwarz(Variant::Ras).krylov(Krylov::new().method(Method::Cg)),
            "symmetric",
        ),
        (base().subdomains(0), "at least 1"),
        (base().block_size(3), "divisor"),
        (base().block_size(0), "divisor"),
        (base().damping(-1.0), "damping"),
        (base().subdomains(Subdomains::Sets(vec![vec![0, 1]])), "no subdomain"),
        (base().subdomains(Subdomains::Sets(vec![(0..17).collect()])), "out of range"),
        (base().subdomains(Subdomains::Sets(vec![(0..16).collect()])).overlap(1), "overlap"),
        (base().subdomains(Subdomains::Partition(vec![0; 3])), "partition"),
        (
            base().coarse_space(CoarseSpace::None).coarse_mode(CoarseMode::Additive),
            "no coarse space",
        ),
        (base().coarse_space(CoarseSpace::Given(dense([[1.0]]))), "prolongation"),
        (base().near_null_space([vec![f64::NAN; 16]]), "not finite"),
        (base().energy(matrix.clone()).krylov(Krylov::new().method(Method::Cg)), "only to GMRES"),
    ] {
        let message = settings.build(&matrix).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_tolerance_below_rounding_fails_at_once() {
    let matrix = FivePoint::new(20).problem().unwrap().matrix;
    let mut solver = SparseSolver::builder()
        .subdomains(4)
        .krylov(Krylov::new().tolerance(1e-18))
        .build(&matrix)
        .unwrap();
    let Err(Error::NotConverged(report)) = solver.solve(&random::vector(400, 1), &mut [0.0; 400])
    else {
        panic!()
    };
    assert!(report.reason == Reason::RoundingLevel && report.iterations < 100);
}

#[test]
fn a_basis_in_single_precision_costs_gmres_few_iterations() {
    let matrix = FivePoint::new(100).wind([10.0, 20.0]).problem().unwrap().matrix;
    for restart in [20, 300] {
        let [single, double] =
            [schwarz_mg::Precision::Single, schwarz_mg::Precision::Double].map(|precision| {
                let settings = SparseSolver::builder()
                    .subdomains(30)
                    .coarse_space(CoarseSpace::None)
                    .precision(precision);
                let krylov = schwarz_mg::Krylov::new().restart(restart).tolerance(1e-10);
                solve(&mut settings.krylov(krylov).build(&matrix).unwrap(), &matrix).iterations
            });
        assert!(
            single <= double * if restart == 20 { 21 } else { 28 } / 20,
            "{single} against {double}"
        );
    }
}
