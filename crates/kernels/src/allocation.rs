//! The bytes under a buffer: from the global allocator, or in huge pages.

use std::alloc::{Layout, alloc, dealloc, realloc};
use std::ptr::NonNull;

#[cfg(target_os = "linux")]
use crate::pages::Pages;

/// Enough for a cache line of a hash table, and for any Arrow array.
const ALIGNMENT: usize = 64;

/// What the global allocator can grow in place.
const PLAIN_ALIGNMENT: usize = 16;

pub(crate) struct Allocation {
    start: NonNull<u8>,
    owner: Owner,
}

enum Owner {
    Nobody,
    Allocator(Layout),
    #[cfg(target_os = "linux")]
    Pages(Pages),
}

// SAFETY: it owns its bytes, as a vector does.
unsafe impl Send for Allocation {}
// SAFETY: the same.
unsafe impl Sync for Allocation {}

impl Allocation {
    pub fn empty() -> Self {
        let aligned = NonNull::without_provenance(ALIGNMENT.try_into().expect("it is not zero"));
        Allocation { start: aligned, owner: Owner::Nobody }
    }

    #[inline(always)]
    pub fn start(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// Whether the bytes that have never been written are zero.
    pub fn starts_zeroed(&self) -> bool {
        #[cfg(target_os = "linux")]
        if let Owner::Pages(pages) = &self.owner {
            return pages.is_mapping();
        }
        false
    }

    /// Grows it to `bytes` for items of this alignment, and keeps the first `used`. Huge pages are rounded up, so they
    /// are taken only if `is_ample` says that memory is. Returns false, and changes nothing, if the system refuses.
    pub fn grow(&mut self, bytes: usize, alignment: usize, used: usize, is_ample: impl FnOnce() -> bool) -> bool {
        assert!(alignment <= ALIGNMENT && used < bytes);
        #[cfg(target_os = "linux")]
        {
            let is_mapping = self.starts_zeroed();
            if let Owner::Pages(pages) = &mut self.owner
                && pages.stretch(bytes)
            {
                self.start = pages.start();
                return true;
            }
            if bytes >= crate::tuning::LEAST_PAGED_BYTES && (is_mapping || is_ample()) {
                let Some(pages) = Pages::new(bytes) else { return false };
                self.move_to(Allocation { start: pages.start(), owner: Owner::Pages(pages) }, used);
                return true;
            }
        }
        #[cfg(not(target_os = "linux"))]
        let _ = is_ample;
        let Ok(layout) = Layout::from_size_align(bytes, alignment.max(PLAIN_ALIGNMENT)) else { return false };
        if let Owner::Allocator(old) = &mut self.owner {
            // SAFETY: the allocator gave these bytes for that layout, and the new size is a valid one.
            let Some(start) = NonNull::new(unsafe { realloc(self.start.as_ptr(), *old, bytes) }) else { return false };
            self.start = start;
            *old = layout;
        } else {
            // SAFETY: the size is not zero.
            let Some(start) = NonNull::new(unsafe { alloc(layout) }) else { return false };
            self.move_to(Allocation { start, owner: Owner::Allocator(layout) }, used);
        }
        true
    }

    fn move_to(&mut self, larger: Allocation, used: usize) {
        // SAFETY: both hold that many bytes, and they are different allocations.
        unsafe { std::ptr::copy_nonoverlapping(self.start(), larger.start(), used) };
        *self = larger;
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        if let Owner::Allocator(layout) = self.owner {
            // SAFETY: the allocator gave these bytes for that layout.
            unsafe { dealloc(self.start(), layout) };
        }
    }
}
