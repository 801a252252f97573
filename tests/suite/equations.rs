//! Coefficients and boundary conditions on spectral elements.

use schwarz_mg::hierarchy::Requirement;
use schwarz_mg::{Error, Krylov, Mesh, Point, Poisson, Solution, Warning, hierarchy};

use crate::samples::*;

/// `BENT` keeps the sides flat. This bulges the top as well.
const BULGING: Warp = |at| {
    let [x, y, z] = BENT(at);
    [x, y * (1.0 + 0.8 * at[0] * (1.0 - at[0])), z]
};

fn exact(p: Point) -> f64 {
    (p.x + 0.5 * p.z).exp() * (2.0 * p.y).cos()
}

fn k(p: Point) -> f64 {
    1.0 + p.x * p.y
}

/// `-div(k grad u)` for the exact solution.
fn divergence(dimension: usize, p: Point) -> f64 {
    let laplacian = if dimension == 2 { -3.0 } else { -2.75 } * exact(p);
    -k(p) * laplacian - p.y * exact(p) + 2.0 * p.x * (2.0 * p.y).tan() * exact(p)
}

/// `k ∂u/∂n` on the top, which is the curve `y = 1 + 0.8 x (1 - x)`.
fn flux_on_top(p: Point) -> f64 {
    let slope = 0.8 * (1.0 - 2.0 * p.x);
    let along_y = -2.0 * (p.x + 0.5 * p.z).exp() * (2.0 * p.y).sin();
    k(p) * (along_y - slope * exact(p)) / slope.hypot(1.0)
}

fn bulging(dimension: usize) -> Mesh {
    let quadratic: Warp = |[x, y, z]| [x, y * (1.0 + 0.8 * x * (1.0 - x)), z];
    let flat = Listing::turned(dimension, 2, 3usize.pow(dimension as u32), FLAT, 3, |_| true);
    let points = flat.points.iter().map(|&point| quadratic(point)).collect();
    let mut builder = Listing { points, ..flat.clone() }.builder();
    for cell in &flat.cells {
        let corners = cell[..1 << dimension].iter().copied();
        let on_top: Vec<usize> = corners.filter(|&node| flat.points[node][1] == 1.0).collect();
        if !on_top.is_empty() {
            builder.add_to_group(dimension - 1, 7, &on_top);
        }
    }
    builder.name_group(dimension - 1, 7, "roof");
    builder.build().unwrap()
}

#[test]
fn errors_fall_exponentially_under_every_kind_of_condition() {
    let conditions: [fn(Poisson) -> Poisson; 3] = [
        |settings| settings.dirichlet("roof", exact),
        |settings| settings.neumann(7, flux_on_top),
        |settings| settings.robin("7", |p| 2.0 + p.x, |p| flux_on_top(p) + (2.0 + p.x) * exact(p)),
    ];
    for dimension in [2, 3] {
        for (index, condition) in conditions.iter().enumerate() {
            let errors = [2, 4, 6, 8].map(|order| {
                let settings = Poisson::on(&bulging(dimension))
                    .order(order)
                    .diffusion(k)
                    .reaction(|p| 3.0 * p.x)
                    .dirichlet("all", exact)
                    .krylov(Krylov::new().tolerance(1e-13));
                let source = |p: Point| divergence(dimension, p) + 3.0 * p.x * exact(p);
                let solution = condition(settings).build().unwrap().solve(source).unwrap();
                solution.error(exact).unwrap().l2
            });
            let falls = errors.windows(2).all(|pair| pair[1] < pair[0] / 15.0);
            assert!(falls && errors[3] < 1e-7, "{dimension}D, condition {index}: {errors:?}");
        }
    }
}

fn count(settings: Poisson) -> usize {
    settings.build().unwrap().solve(|_| 1.0).unwrap().report().iterations
}

