//! The few operations that a communicator needs from MPI.

use std::ops::Range;

/// The part of a buffer, in items, that goes to another rank or comes from it.
#[derive(Clone, Debug)]
pub(crate) struct Message {
    pub rank: usize,
    pub items: Range<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    Sum,
    Largest,
}

/// The messages of one exchange. Within each list, they follow one another in their buffer.
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI reads it"))]
pub(crate) struct Post<'a> {
    pub item_size: usize,
    pub sends: &'a [Message],
    pub outgoing: &'a [u8],
    pub receives: &'a [Message],
    pub incoming: &'a mut [u8],
}

pub(crate) trait Transport: Send + Sync {
    fn reduce(&self, reduction: Reduction, values: &mut [f64]);

    /// Joins every rank's items. Those of rank `i` begin at `starts[i]`.
    fn gather(&self, item_size: usize, starts: &[usize], own: &[u8], all: &mut [u8]);

    /// Sends one number to each rank.
    fn transpose(&self, outgoing: &[u64], incoming: &mut [u64]);

    /// Starts the messages, calls `meanwhile`, and waits for them.
    fn exchange(&self, post: Post<'_>, meanwhile: &mut dyn FnMut());
}
