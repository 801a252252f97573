use std::ops::{Deref, DerefMut, Range};

use memmap2::MmapMut;

use crate::parallel::{self, CACHE_LINE, Discarded};
use crate::{Scalar, random, vector};

/// From this many bytes on, a vector gets pages of its own, which costs less than clearing it.
const MAPPED_BYTES: usize = 1 << 18;
/// Up to this many, one that is written at once comes from the allocator, which has the pages that set-up
/// freed at hand. A larger one would seldom fit between those that it kept.
const REUSED_BYTES: usize = 4 << 20;
/// From this many on, they are huge pages. Smaller vectors fit in small pages that were freed a moment
/// ago, and in a virtual machine those are several times cheaper than fresh huge ones.
const HUGE_BYTES: usize = 32 << 20;
const HUGE_PAGE: usize = 2 << 20;
/// The span of addresses over which the caches' sets repeat.
const CACHE_PERIOD: usize = 64 << 10;

/// A work vector of fixed length.
///
/// A large one is mapped straight from the system. Unlike memory from the allocator, it then costs
/// nothing until it is written, goes back when it is dropped, and can lie in huge pages.
#[derive(Debug)]
pub struct Buffer<T>(BufferMemory<T>);

#[derive(Debug)]
enum BufferMemory<T> {
    Allocated { values: Vec<T>, range: Range<usize> },
    Mapped { pages: Pages, bytes: Range<usize> },
}

/// `None` only while it is dropped.
type Pages = Discarded<Option<MmapMut>>;

impl<T: Scalar> Buffer<T> {
    /// Zeros that take memory only once they are written.
    pub fn reserved(length: usize) -> Self {
        map(length * size_of::<T>()).map_or_else(|| Self::from(vec![T::zero(); length]), Self)
    }

    /// Zeros whose pages are in place, so that iterating meets no page faults.
    pub fn zeros(length: usize) -> Self {
        if length * size_of::<T>() <= REUSED_BYTES {
            let room = length + CACHE_LINE / size_of::<T>();
            let values =
                parallel::from_fn_in_pieces(room, parallel::piece_length(room, 1 << 13), |_| {
                    T::zero()
                });
            let first = values.as_ptr().align_offset(CACHE_LINE).min(room - length);
            return Self(BufferMemory::Allocated { values, range: first..first + length });
        }
        let mut buffer = Self::reserved(length);
        if !buffer.populate() {
            vector::clear(std::hint::black_box(&mut buffer));
        }
        buffer
    }

    /// Asks for all pages at once, which is cheaper than a fault on each. Older kernels refuse.
    fn populate(&self) -> bool {
        #[cfg(target_os = "linux")]
        if let BufferMemory::Mapped { pages: Discarded(Some(pages)), bytes } = &self.0 {
            // A smaller call would cost more than its pages.
            let length = if bytes.len() >= HUGE_BYTES {
                HUGE_PAGE
            } else {
                parallel::piece_length(bytes.len(), 1 << 16)
            };
            let piece = |it: Range<usize>| {
                pages
                    .advise_range(memmap2::Advice::PopulateWrite, bytes.start + it.start, it.len())
                    .is_ok()
            };
            return parallel::map(parallel::ranges(bytes.len(), length), piece)
                .into_iter()
                .all(|is_done| is_done);
        }
        false
    }
}

fn map<T>(length: usize) -> Option<BufferMemory<T>> {
    if length < MAPPED_BYTES {
        return None;
    }
    let alignment = if length >= HUGE_BYTES { HUGE_PAGE } else { CACHE_PERIOD };
    let pages = MmapMut::map_anon(length + alignment + CACHE_PERIOD).ok()?;
    let aligned = pages.as_ptr().align_offset(alignment);
    // Only whole huge pages are advised, so that none takes memory beyond the vector's end.
    #[cfg(target_os = "linux")]
    if length >= HUGE_BYTES {
        let _ =
            pages.advise_range(memmap2::Advice::HugePage, aligned, length / HUGE_PAGE * HUGE_PAGE);
    }
    // Vectors that are read side by side would otherwise compete for the same cache sets.
    let stagger =
        random::bits(0, pages.as_ptr().addr()) as usize % (CACHE_PERIOD / CACHE_LINE) * CACHE_LINE;
    let bytes = aligned + stagger..aligned + stagger + length;
    Some(BufferMemory::Mapped { pages: Discarded(Some(pages)), bytes })
}

impl<T: Scalar> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        match &self.0 {
            BufferMemory::Allocated { values, range } => &values[range.clone()],
            BufferMemory::Mapped { pages, bytes } => {
                bytemuck::cast_slice(&pages.0.as_deref().unwrap_or_default()[bytes.clone()])
            }
        }
    }
}

impl<T: Scalar> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        match &mut self.0 {
            BufferMemory::Allocated { values, range } => &mut values[range.clone()],
            BufferMemory::Mapped { pages, bytes } => bytemuck::cast_slice_mut(
                &mut pages.0.as_deref_mut().unwrap_or_default()[bytes.clone()],
            ),
        }
    }
}

impl<T: Scalar> AsRef<[T]> for Buffer<T> {
    fn as_ref(&self) -> &[T] {
        self
    }
}

impl<T: Scalar> Clone for Buffer<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        vector::copy(self, &mut copy);
        copy
    }
}

impl<T: Scalar> FromIterator<T> for Buffer<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::from(Vec::from_iter(values))
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(values: Vec<T>) -> Self {
        Self(BufferMemory::Allocated { range: 0..values.len(), values })
    }
}
