//! Periodic sides.

use std::f64::consts::{PI, TAU};

use schwarz_mg::hierarchy::{self, Laplacian, Prolongation, Space};
use schwarz_mg::io::{parse_gmsh, parse_periodic_gmsh};
use schwarz_mg::linalg::{random, vector};
use schwarz_mg::{Convection, Error, Grading, Mesh, Point, Poisson, Transfer};

use crate::gmsh_writer::{FORMATS, gmsh_file, periodic_section};
use crate::samples::*;

const SIDES: [[&str; 2]; 3] = [["left", "right"], ["bottom", "top"], ["back", "front"]];

/// Bends the sides too, and keeps opposite ones a unit apart.
const WAVY: Warp =
    |[x, y, z]| [x + 0.3 * y * (1.0 - y), y + 0.2 * x * (1.0 - x) - 0.2 * z * (1.0 - z), z];

fn joined(mesh: &Mesh, axes: usize) -> Mesh {
    SIDES[..axes].iter().fold(mesh.clone(), |mesh, &[from, to]| mesh.periodic(from, to).unwrap())
}

fn quarter_turn(p: Point) -> Point {
    [-p.y, p.x, p.z].into()
}

#[test]
fn a_torus_of_any_cells_has_the_solution_of_zero_mean() {
    for (dimension, side, order) in [(2, 1, 14), (2, 2, 12), (2, 3, 9), (3, 1, 10), (3, 2, 7)] {
        let exact = move |p: Point| {
            (TAU * p.x + 1.0).sin() + (TAU * p.y).cos() + (dimension - 2) as f64 * (TAU * p.z).sin()
        };
        for listing in every_kind(dimension, side, 2) {
            let mesh = joined(&listing.with_sides(dimension, WAVY), dimension);
            let mut solver = Poisson::on(&mesh).order(order).build().unwrap();
            // By Euler's formula, a plane torus has as many vertices as elements, and twice as many edges.
            assert!(
                dimension == 3 || solver.space().unknowns() == mesh.element_count() * order * order
            );
            let solution = solver.solve(|p| TAU * TAU * exact(p)).unwrap();
            let error = solution.error(exact).unwrap().max;
            assert!(
                error < if dimension == 2 { 1e-6 } else { 1e-4 },
                "{side} of {}: {error}",
                listing.kind
            );
            assert!(
                solution.integral().abs() < 1e-13 && solution.report().iterations <= 12,
                "{}",
                solution.report()
            );
        }
    }
}

#[test]
fn operators_and_transfers_match_their_twins_where_an_element_meets_itself() {
    for (dimension, side, refinements) in [(2, 1, 1), (2, 2, 1), (2, 1, 4), (3, 1, 1), (3, 2, 1)] {
        let mesh = joined(
            &every_kind(dimension, side, 2)[0].with_sides(dimension, SHEARED),
            dimension - 1,
        );
        let fine = Space::new(&mesh.refined(refinements).unwrap(), 3).unwrap();
        let coarse = fine.on_coarser_mesh().unwrap().unwrap();
        let operator = Laplacian::<f64>::new(&coarse).unwrap();
        let (x, matrix) = (random::vector(coarse.unknowns(), 1), operator.assemble().unwrap());
        assert!(gap(&times(&operator, &x), &times(&matrix, &x)) < 1e-13);
        assert!(gap(&operator.diagonal().unwrap(), &matrix.diagonal()) < 1e-13);
        // A node that was taken twice would get twice its value, and the function another integral.
        let mut values = vec![0.0; fine.unknowns()];
        Prolongation::<f64>::new(&fine, &coarse).unwrap().prolong_and_add(&x, &mut values).unwrap();
        let [found, expected] = [(&fine, &values), (&coarse, &x)]
            .map(|(space, u)| vector::dot(&space.mass().unwrap(), u));
        assert!((found - expected).abs() < 1e-14);
    }
}

