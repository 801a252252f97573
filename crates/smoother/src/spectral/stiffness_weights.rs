//! The weights of patches on ramps.
//!
//! Elements share an unknown in proportion to their diagonal entries for it. Where an element is
//! stiffer than its box, the weight is also lowered by the fourth root of the ratio, which takes
//! fewer iterations than the square root that would match the diagonals.

use schwarz_mg_hierarchy::{CORNERS, Error, Laplacian, Output, Real, Space, cube, grid};
use schwarz_mg_linalg::Buffer;
use schwarz_mg_tensor::{LANES, Row, RowStore, Start};

/// The diagonals of the matrices of a line of length 2.
pub(super) struct LineDiagonals {
    pub stiffness: Vec<f64>,
    pub mass: Vec<f64>,
}

/// For each axis, the factor on its stiffness in each lane.
type Conductances<T> = [[T; LANES]; 3];

/// `boxes` gives the factors of a batch's boxes.
pub(super) fn of<T: Real>(
    operator: &Laplacian<T>,
    line: &LineDiagonals,
    boxes: &(dyn Fn(usize) -> [[f64; LANES]; 4] + Sync),
) -> Result<RowStore<T>, Error> {
    let (space, terms) = (operator.space(), terms(operator.space(), line));
    let diagonal = |batch: usize, rows: &mut [Row<T>]| {
        for_each_node(space, at_corners(operator, batch), |node, conductances| {
            rows[node] = entry(terms[node], conductances)
        });
    };
    let mut totals = Buffer::zeros(space.unknowns());
    let output = Output { start: Start::Zero, scale: T::one(), values: &mut totals };
    space.loop_over_elements(0).run(None, output, &|batch, rows, _| diagonal(batch, rows))?;
    let ghosts = space.elements().fetch(&totals)?;
    space.store(|batch, weights| {
        weights.resize(terms.len(), Row::default());
        space.elements().gather(space.simd(), batch, &totals, &ghosts, weights);
        let [x, y, z, _] = boxes(batch).map(|lanes| lanes.map(T::narrow));
        for_each_node(space, at_corners(operator, batch), |node, conductances| {
            let [own, boxed] = [conductances, &[x, y, z]].map(|given| entry(terms[node], given));
            for (lane, total) in weights[node].iter_mut().enumerate() {
                let weight = own[lane] / *total * (boxed[lane] / own[lane]).root().root();
                // A fixed node has no total.
                *total = if total.is_zero() { *total } else { weight };
            }
        });
        Ok(())
    })
}

/// For each node and axis, the diagonal entry of that axis's stiffness on the reference element.
fn terms<T: Real>(space: &Space, line: &LineDiagonals) -> Vec<[T; 3]> {
    let axes = space.mesh().dimension();
    let term = |node: [usize; 3], axis: usize| {
        let factor =
            |along: usize| if along == axis { &line.stiffness } else { &line.mass }[node[along]];
        T::narrow(if axis < axes { (0..axes).map(factor).product() } else { 0.0 })
    };
    let nodes = grid(cube(space.mesh().axes(), space.order() + 1));
    nodes.map(|node| [0, 1, 2].map(|axis| term(node, axis))).collect()
}

#[inline(always)]
fn entry<T: Real>([a, b, c]: [T; 3], [x, y, z]: &Conductances<T>) -> Row<T> {
    Row(std::array::from_fn(|lane| a * x[lane] + b * y[lane] + c * z[lane]))
}

fn at_corners<T: Real>(operator: &Laplacian<T>, batch: usize) -> [Conductances<T>; 8] {
    let (space, mut corners) = (operator.space(), [[[T::zero(); LANES]; 3]; 8]);
    for (lane, element) in space.batch(batch).into_iter().enumerate() {
        let map = operator.materials().isotropic_map(element);
        let factor = operator.scale() * operator.materials().of(element).diffusion;
        for (corner, point) in CORNERS[..space.mesh().axes().power(2)].iter().enumerate() {
            let diagonal = map.jacobian(*point).conductances();
            for axis in 0..space.mesh().dimension() {
                corners[corner][axis][lane] = T::narrow(factor * diagonal[axis]);
            }
        }
    }
    corners
}

/// Interpolates between the corners, which is far cheaper than the metric at every node.
#[inline(always)]
fn for_each_node<T: Real>(
    space: &Space,
    corners: [Conductances<T>; 8],
    mut visit: impl FnMut(usize, &Conductances<T>),
) {
    let between = |x: f64, low: &Conductances<T>, high: &Conductances<T>| {
        let (before, after, mut mean) = (T::narrow(0.5 - x / 2.0), T::narrow(0.5 + x / 2.0), *low);
        for (mean, &high) in mean.as_flattened_mut().iter_mut().zip(high.as_flattened()) {
            *mean = before * *mean + after * high;
        }
        mean
    };
    let (points, mut node) = (space.basis().points(), 0);
    for &z in if space.mesh().dimension() == 3 { points } else { &points[..1] } {
        let square = [0, 1, 2, 3].map(|at| between(z, &corners[at], &corners[at + 4]));
        for &y in points {
            let ends = [0, 1].map(|at| between(y, &square[at], &square[at + 2]));
            for &x in points {
                visit(node, &between(x, &ends[0], &ends[1]));
                node += 1;
            }
        }
    }
}
