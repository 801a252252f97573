//! Classical coarsening, the sweeps that smooth it, and the choice between the coarsenings.

use std::sync::Arc;

use proptest::prelude::*;
use schwarz_mg::gallery::FivePoint;
use schwarz_mg::hierarchy::{Classical, Splitting};
use schwarz_mg::linalg::{Colouring, DistributedMatrix, Half, SplitMatrix, random, vector};
use schwarz_mg::*;

use crate::matrices::*;
use crate::samples::*;

/// The count, once the error is known to be small.
pub fn count(solver: &mut SparseSolver<f64>, matrix: &Matrix) -> usize {
    let (exact, mut x) = (random::vector::<f64>(matrix.size(), 5), vec![0.0; matrix.size()]);
    let report = solver.solve(&times(matrix, &exact), &mut x).unwrap();
    assert!(gap(&x, &exact) < 1e-4, "{:e} after {report}", gap(&x, &exact));
    report.iterations
}

fn classical() -> SparseSolverBuilder<f64> {
    SparseSolver::builder().coarse_space(CoarseSpace::Classical)
}

/// Each unknown in turn, with the newest values of the others.
fn naive_sweep(matrix: &Matrix, rows: impl Iterator<Item = usize>, b: &[f64], x: &mut [f64]) {
    rows.for_each(|row| x[row] += (b[row] - matrix.row(row).dot(x)) / matrix.entry(row, row));
}

/// Five points with random weights, on lines of 17 unknowns.
fn on_grid(size: usize, seed: u64) -> Matrix {
    let edges =
        grid_edges(17).into_iter().filter(|it| it.1 < size).flat_map(|(i, j, _)| [(i, j), (j, i)]);
    let couplings = edges.map(|(i, j)| (i, j, -random::uniform::<f64>(seed, i * size + j).abs()));
    summed(size, couplings.chain((0..size).map(|row| (row, row, 4.0))))
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn sweeps_match_their_naive_twins_and_yield_the_residual(size in 1..300usize, seed: u64, blocks in 1..6usize, colours in 1..6usize, is_symmetric: bool, is_on_grid: bool) {
        let given = if is_on_grid { on_grid(size, seed) } else { m_matrix(size, seed) };
        let mirrored = given.triplets().filter(|_| is_symmetric).map(|it| (it.column as usize, it.row as usize, it.value));
        let matrix = summed(size, given.triplets().map(|it| (it.row as usize, it.column as usize, it.value)).chain(mirrored));
        let colouring = Colouring::new(&matrix, blocks, colours);
        let split = SplitMatrix::<f64>::new(&DistributedMatrix::whole(matrix.clone()), &colouring, 1.0);
        let (b, [mut x, mut r, mut twin, mut expected]) = (random::vector(size, 1), [(); 4].map(|()| vec![0.0; size]));
        prop_assert!(gap(&times(&split, &b), &times(&matrix, &b)) < 1e-13);
        split.apply_adjoint(&b, &mut r).unwrap();
        prop_assert!(gap(&r, &times(&matrix.transpose(), &b)) < 1e-13);
        split.sweep_forward(Some(&b), &mut x, &mut r).unwrap();
        matrix.residual(&b, &x, &mut expected).unwrap();
        prop_assert!(r.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12));
        split.sweep_backward(&b, &mut x, &mut r).unwrap();
        let mut order = Vec::from_iter(0..size);
        order.sort_by_key(|&row| colouring.of_row(row as u32));
        naive_sweep(&matrix, order.iter().chain(order.iter().rev()).copied(), &b, &mut twin);
        prop_assert!(blocks > colours || gap(&x, &twin) < 1e-13);
        for half in [Half::Lower, Half::Upper] {
            // Each solve with a triangle is a sweep from zero.
            let (c, mut solved, mut adjoint) = (random::vector::<f64>(size, 2), vec![0.0; size], vec![0.0; size]);
            match half {
                Half::Lower => split.sweep_forward(Some(&b), &mut solved, &mut r).unwrap(),
                Half::Upper => split.sweep_backward(&b, &mut solved, &mut r).unwrap(),
            }
            split.add_adjoint_solution(half, &mut c.clone(), &mut adjoint).unwrap();
            prop_assert!((vector::dot(&c, &solved) - vector::dot(&adjoint, &b)).abs() < 1e-12 * vector::norm(&solved) * vector::norm(&c));
        }
    }

    #[test]
    fn interpolation_is_a_short_mean_that_keeps_constants(side in 4..40usize, seed: u64, is_aggressive: bool) {
        let edges = grid_edges(side).into_iter().map(|(i, j, _)| (i, j, 30f64.powf(random::uniform::<f64>(seed, i + j))));
        let matrix = DistributedMatrix::whole(laplacian(side * side, &Vec::from_iter(edges), &[]));
        let settings = if is_aggressive { Classical::AGGRESSIVE } else { Classical::WIDE };
        let weights: Arc<Matrix> = Splitting::default().interpolation(&matrix, &[], settings).unwrap().0.own_block().clone();
        prop_assert!(10 * weights.column_count() <= 7 * side * side);
        for row in (0..side * side).map(|row| weights.row(row)) {
            prop_assert!(row.values.len() <= 4 && row.values.iter().all(|&it| it > 0.0) && (row.total() - 1.0).abs() < 1e-14);
        }
    }
}

