//! A requested accuracy: that the estimate bounds the error, and that what is out of reach says why.

use std::f64::consts::PI;

use proptest::prelude::*;
use schwarz_mg::{
    Accuracy, Error, Grading, Krylov, Mesh, Obstacle, Point, Poisson, Shortfall, Solution,
};

use crate::samples::{BENT, L_INTEGRAL, cases, on_threads, turned};

fn l_shape() -> Poisson {
    Poisson::on(&Mesh::l_shape(4).unwrap())
}

fn square() -> Poisson {
    Poisson::on(&Mesh::square(4).unwrap())
}

#[track_caller]
fn assert_honest(solution: &Solution, found: f64, exact: f64, tolerance: f64) {
    let (error, estimate) =
        ((found / exact - 1.0).abs(), solution.adaptation().unwrap().error_estimate);
    // The published values end at this digit.
    assert!(
        error <= estimate + 1e-13 && estimate <= tolerance,
        "{error:e}, estimated {estimate:e}"
    );
}

fn shortfall(outcome: Result<Solution, Error>) -> Shortfall {
    match outcome {
        Err(Error::Inaccurate(shortfall)) => *shortfall,
        other => panic!("{:?}", other.map(|it| it.adaptation().cloned())),
    }
}

#[test]
fn the_l_reaches_each_accuracy_with_few_unknowns() {
    for digits in 2..=12 {
        let tolerance = 0.1f64.powi(digits);
        let solution = l_shape().solve_to(tolerance, |_| 1.0).unwrap();
        assert_honest(&solution, solution.integral(), L_INTEGRAL, tolerance);
        assert_honest(&solution, solution.energy().unwrap(), L_INTEGRAL, tolerance);
        assert!(solution.values().len() < 30 * (digits as usize + 2).pow(3));
    }
}

#[test]
fn trefethens_value_beside_the_corner_has_ten_digits() {
    let (accuracy, settings) = (Accuracy::new(1e-10).probe([0.495, 0.495]), l_shape());
    let solution =
        settings.dirichlet("all", |it| 4.0 * it.x * it.x).solve_to(accuracy, |_| 0.0).unwrap();
    assert_honest(
        &solution,
        solution.value_at([0.495, 0.495]).unwrap(),
        1.026_791_926_107_3,
        1e-10,
    );
}

/// Keller and Dykhne: it conducts as the geometric mean of its two materials.
#[test]
fn a_chequerboard_has_its_exact_flux_unless_the_layers_run_out() {
    let solve = |contrast: f64, tolerance: f64| {
        let settings =
            square().diffusion(move |it| if (it.x > 0.5) == (it.y > 0.5) { contrast } else { 1.0 });
        let settings = settings.dirichlet("left", |_| 0.0).dirichlet("right", |_| 1.0);
        settings.solve_to(Accuracy::new(tolerance).flux("right"), |_| 0.0)
    };
    let solution = solve(9.0, 1e-8).unwrap();
    assert_honest(&solution, solution.flux("right").unwrap(), 3.0, 1e-8);
    let Shortfall { obstacle, error_estimate, solution, .. } = shortfall(solve(1e4, 0.3));
    assert_eq!(obstacle, Obstacle::Rounding);
    assert!(error_estimate > (solution.unwrap().energy().unwrap() / 100.0 - 1.0).abs());
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn smooth_solutions_are_as_accurate_as_is_claimed(waves in 0..6, digits in 3..11, seed: u64) {
        let (number, tolerance) = (f64::from(2 * waves + 1) * PI, 0.1f64.powi(digits));
        let exact = move |it: Point| (number * it.x).sin() * (PI * it.y).sin();
        let (settings, probe) = (Poisson::on(&turned(2, 3, 1, BENT, seed)), Point::from([0.51, 0.3]));
        let source = |it: Point| (number * number + PI * PI) * exact(it);
        let solution = settings.solve_to(Accuracy::new(tolerance).probe(probe).flux("all"), source).unwrap();
        let integral = 4.0 / (number * PI);
        assert_honest(&solution, solution.integral(), integral, tolerance);
        assert_honest(&solution, solution.value_at(probe).unwrap(), exact(probe), tolerance);
        assert_honest(&solution, solution.flux("all").unwrap(), -(number * number + PI * PI) * integral, tolerance);
    }

    /// With one end held, the integral of `u` is that of `f (x - x²/2)`.
    #[test]
    fn a_jump_or_a_kink_inside_elements_is_never_passed_over(at in 0.05..0.95, power in 0..3, digits in 1..4) {
        let tolerance = 0.1f64.powi(digits + power);
        let source = |it: Point| if it.x > at { (it.x - at).powi(power) } else { 0.0 };
        let moment = |more: i32| (1.0f64 - at).powi(power + more + 1) / f64::from(power + more + 1);
        let exact = (at - at * at / 2.0) * moment(0) + (1.0 - at) * moment(1) - moment(2) / 2.0;
        let accuracy = Accuracy::new(tolerance).without_refinement();
        match square().dirichlet("left", |_| 0.0).solve_to(accuracy, source) {
            Ok(solution) => prop_assert!((solution.integral() / exact - 1.0).abs() <= tolerance),
            outcome => prop_assert!(shortfall(outcome).error_estimate > tolerance),
        }
    }
}

