//! The polynomial maps from the reference cube `[-1, 1]^d` onto cells and elements.

use schwarz_mg_tensor::{Dimension, Shape};

use super::cell_kind::MAX_DEGREE;
use super::plane::Plane;
use crate::box_tree::Bounds;
use crate::point::{Vector, cross, dot, length, plus, times};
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

/// The monomial coefficients, by rising power, of the Lagrange polynomials on equally spaced nodes.
const MONOMIALS: [[[f64; 4]; 4]; MAX_DEGREE] = [
    [[0.5, -0.5, 0.0, 0.0], [0.5, 0.5, 0.0, 0.0], [0.0; 4], [0.0; 4]],
    [[0.0, -0.5, 0.5, 0.0], [1.0, 0.0, -1.0, 0.0], [0.0, 0.5, 0.5, 0.0], [0.0; 4]],
    [
        [-0.0625, 0.0625, 0.5625, -0.5625],
        [0.5625, -1.6875, -0.5625, 1.6875],
        [0.5625, 1.6875, -0.5625, -1.6875],
        [-0.0625, -0.0625, 0.5625, 0.5625],
    ],
];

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

/// The map onto one cell, as the coefficients of `ξⁱ ηʲ ζᵏ`.
#[derive(Clone, Debug)]
pub(super) struct CellMap {
    dimension: Dimension,
    shape: Shape,
    degree: usize,
    terms: Box<[Vector]>,
    /// That of a two-dimensional mesh's plane.
    normal: Vector,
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
            return Self {
                dimension,
                shape: Shape::Pointwise,
                degree,
                terms: terms.into(),
                normal,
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
        let terms: Box<[Vector]> = grid(cube(dimension, 2)).map(kept).collect();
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
        Self { dimension, shape, degree: 1, terms, normal }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn degree(&self) -> usize {
        self.degree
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

impl Multilinear<'_> {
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
type Cubic = [Vector; MAX_DEGREE + 1];

/// The map and its derivatives along one line of constant `η` and `ζ`.
struct LineMap {
    position: Cubic,
    along_eta: Cubic,
    along_zeta: Cubic,
}

/// The powers of `x` and their derivatives.
#[inline]
fn powers(x: f64) -> [[f64; MAX_DEGREE + 1]; 2] {
    [[1.0, x, x * x, x * x * x], [0.0, 1.0, 2.0 * x, 3.0 * x * x]]
}

impl ElementMap<'_> {
    /// How simple the element's geometry is.
    pub fn shape(&self) -> Shape {
        self.cell.shape
    }

    pub(crate) fn dimension(&self) -> Dimension {
        self.cell.dimension
    }

    /// The image of a reference point.
    #[inline]
    pub fn position(&self, reference: [f64; 3]) -> Vector {
        if self.cell.degree == 1 {
            return self.straight().position([0, 1, 2].map(|a| self.in_cell(a, reference[a])));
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
            visit(at, straight.position([0, 1, 2].map(|axis| self.in_cell(axis, point[axis]))));
        }
    }

    #[inline(always)]
    fn straight(&self) -> Multilinear<'_> {
        let (low, high) = self.cell.terms.split_at(4);
        Multilinear { low: &low.as_chunks().0[0], high: high.first_chunk() }
    }

    /// The derivative at a reference point.
    #[inline]
    pub fn jacobian(&self, reference: [f64; 3]) -> Jacobian {
        match self.shape() {
            Shape::Box | Shape::Affine => self.constant_jacobian(),
            Shape::Multilinear => self
                .scaled(self.straight().slopes([0, 1, 2].map(|a| self.in_cell(a, reference[a])))),
            Shape::Pointwise => {
                self.jacobian_on(&self.line(reference[1], reference[2]), reference[0])
            }
        }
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

    fn line(&self, eta: f64, zeta: f64) -> LineMap {
        let side = self.cell.degree + 1;
        let [of_eta, eta_slopes] = powers(self.in_cell(1, eta));
        let [of_zeta, zeta_slopes] = powers(self.in_cell(2, zeta));
        let mut line = LineMap {
            position: Cubic::default(),
            along_eta: Cubic::default(),
            along_zeta: Cubic::default(),
        };
        for (k, plane) in self.cell.terms.chunks_exact(side * side).enumerate() {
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
    fn combine(&self, terms: &Cubic, factors: [f64; MAX_DEGREE + 1]) -> Vector {
        (0..=self.cell.degree).fold([0.0; 3], |sum, i| plus(sum, factors[i], terms[i]))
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

    #[inline]
    fn scaled(&self, columns: [Vector; 3]) -> Jacobian {
        self.with_normal(columns.map(|column| times(self.size, column)))
    }

    #[inline]
    fn with_normal(&self, [a, b, c]: [Vector; 3]) -> Jacobian {
        Jacobian([a, b, if self.cell.dimension == Dimension::Two { self.cell.normal } else { c }])
    }
}

/// The derivative of an element's map, by columns. In two dimensions the last is the unit normal.
#[derive(Clone, Copy, Debug)]
pub struct Jacobian(pub [Vector; 3]);

impl Jacobian {
    /// Negative on a mirrored element.
    #[inline]
    pub fn determinant(&self) -> f64 {
        let [a, b, c] = self.0;
        dot(a, cross(b, c))
    }

    /// The rows of `det J · J⁻¹`: normal to the faces, and as long as their area is large.
    #[inline]
    pub fn cofactors(&self) -> [Vector; 3] {
        let [a, b, c] = self.0;
        [cross(b, c), cross(c, a), cross(a, b)]
    }

    /// `|det J| J⁻¹ J⁻ᵀ`, which takes reference gradients to fluxes.
    #[inline]
    pub fn metric(&self) -> [[f64; 3]; 3] {
        let (rows, inverse) = (self.cofactors(), 1.0 / self.determinant().abs());
        rows.map(|a| rows.map(|b| dot(a, b) * inverse))
    }

    /// The greatest cosine between two axes.
    pub fn shear(&self) -> f64 {
        let [a, b, c] = [0, 1, 2].map(|axis| times(self.half_length(axis).recip(), self.0[axis]));
        dot(a, b).abs().max(dot(b, c).abs()).max(dot(a, c).abs())
    }

    /// The condition number in the Frobenius norm, scaled to 1 on a square or cube.
    pub fn distortion(&self, axes: usize) -> f64 {
        let size = |vectors: [Vector; 3]| {
            vectors[..axes].iter().map(|&vector| dot(vector, vector)).sum::<f64>().sqrt()
        };
        size(self.0) * size(self.cofactors()) / self.determinant().abs() / axes as f64
    }

    /// The greatest of the element's lengths over the least.
    pub fn aspect(&self, axes: usize) -> f64 {
        let lengths = (0..axes).map(|axis| self.half_length(axis));
        lengths.clone().fold(0.0, f64::max) / lengths.fold(f64::INFINITY, f64::min)
    }

    /// Half the element's length along an axis, were the derivative constant.
    pub fn half_length(&self, axis: usize) -> f64 {
        length(self.0[axis])
    }
}
