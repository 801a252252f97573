//! Building and refining meshes.

use schwarz_mg::hierarchy::{CellFault, CellKind, Error, MeshBuilder, Space};
use schwarz_mg::{Krylov, Mesh, Poisson};

use crate::samples::*;

fn integral(mesh: &Mesh, order: usize) -> f64 {
    Poisson::on(mesh)
        .order(order)
        .krylov(Krylov::new().tolerance(1e-12))
        .build()
        .unwrap()
        .solve(|p| 1.0 + p.x)
        .unwrap()
        .integral()
}

#[test]
fn turning_and_mirroring_cells_changes_nothing() {
    for (dimension, degree) in [(2, 1), (2, 3), (3, 1), (3, 2), (3, 3)] {
        let [first, second] = [1, 2]
            .map(|seed| integral(&turned(dimension, 2, degree, BENT, seed).refined(1).unwrap(), 3));
        assert!((first / second - 1.0).abs() < 1e-11);
    }
}

#[test]
fn refinement_keeps_curved_geometry_exactly() {
    // The warp is cubic along each axis, so third-order cells of any size represent it exactly.
    for dimension in [2, 3] {
        let refined = turned(dimension, 1, 3, BENT, 1).refined(2).unwrap();
        assert!(
            (integral(&refined, 3) / integral(&turned(dimension, 4, 3, BENT, 2), 3) - 1.0).abs()
                < 1e-11
        );
    }
}

#[test]
fn serendipity_cells_equal_full_ones_on_a_quadratic_map() {
    let quadratic: Warp =
        |[x, y, z]| [x + 0.2 * y * y + 0.1 * y * z, y + 0.15 * x * x * y, z * (1.0 + 0.3 * x * x)];
    for (dimension, counts) in [(2, [9, 8, 12]), (3, [27, 20, 32])] {
        let [full, partial @ ..] = counts.map(|nodes| {
            integral(&Listing::turned(dimension, 2, nodes, quadratic, 1, |_| true).mesh(), 4)
        });
        assert!(partial.iter().all(|value| (value / full - 1.0).abs() < 1e-11));
    }
}

#[test]
fn nodes_are_listed_in_gmshs_order() {
    let sixths = |kind: CellKind, count, index: usize| {
        kind.reference_nodes(count).unwrap()[index].map(|x| (6.0 * x).round() as u8)
    };
    assert_eq!(
        [4, 7, 8].map(|i| sixths(CellKind::Quadrilateral, 9, i)),
        [[3, 0, 0], [0, 3, 0], [3, 3, 0]]
    );
    assert_eq!(
        [8, 10, 14].map(|i| sixths(CellKind::Quadrilateral, 16, i)),
        [[4, 6, 0], [0, 4, 0], [4, 4, 0]]
    );
    assert_eq!(
        [9, 13, 22, 25].map(|i| sixths(CellKind::Hexahedron, 27, i)),
        [[0, 3, 0], [3, 6, 0], [0, 3, 3], [3, 3, 6]]
    );
    assert_eq!(
        [33, 48, 62].map(|i| sixths(CellKind::Hexahedron, 64, i)),
        [[2, 4, 0], [4, 6, 2], [4, 4, 4]]
    );
}

#[test]
fn built_in_domains_have_their_sizes() {
    for (mesh, elements, unknowns) in [
        (Mesh::square(5), 25, 81),
        (Mesh::cube(6), 216, 1331),
        (Mesh::l_shape(6), 27, 85),
        (Mesh::l_shape_3d(6), 81, 425),
    ] {
        let mesh = mesh.unwrap();
        assert_eq!(
            (mesh.element_count(), Space::new(&mesh, 2).unwrap().unknowns()),
            (elements, unknowns)
        );
    }
    for refused in [Mesh::l_shape(5), Mesh::square(0), Mesh::kershaw(8)] {
        assert!(matches!(refused, Err(Error::ElementCount { .. })));
    }
    for huge in [
        Mesh::cube(usize::MAX),
        Mesh::l_shape_3d(100_000),
        Mesh::square(2).unwrap().refined(usize::MAX),
    ] {
        assert!(huge.unwrap_err().to_string().contains("unknowns"));
    }
}

