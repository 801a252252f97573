//! Parallel vector kernels. Those that return no vector allocate nothing.
//!
//! Every sum follows a binary tree that depends on the length alone, so results have the same
//! bits on any number of threads. Callers check the lengths.

mod loops;
mod tree;

use std::ops::Range;

pub(crate) use loops::update_and_reduce;
pub use loops::{
    from_fn, indices, inverse, order_by, pick, picked, places, position, reduce, reduce_rows,
    running_sums, tasks, union, update, update_rows,
};
use tree::Tree;

use crate::Scalar;
use crate::simd::vectorise;

/// Independent partial sums, which let the compiler vectorise without reordering.
const PARTIALS: usize = 8;

/// Sets `y[i] = f(x[i], y[i])`.
pub fn map<T: Scalar, U: Scalar>(x: &[T], y: &mut [U], f: impl Fn(T, U) -> U + Sync) {
    update(y, |range, y| y.iter_mut().zip(&x[range]).for_each(|(y, &x)| *y = f(x, *y)));
}

/// Sets `y = 0`.
pub fn clear<T: Scalar>(y: &mut [T]) {
    update(y, |_, y| y.fill(T::zero()));
}

/// Sets `y = x`.
pub fn copy<T: Scalar>(x: &[T], y: &mut [T]) {
    update(y, |range, y| y.copy_from_slice(&x[range]));
}

/// Sets `y = a x`.
pub(crate) fn copy_scaled<T: Scalar>(a: T, x: &[T], y: &mut [T]) {
    map(x, y, |x, _| a * x);
}

/// Sets `y = a y`.
pub fn scale<T: Scalar>(a: f64, y: &mut [T]) {
    update(y, |_, y| y.iter_mut().for_each(|y| *y = y.times(a)));
}

/// Sets `y = y + a x`.
pub fn add_scaled<T: Scalar>(a: T, x: &[T], y: &mut [T]) {
    map(x, y, |x, y| y + a * x);
}

/// Sets `y = a y + x`.
pub fn scale_and_add<T: Scalar>(a: T, x: &[T], y: &mut [T]) {
    map(x, y, |x, y| a * y + x);
}

#[inline(always)]
pub(crate) fn sum_of<U: Copy, T: Copy, S: Scalar>(x: &[U], y: &[T], term: impl Fn(U, T) -> S) -> S {
    let (x_chunks, x_rest) = x.as_chunks::<PARTIALS>();
    let (y_chunks, y_rest) = y.as_chunks::<PARTIALS>();
    let mut partials = [S::zero(); PARTIALS];
    for (x, y) in x_chunks.iter().zip(y_chunks) {
        for k in 0..PARTIALS {
            partials[k] += term(x[k], y[k]);
        }
    }
    partials.into_iter().chain(x_rest.iter().zip(y_rest).map(|(&x, &y)| term(x, y))).sum()
}

fn leaf_dot<U: Scalar, V: Scalar, T: Scalar>(x: &[U], y: &[V]) -> T {
    vectorise::<T, _>(
        #[inline(always)]
        || sum_of(x, y, |x, y| x.convert::<T>().conjugate() * y.convert()),
    )
}

/// Four streams at once keep more of the memory's bandwidth in use than one.
#[inline(always)]
fn four_dots<U: Scalar, V: Scalar, T: Scalar>(xs: [&[U]; 4], y: &[V]) -> [T; 4] {
    let term = |x: U, y: V| x.convert::<T>().conjugate() * y.convert();
    let (chunks, rest) = y.as_chunks::<4>();
    let streams = xs.map(|x| &x.as_chunks::<4>().0[..chunks.len()]);
    let mut partials = [[T::zero(); 4]; 4];
    for (at, y) in chunks.iter().enumerate() {
        for stream in 0..4 {
            for k in 0..4 {
                partials[stream][k] += term(streams[stream][at][k], y[k]);
            }
        }
    }
    std::array::from_fn(|stream| {
        partials[stream]
            .into_iter()
            .chain(xs[stream][4 * chunks.len()..].iter().zip(rest).map(|(&x, &y)| term(x, y)))
            .sum()
    })
}