#[test]
fn a_checkerboard_takes_at_most_twice_the_iterations_of_a_constant() {
    for (mesh, side, order) in [
        (Mesh::square(32), 32.0, 4),
        (Mesh::square(64), 64.0, 7),
        (Mesh::l_shape(128), 128.0, 1),
        (Mesh::cube(16), 16.0, 4),
    ] {
        let settings = Poisson::on(&mesh.unwrap()).order(order);
        let checkerboard = move |p: Point| {
            let blocks: f64 = [p.x, p.y, p.z].iter().map(|x| (x * side / 4.0).floor()).sum();
            if blocks % 2.0 == 0.0 { 1e6 } else { 1.0 }
        };
        let (constant, jumping) =
            (count(settings.clone()), count(settings.diffusion(checkerboard)));
        assert!(jumping <= 2 * constant, "order {order}: {jumping} against {constant}");
    }
}

#[test]
fn a_reaction_of_any_size_costs_no_iterations() {
    for mesh in [Mesh::l_shape(16).unwrap(), turned(3, 3, 2, BULGING, 1)] {
        let without = count(Poisson::on(&mesh));
        for c in [1e-12, 1.0, 1e4, 1e12, 1e60] {
            assert!(count(Poisson::on(&mesh).reaction(move |_| c)) <= without + 1, "{c:e}");
        }
    }
}

#[test]
fn layers_and_high_valence_keep_the_counts_low() {
    let layer: Warp = |[x, y, z]| [x, (8.0 * y).exp_m1() / 8f64.exp_m1(), z];
    let meshes = [
        turned(2, 24, 1, layer, 1),
        turned(3, 10, 1, layer, 1),
        star(2, 24).refined(2).unwrap(),
        Mesh::kershaw(6).unwrap(),
    ];
    for mesh in meshes {
        let iterations = count(Poisson::on(&mesh).order(5));
        assert!(iterations <= 25, "{mesh:?}: {iterations}");
    }
}

#[test]
fn two_materials_in_series_give_the_broken_line() {
    let listing = Listing::turned(2, 4, 4, FLAT, 2, |_| true);
    let mut builder = listing.builder();
    for cell in
        listing.cells.iter().filter(|cell| cell.iter().all(|&n| listing.points[n][0] <= 0.5))
    {
        builder.add_to_group(2, 1, cell);
    }
    for (number, x) in [(1, 0.0), (2, 1.0)] {
        for cell in &listing.cells {
            let side: Vec<usize> =
                cell.iter().copied().filter(|&node| listing.points[node][0] == x).collect();
            if !side.is_empty() {
                builder.add_to_group(1, number, &side);
            }
        }
    }
    builder.name_group(2, 1, "steel");
    let settings = Poisson::on(&builder.build().unwrap().refined(1).unwrap())
        .diffusion_in("steel", |_| 9.0)
        .dirichlet(1, |_| 0.0)
        .dirichlet(2, |_| 1.0);
    let solution = settings.build().unwrap().solve(|_| 0.0).unwrap();
    let broken = |p: Point| if p.x < 0.5 { 0.2 * p.x } else { 1.8 * p.x - 0.8 };
    assert!(solution.error(broken).unwrap().max < 1e-7);
}

#[test]
fn a_pure_neumann_problem_has_zero_mean_or_is_refused() {
    let wave = |p: Point| (std::f64::consts::PI * p.x).cos();
    let settings = Poisson::on(&Mesh::square(8).unwrap()).order(6).neumann("all", |_| 0.0);
    let mut solver = settings.build().unwrap();
    let solution = solver.solve(|p| std::f64::consts::PI.powi(2) * wave(p)).unwrap();
    assert!(solution.integral().abs() < 1e-14 && solution.error(wave).unwrap().max < 1e-7);
    assert!(solution.warnings().is_empty());
    let shifted = solver.solve(|p| wave(p) + 1e-4).unwrap();
    assert!(matches!(shifted.warnings(), [Warning::Rebalanced { .. }]));
    assert!(matches!(solver.solve(|_| 1.0), Err(Error::Incompatible { .. })));
}

