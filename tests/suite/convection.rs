//! Linear elements, and the weakly overlapping method on them.

use schwarz_mg::hierarchy::{CoarseLevels, EquationTerms, Flow, NestedSpaces, SparseTransfer};
use schwarz_mg::linalg::{DistributedMatrix, random, vector};
use schwarz_mg::smoother::{Factorised, FlowParts, WeakOverlap};
use schwarz_mg::{
    Communicator, Convection, Cycle, Error, Krylov, LocalSolver, Mesh, Method, Point, SparseMatrix,
    Streamline, Variant, gallery,
};

use crate::samples::*;

fn channel(refinements: usize) -> Mesh {
    Mesh::channel().unwrap().refined(refinements).unwrap()
}

#[test]
fn errors_on_the_boundary_layer_match_independently_computed_ones() {
    for (diffusion, streamline, expected) in [
        (0.1, Streamline::Fixed(0.0), [3.7914e-3, 9.2808e-4]),
        (0.01, Streamline::Fixed(0.0), [9.1841e-2, 6.4464e-2]),
        (0.01, Streamline::Auto, [8.50e-3, 4.44e-3]),
    ] {
        let problem = gallery::BoundaryLayer::new(diffusion);
        for (refinements, expected) in (1..).zip(expected) {
            let settings = problem.on(&channel(refinements)).streamline(streamline);
            let solution = settings.build().unwrap().solve(|p| problem.source(p)).unwrap();
            let error = solution.error(|p| problem.exact(p)).unwrap().max;
            assert!(
                (error / expected - 1.0).abs() < 2e-3,
                "{diffusion}, {streamline:?}: {error:e}"
            );
        }
    }
}

#[test]
fn convergence_is_of_second_order_with_varying_data() {
    let exact = |p: Point| (p.x + p.z).exp() * p.y.cos();
    let (k, b) = (|p: Point| 1.0 + p.x, |p: Point| [2.0 + p.y, p.x, 0.0]);
    for (dimension, first) in [(2, 2), (3, 1)] {
        let source = |p: Point| {
            let convected = b(p)[0] - b(p)[1] * p.y.tan();
            exact(p) * (convected + 2.0 - 1.0 - k(p) * (dimension - 2) as f64)
        };
        let coarse =
            if dimension == 2 { Listing::simplices(2, 3, 3, FLAT).mesh() } else { channel(0) };
        let errors = [first, first + 1].map(|refinements| {
            let settings = Convection::on(&coarse.refined(refinements).unwrap())
                .diffusion(k)
                .velocity(b)
                .reaction(|_| 2.0)
                .dirichlet("all", exact);
            let settings = if dimension == 2 {
                settings
            } else {
                settings.neumann("left", move |p| -k(p) * exact(p)).robin(
                    "right",
                    |_| 3.0,
                    move |p| (k(p) + 3.0) * exact(p),
                )
            };
            settings.build().unwrap().solve(source).unwrap().error(exact).unwrap().l2
        });
        assert!((3.7..4.3).contains(&(errors[0] / errors[1])), "{dimension}D: {errors:?}");
    }
}

fn nested(
    mesh: &Mesh,
    velocity: [f64; 3],
    count: usize,
) -> (NestedSpaces, FlowParts, DistributedMatrix<f64>) {
    let flow = Flow { velocity: Some(std::sync::Arc::new(move |_| velocity)), ..Flow::default() };
    let coarse =
        CoarseLevels::new(mesh, EquationTerms::default(), &flow, &Communicator::single()).unwrap();
    let parts = FlowParts::new(&coarse, &Flow::default(), count).unwrap();
    let spaces = NestedSpaces::new(coarse, parts.homes(1)).unwrap();
    let matrix = spaces.operator(0, &flow).unwrap().matrix;
    (spaces, parts, matrix)
}

#[test]
fn each_local_matrix_is_the_galerkin_product_of_its_subspace() {
    for mesh in [channel(2), Listing::simplices(2, 4, 3, BENT).mesh().refined(3).unwrap()] {
        let (spaces, parts, whole) = nested(&mesh, [30.0, -10.0, 5.0], 5);
        let matrix = &**whole.own_block();
        let size = matrix.row_count();
        // Each level's hats as rows of values at the finest unknowns.
        let mut hats =
            SparseMatrix::from_rows(size, size, |row, entries| entries.push((row as u32, 1.0)));
        let mut stack = vec![hats.clone()];
        for pair in spaces.levels().windows(2) {
            hats = pair[0].prolongation(&pair[1]).transpose().times(&hats);
            stack.push(hats.clone());
        }
        let stack: Vec<_> =
            stack.iter().flat_map(|hats| (0..hats.row_count()).map(|row| hats.row(row))).collect();
        let method = WeakOverlap::new(&spaces, parts, &whole).unwrap();
        for subspace in (0..5).map(|index| method.subspace(index)) {
            let basis = SparseMatrix::from_rows(subspace.hats.len(), size, |row, entries| {
                let hat = stack[subspace.hats[row] as usize];
                entries.extend(hat.entries().map(|(column, value)| (column as u32, value)));
            });
            let product = SparseTransfer::coarse_matrix(&basis.transpose(), matrix).unwrap();
            let x = random::vector(subspace.hats.len(), 1);
            assert!(gap(&times(&subspace.matrix, &x), &times(&product, &x)) < 1e-13);
            assert!(subspace.hats.len() < size / 2);
        }
    }
}

