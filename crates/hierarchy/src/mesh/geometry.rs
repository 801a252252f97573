//! The polynomial maps from the reference cube `[-1, 1]^d` onto cells and elements.

use std::sync::LazyLock;

use schwarz_mg_tensor::{Dimension, MetricStorage};

use super::cell_kind::MAX_DEGREE;
use super::jacobian::Jacobian;
use super::plane::Plane;
use crate::box_tree::Bounds;
use crate::point::{Vector, dot, length, plus, times};
use crate::{Basis, cube, flat, grid};

/// Terms below this multiple of the coordinates are taken for rounding in the input.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Far from the origin that rounding is a good part of a small cell, and no more than this share of
/// its size is dropped. Neighbours then still meet.
const NEGLIGIBLE: f64 = 1e-8;

/// The size up to which a term of a cell with these nodes is rounding.
pub(super) fn noise(nodes: impl Iterator<Item = Vector>, degree: usize, plane: &Plane) -> f64 {
    let bounds = Bounds::around(nodes);
    let varying = (0..3).filter(|&axis| *plane == Plane::SPACE || plane.normal()[axis].abs() < 1.0);
    let reach = varying.map(|axis| bounds.high[axis].max(-bounds.low[axis])).fold(0.0, f64::max);
    (ROUNDING * reach * (degree * degree) as f64).min(NEGLIGIBLE * bounds.longest_side())
}

/// A layer of a graded cell needs twice the cell's degree to follow its faces.
pub(super) const HIGHEST_DEGREE: usize = 2 * MAX_DEGREE;

/// A number for each power.
type Powers = [f64; HIGHEST_DEGREE + 1];

/// For each degree, the monomial coefficients of the Lagrange polynomials on equally spaced nodes.
static MONOMIALS: LazyLock<Vec<Vec<Powers>>> = LazyLock::new(|| {
    let lagrange = |degree: usize, node: usize| {
        // In integers until the end, which keeps binary fractions exact.
        let (mut product, mut divisor) = (Powers::default(), 1.0);
        product[0] = 1.0;
        for other in (0..=degree).filter(|&other| other != node) {
            let [slope, offset] = [degree as f64, degree as f64 - 2.0 * other as f64];
            let lower = |power: usize| power.checked_sub(1).map_or(0.0, |below| product[below]);
            product = std::array::from_fn(|power| offset * product[power] + slope * lower(power));
            divisor *= 2.0 * (node as f64 - other as f64);
        }
        product.map(|coefficient| coefficient / divisor)
    };
    let all = |degree: usize| (0..=degree).map(|node| lagrange(degree, node)).collect();
    (1..=HIGHEST_DEGREE).map(all).collect()
});

/// Multiplies a cubic grid of values by a square matrix along each axis in turn.
pub(super) fn transform<V: Copy + Default>(
    dimension: Dimension,
    side: usize,
    values: &mut [V],
    add_term: impl Fn(V, [usize; 2], V) -> V,
) {
    let mut line = [V::default(); 3 * MAX_DEGREE];
    for axis in 0..dimension.axes() {
        let (mut extents, stride) = (cube(dimension, side), side.pow(axis as u32));
        extents[axis] = 1;
        for first in grid(extents).map(|place| flat(place, side)) {
            (0..side).for_each(|j| line[j] = values[first + j * stride]);
            for i in 0..side {
                values[first + i * stride] =
                    (0..side).fold(V::default(), |sum, j| add_term(sum, [i, j], line[j]));
            }
        }
    }
}

/// How simple a cell's geometry is. Later shapes include earlier ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shape {
    /// A rectangle or a cuboid.
    Box,
    /// A parallelogram or a parallelepiped.
    Affine,
    /// Its edges are straight.
    Multilinear,
    /// Anything else.
    Pointwise,
}

/// Those of a straight cell lie in it: set-up reads them many times, in the order of the cells.
#[derive(Clone, Debug)]
enum MapTerms {
    Straight([Vector; 8]),
    Curved(Box<[Vector]>),
}

impl std::ops::Deref for MapTerms {
    type Target = [Vector];

    #[inline(always)]
    fn deref(&self) -> &[Vector] {
        match self {
            Self::Straight(terms) => terms,
            Self::Curved(terms) => terms,
        }
    }
}

/// The map onto one cell, as the coefficients of `ξⁱ ηʲ ζᵏ`.
#[derive(Clone, Debug)]
pub(super) struct CellMap {
    dimension: Dimension,
    shape: Shape,
    degree: u8,
    /// In two dimensions, the normal of the plane comes last.
    terms: MapTerms,
    /// The cheapest that holds its metric, but for those of affine cells.
    storage: MetricStorage,
}

