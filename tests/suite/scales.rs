//! Rows and coefficients of very different size hide no error.

use proptest::prelude::*;
use schwarz_mg::gallery::FivePoint;
use schwarz_mg::linalg::{self, Identity, random};
use schwarz_mg::smoother::Jacobi;
use schwarz_mg::*;

use crate::samples::*;

const SIDE: usize = 64;

fn is_on_rim(row: usize) -> bool {
    [row % SIDE, row / SIDE].iter().any(|&at| at == 0 || at == SIDE - 1)
}

fn smooth_values() -> Vec<f64> {
    let value = |[x, y]: [f64; 2]| 1.0 + x + 16.0 * x * (1.0 - x) * y * (1.0 - y);
    let place = |row: usize| [row % SIDE, row / SIDE].map(|at| at as f64 / (SIDE - 1) as f64);
    (0..SIDE * SIDE).map(|row| value(place(row))).collect()
}

fn changed(
    matrix: &SparseMatrix<f64>,
    change: impl Fn(usize, usize, f64) -> f64 + Sync,
) -> SparseMatrix<f64> {
    SparseMatrix::from_rows(matrix.size(), matrix.size(), |row, entries| {
        let all = matrix
            .row(row)
            .entries()
            .map(|(column, value)| (column as u32, change(row, column, value)));
        entries.extend(all.filter(|entry| entry.1 != 0.0));
    })
}

fn laplacian() -> SparseMatrix<f64> {
    FivePoint::new(SIDE).problem().unwrap().matrix
}

fn with_penalty(penalty: f64) -> SparseMatrix<f64> {
    changed(&laplacian(), |row, column, value| {
        value + penalty * f64::from(row == column && is_on_rim(row))
    })
}

fn with_identity_rows(k: f64) -> SparseMatrix<f64> {
    changed(
        &laplacian(),
        |row, column, value| if is_on_rim(row) { f64::from(row == column) } else { k * value },
    )
}

#[test]
fn rows_that_fix_a_value_change_neither_the_answer_nor_the_method() {
    let penalties = [1e6, 1e10, 1e30, -1e30, 1e200].map(with_penalty);
    let identities = [1e-12, 1e-60, 1.0, 1e12, -4096.0].map(with_identity_rows);
    for (case, matrix) in penalties.iter().chain(&identities).enumerate() {
        let (exact, mut x) = (smooth_values(), vec![0.0; SIDE * SIDE]);
        let mut solver = SparseSolver::new(matrix).unwrap();
        let report = solver.solve(&times(matrix, &exact), &mut x).unwrap();
        assert!(gap(&x, &exact) < 1e-6, "{case}: {report}");
        assert!(report.method == Method::Cg && report.iterations <= 15, "{case}: {report}");
        assert!(solver.levels().len() > 1 && solver.precision() == Precision::Single);
        assert_eq!(report.history.last(), Some(&report.relative_residual));

        // As in a time step: other boundary values, from the last solution.
        let later: Vec<f64> = exact.iter().map(|value| value * value).collect();
        solver.solve(&times(matrix, &later), &mut x).unwrap();
        assert!(gap(&x, &later) < 1e-6, "{case}");
    }
}

#[test]
fn new_values_may_fix_other_rows() {
    let (exact, mut solver) = (smooth_values(), SparseSolver::new(laplacian()).unwrap());
    for matrix in [with_penalty(1e30), laplacian()] {
        solver.update_values(&matrix).unwrap();
        let mut x = vec![0.0; exact.len()];
        let report = solver.solve(&times(&matrix, &exact), &mut x).unwrap();
        assert!(gap(&x, &exact) < 1e-6 && report.iterations <= 15, "{report}");
    }
}

/// An operator that tells nothing of its rows.
struct Opaque(SparseMatrix<f64>);

impl Operator<f64> for Opaque {
    fn size(&self) -> usize {
        self.0.size()
    }
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), linalg::Error> {
        self.0.apply(x, y)
    }
    fn is_symmetric(&self) -> bool {
        self.0.is_symmetric()
    }
}

#[test]
fn every_method_sees_past_a_penalty_in_a_users_operator() {
    let (matrix, exact) = (with_penalty(1e12), smooth_values());
    for method in [Method::Cg, Method::Gmres, Method::Bicgstab] {
        let (jacobi, mut x) = (Jacobi::new(matrix.diagonal()).unwrap(), vec![0.0; exact.len()]);
        let settings = Krylov::new().method(method).max_iterations(5000);
        let mut solver = settings.build(Opaque(matrix.clone()), jacobi).unwrap();
        let report = solver.solve(&times(&matrix, &exact), &mut x).unwrap();
        assert!(gap(&x, &exact) < 1e-5 && report.scaled_residual.unwrap() < 4e-7, "{report}");
    }
}

#[test]
fn rows_of_like_size_have_no_scaled_residual() {
    let (matrix, mut x) = (laplacian(), vec![0.0; SIDE * SIDE]);
    let mut solver = Krylov::new().build(&matrix, Identity::new(x.len())).unwrap();
    assert_eq!(solver.solve(&smooth_values(), &mut x).unwrap().scaled_residual, None);
}

