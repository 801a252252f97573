//! New coefficients and data on a solver that is built.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use schwarz_mg::{Error, Grading, Mesh, Point, Poisson, Solution, Update, Values, hierarchy};

use crate::samples::*;

fn assert_same(found: &Solution, expected: &Solution) {
    assert!(gap(&found.values().to_vec(), &expected.values().to_vec()) < 1e-9);
    let readings = |it: &Solution| {
        [it.flux("left"), it.flux("top"), it.energy(), Ok(it.integral())].map(Result::unwrap)
    };
    assert!(gap(&readings(found), &readings(expected)) < 1e-9);
    assert!(found.report().iterations.abs_diff(expected.report().iterations) <= 1);
}

#[test]
fn arrays_and_functions_give_what_a_new_build_does() {
    let terms: [fn(Point) -> f64; 7] = [
        |p| 1.0 + 5.0 * p.x * p.y,
        |p| 3.0 * p.y * p.y + p.z * p.z,
        |p| p.x.cos(),
        |p| p.y * p.y - p.z,
        |p| 1.0 + p.y,
        |p| 2.0 + p.x * p.x,
        |p| p.x - p.z,
    ];
    let [k, c, f, fixed, flux, alpha, g] = terms;
    for dimension in [2, 3] {
        let mesh = every_kind(dimension, 2, 2)[0]
            .with_sides(dimension, BENT)
            .refined(7 - 2 * dimension)
            .unwrap();
        let plain = Poisson::on(&mesh).order(3).krylov(tight());
        let settings =
            plain.clone().diffusion(k).reaction(c).dirichlet("left", fixed).neumann("right", flux);
        let expected = settings.robin("top", alpha, g).build().unwrap().solve(f).unwrap();
        let settings = plain.dirichlet("left", |_| 0.0).neumann("right", |_| 0.0).robin(
            "top",
            |_| 1.0,
            |_| 0.0,
        );
        let mut solver = settings.build().unwrap();
        let nodes = solver.element_nodes();
        for [k, c, f, fixed, flux, alpha, g] in
            [terms.map(|it| Values::by_node(nodes.mapv(it))), terms.map(Values::function)]
        {
            let update =
                Update::new().diffusion(k).reaction(c).source(f).boundary_data("left", fixed);
            solver
                .update(update.boundary_data("right", flux).robin_coefficient("top", alpha))
                .unwrap();
            solver.update(Update::new().boundary_data("top", g)).unwrap();
            assert_same(&solver.solve(|_| 0.0).unwrap(), &expected);
        }
    }
}

#[test]
fn values_of_the_listed_cells_reach_their_elements() {
    let listing = Listing::simplices(2, 4, 3, FLAT);
    let is_stiff = |cell: &Vec<usize>| cell.iter().all(|&it| listing.points[it][0] >= 0.5);
    let of_cells = Vec::from_iter(
        listing.cells.iter().map(|it| if is_stiff(it) { [3e4, 0.0, 1.0] } else { [1.0, 0.0, 2.0] }),
    );
    let mesh = listing.with_sides(2, |at| [at[0], BENT(at)[1], 0.0]).refined(1).unwrap();
    let settings = Poisson::on(&mesh).grading(Grading::new().layers(2)).krylov(tight());
    let mut solver =
        settings.dirichlet("left", |_| 0.0).dirichlet("right", |_| 0.0).build().unwrap();
    let tensors = Values::by_element(solver.element_cells().into_iter().map(|cell| of_cells[cell]));
    // The elements that do not lie on the side have no say there.
    let nodes = solver.element_nodes();
    let is_on_the_side =
        nodes.outer_iter().map(|row| row.iter().filter(|p| p.x > 1.0 - 1e-12).count() > 1);
    let ends = Values::by_element(is_on_the_side.map(|it| if it { 1.0 + 3e4 } else { -5.0 }));
    solver.update(Update::new().diffusion_tensor(tensors).boundary_data("right", ends)).unwrap();
    let solution = solver.solve(|_| 0.0).unwrap();
    let exact = |p: Point| if p.x < 0.5 { 6e4 * p.x } else { 3e4 + 2.0 * p.x - 1.0 };
    assert!(solution.error(exact).unwrap().max < 1e-6);
    assert!((solution.flux("right").unwrap() / 6e4 - 1.0).abs() < 1e-6);
}

