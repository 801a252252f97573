//! Own rows in a numbering that scatters neighbours over the ranks.

use schwarz_mg::gallery::FivePoint;
use schwarz_mg::linalg::random;
use schwarz_mg::{CoarseSpace, Communicator, Error, SparseMatrix, SparseSolver};

use crate::systems::{from_own_rows, share};
use crate::{matrices, samples};

pub fn scattered_rows_move_inside_and_keep_their_order_outside(ranks: &Communicator) {
    let matrix = matrices::shuffled(&matrices::rough(150, 1));
    let (size, exact) = (matrix.row_count(), random::vector::<f64>(matrix.row_count(), 1));
    let own = share(size, ranks.rank(), ranks.size());
    let part = |whole: &[f64]| Vec::from_iter(own.iter().map(|&row| whole[row as usize]));
    let mut solver = from_own_rows(SparseSolver::builder(), &matrix, ranks).0;
    let heavier = SparseMatrix::from_rows(size, size, |row, entries| {
        entries.extend(matrix.row(row).entries().map(|(column, value)| (column as u32, value)));
        entries.push((row as u32, 1e-3 * matrix.entry(row, row)));
    });
    for matrix in [&matrix, &heavier] {
        solver.update_values(matrix.with_rows(&own)).unwrap();
        let (b, mut x) = (part(&samples::times(matrix, &exact)), vec![0.0; own.len()]);
        let report = solver.solve(&b, &mut x).unwrap();
        assert!(samples::gap(&x, &part(&exact)) < 1e-4);
        // Where they were given, each product alone would send all own values.
        let bytes_for_a_row = report.traffic.bytes as usize / report.iterations / own.len();
        assert!(bytes_for_a_row < 8, "{report:?}");

        solver.preconditioner().unwrap().apply(&b, &mut x).unwrap();
        let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let exact = part(&exact);
        let cosine = product(&x, &exact) / (product(&x, &x) * product(&exact, &exact)).sqrt();
        assert!(cosine > 0.5, "{cosine}");
    }

    let lonely = size / 2;
    let without = SparseMatrix::from_rows(size, size, |row, entries| {
        let kept = matrix.row(row).entries().filter(|it| row != lonely && it.0 != lonely);
        entries.extend(kept.map(|(column, value)| (column as u32, value)));
    });
    let (mut solver, b) = from_own_rows(SparseSolver::builder(), &without, ranks);
    let refusal = solver.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
    assert!(matches!(refusal, Error::Incompatible { row, .. } if row == Some(lonely)), "{refusal}");
}

pub fn rows_without_an_own_neighbour_are_aggregated(ranks: &Communicator) {
    let grid = FivePoint::new(90).problem().unwrap().matrix;
    // The first rank gets lone nodes from all over the grid.
    let mut order = Vec::from_iter(0..grid.row_count());
    order.sort_by_key(|row| row % 90 % 9 != 4 || row / 90 % 9 != 4);
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&row, place)| places[row] = place);
    let matrix = SparseMatrix::from_rows(order.len(), order.len(), |row, entries| {
        entries
            .extend(grid.row(order[row]).entries().map(|(column, value)| (places[column], value)));
    });
    let settings = SparseSolver::builder().coarse_space(CoarseSpace::Aggregation);
    let [divided, whole] = [ranks.clone(), Communicator::single()].map(|ranks| {
        let (mut solver, b) = from_own_rows(settings.clone(), &matrix, &ranks);
        solver.solve(&b, &mut vec![0.0; b.len()]).unwrap().iterations
    });
    assert!(divided <= whole + 3, "{divided} against {whole}");
}
