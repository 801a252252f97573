//! Chains, sheets and exact patches: the iterations do not grow as elements flatten.

use schwarz_mg::hierarchy::{CellKind, MeshBuilder};
use schwarz_mg::linalg::{random, vector};
use schwarz_mg::{Mesh, Point, Poisson, Precision};

use crate::samples::*;

/// With free walls and any flatter, the rounding of the residual in `f64` is above what counts as converged.
const THIN_ALONG_Y: [Warp; 3] =
    [|[x, y, z]| [x, y / 10.0, z], |[x, y, z]| [x, y / 300.0, z], |[x, y, z]| [x, y / 2e3, z]];
const NEEDLES: Warp = |[x, y, z]| [x, y / 500.0, z / 500.0];
/// Layers along two walls: chains beside each, and needles in the corner.
const TWO_WALLS: Warp = |[x, y, z]| [x, y.powi(4), z.powi(4)];

fn arch(p: Point) -> f64 {
    p.x * (1.0 - p.x)
}

/// With free walls, as in a pressure solve.
fn across(listing: Listing, order: usize) -> Poisson {
    Poisson::on(&listing.with_ends()).order(order).dirichlet("ends", |_| 0.0)
}

fn assert_solves(settings: &Poisson, patches: &str, most: usize) {
    let mut solver = settings.build().unwrap();
    let method = solver.levels()[0].method.clone();
    let solution = solver.solve(|_| 2.0).unwrap();
    let (error, report) = (solution.error(arch).unwrap().max, solution.report());
    assert!(
        method.contains(patches) && error < 1e-6 && report.iterations <= most,
        "{method}: {error:e}, {report}"
    );
}

fn boxes(dimension: usize, side: usize, warp: Warp) -> Listing {
    Listing::turned(dimension, side, 1 << dimension, warp, 7, |_| true)
}

#[test]
fn chains_keep_the_count_level_at_any_aspect_ratio_and_in_any_orientation() {
    for warp in THIN_ALONG_Y {
        for order in [2, 3, 4, 7, 10] {
            assert_solves(&across(boxes(2, 12, warp), order), "chains", 12);
            assert_solves(
                &Poisson::on(&boxes(2, 12, warp).mesh()).order(order).dirichlet("all", arch),
                "chains",
                12,
            );
        }
        assert_solves(&across(boxes(3, 5, warp), 4), "chains", 14);
    }
}

#[test]
fn sheets_do_the_same_for_needles() {
    for order in [2, 3, 6] {
        assert_solves(&across(boxes(3, 5, NEEDLES), order), "sheets", 12);
        assert_solves(&across(boxes(3, 6, TWO_WALLS), order), "sheets", 16);
    }
}

#[test]
fn flat_simplices_get_exact_patches() {
    for warp in &THIN_ALONG_Y[1..] {
        assert_solves(&across(Listing::simplices(2, 6, 3, *warp), 4), "exact patches", 12);
    }
    assert_solves(&across(Listing::simplices(3, 2, 4, THIN_ALONG_Y[1]), 3), "exact patches", 12);
}

#[test]
fn flat_cells_keep_single_precision_and_coarser_meshes() {
    let mesh = boxes(2, 4, THIN_ALONG_Y[2]).with_ends().refined(4).unwrap();
    let settings = Poisson::on(&mesh).order(3).dirichlet("ends", |_| 0.0);
    let solver = settings.build().unwrap();
    assert_eq!(solver.precision(), Precision::Single);
    assert!(solver.levels().last().unwrap().elements.unwrap() < mesh.element_count());
    assert_solves(&settings, "chains", 14);
}

#[test]
fn chains_serve_with_a_reaction_with_layered_materials_and_beside_a_great_robin_coefficient() {
    let settings = across(boxes(2, 12, THIN_ALONG_Y[1]), 5);
    let layers = |p: Point| if p.y > 0.5 / 300.0 { 1e3 } else { 1.0 };
    type Source = fn(Point) -> f64;
    let cases: [(Poisson, Source); 2] = [
        (settings.clone().reaction(|_| 50.0), |p| 2.0 + 50.0 * arch(p)),
        (settings.diffusion(layers), |p| if p.y > 0.5 / 300.0 { 2e3 } else { 2.0 }),
    ];
    for (settings, source) in cases {
        let solution = settings.build().unwrap().solve(source).unwrap();
        assert!(
            solution.error(arch).unwrap().max < 1e-7 && solution.report().iterations <= 12,
            "{}",
            solution.report()
        );
    }
    let held =
        Poisson::on(&boxes(2, 12, THIN_ALONG_Y[1]).with_ends()).robin("ends", |_| 1e12, |_| 0.0);
    assert_solves(&held, "chains", 25);
}

#[test]
fn a_chain_may_close_into_a_ring() {
    let (around, mut builder) = (400, MeshBuilder::new());
    for (radius, step) in
        (0..4).flat_map(|ring| (0..around).map(move |step| (1.0 + ring as f64, step)))
    {
        let angle = std::f64::consts::TAU * step as f64 / around as f64;
        builder.point([radius * angle.cos(), radius * angle.sin()]);
    }
    for first in 0..3 * around {
        let next = first / around * around + (first + 1) % around;
        builder
            .cell(CellKind::Quadrilateral, &[first, first + around, next + around, next])
            .unwrap();
    }
    let bowl = |p: Point| -(p.x * p.x + p.y * p.y) / 2.0;
    let mut solver =
        Poisson::on(&builder.build().unwrap()).order(5).dirichlet("all", bowl).build().unwrap();
    assert!(solver.levels()[0].method.contains("chains (3)"));
    let solution = solver.solve(|_| 2.0).unwrap();
    assert!(solution.error(bowl).unwrap().max < 1e-6 && solution.report().iterations <= 10);
}

#[test]
fn a_jump_inside_elements_costs_few_iterations() {
    let disc = |p: Point| if (p.x - 0.4).hypot(p.y - 0.5) < 0.27 { 1e4 } else { 1.0 };
    let settings = Poisson::on(&Mesh::square(20).unwrap()).order(5).diffusion(disc);
    let solution = settings.build().unwrap().solve(|_| 1.0).unwrap();
    let exact = settings.max_levels(1).build().unwrap().solve(|_| 1.0).unwrap();
    assert!(gap(solution.values().as_slice().unwrap(), exact.values().as_slice().unwrap()) < 1e-6);
    assert!(solution.report().iterations <= 30, "{}", solution.report());
}

#[test]
fn the_cycle_with_joined_patches_is_symmetric_positive_and_the_same_on_any_threads() {
    let listings =
        [boxes(3, 6, TWO_WALLS), Listing::simplices(2, 6, 3, |[x, y, z]| [x, y.powi(4), z])];
    for listing in listings {
        let settings = across(listing, 3).precision(Precision::Double);
        let applied = |seed: u64| {
            let mut solver = settings.build().unwrap();
            let r = random::vector::<f64>(solver.space().unknowns(), seed);
            [solved(solver.preconditioner(), &r), r]
        };
        let [[of_x, x], [of_y, y]] = [1, 2].map(|seed| on_threads(1, || applied(seed)));
        let energy = vector::dot(&x, &of_x);
        assert!(
            energy > 0.0 && (vector::dot(&y, &of_x) - vector::dot(&x, &of_y)).abs() < 1e-8 * energy
        );
        assert!(on_threads(3, || applied(1))[0] == of_x);
    }
}
