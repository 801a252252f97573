//! Subdomains, Schwarz variants and coarse spaces of a matrix, against their definitions.

use proptest::prelude::*;
use schwarz_mg::Variant::*;
use schwarz_mg::gallery::{self, FivePoint};
use schwarz_mg::hierarchy::{CoarseGrid, NearNullSpace};
use schwarz_mg::linalg::{Direct, DistributedMatrix, random, vector};
use schwarz_mg::smoother::{Decomposition, MatrixSchwarz};
use schwarz_mg::*;

use crate::samples::*;

const VARIANTS: [Variant; 10] = [
    As,
    Ras,
    Ash,
    Rash,
    Wras,
    Wash,
    Wrash,
    Multiplicative,
    SymmetricMultiplicative,
    RestrictedMultiplicative,
];

fn decomposed(settings: &MatrixSchwarz, matrix: &SparseMatrix<f64>) -> Decomposition {
    settings.decompose(&DistributedMatrix::whole(matrix.clone())).unwrap()
}

/// Adds `Rᵀ after A⁻¹ before R r` to `x`.
fn add_local(
    matrix: &SparseMatrix<f64>,
    set: &[u32],
    [before, after]: [&dyn Fn(usize) -> f64; 2],
    r: &[f64],
    x: &mut [f64],
) {
    let rhs: Vec<f64> = set.iter().map(|&i| before(i as usize) * r[i as usize]).collect();
    let solution = solved(&mut Direct::new(&matrix.principal_submatrix(set, 1.0)).unwrap(), &rhs);
    set.iter().zip(solution).for_each(|(&i, value)| x[i as usize] += after(i as usize) * value);
}

proptest! {
    #![proptest_config(cases(24))]

    #[test]
    fn every_variant_follows_its_formula(seed in 0u64..1000, size in 20usize..60, overlap in 0usize..3) {
        let (matrix, r) = (m_matrix(size, seed), random::vector::<f64>(size, seed));
        let part = |i: usize| i * 5 / size;
        for variant in VARIANTS {
            let settings = MatrixSchwarz::new(Subdomains::Partition((0..size).map(part).collect())).overlap(overlap).variant(variant);
            let settings = if variant.is_weighted() { settings.weights(Weights::Count) } else { settings };
            let decomposition = decomposed(&settings, &matrix);
            let sets: Vec<&[u32]> = decomposition.subdomains().collect();
            let mut order: Vec<usize> = (0..5).collect();
            order.sort_by_key(|&set| decomposition.colours()[set]);
            if variant == SymmetricMultiplicative {
                order.extend(order.clone().iter().rev());
            }
            let mut expected = vec![0.0; size];
            for set in order {
                let one = |_| 1.0;
                let own = |i| f64::from(part(i) == set);
                let share = |i: usize| 1.0 / sets.iter().filter(|set| set.contains(&(i as u32))).count() as f64;
                let root = |i| share(i).sqrt();
                let sides: [&dyn Fn(usize) -> f64; 2] = match variant {
                    Ras | RestrictedMultiplicative => [&one, &own],
                    Ash => [&own, &one],
                    Rash => [&own, &own],
                    Wras => [&one, &share],
                    Wash => [&share, &one],
                    Wrash => [&root, &root],
                    _ => [&one, &one],
                };
                // One factor of the product formula: I - Rᵀ A⁻¹ R A acts on the error.
                let mut residual = r.clone();
                if variant.is_multiplicative() {
                    matrix.residual(&r, &expected, &mut residual).unwrap();
                }
                add_local(&matrix, sets[set], sides, &residual, &mut expected);
            }
            prop_assert!(gap(&solved(&mut settings.build(&matrix).unwrap(), &r), &expected) < 1e-11, "{}", variant);
        }
    }

    #[test]
    fn partitions_have_exactly_the_count_and_cover_each_node_once(seed in 0u64..1000, nodes in 1usize..400, count in 1usize..30, block in 1usize..3) {
        // Unsymmetric and, at this density, disconnected.
        let size = nodes * block;
        let matrix = SparseMatrix::from_rows(size, size, |row, entries| {
            entries.push((row as u32, 4.0));
            entries.extend((0..random::bits(seed, row) % 3).map(|k| ((random::bits(seed + k + 1, row) % size as u64) as u32, -1.0)));
        });
        let points = (0..nodes).map(|node| Point::from([0, 1].map(|axis| random::uniform(seed + axis, node)))).collect();
        for subdomains in [Subdomains::Metis(count), Subdomains::LevelSets(count), Subdomains::Consecutive(count), Subdomains::Bisection { count, points }] {
            let is_balanced = !matches!(subdomains, Subdomains::Metis(_));
            let decomposition = decomposed(&MatrixSchwarz::new(subdomains).overlap(0).block_size(block), &matrix);
            let mut all: Vec<u32> = decomposition.subdomains().flatten().copied().collect();
            all.sort();
            prop_assert!(decomposition.count() == count.min(nodes) && all.into_iter().eq(0..size as u32));
            for set in decomposition.subdomains() {
                prop_assert!(!set.is_empty() && set.len() % block == 0 && (!is_balanced || (set.len() / block).abs_diff(nodes / count) <= 1));
            }
        }
    }
}

