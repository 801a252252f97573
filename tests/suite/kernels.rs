//! The matrix-free operator and the transfers against their naive twins.

use proptest::prelude::*;
use schwarz_mg::hierarchy::{Laplacian, MAX_ORDER, Prolongation, Real, Shape, Simd, Space};
use schwarz_mg::linalg::{random, vector};
use schwarz_mg::{Mesh, Operator, Point, Transfer};

use crate::samples::*;

fn assert_operator_matches_its_twin(mesh: &Mesh, order: usize) {
    let space = Space::new(mesh, order).unwrap();
    let x = random::vector::<f64>(space.unknowns(), order as u64);
    let expected = times(&Laplacian::<f64>::new(&space).unwrap().assemble().unwrap(), &x);
    for simd in Simd::available() {
        let space = space.clone().with_simd(simd);
        let double = gap(&times(&Laplacian::<f64>::new(&space).unwrap(), &x), &expected);
        let single =
            gap(&times(&Laplacian::<f32>::new(&space).unwrap(), &converted(&x)), &expected);
        assert!(double < 1e-13 && single < 2e-6, "{space:?} on {simd}: {double:e}, {single:e}");
    }
}

#[test]
fn each_kind_of_geometry_is_detected() {
    for dimension in [2, 3] {
        let shapes = every_shape(dimension, 3).map(|mesh| mesh.shape());
        assert_eq!(shapes, [Shape::Box, Shape::Affine, Shape::Multilinear, Shape::Pointwise]);
        assert_eq!(turned(dimension, 3, 3, STRETCHED, 1).shape(), Shape::Box);
    }
}

#[test]
fn fast_operator_matches_the_assembled_matrix_in_two_dimensions() {
    for mesh in every_shape(2, 5) {
        (1..=MAX_ORDER).for_each(|order| assert_operator_matches_its_twin(&mesh, order));
    }
}

#[test]
fn fast_operator_matches_the_assembled_matrix_in_three_dimensions() {
    for order in 1..=MAX_ORDER {
        // The twin of two elements of order 16 already has eight million entries.
        let (side, keep): (_, fn([usize; 3]) -> bool) =
            if order <= 6 { (3, |_| true) } else { (2, |[_, j, k]| j + k == 0) };
        for (nodes, warp) in [(8, STRETCHED), (8, SHEARED), (8, BENT), (64, BENT)] {
            assert_operator_matches_its_twin(
                &Listing::turned(3, side, nodes, warp, order as u64, keep).mesh(),
                order,
            );
        }
    }
}

#[test]
fn fast_operator_matches_the_assembled_matrix_across_families_and_runs() {
    for (dimension, order, refinements) in [(2, 1, 6), (2, 2, 5), (2, 5, 4), (3, 1, 3), (3, 3, 2)] {
        for mesh in [turned(dimension, 3, 2, BENT, 5), star(dimension, 3), star(dimension, 7)] {
            assert_operator_matches_its_twin(&mesh.refined(refinements).unwrap(), order);
        }
    }
}

#[test]
fn fast_operator_matches_the_assembled_matrix_on_extruded_cells_and_split_simplices() {
    let slanted: Warp = |[x, y, z]| [x + 0.3 * z, y, z + 0.2 * x * x];
    for order in [1, 2, 3, 4, 7] {
        for mesh in [
            star(3, 5),
            Listing::simplices(3, 2, 4, slanted).mesh(),
            Listing::simplices(2, 5, 3, BENT).mesh(),
        ] {
            assert_operator_matches_its_twin(&mesh, order);
            assert_operator_matches_its_twin(&mesh.refined(usize::from(order < 4)).unwrap(), order);
        }
    }
}

#[test]
fn fast_operator_matches_the_assembled_matrix_across_the_runs_of_unrefined_meshes() {
    for (dimension, side, order) in
        [(2, 70, 3), (2, 30, 8), (2, 24, 10), (3, 12, 3), (3, 9, 4), (3, 7, 6)]
    {
        assert_operator_matches_its_twin(&turned(dimension, side, 1, BENT, 3), order);
    }
}

#[test]
fn the_matrix_that_is_read_off_the_kernel_is_the_assembled_one() {
    for mesh in [2, 3].into_iter().flat_map(|dimension| every_shape(dimension, 5)) {
        let solver =
            schwarz_mg::Poisson::on(&mesh).order(1).reaction(|p| p.x * p.x).build().unwrap();
        let (found, expected) =
            (solver.operator().coarse_matrix().unwrap(), solver.operator().assemble().unwrap());
        let x = random::vector(expected.row_count(), 1);
        assert!(gap(&times(&found, &x), &times(&expected, &x)) < 1e-13);
    }
}

