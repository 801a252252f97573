//! What is read off a solution: fluxes, the energy, gradients and values.

use proptest::prelude::*;
use schwarz_mg::linalg::random;
use schwarz_mg::{Convection, Error, Krylov, Mesh, Point, Poisson, Streamline, hierarchy};

use crate::samples::{BENT, Listing, SHEARED, cases, turned};

const SIDES: [&str; 6] = ["left", "right", "bottom", "top", "back", "front"];

fn tight() -> Krylov {
    Krylov::new().tolerance(1e-12)
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn fluxes_balance_the_source_to_rounding_however_loose_the_iteration(order in 1usize..6, kinds: [u8; 4]) {
        let mut settings = Poisson::on(&Mesh::l_shape(4).unwrap()).order(order).dirichlet("notch", |it| it.x);
        for (side, kind) in SIDES.into_iter().zip(kinds) {
            settings = match kind % 4 {
                0 => settings.dirichlet(side, |it| it.x * it.y),
                1 => settings.neumann(side, |it| it.y),
                2 => settings.robin(side, |it| 1.0 + it.x, |_| 2.0),
                _ => settings,
            };
        }
        let settings = settings.diffusion(|it| 1.0 + it.x).reaction(|_| 3.0).source_in("all", |_| 0.5);
        let solution = settings.krylov(Krylov::new().tolerance(1e-3)).build().unwrap().solve(|it| 1.0 + it.x).unwrap();
        let total: f64 = ["notch"].iter().chain(&SIDES[..4]).map(|&side| solution.flux(side).unwrap()).sum();
        // The L's area is 3/4, and the integral of x over it 5/16.
        prop_assert!((total - (3.0 * solution.integral() - 1.5 * 0.75 - 0.3125)).abs() < 1e-12);
        prop_assert!((total - solution.flux("all").unwrap()).abs() < 1e-13);
    }

    #[test]
    fn values_and_gradients_at_many_points_are_those_of_a_polynomial(dimension in 2usize..=3, seed: u64) {
        let exact = |it: Point| it.x * it.x - it.y * it.y + it.x * it.z;
        let mesh = turned(dimension, 2, 1, BENT, seed).refined(1).unwrap();
        let settings = Poisson::on(&mesh).order(4).dirichlet("all", exact).krylov(tight());
        let solution = settings.build().unwrap().solve(|_| 0.0).unwrap();
        let coordinate = |at: usize, axis: usize| {
            if axis < dimension { random::uniform::<f64>(seed % 1000, 3 * at + axis).abs() } else { 0.0 }
        };
        let points = Vec::from_iter((0..700).map(|at| [0, 1, 2].map(|axis| coordinate(at, axis))));
        let (values, gradients) = (solution.values_at(points.clone()).unwrap(), solution.gradients_at(points.clone()).unwrap());
        for (at, &[x, y, z]) in points.iter().enumerate() {
            prop_assert!((values[at] - exact([x, y, z].into())).abs() < 1e-10);
            let slopes = [2.0 * x + z, -2.0 * y, if dimension == 3 { x } else { 0.0 }];
            prop_assert!((0..3).all(|axis| (gradients[[at, axis]] - slopes[axis]).abs() < 1e-8));
        }
        prop_assert_eq!(solution.value_at(points[7]).unwrap(), values[7]);
    }
}

#[test]
fn a_shared_node_gives_each_side_its_own_flux() {
    let exact = |it: Point| it.x * it.x + 3.0 * it.y + it.x * it.z;
    let settings =
        Poisson::on(&Mesh::kershaw(6).unwrap()).order(3).dirichlet("all", exact).diffusion(|_| 2.0);
    let solution = settings.krylov(tight()).build().unwrap().solve(|_| -4.0).unwrap();
    for (side, flux) in SIDES.into_iter().zip([-1.0, 5.0, -6.0, 6.0, -1.0, 1.0]) {
        assert!((solution.flux(side).unwrap() - flux).abs() < 1e-8, "{side}");
    }
    // Twice the integral of (2x + z)² + 9 + x².
    assert!((solution.energy().unwrap() - 24.0).abs() < 1e-8);
}

