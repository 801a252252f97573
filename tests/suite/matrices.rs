//! Small matrices of the kinds that users assemble.

use schwarz_mg::linalg::{Triplet, random};
use schwarz_mg::{Operator, Point, SparseMatrix};

pub type Matrix = SparseMatrix<f64>;
pub type Edge = (usize, usize, f64);

pub fn summed(size: usize, entries: impl IntoIterator<Item = Edge>) -> Matrix {
    let triplet =
        |(row, column, value): Edge| Triplet { row: row as u32, column: column as u32, value };
    Matrix::from_entries(size, size, Vec::from_iter(entries.into_iter().map(triplet)).into_iter())
}

/// With a leak of 1 at the `grounded` nodes.
pub fn laplacian(size: usize, edges: &[Edge], grounded: &[usize]) -> Matrix {
    let couplings =
        edges.iter().flat_map(|&(i, j, w)| [(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)]);
    summed(size, couplings.chain(grounded.iter().map(|&node| (node, node, 1.0))))
}

pub fn grid_edges(side: usize) -> Vec<Edge> {
    let of_node = |node: usize| {
        let beside = (!node.is_multiple_of(side)).then(|| (node - 1, node, 1.0));
        beside.into_iter().chain((node >= side).then(|| (node - side, node, 1.0)))
    };
    (0..side * side).flat_map(of_node).collect()
}

/// Conductances at random over six decades.
pub fn rough(side: usize, seed: u64) -> Matrix {
    let k = |node: usize| 1e3f64.powf(random::uniform::<f64>(seed, node));
    let edges =
        grid_edges(side).into_iter().map(|(i, j, _)| (i, j, 2.0 / (1.0 / k(i) + 1.0 / k(j))));
    laplacian(side * side, &Vec::from_iter(edges), &Vec::from_iter(0..side))
}

/// Each node links to earlier ones, and most often to the first.
pub fn network(size: usize, links: usize, seed: u64) -> Vec<Edge> {
    let edge = |at: usize| {
        let (new, draw) = (at / links, random::uniform::<f64>(seed, at).abs());
        (
            new,
            (new as f64 * draw.powi(3)) as usize,
            1e2f64.powf(random::uniform::<f64>(seed + 1, at)),
        )
    };
    (links..size * links).map(edge).collect()
}

/// A grid that has lost half of its edges: many islands, and some nodes alone.
pub fn islands(side: usize) -> Matrix {
    let mut edges = grid_edges(side);
    edges.retain(|&(i, j, _)| random::bits(i as u64, j) % 100 < 55);
    laplacian(side * side, &edges, &[])
}

fn stencil(side: usize, weights: impl Fn([f64; 2]) -> [[f64; 3]; 3] + Sync) -> Matrix {
    Matrix::from_rows(side * side, side * side, |row, entries| {
        let place = [row % side, row / side];
        let weights = weights(place.map(|i| 2.0 * (i + 1) as f64 / (side + 1) as f64 - 1.0));
        for [i, j] in (0..9).map(|at| [at % 3, at / 3]).filter(|&[i, j]| weights[j][i] != 0.0) {
            let [x, y] = [place[0] + i, place[1] + j].map(|it| it.wrapping_sub(1));
            entries.extend((x < side && y < side).then(|| ((x + side * y) as u32, weights[j][i])));
        }
    })
}

/// Bilinear elements, with conduction a thousand times as strong along a slanted direction.
pub fn slanted(side: usize) -> Matrix {
    slanted_by(0.5, side)
}

/// The same at any `angle` to the grid.
pub fn slanted_by(angle: f64, side: usize) -> Matrix {
    let (sin, cos) = angle.sin_cos();
    let [xx, xy, yy] = [cos * cos + 1e-3, 3.0 * sin * cos, sin * sin + 1e-3];
    let [along, across, corner] = [2.0 * yy - 4.0 * xx, 2.0 * xx - 4.0 * yy, -xx - yy];
    stencil(side, |_| {
        [
            [corner - xy, across, corner + xy],
            [along, -8.0 * corner, along],
            [corner + xy, across, corner - xy],
        ]
    })
}

/// Upwind differences for a recirculating flow.
pub fn vortex(side: usize) -> Matrix {
    stencil(side, |[x, y]| {
        let [u, v] = [2.0 * y * (1.0 - x * x), -2.0 * x * (1.0 - y * y)];
        let [west, east, south, north] = [u, -u, v, -v].map(|wind| wind.max(0.0) + 0.01);
        [[0.0, -south, 0.0], [-west, west + east + south + north, -east], [0.0, -north, 0.0]]
    })
}

/// A truss of springs in 2 or 3 `axes`, held at one side, and its nodes.
pub fn truss(side: usize, axes: usize) -> (Matrix, Vec<Point>) {
    let count = side.pow(axes as u32);
    let place =
        |node: usize| [node % side, node / side % side, node / side / side].map(|i| i as f64);
    let mut entries = Vec::new();
    for a in 0..count {
        entries
            .extend((0..axes).filter(|_| a % side == 0).map(|i| (axes * a + i, axes * a + i, 1.0)));
        for b in a + 1..count.min(a + side.pow(axes as u32 - 1) + side + 2) {
            let step = [0, 1, 2].map(|i| place(b)[i] - place(a)[i]);
            for at in (0..axes * axes).filter(|_| step.iter().all(|it| it.abs() <= 1.0)) {
                let (i, j) = (at / axes, at % axes);
                let signed = [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)];
                entries
                    .extend(signed.map(|(p, q, sign)| {
                        (axes * p + i, axes * q + j, sign * step[i] * step[j])
                    }));
            }
        }
    }
    (summed(axes * count, entries), (0..count).map(|node| place(node).into()).collect())
}

/// Flow on a staggered grid, open at the right. Each cell has two velocities and then its pressure.
/// Without `viscosity` it is Darcy's. The pressure's diagonal is minus its `compliance`.
pub fn flow(side: usize, viscosity: f64, compliance: f64) -> Matrix {
    let (mut entries, mass) = (Vec::new(), f64::from(viscosity == 0.0));
    for cell in 0..side * side {
        entries.extend((compliance != 0.0).then_some((3 * cell + 2, 3 * cell + 2, -compliance)));
        for (axis, stride) in [(0, 1), (1, side)] {
            let velocity = 3 * cell + axis;
            entries.push((velocity, velocity, mass + 4.0 * viscosity));
            let beyond = (cell / stride % side + 1 < side).then(|| (3 * (cell + stride) + 2, -1.0));
            let own = (beyond.is_some() || axis == 0).then_some((3 * cell + 2, 1.0));
            entries.extend(
                own.into_iter()
                    .chain(beyond)
                    .flat_map(|(p, w)| [(velocity, p, w), (p, velocity, w)]),
            );
        }
    }
    for (i, j, _) in grid_edges(side).into_iter().filter(|_| viscosity > 0.0) {
        entries.extend(
            [[i, j], [j, i]]
                .into_iter()
                .flat_map(|[a, b]| [0, 1].map(|it| (3 * a + it, 3 * b + it, -viscosity))),
        );
    }
    summed(3 * side * side, entries)
}

/// The same matrix with its unknowns in a random order.
pub fn shuffled(matrix: &Matrix) -> Matrix {
    let mut places = Vec::from_iter(0..matrix.size());
    places.sort_by_key(|&row| random::bits(3, row));
    summed(
        matrix.size(),
        matrix.triplets().map(|it| (places[it.row as usize], places[it.column as usize], it.value)),
    )
}
