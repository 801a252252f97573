//! Tests on several ranks. MPI starts once in a process, so this executable has no harness: run
//! plainly, it starts itself under `mpirun`.

use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use schwarz_mg::cycle::{Multigrid, Side};
use schwarz_mg::gallery::{BoundaryLayer, FivePoint};
use schwarz_mg::linalg::{self, random};
use schwarz_mg::smoother::Patches;
use schwarz_mg::{
    Accuracy, CoarseSpace, Communicator, Cycle, Error, Grading, Krylov, Mesh, Method, Obstacle,
    Operator, Point, Poisson, Smoother, Solution, SparseMatrix, SparseSolver, SparseSolverBuilder,
    Subdomains, Update, Values, Variant, Warning, mpi,
};

use files::{
    each_rank_keeps_a_share_of_a_mesh, each_rank_reads_a_share_of_a_matrix,
    each_rank_writes_its_piece,
};
use moved_rows::{
    rows_without_an_own_neighbour_are_aggregated,
    scattered_rows_move_inside_and_keep_their_order_outside,
};
use own_cells::{
    convection_is_assembled_around_own_cells, every_method_runs_on_own_cells,
    faults_between_ranks_are_found_on_all, floating_pieces_cross_ranks,
    joined_patches_reach_beyond_the_ghost_cells, own_cells_give_the_answer_of_the_whole_mesh,
};
use samples::{Listing, Place, Warp};

#[expect(dead_code, reason = "the other tests use the rest")]
#[path = "../suite/samples.rs"]
mod samples;

#[path = "../suite/matrices.rs"]
mod matrices;

mod files;
mod moved_rows;
mod own_cells;

const SIDE: usize = 48;

fn main() {
    if std::env::var_os("OMPI_COMM_WORLD_SIZE").is_none() {
        return [2, 3].into_iter().for_each(launch);
    }
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Serialized).unwrap();
    let ranks = Communicator::from_mpi(&universe.world()).unwrap();
    if ranks.size() == 3 {
        // An index that passes through 32 bits is then wrong.
        ranks.number_from((1 << 33) + 12_345);
    }
    // A rank that unwinds would wait for the others in finalising.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(1);
    }));
    macro_rules! run {
        ($($test:ident),*) => {$(
            $test(&ranks);
            if ranks.rank() == 0 {
                println!("test {} on {} ranks ... ok", stringify!($test), ranks.size());
            }
        )*};
    }
    run!(
        each_rank_keeps_a_share_of_a_mesh,
        own_cells_give_the_answer_of_the_whole_mesh,
        every_method_runs_on_own_cells,
        joined_patches_reach_beyond_the_ghost_cells,
        floating_pieces_cross_ranks,
        faults_between_ranks_are_found_on_all,
        convection_is_assembled_around_own_cells,
        spectral_elements_give_the_answer_of_one_process,
        joined_patches_cross_ranks,
        tensors_seams_and_inner_conditions_cross_ranks,
        updates_are_those_of_one_process,
        accuracies_fluxes_and_modes_are_those_of_one_process,
        weak_overlap_and_cycles_give_the_answer_of_one_process,
        every_variant_and_coarse_space_is_that_of_one_process,
        hard_matrices_take_about_the_iterations_of_one_process,
        scattered_rows_move_inside_and_keep_their_order_outside,
        rows_without_an_own_neighbour_are_aggregated,
        each_rank_reads_a_share_of_a_matrix,
        each_rank_writes_its_piece,
        pieces_cross_ranks,
        a_rank_may_have_no_rows,
        ras_sends_half_the_bytes_of_as,
        gmres_needs_a_fixed_number_of_reductions_an_iteration,
        a_zero_pivot_on_one_rank_is_mended_or_ends_all,
        bad_input_on_one_rank_ends_all,
        an_error_in_a_users_part_on_one_rank_ends_all,
        penalties_hide_nothing_and_the_chain_ends_in_a_factorisation
    );
}

fn launch(count: usize) {
    let status = Command::new("mpirun")
        .args([
            "--oversubscribe",
            "--bind-to",
            "none",
            "--mca",
            "btl",
            "self,vader",
            "--timeout",
            "300",
        ])
        .args(["-n", &count.to_string()])
        .arg(std::env::current_exe().unwrap())
        .envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")])
        .env("RAYON_NUM_THREADS", if count == 2 { "2" } else { "1" })
        .status()
        .expect("mpirun must be installed");
    assert!(status.success());
}

