//! Tensor-product interpolation between two sets of nodes.

use fearless_simd::{Simd as Token, SimdFloat};

use crate::lane::Lane;
use crate::simd::{Kernel, RowPart, nodes, run_with_size};
use crate::{Row, Simd};

/// A rectangular matrix that is applied along every axis.
#[derive(Clone, Debug)]
pub struct Interpolation<T> {
    axes: usize,
    inputs: usize,
    outputs: usize,
    entries: Vec<T>,
}

impl<T: Lane> Interpolation<T> {
    /// The matrix whose `entry(i, j)` takes input node `j` to output node `i`, for a grid with 1 to 3 `axes`.
    pub fn new(
        axes: usize,
        outputs: usize,
        inputs: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let entries =
            (0..outputs * inputs).map(|at| T::narrow(entry(at / inputs, at % inputs))).collect();
        Self { axes, inputs, outputs, entries }
    }

    /// The rows that both the values and the scratch space of [`interpolate`](crate::Float::interpolate) need.
    pub fn rows(&self) -> usize {
        self.inputs.max(self.outputs).pow(self.axes as u32)
    }
}

pub(crate) fn apply<T: Lane>(
    simd: Simd,
    matrix: &Interpolation<T>,
    values: &mut [Row<T>],
    scratch: &mut [Row<T>],
) {
    run_with_size!(
        simd,
        matrix.inputs,
        [2 3 4 5 6 7 8 9 10 11 12 13],
        N => InterpolationKernel::<T, N> { matrix, values, scratch }
    );
}

struct InterpolationKernel<'a, T, const N: usize> {
    matrix: &'a Interpolation<T>,
    values: &'a mut [Row<T>],
    scratch: &'a mut [Row<T>],
}

impl<T: Lane, const N: usize> Kernel for InterpolationKernel<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { matrix, values: mut from, scratch: mut to } = self;
        let inputs = nodes::<N>(matrix.inputs);
        let mut length = inputs.pow(matrix.axes as u32);
        // Each sweep contracts the fastest axis and makes it the slowest.
        for _ in 0..matrix.axes {
            let lines = length / inputs;
            for (at, line) in from[..length].chunks_exact(inputs).enumerate() {
                for index in 0..RowPart::<S, T>::COUNT {
                    let part = RowPart::new(token, index);
                    for (output, weights) in matrix.entries.chunks_exact(inputs).enumerate() {
                        let mut sum = part.load(&line[0]) * weights[0];
                        for j in 1..inputs {
                            sum = part.load(&line[j]).mul_add(weights[j], sum);
                        }
                        part.store(&mut to[output * lines + at], sum);
                    }
                }
            }
            length = lines * matrix.outputs;
            std::mem::swap(&mut from, &mut to);
        }
        if matrix.axes % 2 == 1 {
            to[..length].copy_from_slice(&from[..length]);
        }
    }
}
