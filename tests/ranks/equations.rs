//! Differential equations on a mesh that every rank has, against one process.

use schwarz_mg::gallery::BoundaryLayer;
use schwarz_mg::smoother::Patches;
use schwarz_mg::{
    Accuracy, Communicator, Cycle, Error, Grading, Mesh, Obstacle, Point, Poisson, Solution,
    Update, Values, Variant,
};

use crate::samples::{self, Listing, Place, Warp};

pub fn assert_alike(divided: &Solution, whole: &Solution, ranks: &Communicator) {
    let probe = |solution: &Solution| solution.value_at([0.3, 0.2, 0.0]).unwrap();
    assert!((divided.integral() - whole.integral()).abs() < 1e-7, "{divided:?} against {whole:?}");
    assert!((probe(divided) - probe(whole)).abs() < 1e-6);
    let counts = [divided, whole].map(|solution| solution.report().iterations);
    assert!(counts[0].abs_diff(counts[1]) <= 2, "{counts:?}");
    let [found, expected] = [divided, whole].map(|solution| solution.nodes().unwrap().values);
    if ranks.rank() == 0 {
        assert_eq!(found.len(), expected.len());
        assert!((found.sum() - expected.sum()).abs() < 1e-6 * expected.len() as f64);
    }
}

pub fn spectral_elements_give_the_answer_of_one_process(ranks: &Communicator) {
    let (flat, jump) = (Mesh::l_shape(16).unwrap(), |p: Point| if p.x < 0.25 { 1e3 } else { 1.0 });
    for settings in [
        Poisson::on(&Mesh::l_shape(256).unwrap()).order(1),
        Poisson::on(&Mesh::square(201).unwrap()).order(2),
        Poisson::on(&Mesh::square(1).unwrap()),
        Poisson::on(&Mesh::l_shape_3d(4).unwrap()).order(3).grading(Grading::new().layers(9)),
        Poisson::on(&Mesh::kershaw(6).unwrap())
            .order(3)
            .neumann("back", |p| p.x)
            .dirichlet("all", |p| p.y),
        Poisson::on(&Mesh::channel().unwrap()).order(2).reaction(|p| p.x),
        Poisson::on(&flat).diffusion(jump).robin("all", |_| 2.0, |p| p.y),
        Poisson::on(&Mesh::square(16).unwrap()).neumann("all", |_| -0.25),
        Poisson::on(&flat).patches(Patches::Elements { overlap: 2 }),
        Poisson::on(&flat).schwarz(Variant::Multiplicative),
    ] {
        let solve = |settings: &Poisson| settings.build().unwrap().solve(|_| 1.0).unwrap();
        assert_alike(
            &solve(&settings.clone().communicator(ranks.clone())),
            &solve(&settings),
            ranks,
        );
    }
}

pub fn accuracies_fluxes_and_modes_are_those_of_one_process(ranks: &Communicator) {
    let settings = Poisson::on(&Mesh::l_shape(4).unwrap()).dirichlet("all", |_| 0.0);
    let (settings, probe) = (settings.robin("left", |_| 2.0, |_| 0.0), [0.49, 0.48]);
    let [divided, whole] = [ranks.clone(), Communicator::single()].map(|ranks| {
        let settings = settings.clone().communicator(ranks);
        let accuracy = Accuracy::new(1e-8).probe(probe).flux("notch");
        let solution = settings.solve_to(accuracy, |it| 1.0 + it.x).unwrap();
        assert!((solution.flux("all").unwrap() + 1.0625).abs() < 1e-12);
        let readings = [solution.energy(), solution.value_at(probe), solution.flux("notch")];
        let mut results = Vec::from(readings.map(Result::unwrap));
        results.extend([solution.integral(), 1.0 + 1e-3 * solution.gradient_at(probe).unwrap()[0]]);
        results.extend(settings.modes_to(1e-8, 3).unwrap().eigenvalues());
        let beyond = settings.solve_to(1e-17, |_| 1.0).unwrap_err();
        assert!(matches!(beyond, Error::Inaccurate(it) if it.obstacle == Obstacle::Rounding));
        results
    });
    let is_alike = divided.iter().zip(&whole).all(|(a, b)| (a / b - 1.0).abs() < 1e-8);
    assert!(is_alike, "{divided:?} against {whole:?}");
}

pub fn joined_patches_cross_ranks(ranks: &Communicator) {
    let layers: Warp = |[x, y, z]| [x, y.powi(5), z];
    let listings = [
        Listing::turned(2, 24, 4, layers, 1, |_| true),
        Listing::turned(2, 24, 4, |[x, y, z]| [x, y / 1e3, z], 1, |[i, ..]| i == 0),
        Listing::turned(3, 6, 8, |[x, y, z]| [x, y.powi(3), z.powi(3)], 1, |_| true),
        Listing::simplices(2, 10, 3, layers),
    ];
    for listing in listings {
        let settings = Poisson::on(&listing.with_ends()).order(3).dirichlet("ends", |_| 0.0);
        let [divided, whole] = [ranks.clone(), Communicator::single()].map(|ranks| {
            settings.clone().communicator(ranks).build().unwrap().solve(|p| 1.0 + p.x).unwrap()
        });
        let counts = [&divided, &whole].map(|solution| solution.report().iterations);
        assert!((divided.integral() / whole.integral() - 1.0).abs() < 1e-7);
        assert!(counts[0] <= counts[1] + 2 && counts[0] <= 16, "{counts:?}");
    }
}