#[test]
fn a_rotation_joins_sides_that_meet_at_its_axis() {
    let exact = |Point { x, y, .. }: Point| {
        x.powi(4) - 6.0 * (x * y).powi(2) + y.powi(4) + 4.0 * x * y * (x * x - y * y)
    };
    for (dimension, side) in [(2, 1), (2, 3), (3, 1), (3, 2)] {
        for listing in every_kind(dimension, side, 1) {
            let mesh = listing
                .with_sides(dimension, BENT)
                .periodic_by("bottom", "left", quarter_turn)
                .unwrap();
            let settings =
                Poisson::on(&mesh.refined(3 - dimension).unwrap()).order(6).krylov(tight());
            let solution =
                settings.dirichlet("all", exact).build().unwrap().solve(|_| 0.0).unwrap();
            assert!(solution.error(exact).unwrap().max < 1e-9, "{side} of {}", listing.kind);
            // The slope across the bottom is 4 x³.
            let fluxes = ["bottom", "left", "all"].map(|it| solution.flux(it).unwrap());
            assert!(gap(&fluxes, &[-1.0, 1.0, 0.0]) < 1e-8, "{fluxes:?}");
        }
    }
}

#[test]
fn a_file_pairs_its_sides_with_or_without_their_motion_in_every_format() {
    let turn = [0.0, -1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0];
    let shift = [1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0];
    type Motion = fn(Point) -> Point;
    let motions: [(_, _, Motion); 2] =
        [("left", turn, quarter_turn), ("top", shift, |p| [p.x, p.y + 1.0, p.z].into())];
    let integral = |mesh: &Mesh| {
        Poisson::on(mesh)
            .order(2)
            .krylov(tight())
            .build()
            .unwrap()
            .solve(|p| p.x)
            .unwrap()
            .integral()
    };
    for (dimension, (side, matrix, motion)) in
        [2, 3].into_iter().flat_map(|it| motions.map(|motion| (it, motion)))
    {
        let listing = &every_kind(dimension, 2, 1)[0];
        let expected = integral(
            &listing.with_sides(dimension, FLAT).periodic_by("bottom", side, motion).unwrap(),
        );
        let copy = |at: usize| {
            listing.points.iter().position(|&it| motion(listing.points[at].into()) == it.into())
        };
        let originals = (0..listing.points.len()).filter(|&at| listing.points[at][1] == 0.0);
        let pairs = Vec::from_iter(originals.map(|at| [at, copy(at).unwrap()]));
        for ((version, encoding), affine) in
            FORMATS.into_iter().flat_map(|it| [(it, &matrix[..]), (it, &[])])
        {
            let section = periodic_section(dimension - 1, &pairs, affine, version, encoding);
            let file = [gmsh_file(listing, version, encoding), section].concat();
            let found = integral(&parse_periodic_gmsh("a.msh", &file).unwrap());
            assert!((found - expected).abs() < 1e-12, "{side} in {version}, {encoding:?}");
            assert!(integral(&parse_gmsh("a.msh", &file).unwrap()) < 0.9 * expected);
            assert!(parse_periodic_gmsh("a.msh", &file[..file.len() - 20]).is_err());
        }
        let mut moved = listing.clone();
        moved.points[pairs[1][1]][usize::from(side == "left")] += 0.01;
        let (version, encoding) = FORMATS[1];
        let plain = gmsh_file(&moved, version, encoding);
        let file =
            [plain.clone(), periodic_section(dimension - 1, &pairs, &matrix, version, encoding)]
                .concat();
        let refusals =
            [file, plain].map(|it| parse_periodic_gmsh("a.msh", &it).unwrap_err().to_string());
        assert!(
            refusals[0].contains("no partner") && refusals[1].contains("$Periodic"),
            "{refusals:?}"
        );
    }
}

#[test]
fn a_source_may_jump_across_the_seam() {
    let exact = |p: Point| (p.x - 0.5) / 24.0 - (p.x - 0.5).powi(3) / 6.0;
    let mesh = joined(&every_kind(2, 3, 1)[0].with_sides(2, BENT), 2);
    let solution =
        Poisson::on(&mesh).order(6).krylov(tight()).build().unwrap().solve(|p| p.x - 0.5).unwrap();
    assert!(solution.error(exact).unwrap().max < 1e-11);
    assert!((solution.flux("right").unwrap() + 1.0 / 12.0).abs() < 1e-10);
    // Both sides have their own nodes, so that no cell reaches across the picture.
    assert_eq!(solution.nodes().unwrap().values.len(), 19 * 19);
}

