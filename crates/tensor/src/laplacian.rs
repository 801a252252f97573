//! The stiffness matrix of a batch, applied by sum factorisation.

use fearless_simd::{Simd as Token, SimdFloat};

use crate::line::{Folded, Parity};
use crate::metric::Flux;
use crate::simd::{Kernel, Lane, Part, Register, nodes, run_with, run_with_size};
use crate::{Dimension, Float, Metric, Row, Simd, Storage};

/// The one-dimensional nodes and matrices that all elements of a space share.
#[derive(Clone, Debug)]
pub struct ReferenceElement<T> {
    pub(crate) dimension: Dimension,
    pub(crate) points: Vec<T>,
    pub(crate) weights: Vec<T>,
    pub(crate) plane_weights: Vec<T>,
    /// For each node of a split tetrahedron, see [`to_first_corner`].
    pub(crate) to_first_corner: Vec<[[T; 3]; 3]>,
    derivative: Folded<T>,
    derivative_transposed: Folded<T>,
    stiffness: Folded<T>,
}

impl<T: Float> ReferenceElement<T> {
    /// Takes 2 to 17 symmetric points, their quadrature weights, and the derivative of basis
    /// function `j` at point `i`.
    pub fn new(
        dimension: Dimension,
        points: &[f64],
        weights: &[f64],
        derivative: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let size = points.len();
        let stiffness = |i: usize, j: usize| {
            (0..size).map(|q| derivative(q, i) * weights[q] * derivative(q, j)).sum()
        };
        let of_node = |node: usize| {
            let place = [node % size, node / size % size, node / size / size];
            let change = to_first_corner(place.map(|i| points[i]), place.map(|i| weights[i]));
            change.map(|row| row.map(T::narrow))
        };
        let solid_nodes = if dimension == Dimension::Three { size.pow(3) } else { 0 };
        Self {
            to_first_corner: (0..solid_nodes).map(of_node).collect(),
            dimension,
            points: points.iter().map(|&point| T::narrow(point)).collect(),
            weights: weights.iter().map(|&weight| T::narrow(weight)).collect(),
            plane_weights: weights
                .iter()
                .flat_map(|a| weights.iter().map(move |b| T::narrow(a * b)))
                .collect(),
            derivative: Folded::new(size, &derivative),
            derivative_transposed: Folded::new(size, |i, j| derivative(j, i)),
            stiffness: Folded::new(size, stiffness),
        }
    }

    /// The rows of scratch space that [`Float::laplacian`] needs.
    pub fn scratch_rows(&self) -> usize {
        let size = self.points.len();
        2 * size * size
            + if self.dimension == Dimension::Three { (4 + size) * size * size } else { 0 }
    }
}

/// On a split tetrahedron, `J = J₀ R` with the derivative `J₀` at the first corner and a matrix `R`
/// that depends on the reference point alone. This is `R⁻ᵀ √(w det R)`.
fn to_first_corner(point: [f64; 3], weights: [f64; 3]) -> [[f64; 3]; 3] {
    // Along edge `i`, the map is `2 s (1 - (t + u) / 3 + t u / 6)`, with `s`, `t`, `u` from 0 to 1.
    let unit = point.map(|x| (x + 1.0) / 2.0);
    let entry = |i: usize, j: usize| match [1, 2].map(|step| unit[(i + step) % 3]) {
        [t, u] if i % 3 == j % 3 => 1.0 - (t + u) / 3.0 + t * u / 6.0,
        _ => unit[i % 3] * (unit[3 - i % 3 - j % 3] / 6.0 - 1.0 / 3.0),
    };
    let cofactor = |i: usize, j: usize| {
        entry(i + 1, j + 1) * entry(i + 2, j + 2) - entry(i + 1, j + 2) * entry(i + 2, j + 1)
    };
    let determinant: f64 = (0..3).map(|j| entry(0, j) * cofactor(0, j)).sum();
    let factor = (weights.iter().product::<f64>() / determinant).sqrt();
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| factor * cofactor(i, j)))
}

pub(crate) fn apply<T: Lane>(
    simd: Simd,
    element: &ReferenceElement<T>,
    metric: Metric<'_, T>,
    values: &mut [Row<T>],
    scratch: &mut [Row<T>],
) {
    run_with_size!(
        simd,
        element.points.len(),
        [2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17],
        N => Stiffness::<T, N> { element, metric, values, scratch }
    );
}

struct Stiffness<'a, T, const N: usize> {
    element: &'a ReferenceElement<T>,
    metric: Metric<'a, T>,
    values: &'a mut [Row<T>],
    scratch: &'a mut [Row<T>],
}

impl<T: Lane, const N: usize> Kernel for Stiffness<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        match self.metric.storage {
            Storage::Box => run_with(token, OnBoxes(self)),
            _ => run_with(token, OnAnyShape(self)),
        }
    }
}

/// `Σₐ gₐ (W ⊗ K ⊗ W)`, with the 1D stiffness `K` on axis `a`: one product for each axis.
struct OnBoxes<'a, T, const N: usize>(Stiffness<'a, T, N>);