pub fn assert_fluxes_alike(
    [divided, whole]: &[Solution; 2],
    groups: &[&str],
    ranks: &Communicator,
) {
    assert_alike(divided, whole, ranks);
    for &group in groups {
        assert!(
            (divided.flux(group).unwrap() - whole.flux(group).unwrap()).abs() < 1e-6,
            "{group}"
        );
    }
}

pub fn tensors_seams_and_inner_conditions_cross_ranks(ranks: &Communicator) {
    let groups: [(usize, &str, Place); 4] = [
        (2, "left", |at| at[0] == 0.0),
        (2, "right", |at| at[0] == 1.0),
        (2, "sheet", |at| at[1] == 0.5 && at[2] <= 0.5),
        (1, "wire", |at| at[1] == 1.0 && at[2] == 1.0),
    ];
    let prisms =
        Listing::prisms(4, 6).grouped(samples::BENT, &groups).periodic("left", "right").unwrap();
    let inner =
        Poisson::on(&prisms).order(2).dirichlet("wire", |p| p.y).robin("sheet", |_| 3.0, |p| p.z);
    let torus = |side: usize| {
        Mesh::square(side)
            .unwrap()
            .periodic("left", "right")
            .unwrap()
            .periodic("bottom", "top")
            .unwrap()
    };
    for (settings, groups) in [
        (
            inner.clone().diffusion_tensor(|p| [2.0 + p.y, 0.5, 0.0, 1.0, 0.2, 3.0]),
            &["left", "sheet", "wire"][..],
        ),
        (inner.grading(Grading::new().layers(2)), &["right", "sheet"]),
        (Poisson::on(&torus(1)).order(8), &["left"]),
        (Poisson::on(&torus(128)).order(2), &["left"]),
        (Poisson::on(&torus(201)).order(1), &["left"]),
        (
            Poisson::on(&torus(32))
                .diffusion_tensor(|p| [1.0, 0.0, if p.x < 0.5 { 1e3 } else { 1.0 }]),
            &["left"],
        ),
    ] {
        let both = [ranks.clone(), Communicator::single()].map(|ranks| {
            settings
                .clone()
                .communicator(ranks)
                .build()
                .unwrap()
                .solve(|p| (p.x - 0.5) * (1.0 + p.y))
                .unwrap()
        });
        assert_fluxes_alike(&both, groups, ranks);
    }
}

pub fn updates_are_those_of_one_process(ranks: &Communicator) {
    let settings = Poisson::on(&Mesh::square(96).unwrap()).order(2).dirichlet("left", |_| 0.0);
    let both = [ranks.clone(), Communicator::single()].map(|ranks| {
        let mut solver = settings
            .clone()
            .robin("top", |_| 1.0, |_| 0.0)
            .communicator(ranks.clone())
            .build()
            .unwrap();
        let (nodes, u) =
            (solver.element_nodes(), solver.solve(|_| 1.0).unwrap().element_values().unwrap());
        let k = Values::by_node(u.mapv(|u| [1.0 + u, 0.0, 200.0]));
        let update = Update::new().diffusion_tensor(k).reaction(Values::by_node(u.mapv(f64::abs)));
        let update = update.boundary_data("left", Values::by_node(nodes.mapv(|p| p.y)));
        solver
            .update(
                update.robin_coefficient("top", Values::by_node(nodes.mapv(|p| 50.0 * p.x.abs()))),
            )
            .unwrap();
        let k = nodes.mapv(|_| if ranks.rank() + 1 == ranks.size() { -1.0 } else { 1.0 });
        assert!(solver.update(Update::new().diffusion(Values::by_node(k))).is_err());
        solver.solve(|_| 1.0).unwrap()
    });
    assert_fluxes_alike(&both, &["left", "top"], ranks);
}

pub fn weak_overlap_and_cycles_give_the_answer_of_one_process(ranks: &Communicator) {
    let settings = BoundaryLayer::new(0.05).on(&Mesh::channel().unwrap().refined(2).unwrap());
    for settings in [
        settings.clone().subdomains(2),
        settings.clone().subdomains(5).schwarz(Variant::As),
        settings.cycle(Cycle::V),
    ] {
        let [divided, whole] = [ranks.clone(), Communicator::single()].map(|ranks| {
            settings.clone().communicator(ranks).build().unwrap().solve(|_| 1.0).unwrap()
        });
        assert_alike(&divided, &whole, ranks);
    }
}
