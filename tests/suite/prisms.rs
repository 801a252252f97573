//! Prisms, alone and among other cells.

use schwarz_mg::hierarchy::{self, CellFault, CellKind, MeshBuilder, grid};
use schwarz_mg::io::parse_gmsh;
use schwarz_mg::{Mesh, Point, Poisson};

use crate::samples::*;

fn harmonic(p: Point) -> f64 {
    (0.6 * p.x + 0.8 * p.z).exp() * p.y.cos()
}

fn error(mesh: &Mesh, order: usize) -> f64 {
    let settings = Poisson::on(mesh).order(order).krylov(tight()).dirichlet("all", harmonic);
    settings.build().unwrap().solve(|_| 0.0).unwrap().error(harmonic).unwrap().max
}

#[test]
fn the_nodes_of_a_prism_are_in_the_order_of_gmsh() {
    let places = CellKind::Prism.reference_nodes(18).unwrap();
    let halves = places[6..].iter().map(|at| at.map(|x| (2.0 * x) as u8));
    let digits = Vec::from_iter(halves.map(|[i, j, k]| format!("{i}{j}{k}")));
    assert_eq!(digits.join(" "), "100 010 001 110 201 021 102 012 112 101 011 111");
}

#[test]
fn errors_fall_exponentially_on_straight_and_curved_prisms() {
    for nodes in [6, 15, 18, 24, 40] {
        let mesh = Listing::prisms(2, nodes).grouped(BENT, &[]);
        assert_eq!(mesh.element_count(), 6 * 16);
        let errors = [2, 4, 6].map(|order| error(&mesh, order));
        assert!(errors[1] < errors[0] / 50.0 && errors[2] < 1e-7, "{nodes} nodes: {errors:?}");
    }
}

#[test]
fn a_quadratic_solid_is_kept_exactly_whichever_nodes_are_listed() {
    let bulging: Warp = |[x, y, z]| [x, y, z * (1.0 + 0.6 * x * y + 0.3 * x * x)];
    for nodes in [15, 18, 24, 40] {
        let mesh = Listing::prisms(1, nodes).grouped(bulging, &[]);
        let settings = Poisson::on(&mesh).order(5).reaction(|_| 1.0).neumann("all", |_| 0.0);
        let volume = settings.krylov(tight()).build().unwrap().solve(|_| 1.0).unwrap().integral();
        assert!((volume - 1.25).abs() < 1e-11, "{nodes} nodes: {volume}");
    }
}

/// A hexahedron beside two prisms that carry six tetrahedra, and maybe one on top that lies against those.
fn mixed(hexahedra: usize) -> Result<Mesh, hierarchy::Error> {
    let mut builder = MeshBuilder::new();
    for place in grid([3, 2, 3]) {
        let [x, y, z] = place.map(|i| i as f64 / 2.0);
        builder.point([x + 0.2 * y * z, y - 0.2 * x * z, z + 0.1 * x * y]);
    }
    let (x, y, z) = (1, 3, 6);
    for first in (0..hexahedra).map(|layer| layer * z) {
        let corners = [0, x, x + y, y, z, x + z, x + y + z, y + z];
        builder.cell(CellKind::Hexahedron, &corners.map(|it| first + it))?;
    }
    for middle in [x, y] {
        let corners = [0, middle, x + y, z, middle + z, x + y + z];
        builder.cell(CellKind::Prism, &corners.map(|it| x + it))?;
    }
    for [a, b] in [[x, y], [x, z], [y, x], [y, z], [z, x], [z, y]] {
        builder.cell(CellKind::Tetrahedron, &[0, a, a + b, x + y + z].map(|it| x + z + it))?;
    }
    builder.build()
}

#[test]
fn prisms_join_hexahedra_to_tetrahedra() {
    let mesh = mixed(1).unwrap();
    assert_eq!(mesh.element_count(), 8 + 2 * 6 + 6 * 4);
    assert!(error(&mesh, 6) < 1e-8);
    // Were a face between them boundary, its data would hide that.
    let mut solver = Poisson::on(&mesh).order(3).build().unwrap();
    assert!(solver.solve(|_| 1.0).unwrap().value_at([0.51, 0.23, 0.26]).unwrap() > 1e-2);
}

#[test]
fn a_quadrilateral_against_two_triangles_is_refused() {
    let fault = CellFault::AmongTetrahedra;
    assert!(
        matches!(mixed(2), Err(hierarchy::Error::Cell { fault: found, label: 1, .. }) if found == fault)
    );
}

#[test]
fn a_wall_layer_of_prisms_takes_few_iterations() {
    let squeezed: Warp = |[x, y, z]| [x, y, 1e-4 * (5e3f64.powf(z) - 1.0)];
    let mesh = Listing::prisms(5, 6).with_sides(3, squeezed);
    let mut solver = Poisson::on(&mesh).order(3).dirichlet("front", |_| 0.0).build().unwrap();
    let solution = solver.solve(|_| 2.0).unwrap();
    assert!(solution.error(|p| 0.4999f64.powi(2) - p.z * p.z).unwrap().max < 1e-7);
    assert!(solution.report().iterations <= 15, "{}", solution.report());
}

#[test]
fn a_pyramid_is_refused_with_advice() {
    let nodes = "$Nodes\n5\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 0 0 1\n$EndNodes";
    let text = format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{nodes}\n$Elements\n1\n1 7 0 1 2 3 4 5\n$EndElements\n"
    );
    let refusal = parse_gmsh("pyramid.msh", text.as_bytes()).unwrap_err().to_string();
    assert!(refusal.contains("a pyramid") && refusal.contains("do not recombine"), "{refusal}");
}
