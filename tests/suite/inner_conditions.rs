//! Conditions on faces inside a mesh, and Dirichlet values on points and curves.

use schwarz_mg::hierarchy::{self, GroupKind};
use schwarz_mg::{Convection, Error, Grading, Krylov, Mesh, Obstacle, Point, Poisson, Solution};

use crate::samples::*;

/// Deforms the cells, and keeps the sides and the plane `x = 1/2` where they are.
const AROUND_THE_MIDDLE: Warp = |at @ [x, y, z]| {
    let [_, bent, lifted] = BENT(at);
    [x + 3.0 * x * (0.5 - x) * (1.0 - x) * y * (1.0 - y) * (1.0 - z), bent, lifted]
};

fn mesh_of(dimension: usize, listing: &Listing) -> Mesh {
    let groups: [(usize, &str, Place); 5] = [
        (dimension - 1, "left", |at| at[0] == 0.0),
        (dimension - 1, "right", |at| at[0] == 1.0),
        (dimension - 1, "sheet", |at| at[0] == 0.5),
        (0, "pin", |at| at == [0.0; 3]),
        (dimension - 2, "wire", |at| at[0] == 0.5 && at[1] == 0.0),
    ];
    listing.grouped(AROUND_THE_MIDDLE, &groups)
}

/// Harmonic on both sides of the sheet.
fn tent(p: Point) -> f64 {
    (1.0 - (2.0 * p.x - 1.0).abs()).sinh() * (2.0 * p.y).cos()
}

/// The sum of its outward slopes there.
fn kink(p: Point) -> f64 {
    4.0 * 1f64.cosh() * (2.0 * p.y).cos()
}

fn near(solution: &Solution, group: &str, expected: f64, tolerance: f64) {
    let flux = solution.flux(group).unwrap();
    assert!((flux - expected).abs() < tolerance, "{group}: {flux} for {expected}");
}

#[test]
fn every_kind_of_condition_holds_on_an_inner_sheet() {
    let conditions: [fn(Poisson) -> Poisson; 3] = [
        |settings| settings.dirichlet("sheet", tent),
        |settings| settings.neumann("sheet", kink),
        |settings| settings.robin("sheet", |p| 3.0 + p.y, |p| kink(p) + (3.0 + p.y) * tent(p)),
    ];
    for (dimension, listing) in [2, 3]
        .into_iter()
        .flat_map(|it| every_kind(it, 2, 2).into_iter().map(move |listing| (it, listing)))
    {
        let mesh = mesh_of(dimension, &listing).refined(3 - dimension).unwrap();
        for condition in conditions {
            let settings =
                condition(Poisson::on(&mesh).order(7).krylov(tight()).dirichlet("all", tent));
            let solution = settings.build().unwrap().solve(|_| 0.0).unwrap();
            assert!(solution.error(tent).unwrap().max < 1e-7, "{}", listing.kind);
            near(&solution, "sheet", 2.0 * 1f64.cosh() * 2f64.sin(), 1e-6);
            near(&solution, "all", -solution.flux("sheet").unwrap(), 1e-11);
        }
    }
}

#[test]
fn an_electrode_between_boxes_costs_no_iterations() {
    let groups: [(usize, &str, Place); 1] = [(1, "plate", |at| at[0] == 0.5 && at[1] <= 0.5)];
    let mesh =
        Listing::turned(2, 2, 4, FLAT, 1, |_| true).grouped(FLAT, &groups).refined(4).unwrap();
    let settings =
        Poisson::on(&mesh).order(6).dirichlet("plate", |_| 1.0).dirichlet("all", |_| 0.0);
    let report = settings.build().unwrap().solve(|_| 0.0).unwrap().report().clone();
    assert!(report.iterations <= 9, "{report}");
}

#[test]
fn a_point_or_a_curve_fixes_the_constant_and_takes_what_is_left() {
    for (dimension, listing) in [2, 3]
        .into_iter()
        .flat_map(|it| every_kind(it, 2, 1).into_iter().map(move |listing| (it, listing)))
    {
        let mesh = mesh_of(dimension, &listing).refined(1).unwrap();
        let last = mesh.groups().last().unwrap();
        assert_eq!((last.kind(), last.member_count()), (GroupKind::Point, 1));
        for pinned in ["pin", "wire"] {
            let settings = Poisson::on(&mesh)
                .order(3)
                .krylov(Krylov::new().tolerance(1e-11))
                .dirichlet(pinned, |p| 3.0 + p.x);
            let settings = settings.neumann("left", |_| -1.0).neumann("right", |_| 1.0);
            let mut solver = settings.build().unwrap();
            assert!(solver.solve(|_| 0.0).unwrap().error(|p| 3.0 + p.x).unwrap().max < 1e-9);
            near(&solver.solve(|_| 2.0).unwrap(), pinned, -2.0, 1e-9);
        }
    }
}

