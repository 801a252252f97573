//! The binary tree of a loop. It depends on the length alone.

use std::ops::Range;

use crate::parallel;

/// A leaf of the tree: small enough that a few vectors' leaves share the first-level cache.
pub(super) const LEAF: usize = 1024;
/// The leaf where many vectors are read in turn: the processor fetches ahead only within long streams.
const LONG_LEAF: usize = 8 * LEAF;
/// Below this length, handing work to another thread costs more than the work.
pub(super) const PARALLEL: usize = 16 * LEAF;
/// The leaf where each item is a row of a matrix, and the number from which threads share those.
const LEAF_OF_ROWS: usize = 128;
const PARALLEL_ROWS: usize = 8 * LEAF_OF_ROWS;

/// How a loop is halved.
#[derive(Clone, Copy)]
pub(super) struct Tree {
    leaf: usize,
    /// Up to this many items stay on one thread.
    pub task: usize,
}

impl Tree {
    fn new(length: usize, leaf: usize, parallel_from: usize) -> Self {
        let task =
            if length < parallel_from { length } else { parallel::piece_length(length, leaf) };
        Self { leaf, task }
    }

    pub fn of_entries(length: usize) -> Self {
        Self::new(length, LEAF, PARALLEL)
    }

    pub fn of_streams(length: usize) -> Self {
        Self::new(length, parallel::piece_length(2 * length, LEAF).min(LONG_LEAF), PARALLEL)
    }

    pub fn of_rows(length: usize) -> Self {
        Self::new(length, parallel::piece_length(length, LEAF_OF_ROWS).min(LEAF), PARALLEL_ROWS)
    }

    fn half_of(self, length: usize) -> usize {
        (length / 2).next_multiple_of(self.leaf)
    }

    fn both<R: Send>(
        self,
        length: usize,
        left: impl FnOnce() -> R + Send,
        right: impl FnOnce() -> R + Send,
    ) -> (R, R) {
        if length > self.task { parallel::join(left, right) } else { (left(), right()) }
    }

    pub fn reduce<R: Send>(
        self,
        range: Range<usize>,
        leaf: &(dyn Fn(Range<usize>) -> R + Sync),
        merge: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        if range.len() <= self.leaf {
            return leaf(range);
        }
        let middle = range.start + self.half_of(range.len());
        let (left, right) = self.both(
            range.len(),
            || self.reduce(range.start..middle, leaf, merge),
            || self.reduce(middle..range.end, leaf, merge),
        );
        merge(left, right)
    }

    pub fn update<T: Send, R: Send>(
        self,
        first: usize,
        y: &mut [T],
        leaf: &(dyn Fn(Range<usize>, &mut [T]) -> R + Sync),
        merge: &(dyn Fn(R, R) -> R + Sync),
    ) -> R {
        let length = y.len();
        if length <= self.leaf {
            return leaf(first..first + length, y);
        }
        let half = self.half_of(length);
        let (low, high) = y.split_at_mut(half);
        let (left, right) = self.both(
            length,
            || self.update(first, low, leaf, merge),
            || self.update(first + half, high, leaf, merge),
        );
        merge(left, right)
    }

    pub fn update_both<T: Send>(
        self,
        first: usize,
        [x, y]: [&mut [T]; 2],
        leaf: &UpdateBoth<'_, T>,
    ) {
        let (length, half) = (x.len(), self.half_of(x.len()));
        if length <= self.task {
            return leaf(first, [x, y]);
        }
        let ((x_low, x_high), (y_low, y_high)) = (x.split_at_mut(half), y.split_at_mut(half));
        parallel::join(
            || self.update_both(first, [x_low, y_low], leaf),
            || self.update_both(first + half, [x_high, y_high], leaf),
        );
    }
}

type UpdateBoth<'a, T> = dyn Fn(usize, [&mut [T]; 2]) + Sync + 'a;