#[test]
fn a_narrow_source_between_the_first_nodes_is_seen() {
    let bump = |it: Point| 1e4 * (-1e4 * ((it.x - 0.31).powi(2) + (it.y - 0.37).powi(2))).exp();
    let solution = square().solve_to(Accuracy::new(1e-3).flux("all"), |it| 1.0 + bump(it)).unwrap();
    assert_honest(&solution, solution.flux("all").unwrap(), -1.0 - PI, 1e-3);
}

#[test]
fn what_is_zero_or_constant_is_no_obstacle() {
    let accuracy = Accuracy::new(1e-9).probe([0.5, 0.3]).flux("top");
    let odd = |it: Point| (2.0 * PI * it.x).sin() * (PI * it.y).sin();
    assert!(square().solve_to(accuracy.clone(), odd).unwrap().integral().abs() < 1e-12);
    assert_eq!(square().solve_to(accuracy.clone(), |_| 0.0).unwrap().integral(), 0.0);
    let constant = square().dirichlet("all", |_| 2.0).solve_to(accuracy, |_| 0.0).unwrap();
    assert_honest(&constant, constant.integral(), 2.0, 1e-9);
}

#[test]
fn what_is_given_stays_and_the_estimate_still_holds() {
    let solution = l_shape().order(3).solve_to(1e-6, |_| 1.0).unwrap();
    assert_honest(&solution, solution.integral(), L_INTEGRAL, 1e-6);
    assert!(solution.adaptation().is_some_and(|it| it.order == 3 && it.refinements > 0));
    let solution = l_shape().grading(Grading::new().layers(0)).solve_to(1e-3, |_| 1.0).unwrap();
    assert_honest(&solution, solution.integral(), L_INTEGRAL, 1e-3);
    assert_eq!(solution.adaptation().unwrap().layers, 0);
    let unrefined = Accuracy::new(1e-9).without_refinement();
    for settings in [l_shape().order(4), l_shape().krylov(Krylov::new().tolerance(1e-3))] {
        let Shortfall { obstacle, error_estimate, solution, .. } =
            shortfall(settings.solve_to(unrefined.clone(), |_| 1.0));
        assert_eq!(obstacle, Obstacle::Settings);
        assert!((solution.unwrap().integral() / L_INTEGRAL - 1.0).abs() <= error_estimate);
    }
}

#[test]
fn what_is_out_of_reach_names_its_obstacle() {
    let rounding = shortfall(l_shape().solve_to(1e-17, |_| 1.0));
    assert!(rounding.obstacle == Obstacle::Rounding && rounding.error_estimate < 1e-12);
    let rough = shortfall(square().solve_to(1e-9, |it| f64::from(it.x > 0.3)));
    assert!(
        matches!(rough.obstacle, Obstacle::RoughData(near) if (near.x - 0.3).abs() < 0.03),
        "{rough}"
    );
    assert_eq!(shortfall(l_shape().order(2).solve_to(1e-13, |_| 1.0)).obstacle, Obstacle::Memory);
    for tolerance in [0.0, 1.0, f64::NAN] {
        assert!(matches!(l_shape().solve_to(tolerance, |_| 1.0), Err(Error::Inapplicable { .. })));
    }
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let solve = || l_shape().solve_to(Accuracy::new(1e-7).flux("notch"), |it| it.x).unwrap();
    let [one, three] = [1, 3].map(|threads| on_threads(threads, solve));
    assert_eq!(one.values(), three.values());
    assert_eq!(
        one.adaptation().unwrap().error_estimate,
        three.adaptation().unwrap().error_estimate
    );
}