#[test]
fn the_masses_are_those_of_the_same_cells_taken_as_curved() {
    let twisted: Warp = |[x, y, z]| [x + 0.3 * x * y, y + 0.2 * y * z, z + 0.4 * x * y * z];
    let nearly: Warp =
        |[x, y, z]| [x + 0.3 * x * y + 1e-11 * y * y, y + 0.2 * y * z, z + 0.4 * x * y * z];
    for dimension in [2, 3] {
        let [straight, curved] =
            [(1, twisted), (2, nearly)].map(|(degree, warp)| turned(dimension, 3, degree, warp, 1));
        assert_eq!([straight.shape(), curved.shape()], [Shape::Multilinear, Shape::Pointwise]);
        let [fast, slow] =
            [straight, curved].map(|mesh| Space::new(&mesh, 5).unwrap().mass().unwrap());
        assert!(gap(&fast, &slow) < 1e-10);
    }
}

#[test]
fn residual_and_diagonal_match_the_assembled_matrix() {
    for dimension in [2, 3] {
        let space =
            Space::new(&turned(dimension, 3, 1, BENT, 2).refined(5 - dimension).unwrap(), 3)
                .unwrap();
        let operator = Laplacian::<f64>::scaled(&space, 0.25).unwrap();
        let twin = operator.assemble().unwrap();
        let [b, x, mut fast, mut slow] =
            [1, 2, 3, 4].map(|seed| random::vector(space.unknowns(), seed));
        operator.residual(&b, &x, &mut fast).unwrap();
        twin.residual(&b, &x, &mut slow).unwrap();
        assert!(gap(&fast, &slow) < 1e-14);
        assert!(
            gap(&operator.diagonal().unwrap(), &twin.to_sprs().diag().to_dense().to_vec()) < 1e-14
        );
        assert!(twin.is_symmetric());
    }
}

/// The twin shares the numbering, so this checks the numbering itself: by positions.
#[test]
fn elements_agree_on_the_position_of_every_shared_node() {
    for mesh in [turned(2, 3, 3, BENT, 7), turned(3, 2, 2, BENT, 8), star(2, 5), star(3, 3)] {
        for (order, refinements) in [(1, 3), (2, 2), (4, 0), (5, 1)] {
            let space = Space::new(&mesh.refined(refinements).unwrap(), order).unwrap();
            let points = space.points();
            let mut is_reached = vec![false; space.unknowns()];
            for element in 0..space.mesh().element_count() {
                let places = schwarz_mg::hierarchy::grid(schwarz_mg::hierarchy::cube(
                    mesh.axes(),
                    order + 1,
                ));
                for (node, place) in space.element_nodes(element).into_iter().zip(places) {
                    let position = space
                        .mesh()
                        .element_map(element)
                        .position(place.map(|i| space.basis().points()[i]));
                    if let Some(&point) = points.get(node as usize) {
                        is_reached[node as usize] = true;
                        assert!(
                            <[f64; 3]>::from(point)
                                .iter()
                                .zip(position)
                                .all(|(a, b)| (a - b).abs() < 1e-13)
                        );
                    }
                }
            }
            assert!(is_reached.into_iter().all(|reached| reached));
        }
    }
}

fn prolonged<T: Real>(fine: &Space, coarse: &Space, x: &[f64]) -> Vec<T> {
    let mut y = vec![T::zero(); fine.unknowns()];
    Prolongation::new(fine, coarse).unwrap().prolong_and_add(&converted(x), &mut y).unwrap();
    y
}

fn restricted<T: Real>(fine: &Space, coarse: &Space, y: &[f64]) -> Vec<T> {
    let mut x = vec![T::one(); coarse.unknowns()];
    Prolongation::new(fine, coarse).unwrap().restrict(&converted(y), &mut x).unwrap();
    x
}

/// The entries of the prolongation, from each fine element's nodes evaluated in its parent.
fn prolongation_entries(
    fine: &Space,
    coarse: &Space,
) -> std::collections::BTreeMap<[usize; 2], f64> {
    let dimension = fine.mesh().dimension();
    let children = fine.mesh().element_count() / coarse.mesh().element_count();
    let places = |space: &Space| {
        schwarz_mg::hierarchy::grid(schwarz_mg::hierarchy::cube(
            space.mesh().axes(),
            space.order() + 1,
        ))
    };
    let mut entries = std::collections::BTreeMap::new();
    for element in 0..fine.mesh().element_count() {
        let parent_nodes = coarse.element_nodes(element / children);
        for (row, i) in fine.element_nodes(element).into_iter().zip(places(fine)) {
            let table: Vec<Vec<f64>> = (0..dimension)
                .map(|axis| {
                    let x = fine.basis().points()[i[axis]];
                    let x = if children == 1 {
                        x
                    } else {
                        (x - 1.0) / 2.0 + (element >> axis & 1) as f64
                    };
                    (0..=coarse.order()).map(|j| coarse.basis().value(j, x)).collect()
                })
                .collect();
            for (&column, j) in parent_nodes.iter().zip(places(coarse)) {
                if (row as usize) < fine.unknowns() && (column as usize) < coarse.unknowns() {
                    entries.insert(
                        [row as usize, column as usize],
                        (0..dimension).map(|axis| table[axis][j[axis]]).product(),
                    );
                }
            }
        }
    }
    entries
}