/// The sum of squares of a short piece.
pub(crate) fn leaf_squares<T: Scalar>(x: &[T]) -> f64 {
    sum_of(x, x, |x, _| x.modulus_squared())
}

/// The product `xᴴ y`.
pub fn dot<T: Scalar>(x: &[T], y: &[T]) -> T {
    reduce(0..x.len(), &|range| leaf_dot(&x[range.clone()], &y[range]), &|a: T, b| a + b)
}

/// The sum of the entries.
pub fn sum(x: &[f64]) -> f64 {
    reduce(0..x.len(), &|range| sum_of(&x[range.clone()], &x[range], |x, _| x), &|a: f64, b| a + b)
}

/// Sets `products[i] = xs[i]ᴴ y`, reading `y` once for several of them.
pub fn dots<U: Scalar, V: Scalar, T: Scalar>(
    xs: &[impl AsRef<[U]> + Sync],
    y: &[V],
    products: &mut [T],
) {
    const GROUP: usize = 16;
    for (xs, products) in xs.chunks(GROUP).zip(products.chunks_mut(GROUP)) {
        let leaf = |range: Range<usize>| {
            let mut sums = [T::zero(); GROUP];
            let (fours, rest) = xs.as_chunks::<4>();
            for (sums, xs) in sums.as_chunks_mut().0.iter_mut().zip(fours) {
                let (xs, y) =
                    (xs.each_ref().map(|x| &x.as_ref()[range.clone()]), &y[range.clone()]);
                *sums = vectorise::<T, _>(
                    #[inline(always)]
                    || four_dots(xs, y),
                );
            }
            for (sum, x) in sums[4 * fours.len()..].iter_mut().zip(rest) {
                *sum = leaf_dot(&x.as_ref()[range.clone()], &y[range.clone()]);
            }
            sums
        };
        let sums = Tree::of_streams(y.len())
            .reduce(0..y.len(), &leaf, &|a, b| std::array::from_fn(|k| a[k] + b[k]));
        products[..xs.len()].copy_from_slice(&sums[..xs.len()]);
    }
}

#[inline(always)]
fn add_four<U: Scalar, T: Scalar>(weights: [T; 4], [a, b, c, d]: [&[U]; 4], y: &mut [T]) {
    let (a, b, c, d) = (&a[..y.len()], &b[..y.len()], &c[..y.len()], &d[..y.len()]);
    for i in 0..y.len() {
        y[i] = y[i]
            + weights[0] * a[i].convert()
            + weights[1] * b[i].convert()
            + weights[2] * c[i].convert()
            + weights[3] * d[i].convert();
    }
}

/// Adds `Σ weights[i] xs[i]` to `y`, and returns the Euclidean norm of the result.
pub fn add_combination<U: Scalar, T: Scalar>(
    weights: &[T],
    xs: &[impl AsRef<[U]> + Sync],
    y: &mut [T],
) -> f64 {
    let leaf = |range: Range<usize>, y: &mut [T]| {
        let (fours, rest) = weights.as_chunks::<4>();
        for (weights, xs) in fours.iter().zip(xs.as_chunks::<4>().0) {
            let xs = xs.each_ref().map(|x| &x.as_ref()[range.clone()]);
            vectorise::<T, _>(
                #[inline(always)]
                || add_four(*weights, xs, y),
            );
        }
        for (&weight, x) in rest.iter().zip(&xs[4 * fours.len()..]) {
            y.iter_mut()
                .zip(&x.as_ref()[range.clone()])
                .for_each(|(y, &x)| *y += weight * x.convert());
        }
        leaf_squares(y)
    };
    let squares = Tree::of_streams(y.len()).update(0, y, &leaf, &|a, b| a + b);
    norm_from(squares, y)
}

/// Sets `x = x + step p` and then `p = factor z + weight p`, in one pass.
pub fn advance<U: Scalar, T: Scalar>(
    [step, factor]: [f64; 2],
    weight: T,
    z: &[U],
    [x, p]: [&mut [T]; 2],
) {
    Tree::of_entries(x.len()).update_both(0, [x, p], &|first, [x, p]| {
        for ((x, p), z) in x.iter_mut().zip(p).zip(&z[first..]) {
            (*x, *p) = (*x + p.times(step), z.convert::<T>().times(factor) + weight * *p);
        }
    });
}