#[test]
fn the_adjoint_of_every_variant_is_its_transpose() {
    let matrix = gallery::helmholtz(8, 3.0).unwrap().matrix;
    let [x, y] = [1, 2].map(|seed| random::vector::<Complex64>(81, seed));
    for variant in VARIANTS {
        for solver in [LocalSolver::Exact, LocalSolver::Ilu(1), LocalSolver::ILUT] {
            let mut schwarz = MatrixSchwarz::new(Subdomains::LevelSets(5))
                .variant(variant)
                .local_solver(solver)
                .build(&matrix)
                .unwrap();
            let mut back = y.clone();
            schwarz.apply_adjoint(&y, &mut back).unwrap();
            assert!(
                (vector::dot(&y, &solved(&mut schwarz, &x)) - vector::dot(&back, &x)).norm()
                    < 1e-10,
                "{variant}, {solver}"
            );
        }
    }
}

#[test]
fn the_functions_of_unity_span_the_near_null_vectors() {
    let problem = FivePoint::new(12).problem().unwrap();
    let slope: Vec<f64> = problem.points.iter().map(|point| point.x).collect();
    let modes = NearNullSpace::new(144, 1, vec![vec![1.0; 144], slope]);
    let p = decomposed(&MatrixSchwarz::new(4).overlap(2), &problem.matrix)
        .unity(&modes)
        .unwrap()
        .into_own_rows()
        .unwrap();
    assert_eq!(p.column_count(), 8);
    for mode in &modes.vectors {
        let (mut moments, mut projected) = (vec![0.0; 8], vec![0.0; 144]);
        p.apply_adjoint(mode, &mut moments).unwrap();
        p.apply(
            &solved(&mut Direct::new(&p.transpose().times(&p)).unwrap(), &moments),
            &mut projected,
        )
        .unwrap();
        assert!(gap(&projected, mode) < 1e-10);
    }
}

#[test]
fn a_coarse_grid_that_is_not_nested_interpolates_linear_functions() {
    let points = gallery::seven_point(6).unwrap().points;
    let p =
        CoarseGrid::cuboid([0.0; 3], [1.0; 3], 2).unwrap().prolongation::<f64>(&points).unwrap();
    let linear = |[x, y, z]: [f64; 3]| 1.0 + x - 2.0 * y + 3.0 * z;
    let coarse: Vec<f64> =
        hierarchy::grid([3; 3]).map(|place| linear(place.map(|i| i as f64 / 2.0))).collect();
    let mut fine = vec![0.0; points.len()];
    p.apply(&coarse, &mut fine).unwrap();
    assert!(
        gap(&fine, &points.iter().map(|&point| linear(point.into())).collect::<Vec<_>>()) < 1e-13
    );
}

#[test]
fn iterated_spectra_agree_with_dense_ones() {
    for (stencil, variant) in
        [(FivePoint::new(24), As), (FivePoint::new(24).wind([30.0, 5.0]), Ras)]
    {
        let settings =
            SparseSolver::builder().subdomains(6).schwarz(variant).coarse_space(CoarseSpace::Unity);
        let mut solver = settings.build(stencil.problem().unwrap().matrix).unwrap();
        let figures = |found: Spectrum| {
            [
                found.eigenvalue_min(),
                found.eigenvalue_max(),
                found.condition(),
                found.spectral_radius(0.5),
            ]
        };
        assert!(
            gap(
                &figures(solver.spectrum().unwrap()),
                &figures(solver.complete_spectrum().unwrap())
            ) < 1e-5
        );
    }
}
