//! The few operations that a communicator needs from MPI.

use std::ops::Range;
use std::panic::RefUnwindSafe;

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

/// Bytes for another rank, or the room for its bytes.
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI reads it"))]
pub(crate) struct Addressed<B> {
    pub rank: usize,
    pub bytes: B,
}

/// The messages of one exchange.
#[cfg_attr(not(feature = "mpi"), expect(dead_code, reason = "only MPI reads it"))]
pub(crate) struct Post<'a> {
    pub sends: Vec<Addressed<&'a [u8]>>,
    pub receives: Vec<Addressed<&'a mut [u8]>>,
}

/// The length of what one rank has for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Notice {
    pub rank: usize,
    pub length: u64,
}

/// A divided mesh holds one, and meshes may cross `catch_unwind`.
pub(crate) trait Transport: Send + Sync + RefUnwindSafe {
    fn reduce(&self, reduction: Reduction, values: &mut [f64]);

    /// Joins every rank's items. Those of rank `i` begin at `starts[i]`.
    fn gather(&self, item_size: usize, starts: &[usize], own: &[u8], all: &mut [u8]);

    /// Sends notices to some ranks, and returns those for this one with their senders, rising. No rank
    /// needs to know who has one for it.
    fn notify(&self, outgoing: &[Notice]) -> Vec<Notice>;

    /// Starts the messages, calls `meanwhile`, and waits for them.
    fn exchange(&self, post: Post<'_>, meanwhile: &mut dyn FnMut());
}
