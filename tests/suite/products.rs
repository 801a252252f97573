//! Transposes, Galerkin products and the test of symmetry, against their definitions.

use proptest::prelude::*;
use schwarz_mg::hierarchy::{CoarseFunctions, Elimination};
use schwarz_mg::linalg::{ColumnNodes, DistributedMatrix, Fill, PackedMatrix, random};
use schwarz_mg::*;

use crate::matrices::*;
use crate::samples::*;

/// Each row has up to `longest` entries, and may have none.
fn scattered(size: usize, width: usize, longest: u64, seed: u64) -> Matrix {
    Matrix::from_rows(size, width, |row, entries| {
        let column = |at: u64| (random::bits(seed ^ at, row) % width as u64) as u32;
        let length = random::bits(!seed, row) % (longest + 1);
        entries.extend((0..length).map(|at| (column(at), random::uniform::<f64>(at, row))));
    })
}

fn edges(matrix: &Matrix) -> Vec<Edge> {
    matrix.triplets().map(|it| (it.row as usize, it.column as usize, it.value)).collect()
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn a_transpose_has_the_mirrored_entries(size in 1..5000usize, width in 1..5000usize, longest in 1..16u64, seed: u64) {
        let matrix = scattered(size, width, longest, seed);
        let mut expected = Vec::from_iter(edges(&matrix).into_iter().map(|(i, j, value)| (j, i, value)));
        expected.sort_by_key(|it| (it.0, it.1));
        prop_assert!(edges(&matrix.transpose()) == expected);
    }

    #[test]
    fn packed_rows_multiply_as_plain_ones_with_columns_near_or_far(size in 1..3000usize, bits in 0..19u32, longest in 1..16u64, seed: u64) {
        for width in [1 << bits, (1 << 16) + 1, 1 << 17] {
            let matrix = DistributedMatrix::whole(scattered(size, width, longest, seed));
            let (x, mut y) = (random::vector(width, 1), vec![0.0; size]);
            PackedMatrix::<f64>::new(&matrix, 1.0).add_product(&x, &mut y).unwrap();
            for (row, found) in y.into_iter().enumerate() {
                prop_assert!((found - matrix.own_block().row(row).dot(&x)).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn a_galerkin_product_applies_its_three_factors(size in 1..300usize, width in 1..100usize, longest in 1..3u64, seed: u64) {
        let (matrix, functions) = (m_matrix(size, seed), scattered(size, width, longest, seed));
        let ([restriction, coarse], x) = (matrix.galerkin(&functions, Fill::Exact), random::vector(width, 1));
        prop_assert!(gap(&times(&coarse, &x), &times(&restriction, &times(&matrix, &times(&functions, &x)))) < 1e-13);
    }

    #[test]
    fn products_by_nodes_match_those_by_entries(size in 1..200usize, seed: u64, widest in 2..7usize) {
        let nodes = Vec::from_iter((0..20).flat_map(|node| vec![node; widest - node as usize % 2]));
        let functions = Matrix::from_rows(size, nodes.len(), |row, entries| {
            entries.extend((0..5).map(|at| ((random::bits(at, row) % nodes.len() as u64) as u32, random::uniform::<f64>(at, row))));
        });
        let (matrix, by_nodes, x) = (m_matrix(size, seed), ColumnNodes::new(&nodes).unwrap(), random::vector(nodes.len(), 2));
        let [found, expected] = [by_nodes.galerkin(&matrix, &functions), matrix.galerkin(&functions, Fill::Exact)];
        prop_assert!(found[0] == expected[0] && gap(&times(&found[1], &x), &times(&expected[1], &x)) < 1e-13);
        let (factors, values) = (random::vector::<f64>(size, 3), times(&functions, &x));
        let image = times(&matrix, &values);
        let expected = Vec::from_iter((0..size).map(|row| values[row] + factors[row] * image[row]));
        prop_assert!(gap(&times(&by_nodes.smoothed(&factors, &matrix, &functions), &x), &expected) < 1e-13);
    }

    #[test]
    fn the_schur_complement_is_the_galerkin_product_of_its_functions(size in 20..3000usize, links in 1..4usize, seed: u64) {
        let matrix = DistributedMatrix::whole(laplacian(size, &network(size, links, seed >> 1), &[0, 7]));
        let elimination = Elimination::new(&matrix).unwrap().unwrap();
        let (functions, complement) = CoarseFunctions::with_complement(&elimination, &matrix).unwrap();
        let (mut transfer, x) = (functions.transfer::<f64>(), random::vector(complement.size(), 1));
        let (mut fine, mut expected) = (vec![0.0; size], vec![0.0; x.len()]);
        transfer.prolong_and_add(&x, &mut fine).unwrap();
        let image = times(&**matrix.own_block(), &fine);
        transfer.restrict(&image, &mut expected).unwrap();
        prop_assert!(gap(&times(&**complement.own_block(), &x), &expected) < 1e-12);
        // The equations of the eliminated unknowns hold.
        prop_assert!(gap(&elimination.remaining(&image), &expected) < 1e-12);
    }

    #[test]
    fn one_entry_without_its_mirror_image_breaks_the_symmetry(size in 3..3000usize, seed: u64, place: prop::sample::Index) {
        let symmetric = edges(&laplacian(size, &network(size, 2, seed >> 1), &[]));
        let changed = |more: &[Edge]| summed(size, symmetric.iter().chain(more).copied()).is_symmetric();
        let (row, value) = (place.index(size), 1e-3);
        let [next, last] = [1, 2].map(|step| (row + step) % size);
        prop_assert!(changed(&[]) && changed(&[(row, next, value), (next, row, value)]));
        prop_assert!(changed(&[(row, next, 1e-17)]) && !changed(&[(row, next, value)]));
        prop_assert!(!changed(&[(row, next, value), (next, row, -value)]));
        // Each row and each column changes by the same sum.
        prop_assert!(!changed(&[(row, next, value), (next, last, value), (last, row, value)]));
    }
}

#[test]
fn sampling_keeps_each_row_sum_and_the_mean_coupling_in_each_direction() {
    let (size, weak) = (40_000, [(1, -1e-4), (2, -3e-3), (3, 2e-2), (4, -1e-2), (5, -3e-2)]);
    let matrix = Matrix::from_rows(size, size, |row, entries| {
        let stencil = [(0, 1.0), (6, -0.5)].into_iter().chain(weak);
        entries.extend(stencil.map(|(step, value)| (((row + step) % size) as u32, value)));
    });
    let identity = Matrix::from_rows(size, size, |row, entries| entries.push((row as u32, 1.0)));
    let [_, sampled] = matrix.galerkin(&identity, Fill::Sampled);
    assert!(sampled.entry_count() < 4 * size);
    let ones = vec![1.0; size];
    assert!(gap(&times(&sampled, &ones), &times(&matrix, &ones)) < 1e-14);
    assert!((0..size).all(|row| sampled.entry(row, (row + 6) % size) == -0.5));
    for (step, value) in weak {
        let sum: f64 = (0..size).map(|row| sampled.entry(row, (row + step) % size)).sum();
        let deviation = (0.04 * f64::abs(value) / size as f64).sqrt();
        assert!((sum / size as f64 - value).abs() < 4.0 * deviation, "{step}");
    }
}
