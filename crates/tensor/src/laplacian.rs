//! The stiffness matrix of a batch, applied by sum factorisation (Orszag, 1980).

use fearless_simd::{Simd as Token, SimdFloat};

use crate::lane::{Lane, Register};
use crate::line::Parity;
use crate::metric::Flux;
use crate::simd::{Kernel, RowPart, nodes, run_with, run_with_size};
use crate::{Dimension, Metric, MetricStorage, ReferenceElement, Row, Simd};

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
        N => StiffnessKernel::<T, N> { element, metric, values, scratch }
    );
}

struct StiffnessKernel<'a, T, const N: usize> {
    element: &'a ReferenceElement<T>,
    metric: Metric<'a, T>,
    values: &'a mut [Row<T>],
    scratch: &'a mut [Row<T>],
}

impl<T: Lane, const N: usize> Kernel for StiffnessKernel<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        match self.metric.storage {
            MetricStorage::Box => run_with(token, OnBoxes(self)),
            _ => run_with(token, OnAnyShape(self)),
        }
    }
}

/// `Σₐ gₐ (W ⊗ K ⊗ W)`, with the 1D stiffness `K` on axis `a`: one product for each axis.
struct OnBoxes<'a, T, const N: usize>(StiffnessKernel<'a, T, N>);

impl<T: Lane, const N: usize> Kernel for OnBoxes<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let StiffnessKernel { element, metric, values, scratch } = self.0;
        let n = nodes::<N>(element.points.len());
        let weights = &element.weights[..n];
        let is_solid = element.dimension == Dimension::Three;
        if is_solid {
            for (first, &weight) in element.plane_weights[..n * n].iter().enumerate() {
                for part in RowPart::all(token, n) {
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
            for part in RowPart::all(token, n) {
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
struct OnAnyShape<'a, T, const N: usize>(StiffnessKernel<'a, T, N>);

impl<T: Lane, const N: usize> Kernel for OnAnyShape<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let StiffnessKernel { element, metric, values, scratch } = self.0;
        let n = nodes::<N>(element.points.len());
        let (along_x, scratch) = scratch.split_at_mut(n * n);
        let (along_y, scratch) = scratch.split_at_mut(n * n);
        let is_solid = element.dimension == Dimension::Three;
        let z_lines = if is_solid { n * n } else { 0 };
        let (kept, along_z) = scratch.split_at_mut(4 * z_lines);
        for first in 0..z_lines {
            for part in RowPart::all(token, n) {
                element.differentiate::<S, N>(part, &values[first..], &mut along_z[first..], n * n);
            }
        }
        for plane in 0..if is_solid { n } else { 1 } {
            let values = &mut values[plane * n * n..][..n * n];
            for part in RowPart::all(token, n) {
                for j in 0..n {
                    element.differentiate::<S, N>(part, &values[j * n..], &mut along_x[j * n..], 1);
                }
                for i in 0..n {
                    element.differentiate::<S, N>(part, &values[i..], &mut along_y[i..], n);
                }
            }
            let gradient = [&mut *along_x, &mut *along_y, &mut along_z[plane * n * n..][..z_lines]];
            run_with(token, Flux { element, metric, plane, gradient, kept });
            for part in RowPart::all(token, n) {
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
            for part in RowPart::all(token, n) {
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
        part: RowPart<S, T>,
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
        part: RowPart<S, T>,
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
