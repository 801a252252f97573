//! Hints to the cache.

/// The bytes that a cache fetches at once.
pub const CACHE_LINE: usize = 64;

/// The cache that a line is brought to.
#[derive(Clone, Copy)]
enum Cache {
    First,
    Second,
}

#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "the intrinsic names a feature"))]
fn fetch(address: *const i8, cache: Cache) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE. A prefetch never faults, and changes nothing that a program sees.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _MM_HINT_T1, _mm_prefetch};
        match cache {
            Cache::First => _mm_prefetch::<_MM_HINT_T0>(address),
            Cache::Second => _mm_prefetch::<_MM_HINT_T1>(address),
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (address, cache);
}

/// Asks for the cache line of `value`, which is needed soon.
#[inline(always)]
pub fn prefetch<V>(value: &V) {
    fetch(std::ptr::from_ref(value).cast(), Cache::Second);
}

/// Asks for all cache lines of a slice.
#[inline(always)]
pub fn prefetch_all<V>(values: &[V]) {
    let mut at = 0;
    while at < values.len() {
        prefetch(&values[at]);
        at += (CACHE_LINE / size_of::<V>()).max(1);
    }
}

/// The same for up to `count` of its first items.
#[inline(always)]
pub fn prefetch_first<V>(values: &[V], count: usize) {
    prefetch_all(&values[..count.min(values.len())]);
}

/// Asks for the line that a stream reaches so many items after the first of `values`, be it beyond their end.
/// The processor finds only a few long streams by itself.
#[inline(always)]
pub fn prefetch_ahead<V>(values: &[V], items: isize) {
    fetch(values.as_ptr().wrapping_offset(items).cast(), Cache::First);
}
