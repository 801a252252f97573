//! Meshes and vectors to test on.

use std::collections::HashMap;

use schwarz_mg::hierarchy::{CellKind, MeshBuilder, grid};
use schwarz_mg::linalg::{Scalar, random};
use schwarz_mg::{Krylov, Mesh, Operator, Preconditioner, SparseMatrix};

/// Of the solution of `-Δu = 1` on the L, from an independent hp solver.
pub const L_INTEGRAL: f64 = 0.013_379_737_667_908;

pub type Warp = fn([f64; 3]) -> [f64; 3];

pub type Place = fn([f64; 3]) -> bool;

pub const FLAT: Warp = |at| at;
pub const STRETCHED: Warp = |[x, y, z]| [3.0 * x, 0.5 * y, 1.25 * z];
pub const SHEARED: Warp = |[x, y, z]| [x + 0.4 * y + 0.2 * z, y - 0.3 * z, z];
/// Bends the inside of the unit square or cube, and leaves its boundary in place.
pub const BENT: Warp = |at| {
    let bump = at[0] * (1.0 - at[0]) * at[1] * (1.0 - at[1]);
    let lift = at[2] * (1.0 - at[2]);
    [at[0] + 0.8 * bump * (1.0 - at[2]), at[1] - 0.6 * bump, at[2] + 2.0 * bump * lift]
};

/// Points and cells in the order in which a file would list them.
#[derive(Clone)]
pub struct Listing {
    pub kind: CellKind,
    pub points: Vec<[f64; 3]>,
    pub cells: Vec<Vec<usize>>,
}

impl Listing {
    /// The cells of a grid on the unit square or cube that `keep` picks, with `nodes` nodes each.
    /// Each is turned or mirrored at random.
    pub fn turned(
        dimension: usize,
        side: usize,
        nodes: usize,
        warp: Warp,
        seed: u64,
        keep: fn([usize; 3]) -> bool,
    ) -> Self {
        let kind = if dimension == 2 { CellKind::Quadrilateral } else { CellKind::Hexahedron };
        let mut listing = Self { kind, points: Vec::new(), cells: Vec::new() };
        let mut known = HashMap::new();
        for (index, place) in grid([side, side, if dimension == 2 { 1 } else { side }])
            .enumerate()
            .filter(|(_, place)| keep(*place))
        {
            let bits = random::bits(seed, index) as usize;
            let mut axes = [0, 1, 2];
            axes[..dimension].rotate_left((bits >> 8) % dimension);
            axes.swap(0, (bits >> 4) & 1);
            let cell = kind.reference_nodes(nodes).unwrap().into_iter().map(|reference| {
                let sixths: [usize; 3] = std::array::from_fn(|axis| {
                    let along = (6.0 * reference[axes[axis]]).round() as usize;
                    6 * place[axis]
                        + if axis < dimension && bits >> axis & 1 == 1 { 6 - along } else { along }
                });
                *known.entry(sixths).or_insert_with(|| {
                    listing.points.push(warp(sixths.map(|i| i as f64 / (6 * side) as f64)));
                    listing.points.len() - 1
                })
            });
            let cell = cell.collect();
            listing.cells.push(cell);
        }
        listing
    }

    /// The unit square or cube, with each of its boxes cut around the rising diagonal.
    pub fn simplices(dimension: usize, side: usize, nodes: usize, warp: Warp) -> Self {
        let kind = if dimension == 2 { CellKind::Triangle } else { CellKind::Tetrahedron };
        let paths = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
        let mut listing = Self { kind, points: Vec::new(), cells: Vec::new() };
        let mut known = HashMap::new();
        for place in grid([side, side, if dimension == 2 { 1 } else { side }]) {
            for path in &paths[..if dimension == 2 { 2 } else { 6 }] {
                let cell = kind.reference_nodes(nodes).unwrap().into_iter().map(|reference| {
                    let mut sixths = place.map(|i| 6 * i);
                    for step in 0..dimension {
                        sixths[path[step]] +=
                            (6.0 * reference[step..].iter().sum::<f64>()).round() as usize;
                    }
                    *known.entry(sixths).or_insert_with(|| {
                        listing.points.push(warp(sixths.map(|i| i as f64 / (6 * side) as f64)));
                        listing.points.len() - 1
                    })
                });
                let cell = cell.collect();
                listing.cells.push(cell);
            }
        }
        listing
    }

