//! Sources and boundary data that jump along faces, and loads that do not balance.

use std::sync::atomic::{AtomicUsize, Ordering};

use schwarz_mg::hierarchy::CellKind;
use schwarz_mg::{Convection, Error, Krylov, Mesh, Point, Poisson, Warning};

use crate::samples::*;

fn bent_at_the_middle(p: Point) -> f64 {
    p.x - 4.0 * (p.x - 0.5).max(0.0).powi(2)
}

fn tight(mesh: &Mesh) -> Poisson {
    Poisson::on(mesh).krylov(Krylov::new().tolerance(1e-12))
}

#[test]
fn a_source_that_jumps_along_faces_is_read_from_each_side() {
    let sources: [fn(Point) -> f64; 4] = [
        |p| 8.0 * f64::from(p.x > 0.5),
        |p| 8.0 * f64::from(p.x >= 0.5),
        |p| 4.0 + 4.0 * (p.x - 0.5).abs() / (p.x - 0.5),
        |p| 8.0 * f64::from(p.x > 0.5) + 100.0 * f64::from(p.x == 0.5),
    ];
    let triangles = Listing::simplices(2, 2, 3, FLAT).mesh();
    for mesh in [Mesh::square(8).unwrap(), turned(3, 2, 1, FLAT, 1), triangles] {
        let mut solver = tight(&mesh).dirichlet("all", bent_at_the_middle).build().unwrap();
        for source in sources {
            let error = solver.solve(source).unwrap().error(bent_at_the_middle).unwrap();
            assert!(error.max < 1e-10, "{error:?} on {mesh:?}");
        }
    }
}

#[test]
fn a_smooth_source_is_read_about_once_for_each_unknown() {
    let (solver, count) =
        (Poisson::on(&Mesh::l_shape(16).unwrap()).order(8).build().unwrap(), AtomicUsize::new(0));
    let source = |p: Point| {
        count.fetch_add(1, Ordering::Relaxed);
        (6.0 * p.x).sin() * p.y + (p.x - 0.5).abs()
    };
    let unknowns = solver.load(source).unwrap().len();
    assert!(count.into_inner() <= unknowns + 8 * 192);
}

#[test]
fn a_pole_at_a_node_is_refused() {
    let mut solver = Poisson::on(&Mesh::square(4).unwrap()).build().unwrap();
    assert!(matches!(solver.solve(|p| 1.0 / (p.x - 0.5)), Err(Error::Hierarchy(_))));
    assert!(solver.solve(|p| p.x.ln() * f64::from(p.y > 0.5)).is_ok());
}

#[test]
fn a_region_has_its_own_source() {
    let listing = Listing::simplices(2, 8, 3, FLAT);
    assert_eq!(listing.kind, CellKind::Triangle);
    let mut builder = listing.builder();
    for cell in
        listing.cells.iter().filter(|cell| cell.iter().all(|&at| listing.points[at][0] >= 0.5))
    {
        builder.add_to_group(2, 7, cell);
    }
    let mesh = builder.build().unwrap();
    let mut solver =
        tight(&mesh).source_in(7, |_| 8.0).dirichlet("all", bent_at_the_middle).build().unwrap();
    assert!(solver.solve(|_| 0.0).unwrap().error(bent_at_the_middle).unwrap().max < 1e-10);
    let linear = Convection::on(&mesh).source_in(7, |_| 8.0).dirichlet("all", bent_at_the_middle);
    assert!(
        linear.build().unwrap().solve(|_| 0.0).unwrap().error(bent_at_the_middle).unwrap().max
            < 1e-7
    );
}

#[test]
fn fluxes_that_jump_between_faces_are_read_from_each_side() {
    let k = |p: Point| if p.x > 0.5 { 3.0 } else { 1.0 };
    for mesh in [Mesh::square(4).unwrap(), Mesh::cube(2).unwrap()] {
        let settings = tight(&mesh).diffusion(k).dirichlet("bottom", |_| 0.0);
        for settings in
            [settings.clone().neumann("top", k), settings.robin("top", k, move |p| 2.0 * k(p))]
        {
            assert!(
                settings.build().unwrap().solve(|_| 0.0).unwrap().error(|p| p.y).unwrap().max
                    < 1e-10
            );
        }
    }
}

#[test]
fn a_shifted_load_leaves_its_warning() {
    let mut solver =
        Poisson::on(&Mesh::square(4).unwrap()).neumann("all", |_| -0.25).build().unwrap();
    for (source, warnings) in [(1.005, 1), (1.0, 0)] {
        let load = solver.load(|_| source).unwrap();
        solver.solve_system(&load, &mut vec![0.0; load.len()]).unwrap();
        assert_eq!(solver.warnings().len(), warnings);
        assert!(solver.warnings().iter().all(|it| matches!(it, Warning::Rebalanced { .. })));
    }
}
