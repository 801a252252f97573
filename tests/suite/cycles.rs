//! V, W and F cycles.

use std::sync::{Arc, Mutex};

use proptest::prelude::*;
use schwarz_mg::cycle::Multigrid;
use schwarz_mg::hierarchy::{CellKind, Laplacian, MeshBuilder, Prolongation, Space};
use schwarz_mg::linalg::{self, Direct, Identity, random, vector};
use schwarz_mg::smoother::{Patches, Polynomial, PostSmoothing};
use schwarz_mg::{
    Cycle, Krylov, Mesh, Method, Operator, Poisson, Precision, Preconditioner, Smoother, Variant,
};

use crate::samples::*;

fn asymmetry(cycle: &mut dyn Preconditioner<f64>) -> f64 {
    let [x, y] = [1, 2].map(|seed| random::vector::<f64>(cycle.size(), seed));
    let (of_x, of_y) = (solved(cycle, &x), solved(cycle, &y));
    (vector::dot(&y, &of_x) - vector::dot(&x, &of_y)).abs()
        / (vector::dot(&x, &of_x) * vector::dot(&y, &of_y)).sqrt()
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn the_wrash_cycle_is_symmetric(dimension in 2usize..=3, order in 2usize..=5, steps in 1usize..=3, is_w: bool, seed: u32) {
        let mesh = turned(dimension, 2, 2, BENT, seed.into()).refined(4 - dimension).unwrap();
        let cycle = if is_w { Cycle::W } else { Cycle::V };
        let settings = || Poisson::on(&mesh).order(order).precision(Precision::Double).smoothing_steps(steps).cycle(cycle);
        for symmetric in [settings().schwarz(Variant::Wrash), settings().schwarz(Variant::Wras).post_smoothing(PostSmoothing::Adjoint)] {
            let mut solver = symmetric.build().unwrap();
            prop_assert!(solver.preconditioner().is_symmetric() && asymmetry(solver.preconditioner()) < 1e-13);
        }
        let mut solver = settings().schwarz(Variant::Wras).build().unwrap();
        prop_assert!(!solver.preconditioner().is_symmetric() && asymmetry(solver.preconditioner()) > 1e-9);
    }
}

#[test]
fn aggregation_below_order_one_keeps_the_cycle_symmetric_and_as_strong_as_a_factorisation() {
    let mesh = Mesh::l_shape_3d(26).unwrap();
    let settings = || Poisson::on(&mesh).order(2).precision(Precision::Double);
    let [mut aggregated, mut factorised] =
        [settings(), settings().max_levels(2)].map(|settings| settings.build().unwrap());
    assert!(aggregated.levels().len() > 2 && aggregated.levels()[2].order.is_none());
    assert!(aggregated.preconditioner().is_linear());
    assert!(asymmetry(aggregated.preconditioner()) < 1e-13);
    let [found, best] = [&mut aggregated, &mut factorised]
        .map(|solver| solver.solve(|_| 1.0).unwrap().report().iterations);
    assert!(found <= best, "{found} against {best}");
}

#[test]
fn boxes_fitted_for_each_kind_of_element_are_those_fitted_one_by_one() {
    let mut graded = MeshBuilder::new();
    for y in [0.0, 1.0, 3.0] {
        for x in [0.0, 0.5, 2.0] {
            graded.point([x, y]);
        }
    }
    for first in [0, 1, 3, 4] {
        graded.cell(CellKind::Quadrilateral, &[first, first + 1, first + 4, first + 3]).unwrap();
    }
    for mesh in [graded.build().unwrap().refined(3).unwrap(), Mesh::l_shape_3d(8).unwrap()] {
        let settings = || Poisson::on(&mesh).order(3).precision(Precision::Double);
        // A coefficient, even this one, makes every element its own kind.
        let [by_kind, one_by_one] = [settings(), settings().diffusion(|_| 1.0)].map(|settings| {
            let mut solver = settings.build().unwrap();
            let residual = random::vector::<f64>(solver.space().unknowns(), 1);
            solved(solver.preconditioner(), &residual)
        });
        assert!(gap(&by_kind, &one_by_one) < 1e-12);
    }
}

/// Smooths nothing, and notes its level each time that it is asked to.
struct Visits(usize, Arc<Mutex<String>>);