#[test]
fn the_defaults_take_few_iterations_on_hard_scalar_problems_of_any_size() {
    for side in [70, 260] {
        for (name, matrix, most) in [
            ("rough", rough(side, 1), 25),
            ("slanted", slanted(side), 30),
            ("slanted, with small positive couplings", slanted_by(0.6, side), 22),
            ("vortex", vortex(side), 25),
        ] {
            let mut solver = SparseSolver::new(&matrix).unwrap();
            let count = count(&mut solver, &matrix);
            assert!(
                count <= most && solver.warnings().is_empty() && solver.levels().len() > 1,
                "{name}, {side}: {count}"
            );
        }
    }
}

#[test]
fn the_cycle_is_symmetric_has_a_true_adjoint_and_is_the_same_on_any_threads() {
    for (matrix, cycle) in
        [(rough(200, 2), Some(Cycle::V)), (slanted(200), Some(Cycle::W)), (vortex(200), None)]
    {
        let settings = cycle
            .map_or(classical(), |it| classical().cycle(it))
            .smoothing_steps(2)
            .precision(Precision::Double);
        let [x, y] = [1, 2].map(|seed| random::vector::<f64>(matrix.size(), seed));
        let applied = || solved(settings.build(&matrix).unwrap().preconditioner().unwrap(), &x);
        let (of_x, mut of_y) = (on_threads(1, applied), vec![0.0; y.len()]);
        assert!(on_threads(3, applied) == of_x);
        let mut solver = settings.build(&matrix).unwrap();
        assert_eq!(
            solver.levels().iter().any(|it| it.method.contains("visited twice")),
            cycle.is_none()
        );
        assert_eq!(solver.preconditioner().unwrap().is_symmetric(), matrix.is_symmetric());
        solver.preconditioner().unwrap().apply_adjoint(&y, &mut of_y).unwrap();
        assert!(
            (vector::dot(&y, &of_x) - vector::dot(&of_y, &x)).abs() < 1e-9 * vector::dot(&x, &of_x)
        );
    }
}

