//! Laplacians of graphs: with hubs, with leaves, and in pieces.

use schwarz_mg::linalg::random;
use schwarz_mg::*;

use crate::coarsening::count;
use crate::matrices::*;
use crate::samples::*;

#[test]
fn hubs_cost_few_iterations_and_small_levels() {
    for (links, seed) in [(2, 1), (5, 2)] {
        let matrix = laplacian(20_000, &network(20_000, links, seed), &Vec::from_iter(0..2000));
        let mut solver = SparseSolver::new(&matrix).unwrap();
        assert!(count(&mut solver, &matrix) <= 25 && solver.warnings().is_empty());
        assert!(solver.levels().iter().map(|level| level.unknowns).sum::<usize>() < 50_000);
    }
}

#[test]
fn a_random_graph_without_hubs_is_a_network_too() {
    let edge = |at: usize| (at / 4, random::bits(3, at) as usize % 8000, 1.0);
    let edges = Vec::from_iter((0..4 * 8000).map(edge).filter(|it| it.0 != it.1));
    let matrix = laplacian(8000, &edges, &Vec::from_iter(0..100));
    let mut solver = SparseSolver::new(&matrix).unwrap();
    assert!(solver.levels()[0].method.contains("Gauss-Seidel"));
    // Aggregates would keep a twelfth of the rows, and couple each to all.
    assert!(solver.levels()[1].unknowns > 8000 / 8, "{:?}", solver.levels());
    assert!(count(&mut solver, &matrix) <= 20 && solver.warnings().is_empty());
}

#[test]
fn trees_and_chains_are_eliminated_exactly() {
    let chain = Vec::from_iter((1..9000).map(|node| (node - 1, node, 1.0)));
    for edges in [chain, network(9000, 1, 3)] {
        let matrix = laplacian(9000, &edges, &[0, 4000]);
        let mut solver =
            SparseSolver::builder().precision(Precision::Double).build(&matrix).unwrap();
        assert!(solver.levels()[0].method.contains("elimination"));
        assert_eq!(count(&mut solver, &matrix), 1);
    }
}

#[test]
fn cg_on_the_schur_complement_follows_the_true_residual() {
    let matrix = laplacian(20_000, &network(20_000, 2, 4), &Vec::from_iter(0..2000));
    let (b, guess) = (random::vector::<f64>(20_000, 1), random::vector::<f64>(20_000, 2));
    let mut solver = SparseSolver::builder().precision(Precision::Double).build(&matrix).unwrap();
    assert!(solver.levels()[..2].iter().all(|level| level.method.contains("elimination")));
    let report = solver.solve(&b, &mut guess.clone()).unwrap();
    for limit in [1, 4] {
        solver.set_stopping(None, Some(limit)).unwrap();
        let mut x = guess.clone();
        assert!(matches!(solver.solve(&b, &mut x), Err(Error::NotConverged(_))));
        let residual = Vec::from_iter(times(&matrix, &x).iter().zip(&b).map(|(ax, b)| b - ax));
        let relative = linalg::vector::norm(&residual) / linalg::vector::norm(&b);
        assert!((relative / report.history[limit] - 1.0).abs() < 1e-6, "{limit}");
    }
}

#[test]
fn an_elimination_of_another_matrix_is_only_a_preconditioner() {
    let edges = network(20_000, 2, 4);
    let [old, new] = [2000, 2100].map(|it| laplacian(20_000, &edges, &Vec::from_iter(0..it)));
    let mut solver = SparseSolver::builder().precision(Precision::Double).build(&old).unwrap();
    let (exact, mut x) = (random::vector::<f64>(20_000, 1), vec![0.0; 20_000]);
    let mut krylov = Krylov::new().build(&new, solver.preconditioner().unwrap()).unwrap();
    krylov.solve(&times(&new, &exact), &mut x).unwrap();
    assert!(gap(&x, &exact) < 1e-4);
}

#[test]
fn each_floating_piece_gets_the_solution_with_zero_mean() {
    let (side, piece) = (150, 30);
    // Strips of a grid. The first is grounded, and the last row is empty.
    let mut edges = grid_edges(side);
    edges.retain(|&(i, j, _)| i / side / piece == j / side / piece);
    let matrix = laplacian(side * side + 1, &edges, &[0, 1, 2]);
    let mut exact = random::vector::<f64>(matrix.size(), 1);
    for values in exact.chunks_mut(side * piece).skip(1) {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter_mut().for_each(|value| *value -= mean);
    }
    let (mut solver, mut x) = (SparseSolver::new(&matrix).unwrap(), vec![1.0; exact.len()]);
    let report = solver.solve(&times(&matrix, &exact), &mut x).unwrap();
    assert!(
        gap(&x, &exact) < 1e-6 && report.iterations <= 20 && solver.warnings().is_empty(),
        "{report}"
    );
}

#[test]
fn islands_are_solved_at_any_size_and_in_any_order() {
    for matrix in [islands(20), islands(160), shuffled(&islands(160))] {
        let (b, mut x) =
            (times(&matrix, &random::vector(matrix.size(), 1)), vec![0.0; matrix.size()]);
        let report = SparseSolver::new(&matrix).unwrap().solve(&b, &mut x).unwrap();
        assert!(report.iterations <= 25 && gap(&times(&matrix, &x), &b) < 1e-8, "{report}");
        assert!(x.iter().all(|value| value.abs() < 3.0));
    }
}

#[test]
fn a_right_hand_side_that_one_piece_cannot_meet_is_refused_with_a_row_of_it() {
    let matrix = shuffled(&islands(160));
    let alone = (0..matrix.size()).find(|&row| matrix.row(row).columns.is_empty()).unwrap();
    let is_pair = |&row: &usize| matches!(*matrix.row(row).columns, [a, b] if matrix.row(a as usize).columns == matrix.row(b as usize).columns);
    let pair = matrix.row((0..matrix.size()).find(is_pair).unwrap()).columns;
    let mut solver = SparseSolver::new(&matrix).unwrap();
    for piece in [&[alone as u32], pair] {
        let mut b = times(&matrix, &random::vector(matrix.size(), 1));
        b[piece[0] as usize] += 1e-2;
        let error = solver.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
        assert!(
            matches!(error, Error::Incompatible { row: Some(row), .. } if piece.contains(&(row as u32))),
            "{error}"
        );
    }
}
