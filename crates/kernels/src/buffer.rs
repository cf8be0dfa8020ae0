//! Growable arrays whose memory is accounted for before it is taken.

use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use crate::allocation::Allocation;

/// Grants memory.
pub trait Budget: Send + Sync {
    /// Grants so many bytes, or returns false.
    fn take(&self, bytes: usize) -> bool;
    /// Takes back bytes that it granted.
    fn give_back(&self, bytes: usize);
    /// Whether so much is left that speed matters more than the room lost by rounding up to huge pages.
    fn is_ample(&self) -> bool {
        true
    }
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

/// A type whose default has only zero bytes.
///
/// # Safety
///
/// Zero bytes must be a value of it.
pub unsafe trait Zero: Copy + Default {}

// SAFETY: any bytes are an integer.
unsafe impl Zero for u8 {}
// SAFETY: the same.
unsafe impl Zero for u32 {}
// SAFETY: the same.
unsafe impl Zero for u64 {}
// SAFETY: the same.
unsafe impl Zero for i128 {}

/// A vector whose capacity is charged to a budget. Only `reserve` and the fallible methods grow it.
pub struct Buffer<T> {
    /// It has room for `capacity` items, of which the first `len` have been written.
    allocation: Allocation,
    len: usize,
    capacity: usize,
    memory: Memory,
    items: PhantomData<T>,
}

impl<T: Zero> Buffer<T> {
    /// As [`Buffer::filled`], but a large one is not touched: each page costs time only when some thread first uses it.
    pub fn zeroed(len: usize, memory: &Memory) -> Result<Self, OutOfMemory> {
        let mut buffer = Self::new(memory);
        buffer.reserve(len)?;
        if buffer.allocation.starts_zeroed() {
            buffer.len = len;
        }
        buffer.resize(len)?;
        Ok(buffer)
    }
}

impl<T: Copy + Default> Buffer<T> {
    /// An empty one.
    pub fn new(memory: &Memory) -> Self {
        Buffer { allocation: Allocation::empty(), len: 0, capacity: 0, memory: memory.clone(), items: PhantomData }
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
        if self.capacity - self.len >= more { Ok(()) } else { self.grow(more) }
    }

    #[cold]
    fn grow(&mut self, more: usize) -> Result<(), OutOfMemory> {
        let needed = self.len.checked_add(more).ok_or(OutOfMemory)?;
        // Double if the budget allows, and otherwise creep.
        for capacity in [self.capacity * 2, self.capacity / 8 * 9] {
            let capacity = capacity.max(needed);
            let bytes = capacity.checked_mul(size_of::<T>()).ok_or(OutOfMemory)?;
            let extra = bytes - self.capacity * size_of::<T>();
            if self.memory.take(extra) {
                let used = self.len * size_of::<T>();
                if self.allocation.grow(bytes, align_of::<T>(), used, || self.memory.is_ample()) {
                    self.capacity = capacity;
                    return Ok(());
                }
                self.memory.give_back(extra);
            }
        }
        Err(OutOfMemory)
    }

    /// Makes room for `more` items, and returns it.
    #[inline(always)]
    fn room(&mut self, more: usize) -> Result<&mut [MaybeUninit<T>], OutOfMemory> {
        self.reserve(more)?;
        // SAFETY: the allocation has room for that many more, and nothing else refers to it.
        Ok(unsafe {
            std::slice::from_raw_parts_mut(self.allocation.start().cast::<MaybeUninit<T>>().add(self.len), more)
        })
    }

    /// Cuts it to `len` items, or fills it up with the default.
    #[inline]
    pub fn resize(&mut self, len: usize) -> Result<(), OutOfMemory> {
        if len > self.len {
            self.room(len - self.len)?.fill(MaybeUninit::new(T::default()));
        }
        self.len = len;
        Ok(())
    }

    /// Appends an item.
    #[inline]
    pub fn push(&mut self, item: T) -> Result<(), OutOfMemory> {
        self.room(1)?[0].write(item);
        self.len += 1;
        Ok(())
    }

    /// Appends some items.
    #[inline(always)]
    pub fn extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<(), OutOfMemory> {
        let mut written = 0;
        for (slot, item) in self.room(items.len())?.iter_mut().zip(items) {
            slot.write(item);
            written += 1;
        }
        self.len += written;
        Ok(())
    }

    /// Appends a copy of some items.
    #[inline]
    pub fn extend_from_slice(&mut self, items: &[T]) -> Result<(), OutOfMemory> {
        self.room(items.len())?.write_copy_of_slice(items);
        self.len += items.len();
        Ok(())
    }

    /// Keeps the first `len` items.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
    }

    /// Empties it, and keeps its capacity.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
    }
}

impl<T> Drop for Buffer<T> {
    fn drop(&mut self) {
        if self.capacity > 0 {
            self.memory.give_back(self.capacity * size_of::<T>());
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        // SAFETY: the allocation is aligned for the items, and that many have been written.
        unsafe { std::slice::from_raw_parts(self.allocation.start().cast(), self.len) }
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: the same, and the buffer is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.allocation.start().cast(), self.len) }
    }
}
