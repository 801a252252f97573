//! What the layouts with eight rows side by side share.

use super::SparseRow;
use crate::Scalar;

pub(super) const HEIGHT: usize = 8;
/// The steps by which fetching runs ahead. From 32 to 96, it saved a tenth to a third of a product from memory.
pub(super) const STEPS_AHEAD: usize = 64;
pub(super) const CHUNKS_AHEAD: usize = STEPS_AHEAD / 2;

/// A row and its place among those that are packed together.
#[derive(Clone, Copy)]
pub(crate) struct PlacedRow<'a, U> {
    pub place: u16,
    pub entries: SparseRow<'a, U>,
}

/// `scale` times a value, in another type.
#[inline(always)]
pub(super) fn rounded<U: Scalar, T: Scalar>(value: U, scale: f64) -> T {
    value.times(scale).convert()
}