#[test]
fn the_summed_form_is_symmetric() {
    let (spaces, parts, matrix) = nested(&channel(2), [0.0; 3], 6);
    let [x, y] = [1, 2].map(|seed| random::vector::<f64>(matrix.rows().total(), seed));
    let method = WeakOverlap::new(&spaces, parts, &matrix).unwrap();
    let exactly = |local: SparseMatrix<f64>| {
        Ok(Factorised { solver: Box::new(schwarz_mg::linalg::Direct::new(&local)?), shift: None })
    };
    let mut summed = method.build(Variant::As, exactly).unwrap();
    let (one, other) =
        (vector::dot(&x, &solved(&mut summed, &y)), vector::dot(&y, &solved(&mut summed, &x)));
    assert!((one / other - 1.0).abs() < 1e-11);
}

fn count(settings: Convection) -> usize {
    settings.build().unwrap().solve(|_| 1.0).unwrap().report().iterations
}

#[test]
fn cg_counts_of_the_summed_form_stay_bounded() {
    let triangles = Listing::simplices(2, 4, 3, BENT).mesh();
    for (mesh, range) in [(triangles, 2..7), (channel(0), 1..4)] {
        let counts: Vec<usize> = range
            .map(|refinements| {
                let settings = Convection::on(&mesh.refined(refinements).unwrap()).subdomains(4);
                count(settings.krylov(Krylov::new().method(Method::Cg)))
            })
            .collect();
        // On the first mesh the one layer of overlap is still half a coarse cell.
        assert!(counts.iter().all(|&count| count <= counts[1] + 2 && count <= 25), "{counts:?}");
    }
}

#[test]
fn gmres_takes_the_independently_computed_number_of_iterations() {
    for (diffusion, expected) in [(0.1, [3, 3, 4, 4]), (0.01, [5, 5, 6, 7])] {
        let problem = gallery::BoundaryLayer::new(diffusion);
        for (subdomains, expected) in [2, 4, 8, 16].into_iter().zip(expected) {
            let settings = problem
                .on(&channel(1))
                .streamline(Streamline::Fixed(0.0))
                .subdomains(subdomains)
                .krylov(Krylov::new().tolerance(1e-5));
            let solution = settings.build().unwrap().solve(|p| problem.source(p)).unwrap();
            assert!(solution.report().iterations.abs_diff(expected) <= 1, "{}", solution.report());
        }
    }
}

#[test]
fn strong_convection_is_cut_along_the_flow() {
    let problem = gallery::BoundaryLayer::new(0.001);
    let settings = problem.on(&channel(2)).subdomains(16).krylov(Krylov::new().tolerance(1e-5));
    let solution = settings.build().unwrap().solve(|p| problem.source(p)).unwrap();
    // Three cuts across the flow take 7.
    assert!(solution.report().iterations <= 6, "{}", solution.report());
}

#[test]
fn every_method_gives_one_answer_with_the_same_bits_on_any_number_of_threads() {
    let settings = gallery::BoundaryLayer::new(0.01).on(&channel(2));
    let expected = settings.build().unwrap().solve(|_| 1.0).unwrap().integral();
    for settings in [
        settings.clone().subdomains(3).local_solver(LocalSolver::Ilu(0)),
        settings.clone().subdomains(7).schwarz(Variant::As),
        settings.clone().cycle(Cycle::V),
        settings.clone().cycle(Cycle::W),
    ] {
        let [one, three] = [1, 3].map(|threads| {
            on_threads(threads, || settings.build().unwrap().solve(|_| 1.0).unwrap())
        });
        assert!(one.values() == three.values() && (one.integral() / expected - 1.0).abs() < 1e-7);
        assert!(one.report().iterations <= 40, "{}", one.report());
    }
}

#[test]
fn bad_settings_get_typed_errors() {
    let settings = || Convection::on(&channel(1));
    assert!(matches!(Convection::on(&Mesh::cube(2).unwrap()).build(), Err(Error::Hierarchy(_))));
    assert!(matches!(settings().velocity(|_| [f64::NAN; 3]).build(), Err(Error::Hierarchy(_))));
    assert!(matches!(settings().subdomains(0).build(), Err(Error::Smoother(_))));
    assert!(matches!(settings().schwarz(Variant::Ash).build(), Err(Error::Smoother(_))));
    assert!(matches!(
        settings().cycle(Cycle::V).subdomains(2).build(),
        Err(Error::Inapplicable { .. })
    ));
    assert!(matches!(
        settings().streamline(Streamline::Fixed(-1.0)).build(),
        Err(Error::Inapplicable { .. })
    ));
}