impl CellMap {
    /// Interpolates a grid of equally spaced nodes, and finds the simplest shape that fits them.
    pub fn through(
        dimension: Dimension,
        degree: usize,
        mut terms: Vec<Vector>,
        plane: &Plane,
    ) -> Self {
        let (origin, normal) = (terms[0], plane.normal());
        let noise = noise(terms.iter().copied(), degree, plane);
        // Differences keep the digits of a cell that is far from the origin.
        terms.iter_mut().for_each(|node| *node = plus(*node, -1.0, origin));
        let lagrange = &MONOMIALS[degree - 1];
        transform(dimension, degree + 1, &mut terms, |sum, [power, node], x| {
            plus(sum, lagrange[node][power], x)
        });
        terms[0] = plus(origin, 1.0, terms[0]);

        let powers = grid(cube(dimension, degree + 1));
        let lacks = |unwanted: fn([usize; 3]) -> bool| {
            powers
                .clone()
                .zip(&terms)
                .all(|(power, &term)| !unwanted(power) || length(term) <= noise)
        };
        if !lacks(|power| power.iter().any(|&p| p > 1)) {
            terms.extend((dimension == Dimension::Two).then_some(normal));
            return Self {
                dimension,
                shape: Shape::Pointwise,
                degree: degree as u8,
                terms: MapTerms::Curved(terms.into()),
                storage: MetricStorage::Pointwise,
            };
        }
        let is_affine = lacks(|power| power.iter().sum::<usize>() > 1);
        let kept = |power: [usize; 3]| {
            if is_affine && power.iter().sum::<usize>() > 1 {
                [0.0; 3]
            } else {
                terms[flat(power, degree + 1)]
            }
        };
        let mut straight = [normal; 8];
        straight
            .iter_mut()
            .zip(grid(cube(dimension, 2)))
            .for_each(|(term, power)| *term = kept(power));
        let terms = straight;
        let is_orthogonal = (0..dimension.axes()).all(|a| {
            (0..a).all(|b| {
                let (u, v) = (terms[1 << a], terms[1 << b]);
                dot(u, v).abs() <= noise * length(u).max(length(v))
            })
        });
        let shape = match (is_affine, is_orthogonal) {
            (true, true) => Shape::Box,
            (true, false) => Shape::Affine,
            (false, _) => Shape::Multilinear,
        };
        let storage = match dimension {
            Dimension::Three if is_extruded(&terms, noise) => MetricStorage::Extruded,
            Dimension::Three if is_split_tetrahedron(&terms, noise) => {
                MetricStorage::SplitTetrahedron
            }
            _ => MetricStorage::Multilinear,
        };
        Self { dimension, shape, degree: 1, terms: MapTerms::Straight(terms), storage }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn degree(&self) -> usize {
        self.degree.into()
    }

    pub fn whole(&self) -> ElementMap<'_> {
        self.child(0, [0; 3])
    }

    /// The map onto the element at `place` after some refinements.
    #[inline]
    pub fn child(&self, refinements: u32, place: [usize; 3]) -> ElementMap<'_> {
        let size = 1.0 / f64::from(1u32 << refinements);
        ElementMap {
            cell: self,
            size,
            centre: place.map(|i| f64::from(2 * i as u32 + 1) * size - 1.0),
        }
    }
}

fn is_extruded(terms: &[Vector; 8], noise: f64) -> bool {
    let [_, base @ .., along, _, _, _] = terms;
    let is_across =
        |&term: &Vector| dot(term, *along).abs() <= noise * length(term).max(length(*along));
    terms[5..].iter().all(|&term| length(term) <= noise) && base.iter().all(is_across)
}

/// Whether the terms are those of the part of a tetrahedron at its first corner.
fn is_split_tetrahedron(terms: &[Vector; 8], noise: f64) -> bool {
    let edges = Multilinear::new(terms, Dimension::Three).slopes([-1.0; 3]);
    let misses = |term: usize, factors: [f64; 3]| {
        length((0..3).fold(terms[term], |rest, axis| plus(rest, -factors[axis], edges[axis])))
    };
    let [along, across] = [-1.0 / 8.0, 1.0 / 24.0];
    misses(3, [along, along, across]) <= noise
        && misses(5, [along, across, along]) <= noise
        && misses(6, [across, along, along]) <= noise
        && misses(7, [across; 3]) <= noise
}

/// The map from `[-1, 1]^d` onto one element.
#[derive(Clone, Copy, Debug)]
pub struct ElementMap<'a> {
    cell: &'a CellMap,
    centre: [f64; 3],
    size: f64,
}

