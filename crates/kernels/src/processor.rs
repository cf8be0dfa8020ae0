//! Instructions that not every processor has.

/// Runs `work` compiled for AVX2 and BMI2 where the processor has them, else for the baseline.
///
/// Mark the closure `#[inline(always)]`, or it is compiled only once.
#[inline(always)]
pub fn vectorized<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn wide<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        use std::arch::is_x86_feature_detected as has;
        if has!("avx2") && has!("bmi1") && has!("bmi2") && has!("popcnt") {
            // SAFETY: the features were just detected.
            return unsafe { wide(work) };
        }
    }
    work()
}

/// Asks for an item's cache line. The position may be out of bounds.
#[inline(always)]
pub fn prefetch<T>(items: &[T], position: usize) {
    prefetch_address(items.as_ptr().wrapping_add(position).cast());
}

/// Asks for the cache line of any address.
#[inline(always)]
pub(crate) fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