impl<T: Lane, const N: usize> Kernel for OnBoxes<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Stiffness { element, metric, values, scratch } = self.0;
        let n = nodes::<N>(element.points.len());
        let weights = &element.weights[..n];
        let is_solid = element.dimension == Dimension::Three;
        if is_solid {
            for (first, &weight) in element.plane_weights[..n * n].iter().enumerate() {
                for part in Part::all(token, n) {
                    let (g, line) =
                        (part.load(&metric.rows[2]), part.load_line::<N>(&values[first..], n * n));
                    let sum = element.add_stiffness::<S, N>(g * weight, line, [part.zero(); N]);
                    part.store_line(&mut scratch[first..], n * n, sum);
                }
            }
        }
        for plane in 0..if is_solid { n } else { 1 } {
            let values = &mut values[plane * n * n..][..n * n];
            let sums = &mut scratch[plane * n * n..][..n * n];
            for part in Part::all(token, n) {
                let plane_weight = if is_solid { weights[plane] } else { T::ONE };
                let g = part.load(&metric.rows[0]) * plane_weight;
                for j in 0..n {
                    let sum =
                        if is_solid { part.load_line(&sums[j * n..], 1) } else { [part.zero(); N] };
                    let line = part.load_line::<N>(&values[j * n..], 1);
                    part.store_line(
                        &mut sums[j * n..],
                        1,
                        element.add_stiffness::<S, N>(g * weights[j], line, sum),
                    );
                }
                let g = part.load(&metric.rows[1]) * plane_weight;
                for i in 0..n {
                    let (line, sum) =
                        (part.load_line::<N>(&values[i..], n), part.load_line(&sums[i..], n));
                    part.store_line(
                        &mut values[i..],
                        n,
                        element.add_stiffness::<S, N>(g * weights[i], line, sum),
                    );
                }
            }
        }
    }
}

/// `Dᵀ G D`. The two axes within a plane are finished while the plane is in the nearest cache.
struct OnAnyShape<'a, T, const N: usize>(Stiffness<'a, T, N>);

impl<T: Lane, const N: usize> Kernel for OnAnyShape<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Stiffness { element, metric, values, scratch } = self.0;
        let n = nodes::<N>(element.points.len());
        let (along_x, scratch) = scratch.split_at_mut(n * n);
        let (along_y, scratch) = scratch.split_at_mut(n * n);
        let is_solid = element.dimension == Dimension::Three;
        let z_lines = if is_solid { n * n } else { 0 };
        let (kept, along_z) = scratch.split_at_mut(4 * z_lines);
        for first in 0..z_lines {
            for part in Part::all(token, n) {
                element.differentiate::<S, N>(part, &values[first..], &mut along_z[first..], n * n);
            }
        }
        for plane in 0..if is_solid { n } else { 1 } {
            let values = &mut values[plane * n * n..][..n * n];
            for part in Part::all(token, n) {
                for j in 0..n {
                    element.differentiate::<S, N>(part, &values[j * n..], &mut along_x[j * n..], 1);
                }
                for i in 0..n {
                    element.differentiate::<S, N>(part, &values[i..], &mut along_y[i..], n);
                }
            }
            let gradient = [&mut *along_x, &mut *along_y, &mut along_z[plane * n * n..][..z_lines]];
            run_with(token, Flux { element, metric, plane, gradient, kept });
            for part in Part::all(token, n) {
                for j in 0..n {
                    let flux = part.load_line::<N>(&along_x[j * n..], 1);
                    let integral = element.derivative_transposed.times::<S, N>(Parity::Odd, flux);
                    part.store_line(&mut values[j * n..], 1, integral);
                }
                for i in 0..n {
                    element.add_integral::<S, N>(part, &along_y[i..], &mut values[i..], n);
                }
            }
        }
        for first in 0..z_lines {
            for part in Part::all(token, n) {
                element.add_integral::<S, N>(part, &along_z[first..], &mut values[first..], n * n);
            }
        }
    }
}

impl<T: Lane> ReferenceElement<T> {
    /// Returns `sum + factor K line`.
    #[inline(always)]
    fn add_stiffness<S: Token, const N: usize>(
        &self,
        factor: Register<S, T>,
        line: [Register<S, T>; N],
        mut sum: [Register<S, T>; N],
    ) -> [Register<S, T>; N] {
        let product = self.stiffness.times::<S, N>(Parity::Even, line);
        for i in 0..nodes::<N>(self.points.len()) {
            sum[i] = product[i].mul_add(factor, sum[i]);
        }
        sum
    }

    #[inline(always)]
    fn differentiate<S: Token, const N: usize>(
        &self,
        part: Part<S, T>,
        values: &[Row<T>],
        slopes: &mut [Row<T>],
        stride: usize,
    ) {
        let line = part.load_line::<N>(values, stride);
        part.store_line(slopes, stride, self.derivative.times::<S, N>(Parity::Odd, line));
    }

    #[inline(always)]
    fn add_integral<S: Token, const N: usize>(
        &self,
        part: Part<S, T>,
        flux: &[Row<T>],
        sums: &mut [Row<T>],
        stride: usize,
    ) {
        let mut integral =
            self.derivative_transposed.times::<S, N>(Parity::Odd, part.load_line(flux, stride));
        let before = part.load_line::<N>(sums, stride);
        for i in 0..nodes::<N>(self.points.len()) {
            integral[i] += before[i];
        }
        part.store_line(sums, stride, integral);
    }
}