#[test]
fn convection_takes_them_too() {
    let roof = |p: Point| 1.0 - (2.0 * p.x - 1.0).abs();
    for dimension in [2, 3] {
        let mesh = mesh_of(dimension, &Listing::simplices(dimension, 4, dimension + 1, FLAT))
            .refined(1)
            .unwrap();
        let plain = Convection::on(&mesh).velocity(|p| [0.0, 1.0 + p.x, 0.0]).krylov(tight());
        let ends = plain.clone().dirichlet("left", |_| 0.0).dirichlet("right", |_| 0.0);
        for settings in [
            ends.clone().dirichlet("sheet", |_| 1.0),
            ends.clone().neumann("sheet", |_| 4.0),
            ends.robin("sheet", |_| 2.0, |_| 6.0),
        ] {
            let solution = settings.build().unwrap().solve(|_| 0.0).unwrap();
            assert!(solution.error(roof).unwrap().max < 1e-9);
            near(&solution, "sheet", 4.0, 1e-9);
        }
        for pinned in ["pin", "wire"] {
            let settings = plain.clone().dirichlet(pinned, |p| 3.0 + p.x).neumann("left", |_| -1.0);
            let solution =
                settings.neumann("right", |_| 1.0).build().unwrap().solve(|_| 0.0).unwrap();
            assert!(solution.error(|p| 3.0 + p.x).unwrap().max < 1e-8);
            let mut still = Convection::on(&mesh).dirichlet(pinned, |_| 0.0).build().unwrap();
            near(&still.solve(|_| 2.0).unwrap(), pinned, -2.0, 1e-9);
        }
    }
}

#[test]
fn the_tip_of_an_electrode_is_graded_toward() {
    let root = |p: Point| ((p.x - 0.5).hypot(p.y - 0.5) + p.y - 0.5).max(0.0).sqrt();
    let groups: [(usize, &str, Place); 1] = [(1, "plate", |at| at[0] == 0.5 && at[1] <= 0.5)];
    for listing in every_kind(2, 4, 1) {
        let settings = Poisson::on(&listing.grouped(FLAT, &groups))
            .dirichlet("all", root)
            .dirichlet("plate", |_| 0.0);
        let solution = settings.solve_to(1e-8, |_| 0.0).unwrap();
        assert!(
            solution.error(root).unwrap().l2 < 1e-7 && solution.adaptation().unwrap().layers > 8
        );
        // Each side has the slope 1 / √(2r).
        near(&solution, "plate", -2.0, 1e-6);
    }
}

#[test]
fn grading_keeps_points_and_curves() {
    let mesh = mesh_of(3, &Listing::simplices(3, 2, 4, FLAT));
    let grading = Grading::new().layers(2).toward([0.5, 0.0, 0.5]).toward([0.0; 3]);
    let settings = Poisson::on(&mesh)
        .order(2)
        .grading(grading)
        .dirichlet("wire", |p| p.z)
        .dirichlet("pin", |_| 7.0);
    let solution = settings.build().unwrap().solve(|_| 1.0).unwrap();
    for z in [0.0, 0.1, 0.47, 0.499, 0.8] {
        assert!((solution.value_at([0.5, 0.0, z]).unwrap() - z).abs() < 1e-12);
    }
    assert!((solution.value_at([0.0; 3]).unwrap() - 7.0).abs() < 1e-12);
}

#[test]
fn what_has_no_meaning_is_refused() {
    let mesh = mesh_of(2, &Listing::simplices(2, 2, 3, FLAT));
    let refusal = |error: Error| match error {
        Error::Hierarchy(cause) => cause,
        other => panic!("{other}"),
    };
    let on_a_point = Poisson::on(&mesh).neumann("pin", |_| 1.0).build().unwrap_err();
    assert!(matches!(refusal(on_a_point), hierarchy::Error::NoArea(_)));
    let undirected = Poisson::on(&mesh).build().unwrap().solve(|_| 1.0).unwrap().flux("sheet");
    assert!(matches!(refusal(undirected.unwrap_err()), hierarchy::Error::InteriorGroup { .. }));

    let mut builder = Listing::simplices(2, 2, 3, FLAT).builder();
    let ends = [[0.2, 0.3], [0.7, 0.3]].map(|at| builder.point(at));
    builder.add_to_group(1, 4, &ends);
    let loose = Poisson::on(&builder.build().unwrap()).dirichlet(4, |_| 1.0).build().unwrap_err();
    assert!(matches!(refusal(loose), hierarchy::Error::DetachedGroup { members: 1, .. }));

    // The potential of a point that takes a flux is unbounded.
    let sink = Poisson::on(&mesh).dirichlet("pin", |_| 0.0).solve_to(1e-2, |_| 1.0).unwrap_err();
    assert!(matches!(sink, Error::Inaccurate(it) if it.obstacle == Obstacle::PinnedFlux));
}
