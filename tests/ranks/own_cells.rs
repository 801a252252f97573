//! Meshes that are divided among the ranks, against the same meshes whole.

use schwarz_mg::hierarchy::{CellKind, Error as MeshError, MeshBuilder};
use schwarz_mg::smoother::Patches;
use schwarz_mg::{
    Communicator, Convection, Cycle, Error, Grading, Krylov, Mesh, Poisson, Solution, Update,
    Values, Variant,
};

use crate::equations::{assert_alike, assert_fluxes_alike};
use crate::samples::{BENT, FLAT, Listing, Place, Warp, gap};

type Groups<'a> = &'a [(usize, &'a str, Place)];
/// The rank of a cell among this many, from its position and its centre.
type Division = fn(usize, usize, [f64; 3]) -> usize;

const IN_SLICES: Division = |ranks, _, [_, y, _]| (y * ranks as f64) as usize;
const SCATTERED: Division = |ranks, cell, _| cell / 7 % ranks;
const LAST_IDLE: Division = |ranks, _, [x, ..]| (x * (ranks - 1) as f64) as usize;

fn own_cells(listing: &Listing, division: Division, ranks: &Communicator) -> Listing {
    let is_own = |(at, cell): &(usize, &Vec<usize>)| {
        let mean = |axis: usize| {
            cell.iter().map(|&it| listing.points[it][axis]).sum::<f64>() / cell.len() as f64
        };
        division(ranks.size(), *at, [0, 1, 2].map(mean)) == ranks.rank()
    };
    let cells = listing.cells.iter().enumerate().filter(is_own).map(|it| it.1.clone()).collect();
    Listing { cells, ..listing.clone() }
}

/// Far apart, and beyond 32 bits.
fn numbers(listing: &Listing) -> Vec<u64> {
    (0..listing.points.len() as u64).map(|point| (1 << 40) + 77 * point).collect()
}

/// The divided mesh and the whole.
fn both(
    listing: &Listing,
    warp: Warp,
    groups: Groups<'_>,
    division: Division,
    ranks: &Communicator,
) -> [Mesh; 2] {
    let builder = own_cells(listing, division, ranks).with_groups(warp, groups);
    [builder.build_from_own_cells(&numbers(listing), ranks).unwrap(), listing.grouped(warp, groups)]
}

fn plane_groups() -> [(usize, &'static str, Place); 5] {
    [
        (1, "left", |at| at[0] == 0.0),
        (1, "sheet", |at| at[0] == 0.5 && at[1] >= 0.25),
        (0, "pin", |at| at[0] == 1.0 && at[1] == 0.5),
        (2, "core", |at| at[0] <= 0.5),
        (1, "right", |at| at[0] == 1.0),
    ]
}

fn solid_groups() -> [(usize, &'static str, Place); 5] {
    [
        (2, "left", |at| at[0] == 0.0),
        (2, "sheet", |at| at[0] == 0.5 && at[1] >= 0.25),
        (1, "pin", |at| at[0] == 1.0 && at[1] == 1.0),
        (3, "core", |at| at[0] <= 0.5),
        (2, "right", |at| at[0] == 1.0),
    ]
}

pub fn own_cells_give_the_answer_of_the_whole_mesh(ranks: &Communicator) {
    let (plane, solid) = (plane_groups(), solid_groups());
    for (listing, groups, division, refinements, order) in [
        (Listing::turned(2, 16, 4, FLAT, 1, |_| true), &plane, IN_SLICES, 0, 4),
        (Listing::turned(2, 8, 9, FLAT, 2, |_| true), &plane, SCATTERED, 2, 3),
        (Listing::turned(2, 12, 4, FLAT, 3, |_| true), &plane, LAST_IDLE, 1, 1),
        (Listing::simplices(2, 12, 6, FLAT), &plane, SCATTERED, 0, 3),
        (Listing::simplices(2, 12, 3, FLAT), &plane, IN_SLICES, 1, 2),
        (Listing::turned(3, 8, 8, FLAT, 4, |_| true), &solid, IN_SLICES, 0, 2),
        (Listing::simplices(3, 4, 4, FLAT), &solid, LAST_IDLE, 0, 2),
        (Listing::prisms(4, 6), &solid, IN_SLICES, 0, 2),
    ] {
        let meshes = both(&listing, BENT, groups, division, ranks)
            .map(|it| it.refined(refinements).unwrap());
        let facts = |mesh: &Mesh| {
            let groups = Vec::from_iter(
                mesh.groups().iter().map(|it| (it.to_string(), it.kind(), it.member_count())),
            );
            (mesh.cell_count(), mesh.element_count(), mesh.slit(), groups)
        };
        assert_eq!(facts(&meshes[0]), facts(&meshes[1]));
        let solutions = meshes.map(|mesh| {
            let settings = Poisson::on(&mesh)
                .order(order)
                .dirichlet("left", |p| p.y)
                .dirichlet("pin", |_| 0.5);
            let settings = settings.robin("sheet", |_| 3.0, |p| p.y).diffusion_in("core", |_| 4.0);
            settings.build().unwrap().solve(|p| 1.0 + p.x).unwrap()
        });
        assert_fluxes_alike(&solutions, &["left", "sheet", "pin", "right", "all"], ranks);
        assert!(matches!(solutions[0].value_at([5.0, 0.0, 0.0]), Err(Error::Outside(_))));
    }
}

pub fn every_method_runs_on_own_cells(ranks: &Communicator) {
    let meshes = both(
        &Listing::turned(2, 12, 4, FLAT, 1, |_| true),
        FLAT,
        &plane_groups(),
        IN_SLICES,
        ranks,
    );
    let methods: [fn(&Mesh) -> Poisson; 5] = [
        |mesh| Poisson::on(&mesh.refined(2).unwrap()),
        |mesh| {
            Poisson::on(&mesh.refined(3).unwrap())
                .order(1)
                .patches(Patches::Elements { overlap: 1 })
        },
        |mesh| Poisson::on(mesh).patches(Patches::Elements { overlap: 2 }),
        |mesh| Poisson::on(mesh).schwarz(Variant::Multiplicative),
        |mesh| Poisson::on(mesh).neumann("all", |_| -0.25),
    ];
    for method in methods {
        let [divided, whole] =
            meshes.each_ref().map(|mesh| method(mesh).build().unwrap().solve(|_| 1.0).unwrap());
        assert_alike(&divided, &whole, ranks);
    }
    let updated = meshes.each_ref().map(|mesh| {
        let settings =
            Poisson::on(mesh).order(3).dirichlet("left", |_| 0.0).robin("all", |_| 1.0, |_| 0.0);
        let mut solver = settings.build().unwrap();
        let nodes = solver.element_nodes();
        assert_eq!(solver.element_cells().iter().max(), Some(&(nodes.nrows() - 1)));
        let update = Update::new()
            .diffusion_tensor(Values::by_node(nodes.mapv(|p| [1.0 + p.x, 0.0, 300.0])));
        solver
            .update(update.robin_coefficient("all", Values::by_node(nodes.mapv(|p| 1.0 + p.y))))
            .unwrap();
        solver.solve(|_| 1.0).unwrap()
    });
    assert_fluxes_alike(&updated, &["left"], ranks);
    let [divided, whole] =
        meshes.map(|mesh| Poisson::on(&mesh).build().unwrap().modes(3).unwrap().eigenvalues());
    assert!(divided.iter().zip(whole).all(|(a, b)| (a / b - 1.0).abs() < 1e-7));
}

pub fn joined_patches_reach_beyond_the_ghost_cells(ranks: &Communicator) {
    let cases: [(Listing, Warp); 3] = [
        (Listing::turned(2, 24, 4, FLAT, 1, |_| true), |[x, y, z]| [x, y / 1e3, z]),
        (Listing::turned(3, 9, 8, FLAT, 1, |[i, ..]| i < 2), |[x, y, z]| [x, y / 50.0, z / 50.0]),
        (Listing::simplices(2, 12, 3, FLAT), |[x, y, z]| [x, y.powi(5), z]),
    ];
    for (listing, warp) in cases {
        let groups =
            if listing.kind == CellKind::Hexahedron { solid_groups() } else { plane_groups() };
        let [divided, whole] = both(&listing, warp, &groups[..1], IN_SLICES, ranks).map(|mesh| {
            Poisson::on(&mesh)
                .order(3)
                .dirichlet("left", |_| 0.0)
                .build()
                .unwrap()
                .solve(|p| 1.0 + p.x)
                .unwrap()
        });
        let counts = [&divided, &whole].map(|solution| solution.report().iterations);
        assert!((divided.integral() / whole.integral() - 1.0).abs() < 1e-7);
        assert!(counts[0] <= counts[1] + 2, "{counts:?}");
    }
}

pub fn floating_pieces_cross_ranks(ranks: &Communicator) {
    let listing = Listing::turned(2, 12, 4, FLAT, 1, |[i, ..]| i != 4 && i != 8);
    let [divided, whole] =
        both(&listing, FLAT, &plane_groups()[..1], IN_SLICES, ranks).map(|mesh| {
            Poisson::on(&mesh)
                .dirichlet("left", |_| 0.0)
                .build()
                .unwrap()
                .solve(|p| (p.y - 0.5) * p.x)
                .unwrap()
        });
    assert_alike(&divided, &whole, ranks);
    assert!(
        (divided.value_at([0.9, 0.1]).unwrap() - whole.value_at([0.9, 0.1]).unwrap()).abs() < 1e-7
    );
}

pub fn faults_between_ranks_are_found_on_all(ranks: &Communicator) {
    let listing = Listing::turned(2, 6, 4, FLAT, 1, |_| true);
    let (own, shared) = (own_cells(&listing, IN_SLICES, ranks), numbers(&listing));
    let apart = Vec::from_iter(shared.iter().map(|number| number + ranks.rank() as u64));
    let slit = own.builder().build_from_own_cells(&apart, ranks).unwrap().slit().unwrap();
    assert_eq!(slit.vertices, 2 * 7 * (ranks.size() - 1));

    let refusal = |builder: MeshBuilder, numbers: &[u64]| {
        builder.build_from_own_cells(numbers, ranks).unwrap_err().to_string()
    };
    let moved =
        own.with_groups(if ranks.rank() == 0 { FLAT } else { |[x, y, z]| [x + 1e-9, y, z] }, &[]);
    assert!(refusal(moved, &shared).contains("to the last bit"));
    assert!(refusal(own.builder(), &shared[ranks.rank()..]).contains("point numbers"));
    assert!(refusal(listing.builder(), &shared).contains("element"));
    assert!(refusal(MeshBuilder::new(), &[]).contains("no two- or three-dimensional cells"));
    let finer = own_cells(&Listing::turned(2, 12, 4, FLAT, 1, |_| true), IN_SLICES, ranks);
    let unlike = if ranks.rank() == 0 { &finer } else { &own };
    let apart = Vec::from_iter(numbers(unlike).iter().map(|number| number + ranks.rank() as u64));
    assert!(refusal(unlike.builder(), &apart).contains("hanging node"));

    let mesh = own.builder().build_from_own_cells(&shared, ranks).unwrap();
    let needs_all = |error: Error| matches!(error, Error::Hierarchy(MeshError::NeedsWholeMesh(_)));
    assert!(needs_all(mesh.periodic("left", "right").unwrap_err().into()));
    assert!(needs_all(Poisson::on(&mesh).grading(Grading::new().layers(2)).build().unwrap_err()));
    assert!(needs_all(Poisson::on(&mesh).solve_to(1e-6, |_| 1.0).unwrap_err()));
    let alone = Poisson::on(&mesh).communicator(Communicator::single()).build().unwrap_err();
    assert!(matches!(alone, Error::Hierarchy(MeshError::OtherRanks)));
}

fn assert_all_alike(both: &[Solution; 2], ranks: &Communicator) {
    let close = |of: fn(&Solution) -> f64| assert!((of(&both[0]) - of(&both[1])).abs() < 1e-6);
    close(Solution::integral);
    close(|it| it.energy().unwrap());
    close(|it| it.error(|p| p.x).unwrap().l2);
    close(|it| it.error(|p| p.x).unwrap().max);
    close(|it| it.gradient_at([0.31, 0.23, 0.0]).unwrap()[0]);
    close(|it| it.flux("left").unwrap());
    close(|it| it.flux("sheet").unwrap());
    close(|it| it.flux("pin").unwrap());
    let own = [0.1 + 0.2 * ranks.rank() as f64, 0.3, 0.0];
    assert!((both[0].value_at(own).unwrap() - both[1].value_at(own).unwrap()).abs() < 1e-6);
    let [found, expected] = both.each_ref().map(|it| it.nodes().unwrap());
    if ranks.rank() == 0 {
        assert_eq!(found.coordinates, expected.coordinates);
        assert!(gap(&found.values.to_vec(), &expected.values.to_vec()) < 1e-7);
    }
    if expected.coordinates.column(2).iter().all(|&z| z == 0.0) {
        assert_same_cells_are_drawn(both, ranks);
    }
}

fn assert_same_cells_are_drawn(both: &[Solution; 2], ranks: &Communicator) {
    let folder = tempfile::tempdir().unwrap();
    let [found, expected] = [0, 1].map(|at| {
        let path = folder.path().join(format!("{at}.svg"));
        both[at].write_svg(&path, schwarz_mg::ElementEdges::Shown).unwrap();
        let text = std::fs::read_to_string(path).unwrap_or_default();
        let edges = text.lines().find(|line| line.contains("elements")).unwrap_or_default();
        edges.split(|it: char| !it.is_ascii_digit()).flat_map(str::parse::<u64>).sum::<u64>()
    });
    assert!(expected > 0);
    assert_eq!(found, if ranks.rank() == 0 { expected } else { 0 });
}

pub fn convection_is_assembled_around_own_cells(ranks: &Communicator) {
    let settings = |mesh: &Mesh| {
        let settings = Convection::on(mesh).diffusion(|_| 0.1).velocity(|p| [1.0, p.x, 0.0]);
        let settings = settings.dirichlet("left", |p| p.y).dirichlet("pin", |_| 0.5).robin(
            "sheet",
            |_| 3.0,
            |p| p.y,
        );
        settings.krylov(Krylov::new().tolerance(1e-11))
    };
    let solve = |settings: Convection| settings.build().unwrap().solve(|p| 1.0 + p.x).unwrap();
    for (listing, groups, division, refinements) in [
        (Listing::simplices(2, 4, 3, FLAT), plane_groups(), SCATTERED, 3),
        (Listing::simplices(2, 16, 3, FLAT), plane_groups(), IN_SLICES, 0),
        (Listing::simplices(3, 4, 4, FLAT), solid_groups(), LAST_IDLE, 1),
    ] {
        let [divided, whole] = both(&listing, FLAT, &groups, division, ranks)
            .map(|it| it.refined(refinements).unwrap());
        let (expected, shared) =
            (solve(settings(&whole)), settings(&whole).communicator(ranks.clone()));
        for settings in
            [settings(&divided), shared.clone().own_unknowns_only(), shared.clone().cycle(Cycle::W)]
        {
            assert_all_alike(&[solve(settings), expected.clone()], ranks);
        }
        assert!(settings(&divided).subdomains(4).build().is_err());

        let mut solver = shared.clone().build().unwrap();
        assert_eq!(solver.points(), settings(&whole).build().unwrap().points());
        let found = solver.solve_from(expected.values(), |p| 1.0 + p.x).unwrap();
        assert!(found.report().iterations <= 1);
        assert!(found.values().iter().zip(expected.values()).all(|(a, b)| (a - b).abs() < 1e-8));
        let own = shared.own_unknowns_only().build().unwrap().points().len();
        assert_eq!(ranks.count(own).unwrap(), expected.values().len());
    }
}
