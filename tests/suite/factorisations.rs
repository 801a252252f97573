//! Exact and incomplete factorisations.

use proptest::prelude::*;
use schwarz_mg::gallery::{self, FivePoint};
use schwarz_mg::linalg::{Analysis, BlockIlu, Direct, Error, Ilu, random};
use schwarz_mg::{Complex64, SparseMatrix};

use crate::samples::*;

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn with_all_fill_every_factorisation_is_exact(seed in 0u64..1000, nodes in 1usize..15) {
        let (size, analysis) = (3 * nodes, &mut Analysis::default());
        let (matrix, x) = (m_matrix(size, seed), random::vector::<f64>(size, seed));
        let b = times(&matrix, &x);
        for found in [
            solved(&mut Direct::new(&matrix).unwrap(), &b),
            solved(&mut Ilu::with_level(&matrix, size, analysis).unwrap(), &b),
            solved(&mut Ilu::with_threshold(&matrix, 0.0, size).unwrap(), &b),
            solved(&mut BlockIlu::with_level(&matrix, 3, size, analysis).unwrap(), &b),
        ] {
            prop_assert!(gap(&found, &x) < 1e-10);
        }
    }

    #[test]
    fn the_product_of_ilu_zero_equals_the_matrix_on_its_pattern(seed in 0u64..1000, size in 2usize..20) {
        let matrix = m_matrix(size, seed);
        let mut ilu = Ilu::<f64>::with_level(&matrix, 0, &mut Analysis::default()).unwrap();
        let unit = |j: usize| (0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>();
        let columns: Vec<Vec<f64>> = (0..size).map(|j| solved(&mut ilu, &unit(j))).collect();
        let inverse = SparseMatrix::from_rows(size, size, |i, entries| entries.extend((0..size).map(|j| (j as u32, columns[j][i]))));
        let mut product = Direct::new(&inverse).unwrap();
        for entry in matrix.triplets() {
            prop_assert!((solved(&mut product, &unit(entry.column as usize))[entry.row as usize] - entry.value).abs() < 1e-9);
        }
    }
}

#[test]
fn exact_solves_hold_in_each_field_and_precision() {
    let waves = gallery::helmholtz(30, 10.0).unwrap().matrix;
    let x = random::vector::<Complex64>(961, 1);
    assert!(gap(&solved(&mut Direct::new(&waves).unwrap(), &times(&waves, &x)), &x) < 1e-11);
    for stencil in [
        FivePoint::new(70),
        FivePoint::new(70).wind([50.0, -20.0]),
        FivePoint::new(70).reaction(-300.0),
    ] {
        let (matrix, x) = (stencil.problem().unwrap().matrix, random::vector::<f64>(4900, 2));
        assert!(gap(&solved(&mut Direct::new(&matrix).unwrap(), &times(&matrix, &x)), &x) < 1e-10);
        assert!(
            gap(
                &solved(&mut Direct::<f32>::new(&matrix).unwrap(), &converted(&times(&matrix, &x))),
                &x
            ) < 1e-3
        );
    }
}

#[test]
fn the_ordering_keeps_the_fill_far_below_the_band() {
    let factor = Direct::<f64>::new(&FivePoint::new(100).problem().unwrap().matrix).unwrap();
    assert!(factor.entry_count().unwrap() < 100 * 100 * 100 / 3);
}

#[test]
fn a_singular_matrix_is_an_error() {
    for values in [[1.0, -1.0, -1.0, 1.0], [0.1, 0.2, 0.3, 0.6], [0.0; 4]] {
        let matrix = SparseMatrix::from_csr(2, &[0, 2, 4], &[0, 1, 0, 1], &values).unwrap();
        assert!(matches!(Direct::<f64>::new(&matrix), Err(Error::Singular)));
    }
}

#[test]
fn dominant_matrices_fill_like_symmetric_ones_and_have_an_adjoint() {
    let [plain, windy] = [FivePoint::new(60), FivePoint::new(60).wind([30.0, -9.0])]
        .map(|stencil| stencil.problem().unwrap().matrix);
    let [cholesky, lu] =
        [&plain, &windy].map(|matrix| Direct::<f64>::new(matrix).unwrap().entry_count().unwrap());
    assert!(lu < cholesky * 9 / 4, "{lu} against {cholesky}");

    let matrix = windy.map(|value| Complex64::new(0.6, 0.8) * value);
    let (x, mut found) = (random::vector::<Complex64>(3600, 1), vec![Complex64::default(); 3600]);
    let b = times(&matrix.adjoint(), &x);
    schwarz_mg::Preconditioner::apply_adjoint(&mut Direct::new(&matrix).unwrap(), &b, &mut found)
        .unwrap();
    assert!(gap(&found, &x) < 1e-11);
}

