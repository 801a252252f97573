//! Triangles and tetrahedra under spectral elements, and meshes that do not conform.

use schwarz_mg::hierarchy::{CellFault, CellKind, Error, MeshBuilder};
use schwarz_mg::{Krylov, Mesh, Point, Poisson, Warning};

use crate::samples::*;

/// The volume, as the solution 1 has it.
fn volume(mesh: &Mesh) -> f64 {
    let mut solver = Poisson::on(mesh).order(6).dirichlet("all", |_| 1.0).build().unwrap();
    solver.solve(|_| 0.0).unwrap().integral()
}

#[test]
fn splitting_keeps_curved_geometry() {
    let arch: Warp = |[x, y, z]| [x, y + 0.3 * x * x + 0.2 * y * z + 0.5 * y * y, z];
    for (dimension, counts, expected) in [(2, [6, 10], 1.5), (3, [10, 20], 1.6)] {
        for nodes in counts {
            let mesh = Listing::simplices(dimension, 2, nodes, arch).mesh();
            assert_eq!(mesh.element_count(), (dimension + 1) * mesh.cell_count());
            assert!((volume(&mesh) - expected).abs() < 1e-7, "{nodes} nodes: {}", volume(&mesh));
        }
    }
}

#[test]
fn errors_fall_exponentially_on_split_simplices() {
    let harmonic = |p: Point| p.x.exp() * (0.6 * p.y + 0.8 * p.z).cos();
    for dimension in [2, 3] {
        let mesh = Listing::simplices(dimension, 2, dimension + 1, SHEARED).mesh();
        let errors = [2, 4, 6].map(|order| {
            let settings = Poisson::on(&mesh).order(order).dirichlet("all", harmonic);
            let mut solver = settings.krylov(Krylov::new().tolerance(1e-12)).build().unwrap();
            let source = |p: Point| if dimension == 2 { -0.64 * harmonic(p) } else { 0.0 };
            solver.solve(source).unwrap().error(harmonic).unwrap().l2
        });
        assert!(errors.windows(2).all(|pair| pair[1] < pair[0] / 50.0), "{errors:?}");
    }
}

fn planar(points: &[[f64; 2]], cells: &[&[usize]]) -> Result<Mesh, Error> {
    let mut builder = MeshBuilder::new();
    points.iter().for_each(|&point| _ = builder.point(point));
    for cell in cells {
        let kind = if cell.len() == 3 { CellKind::Triangle } else { CellKind::Quadrilateral };
        builder.cell(kind, cell)?;
    }
    builder.build()
}

const POINTS: [[f64; 2]; 10] = [
    [0.0, 0.0],
    [1.0, 0.0],
    [1.0, 1.0],
    [0.0, 1.0],
    [2.0, 0.0],
    [2.0, 1.0],
    [1.0, 0.5],
    [2.0, 0.5],
    [1.0, 0.0],
    [1.0, 1.0],
];

#[test]
fn triangles_and_quadrilaterals_mix() {
    let mesh = planar(&POINTS, &[&[0, 1, 2, 3], &[1, 4, 5], &[5, 1, 2]]).unwrap();
    assert!(mesh.element_count() == 10 && (volume(&mesh) - 2.0).abs() < 1e-7);
}

#[test]
fn a_hanging_node_is_refused_with_its_element() {
    let refusal = planar(&POINTS, &[&[1, 4, 7, 6], &[0, 1, 2, 3], &[6, 7, 5, 2]]).unwrap_err();
    assert!(matches!(refusal, Error::Cell { label: 1, fault: CellFault::HangingNode { .. }, .. }));

    let mut listing = Listing::turned(3, 2, 8, SHEARED, 1, |_| true);
    let beside = Listing::turned(3, 1, 8, |[x, y, z]| SHEARED([x + 1.0, y, z]), 1, |_| true);
    let mut place = |point: [f64; 3]| {
        listing.points.iter().position(|&known| known == point).unwrap_or_else(|| {
            listing.points.push(point);
            listing.points.len() - 1
        })
    };
    let cell = beside.cells[0].iter().map(|&node| place(beside.points[node])).collect();
    listing.cells.push(cell);
    let refusal = listing.builder().build().unwrap_err();
    assert!(matches!(refusal, Error::Cell { label: 8, fault: CellFault::HangingNode { .. }, .. }));
}

#[test]
fn vertices_that_are_not_merged_form_a_slit_with_a_warning() {
    let solve = |cells: &[&[usize]]| {
        Poisson::on(&planar(&POINTS, cells).unwrap()).build().unwrap().solve(|_| 1.0).unwrap()
    };
    let (slit, square) = (solve(&[&[0, 1, 2, 3], &[8, 4, 5, 9]]), solve(&[&[0, 1, 2, 3]]));
    assert!(matches!(slit.warnings(), [Warning::Slit(_)]) && square.warnings().is_empty());
    assert!((slit.integral() / square.integral() - 2.0).abs() < 1e-7);
}
