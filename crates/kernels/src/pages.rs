//! Memory in huge pages, for buffers.
//!
//! A page fault costs more than filling the page, and tables are probed at random, so small pages make the first
//! touch of an array about five times as dear and miss the TLB afterwards. Blocks of under one huge page are cut
//! from whole ones by halving, and a larger block is a mapping of its own, which grows without being copied.

use std::collections::BTreeSet;
use std::ptr::{self, NonNull};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::tuning::{LEAST_PAGED_BYTES, SPARE_HUGE_PAGES};

const HUGE_PAGE: usize = 2 << 20;
const ORDERS: usize = (HUGE_PAGE / LEAST_PAGED_BYTES).ilog2() as usize + 1;

/// The addresses of the free blocks of each size, from the least up to a whole page. The lowest is taken first, so
/// that the other pages fall empty.
static FREE: Mutex<[BTreeSet<usize>; ORDERS]> = Mutex::new([const { BTreeSet::new() }; ORDERS]);

fn free_blocks() -> MutexGuard<'static, [BTreeSet<usize>; ORDERS]> {
    FREE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The size of the block that holds so many bytes.
fn block_size(bytes: usize) -> Option<usize> {
    if bytes <= HUGE_PAGE { Some(bytes.next_power_of_two()) } else { bytes.checked_next_multiple_of(HUGE_PAGE) }
}

fn order(size: usize) -> usize {
    (size / LEAST_PAGED_BYTES).ilog2() as usize
}

/// Some bytes that their holder owns, aligned to at least a small page.
pub(crate) struct Pages {
    address: usize,
    size: usize,
}

impl Pages {
    /// A block of at least `bytes`, which are no fewer than [`LEAST_PAGED_BYTES`]. `None` if the system refuses.
    pub fn new(bytes: usize) -> Option<Pages> {
        let size = block_size(bytes)?;
        let address = if size > HUGE_PAGE { map(size)? } else { take(order(size))? };
        Some(Pages { address, size })
    }

    pub fn start(&self) -> NonNull<u8> {
        NonNull::new(ptr::with_exposed_provenance_mut(self.address)).expect("no mapping starts at zero")
    }

    /// Whether it is a mapping of its own, whose bytes are zero until they are written.
    pub fn is_mapping(&self) -> bool {
        self.size > HUGE_PAGE
    }

    /// Makes it hold `bytes` without copying, if it can. Its start may move.
    pub fn stretch(&mut self, bytes: usize) -> bool {
        if bytes <= self.size {
            return true;
        }
        let Some(larger) = self.is_mapping().then(|| Pages::new(bytes)).flatten() else { return false };
        let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
        // SAFETY: both are mappings of ours. The pages of this one replace the larger one, which is untouched.
        let moved = unsafe {
            libc::mremap(self.start().as_ptr().cast(), self.size, larger.size, flags, larger.start().as_ptr())
        };
        if moved == libc::MAP_FAILED {
            // The kernel may have unmapped the larger one first, and another thread may have its addresses by now.
            std::mem::forget(larger);
            return false;
        }
        std::mem::forget(std::mem::replace(self, larger));
        true
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if self.is_mapping() { unmap(self.address, self.size) } else { give_back(self.address, order(self.size)) }
    }
}

fn take(wanted: usize) -> Option<usize> {
    let mut free = free_blocks();
    let (order, address) = match (wanted..ORDERS).find_map(|order| Some((order, free[order].pop_first()?))) {
        Some(found) => found,
        None => (ORDERS - 1, map(HUGE_PAGE)?),
    };
    for half in wanted..order {
        free[half].insert(address + (LEAST_PAGED_BYTES << half));
    }
    Some(address)
}

fn give_back(mut address: usize, mut order: usize) {
    let mut free = free_blocks();
    while order < ORDERS - 1 && free[order].remove(&(address ^ (LEAST_PAGED_BYTES << order))) {
        address &= !(LEAST_PAGED_BYTES << order);
        order += 1;
    }
    if order < ORDERS - 1 || free[order].len() < SPARE_HUGE_PAGES {
        free[order].insert(address);
    } else {
        drop(free);
        unmap(address, HUGE_PAGE);
    }
}

/// The address of a new mapping, which is aligned to a huge page.
fn map(size: usize) -> Option<usize> {
    let padded = size.checked_add(HUGE_PAGE)?;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping touches no other memory.
    let mapping = unsafe { libc::mmap(ptr::null_mut(), padded, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
    if mapping == libc::MAP_FAILED {
        return None;
    }
    let first = mapping.expose_provenance();
    let address = first.next_multiple_of(HUGE_PAGE);
    unmap(first, address - first);
    unmap(address + size, first + HUGE_PAGE - address);
    // SAFETY: the pages are mapped, and the advice changes none of their contents.
    unsafe { libc::madvise(ptr::with_exposed_provenance_mut(address), size, libc::MADV_HUGEPAGE) };
    Some(address)
}

fn unmap(address: usize, size: usize) {
    if size > 0 {
        // SAFETY: callers pass only pages that `map` gave, and that nothing uses any longer.
        unsafe { libc::munmap(ptr::with_exposed_provenance_mut(address), size) };
    }
}
