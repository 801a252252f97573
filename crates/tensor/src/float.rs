use std::fmt::Debug;

use crate::copies::{Gather, Scatter};
use crate::export_buffer::Delivery;
use crate::lane::Lane;
use crate::transposes::{FromLanes, ToLanes};
use crate::{
    BoxInverse, Interpolation, LANES, Metric, Ramping, ReferenceElement, Row, Simd, diagonalised,
    interpolation, laplacian, ramp,
};

/// `f32` or `f64`, with its kernels.
///
/// The methods are not generic, so every instance of a kernel is compiled once, in this crate.
pub trait Float: Lane + Debug + Send + Sync + 'static {
    /// Multiplies the values of a batch by each element's stiffness matrix.
    fn laplacian(
        simd: Simd,
        element: &ReferenceElement<Self>,
        metric: Metric<'_, Self>,
        values: &mut [Row<Self>],
        scratch: &mut [Row<Self>],
    );

    /// Solves on a batch of patches, in place.
    fn solve_on_boxes(simd: Simd, inverse: &BoxInverse<'_, Self>, values: &mut [Row<Self>]);

    /// Replaces the values of a batch by their interpolant's.
    fn interpolate(
        simd: Simd,
        matrix: &Interpolation<Self>,
        values: &mut [Row<Self>],
        scratch: &mut [Row<Self>],
    );

    /// Changes the basis of a batch, in place.
    fn ramp(simd: Simd, ramping: Ramping<'_, Self>, values: &mut [Row<Self>]);

    /// Lists the values of each lane, one lane after another. The rows come in fours.
    fn to_lanes(simd: Simd, rows: &[Row<Self>], lists: &mut [Self]);

    /// Fills rows, which come in fours, from a list for each lane.
    fn from_lanes(simd: Simd, lists: &[&[Self]; LANES], rows: &mut [Row<Self>]);

    #[doc(hidden)]
    fn gather(simd: Simd, kernel: Gather<'_, Self>);
    #[doc(hidden)]
    fn scatter(simd: Simd, kernel: Scatter<'_, Self>);
    #[doc(hidden)]
    fn deliver(simd: Simd, kernel: Delivery<'_, Self>);
}

macro_rules! instantiate_kernels {
    ($($float:ty),*) => {$(
        impl Float for $float {

            #[inline(never)]
            fn laplacian(
                simd: Simd,
                element: &ReferenceElement<Self>,
                metric: Metric<'_, Self>,
                values: &mut [Row<Self>],
                scratch: &mut [Row<Self>],
            ) {
                laplacian::apply(simd, element, metric, values, scratch);
            }
            #[inline(never)]
            fn solve_on_boxes(simd: Simd, inverse: &BoxInverse<'_, Self>, values: &mut [Row<Self>]) {
                diagonalised::apply(simd, inverse, values);
            }
            #[inline(never)]
            fn interpolate(
                simd: Simd,
                matrix: &Interpolation<Self>,
                values: &mut [Row<Self>],
                scratch: &mut [Row<Self>],
            ) {
                interpolation::apply(simd, matrix, values, scratch);
            }
            #[inline(never)]
            fn ramp(simd: Simd, ramping: Ramping<'_, Self>, values: &mut [Row<Self>]) {
                ramp::apply(simd, ramping, values);
            }
            #[inline(never)]
            fn to_lanes(simd: Simd, rows: &[Row<Self>], lists: &mut [Self]) {
                simd.run(ToLanes { rows, lists });
            }
            #[inline(never)]
            fn from_lanes(simd: Simd, lists: &[&[Self]; LANES], rows: &mut [Row<Self>]) {
                simd.run(FromLanes { lists, rows });
            }
            #[inline(never)]
            fn gather(simd: Simd, kernel: Gather<'_, Self>) {
                simd.run(kernel);
            }
            #[inline(never)]
            fn scatter(simd: Simd, kernel: Scatter<'_, Self>) {
                simd.run(kernel);
            }
            #[inline(never)]
            fn deliver(simd: Simd, kernel: Delivery<'_, Self>) {
                simd.run(kernel);
            }
        }
    )*};
}

instantiate_kernels!(f32, f64);
