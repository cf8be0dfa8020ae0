//! Growable arrays whose memory is accounted for before it is taken.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

/// Grants memory.
pub trait Budget: Send + Sync {
    /// Grants so many bytes, or returns false.
    fn take(&self, bytes: usize) -> bool;
    /// Takes back bytes that it granted.
    fn give_back(&self, bytes: usize);
}

/// A shared [`Budget`].
pub type Memory = Arc<dyn Budget>;

/// Grants everything.
pub struct Unlimited;

impl Budget for Unlimited {
    fn take(&self, _: usize) -> bool {
        true
    }

    fn give_back(&self, _: usize) {}
}

/// The budget or the allocator refused, or a structure outgrew its 32-bit positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct OutOfMemory;

/// A vector whose capacity is charged to a budget. Only `reserve` and the fallible methods grow it.
pub struct Buffer<T> {
    items: Vec<T>,
    charged: usize,
    memory: Memory,
}

impl<T: Copy + Default> Buffer<T> {
    /// An empty one.
    pub fn new(memory: &Memory) -> Self {
        Buffer { items: Vec::new(), charged: 0, memory: memory.clone() }
    }

    /// `len` default items.
    pub fn filled(len: usize, memory: &Memory) -> Result<Self, OutOfMemory> {
        let mut buffer = Self::new(memory);
        buffer.resize(len)?;
        Ok(buffer)
    }

    /// The budget that it is charged to.
    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Makes room for `more` items.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<(), OutOfMemory> {
        if self.items.capacity() - self.items.len() >= more { Ok(()) } else { self.grow(more) }
    }

    #[cold]
    fn grow(&mut self, more: usize) -> Result<(), OutOfMemory> {
        let needed = self.items.len().checked_add(more).ok_or(OutOfMemory)?;
        // Double if the budget allows, and otherwise creep.
        for capacity in [self.items.capacity() * 2, self.items.capacity() / 8 * 9] {
            let capacity = capacity.max(needed);
            let extra = capacity.checked_mul(size_of::<T>()).ok_or(OutOfMemory)? - self.charged;
            if self.memory.take(extra) {
                if self.items.try_reserve_exact(capacity - self.items.len()).is_err() {
                    self.memory.give_back(extra);
                    continue;
                }
                self.charged += extra;
                advise_huge_pages(self.items.as_ptr() as usize, self.charged);
                return Ok(());
            }
        }
        Err(OutOfMemory)
    }

    /// Cuts it to `len` items, or fills it up with the default.
    #[inline]
    pub fn resize(&mut self, len: usize) -> Result<(), OutOfMemory> {
        self.reserve(len.saturating_sub(self.items.len()))?;
        self.items.resize(len, T::default());
        Ok(())
    }

    /// Appends an item.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    /// Appends some items.
    #[inline(always)]
    pub fn extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<(), OutOfMemory> {
        self.reserve(items.len())?;
        let len = self.items.len();
        let mut written = 0;
        // A loop of our own is inlined into the caller's `vectorized` block, where `Vec::extend` is not.
        for (slot, item) in self.items.spare_capacity_mut().iter_mut().zip(items) {
            slot.write(item);
            written += 1;
        }
        // SAFETY: that many items were just written.
        unsafe { self.items.set_len(len + written) };
        Ok(())
    }

    /// Appends a copy of some items.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<(), OutOfMemory> {
        self.reserve(items.len())?;
        self.items.extend_from_slice(items);
        Ok(())
    }

    /// Keeps the first `len` items.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.items.truncate(len);
    }

    /// Empties it, and keeps its capacity.
    #[inline]
    pub fn clear(&mut self) {
        self.items.clear();
    }
}

/// Page faults and TLB misses dominate the first and the random accesses to a large array.
fn advise_huge_pages(start: usize, bytes: usize) {
    #[cfg(target_os = "linux")]
    if bytes >= crate::tuning::HUGE_PAGES_BYTES {
        let first = start & !4095;
        // SAFETY: the pages are mapped, and the advice changes none of their contents.
        unsafe { libc::madvise(first as *mut libc::c_void, start + bytes - first, libc::MADV_HUGEPAGE) };
    }
    #[cfg(not(target_os = "linux"))]
    let _ = (start, bytes);
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if self.charged > 0 {
            self.memory.give_back(self.charged);
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