/// The Euclidean norm, also where the squares overflow or underflow.
pub fn norm<T: Scalar>(x: &[T]) -> f64 {
    norm_from(reduce(0..x.len(), &|range| leaf_squares(&x[range]), &|a, b| a + b), x)
}

fn norm_from<T: Scalar>(squares: f64, x: &[T]) -> f64 {
    if squares.is_nan() || (1e-280..f64::INFINITY).contains(&squares) {
        return squares.sqrt();
    }
    let largest = largest_modulus(x);
    if largest == 0.0 || largest.is_infinite() {
        return largest;
    }
    let leaf = |range: Range<usize>| -> f64 {
        x[range].iter().map(|x| (x.modulus() / largest).powi(2)).sum()
    };
    largest * reduce(0..x.len(), &leaf, &|a, b| a + b).sqrt()
}

/// The largest modulus of an entry. NaNs are passed over.
pub fn largest_modulus<T: Scalar>(x: &[T]) -> f64 {
    reduce(0..x.len(), &|range| x[range].iter().fold(0.0, |a, x| x.modulus().max(a)), &f64::max)
}

/// Whether every entry is zero.
pub fn is_zero<T: Scalar>(x: &[T]) -> bool {
    let leaf = |range: Range<usize>| x[range].iter().fold(true, |all, x| all & x.is_zero());
    x.first().is_none_or(T::is_zero) && reduce(0..x.len(), &leaf, &|a, b| a && b)
}

/// The power of two nearest to `1 / size`. Scaling by it rounds nothing.
pub fn unit_scale(size: f64) -> f64 {
    if size > 0.0 && size.is_finite() {
        2f64.powi((-size.log2()).round().clamp(-1000.0, 1000.0) as i32)
    } else {
        1.0
    }
}

#[cfg(test)]
mod tests {
    use super::tree::{LEAF, PARALLEL};
    use super::*;
    use crate::{Complex64, random};

    #[test]
    fn a_union_has_each_item_once() {
        let lists = Vec::from_iter((0..900u32).map(|at| [at * at % 5003, 7 * at % 5003]));
        let plain = std::collections::BTreeSet::from_iter(lists.concat());
        assert_eq!(union(5003, lists.len(), &|at| &lists[at]), Vec::from_iter(plain));
    }

    #[test]
    fn parallel_sums_match_plain_ones() {
        for length in [0, 1, 7, LEAF + 1, 3 * PARALLEL + 5] {
            let xs: Vec<Vec<Complex64>> =
                (0..18).map(|seed| random::vector(length, seed)).collect();
            let mut y = random::vector(length, 99);
            let mut products = vec![Complex64::default(); xs.len()];
            dots(&xs, &y, &mut products);
            let mut expected = y.clone();
            for (x, product) in xs.iter().zip(&products) {
                let plain: Complex64 = x.iter().zip(&y).map(|(x, y)| x.conj() * y).sum();
                assert!((plain - product).norm() < 1e-10);
                assert!((plain - dot(x, &y)).norm() < 1e-10);
                expected.iter_mut().zip(x).for_each(|(sum, x)| *sum += product * x);
            }
            let length = add_combination(&products, &xs, &mut y);
            assert_eq!(y, expected);
            let plain = y.iter().map(|y| y.norm_sqr()).sum::<f64>().sqrt();
            assert!((length - plain).abs() <= 1e-12 * plain);
        }
    }

    #[test]
    fn norm_survives_extreme_units() {
        for unit in [1e-300, 1e-170, 1.0, 1e200] {
            assert!((norm(&[3.0 * unit, 4.0 * unit]) / unit - 5.0).abs() < 1e-14);
        }
        assert!(norm(&[1.0, f64::NAN]).is_nan());
        assert_eq!(norm(&[0.0; 3]), 0.0);
    }
}