#[test]
fn one_set_up_serves_many_solves_from_given_guesses() {
    let settings = Poisson::on(&Mesh::l_shape(8).unwrap()).dirichlet("all", |p| p.x);
    let mut solver = settings.build().unwrap();
    let first = solver.solve(|_| 0.0).unwrap();
    assert_eq!(solver.solve_from(first.values(), |_| 0.0).unwrap().report().iterations, 0);
    solver.set_boundary_data("all", |p| p.y * p.y).unwrap();
    let source = vec![-2.0; first.values().len()];
    let second = solver.solve_nodal(first.values(), &source).unwrap();
    assert!(second.error(|p| p.y * p.y).unwrap().max < 1e-7);
    assert!(first.error(|p| p.x).unwrap().max < 1e-7);
    assert!(solver.solve_from(&[0.0; 3], |_| 0.0).is_err());
    assert!(solver.set_boundary_data("left", |_| 0.0).is_err());
}

fn plane(mesh: &Mesh) -> Solution {
    let settings = Poisson::on(mesh).order(5).dirichlet("all", |p| p.x - 2.0 * p.y + p.z);
    settings.krylov(Krylov::new().tolerance(1e-12)).build().unwrap().solve(|_| 0.0).unwrap()
}

#[test]
fn the_solution_is_known_at_its_nodes_and_at_any_point() {
    for dimension in [2, 3] {
        let solution = plane(&turned(dimension, 2, 2, BULGING, 4).refined(1).unwrap());
        let z = 0.3 * (dimension - 2) as f64;
        for [x, y] in [[0.0, 0.0], [0.5, 1.19], [0.123, 0.77], [1.0, 0.5]] {
            assert!((solution.value_at([x, y, z]).unwrap() - (x - 2.0 * y + z)).abs() < 1e-5);
        }
        assert!(matches!(solution.value_at([0.05, 1.19, z]), Err(Error::Outside(_))));
        let nodes = solution.nodes().unwrap();
        assert_eq!(nodes.values.len(), 21usize.pow(dimension as u32));
        let expected = nodes.coordinates.dot(&schwarz_mg::ndarray::arr1(&[1.0, -2.0, 1.0]));
        assert!(gap(&nodes.values.to_vec(), &expected.to_vec()) < 1e-6);
    }
}

#[test]
fn bad_data_are_refused_with_their_place() {
    let settings = || Poisson::on(&Mesh::l_shape(4).unwrap());
    let requirement = |settings: Poisson| match settings.build() {
        Err(Error::Hierarchy(hierarchy::Error::Value { requirement, .. })) => requirement,
        other => panic!("{other:?}"),
    };
    assert_eq!(requirement(settings().diffusion(|p| p.x - 0.5)), Requirement::Positive);
    assert_eq!(requirement(settings().diffusion(|_| f64::NAN)), Requirement::Positive);
    assert_eq!(requirement(settings().reaction(|_| -1.0)), Requirement::NotNegative);
    assert_eq!(requirement(settings().robin("top", |_| -1.0, |_| 0.0)), Requirement::NotNegative);
    assert_eq!(requirement(settings().dirichlet("all", |p| 1.0 / p.x)), Requirement::Finite);
    assert_eq!(requirement(settings().neumann("left", |p| p.x.ln())), Requirement::Finite);
    let unknown = settings().dirichlet("inlet", |_| 0.0).build().unwrap_err().to_string();
    assert!(
        ["'inlet'", "'left'", "'notch'"].iter().all(|name| unknown.contains(name)),
        "{unknown}"
    );
    let twice = settings().dirichlet("left", |_| 0.0).neumann("left", |_| 0.0).build();
    assert!(matches!(twice, Err(Error::Hierarchy(hierarchy::Error::OverlappingGroups(..)))));
}
