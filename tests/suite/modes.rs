//! Eigenvalues against exact and published ones.

use std::f64::consts::PI;

use schwarz_mg::{Accuracy, Error, Krylov, Mesh, Modes, Point, Poisson};

use crate::samples::{BENT, on_threads, times, turned};

#[track_caller]
fn assert_near(modes: &Modes, expected: &[f64], unit: f64, tolerance: f64) {
    assert_eq!(modes.len(), expected.len());
    for (found, expected) in modes.eigenvalues().iter().zip(expected) {
        assert!(
            (found / unit - expected).abs() <= tolerance * expected,
            "{}",
            modes.eigenvalues() / unit
        );
    }
}

/// Trefethen and Betcke's, for the L of side 2.
#[test]
fn the_l_has_its_published_eigenvalues() {
    let published = [
        9.639_723_844_021_9,
        15.197_251_926_454,
        2.0 * PI * PI,
        29.521_481_114_145,
        31.912_635_957_138,
    ];
    for tolerance in [1e-4, 1e-10] {
        let modes = Poisson::on(&Mesh::l_shape(4).unwrap()).modes_to(tolerance, 5).unwrap();
        let estimate = modes.adaptation().unwrap().error_estimate;
        assert!(estimate <= tolerance);
        assert_near(&modes, &published, 4.0, estimate + 1e-13);
    }
}

#[test]
fn repeated_eigenvalues_have_orthonormal_functions_even_where_the_count_cuts_them() {
    let mut solver = Poisson::on(&turned(3, 2, 1, BENT, 3)).order(8).build().unwrap();
    let (modes, mass) = (solver.modes(6).unwrap(), solver.space().mass().unwrap());
    assert_near(&modes, &[3.0, 6.0, 6.0, 6.0, 9.0, 9.0], PI * PI, 1e-7);
    assert!(modes.iterations() < 30, "{}", modes.iterations());
    for (i, left) in modes.iter().enumerate() {
        let image = times(&*solver.operator(), &left.values().to_vec());
        for (j, right) in modes.iter().enumerate() {
            let product: f64 =
                (&left.values() * &right.values()).iter().zip(&mass).map(|(it, w)| it * w).sum();
            let energy: f64 = right.values().iter().zip(&image).map(|(u, v)| u * v).sum();
            assert!((product - f64::from(i == j)).abs() < 1e-10);
            assert!((energy / left.eigenvalue() - f64::from(i == j)).abs() < 1e-10);
        }
    }
    assert!((modes[0].values_at([[0.5; 3]]).unwrap()[0] - 8f64.sqrt()).abs() < 1e-6);
}

#[test]
fn free_boundaries_give_zero_and_then_the_cosines() {
    let free = Poisson::on(&turned(2, 3, 2, BENT, 1)).neumann("all", |_| 0.0);
    assert_near(&free.modes_to(1e-10, 5).unwrap(), &[0.0, 1.0, 1.0, 2.0, 4.0], PI * PI, 1e-10);
    assert_near(&free.build().unwrap().modes(1).unwrap(), &[0.0], 1.0, 0.0);
    for reaction in [1e-5, 3.0] {
        let modes = free
            .clone()
            .diffusion(|_| 2.0)
            .reaction(move |_| reaction)
            .order(9)
            .build()
            .unwrap()
            .modes(3)
            .unwrap();
        let second = 2.0 * PI * PI + reaction;
        assert_near(&modes, &[reaction, second, second], 1.0, 1e-7);
    }
}

#[test]
fn the_small_eigenvalue_of_a_weakly_held_mesh_is_found_to_its_own_digits() {
    for alpha in [1e-6, 1e-11] {
        let settings = Poisson::on(&Mesh::square(2).unwrap()).robin("all", move |_| alpha, |_| 0.0);
        assert_near(
            &settings.modes_to(1e-10, 1).unwrap(),
            &[1.0 - alpha / 6.0],
            4.0 * alpha,
            1e-10,
        );
    }
}

#[test]
fn a_clustered_spectrum_and_a_deep_well_are_solved() {
    let shifted =
        Poisson::on(&Mesh::square(2).unwrap()).reaction(|_| 1e6).modes_to(1e-6, 2).unwrap();
    assert_near(&shifted, &[2.0, 5.0].map(|it| 1e6 + it * PI * PI), 1.0, 1e-6);
    let well = |it: Point| 1e6 * ((it.x - 0.4).powi(2) + (it.y - 0.4).powi(2));
    let oscillator = Poisson::on(&Mesh::square(8).unwrap()).order(12).reaction(well);
    assert_near(&oscillator.build().unwrap().modes(3).unwrap(), &[2.0, 4.0, 4.0], 1e3, 1e-6);
}

#[test]
fn every_eigenvalue_of_a_tiny_problem_is_found() {
    // Order 1 with its lumped mass is the five-point stencil.
    let modes = Poisson::on(&Mesh::square(3).unwrap()).order(1).build().unwrap().modes(4).unwrap();
    assert_near(&modes, &[2.0, 4.0, 4.0, 6.0], 9.0, 1e-12);
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let solve =
        || Poisson::on(&Mesh::l_shape(48).unwrap()).order(5).build().unwrap().modes(2).unwrap();
    let [one, three] = [1, 3].map(|threads| on_threads(threads, solve));
    assert_eq!(one[1].values(), three[1].values());
}

#[test]
fn what_cannot_apply_is_refused_and_falling_short_is_an_error() {
    let square = Poisson::on(&Mesh::square(2).unwrap());
    let is_refused = |settings: Poisson, count: usize| {
        matches!(settings.build().unwrap().modes(count), Err(Error::Inapplicable { .. }))
    };
    assert!([0, 50, usize::MAX].into_iter().all(|count| is_refused(square.clone(), count)));
    assert!(is_refused(square.clone().dirichlet("left", |it: Point| it.y), 1));
    assert!(matches!(
        square.modes_to(Accuracy::new(1e-6).flux("left"), 1),
        Err(Error::Inapplicable { .. })
    ));
    assert!(square.modes_to(1e-6, usize::MAX).is_err());
    let hurried = square.krylov(Krylov::new().max_iterations(1)).build().unwrap().modes(2);
    assert!(matches!(hurried, Err(Error::ModesNotConverged { iterations: 1, .. })));
}
