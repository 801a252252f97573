//! Schwarz operators on spectral elements.

use schwarz_mg::hierarchy::{
    Beyond, Face, Laplacian, MAX_ORDER, Real, Simd, Space, cube, flat, grid,
};
use schwarz_mg::linalg::{Direct, eigenvalues, random, vector};
use schwarz_mg::smoother::{ElementSchwarz, Error, LocalSolver, Patches, Schwarz};
use schwarz_mg::{Mesh, Operator, Preconditioner, Variant, Weights};

use crate::samples::*;

const VARIANTS: [Variant; 7] = [
    Variant::As,
    Variant::Ras,
    Variant::Ash,
    Variant::Rash,
    Variant::Wras,
    Variant::Wash,
    Variant::Wrash,
];

fn built<T: Real>(space: &Space, settings: ElementSchwarz) -> Schwarz<T> {
    settings.build(&Laplacian::new(space).unwrap()).unwrap()
}

/// On a grid of equal boxes: solves on each whole box of nodes with the assembled matrix, and
/// leaves out the nodes across edges and corners. Patches are found by position alone.
fn naive_wras(space: &Space, sides: [f64; 3], overlap: usize, r: &[f64]) -> [Vec<f64>; 2] {
    let (matrix, points) =
        (Laplacian::<f64>::new(space).unwrap().assemble().unwrap(), space.points());
    let nodes = space.basis().points();
    let [first_gap, second_gap] = [1, 2].map(|i| nodes.get(i).map_or(4.0, |x| x + 1.0));
    let (reach, fade) = if overlap == 0 { (0.0, first_gap) } else { (first_gap, second_gap) };
    let [mut plain, mut weighted, mut totals] = [(); 3].map(|()| vec![0.0; r.len()]);
    for element in 0..space.mesh().element_count() {
        let centre = space.mesh().element_map(element).position([0.0; 3]);
        let depths = |unknown: u32| {
            let position = <[f64; 3]>::from(points[unknown as usize]);
            (0..space.mesh().dimension())
                .map(move |axis| 1.0 - 2.0 * (position[axis] - centre[axis]).abs() / sides[axis])
        };
        let patch: Vec<u32> =
            (0..r.len() as u32).filter(|&i| depths(i).all(|depth| depth > -reach - 1e-9)).collect();
        let is_kept = |i: u32| depths(i).filter(|&depth| depth < -1e-9).count() <= 1;
        let rhs: Vec<f64> =
            patch.iter().map(|&i| if is_kept(i) { r[i as usize] } else { 0.0 }).collect();
        let solution =
            solved(&mut Direct::new(&matrix.principal_submatrix(&patch, 1.0)).unwrap(), &rhs);
        for (&i, value) in patch.iter().zip(solution).filter(|&(&i, _)| is_kept(i)) {
            let position = <[f64; 3]>::from(points[i as usize]);
            let along = depths(i).enumerate().map(|(axis, depth)| {
                let face =
                    centre[axis] + (position[axis] - centre[axis]).signum() * sides[axis] / 2.0;
                let on_boundary = !points
                    .iter()
                    .any(|&point| (<[f64; 3]>::from(point)[axis] - face).abs() < 1e-9);
                let t = ((if on_boundary || depth > 1.0 - 1e-9 { 2.0 - depth } else { depth })
                    / fade)
                    .clamp(-1.0, 1.0);
                (1.0 + (15.0 * t - 10.0 * t.powi(3) + 3.0 * t.powi(5)) / 8.0) / 2.0
            });
            let share: f64 = along.product();
            plain[i as usize] += value;
            weighted[i as usize] += share * value;
            totals[i as usize] += share;
        }
    }
    [plain, weighted.iter().zip(totals).map(|(sum, total)| sum / total).collect()]
}

fn assert_diagonalisation_matches_its_twin(mesh: &Mesh, side: usize, order: usize, overlap: usize) {
    let space = Space::new(mesh, order).unwrap();
    let r = random::vector::<f64>(space.unknowns(), 3);
    let expected = naive_wras(&space, STRETCHED([1.0 / side as f64; 3]), overlap, &r);
    for simd in Simd::available() {
        for (variant, expected) in [Variant::As, Variant::Wras].into_iter().zip(&expected) {
            let (space, settings) = (
                space.clone().with_simd(simd),
                ElementSchwarz::new().variant(variant).patches(Patches::Elements { overlap }),
            );
            let double = gap(&solved(&mut built::<f64>(&space, settings), &r), expected);
            let single =
                gap(&solved(&mut built::<f32>(&space, settings), &converted(&r)), expected);
            assert!(
                double < 1e-11 && single < 5e-6,
                "{settings} on {space:?} with {simd}: {double:e}, {single:e}"
            );
        }
    }
}

