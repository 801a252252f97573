//! Saddle points, preconditioned by fields.

use schwarz_mg::*;

use crate::coarsening::count;
use crate::matrices::*;

fn is_by_fields(solver: &SparseSolver<f64>) -> bool {
    solver.levels()[0].method.contains("fields") && solver.warnings().is_empty()
}

#[test]
fn the_fields_of_stokes_and_darcy_are_found_wherever_their_rows_stand() {
    for matrix in [flow(90, 1.0, 0.0), shuffled(&flow(100, 1.0, 0.0)), flow(90, 0.0, 0.0)] {
        let mut solver = SparseSolver::new(&matrix).unwrap();
        let count = count(&mut solver, &matrix);
        assert!(is_by_fields(&solver) && !solver.has_matched_rows() && count <= 70, "{count}");
    }
}

#[test]
fn rows_at_walls_do_not_make_a_laplacian_a_mass_matrix() {
    for (every, is_mass) in [(2, false), (1, true)] {
        // A chain that is held at three of five nodes, or at all.
        let held = Vec::from_iter((0..5000).filter(|node| node % 5 % every == 0));
        let edges = Vec::from_iter((1..5000).map(|node| (node - 1, node, 1.0)));
        let matrix = linalg::DistributedMatrix::whole(laplacian(5000, &edges, &held));
        assert_eq!(schwarz_mg_amg::has_great_row_sums(&matrix, &[false; 5000]).unwrap(), is_mass);
    }
}

#[test]
fn given_fields_serve_where_the_diagonal_has_no_zeros() {
    let (matrix, marks) = (flow(50, 1.0, 0.01), (0..7500).map(|row| row % 3 == 2));
    let settings = SparseSolver::builder().second_field(marks);
    let mut solver = settings.build(&matrix).unwrap();
    assert!(count(&mut solver, &matrix) <= 60 && is_by_fields(&solver));
    solver.update_values(flow(50, 2.0, 0.01)).unwrap();
    assert!(count(&mut solver, &flow(50, 2.0, 0.01)) <= 60);
    assert!(matches!(
        settings.clone().subdomains(4).build(&matrix),
        Err(Error::Inapplicable { .. })
    ));
    assert!(matches!(settings.build(flow(49, 1.0, 0.01)), Err(Error::Linalg(_))));
}

#[test]
fn the_rows_are_matched_if_the_fields_fail() {
    // The first field then has zeros on its diagonal.
    let matrix = flow(30, 1.0, 0.0);
    let mut solver = SparseSolver::builder()
        .second_field((0..2700).map(|row| row % 3 == 0))
        .build(&matrix)
        .unwrap();
    assert!(count(&mut solver, &matrix) <= 3 && solver.has_matched_rows());
    assert!(matches!(solver.warnings()[0], Warning::SetUpFailed { .. }));
}

#[test]
fn the_same_happens_if_they_converge_too_slowly() {
    // A shift makes the first field indefinite.
    let stokes = flow(85, 1.0, 0.0);
    let shift = |row: u32, column: u32| if row == column && row % 3 != 2 { 1.1 } else { 0.0 };
    let entries = stokes
        .triplets()
        .map(|it| (it.row as usize, it.column as usize, it.value - shift(it.row, it.column)));
    let matrix = summed(stokes.size(), entries);
    let mut solver = SparseSolver::new(&matrix).unwrap();
    assert!(is_by_fields(&solver));
    count(&mut solver, &matrix);
    assert!(solver.has_matched_rows() && matches!(solver.warnings()[0], Warning::Escalated(_)));
}