#[test]
fn a_torus_has_the_modes_of_fourier() {
    let mesh = joined(&every_kind(2, 2, 2)[0].with_sides(2, WAVY), 2);
    let eigenvalues = Poisson::on(&mesh).modes_to(1e-8, 6).unwrap().eigenvalues() / (4.0 * PI * PI);
    assert!(gap(&eigenvalues.to_vec(), &[0.0, 1.0, 1.0, 1.0, 1.0, 2.0]) < 1e-8);
}

#[test]
fn both_sides_of_a_seam_are_graded_alike() {
    // Three of the four singular corners of this pattern lie on seams.
    let chequered = |p: Point| if (p.x < 0.5) == (p.y < 0.5) { 4.0 } else { 1.0 };
    for (dimension, layers, tolerance) in [(2, 9, 1e-6), (3, 4, 2e-3)] {
        let mesh = joined(&every_kind(dimension, 2, 1)[0].with_sides(dimension, FLAT), dimension);
        let settings = Poisson::on(&mesh)
            .diffusion(chequered)
            .order(layers.min(7))
            .grading(Grading::new().layers(layers));
        let periodic =
            settings.build().unwrap().solve(|p| chequered(p) - 2.5).unwrap().energy().unwrap();
        // By symmetry, no flux crosses the middle of a square.
        let window = Listing::turned(2, 2, 4, |at| at.map(|x| 0.25 + x / 2.0), 1, |_| true).mesh();
        let window = Poisson::on(&window).diffusion(chequered).neumann("all", |_| 0.0);
        let expected =
            4.0 * window.solve_to(1e-8, |p| chequered(p) - 2.5).unwrap().energy().unwrap();
        assert!((periodic / expected - 1.0).abs() < tolerance, "{periodic} for {expected}");
    }
}

#[test]
fn a_slab_of_one_periodic_layer_is_the_plane_problem() {
    let slab = Mesh::l_shape_3d(2).unwrap().periodic("back", "front").unwrap();
    let solution = Poisson::on(&slab).solve_to(1e-5, |_| 1.0).unwrap();
    assert!((2.0 * solution.integral() / L_INTEGRAL - 1.0).abs() < 1e-5);
}

#[test]
fn a_corner_that_an_element_has_twice_is_graded_toward() {
    let mesh = joined(&Mesh::square(1).unwrap(), 1);
    let exact = |p: Point| (TAU * p.x).cos() * (-TAU * p.y).exp();
    let settings =
        Poisson::on(&mesh).order(10).grading(Grading::new().layers(3).toward([0.0, 0.0]));
    let mut solver = settings.dirichlet("all", exact).build().unwrap();
    assert_eq!(solver.space().mesh().element_count(), 4 + 2 * 2 * 3);
    assert!(solver.solve(|_| 0.0).unwrap().error(exact).unwrap().max < 1e-7);
}

#[test]
fn sides_that_do_not_match_are_refused_with_a_node() {
    let nudged: Warp = |at| if at == [1.0, 0.5, 0.0] { [1.0, 0.51, 0.0] } else { at };
    for listing in every_kind(2, 4, 1) {
        let refusal = listing.with_sides(2, nudged).periodic("left", "right");
        assert!(matches!(refusal, Err(hierarchy::Error::NoPartner(at)) if at == [0.0, 0.5].into()));
    }
    // The vertices match, and the curves between them do not.
    let bulging =
        every_kind(2, 1, 2)[0].with_sides(2, |[x, y, z]| [x * (1.0 + y * (1.0 - y)), y, z]);
    assert!(matches!(bulging.periodic("left", "right"), Err(hierarchy::Error::NoPartner(_))));
    let (square, ring) = (Mesh::square(2).unwrap(), joined(&Mesh::square(2).unwrap(), 1));
    for refusal in [
        square.periodic("left", "left"),
        square.periodic("all", "top"),
        ring.periodic("top", "left"),
    ] {
        assert!(matches!(refusal, Err(hierarchy::Error::NotASide(_))));
    }
    let fixed = Poisson::on(&ring).dirichlet("right", |_| 0.0).build();
    assert!(matches!(fixed, Err(Error::Hierarchy(hierarchy::Error::JoinedGroup(_)))));
    let channel = joined(&Mesh::channel().unwrap(), 1);
    assert!(matches!(Convection::on(&channel).build(), Err(Error::Inapplicable { .. })));
}
