//! Hints to the cache.

pub(crate) const CACHE_LINE: usize = 64;

/// Asks for the cache line of `value`, which is needed soon.
#[inline(always)]
#[cfg_attr(target_arch = "x86_64", expect(unsafe_code, reason = "the intrinsic names a feature"))]
pub(crate) fn prefetch<V>(value: &V) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes nothing that a program sees.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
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
