//! Sparse systems on several ranks, against one process.

use schwarz_mg::cycle::Side;
use schwarz_mg::gallery::FivePoint;
use schwarz_mg::linalg::random;
use schwarz_mg::{
    CoarseSpace, Communicator, Error, Krylov, Method, Operator, SparseMatrix, SparseSolver,
    SparseSolverBuilder, Subdomains, Variant,
};

use crate::{matrices, samples};

const SIDE: usize = 48;

pub fn windy() -> SparseMatrix<f64> {
    FivePoint::new(SIDE).wind([10.0, 20.0]).problem().unwrap().matrix
}

pub fn every_variant_and_coarse_space_is_that_of_one_process(ranks: &Communicator) {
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

pub fn share(size: usize, rank: usize, count: usize) -> Vec<u32> {
    (size * rank.min(count) / count..size * (rank + 1).min(count) / count)
        .map(|row| row as u32)
        .collect()
}

pub fn from_own_rows(
    settings: SparseSolverBuilder<f64>,
    matrix: &SparseMatrix<f64>,
    ranks: &Communicator,
) -> (SparseSolver<f64>, Vec<f64>) {
    let rows = matrix.with_rows(&share(matrix.row_count(), ranks.rank(), ranks.size()));
    let b = vec![1.0; rows.row_count()];
    (settings.communicator(ranks.clone()).build_from_own_rows(rows).unwrap(), b)
}

pub fn hard_matrices_take_about_the_iterations_of_one_process(ranks: &Communicator) {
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

pub fn pieces_cross_ranks(ranks: &Communicator) {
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

pub fn a_rank_may_have_no_rows(ranks: &Communicator) {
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

pub fn ras_sends_half_the_bytes_of_as(ranks: &Communicator) {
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

pub fn gmres_needs_a_fixed_number_of_reductions_an_iteration(ranks: &Communicator) {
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

pub fn penalties_hide_nothing_and_the_chain_ends_in_a_factorisation(ranks: &Communicator) {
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
