//! Parallel loops over the entries of a vector, or the rows of a matrix.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use super::tree::{LEAF, Tree};
use crate::parallel;

/// Evaluates `leaf` on pieces of `range` and merges the results.
pub fn reduce<R: Send>(
    range: Range<usize>,
    leaf: &(dyn Fn(Range<usize>) -> R + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    Tree::of_entries(range.len()).reduce(range, leaf, merge)
}

/// The same where each item costs as much as a row of a matrix.
pub fn reduce_rows<R: Send>(
    count: usize,
    leaf: &(dyn Fn(Range<usize>) -> R + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    Tree::of_rows(count).reduce(0..count, leaf, merge)
}

/// The first index below `count` that `is_sought`.
pub fn position(count: usize, is_sought: impl Fn(usize) -> bool + Sync) -> Option<usize> {
    reduce_rows(count, &|mut range| range.find(|&index| is_sought(index)), &Option::or)
}

/// Lets `leaf` rewrite each piece of `y`, and merges the results.
pub(crate) fn update_and_reduce<T: Send, R: Send>(
    y: &mut [T],
    leaf: &(dyn Fn(Range<usize>, &mut [T]) -> R + Sync),
    merge: &(dyn Fn(R, R) -> R + Sync),
) -> R {
    Tree::of_entries(y.len()).update(0, y, leaf, merge)
}

/// Lets `leaf` rewrite each piece of `y`.
pub fn update<T: Send>(y: &mut [T], leaf: impl Fn(Range<usize>, &mut [T]) + Sync) {
    update_and_reduce(y, &leaf, &|(), ()| ());
}

/// The same where each item costs as much as a row of a matrix.
pub fn update_rows<T: Send>(y: &mut [T], leaf: impl Fn(Range<usize>, &mut [T]) + Sync) {
    Tree::of_rows(y.len()).update(0, y, &leaf, &|(), ()| ());
}

/// The tasks of a loop over this many entries.
pub fn tasks(length: usize) -> usize {
    length.div_ceil(Tree::of_entries(length).task.max(1)).max(1)
}

/// The vector with the entries `f(i)`.
pub fn from_fn<T: Send>(length: usize, f: impl Fn(usize) -> T + Sync) -> Vec<T> {
    parallel::from_fn_in_pieces(length, Tree::of_rows(length).task, f)
}

/// The indices below `count` that are `chosen`, rising.
pub fn indices(count: usize, chosen: impl Fn(usize) -> bool + Sync) -> Vec<u32> {
    parallel::from_ranges(count, LEAF, |range| {
        let mut found = vec![0; range.len()];
        // Without a branch, which could not be predicted.
        let count = range.fold(0, |count, index| {
            found[count] = index as u32;
            count + usize::from(chosen(index))
        });
        found.truncate(count);
        found
    })
}

/// The sums of the first 0, 1, and so on up to all `count` terms.
pub fn running_sums(count: usize, term: impl Fn(usize) -> usize + Sync) -> Vec<usize> {
    let length = parallel::piece_length(count, LEAF);
    let within = parallel::map(parallel::ranges(count, length), |some| {
        Vec::from_iter(some.scan(0, |sum, at| {
            *sum += term(at);
            Some(*sum)
        }))
    });
    let totals = within.iter().map(|sums| sums[sums.len() - 1]);
    let before = Vec::from_iter(totals.scan(0, |sum, it| Some(std::mem::replace(sum, *sum + it))));
    let through =
        |at: usize| before[at >> length.ilog2()] + within[at >> length.ilog2()][at & (length - 1)];
    from_fn(count + 1, |count| count.checked_sub(1).map_or(0, through))
}

/// The distinct items, rising, in the `list` of any of some `sources`. All are below `count`.
pub fn union<'a>(
    count: usize,
    sources: usize,
    list: &(dyn Fn(usize) -> &'a [u32] + Sync),
) -> Vec<u32> {
    let is_listed = from_fn(count, |_| AtomicBool::new(false));
    parallel::for_each(&mut vec![(); sources], |source, ()| {
        list(source)
            .iter()
            .for_each(|&item| is_listed[item as usize].store(true, Ordering::Relaxed))
    });
    indices(count, |item| is_listed[item].load(Ordering::Relaxed))
}

/// For each index below `count`, its place among the `distinct` ones, or `u32::MAX`.
pub fn places(count: usize, distinct: &[u32]) -> Vec<u32> {
    let places = parallel::from_fn_in_pieces(count, Tree::of_entries(count).task, |_| {
        AtomicU32::new(u32::MAX)
    });
    let mark =
        |place: usize| places[distinct[place] as usize].store(place as u32, Ordering::Relaxed);
    reduce(0..distinct.len(), &|range| range.for_each(mark), &|(), ()| ());
    places.into_iter().map(AtomicU32::into_inner).collect()
}

/// The inverse of a permutation.
pub fn inverse(permutation: &[u32]) -> Vec<u32> {
    places(permutation.len(), permutation)
}

/// The indices below `count` by rising `key`. Equal ones keep their order.
pub fn order_by<K: Copy + PartialOrd + Send + Sync>(
    count: usize,
    key: impl Fn(usize) -> K + Sync,
) -> Vec<u32> {
    let keyed = from_fn(count, |at| (key(at), at as u32));
    let keyed =
        parallel::sorted(&keyed, |a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    from_fn(count, |at| keyed[at].1)
}

/// Sets `y` to the entries of `x` at some `indices`.
pub fn pick<T: Copy + Send + Sync>(x: &[T], indices: &[u32], y: &mut [T]) {
    update(y, |range, y| {
        y.iter_mut().zip(&indices[range]).for_each(|(y, &index)| *y = x[index as usize])
    });
}

/// The same as a new vector.
pub fn picked<T: Copy + Send + Sync>(x: &[T], indices: &[u32]) -> Vec<T> {
    from_fn(indices.len(), |at| x[indices[at] as usize])
}
