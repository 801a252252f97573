//! Flat meshes in any plane, and far from the origin.

use schwarz_mg::{Convection, Error, Krylov, Point, Poisson};

use crate::samples::*;

type Along = fn(Point) -> f64;

/// Each keeps lengths, and comes with the way back to the first coordinate.
const PLACEMENTS: [(Warp, Along); 3] = [
    (|[x, y, _]| [x, 2.0, y], |p| p.x),
    (|[x, y, _]| [-1.0, y, x], |p| p.z),
    (
        |[x, y, _]| [(2.0 * x + y) / 3.0 + 5.0, (2.0 * y - 2.0 * x) / 3.0, (x + 2.0 * y) / 3.0],
        |p| (2.0 * (p.x - 5.0) - 2.0 * p.y + p.z) / 3.0,
    ),
];

fn moved(listing: &Listing, warp: Warp) -> Listing {
    Listing { points: listing.points.iter().map(|&point| warp(point)).collect(), ..listing.clone() }
}

#[test]
fn a_flat_mesh_in_any_plane_keeps_its_coordinates() {
    let quadrilaterals = [4, 9].map(|nodes| Listing::turned(2, 3, nodes, BENT, 1, |_| true));
    for listing in quadrilaterals.into_iter().chain([Listing::simplices(2, 3, 3, BENT)]) {
        for (place, along) in PLACEMENTS {
            let (mesh, exact) = (moved(&listing, place).mesh(), move |p: Point| along(p).powi(2));
            let settings = Poisson::on(&mesh).order(7).krylov(Krylov::new().tolerance(1e-12));
            let solution =
                settings.dirichlet("all", exact).build().unwrap().solve(|_| -2.0).unwrap();
            assert!((solution.integral() - 1.0 / 3.0).abs() < 1e-9);
            let [x, y, z] = place([0.3, 0.6, 0.0]);
            assert!((solution.value_at([x, y, z]).unwrap() - 0.09).abs() < 1e-9);
            assert!(matches!(solution.value_at([x + 0.01, y + 0.01, z]), Err(Error::Outside(_))));
            let nodes = solution.nodes().unwrap();
            for (at, value) in nodes.coordinates.rows().into_iter().zip(&nodes.values) {
                assert!((exact([at[0], at[1], at[2]].into()) - value).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn convection_follows_the_part_of_the_velocity_in_the_plane() {
    for (place, along) in PLACEMENTS {
        let mesh = moved(&Listing::simplices(2, 4, 3, BENT), place).mesh().refined(1).unwrap();
        let speed = along([1.0, 2.0, 3.0].into()) - along(Point::default());
        let settings = Convection::on(&mesh).velocity(|_| [1.0, 2.0, 3.0]).dirichlet("all", along);
        let solution = settings.build().unwrap().solve(|_| speed).unwrap();
        assert!(solution.error(along).unwrap().max < 1e-6);
        assert!((solution.value_at(place([0.3, 0.6, 0.0])).unwrap() - 0.3).abs() < 1e-6);
    }
}

#[test]
fn small_curved_cells_far_from_the_origin_keep_their_shape() {
    let far: Warp = |[x, y, z]| [5e5 + 0.01 * x, 5e6 + 0.01 * y, 0.01 * z];
    for listing in [Listing::turned(2, 6, 9, BENT, 1, |_| true), Listing::simplices(2, 6, 6, BENT)]
    {
        let integral = |listing: &Listing, edge: f64| {
            let mut solver = Poisson::on(&listing.mesh()).build().unwrap();
            solver.solve(|p| f64::from(p.x > edge)).unwrap().integral()
        };
        let ratio = integral(&moved(&listing, far), 0.0) / integral(&listing, -1.0);
        assert!((ratio / 1e-8 - 1.0).abs() < 1e-5, "{ratio}");
    }
}
