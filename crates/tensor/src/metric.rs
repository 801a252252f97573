//! The geometry of a batch, as the map from reference gradients to weighted fluxes.

use fearless_simd::{Simd as Token, SimdFloat};

use crate::lane::{Lane, Register};
use crate::simd::{Kernel, RowPart};
use crate::{Dimension, ReferenceElement, Row};

/// How the metric `G = |det J| J⁻¹ J⁻ᵀ` of a batch is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MetricStorage {
    /// Rectangular elements: one row for each diagonal entry of the constant `G`.
    Box,
    /// Parallelograms and parallelepipeds: the upper triangle of the constant `G`, by rows.
    Affine,
    /// Straight edges: a factor that carries the sign of `det J`, then each component of the
    /// map's coefficients of ξ, η, ξη, ζ, ξζ, ηζ and ξηζ. Recomputing `G` from these is faster
    /// than loading it.
    Multilinear,
    /// Straight quadrilaterals, extruded at a right angle along the last axis: the rows of their
    /// bilinear map, and then the factor that takes its determinant to the last entry of `G`.
    Extruded,
    /// The hexahedra at the corners of straight tetrahedra: the upper triangle of the metric at the
    /// first node. How it changes from there is the same in all of them.
    SplitTetrahedron,
    /// Anything else: the upper triangle of `G` times the quadrature weight, node by node.
    Pointwise,
}

/// The geometry of one batch.
#[derive(Clone, Copy, Debug)]
pub struct Metric<'a, T> {
    /// How to read the rows.
    pub storage: MetricStorage,
    /// The values.
    pub rows: &'a [Row<T>],
    /// A factor on `G` at each node, or none. [`MetricStorage::Box`] takes none.
    pub factors: &'a [Row<T>],
}

/// Multiplies the gradients on one plane of nodes by the metric and the quadrature weights.
pub(crate) struct Flux<'a, T> {
    pub element: &'a ReferenceElement<T>,
    pub metric: Metric<'a, T>,
    pub plane: usize,
    /// One slice for each axis. In two dimensions the last is empty.
    pub gradient: [&'a mut [Row<T>]; 3],
    /// Four rows for each node, which last from plane to plane.
    pub kept: &'a mut [Row<T>],
}

impl<T: Lane> Kernel for Flux<'_, T> {
    #[inline(always)]
    fn run<S: Token>(mut self, token: S) {
        if !self.metric.factors.is_empty() {
            self.scale(token);
        }
        for index in 0..RowPart::<S, T>::COUNT {
            let part = RowPart::new(token, index);
            match (self.metric.storage, self.element.dimension) {
                (MetricStorage::Multilinear, Dimension::Two) => self.bilinear(part),
                (MetricStorage::Multilinear, Dimension::Three) => self.trilinear(part),
                (MetricStorage::Extruded, _) => self.extruded(part),
                (MetricStorage::SplitTetrahedron, _) => self.split_tetrahedron(part),
                (_, Dimension::Two) => self.stored::<S, 2, 3>(part),
                (_, Dimension::Three) => self.stored::<S, 3, 6>(part),
            }
        }
    }
}

