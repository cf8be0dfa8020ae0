//! The shares of the memory limit that reading and writing files may take.
//!
//! The engine takes inputs in as they are read, and gives results out as they are written, so these are small.

use std::ops::RangeInclusive;

use loadshare::{Options, default_memory_limit};

use crate::tuning::{BLOCK_BYTES, BLOCK_SHARE, LONGEST_ROW_BYTES, MOST_READERS, OUTPUT_BYTES, OUTPUT_SHARE, ROW_SHARE};

/// How the command spends a memory limit.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// In bytes.
    limit: usize,
    /// The threads that read one file.
    pub readers: usize,
}

impl Budget {
    pub fn new(options: &Options) -> Budget {
        let limit = options.memory_limit.unwrap_or_else(default_memory_limit);
        Budget { limit, readers: options.workers.min(MOST_READERS) }
    }

    /// The bytes of text that one thread makes a batch of.
    pub fn block(self) -> usize {
        within(self.limit / BLOCK_SHARE / self.readers, BLOCK_BYTES)
    }

    /// The bytes of text beyond which a row is refused.
    pub fn longest_row(self) -> usize {
        within(self.limit / ROW_SHARE, LONGEST_ROW_BYTES)
    }

    /// For the rows that one of so many outputs holds back, to sort them or to fill a row group of Parquet.
    pub fn output(self, outputs: usize) -> usize {
        within(self.limit / OUTPUT_SHARE / outputs.max(1), OUTPUT_BYTES)
    }
}

/// glibc keeps a freed array of up to 32 MB for later, which would leave the process well above its limit.
pub fn return_freed_arrays() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a parameter of the allocator.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, crate::tuning::RETURNED_ARRAY_BYTES);
    }
}

fn within(bytes: usize, bounds: RangeInclusive<usize>) -> usize {
    bytes.clamp(*bounds.start(), *bounds.end())
}