#[test]
fn fast_diagonalisation_matches_exact_box_solves_in_two_dimensions() {
    for order in 1..=MAX_ORDER {
        // At order 1 the halo lies on the neighbour's far side, so the boundary must not be there.
        for overlap in 0..=usize::from(order > 1) {
            assert_diagonalisation_matches_its_twin(
                &turned(2, 3, 1, STRETCHED, order as u64),
                3,
                order,
                overlap,
            );
            // Inner members of families make batches whose patches are all symmetric.
            if order <= 5 {
                assert_diagonalisation_matches_its_twin(
                    &turned(2, 4, 1, STRETCHED, 1).refined(2).unwrap(),
                    16,
                    order,
                    overlap,
                );
            }
        }
    }
}

#[test]
fn fast_diagonalisation_matches_exact_box_solves_in_three_dimensions() {
    for order in 2..=MAX_ORDER {
        let (side, keep): (_, fn([usize; 3]) -> bool) =
            if order <= 4 { (3, |_| true) } else { (2, |[_, j, k]| j + k == 0) };
        let mesh = Listing::turned(3, side, 8, STRETCHED, order as u64, keep).mesh();
        assert_diagonalisation_matches_its_twin(&mesh, side, order, 1);
    }
}

#[test]
fn on_one_box_fast_diagonalisation_inverts_the_operator() {
    for (dimension, order) in [2, 3]
        .into_iter()
        .flat_map(|dimension| (2..=MAX_ORDER).map(move |order| (dimension, order)))
    {
        for (simd, overlap) in Simd::available().into_iter().flat_map(|simd| [(simd, 0), (simd, 1)])
        {
            let space =
                Space::new(&turned(dimension, 1, 1, STRETCHED, 1), order).unwrap().with_simd(simd);
            let x = random::vector::<f64>(space.unknowns(), 1);
            let b = times(&Laplacian::<f64>::new(&space).unwrap(), &x);
            let settings = ElementSchwarz::new().patches(Patches::Elements { overlap });
            assert!(gap(&solved(&mut built::<f64>(&space, settings), &b), &x) < 1e-12);
            assert!(gap(&solved(&mut built::<f32>(&space, settings), &converted(&b)), &x) < 1e-4);
        }
    }
}

#[test]
fn without_overlap_both_local_solvers_agree_on_graded_boxes() {
    // The cells double in length along x, which the rounding of length ratios keeps exactly.
    let graded = |[x, y, z]: [f64; 3]| [(3.0 * x).exp2(), y, z];
    for (dimension, variant) in
        [(2, Variant::As), (2, Variant::Wrash), (3, Variant::Wras), (3, Variant::Wash)]
    {
        let space = Space::new(&turned(dimension, 3, 1, graded, 6), 3).unwrap();
        let mut settings =
            ElementSchwarz::new().variant(variant).patches(Patches::Elements { overlap: 0 });
        if variant.is_weighted() {
            settings = settings.weights(Weights::Count);
        }
        let r = random::vector::<f64>(space.unknowns(), 1);
        let exact =
            solved(&mut built::<f64>(&space, settings.local_solver(LocalSolver::Exact)), &r);
        assert!(gap(&solved(&mut built::<f64>(&space, settings), &r), &exact) < 1e-12);
    }
}

#[test]
fn weights_sum_to_one_at_every_node() {
    // Patches that cover the whole mesh each return the exact solution, so only the weights remain.
    let space = Space::new(&turned(2, 3, 2, BENT, 2), 3).unwrap();
    let x = random::vector::<f64>(space.unknowns(), 1);
    let b = times(&Laplacian::<f64>::new(&space).unwrap(), &x);
    let whole = ElementSchwarz::new().patches(Patches::Elements { overlap: 6 });
    for settings in [
        whole,
        whole.weights(Weights::Count),
        whole.variant(Variant::Ras),
        whole.variant(Variant::Wash),
        whole.variant(Variant::Ash),
    ] {
        assert!(gap(&solved(&mut built::<f64>(&space, settings), &b), &x) < 1e-12, "{settings}");
    }
}