    /// The unit cube, with each of its boxes cut into two upright prisms.
    pub fn prisms(side: usize, nodes: usize) -> Self {
        let mut listing = Self { kind: CellKind::Prism, points: Vec::new(), cells: Vec::new() };
        let mut known = HashMap::new();
        for (place, half) in grid([side; 3]).flat_map(|place| [(place, 0), (place, 1)]) {
            let cell = listing.kind.reference_nodes(nodes).unwrap().into_iter().map(|[a, b, c]| {
                let within = if half == 0 { [a + b, b, c] } else { [b, a + b, 1.0 - c] };
                let sixths =
                    [0, 1, 2].map(|axis| 6 * place[axis] + (6.0 * within[axis]).round() as usize);
                *known.entry(sixths).or_insert_with(|| {
                    listing.points.push(sixths.map(|i| i as f64 / (6 * side) as f64));
                    listing.points.len() - 1
                })
            });
            let cell = cell.collect();
            listing.cells.push(cell);
        }
        listing
    }

    pub fn grouped(&self, warp: Warp, groups: &[(usize, &str, Place)]) -> Mesh {
        self.with_groups(warp, groups).build().unwrap()
    }

    /// Puts what lies in each place into a group of that dimension and name, and then moves the points.
    pub fn with_groups(&self, warp: Warp, groups: &[(usize, &str, Place)]) -> MeshBuilder {
        let mut builder =
            Self { points: self.points.iter().map(|&it| warp(it)).collect(), ..self.clone() }
                .builder();
        let (axes, corners) = match self.kind {
            CellKind::Triangle => (2, 3),
            CellKind::Quadrilateral => (2, 4),
            CellKind::Tetrahedron => (3, 4),
            CellKind::Prism => (3, 6),
            _ => (3, 8),
        };
        for (&(dimension, name, holds), number) in groups.iter().zip(1..) {
            builder.name_group(dimension, number, name);
            for cell in &self.cells {
                let there = Vec::from_iter(
                    cell[..corners].iter().copied().filter(|&it| holds(self.points[it])),
                );
                if there.len() > if dimension == axes { corners - 1 } else { dimension } {
                    builder.add_to_group(dimension, number, &there);
                }
            }
        }
        builder
    }

    /// With the sides of the unit square or cube under the names that the built-in ones have.
    pub fn with_sides(&self, dimension: usize, warp: Warp) -> Mesh {
        let sides: [(&str, Place); 6] = [
            ("left", |at| at[0] == 0.0),
            ("right", |at| at[0] == 1.0),
            ("bottom", |at| at[1] == 0.0),
            ("top", |at| at[1] == 1.0),
            ("back", |at| at[2] == 0.0),
            ("front", |at| at[2] == 1.0),
        ];
        self.grouped(
            warp,
            &sides.map(|(name, place)| (dimension - 1, name, place))[..2 * dimension],
        )
    }

    pub fn builder(&self) -> MeshBuilder {
        let mut builder = MeshBuilder::new();
        self.points.iter().for_each(|&point| _ = builder.point(point));
        self.cells.iter().for_each(|cell| builder.cell(self.kind, cell).unwrap());
        builder
    }

    /// With the facets at `x = 0` and `x = 1` in the group `ends`.
    pub fn with_ends(&self) -> Mesh {
        let mut builder = self.builder();
        let dimension =
            2 + usize::from(matches!(self.kind, CellKind::Hexahedron | CellKind::Tetrahedron));
        for (cell, x) in self.cells.iter().flat_map(|cell| [(cell, 0.0), (cell, 1.0)]) {
            let facet = Vec::from_iter(cell.iter().copied().filter(|&at| self.points[at][0] == x));
            if facet.len() >= dimension {
                builder.add_to_group(dimension - 1, 1, &facet);
            }
        }
        builder.name_group(dimension - 1, 1, "ends");
        builder.build().unwrap()
    }

    pub fn mesh(&self) -> Mesh {
        self.builder().build().unwrap()
    }
}

