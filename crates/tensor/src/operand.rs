//! The memory that a batch's lanes read from or add to, reached without a check on each access.
//!
//! Each lane of each vertex, edge and face has an index of its own, and checking them all would
//! take as long as the copies. The planner checks them once, and records their [`Extent`].

use std::marker::PhantomData;

use crate::LANES;

/// Marks an index that counts in the second of an operand's two slices.
pub(crate) const OUTSIDE: u32 = 1 << 31;

/// An index for each lane.
pub(crate) type Indices = [u32; LANES];

/// Every index of a plan lies from `origin` to below `end`, or is marked and below `outside`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    pub origin: usize,
    pub end: usize,
    pub outside: usize,
}

/// A vector, and the values that lie outside it.
#[derive(Clone, Copy)]
pub(crate) struct Input<'a, T> {
    bases: [*const T; 2],
    borrow: PhantomData<&'a [T]>,
}

/// A run's share of a vector, and its outbox.
#[derive(Clone, Copy)]
pub(crate) struct Accumulator<'a, T> {
    bases: [*mut T; 2],
    borrow: PhantomData<&'a mut [T]>,
}

#[expect(unsafe_code, reason = "see the module")]
impl<'a, T: Copy + Default> Input<'a, T> {
    #[inline(always)]
    pub fn new(extent: Extent, vector: &'a [T], outside: &'a [T]) -> Self {
        assert!(extent.end <= vector.len() && extent.outside <= outside.len());
        let bases = [vector.as_ptr(), outside.as_ptr().wrapping_sub(OUTSIDE as usize)];
        Self { bases, borrow: PhantomData }
    }

    /// `W` values from `index + offset` on, and then zeros.
    ///
    /// # Safety
    ///
    /// Those values lie within the extent that this was made for.
    #[inline(always)]
    pub unsafe fn read<const W: usize>(self, index: u32, offset: usize) -> [T; 4] {
        let place = self.bases[(index / OUTSIDE) as usize].wrapping_add(index as usize + offset);
        let mut values = [T::default(); 4];
        // SAFETY: `new` has checked that the slices hold the extent.
        values[..W].copy_from_slice(&unsafe { place.cast::<[T; W]>().read() });
        values
    }
}

#[expect(unsafe_code, reason = "see the module")]
impl<'a, T: Copy + Default> Accumulator<'a, T> {
    #[inline(always)]
    pub fn new(extent: Extent, share: &'a mut [T], outbox: &'a mut [T]) -> Self {
        assert!(extent.end - extent.origin <= share.len() && extent.outside <= outbox.len());
        let bases = [
            share.as_mut_ptr().wrapping_sub(extent.origin),
            outbox.as_mut_ptr().wrapping_sub(OUTSIDE as usize),
        ];
        Self { bases, borrow: PhantomData }
    }

    /// The `W` values from `index + offset` on.
    ///
    /// # Safety
    ///
    /// They lie within the extent that this was made for, and the result is dropped before the next
    /// call.
    #[inline(always)]
    pub unsafe fn at<const W: usize>(self, index: u32, offset: usize) -> &'a mut [T; W] {
        let place = self.bases[(index / OUTSIDE) as usize].wrapping_add(index as usize + offset);
        // SAFETY: `new` has checked that the slices hold the extent, and borrows them exclusively.
        unsafe { &mut *place.cast() }
    }
}