#[test]
fn halos_reach_the_nodes_next_to_each_face_at_any_valence() {
    for mesh in [star(2, 3), star(2, 6), star(3, 3), star(3, 5)] {
        let space = Space::new(&mesh, 3).unwrap();
        let mut schwarz = built::<f64>(&space, ElementSchwarz::new().variant(Variant::As));
        let (element, nodes) = (0, space.element_nodes(0));
        // A residual on this node is seen by its own patch alone, were it not for the halos.
        let mut r = vec![0.0; space.unknowns()];
        let inner = cube(mesh.axes(), 2).map(|extent| extent - 1);
        r[nodes[flat(inner, 4)] as usize] = 1.0;
        let z = solved(&mut schwarz, &r);
        for face in Face::all(mesh.axes()) {
            let Beyond::Element(other) = space.beyond(element, face) else { continue };
            let next_to_face = grid(cube(mesh.axes(), 4))
                .zip(space.element_nodes(other.element))
                .filter(|(place, node)| {
                    place[other.face.axis] == 1 + other.face.side
                        && (*node as usize) < space.unknowns()
                });
            next_to_face.for_each(|(_, node)| assert!(z[node as usize] != 0.0));
        }
    }
}

#[test]
fn each_variant_offers_its_adjoint() {
    let space = Space::new(&star(3, 5).refined(1).unwrap(), 3).unwrap();
    let [x, y, mut adjoint] = [1, 2, 3].map(|seed| random::vector::<f64>(space.unknowns(), seed));
    for (variant, solver) in
        VARIANTS.into_iter().flat_map(|v| [(v, LocalSolver::Diagonalised), (v, LocalSolver::Exact)])
    {
        let mut schwarz =
            built::<f64>(&space, ElementSchwarz::new().variant(variant).local_solver(solver));
        schwarz.apply_adjoint(&y, &mut adjoint).unwrap();
        let forward = solved(&mut schwarz, &x);
        assert!(
            (vector::dot(&y, &forward) - vector::dot(&adjoint, &x)).abs()
                < 1e-12 * vector::norm(&forward) * vector::norm(&y)
        );
        assert_eq!(
            gap(&solved(&mut schwarz, &y), &adjoint) < 1e-13,
            schwarz.is_symmetric(),
            "{variant}"
        );
    }
}

/// `4 I - M⁻¹`, whose product with `A` has the largest eigenvalue `4 - λ_min`.
struct Reflected<'a>(Schwarz<f64>, Direct<f64>, &'a mut [f64]);

impl Preconditioner<f64> for Reflected<'_> {
    fn size(&self) -> usize {
        self.0.size()
    }
    fn apply(&mut self, r: &[f64], z: &mut [f64]) -> Result<(), schwarz_mg::linalg::Error> {
        self.0.apply(r, self.2)?;
        self.1.apply(r, z)?;
        z.iter_mut().zip(&*self.2).for_each(|(z, m)| *z = 4.0 * *z - m);
        Ok(())
    }
}

/// Loisel, Nabben and Szyld, example 4.4: the spectral radius of `I - M⁻¹A / 4` is 0.9272.
#[test]
fn blocks_of_elements_reproduce_the_published_spectrum() {
    let operator =
        Laplacian::<f64>::new(&Space::new(&Mesh::l_shape(16).unwrap(), 5).unwrap()).unwrap();
    let mut schwarz = ElementSchwarz::new()
        .variant(Variant::As)
        .patches(Patches::Blocks { side: 4, overlap: 1 })
        .build(&operator)
        .unwrap();
    assert!((eigenvalues::largest(&operator, &mut schwarz, 40).unwrap() - 4.0).abs() < 1e-3);
    let exact = Direct::new(&operator.assemble().unwrap()).unwrap();
    let mut scratch = vec![0.0; operator.size()];
    let radius = eigenvalues::largest(&operator, &mut Reflected(schwarz, exact, &mut scratch), 40)
        .unwrap()
        / 4.0;
    assert!((radius - 0.927217).abs() < 1e-6, "{radius}");
}

#[test]
fn settings_that_cannot_work_are_refused() {
    let operator =
        Laplacian::<f64>::new(&Space::new(&Mesh::square(2).unwrap(), 2).unwrap()).unwrap();
    let refusal = |settings: ElementSchwarz| settings.build(&operator).unwrap_err();
    let wide = ElementSchwarz::new().patches(Patches::Elements { overlap: 2 });
    assert!(matches!(
        refusal(wide.local_solver(LocalSolver::Diagonalised)),
        Error::NotDiagonalisable
    ));
    assert!(matches!(
        refusal(wide.variant(Variant::As).weights(Weights::Count)),
        Error::Unweighted(Variant::As)
    ));
    assert!(matches!(
        refusal(wide.patches(Patches::Blocks { side: 0, overlap: 1 })),
        Error::OutOfRange { .. }
    ));
    assert!(wide.build(&operator).unwrap().apply(&[0.0; 2], &mut [0.0; 2]).is_err());
}