impl Smoother<f64> for Visits {
    fn smooth(
        &mut self,
        _: &dyn Operator<f64>,
        _: &[f64],
        _: &mut [f64],
        _: &mut [f64],
    ) -> Result<(), linalg::Error> {
        *self.1.lock().unwrap() += &self.0.to_string();
        Ok(())
    }
    fn post_smooth(
        &mut self,
        _: &dyn Operator<f64>,
        _: &[f64],
        _: &mut [f64],
        _: &mut [f64],
    ) -> Result<(), linalg::Error> {
        Ok(())
    }
}

#[test]
fn cycles_visit_the_levels_in_the_textbook_order() {
    for (cycle, expected) in
        [(Cycle::V, "0123"), (Cycle::W, "012332331233233"), (Cycle::F, "0123323123")]
    {
        let visits = Arc::new(Mutex::new(String::new()));
        let mut fine = Space::new(&Mesh::square(32).unwrap(), 1).unwrap();
        let (size, mut builder) = (fine.unknowns(), Multigrid::builder().cycle(cycle));
        for level in 0..4 {
            let coarse = fine.on_coarser_mesh().unwrap().unwrap();
            builder = builder.level(
                Laplacian::new(&fine).unwrap(),
                Visits(level, visits.clone()),
                Prolongation::new(&fine, &coarse).unwrap(),
            );
            fine = coarse;
        }
        solved(&mut builder.build(Identity::new(fine.unknowns())).unwrap(), &vec![1.0; size]);
        assert_eq!(*visits.lock().unwrap(), expected);
    }
}

#[test]
fn levels_that_do_not_chain_are_refused() {
    let fine = Space::new(&Mesh::square(4).unwrap(), 2).unwrap();
    let transfer = Prolongation::<f64>::new(&fine, &fine.with_order(1).unwrap()).unwrap();
    let builder = Multigrid::builder().level(
        Laplacian::new(&fine).unwrap(),
        Visits(0, Arc::default()),
        transfer,
    );
    let too_large =
        Direct::new(&Laplacian::<f64>::new(&fine).unwrap().assemble().unwrap()).unwrap();
    assert!(matches!(builder.build(too_large), Err(linalg::Error::SizeMismatch { .. })));
}

#[test]
fn every_cycle_solves_alone_and_as_a_preconditioner() {
    let mesh = Mesh::l_shape(8).unwrap();
    let expected = 1.3377993755604e-2;
    for (cycle, levels) in
        [Cycle::V, Cycle::W, Cycle::F].into_iter().flat_map(|cycle| [(cycle, 2), (cycle, 9)])
    {
        for (method, most) in [(Method::Richardson, 9), (Method::Gmres, 7), (Method::Bicgstab, 5)] {
            let krylov = Krylov::new().method(method).tolerance(1e-10);
            let mut solver = Poisson::on(&mesh)
                .order(8)
                .cycle(cycle)
                .max_levels(levels)
                .krylov(krylov)
                .build()
                .unwrap();
            assert_eq!(solver.levels().len(), levels.min(4));
            let solution = solver.solve(|_| 1.0).unwrap();
            assert!(
                solution.report().iterations <= most,
                "{cycle} on {levels} levels: {}",
                solution.report()
            );
            assert!((solution.integral() / expected - 1.0).abs() < 1e-10);
        }
    }
}

#[test]
fn wider_patches_and_chebyshev_steps_take_fewer_iterations() {
    let mesh = turned(2, 4, 2, |at| SHEARED(SHEARED(BENT(at))), 1).refined(1).unwrap();
    let iterations = |settings: Poisson| {
        settings.order(6).build().unwrap().solve(|_| 1.0).unwrap().report().iterations
    };
    let plain = || Poisson::on(&mesh).schwarz(Variant::Wras).smoothing_steps(1);
    let by_overlap =
        [0, 1, 3].map(|overlap| iterations(plain().patches(Patches::Elements { overlap })));
    assert!(by_overlap[0] > by_overlap[1] && by_overlap[1] > by_overlap[2], "{by_overlap:?}");
    for side in [2, 3] {
        assert!(iterations(plain().patches(Patches::Blocks { side, overlap: 1 })) < by_overlap[1]);
    }
    for polynomial in [Polynomial::FourthKind, Polynomial::Chebyshev { range: 8.0 }] {
        assert!(
            3 * iterations(plain().smoothing_steps(3).polynomial(polynomial)) <= 2 * by_overlap[1]
        );
    }
}
