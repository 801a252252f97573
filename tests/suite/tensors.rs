//! Diffusion that depends on the direction.

use std::f64::consts::PI;

use schwarz_mg::hierarchy;
use schwarz_mg::linalg::random;
use schwarz_mg::{Convection, Error, Mesh, Point, Poisson};

use crate::samples::*;

const SLANTED: [f64; 6] = [4.0, 1.0, -0.5, 3.0, 0.7, 2.0];

fn varying(p: Point) -> [f64; 6] {
    [6.0 + p.y, 1.0 + p.x * p.y, -0.5, 5.0, 0.2 * p.x, 2.0 + p.z]
}

/// `exp(w · x)` has the source `-(w · K w + div K · w) u`.
fn wave(dimension: usize) -> [f64; 3] {
    [0.8, -0.6, if dimension == 3 { 0.5 } else { 0.0 }]
}

fn form([xx, xy, xz, yy, yz, zz]: [f64; 6], [a, b, c]: [f64; 3]) -> f64 {
    xx * a * a + yy * b * b + zz * c * c + 2.0 * (xy * a * b + xz * a * c + yz * b * c)
}

#[test]
fn constant_and_varying_tensors_give_the_exact_solution_on_every_shape() {
    for dimension in [2, 3] {
        let w @ [a, b, c] = wave(dimension);
        let exact = move |p: Point| (a * p.x + b * p.y + c * p.z).exp();
        let split = every_kind(dimension, 1, 1).into_iter().skip(1).map(|it| it.grouped(FLAT, &[]));
        for mesh in every_shape(dimension, 3).into_iter().chain(split) {
            let settings = Poisson::on(&mesh).order(7).krylov(tight()).dirichlet("all", exact);
            let mut constant = settings.clone().diffusion_tensor(|_| SLANTED).build().unwrap();
            let solution = constant.solve(|p| -form(SLANTED, w) * exact(p)).unwrap();
            assert!(solution.error(exact).unwrap().max < 2e-7, "{mesh:?}");
            let source = |p: Point| -(form(varying(p), w) + p.x * a + p.y * b + c) * exact(p);
            let solution =
                settings.diffusion_tensor(varying).build().unwrap().solve(source).unwrap();
            assert!(solution.error(exact).unwrap().max < 2e-7, "{mesh:?}");
        }
    }
}

#[test]
fn the_fast_operator_matches_the_assembled_matrix_under_any_coefficient() {
    let coefficients: [fn(Poisson) -> Poisson; 4] = [
        |it| it.diffusion(|p| 1.0 + p.x * p.y + p.z),
        |it| it.diffusion_tensor(|_| [2.0, 0.0, 0.0, 5.0, 0.0, 0.3]),
        |it| it.diffusion_tensor(|_| SLANTED),
        |it| it.diffusion_tensor(varying),
    ];
    for dimension in [2, 3] {
        let split =
            every_kind(dimension, 2, 1).into_iter().skip(1).map(|it| it.grouped(STRETCHED, &[]));
        for mesh in every_shape(dimension, 2).into_iter().chain(split) {
            for coefficient in coefficients {
                let operator = coefficient(Poisson::on(&mesh).order(3)).build().unwrap().operator();
                let x = random::vector(operator.space().unknowns(), 4);
                assert!(
                    gap(&times(&*operator, &x), &times(&operator.assemble().unwrap(), &x)) < 1e-13
                );
            }
        }
    }
}

#[test]
fn layers_carry_the_flux_of_their_tensors() {
    // The flux across both layers is 4 · 1 + 1 · 2 = 3 · 2.
    let exact = |p: Point| 2.0 * p.y + if p.x < 0.5 { p.x } else { 2.0 * p.x - 0.5 };
    let groups: [(usize, &str, Place); 4] = [
        (2, "rock", |at| at[0] <= 0.5),
        (1, "left", |at| at[0] == 0.0),
        (1, "right", |at| at[0] == 1.0),
        (1, "top", |at| at[1] == 1.0),
    ];
    let kept_apart: Warp = |at| [at[0], BENT(at)[1], 0.0];
    let mesh = Listing::simplices(2, 4, 3, FLAT).grouped(kept_apart, &groups);
    macro_rules! solved {
        ($settings:expr) => {{
            let settings =
                $settings.diffusion(|_| 3.0).diffusion_tensor_in("rock", |_| [4.0, 1.0, 2.0]);
            let settings =
                settings.dirichlet("all", exact).neumann("left", |_| -6.0).krylov(tight());
            settings.build().unwrap().solve(|_| 0.0).unwrap()
        }};
    }
    for solution in [solved!(Poisson::on(&mesh)), solved!(Convection::on(&mesh))] {
        assert!(solution.error(exact).unwrap().max < 1e-10);
        let found = [solution.flux("right"), solution.flux("top"), solution.energy()];
        assert!(gap(&found.map(Result::unwrap), &[6.0, 5.5, 20.0]) < 1e-10);
    }
}