proptest! {
    #![proptest_config(cases(40))]

    #[test]
    fn scaling_rows_never_makes_a_wrong_answer_converged(
        seed in 0u64..1 << 20,
        decades in 1u64..30,
        one_in in prop::sample::select(&[1u64, 10, 500][..]),
        wind in prop::sample::select(&[0.0, 30.0][..]),
        choice in 0usize..5,
    ) {
        let scale = |row: usize| {
            let is_scaled = random::bits(seed + 1, row).is_multiple_of(one_in);
            10f64.powi(((random::bits(seed, row) % (2 * decades + 1)) as i32 - decades as i32) * i32::from(is_scaled))
        };
        let plain = FivePoint::new(SIDE).wind([wind, 0.0]).problem().unwrap().matrix;
        let (matrix, exact) = (changed(&plain, |row, _, value| scale(row) * value), smooth_values());
        let (settings, limited) = (SparseSolver::builder(), Krylov::new().max_iterations(150));
        let settings = match choice {
            0 => settings,
            1 => settings.subdomains(4).coarse_space(CoarseSpace::None),
            2 => settings.local_solver(LocalSolver::Ilu(1)).krylov(limited.method(Method::Bicgstab)),
            3 => settings.subdomains(4).coarse_space(CoarseSpace::Unity).krylov(limited),
            _ => settings.subdomains(2).overlap(8).coarse_space(CoarseSpace::None).krylov(limited.method(Method::Richardson)),
        };
        let mut x = vec![0.0; exact.len()];
        let outcome = settings.build(&matrix).and_then(|mut solver| solver.solve(&times(&matrix, &exact), &mut x));
        match outcome {
            Ok(report) => prop_assert!(gap(&x, &exact) < 1e-5, "{report}: {}", gap(&x, &exact)),
            // These two end in exact local solves, which the scaling does not touch.
            Err(error) => prop_assert!(choice > 1, "{error}"),
        }
    }
}

fn arch(p: Point) -> f64 {
    1.0 + 4.0 * p.x * (1.0 - p.x)
}

fn assert_exact(solution: Result<Solution, Error>, exact: impl Fn(Point) -> f64 + Sync, case: f64) {
    let solution = solution.unwrap_or_else(|error| panic!("{case:e}: {error}"));
    let (error, report) = (solution.error(exact).unwrap().max, solution.report());
    assert!(error < 1e-6 && report.iterations <= 30, "{case:e}: {error:e}, {report}");
}

#[test]
fn a_robin_coefficient_of_any_size_gives_the_exact_solution() {
    for alpha in [1e-100, 1e-12, 1e-5, 1.0, 1e4, 1e8, 1e12, 1e20, 1e30, 1e100] {
        for mesh in [Mesh::square(16).unwrap(), turned(3, 3, 1, FLAT, 1)] {
            // The flux balances the source, so a tiny α alone decides the constant.
            let exact = move |p: Point| arch(p) - f64::from(alpha < 1e-8);
            let data = move |p: Point| alpha * exact(p) - 4.0;
            let settings = Poisson::on(&mesh).robin(
                "all",
                move |p| alpha * f64::from(p.x.fract() == 0.0),
                move |p| data(p) * f64::from(p.x.fract() == 0.0),
            );
            assert_exact(settings.build().unwrap().solve(|_| 8.0), exact, alpha);
        }
    }
}

#[test]
fn a_penalty_with_zero_data_is_a_dirichlet_condition() {
    for alpha in [1e10, 1e30, 1e100] {
        let settings = Poisson::on(&Mesh::square(16).unwrap());
        let ends = ["left", "right"]
            .into_iter()
            .fold(settings, |it, side| it.robin(side, move |_| alpha, |_| 0.0));
        assert_exact(ends.build().unwrap().solve(|_| 8.0), |p| arch(p) - 1.0, alpha);
    }
}

#[test]
fn a_reaction_of_any_size_gives_the_exact_solution() {
    let (mesh, wave) = (Mesh::square(16).unwrap(), |p: Point| p.x * p.x * (3.0 - 2.0 * p.x) - 0.5);
    for c in [1e-100, 1e-20, 1e-9, 1e-4, 1.0, 1e4, 1e5, 1e6, 1e8, 1e20, 1e100] {
        let everywhere = Poisson::on(&mesh).reaction(move |_| c).neumann("all", |_| 0.0);
        let mut solver = everywhere.build().unwrap();
        assert_exact(solver.solve(|p| c * wave(p) + 12.0 * p.x - 6.0), wave, c);
        assert!((solver.solve(|_| 1.0).unwrap().integral() * c - 1.0).abs() < 1e-7, "{c:e}");

        for edge in [0.5, 0.47] {
            let partly = move |p: Point| c * f64::from(p.x > edge);
            let mut solver =
                Poisson::on(&mesh).reaction(partly).dirichlet("all", arch).build().unwrap();
            assert_exact(solver.solve(|p| partly(p) * arch(p) + 8.0), arch, c);
        }
    }
}

#[test]
fn a_diffusion_of_any_size_gives_the_exact_solution() {
    for k in [1e-100, 1e-30, 1e-12, 1e12, 1e30, 1e100] {
        let settings = Poisson::on(&Mesh::square(16).unwrap()).dirichlet("all", arch);
        assert_exact(
            settings.clone().diffusion(move |_| k).build().unwrap().solve(|_| 8.0 * k),
            arch,
            k,
        );
        let layers = move |p: Point| if p.y > 0.5 { k } else { 1.0 };
        assert_exact(
            settings.diffusion(layers).build().unwrap().solve(|p| 8.0 * layers(p)),
            arch,
            k,
        );
    }
}

#[test]
fn linear_elements_take_the_same_ranges() {
    let (mesh, line) = (Mesh::channel().unwrap().refined(1).unwrap(), |p: Point| p.x - 1.0);
    for alpha in [1e-100, 1e-12, 1e10, 1e30] {
        for speed in [0.0, 3.0].into_iter().filter(|&speed| speed == 0.0 || alpha > 1.0) {
            let settings = Convection::on(&mesh)
                .velocity(move |_| [speed, 0.0, 0.0])
                .robin("left", move |_| alpha, move |_| -alpha - 1.0)
                .robin("right", move |_| alpha, move |_| alpha + 1.0);
            assert_exact(settings.build().unwrap().solve(|_| speed), line, alpha);
        }
    }
}
