//! The ramped basis, and the cycle that works in it.

use schwarz_mg::hierarchy::{Laplacian, MAX_ORDER, Prolongation, Real, Simd, Space};
use schwarz_mg::linalg::{random, vector};
use schwarz_mg::smoother::Patches;
use schwarz_mg::{Krylov, Mesh, Poisson, Precision, Transfer};

use crate::samples::*;

fn prolonged(fine: &Space, coarse: &Space, x: &[f64]) -> Vec<f64> {
    let mut y = vec![0.0; fine.unknowns()];
    Prolongation::new(fine, coarse).unwrap().prolong_and_add(x, &mut y).unwrap();
    y
}

fn product<T: Real>(space: &Space, x: &[f64]) -> Vec<T> {
    times(&Laplacian::<T>::new(space).unwrap(), &converted(x))
}

#[test]
fn the_operator_on_ramps_is_the_galerkin_product_of_the_nodal_one() {
    for order in 2..=MAX_ORDER {
        for mesh in [star(2, 5), turned(2, 3, 2, BENT, 1), turned(3, 2, 1, BENT, order as u64)] {
            let nodal = Space::new(&mesh, order).unwrap();
            let ramped = nodal.with_ramps(4.0);
            let [x, mut expected] = [1, 2].map(|seed| random::vector(nodal.unknowns(), seed));
            let image = product(&nodal, &prolonged(&nodal, &ramped, &x));
            Prolongation::new(&nodal, &ramped).unwrap().restrict(&image, &mut expected).unwrap();
            for simd in Simd::available() {
                let ramped = ramped.clone().with_simd(simd);
                assert!(gap(&product::<f64>(&ramped, &x), &expected) < 1e-12, "{nodal:?}, {simd}");
                assert!(gap(&product::<f32>(&ramped, &x), &expected) < 1e-5, "{nodal:?}, {simd}");
            }
        }
    }
}

#[test]
fn the_same_holds_with_a_reaction_and_a_robin_term_and_for_the_assembled_matrix() {
    for dimension in [2, 3] {
        let settings =
            Poisson::on(&turned(dimension, 3, 1, BENT, 4)).reaction(|p| 9.0 * f64::from(p.x > 0.5));
        let solver = settings.robin("all", |p| 1.0 + p.y, |_| 0.0).build().unwrap();
        let (nodal, ramped) = (solver.space(), solver.space().with_ramps(2.0));
        let [x, mut expected] = [1, 2].map(|seed| random::vector(nodal.unknowns(), seed));
        let image = product(nodal, &prolonged(nodal, &ramped, &x));
        Prolongation::new(nodal, &ramped).unwrap().restrict(&image, &mut expected).unwrap();
        let twin = Laplacian::<f64>::new(&ramped).unwrap().assemble().unwrap();
        assert!(
            gap(&product::<f64>(&ramped, &x), &expected) < 1e-12
                && gap(&times(&twin, &x), &expected) < 1e-12
        );
    }
}

#[test]
fn transfers_between_ramped_spaces_keep_the_function() {
    for dimension in [2, 3] {
        let fine = Space::new(&star(dimension, 3).refined(1).unwrap(), 6).unwrap();
        for coarse in [fine.with_order(3).unwrap(), fine.on_coarser_mesh().unwrap().unwrap()] {
            let [fine_ramped, ramped] = [fine.with_ramps(1.0), coarse.with_ramps(9.0)];
            let x = random::vector(coarse.unknowns(), 1);
            let on_ramps = prolonged(&fine, &fine_ramped, &prolonged(&fine_ramped, &ramped, &x));
            let on_nodes = prolonged(&fine, &coarse, &prolonged(&coarse, &ramped, &x));
            assert!(gap(&on_ramps, &on_nodes) < 1e-13);
        }
    }
}

#[test]
fn the_cycle_on_ramps_is_symmetric_and_positive() {
    let settings = Poisson::on(&Mesh::kershaw(6).unwrap()).order(3).precision(Precision::Double);
    let mut solver = settings.neumann("back", |_| 0.0).dirichlet("all", |_| 0.0).build().unwrap();
    assert!(solver.levels()[0].method.contains("ramps"));
    let [x, y] = [1, 2].map(|seed| random::vector::<f64>(solver.space().unknowns(), seed));
    let [of_x, of_y] = [&x, &y].map(|r| solved(solver.preconditioner(), r));
    let energy = vector::dot(&x, &of_x);
    assert!(
        energy > 0.0 && (vector::dot(&y, &of_x) - vector::dot(&x, &of_y)).abs() < 1e-12 * energy
    );
}

#[test]
fn ramps_save_iterations_on_a_sheared_mesh_with_the_same_bits_on_any_number_of_threads() {
    let settings = Poisson::on(&Mesh::kershaw(6).unwrap())
        .order(6)
        .smoothing_steps(4)
        .krylov(Krylov::new().tolerance(1e-10));
    let solve = |settings: &Poisson| settings.build().unwrap().solve(|_| 1.0).unwrap();
    let [ramped, threaded] = [1, 3].map(|threads| on_threads(threads, || solve(&settings)));
    let nodal = solve(
        &settings.patches(Patches::Elements { overlap: 0 }).schwarz(schwarz_mg::Variant::Wrash),
    );
    assert!(ramped.values() == threaded.values());
    assert!((ramped.integral() / nodal.integral() - 1.0).abs() < 1e-10);
    assert!(4 * ramped.report().iterations <= 3 * nodal.report().iterations);
}