#[test]
fn convection_with_a_varying_tensor_converges_at_second_order() {
    let w @ [a, b, c] = wave(3);
    let exact = move |p: Point| (a * p.x + b * p.y + c * p.z).exp();
    let source = |p: Point| (9.0 * a - form(varying(p), w) - p.x * a - p.y * b - c) * exact(p);
    let [coarse, fine] = [1, 2].map(|refinements| {
        let mesh = Listing::simplices(3, 3, 4, BENT).mesh().refined(refinements).unwrap();
        let settings =
            Convection::on(&mesh).diffusion_tensor(varying).velocity(|_| [9.0, 0.0, 0.0]);
        settings
            .dirichlet("all", exact)
            .build()
            .unwrap()
            .solve(source)
            .unwrap()
            .error(exact)
            .unwrap()
            .l2
    });
    assert!(fine < coarse / 3.6, "{coarse} and then {fine}");
}

#[test]
fn strong_anisotropy_is_smoothed_as_flat_cells_are() {
    for (mesh, tensor, patches) in [
        (Mesh::square(24), [1.0, 0.0, 0.0, 1e-6, 0.0, 1.0], "chains"),
        (Mesh::cube(6), [1.0, 0.0, 0.0, 1.0, 0.0, 1e4], "chains"),
        (Mesh::cube(6), [1.0, 0.0, 0.0, 1.0, 0.0, 1e-4], "sheets"),
    ] {
        let mut solver =
            Poisson::on(&mesh.unwrap()).diffusion_tensor(move |_| tensor).build().unwrap();
        assert!(solver.levels()[0].method.contains(patches), "{:?}", solver.levels());
        assert!(solver.solve(|_| 1.0).unwrap().report().iterations <= 10);
    }
}

#[test]
fn a_tensor_undoes_a_shear_at_a_singular_corner_and_in_the_modes() {
    // The image of the Laplacian under x ↦ x + 0.4 y.
    let (sheared, tensor): (Warp, _) = (|[x, y, z]| [x + 0.4 * y, y, z], [1.16, 0.4, 1.0]);
    let l_shape = Listing::turned(2, 4, 4, sheared, 2, |[i, j, _]| i < 2 || j < 2).mesh();
    let solution =
        Poisson::on(&l_shape).diffusion_tensor(move |_| tensor).solve_to(1e-9, |_| 1.0).unwrap();
    assert!((solution.integral() / L_INTEGRAL - 1.0).abs() < 1e-9);
    let square = Poisson::on(&turned(2, 2, 1, sheared, 1)).diffusion_tensor(move |_| tensor);
    let eigenvalues = square.modes_to(1e-9, 3).unwrap().eigenvalues() / (PI * PI);
    assert!(gap(&eigenvalues.to_vec(), &[2.0, 5.0, 5.0]) < 1e-9);
}

#[test]
fn only_the_part_in_the_plane_of_a_flat_mesh_counts() {
    let upright = turned(2, 3, 2, |at| [BENT(at)[0], 2.0, BENT(at)[1]], 1);
    let exact = |p: Point| p.x * p.z;
    let settings = Poisson::on(&upright)
        .diffusion_tensor(|_| [4.0, 9.0, 1.5, -1.0, 9.0, 2.0])
        .dirichlet("all", exact);
    let solution = settings.order(7).krylov(tight()).build().unwrap().solve(|_| -3.0).unwrap();
    assert!(solution.error(exact).unwrap().max < 1e-9);
}

#[test]
fn a_tensor_that_is_not_positive_definite_is_refused_with_its_place() {
    for spoilt in [[1.0, 2.0, 1.0], [1.0, 1.0, 1.0], [-1.0, 0.0, -1.0], [1.0, f64::NAN, 1.0]] {
        let tensor = move |p: Point| if p.x > 0.7 { spoilt } else { [2.0, 1.0, 2.0] };
        let mesh = Listing::simplices(2, 4, 3, FLAT).mesh();
        let spectral = Poisson::on(&mesh).diffusion_tensor(tensor).build().map(drop);
        for outcome in [spectral, Convection::on(&mesh).diffusion_tensor(tensor).build().map(drop)]
        {
            assert!(
                matches!(outcome, Err(Error::Hierarchy(hierarchy::Error::NotPositiveDefinite { point, .. })) if point.x > 0.7)
            );
        }
    }
    assert!(
        Poisson::on(&Mesh::cube(2).unwrap()).diffusion_tensor(|_| [2.0, 1.0, 2.0]).build().is_err()
    );
}
