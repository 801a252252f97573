//! How large the rows of an operator are, so that a few huge ones cannot hide the others.

use crate::Buffer;

/// The size of each row, to within a small factor.
#[derive(Debug)]
pub enum RowSizes {
    /// On all ranks together, none is more than [`RowSizes::MODEST_RATIO`] times another.
    Alike,
    /// One for each own row.
    Known(Buffer<f64>),
    /// They have to be estimated from products.
    Unknown,
}

impl RowSizes {
    /// Rows of one discretisation and one material differ by less than this.
    pub const MODEST_RATIO: f64 = 32.0;

    /// From the size of each row.
    pub fn from_fn(count: usize, size: impl Fn(usize) -> f64 + Sync) -> Self {
        let mut sizes = Buffer::reserved(count);
        crate::vector::update(&mut sizes, |rows, sizes| {
            sizes.iter_mut().zip(rows).for_each(|(entry, row)| *entry = size(row))
        });
        Self::Known(sizes)
    }
}

/// Whether the other entries of a row do not outweigh its `diagonal`, to rounding. `total` is the sum of all moduli.
#[inline]
pub fn is_dominant_row(total: f64, diagonal: f64) -> bool {
    total <= (2.0 + 1e-9) * diagonal
}