#[test]
fn picard_steps_reach_the_solution_of_a_nonlinear_problem() {
    // With k = 1 + u, the function u + u² / 2 is harmonic.
    let exact = |p: Point| (1.0 + 2.0 * p.x.exp() * p.y.cos()).sqrt() - 1.0;
    let settings =
        Poisson::on(&turned(2, 3, 3, BENT, 7)).order(8).krylov(tight()).dirichlet("all", exact);
    let (mut solver, calls) = (settings.build().unwrap(), Arc::new(AtomicUsize::new(0)));
    let (points, mut solution, counter) =
        (solver.points(), solver.solve(|_| 0.0).unwrap(), calls.clone());
    solver.observe(move |_| {
        std::ops::ControlFlow::Continue(_ = counter.fetch_add(1, Ordering::Relaxed))
    });
    for _ in 0..12 {
        let k = solution.element_values().unwrap() + 1.0;
        solver.update(Update::new().diffusion(Values::by_node(k))).unwrap();
        solution = solver.solve_from(solution.values(), |_| 0.0).unwrap();
    }
    assert!(solution.error(exact).unwrap().max < 1e-8);
    assert!(solver.points() == points && calls.load(Ordering::Relaxed) >= 12);
    for (p, [along_x, ..]) in
        solver.element_nodes().into_iter().zip(solution.element_gradients().unwrap())
    {
        assert!((along_x - p.x.exp() * p.y.cos() / (1.0 + exact(p))).abs() < 1e-6);
    }
}

#[test]
fn a_reaction_anchors_a_floating_problem_and_its_end_frees_it_again() {
    let mesh = Mesh::square(8).unwrap().periodic("left", "right").unwrap();
    let mut solver = Poisson::on(&mesh).neumann("all", |_| 0.0).build().unwrap();
    solver.update(Update::new().reaction(Values::by_element(vec![4.0; 64]))).unwrap();
    assert!((solver.solve(|_| 1.0).unwrap().integral() - 0.25).abs() < 1e-9);
    solver.update(Update::new().reaction(Values::function(|_| 0.0))).unwrap();
    assert!(matches!(solver.solve(|_| 1.0), Err(Error::Incompatible { .. })));
}

#[test]
fn a_faulty_update_leaves_the_solver_as_it_was() {
    let settings = Poisson::on(&Mesh::square(4).unwrap()).dirichlet("all", |p| p.y);
    let mut solver = settings.build().unwrap();
    let (before, nodes) = (solver.solve(|_| 1.0).unwrap(), solver.element_nodes());
    let sound = || Update::new().boundary_data("all", Values::function(|_| 5.0));
    let negative = Values::by_node(nodes.mapv(|p| if p.x > 0.9 { -1.0 } else { 1.0 }));
    let refusal = solver.update(sound().diffusion(negative)).unwrap_err();
    assert!(
        matches!(refusal, Error::Hierarchy(hierarchy::Error::Value { point, .. }) if point.x > 0.9)
    );
    for faulty in [
        sound().diffusion(Values::by_element([1.0; 15])),
        sound().reaction(Values::by_node([1.0; 16])),
        sound().source(Values::by_element([f64::NAN; 16])),
        sound().diffusion_tensor(Values::by_element([[1.0, 2.0, 1.0]; 16])),
        sound().boundary_data("left", Values::function(|_| 1.0)),
        sound().robin_coefficient("all", Values::function(|_| 1.0)),
    ] {
        assert!(solver.update(faulty).is_err());
    }
    assert_eq!(solver.solve(|_| 1.0).unwrap().values(), before.values());
}
