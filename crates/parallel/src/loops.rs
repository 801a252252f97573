//! Loops over slices, and the size of their tasks.

use std::ops::Range;

use crate::fork::join_tasks;
use crate::map;

/// The threads that a large problem has work for.
pub const THREADS: usize = 64;
/// A loop whose tasks cost nothing to set apart has this many, so that uneven ones balance.
pub(crate) const TASKS: usize = 4 * THREADS;

/// The power of two that cuts `count` items into `TASKS` pieces or up to twice as many, if that
/// leaves a piece at `least` so many items, which pay for a task.
pub fn piece_length(count: usize, least: usize) -> usize {
    1 << (count / TASKS).max(least).max(1).ilog2()
}

/// The pieces of this `length` that cover `count` items. The last may be short.
pub fn ranges(count: usize, length: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
    (0..count).step_by(length.max(1)).map(move |first| first..count.min(first + length))
}

/// Calls `work` on each piece of `length` items, with the index of its first. The last may be short.
pub fn for_each_piece<V: Send>(
    items: &mut [V],
    length: usize,
    work: &(dyn Fn(usize, &mut [V]) + Sync),
) {
    fn split<V: Send>(
        first: usize,
        items: &mut [V],
        length: usize,
        work: &(dyn Fn(usize, &mut [V]) + Sync),
    ) {
        if items.len() <= length {
            return work(first, items);
        }
        let half = (items.len() / 2).next_multiple_of(length);
        let (low, high) = items.split_at_mut(half);
        join_tasks(&mut || split(first, low, length, work), &mut || {
            split(first + half, high, length, work)
        });
    }
    if !items.is_empty() {
        split(0, items, length, work);
    }
}

/// The same for two lists that are equally long.
pub fn for_each_pair_of_pieces<U: Send, V: Send>(
    first: &mut [U],
    second: &mut [V],
    length: usize,
    work: &(impl Fn(&mut [U], &mut [V]) + Sync),
) {
    if first.len() <= length {
        return work(first, second);
    }
    let half = (first.len() / 2).next_multiple_of(length);
    let (first, second) = (first.split_at_mut(half), second.split_at_mut(half));
    join_tasks(&mut || for_each_pair_of_pieces(first.0, second.0, length, work), &mut || {
        for_each_pair_of_pieces(first.1, second.1, length, work)
    });
}

/// Calls `work` on each item, with its index.
pub fn for_each<V: Send>(items: &mut [V], work: impl Fn(usize, &mut V) + Sync) {
    for_each_piece(items, piece_length(items.len(), 1), &|first, piece| {
        for at in 0..piece.len() {
            work(first + at, &mut piece[at]);
        }
    });
}

/// What `find` gives for the first index that it gives anything for.
pub fn find_first<R: Send>(count: usize, find: &(dyn Fn(usize) -> Option<R> + Sync)) -> Option<R> {
    let pieces = ranges(count, piece_length(count, 1 << 6));
    map(pieces, |mut piece| piece.find_map(find)).into_iter().flatten().next()
}
