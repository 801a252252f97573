//! The change from the nodal basis to one whose end functions are ramps.

use fearless_simd::{Simd as Token, SimdFloat};

use crate::lane::Lane;
use crate::simd::{Kernel, RowPart, nodes, run_with_size};
use crate::{Dimension, Row, Simd};

/// One of the two maps between a ramped basis and the nodal one, along every axis of a batch.
#[derive(Clone, Copy, Debug)]
pub struct Ramping<'a, T> {
    /// The number of axes.
    pub dimension: Dimension,
    /// The first end's function at each node of a line. The last end's is its mirror image.
    pub ramp: &'a [T],
    /// Which map it is.
    pub change: BasisChange,
}

/// What a [`Ramping`] makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BasisChange {
    /// Nodal values from coefficients.
    ToValues,
    /// The transpose: products with the ramped functions from those with the nodal ones.
    ToMoments,
}

pub(crate) fn apply<T: Lane>(simd: Simd, ramping: Ramping<'_, T>, values: &mut [Row<T>]) {
    run_with_size!(
        simd,
        ramping.ramp.len(),
        [3 4 5 6 7 8 9 10 11 12 13],
        N => RampKernel::<T, N> { ramping, values }
    );
}

struct RampKernel<'a, T, const N: usize> {
    ramping: Ramping<'a, T>,
    values: &'a mut [Row<T>],
}

impl<T: Lane, const N: usize> Kernel for RampKernel<'_, T, N> {
    #[inline(always)]
    fn run<S: Token>(self, token: S) {
        let Self { ramping: Ramping { dimension, ramp, change }, values } = self;
        let side = nodes::<N>(ramp.len());
        let (ramp, area) = (&ramp[..side], side * side);
        for plane in values[..dimension.power(side)].chunks_exact_mut(area) {
            for j in 0..side {
                change_line(token, ramp, change, &mut plane[j * side..], 1);
            }
            for i in 0..side {
                change_line(token, ramp, change, &mut plane[i..], side);
            }
        }
        for first in 0..if dimension == Dimension::Three { area } else { 0 } {
            change_line(token, ramp, change, &mut values[first..], area);
        }
    }
}

#[inline(always)]
fn change_line<S: Token, T: Lane>(
    token: S,
    ramp: &[T],
    change: BasisChange,
    rows: &mut [Row<T>],
    stride: usize,
) {
    let last = ramp.len() - 1;
    let rows = &mut rows[..last * stride + 1];
    for index in 0..RowPart::<S, T>::COUNT {
        let part = RowPart::new(token, index);
        let (mut low, mut high) = (part.load(&rows[0]), part.load(&rows[last * stride]));
        if change == BasisChange::ToValues {
            for i in 1..last {
                let value = low.mul_add(ramp[i], part.load(&rows[i * stride]));
                part.store(&mut rows[i * stride], high.mul_add(ramp[last - i], value));
            }
        } else {
            for i in 1..last {
                let moment = part.load(&rows[i * stride]);
                (low, high) = (moment.mul_add(ramp[i], low), moment.mul_add(ramp[last - i], high));
            }
            part.store(&mut rows[0], low);
            part.store(&mut rows[last * stride], high);
        }
    }
}
