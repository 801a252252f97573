//! Graded meshes: that they conform and keep their geometry, and what they do to the error.

use std::f64::consts::PI;

use proptest::prelude::*;
use schwarz_mg::hierarchy::{self, CellKind, MeshBuilder};
use schwarz_mg::{Error, Grading, Krylov, Mesh, Point, Poisson, PoissonSolver};

use crate::samples::{BENT, FLAT, L_INTEGRAL, Listing, Warp, cases};

/// Curves the whole boundary.
const WAVY: Warp =
    |[x, y, z]| [x + 0.1 * y * y + 0.1 * y * z, y + 0.15 * x * x, z + 0.1 * x * y * z];

fn tight(mesh: &Mesh, order: usize) -> Poisson {
    Poisson::on(mesh).order(order).krylov(Krylov::new().tolerance(1e-11))
}

/// The L, or Fichera's corner, in turned cells.
fn notched(dimension: usize, degree: usize, warp: Warp, seed: u64) -> Mesh {
    let keep = if dimension == 2 {
        |[i, j, _]: [usize; 3]| i + j < 2
    } else {
        |[i, j, k]: [usize; 3]| i + j + k < 3
    };
    Listing::turned(dimension, 2, (degree + 1).pow(dimension as u32), warp, seed, keep).mesh()
}

/// The distance from a point to the nearest unknown.
fn gap_at(solver: &PoissonSolver, [x, y, z]: [f64; 3]) -> f64 {
    let distance = |it: &Point| (it.x - x).hypot(it.y - y).hypot(it.z - z);
    solver.points().iter().map(distance).filter(|&it| it > 1e-14).fold(f64::INFINITY, f64::min)
}

#[test]
fn the_error_on_the_l_falls_exponentially_with_the_cube_root_of_the_unknowns() {
    let run = |order: usize| {
        let grading = Grading::new().layers(order + order / 4);
        let mut solver = tight(&Mesh::l_shape(4).unwrap(), order).grading(grading).build().unwrap();
        let solution = solver.solve(|_| 1.0).unwrap();
        assert!(solution.report().iterations <= 13, "{}", solution.report());
        (
            (solver.levels()[0].unknowns as f64).cbrt(),
            (solution.integral() / L_INTEGRAL - 1.0).abs(),
        )
    };
    let runs = [2, 4, 6, 8, 10].map(run);
    for pair in runs.windows(2) {
        let slope = (pair[0].1 / pair[1].1).ln() / (pair[1].0 - pair[0].0);
        assert!(slope > 0.9, "{runs:?}");
    }
    assert!(runs[4].1 < 5e-12, "{runs:?}");
}

proptest! {
    #![proptest_config(cases(10))]

    /// A gap or a hanging node would be a free boundary, and another geometry another volume.
    #[test]
    fn graded_meshes_conform_and_keep_their_geometry(
        dimension in 2usize..=3,
        degree in 1usize..=2,
        is_simplicial: bool,
        seed: u64,
    ) {
        let mesh = match is_simplicial {
            true => {
                let nodes = [[3, 6], [4, 10]][dimension - 2][degree - 1];
                Listing::simplices(dimension, 1, nodes, WAVY).mesh()
            }
            false => notched(dimension, degree, WAVY, seed),
        };
        let linear = |it: Point| 1.0 + it.x - 2.0 * it.y + it.z;
        let settings = tight(&mesh, 7).dirichlet("all", linear);
        let whole = settings.clone().order(9).build().unwrap().solve(|_| 0.0).unwrap();
        let mut solver = settings.grading(Grading::new().layers(1 + seed as usize % 2)).build().unwrap();
        prop_assert!(solver.space().mesh().element_count() > mesh.element_count());
        let graded = solver.solve(|_| 0.0).unwrap();
        prop_assert!(graded.error(linear).unwrap().max < 1e-7);
        // The energy is the volume times a constant.
        prop_assert!((graded.energy().unwrap() / whole.energy().unwrap() - 1.0).abs() < 1e-11);
    }
}

