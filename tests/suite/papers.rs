//! Published values and theorems. The expected figures come from an independent implementation.

use std::sync::Mutex;

use proptest::prelude::*;
use schwarz_mg::Variant::*;
use schwarz_mg::cycle::Side;
use schwarz_mg::gallery::{self, FivePoint, Problem, WeightedExample};
use schwarz_mg::linalg::{self, Double, Energy, random};
use schwarz_mg::smoother::{MatrixSchwarz, Schwarz};
use schwarz_mg::*;

use crate::samples::*;

fn spectrum(example: WeightedExample, variant: Variant) -> Spectrum {
    let problem = gallery::weighted_example(example).unwrap();
    problem.solver().schwarz(variant).build(&problem.matrix).unwrap().spectrum().unwrap()
}

fn iterations<T: Double>(problem: &Problem<T>, settings: SparseSolverBuilder<T>) -> usize {
    settings
        .build(&problem.matrix)
        .unwrap()
        .solve(&problem.rhs, &mut vec![T::zero(); problem.rhs.len()])
        .unwrap()
        .iterations
}

#[test]
fn the_small_weighted_examples_have_their_spectra() {
    use WeightedExample::*;
    for (example, radii, ratios) in [
        (Chain, [0.75, 0.5, 0.5658], [4.0, 3.4548]),
        (StiffInThree, [0.9956, 1.6308, 12.3352], [328.58, 2289.6]),
        (StiffInTwo, [0.9691, 0.9381, 2.5434], [32.3116, 139.70]),
    ] {
        for ((variant, damping), radius) in
            [(As, 0.5), (Wras, 1.0), (Wrash, 1.0)].into_iter().zip(radii)
        {
            assert!(
                (spectrum(example, variant).spectral_radius(damping) - radius).abs() < 1e-4,
                "{example:?}, {variant}"
            );
        }
        for (variant, ratio) in [As, Wrash].into_iter().zip(ratios) {
            assert!(
                (spectrum(example, variant).eigenvalue_ratio().unwrap() / ratio - 1.0).abs() < 1e-4,
                "{example:?}, {variant}"
            );
        }
    }
}

#[test]
fn the_example_on_the_l_has_every_printed_digit() {
    for (variant, damping, expected) in [
        (As, 0.25, [48.8733, 0.9272, 0.291132, 4.0]),
        (Wras, 1.0, [18.9619, 0.7566, 0.243388, 1.491601]),
        (Wash, 1.0, [59.1983, 0.7566, 0.243388, 1.491601]),
        (Wrash, 1.0, [15.1858, 0.8121, 0.196959, 1.812067]),
    ] {
        let found = spectrum(WeightedExample::LShape, variant);
        let found = [
            found.condition(),
            found.spectral_radius(damping),
            found.eigenvalue_min(),
            found.eigenvalue_max(),
        ];
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-4),
            "{variant}: {found:?}"
        );
    }
}

#[test]
fn ras_beats_as_as_in_cai_and_sarkis() {
    let krylov = Krylov::new().side(Side::Left).restart(30).tolerance(1e-6);
    let problem = gallery::cai_sarkis(FivePoint::new(127).wind([10.0, 20.0]), 4).unwrap();
    for (overlap, expected) in [(1, [23, 20]), (2, [22, 18]), (3, [20, 16])] {
        let found = [As, Ras].map(|variant| {
            iterations(
                &problem,
                problem.solver().overlap(overlap).schwarz(variant).krylov(krylov.clone()),
            )
        });
        assert_eq!(found, expected);
    }
    let waves = gallery::cai_sarkis_helmholtz(128, 4).unwrap();
    assert_eq!(
        [As, Ras].map(|variant| iterations(
            &waves,
            waves.solver().schwarz(variant).krylov(krylov.clone())
        )),
        [14, 13]
    );
}

#[test]
fn the_energy_norm_takes_the_iterations_of_sarkis_and_szyld() {
    for ([cells, boxes], expected) in
        [([64, 4], [28, 27]), ([128, 4], [34, 30]), ([128, 8], [47, 43])]
    {
        let problem =
            gallery::sarkis_szyld(FivePoint::new(cells - 1).reaction(-120.0), boxes, 1).unwrap();
        let settings = problem.solver().schwarz(As).krylov(Krylov::new().restart(150));
        let in_energy = settings.clone().energy(problem.energy.clone().unwrap());
        assert_eq!([iterations(&problem, settings), iterations(&problem, in_energy)], expected);
    }
}

/// `G = M⁻ᵀ E M⁻¹`.
struct Pulled(Mutex<Schwarz<f64>>, SparseMatrix<f64>);

impl Operator<f64> for Pulled {
    fn size(&self) -> usize {
        self.1.size()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), linalg::Error> {
        let m = &mut *self.0.lock().unwrap();
        let image = times(&self.1, &solved(m, x));
        m.apply_adjoint(&image, y)
    }
}

/// Proposition 5.1 of Sarkis and Szyld.
#[test]
fn left_gmres_in_the_energy_norm_is_right_gmres_in_its_pull_back() {
    let problem = FivePoint::new(20).wind([10.0, 20.0]).reaction(-30.0).problem().unwrap();
    let energy = FivePoint::new(20).problem().unwrap().matrix;
    let schwarz = || MatrixSchwarz::new(6).variant(As).build(&problem.matrix).unwrap();
    for steps in [1, 4, 9] {
        let (mut left, mut right) = (vec![0.0; 400], vec![0.0; 400]);
        let krylov = |side| Krylov::new().side(side).max_iterations(steps);
        let pulled = Energy(Pulled(Mutex::new(schwarz()), energy.clone()));
        krylov(Side::Left)
            .build_with_inner_product(&problem.matrix, schwarz(), Energy(&energy))
            .unwrap()
            .solve(&problem.rhs, &mut left)
            .unwrap_err();
        krylov(Side::Right)
            .build_with_inner_product(&problem.matrix, schwarz(), pulled)
            .unwrap()
            .solve(&problem.rhs, &mut right)
            .unwrap_err();
        assert!(left[0] != 0.0 && gap(&left, &right) < 1e-10);
    }
}

proptest! {
    #![proptest_config(cases(40))]

    /// Theorems 3.1 and 4.1 of Loisel, Nabben and Szyld.
    #[test]
    fn on_m_matrices_weighted_schwarz_converges_faster_than_damped(seed in 0u64..1000, size in 6usize..24, count in 2usize..5) {
        let matrix = m_matrix(size, seed);
        let member = |set: usize, i: usize| i % count == set || random::bits(seed + 7, set * size + i).is_multiple_of(3);
        let sets: Vec<Vec<usize>> = (0..count).map(|set| (0..size).filter(|&i| member(set, i)).collect()).collect();
        let most = (0..size).map(|i| (0..count).filter(|&set| member(set, i)).count()).max().unwrap();
        let radius = |settings: MatrixSchwarz, damping| Spectrum::complete(&matrix, &mut settings.build(&matrix).unwrap()).unwrap().spectral_radius(damping);
        let with = |variant| MatrixSchwarz::new(Subdomains::Sets(sets.clone())).variant(variant);
        let damped = radius(with(As), 1.0 / most as f64);
        prop_assert!(damped < 1.0 && radius(with(Ras), 1.0) < 1.0);
        for variant in [Wras, Wash] {
            prop_assert!(radius(with(variant).weights(Weights::Count), 1.0) <= damped + 1e-7);
        }
    }
}
