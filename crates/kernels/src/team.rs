//! The threads that a data structure may be built on.

use std::sync::atomic::{AtomicU32, AtomicU64};

use crate::OutOfMemory;

/// Shares tasks among threads.
pub trait Team: Sync {
    /// Why work can fail.
    type Error: From<OutOfMemory>;

    /// Fails if the work is to stop.
    fn check(&self) -> Result<(), Self::Error>;

    /// Calls `work` on each task, taking them in order. It stops at the first failure, and if it is interrupted.
    fn each<T: Send>(
        &self,
        tasks: Vec<T>,
        work: impl Fn(T) -> Result<(), Self::Error> + Sync,
    ) -> Result<(), Self::Error>;
}

/// Lets several threads write to the items.
pub(crate) fn shared_words(items: &mut [u32]) -> &[AtomicU32] {
    // SAFETY: the two types have the same layout, and the items stay borrowed exclusively.
    unsafe { std::slice::from_raw_parts(items.as_mut_ptr().cast(), items.len()) }
}

/// The same for 64 bits.
pub(crate) fn shared_slots(items: &mut [u64]) -> &[AtomicU64] {
    assert!(items.as_ptr().cast::<AtomicU64>().is_aligned());
    // SAFETY: the same, and the alignment was just checked.
    unsafe { std::slice::from_raw_parts(items.as_mut_ptr().cast(), items.len()) }
}