impl<T: Lane> Flux<'_, T> {
    #[inline(always)]
    fn scale<S: Token>(&mut self, token: S) {
        let factors = &self.metric.factors[self.plane * self.element.plane_weights.len()..];
        for along_axis in &mut self.gradient {
            for (slope, factor) in along_axis.iter_mut().zip(factors) {
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::new(token, index);
                    let scaled = part.load(slope) * part.load(factor);
                    part.store(slope, scaled);
                }
            }
        }
    }

    #[inline(always)]
    fn load<S: Token, const D: usize>(
        &self,
        part: RowPart<S, T>,
        node: usize,
    ) -> [Register<S, T>; D] {
        let mut gradient = [part.zero(); D];
        for axis in 0..D {
            gradient[axis] = part.load(&self.gradient[axis][node]);
        }
        gradient
    }

    #[inline(always)]
    fn store<S: Token, const D: usize>(
        &mut self,
        part: RowPart<S, T>,
        node: usize,
        flux: [Register<S, T>; D],
    ) {
        for axis in 0..D {
            part.store(&mut self.gradient[axis][node], flux[axis]);
        }
    }

    #[inline(always)]
    fn stored<S: Token, const D: usize, const ENTRIES: usize>(&mut self, part: RowPart<S, T>) {
        let weights = &self.element.plane_weights;
        let tensors = self.metric.rows.as_chunks::<ENTRIES>().0;
        if self.metric.storage == MetricStorage::Pointwise {
            let tensors = &tensors[self.plane * weights.len()..][..weights.len()];
            for (node, tensor) in tensors.iter().enumerate() {
                let flux = symmetric_product::<S, T, D, ENTRIES>(
                    part,
                    part.load_line(tensor, 1),
                    self.load(part, node),
                );
                self.store(part, node, flux);
            }
            return;
        }
        let tensor = part.load_line::<ENTRIES>(&tensors[0], 1);
        let plane_weight = if D == 3 { self.element.weights[self.plane] } else { T::ONE };
        for (node, &weight) in weights.iter().enumerate() {
            let mut flux =
                symmetric_product::<S, T, D, ENTRIES>(part, tensor, self.load(part, node));
            for axis in 0..D {
                flux[axis] *= weight * plane_weight;
            }
            self.store(part, node, flux);
        }
    }

    #[inline(always)]
    fn bilinear<S: Token>(&mut self, part: RowPart<S, T>) {
        let [factor, xi_x, xi_y, eta_x, eta_y, twist_x, twist_y] =
            part.load_line(self.metric.rows, 1);
        let ReferenceElement { points, weights, .. } = self.element;
        let [along_x, along_y, _] = &mut self.gradient;
        let lines =
            along_x.chunks_exact_mut(points.len()).zip(along_y.chunks_exact_mut(points.len()));
        for ((&eta, &line_weight), (along_x, along_y)) in points.iter().zip(weights).zip(lines) {
            let [ax, ay] = [twist_x.mul_add(eta, xi_x), twist_y.mul_add(eta, xi_y)];
            let line_factor = factor * line_weight;
            let nodes = along_x.iter_mut().zip(along_y);
            for ((&xi, &weight), (first, second)) in points.iter().zip(weights).zip(nodes) {
                let [bx, by] = [twist_x.mul_add(xi, eta_x), twist_y.mul_add(xi, eta_y)];
                let scale = line_factor * weight / ax.mul_sub(by, ay * bx);
                let [g0, g1] = [part.load(first), part.load(second)];
                let [x, y] = [by.mul_sub(g0, ay * g1) * scale, ax.mul_sub(g1, bx * g0) * scale];
                part.store(first, by.mul_sub(x, bx * y));
                part.store(second, ax.mul_sub(y, ay * x));
            }
        }
    }

    #[inline(always)]
    fn extruded<S: Token>(&mut self, part: RowPart<S, T>) {
        let ReferenceElement { points, weights, plane_weights, .. } = self.element;
        let (count, kept) = (plane_weights.len(), self.kept.as_chunks_mut::<4>().0);
        if self.plane == 0 {
            let [factor, xi_x, xi_y, eta_x, eta_y, twist_x, twist_y, along] =
                part.load_line(self.metric.rows, 1);
            let mut node = 0;
            for &eta in points {
                let [ax, ay] = [twist_x.mul_add(eta, xi_x), twist_y.mul_add(eta, xi_y)];
                for &xi in points {
                    let [bx, by] = [twist_x.mul_add(xi, eta_x), twist_y.mul_add(xi, eta_y)];
                    let (area, weight) = (ax.mul_sub(by, ay * bx), plane_weights[node]);
                    let scale = factor * weight / area;
                    let [xx, xy, yy] =
                        [bx.mul_add(bx, by * by), ax.mul_add(bx, ay * by), ax.mul_add(ax, ay * ay)];
                    let tensor = [xx * scale, -xy * scale, yy * scale, along * area * weight];
                    part.store_line(&mut kept[node], 1, tensor);
                    node += 1;
                }
            }
        }
        let ([x, y, z], weight) = (&mut self.gradient, weights[self.plane]);
        let (x, y, z, kept) = (&mut x[..count], &mut y[..count], &mut z[..count], &kept[..count]);
        for node in 0..count {
            let [xx, xy, yy, zz] = part.load_line(&kept[node], 1);
            let [g0, g1] = [part.load(&x[node]) * weight, part.load(&y[node]) * weight];
            let g2 = part.load(&z[node]) * weight;
            part.store(&mut x[node], xx.mul_add(g0, xy * g1));
            part.store(&mut y[node], xy.mul_add(g0, yy * g1));
            part.store(&mut z[node], zz * g2);
        }
    }

    #[inline(always)]
    fn split_tetrahedron<S: Token>(&mut self, part: RowPart<S, T>) {
        let count = self.element.plane_weights.len();
        let tensor = part.load_line::<6>(self.metric.rows, 1);
        let changes = &self.element.to_first_corner[self.plane * count..][..count];
        let [x, y, z] = &mut self.gradient;
        let (x, y, z) = (&mut x[..count], &mut y[..count], &mut z[..count]);
        for (node, change) in changes.iter().enumerate() {
            let [g0, g1, g2] = [part.load(&x[node]), part.load(&y[node]), part.load(&z[node])];
            let mut rows = [Triple::<S, T>([part.zero(); 3]); 3];
            for i in 0..3 {
                let [a, b, c] = change[i];
                rows[i] = Triple([part.splat(a), part.splat(b), part.splat(c)]);
            }
            let gradient = Triple([g0, g1, g2]);
            let there = [rows[0].dot(gradient), rows[1].dot(gradient), rows[2].dot(gradient)];
            let [f0, f1, f2] = symmetric_product::<S, T, 3, 6>(part, tensor, there);
            let Triple([f0, f1, f2]) = rows[0].times(f0).plus(f1, rows[1]).plus(f2, rows[2]);
            part.store(&mut x[node], f0);
            part.store(&mut y[node], f1);
            part.store(&mut z[node], f2);
        }
    }

    #[inline(always)]
    fn trilinear<S: Token>(&mut self, part: RowPart<S, T>) {
        let ReferenceElement { points, weights, .. } = self.element;
        let factor = part.load(&self.metric.rows[0]) * weights[self.plane];
        let mut terms = [Triple::<S, T>([part.zero(); 3]); 7];
        for (term, rows) in terms.iter_mut().zip(&self.metric.rows[1..].as_chunks::<3>().0[..7]) {
            *term = Triple(part.load_line(rows, 1));
        }
        let [of_xi, of_eta, of_xi_eta, of_zeta, of_xi_zeta, of_eta_zeta, of_all] = terms;
        let zeta = part.splat(points[self.plane]);
        let (a_centre, b_centre) = (of_xi.plus(zeta, of_xi_zeta), of_eta.plus(zeta, of_eta_zeta));
        let twist = of_xi_eta.plus(zeta, of_all);
        let mut node = 0;
        for (&eta, &line_weight) in points.iter().zip(weights) {
            let eta = part.splat(eta);
            let a = a_centre.plus(eta, twist);
            let (c_centre, c_slope) =
                (of_zeta.plus(eta, of_eta_zeta), of_xi_zeta.plus(eta, of_all));
            // With a, b and c the columns of J, the rows of det J · J⁻¹ are b × c, c × a and a × b.
            // Along this line they are polynomials in ξ, and so is the determinant.
            let first = [
                b_centre.cross(c_centre),
                twist.cross(c_centre).plus_cross(b_centre, c_slope),
                twist.cross(c_slope),
            ];
            let (second, third) =
                ([c_centre.cross(a), c_slope.cross(a)], [a.cross(b_centre), a.cross(twist)]);
            let volume = [a.dot(first[0]), a.dot(first[1]), a.dot(first[2])];
            let line_factor = factor * line_weight;
            for (&xi, &weight) in points.iter().zip(weights) {
                let xi = part.splat(xi);
                let scale =
                    line_factor * weight / volume[2].mul_add(xi, volume[1]).mul_add(xi, volume[0]);
                let r0 = first[0].plus(xi, first[1].plus(xi, first[2]));
                let (r1, r2) = (second[0].plus(xi, second[1]), third[0].plus(xi, third[1]));
                let [g0, g1, g2] = self.load(part, node);
                let physical = r2.times(g2).plus(g1, r1).plus(g0, r0).times(scale);
                self.store(part, node, [r0.dot(physical), r1.dot(physical), r2.dot(physical)]);
                node += 1;
            }
        }
    }
}