/// The terms of a straight cell without `ζ`, and those with it.
#[derive(Clone, Copy)]
struct Multilinear<'a> {
    low: &'a [Vector; 4],
    high: Option<&'a [Vector; 4]>,
}

impl<'a> Multilinear<'a> {
    #[inline(always)]
    fn new(terms: &'a [Vector], dimension: Dimension) -> Self {
        let halves = terms.as_chunks().0;
        Self { low: &halves[0], high: (dimension == Dimension::Three).then(|| &halves[1]) }
    }

    #[inline(always)]
    fn bilinear(&[a, b, c, d]: &[Vector; 4], [xi, eta]: [f64; 2]) -> Vector {
        plus(plus(a, xi, b), eta, plus(c, xi, d))
    }

    #[inline(always)]
    fn position(self, [xi, eta, zeta]: [f64; 3]) -> Vector {
        let low = Self::bilinear(self.low, [xi, eta]);
        self.high.map_or(low, |high| plus(low, zeta, Self::bilinear(high, [xi, eta])))
    }

    #[inline(always)]
    fn slopes(self, [xi, eta, zeta]: [f64; 3]) -> [Vector; 3] {
        let [_, b, c, d] = *self.low;
        let Some(high) = self.high else { return [plus(b, eta, d), plus(c, xi, d), [0.0; 3]] };
        let (b, c, d) = (plus(b, zeta, high[1]), plus(c, zeta, high[2]), plus(d, zeta, high[3]));
        [plus(b, eta, d), plus(c, xi, d), Self::bilinear(high, [xi, eta])]
    }
}

/// The coefficients of the powers of `ξ`.
type PowerCoefficients = [Vector; HIGHEST_DEGREE + 1];

/// The map and its derivatives along one line of constant `η` and `ζ`.
struct LineMap {
    position: PowerCoefficients,
    along_eta: PowerCoefficients,
    along_zeta: PowerCoefficients,
}

/// The powers of `x` and their derivatives.
#[inline]
fn powers(x: f64) -> [Powers; 2] {
    let (square, cube) = (x * x, x * x * x);
    let values = [1.0, x, square, cube, square * square, square * cube, cube * cube];
    [values, std::array::from_fn(|power| power as f64 * values[power.saturating_sub(1)])]
}

