//! Solves that end early, and what they leave.

use std::ops::ControlFlow;

use schwarz_mg::{Convection, Error, Krylov, Mesh, Poisson, Reason, SparseSolver, gallery};

#[test]
fn the_last_iterate_of_a_failed_solve_is_a_better_guess() {
    let krylov = Krylov::new().max_iterations(4);
    let mut solver = Poisson::on(&Mesh::l_shape(16).unwrap()).krylov(krylov).build().unwrap();
    assert!(solver.last_iterate().is_none());
    let Err(Error::NotConverged(report)) = solver.solve(|_| 1.0) else { panic!() };
    let last = solver.last_iterate().unwrap().clone();
    assert_eq!(last.report(), &*report);
    let solution = solver.solve_from(last.values(), |_| 1.0).unwrap();
    assert!((solution.integral() / last.integral() - 1.0).abs() < 1e-4);
    assert!(solver.last_iterate().is_none());

    let settings = Convection::on(&Mesh::channel().unwrap().refined(1).unwrap());
    let mut solver = settings.krylov(Krylov::new().max_iterations(1)).build().unwrap();
    assert!(solver.solve(|_| 1.0).is_err());
    assert_eq!(solver.last_iterate().unwrap().report().iterations, 1);
}

#[test]
fn a_constant_source_gives_what_its_function_does() {
    let mut solver = Poisson::on(&Mesh::l_shape(8).unwrap()).build().unwrap();
    let [constant, function] =
        [solver.solve_constant(3.0), solver.solve(|_| 3.0)].map(Result::unwrap);
    assert_eq!(constant.values(), function.values());
    assert_eq!(constant.flux("notch").unwrap(), function.flux("notch").unwrap());
    assert!(solver.solve_constant(f64::NAN).is_err());
}

#[test]
fn an_observer_stops_the_solves_toward_an_accuracy_and_modes() {
    let settings = Poisson::on(&Mesh::l_shape(8).unwrap()).observer(|_| ControlFlow::Break(()));
    let Err(Error::NotConverged(report)) = settings.solve_to(1e-9, |_| 1.0) else { panic!() };
    assert_eq!((report.reason, report.iterations), (Reason::Stopped, 1));
    assert!(matches!(
        settings.modes_to(1e-9, 2),
        Err(Error::ModesNotConverged { iterations: 0, .. })
    ));
}

#[test]
fn stopping_rules_change_between_solves() {
    let problem = gallery::seven_point(20).unwrap();
    let mut solver = SparseSolver::new(&problem.matrix).unwrap();
    let mut solve = |tolerance: Option<f64>, limit: Option<usize>| {
        solver.set_stopping(tolerance, limit)?;
        solver.solve(&problem.rhs, &mut vec![0.0; problem.rhs.len()])
    };
    let usual = solve(None, None).unwrap();
    let tight = solve(Some(1e-12), None).unwrap();
    assert!(tight.relative_residual <= 1e-12 && tight.iterations > usual.iterations);
    assert!(matches!(solve(None, Some(2)), Err(Error::NotConverged(it)) if it.iterations == 2));
    assert!(matches!(solve(Some(2.0), None), Err(Error::Cycle(_))));
    assert_eq!(solve(None, None).unwrap().history, usual.history);
}