fn assert_transfer_matches_its_twin(fine: &Space, coarse: &Space) {
    let (x, y) =
        (random::vector::<f64>(coarse.unknowns(), 1), random::vector::<f64>(fine.unknowns(), 2));
    let (mut up, mut down) = (vec![0.0; y.len()], vec![0.0; x.len()]);
    for ([row, column], entry) in prolongation_entries(fine, coarse) {
        up[row] += entry * x[column];
        down[column] += entry * y[row];
    }
    for simd in Simd::available() {
        let fine = &fine.clone().with_simd(simd);
        let double = gap(&prolonged::<f64>(fine, coarse, &x), &up)
            .max(gap(&restricted::<f64>(fine, coarse, &y), &down));
        let single = gap(&prolonged::<f32>(fine, coarse, &x), &up)
            .max(gap(&restricted::<f32>(fine, coarse, &y), &down));
        assert!(
            double < 1e-13 && single < 2e-6,
            "{fine:?} from {coarse:?} on {simd}: {double:e}, {single:e}"
        );
    }
}

#[test]
fn fast_transfers_match_the_interpolation_matrix() {
    for order in 1..=MAX_ORDER {
        let fine =
            Space::new(&turned(2, 2, 1, BENT, order as u64).refined(1).unwrap(), order).unwrap();
        assert_transfer_matches_its_twin(&fine, &fine.with_order(order.div_ceil(2)).unwrap());
        assert_transfer_matches_its_twin(&fine, &fine.on_coarser_mesh().unwrap().unwrap());
        let pair = Listing::turned(3, 2, 8, BENT, order as u64, |[_, j, k]| j + k == 0).mesh();
        let fine = Space::new(&pair, order).unwrap();
        assert_transfer_matches_its_twin(&fine, &fine.with_order(order.min(3)).unwrap());
    }
    for (dimension, order, refinements) in [(2, 1, 6), (2, 3, 4), (3, 1, 3), (3, 2, 2)] {
        let fine =
            Space::new(&turned(dimension, 3, 1, FLAT, 3).refined(refinements).unwrap(), order)
                .unwrap();
        assert_transfer_matches_its_twin(&fine, &fine.on_coarser_mesh().unwrap().unwrap());
        assert_transfer_matches_its_twin(&fine, &fine.with_order(1).unwrap());
        assert_transfer_matches_its_twin(
            &fine,
            &Space::new(&fine.mesh().coarser().unwrap(), 1).unwrap(),
        );
    }
}

#[test]
fn prolongation_keeps_a_function_of_the_coarse_space() {
    let bubble = |p: Point| p.x * (1.0 - p.x) * p.y * (1.0 - p.y) * p.z * (1.0 - p.z);
    let coarse = Space::new(&turned(3, 2, 1, FLAT, 4), 2).unwrap();
    let fine = Space::new(&coarse.mesh().refined(1).unwrap(), 5).unwrap();
    assert!(
        gap(
            &prolonged::<f64>(&fine, &coarse, &coarse.interpolate(bubble)),
            &fine.interpolate(bubble)
        ) < 1e-14
    );
    assert!(Prolongation::<f64>::new(&coarse, &fine).is_err());
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn restriction_is_the_transpose_of_prolongation(
        dimension in 2usize..=3, order in 1usize..=6, lower in 1usize..=6, coarsens: bool, seed: u32,
    ) {
        let mesh = turned(dimension, 2, 2, BENT, seed.into()).refined(4 - dimension).unwrap();
        let fine = Space::new(&mesh, order).unwrap();
        let coarse = Space::new(&if coarsens { mesh.coarser().unwrap() } else { mesh }, lower.min(order)).unwrap();
        let (x, y) = (random::vector(coarse.unknowns(), 1), random::vector(fine.unknowns(), 2));
        let difference = vector::dot(&y, &prolonged(&fine, &coarse, &x)) - vector::dot(&restricted(&fine, &coarse, &y), &x);
        prop_assert!(difference.abs() < 1e-13 * vector::norm(&x) * vector::norm(&y));
    }
}