impl ElementMap<'_> {
    /// How simple the element's geometry is.
    pub fn shape(&self) -> Shape {
        self.cell.shape
    }

    pub(super) fn degree(&self) -> usize {
        self.cell.degree()
    }

    pub(crate) fn dimension(&self) -> Dimension {
        self.cell.dimension
    }

    /// The image of a reference point.
    #[inline]
    pub fn position(&self, reference: [f64; 3]) -> Vector {
        if self.cell.degree == 1 {
            return self.straight().position(self.point_in_cell(reference));
        }
        let [values, _] = powers(self.in_cell(0, reference[0]));
        self.combine(&self.line(reference[1], reference[2]).position, values)
    }

    /// Calls `visit` with the index and the image of each of some reference points.
    #[inline]
    pub(crate) fn for_each_position(
        &self,
        points: &[[f64; 3]],
        mut visit: impl FnMut(usize, Vector),
    ) {
        if self.cell.degree > 1 {
            return points
                .iter()
                .enumerate()
                .for_each(|(at, &point)| visit(at, self.position(point)));
        }
        let straight = self.straight();
        for (at, point) in points.iter().enumerate() {
            visit(at, straight.position(self.point_in_cell(*point)));
        }
    }

    #[inline(always)]
    fn straight(&self) -> Multilinear<'_> {
        Multilinear::new(&self.cell.terms, self.cell.dimension)
    }

    /// The cheapest storage for a batch of such elements that are not all affine.
    pub(crate) fn storage(&self) -> MetricStorage {
        match self.cell.storage {
            MetricStorage::SplitTetrahedron if self.size < 1.0 => MetricStorage::Multilinear,
            storage => storage,
        }
    }

    /// The derivative at a reference point.
    #[inline(always)]
    pub fn jacobian(&self, reference: [f64; 3]) -> Jacobian {
        match self.shape() {
            Shape::Box | Shape::Affine => self.constant_jacobian(),
            Shape::Multilinear => {
                self.scaled(self.straight().slopes(self.point_in_cell(reference)))
            }
            Shape::Pointwise => self.curved_jacobian(reference),
        }
    }

    #[inline(never)]
    fn curved_jacobian(&self, [xi, eta, zeta]: [f64; 3]) -> Jacobian {
        self.jacobian_on(&self.line(eta, zeta), xi)
    }

    /// Calls `visit` with the number, the derivative and the quadrature weight of each node.
    pub fn for_each_node(&self, basis: &Basis, mut visit: impl FnMut(usize, Jacobian, f64)) {
        let (points, weights) = (basis.points(), basis.weights());
        let [side, _, layers] = cube(self.cell.dimension, points.len());
        for [_, j, k] in grid([1, side, layers]) {
            let weight = weights[j] * if layers > 1 { weights[k] } else { 1.0 };
            let mut visit = |i: usize, at| visit(flat([i, j, k], side), at, weight * weights[i]);
            if self.cell.degree > 1 {
                let line = self.line(points[j], points[k]);
                (0..side).for_each(|i| visit(i, self.jacobian_on(&line, points[i])));
            } else {
                (0..side).for_each(|i| visit(i, self.jacobian([points[i], points[j], points[k]])));
            }
        }
    }

    /// For an element with straight edges, the coefficients of 1, ξ, η, ξη, ζ, ξζ, ηζ and ξηζ,
    /// expanded about a reference point.
    #[inline]
    pub(crate) fn multilinear_terms(&self, about: [f64; 3]) -> [Vector; 8] {
        let mut terms = [[0.0; 3]; 8];
        let mut shift = |count: usize, axes: usize| {
            terms[..count].copy_from_slice(&self.cell.terms[..count]);
            for axis in 0..axes {
                for low in (0..count).filter(|low| low >> axis & 1 == 0) {
                    let high = low | 1 << axis;
                    terms[low] = plus(terms[low], self.in_cell(axis, about[axis]), terms[high]);
                    terms[high] = times(self.size, terms[high]);
                }
            }
        };
        match self.cell.dimension {
            Dimension::Two => shift(4, 2),
            Dimension::Three => shift(8, 3),
        }
        terms
    }

    /// The derivative of an element whose shape is at most [`Shape::Affine`].
    #[inline]
    pub(crate) fn constant_jacobian(&self) -> Jacobian {
        let terms = &self.cell.terms;
        self.scaled([terms[1], terms[2], terms.get(4).copied().unwrap_or_default()])
    }

    #[inline]
    fn in_cell(&self, axis: usize, reference: f64) -> f64 {
        self.centre[axis] + self.size * reference
    }

    #[inline(always)]
    fn point_in_cell(&self, [xi, eta, zeta]: [f64; 3]) -> [f64; 3] {
        [self.in_cell(0, xi), self.in_cell(1, eta), self.in_cell(2, zeta)]
    }

    fn line(&self, eta: f64, zeta: f64) -> LineMap {
        let side = self.cell.degree() + 1;
        let [of_eta, eta_slopes] = powers(self.in_cell(1, eta));
        let [of_zeta, zeta_slopes] = powers(self.in_cell(2, zeta));
        let mut line = LineMap {
            position: PowerCoefficients::default(),
            along_eta: PowerCoefficients::default(),
            along_zeta: PowerCoefficients::default(),
        };
        for (k, plane) in
            self.cell.terms[..self.cell.dimension.power(side)].chunks_exact(side * side).enumerate()
        {
            for (j, terms) in plane.chunks_exact(side).enumerate() {
                for (i, &term) in terms.iter().enumerate() {
                    line.position[i] = plus(line.position[i], of_eta[j] * of_zeta[k], term);
                    line.along_eta[i] = plus(line.along_eta[i], eta_slopes[j] * of_zeta[k], term);
                    line.along_zeta[i] = plus(line.along_zeta[i], of_eta[j] * zeta_slopes[k], term);
                }
            }
        }
        line
    }

    #[inline]
    fn combine(&self, terms: &PowerCoefficients, factors: Powers) -> Vector {
        (0..=self.cell.degree()).fold([0.0; 3], |sum, i| plus(sum, factors[i], terms[i]))
    }

    #[inline]
    fn jacobian_on(&self, line: &LineMap, xi: f64) -> Jacobian {
        let [values, slopes] = powers(self.in_cell(0, xi));
        self.scaled([
            self.combine(&line.position, slopes),
            self.combine(&line.along_eta, values),
            self.combine(&line.along_zeta, values),
        ])
    }

    #[inline(always)]
    fn scaled(&self, [a, b, c]: [Vector; 3]) -> Jacobian {
        let is_flat = self.cell.dimension == Dimension::Two;
        let last =
            if is_flat { self.cell.terms[self.cell.terms.len() - 1] } else { times(self.size, c) };
        Jacobian([times(self.size, a), times(self.size, b), last])
    }
}