fn assert_alike(divided: &Solution, whole: &Solution, ranks: &Communicator) {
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

fn spectral_elements_give_the_answer_of_one_process(ranks: &Communicator) {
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

fn accuracies_fluxes_and_modes_are_those_of_one_process(ranks: &Communicator) {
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

fn joined_patches_cross_ranks(ranks: &Communicator) {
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

fn assert_fluxes_alike([divided, whole]: &[Solution; 2], groups: &[&str], ranks: &Communicator) {
    assert_alike(divided, whole, ranks);
    for &group in groups {
        assert!(
            (divided.flux(group).unwrap() - whole.flux(group).unwrap()).abs() < 1e-6,
            "{group}"
        );
    }
}

fn tensors_seams_and_inner_conditions_cross_ranks(ranks: &Communicator) {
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

fn updates_are_those_of_one_process(ranks: &Communicator) {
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

fn weak_overlap_and_cycles_give_the_answer_of_one_process(ranks: &Communicator) {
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

fn windy() -> SparseMatrix<f64> {
    FivePoint::new(SIDE).wind([10.0, 20.0]).problem().unwrap().matrix
}

fn every_variant_and_coarse_space_is_that_of_one_process(ranks: &Communicator) {
    use Variant::*;
    let (matrix, b) = (windy(), random::vector::<f64>(SIDE * SIDE, 1));
    let variants = [
        As,
        Ras,
        Ash,
        Rash,
        Wras,
        Wash,
        Wrash,
        Multiplicative,
        SymmetricMultiplicative,
        RestrictedMultiplicative,
    ];
    for variant in variants {
        for coarse in [CoarseSpace::None, CoarseSpace::Unity, CoarseSpace::Aggregation] {
            // Aggregates stay within a rank, so they differ from those of one process.
            let is_same_method = coarse != CoarseSpace::Aggregation;
            let settings = SparseSolver::builder()
                .subdomains(12)
                .overlap(2)
                .schwarz(variant)
                .coarse_space(coarse);
            let [(divided, x), (whole, y)] = [ranks.clone(), Communicator::single()].map(|ranks| {
                let mut x = vec![0.0; b.len()];
                let mut solver = settings.clone().communicator(ranks).build(&matrix).unwrap();
                (solver.solve(&b, &mut x).unwrap().iterations, x)
            });
            let is_alike = if is_same_method {
                divided.abs_diff(whole) <= 1
            } else {
                2 * divided <= 3 * whole
            };
            assert!(is_alike, "{variant}: {divided} against {whole}");
            assert!(x.iter().zip(&y).all(|(x, y)| (x - y).abs() < 1e-6 * (1.0 + y.abs())));
        }
    }
}

fn share(size: usize, rank: usize, count: usize) -> Vec<u32> {
    (size * rank.min(count) / count..size * (rank + 1).min(count) / count)
        .map(|row| row as u32)
        .collect()
}

fn from_own_rows(
    settings: SparseSolverBuilder<f64>,
    matrix: &SparseMatrix<f64>,
    ranks: &Communicator,
) -> (SparseSolver<f64>, Vec<f64>) {
    let rows = matrix.with_rows(&share(matrix.row_count(), ranks.rank(), ranks.size()));
    let b = vec![1.0; rows.row_count()];
    (settings.communicator(ranks.clone()).build_from_own_rows(rows).unwrap(), b)
}

fn hard_matrices_take_about_the_iterations_of_one_process(ranks: &Communicator) {
    use matrices::*;
    let graph = laplacian(9000, &network(9000, 2, 1), &Vec::from_iter(0..900));
    for matrix in [
        rough(120, 1),
        slanted(120),
        vortex(120),
        shuffled(&slanted(132)),
        graph,
        truss(60, 2).0,
        flow(84, 1.0, 0.0),
    ] {
        let exact = schwarz_mg::linalg::random::vector::<f64>(matrix.row_count(), 1);
        let (b, own) =
            (samples::times(&matrix, &exact), share(exact.len(), ranks.rank(), ranks.size()));
        let part = |whole: &[f64]| Vec::from_iter(own.iter().map(|&row| whole[row as usize]));
        let solve = |mut solver: SparseSolver<f64>, b: &[f64], exact: &[f64]| {
            let mut x = vec![0.0; b.len()];
            let report = solver.solve(b, &mut x).unwrap();
            assert!(
                samples::gap(&x, exact) < 1e-4 && solver.warnings().is_empty(),
                "{:?}",
                solver.warnings()
            );
            report.iterations
        };
        let whole = solve(SparseSolver::new(&matrix).unwrap(), &b, &exact);
        let divided = solve(
            SparseSolver::builder().communicator(ranks.clone()).build(&matrix).unwrap(),
            &b,
            &exact,
        );
        let by_rows = solve(
            from_own_rows(SparseSolver::builder(), &matrix, ranks).0,
            &part(&b),
            &part(&exact),
        );
        assert!(2 * divided <= 3 * whole && by_rows <= 2 * whole, "{whole}, {divided}, {by_rows}");
    }
}

fn pieces_cross_ranks(ranks: &Communicator) {
    let matrix = matrices::islands(100);
    let mut b = samples::times(&matrix, &schwarz_mg::linalg::random::vector(matrix.row_count(), 1));
    let [mut divided, mut whole] = [ranks.clone(), Communicator::single()]
        .map(|ranks| SparseSolver::builder().communicator(ranks).build(&matrix).unwrap());
    let [x, y] = [&mut divided, &mut whole].map(|solver| {
        let mut x = vec![0.0; b.len()];
        assert!(solver.solve(&b, &mut x).unwrap().iterations <= 25);
        x
    });
    assert!(samples::gap(&x, &y) < 1e-5);
    b[5050] += 1.0;
    assert!(matches!(
        divided.solve(&b, &mut vec![0.0; b.len()]),
        Err(Error::Incompatible { row: Some(_), .. })
    ));
}

fn a_rank_may_have_no_rows(ranks: &Communicator) {
    let matrix = FivePoint::new(100).problem().unwrap().matrix;
    let rows = matrix.with_rows(&share(matrix.row_count(), ranks.rank(), ranks.size() - 1));
    for settings in [
        SparseSolver::builder(),
        SparseSolver::builder().coarse_space(CoarseSpace::Classical),
        SparseSolver::builder().schwarz(Variant::Multiplicative).coarse_space(CoarseSpace::Unity),
    ] {
        let mut solver = settings.communicator(ranks.clone()).build_from_own_rows(&rows).unwrap();
        let report = solver.solve(&vec![1.0; rows.row_count()], &mut vec![0.0; rows.row_count()]);
        assert!(report.unwrap().relative_residual <= 1e-8);
    }
}

fn ras_sends_half_the_bytes_of_as(ranks: &Communicator) {
    let [additive, restricted] = [Variant::As, Variant::Ras].map(|variant| {
        let settings = SparseSolver::builder()
            .subdomains(Subdomains::Consecutive(ranks.size()))
            .overlap(2)
            .schwarz(variant)
            .coarse_space(CoarseSpace::None);
        let (mut solver, b) = from_own_rows(settings, &windy(), ranks);
        let before = ranks.traffic();
        solver.preconditioner().unwrap().apply(&b, &mut b.clone()).unwrap();
        (ranks.traffic() - before).bytes
    });
    assert!(
        restricted >= 2 * 8 * SIDE as u64 && additive == 2 * restricted,
        "{additive}, {restricted}"
    );
}

fn gmres_needs_a_fixed_number_of_reductions_an_iteration(ranks: &Communicator) {
    for side in [Side::Left, Side::Right] {
        let settings = SparseSolver::builder().subdomains(40).coarse_space(CoarseSpace::None);
        let krylov = Krylov::new().method(Method::Gmres).side(side);
        let (mut solver, b) = from_own_rows(settings.krylov(krylov), &windy(), ranks);
        let report = solver.solve(&b, &mut vec![0.0; b.len()]).unwrap();
        assert!(
            report.iterations > 20
                && report.traffic.reductions <= 4 * report.iterations as u64 + 30,
            "{report:?}"
        );
    }
}

fn a_zero_pivot_on_one_rank_is_mended_or_ends_all(ranks: &Communicator) {
    // The last row is zero, so the last rank's block is singular and the system has no solution.
    let size = 10 * ranks.size();
    let matrix = SparseMatrix::from_rows(size, size, |row, entries| {
        entries.push((row as u32, f64::from(row + 1 < size)));
    });
    let settings = SparseSolver::builder().subdomains(Subdomains::Consecutive(ranks.size()));
    let (mut solver, b) = from_own_rows(settings, &matrix, ranks);
    assert!(solver.warnings().contains(&Warning::Mended(vec![ranks.size() - 1])));
    let refusal = solver.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
    assert!(
        matches!(refusal, Error::Incompatible { row, .. } if row == Some(size - 1)),
        "{refusal}"
    );

    // A factorisation that is not mended fails on that rank alone.
    let settings = Poisson::on(&Mesh::square(8).unwrap()).communicator(ranks.clone());
    let own_block = matrix.principal_submatrix(&share(size, ranks.rank(), ranks.size()), 1.0);
    let refusal = settings
        .coarse_solver(move |operator| {
            linalg::Direct::<f64>::new(&own_block)?;
            Ok(Multigrid::builder().build(linalg::Identity::new(operator.space().unknowns()))?)
        })
        .build()
        .unwrap_err();
    assert!(refusal.to_string().contains("singular"), "{refusal}");
}

fn bad_input_on_one_rank_ends_all(ranks: &Communicator) {
    let (mut solver, mut b) = from_own_rows(SparseSolver::builder(), &windy(), ranks);
    let good = b.clone();
    if ranks.rank() == 1 {
        b[3] = f64::NAN;
    }
    let refusal = solver.solve(&b, &mut good.clone()).unwrap_err();
    assert!(refusal.to_string().contains("right-hand side"), "{refusal}");
    assert!(solver.solve(&good, &mut b.iter().map(|_| 0.0).collect::<Vec<_>>()).is_ok());

    let settings = Poisson::on(&Mesh::square(8).unwrap()).communicator(ranks.clone());
    let refusal = settings.diffusion(|p| 1.9 - p.x - p.y).build().unwrap_err();
    assert!(refusal.to_string().contains("coefficient"), "{refusal}");
}

/// Counts calls down, and fails at zero on rank 1.
struct Fuse(AtomicUsize, usize);

impl Fuse {
    fn burn(&self) -> Result<(), linalg::Error> {
        let has_blown = self.0.fetch_sub(1, Ordering::Relaxed) == 0 && self.1 == 1;
        if has_blown { Err(linalg::Error::Custom("the fuse blew".into())) } else { Ok(()) }
    }
}

struct Smoothing(Fuse, Vec<f64>);

impl Smoother<f64> for Smoothing {
    fn smooth(
        &mut self,
        a: &dyn Operator<f64>,
        b: &[f64],
        x: &mut [f64],
        r: &mut [f64],
    ) -> Result<(), linalg::Error> {
        self.0.burn()?;
        a.residual(b, x, r)?;
        (0..x.len()).for_each(|i| x[i] += 0.6 * r[i] / self.1[i]);
        Ok(())
    }
}

struct Wrapped<A>(Fuse, A);

impl<A: Operator<f64>> Operator<f64> for Wrapped<A> {
    fn size(&self) -> usize {
        self.1.size()
    }
    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<(), linalg::Error> {
        self.0.burn().and_then(|()| self.1.apply(x, y))
    }
    fn communicator(&self) -> Communicator {
        self.1.communicator()
    }
}

fn an_error_in_a_users_part_on_one_rank_ends_all(ranks: &Communicator) {
    let (settings, rank) =
        (Poisson::on(&Mesh::square(16).unwrap()).communicator(ranks.clone()), ranks.rank());
    for calls in [0, 1, 4] {
        let fuse = move || Fuse(AtomicUsize::new(calls), rank);
        let with_smoother =
            settings.clone().smoother(move |a| Ok(Smoothing(fuse(), a.diagonal()?)));
        let mut solver = with_smoother.build().unwrap();
        let refusal = solver.solve(|_| 1.0).unwrap_err();
        assert!(refusal.to_string().contains("the fuse blew"), "{refusal}");

        let (b, mut solver) = (solver.load(|_| 1.0).unwrap(), with_smoother.build().unwrap());
        let outcomes = [(); 5].map(|()| solver.preconditioner().apply(&b, &mut b.clone()));
        assert!(outcomes.iter().any(Result::is_err));

        let mut solver = settings.build().unwrap();
        let wrapped = Wrapped(fuse(), solver.operator());
        let mut krylov = Krylov::new().build(wrapped, solver.preconditioner()).unwrap();
        let refusal = krylov.solve(&b, &mut vec![0.0; b.len()]).unwrap_err();
        assert!(refusal.to_string().contains("the fuse blew"), "{refusal}");
    }
}

fn penalties_hide_nothing_and_the_chain_ends_in_a_factorisation(ranks: &Communicator) {
    let plain = FivePoint::new(70).problem().unwrap().matrix;
    let penalty = |row: usize| 1e30 * f64::from(row.is_multiple_of(70));
    let shift = |_| -0.43 * plain.entry(0, 0);
    for (added, most) in [(&penalty as &(dyn Fn(usize) -> f64 + Sync), 20), (&shift, 4000)] {
        let matrix = SparseMatrix::from_rows(4900, 4900, |row, entries| {
            entries.extend(plain.row(row).entries().map(|(column, value)| (column as u32, value)));
            entries.push((row as u32, added(row)));
        });
        let (exact, mut b, mut x) = (random::vector(4900, 1), vec![0.0; 4900], vec![0.0; 4900]);
        matrix.apply(&exact, &mut b).unwrap();
        let settings = SparseSolver::builder().near_null_space([vec![1.0; 4900]]);
        let report = settings.communicator(ranks.clone()).build(&matrix).unwrap().solve(&b, &mut x);
        assert!(report.unwrap().iterations <= most);
        assert!(x.iter().zip(&exact).all(|(x, exact): (&f64, &f64)| (x - exact).abs() < 1e-4));
    }
}