#[test]
fn a_huge_constant_does_not_round_the_flux() {
    let settings = Poisson::on(&Mesh::square(2).unwrap()).robin("all", |_| 1e-10, |_| 0.0);
    let solution = settings.build().unwrap().solve(|_| 1.0).unwrap();
    assert!((solution.flux("left").unwrap() + 0.25).abs() < 1e-12);
}

#[test]
fn mirrored_and_curved_elements_give_the_flux_its_sign() {
    for dimension in [2, 3] {
        let mesh = Listing::turned(dimension, 2, 1 << dimension, BENT, 4, |_| true).with_ends();
        let settings = Poisson::on(&mesh).dirichlet("all", |it| it.x * it.x + it.y).krylov(tight());
        assert!(
            (settings.build().unwrap().solve(|_| -2.0).unwrap().flux("ends").unwrap() - 2.0).abs()
                < 1e-9
        );
    }
}

#[test]
fn linear_elements_have_exact_fluxes_gradients_and_energy_on_a_linear_solution() {
    let exact = |it: Point| 1.0 + it.x + 2.0 * it.y - it.z;
    let settings = Convection::on(&Mesh::channel().unwrap().refined(1).unwrap()).diffusion(|_| 0.5);
    let settings = settings.velocity(|_| [1.0, 0.5, 0.0]).dirichlet("all", exact).krylov(tight());
    let settings =
        settings.neumann("top", |_| 1.0).robin("right", |_| 2.0, move |it| 0.5 + 2.0 * exact(it));
    let solution = settings.build().unwrap().solve(|_| 2.0).unwrap();
    for (side, flux) in SIDES.into_iter().zip([-0.5, 0.5, -2.0, 2.0, 1.0, -1.0]) {
        assert!((solution.flux(side).unwrap() - flux).abs() < 1e-9, "{side}");
    }
    assert!((solution.energy().unwrap() - 6.0).abs() < 1e-9);
    let gradient = solution.gradient_at([0.3, 0.4, 0.9]).unwrap();
    assert!(
        gradient.iter().zip([1.0, 2.0, -1.0]).all(|(found, slope)| (found - slope).abs() < 1e-8)
    );
}

#[test]
fn fluxes_of_linear_elements_balance_the_source_to_rounding() {
    let mesh = Listing::simplices(2, 4, 3, SHEARED).mesh().refined(3).unwrap();
    let settings =
        Convection::on(&mesh).velocity(|_| [3.0, 1.0, 0.0]).streamline(Streamline::Fixed(0.01));
    let solution =
        settings.krylov(Krylov::new().tolerance(1e-3)).build().unwrap().solve(|_| 1.0).unwrap();
    assert!((solution.flux("all").unwrap() + 1.0).abs() < 1e-12);
}

#[test]
fn what_cannot_be_read_is_an_error() {
    let mut solver = Poisson::on(&Mesh::l_shape(2).unwrap()).build().unwrap();
    let solution = solver.solve(|it| 1.0 / it.x.hypot(it.y)).unwrap();
    assert!(
        solution.flux("left").unwrap().is_finite()
            && solution.values_at([[0.0; 2]; 0]).unwrap().is_empty()
    );
    assert!(matches!(
        solution.flux("roof"),
        Err(Error::Hierarchy(hierarchy::Error::UnknownGroup { .. }))
    ));
    assert!(matches!(
        solution.values_at([[0.1, 0.1], [0.9, 0.9]]),
        Err(Error::Outside(Point { x: 0.9, .. }))
    ));
    let nodal = solver.solve_nodal(solution.values(), solution.values()).unwrap();
    assert!(matches!(
        nodal.flux("left"),
        Err(Error::Hierarchy(hierarchy::Error::SourceUnknownOnBoundary))
    ));
}