#[test]
fn groups_of_faces_and_of_cells_are_kept() {
    let listing = Listing::simplices(2, 2, 3, FLAT);
    let mut builder = listing.builder();
    for cell in &listing.cells {
        let at =
            |x: f64| Vec::from_iter(cell.iter().copied().filter(|&it| listing.points[it][0] == x));
        [(1, at(0.0)), (2, at(1.0))]
            .iter()
            .filter(|it| it.1.len() == 2)
            .for_each(|it| builder.add_to_group(1, it.0, &it.1));
        builder.add_to_group(2, 1 + i64::from(at(0.0).is_empty()), cell);
    }
    let settings = tight(&builder.build().unwrap().refined(1).unwrap(), 3).diffusion_in(2, |_| 4.0);
    let settings = settings.dirichlet(1, |_| 0.0).dirichlet(2, |_| 1.0);
    let grading =
        Grading::new().layers(3).toward([0.5, 0.0]).toward([0.0, 0.25]).toward([1.0, 1.0]);
    let solution = settings.grading(grading).build().unwrap().solve(|_| 0.0).unwrap();
    assert!((solution.flux(2).unwrap() - 1.6).abs() < 1e-9);
    assert!((solution.value_at([0.5, 0.01]).unwrap() - 0.8).abs() < 1e-9);
}

#[test]
fn slit_tips_changes_of_condition_and_corners_of_materials_are_found() {
    let graded =
        |settings: Poisson| settings.order(2).grading(Grading::new().layers(5)).build().unwrap();
    let is_graded_at = |solver: &PoissonSolver, x: f64, y: f64| gap_at(solver, [x, y, 0.0]) < 1e-3;

    let mut slit = MeshBuilder::new();
    hierarchy::grid([3, 3, 1]).for_each(|[i, j, _]| _ = slit.point([i as f64, j as f64]));
    slit.point([2.0, 1.0]);
    for cell in [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 9, 8, 7]] {
        slit.cell(CellKind::Quadrilateral, &cell).unwrap();
    }
    slit.add_to_group(1, 1, &[0, 1]);
    let slit = slit.build().unwrap();
    let held = graded(Poisson::on(&slit));
    assert!(is_graded_at(&held, 1.0, 1.0) && !is_graded_at(&held, 1.0, 0.0));
    assert!(is_graded_at(&graded(Poisson::on(&slit).dirichlet(1, |_| 0.0)), 1.0, 0.0));

    let square = Poisson::on(&Mesh::square(4).unwrap());
    let inclusion =
        graded(square.clone().diffusion(|it| if it.x.min(it.y) > 0.5 { 9.0 } else { 1.0 }));
    assert!(is_graded_at(&inclusion, 0.5, 0.5) && !is_graded_at(&inclusion, 0.5, 0.75));
    assert!(!is_graded_at(&inclusion, 0.0, 0.0) && is_graded_at(&graded(square), 0.0, 0.0));
}

#[test]
fn layers_along_edges_take_few_iterations_and_give_the_solid_ls_integral() {
    let settings = Poisson::on(&Mesh::l_shape_3d(4).unwrap()).order(5);
    let solution =
        settings.grading(Grading::new().layers(9)).build().unwrap().solve(|_| 1.0).unwrap();
    assert!(solution.report().iterations <= 14, "{}", solution.report());
    assert!((solution.integral() / 0.002_903_806_721_6 - 1.0).abs() < 1e-6);
}

#[test]
fn a_named_edge_resolves_data_that_are_singular_there() {
    let exact = |it: Point| it.x.hypot(it.y).sqrt() * (it.y.atan2(it.x) / 2.0 + PI / 8.0).cos();
    let settings = tight(&crate::samples::turned(3, 2, 1, BENT, 5), 5).dirichlet("all", exact);
    let error = |settings: Poisson| {
        let solution = settings.build().unwrap().solve(|_| 0.0).unwrap();
        (solution.value_at([0.01, 0.01, 0.4]).unwrap() - exact([0.01, 0.01].into())).abs()
    };
    let grading = Grading::new().layers(5).along([0.0; 3], [0.0, 0.0, 1.0]);
    let errors = [error(settings.clone()), error(settings.grading(grading))];
    assert!(errors[1] < 1e-2 * errors[0], "{errors:?}");
}

#[test]
fn a_grading_that_cannot_be_made_is_refused() {
    use hierarchy::Error::{NoEdges, NoVertex, TooManyLayers};
    let refusal =
        |grading: Grading| match Poisson::on(&Mesh::l_shape(4).unwrap()).grading(grading).build() {
            Err(Error::Hierarchy(error)) => error,
            other => panic!("{other:?}"),
        };
    assert!(matches!(refusal(Grading::new().layers(usize::MAX)), TooManyLayers { most: 19, .. }));
    assert!(matches!(
        refusal(Grading::new().toward([0.3, 0.0])),
        NoVertex { nearest: Point { x: 0.25, .. }, .. }
    ));
    assert!(matches!(refusal(Grading::new().toward([f64::NAN, 0.0])), NoVertex { .. }));
    assert!(matches!(refusal(Grading::new().along([0.0, 0.0], [1.0, 0.0])), NoEdges { .. }));
}