#[test]
fn incomplete_factors_of_many_rows_solve_a_banded_matrix_and_its_adjoint() {
    const SIZE: usize = 10_000;
    // Inside three bands there is no fill, and the rows depend on each other in short chains.
    let band = |skew: f64| {
        SparseMatrix::from_rows(SIZE, SIZE, |row, entries| {
            let link = |low: usize| random::uniform::<Complex64>(1, low);
            entries.extend(row.checked_sub(7).map(|low| (low as u32, link(low).conj() * skew)));
            entries.push((row as u32, Complex64::from(5.0)));
            entries.extend((row + 7 < SIZE).then(|| (row as u32 + 7, link(row))));
        })
    };
    for matrix in [band(1.0), band(0.3)] {
        let mut ilu = Ilu::with_level(&matrix, 0, &mut Analysis::default()).unwrap();
        let [x, mut found] = [2, 3].map(|seed| random::vector::<Complex64>(SIZE, seed));
        assert!(gap(&solved(&mut ilu, &times(&matrix, &x)), &x) < 1e-13);
        let b = times(&matrix.adjoint(), &x);
        schwarz_mg::Preconditioner::apply_adjoint(&mut ilu, &b, &mut found).unwrap();
        assert!(gap(&found, &x) < 1e-13);
    }
}

#[test]
fn packed_products_match_those_by_rows() {
    use schwarz_mg::Operator;
    use schwarz_mg::linalg::{DistributedMatrix, PackedMatrix};
    // Some rows are empty, and some far longer than their neighbours.
    let ragged = SparseMatrix::from_rows(4101, 4101, |row, entries| {
        let length = if row % 97 == 0 { 300 } else { row % 5 };
        entries.extend((0..length).map(|k| {
            ((random::bits(k as u64, row) % 4101) as u32, random::uniform::<f64>(k as u64, row))
        }));
    });
    // Symmetric on five diagonals, but for a stray entry, a missing one and one that is off by a little.
    let nearly_symmetric = SparseMatrix::from_rows(9000, 9000, |row, entries| {
        let columns = [-1500, -7, 0, 7, 1500].map(|offset| row.wrapping_add_signed(offset));
        for column in columns.into_iter().filter(|&it| it < 9000 && (row, it) != (3100, 3093)) {
            let value = random::uniform::<f64>(row.abs_diff(column) as u64, row.min(column));
            entries.push((column as u32, value + if row == 4200 { 1e-9 } else { 0.0 }));
        }
        entries.extend((row == 5300).then_some((5302, 1.0)));
    });
    let [still, windy] =
        [[0.0; 2], [5.0, 1.0]].map(|wind| FivePoint::new(70).wind(wind).problem().unwrap().matrix);
    for matrix in [ragged, m_matrix(3, 1), nearly_symmetric, still, windy] {
        let packed = PackedMatrix::<f64>::new(&DistributedMatrix::whole(matrix.clone()), 1.0);
        let [x, mut found] = [1, 2].map(|seed| random::vector(matrix.row_count(), seed));
        assert!(gap(&times(&packed, &x), &times(&matrix, &x)) < 1e-14);
        packed.apply_adjoint(&x, &mut found).unwrap();
        assert!(gap(&found, &times(&matrix.adjoint(), &x)) < 1e-14);
    }
}

#[test]
fn triplets_in_any_order_give_the_rows_of_their_sums() {
    use schwarz_mg::SparseMatrix;
    use schwarz_mg::linalg::Error;
    let (size, count) = (50, 40_000);
    let (rows, columns): (Vec<usize>, Vec<usize>) =
        (0..count).map(|at| (at * 7 % (size - 1), at * at % 31)).unzip();
    let values = Vec::from_iter((0..count).map(|at| (at % 5) as f64));
    let mut dense = vec![[0.0; 31]; size];
    (0..count).for_each(|at| dense[rows[at]][columns[at]] += values[at]);
    let matrix = SparseMatrix::from_triplets(size, 31, &rows, &columns, &values).unwrap();
    assert_eq!(matrix.rows().len(), size);
    for (row, expected) in matrix.rows().zip(dense) {
        let mut found = [0.0; 31];
        row.columns.iter().zip(row.values).for_each(|(&at, &value)| found[at as usize] = value);
        assert!(found == expected && row.columns.is_sorted_by(|a, b| a < b));
    }
    let of =
        |row: usize, values: &[f64]| SparseMatrix::from_triplets(2, 2, &[0, row], &[0, 0], values);
    assert!(matches!(of(2, &[1.0; 2]), Err(Error::IndexOutOfRange { index: 2, size: 2 })));
    assert!(matches!(of(0, &[f64::MAX; 2]), Err(Error::EntryNotFinite { .. })));
    assert!(of(1, &[1.0]).is_err());
    assert_eq!(SparseMatrix::<f64>::from_triplets(3, 2, &[], &[], &[]).unwrap().rows().len(), 3);
}