/// The unit square or cube in turned cells with geometry of the given degree.
pub fn turned(dimension: usize, side: usize, degree: usize, warp: Warp, seed: u64) -> Mesh {
    Listing::turned(dimension, side, (degree + 1).pow(dimension as u32), warp, seed, |_| true)
        .mesh()
}

/// The unit square or cube in turned cells, in simplices and, in three dimensions, in prisms.
pub fn every_kind(dimension: usize, side: usize, degree: usize) -> Vec<Listing> {
    let (triangle, tensor) = ((degree + 1) * (degree + 2) / 2, (degree + 1).pow(dimension as u32));
    let simplex = if dimension == 2 { triangle } else { triangle * (degree + 3) / 3 };
    let mut all = vec![
        Listing::turned(dimension, side, tensor, FLAT, 5, |_| true),
        Listing::simplices(dimension, side, simplex, FLAT),
    ];
    all.extend((dimension == 3).then(|| Listing::prisms(side, triangle * (degree + 1))));
    all
}

pub fn tight() -> Krylov {
    Krylov::new().tolerance(1e-12)
}

/// One mesh for each kind of geometry that has its own kernel.
pub fn every_shape(dimension: usize, side: usize) -> [Mesh; 4] {
    [(1, STRETCHED), (1, SHEARED), (1, BENT), (3, BENT)]
        .map(|(degree, warp)| turned(dimension, side, degree, warp, side as u64))
}

/// `valence` quadrilaterals around one vertex, or two layers of hexahedra around one edge.
pub fn star(dimension: usize, valence: usize) -> Mesh {
    let mut builder = MeshBuilder::new();
    let per_layer = 2 * valence + 1;
    for layer in 0..3 {
        for spoke in 0..2 * valence {
            let angle = std::f64::consts::PI * spoke as f64 / valence as f64;
            let radius = if spoke % 2 == 0 { 1.0 } else { 1.3 };
            builder.point([radius * angle.cos(), radius * angle.sin(), layer as f64]);
        }
        builder.point([0.0, 0.0, layer as f64]);
    }
    for cell in 0..valence {
        let base = [2 * valence, 2 * cell, 2 * cell + 1, (2 * cell + 2) % (2 * valence)];
        builder.cell(CellKind::Quadrilateral, &base).unwrap();
        for layer in (0..2).filter(|_| dimension == 3) {
            let corners =
                [layer, layer + 1].map(|layer| base.map(|point| point + layer * per_layer));
            builder.cell(CellKind::Hexahedron, &corners.concat()).unwrap();
        }
    }
    builder.build().unwrap()
}

pub fn times<T: Scalar>(a: &(impl Operator<T> + ?Sized), x: &[T]) -> Vec<T> {
    let mut y = vec![T::from_real(f64::NAN); a.size()];
    a.apply(x, &mut y).unwrap();
    y
}

pub fn solved<T: Scalar>(m: &mut (impl Preconditioner<T> + ?Sized), r: &[T]) -> Vec<T> {
    let mut z = vec![T::from_real(f64::NAN); r.len()];
    m.apply(r, &mut z).unwrap();
    z
}

pub fn converted<T: Scalar, U: Scalar>(x: &[T]) -> Vec<U> {
    x.iter().map(|x| x.convert()).collect()
}

/// The distance between two vectors, relative to the second.
pub fn gap<T: Scalar>(found: &[T], expected: &[T::Double]) -> f64 {
    assert_eq!(found.len(), expected.len());
    let difference: f64 =
        found.iter().zip(expected).map(|(a, b)| (a.to_complex() - b.to_complex()).norm_sqr()).sum();
    (difference / expected.iter().map(|b| b.modulus_squared()).sum::<f64>().max(f64::MIN_POSITIVE))
        .sqrt()
}

pub fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Seeded, quick, and leaving no files behind.
pub fn cases(count: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases: count,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// A random M-matrix with an unsymmetric pattern.
pub fn m_matrix(size: usize, seed: u64) -> SparseMatrix<f64> {
    SparseMatrix::from_rows(size, size, |row, entries| {
        for k in 0..3 {
            let column = (row + 1 + random::bits(seed + k, row) as usize % 4) % size;
            let weight = random::uniform::<f64>(seed + k + 9, row).abs();
            entries.extend([(column as u32, -weight), (row as u32, weight + 0.02)]);
        }
    })
}
