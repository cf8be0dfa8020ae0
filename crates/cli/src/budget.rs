//! The shares of the memory limit that reading and writing files may take.
//!
//! The engine takes inputs in as they are read, and gives results out as they are written, so these are small.

/// How the command spends a memory limit.
#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// In bytes.
    pub limit: usize,
    /// The threads that read one file.
    pub readers: usize,
}

impl Budget {
    /// The text that one thread makes a batch of. Each thread holds it and its columns, which can be four times as
    /// large. More than a megabyte would only leave the cache.
    pub fn block(self) -> usize {
        (self.limit / 64 / self.readers).clamp(1 << 16, 1 << 20)
    }

    /// A row is held as text and in its columns, and the buffer of its text grows by doubling.
    pub fn longest_row(self) -> usize {
        (self.limit / 8).clamp(1 << 20, 1 << 30)
    }

    /// For the rows that one of so many outputs holds back, to sort them or to fill a row group of Parquet.
    pub fn output(self, outputs: usize) -> usize {
        (self.limit / 16 / outputs.max(1)).clamp(1 << 18, 1 << 27)
    }
}