#[test]
fn new_values_keep_the_coarse_unknowns() {
    let sizes =
        |solver: &SparseSolver<f64>| Vec::from_iter(solver.levels().iter().map(|it| it.unknowns));
    let (first, mut solver) = (rough(90, 1), classical().build(rough(90, 1)).unwrap());
    let factor = |node: u32| 1.0 + 0.3 * random::uniform::<f64>(9, node as usize);
    let edges = first.triplets().filter(|it| it.row < it.column);
    let edges = edges.map(|it| (it.row as usize, it.column as usize, -it.value * factor(it.row)));
    let (before, second) =
        (sizes(&solver), laplacian(8100, &Vec::from_iter(edges), &Vec::from_iter(0..90)));
    solver.update_values(&second).unwrap();
    assert!(sizes(&solver) == before && before != sizes(&classical().build(&second).unwrap()));
    assert!(count(&mut solver, &second) <= 25);
}

#[test]
fn classical_coarsening_takes_any_schwarz_smoother_and_any_sign() {
    let matrix = slanted(60);
    for settings in [
        classical().subdomains(6).schwarz(Variant::Ras),
        classical().local_solver(LocalSolver::Exact),
    ] {
        let count = count(&mut settings.build(&matrix).unwrap(), &matrix);
        assert!(count <= 30, "{count}");
    }
    let counts = [1.0, -1e-30]
        .map(|factor| matrix.rounded::<f64>(factor))
        .map(|it| count(&mut classical().build(&it).unwrap(), &it));
    assert!(counts[0].abs_diff(counts[1]) <= 2, "{counts:?}");
}

#[test]
fn a_scattered_numbering_costs_nothing_and_stays_the_users() {
    let ordered = FivePoint::new(150).problem().unwrap().matrix;
    let matrix = shuffled(&ordered);
    let mut solver = SparseSolver::new(&matrix).unwrap();
    assert!(
        count(&mut solver, &matrix)
            <= 3 + count(&mut SparseSolver::new(&ordered).unwrap(), &ordered)
    );
    for matrix in [matrix.clone(), matrix.rounded(3.0)] {
        solver.update_values(&matrix).unwrap();
        let (exact, cycle) =
            (random::vector::<f64>(matrix.size(), 1), solver.preconditioner().unwrap());
        assert!(cycle.is_symmetric() && gap(&solved(cycle, &times(&matrix, &exact)), &exact) < 0.3);
    }
    assert!(matches!(solver.update_values(&ordered), Err(Error::PatternChanged)));
}

#[test]
fn a_solid_gets_its_block_size_from_the_matrix_and_its_motions_from_points() {
    for (side, axes) in [(70, 2), (14, 3)] {
        let (matrix, points) = truss(side, axes);
        let settings = SparseSolver::builder();
        let [mut found, mut given, mut turning] = [
            settings.clone(),
            settings.clone().block_size(axes),
            settings.clone().rigid_motions(points.clone()),
        ]
        .map(|it| it.build(&matrix).unwrap());
        assert_eq!(found.levels(), given.levels());
        let counts = [&mut found, &mut given, &mut turning].map(|solver| count(solver, &matrix));
        assert!(counts[2] < counts[0] && counts[2] <= 20, "{counts:?}");
        assert!(settings.rigid_motions(points[1..].to_vec()).build(&matrix).is_err());
    }
}

#[test]
fn a_slow_coarsening_is_left_after_a_few_iterations() {
    // Too few of its rows are rough for the choice to see them.
    let (side, smooth, hard) = (240, FivePoint::new(240).problem().unwrap().matrix, rough(70, 4));
    let edges = |matrix: &Matrix, first: usize| {
        Vec::from_iter(
            matrix
                .triplets()
                .map(|it| (first + it.row as usize, first + it.column as usize, it.value)),
        )
    };
    let matrix =
        summed(side * side + hard.size(), [edges(&smooth, 0), edges(&hard, side * side)].concat());
    let mut solver = SparseSolver::new(&matrix).unwrap();
    let report = solver.solve(&vec![1.0; matrix.size()], &mut vec![0.0; matrix.size()]).unwrap();
    assert!(
        matches!(&solver.warnings()[..], [Warning::Escalated(first)] if first.iterations <= 25),
        "{:?}",
        solver.warnings()
    );
    assert!(report.iterations <= 50, "{report}");
}