fn fault(listing: &Listing) -> CellFault {
    match listing.builder().build() {
        Err(Error::Cell { fault, .. }) => fault,
        other => panic!("{other:?}"),
    }
}

#[test]
fn broken_cells_are_refused_with_the_cause() {
    let points = [
        [0.0, 0.0],
        [1.0, 0.0],
        [1.0, 1.0],
        [0.0, 1.0],
        [2.0, 0.0],
        [2.0, 1.0],
        [0.4, 0.1],
        [0.4, 0.9],
        [3.0, 0.0],
        [3.0, 1.0],
    ];
    let quadrilaterals = |cells: &[[usize; 4]]| Listing {
        kind: CellKind::Quadrilateral,
        points: points.iter().map(|&[x, y]| [x, y, 0.0]).collect(),
        cells: cells.iter().map(|cell| cell.to_vec()).collect(),
    };
    assert_eq!(fault(&quadrilaterals(&[[0, 1, 3, 2]])), CellFault::Tangled);
    assert_eq!(fault(&quadrilaterals(&[[0, 1, 6, 3]])), CellFault::Tangled);
    assert_eq!(fault(&quadrilaterals(&[[0, 1, 4, 2]])), CellFault::Tangled);
    assert_eq!(fault(&quadrilaterals(&[[0, 1, 2, 2]])), CellFault::RepeatedVertex);
    assert!(matches!(fault(&quadrilaterals(&[[0, 1, 2, 3], [1, 2, 7, 6]])), CellFault::Folded(_)));
    assert!(matches!(
        fault(&quadrilaterals(&[[0, 1, 2, 3], [1, 4, 5, 2], [1, 8, 9, 2]])),
        CellFault::CrowdedFace(..)
    ));
    assert_eq!(quadrilaterals(&[[0, 1, 2, 3], [0, 1, 2, 3]]).mesh().element_count(), 1);
    for (corner, expected) in [
        ([1.0, 1.0, 0.5], CellFault::NotPlanar),
        ([f64::NAN, 1.0, 0.0], CellFault::NotFinite),
        ([1e80, 1.0, 0.0], CellFault::Size(1e80)),
    ] {
        let mut listing = quadrilaterals(&[[0, 1, 2, 3]]);
        listing.points[2] = corner;
        assert_eq!(fault(&listing), expected);
    }
    let mut builder = MeshBuilder::new();
    assert!(matches!(builder.build(), Err(Error::NoCells)));
    assert!(matches!(
        builder.cell(CellKind::Quadrilateral, &[0, 1, 2, 3]),
        Err(Error::Cell { fault: CellFault::UnknownPoint(0), .. })
    ));
}

#[test]
fn curved_cells_are_checked_between_their_nodes() {
    // The Jacobian is positive at x = 0, 1/3, 2/3 and 1, and negative around x = 1/2.
    let folded: Warp = |[x, y, z]| [(x - 0.5).powi(3) - 0.001 * x, y, z];
    assert_eq!(fault(&Listing::turned(2, 1, 16, folded, 1, |_| true)), CellFault::Tangled);

    let mut torn = Listing::turned(2, 2, 9, FLAT, 1, |[_, j, _]| j == 0);
    let middle = torn.points.iter().position(|&point| point == [0.5, 0.25, 0.0]).unwrap();
    torn.points.push([0.55, 0.25, 0.0]);
    torn.cells[1]
        .iter_mut()
        .filter(|node| **node == middle)
        .for_each(|node| *node = torn.points.len() - 1);
    assert!(matches!(fault(&torn), CellFault::MismatchedFace(_)));
}
