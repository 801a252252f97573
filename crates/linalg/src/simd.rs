//! Wider registers for plain loops, chosen at run time.

use crate::Scalar;

/// Runs loops over real numbers with AVX2 where the CPU has it, as far as they are inlined. Even those that are
/// bound by memory gain, since fewer instructions keep more loads in flight. No sum is reordered or fused, so the
/// bits stay the same.
#[inline(always)]
pub(crate) fn vectorise<T: Scalar, R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if !T::IS_COMPLEX
        && let Some(token) = fearless_simd::Level::new().as_avx2()
    {
        return fearless_simd::Simd::vectorize(token, work);
    }
    work()
}