#[inline(always)]
fn symmetric_product<S: Token, T: Lane, const D: usize, const ENTRIES: usize>(
    part: RowPart<S, T>,
    upper: [Register<S, T>; ENTRIES],
    x: [Register<S, T>; D],
) -> [Register<S, T>; D] {
    let mut y = [part.zero(); D];
    let mut entry = 0;
    for i in 0..D {
        for j in i..D {
            y[i] = upper[entry].mul_add(x[j], y[i]);
            if j > i {
                y[j] = upper[entry].mul_add(x[i], y[j]);
            }
            entry += 1;
        }
    }
    y
}

/// A vector in space, in each lane.
#[derive(Clone, Copy)]
struct Triple<S: Token, T: Lane>([Register<S, T>; 3]);

impl<S: Token, T: Lane> Triple<S, T> {
    #[inline(always)]
    fn times(self, factor: Register<S, T>) -> Self {
        let [x, y, z] = self.0;
        Self([x * factor, y * factor, z * factor])
    }

    #[inline(always)]
    fn plus(self, factor: Register<S, T>, other: Self) -> Self {
        let ([x, y, z], [u, v, w]) = (self.0, other.0);
        Self([u.mul_add(factor, x), v.mul_add(factor, y), w.mul_add(factor, z)])
    }

    #[inline(always)]
    fn dot(self, other: Self) -> Register<S, T> {
        let ([x, y, z], [u, v, w]) = (self.0, other.0);
        x.mul_add(u, y.mul_add(v, z * w))
    }

    #[inline(always)]
    fn plus_cross(self, left: Self, right: Self) -> Self {
        let ([x, y, z], [u, v, w]) = (self.0, left.cross(right).0);
        Self([x + u, y + v, z + w])
    }

    #[inline(always)]
    fn cross(self, other: Self) -> Self {
        let ([x, y, z], [u, v, w]) = (self.0, other.0);
        Self([y.mul_sub(w, z * v), z.mul_sub(u, x * w), x.mul_sub(v, y * u)])
    }
}
