//! The command's thresholds, each with the reason for its value. Those for splitting text are in `facts/tuning.rs`.

use std::ops::RangeInclusive;

/// More threads than this only wait for the one that decodes the file.
pub const MOST_READERS: usize = 16;

/// More threads than this only wait for the disk.
pub const MOST_WRITERS: usize = 8;

/// The text that the readers hold at once is this fraction of the memory limit. Its columns can be four times as large.
pub const BLOCK_SHARE: usize = 64;

/// A smaller block is not worth handing to a thread, and a larger one would leave the cache.
pub const BLOCK_BYTES: RangeInclusive<usize> = 1 << 16..=1 << 20;

/// A row is held as text and in its columns, and the buffer of its text grows by doubling.
pub const ROW_SHARE: usize = 8;

/// A row as long as a block is always read. Arrow's 32-bit offsets bound the longest.
pub const LONGEST_ROW_BYTES: RangeInclusive<usize> = 1 << 20..=1 << 30;

/// The rows that outputs hold back are this fraction of the memory limit, since the run goes on meanwhile.
pub const OUTPUT_SHARE: usize = 16;

/// With less, a sort is all merging. More would not make a row group of Parquet any better.
pub const OUTPUT_BYTES: RangeInclusive<usize> = 1 << 18..=1 << 27;

/// The rows of a Parquet batch with text whose size the file does not tell: a page can name a long text many times.
pub const UNSIZED_PARQUET_ROWS: usize = 1024;

/// The rows of any Parquet batch. More short rows than this would leave the cache.
pub const MOST_PARQUET_ROWS: usize = 1 << 16;

/// More keys of JSON than a relation can have columns are data, such as the ids of a map.
pub const MOST_KEYS: usize = 1000;

/// How many cells show whether a column of text is mostly numbers.
pub const SAMPLED_CELLS: usize = 100;

/// How many padded spellings of floats are kept. If a column spells one number in two ways, it does so early.
pub const MOST_SPELLINGS: usize = 8192;

/// The rows of a result that are written at a time: enough that writers seldom meet at a file's lock.
pub const RESULT_BATCH_ROWS: usize = 8192;

/// A result of up to this many rows is sorted, for people to read and compare. A larger one streams.
pub const SORTED_ROWS: usize = 1 << 16;

/// The batches that a sort gives back stay in the cache while they are written.
pub const SORTED_BATCH_BYTES: usize = 1 << 18;

/// A row group of Parquet is given at least this much memory, since smaller ones make a file large and slow.
pub const LEAST_GROUP_BYTES: usize = 4 << 20;

/// Beyond this, text for standard output waits in a temporary file, which costs little beside printing it.
pub const MOST_SCREEN_BYTES: usize = 16 << 20;

/// Under a memory limit, a freed array of this size goes back to the system. A smaller one is not worth the call.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub const RETURNED_ARRAY_BYTES: i32 = 1 << 20;

/// After a functor has crashed, the cleanup removes a few files. If it takes this long, it waits for a lock.
pub const CRASH_CLEANUP_SECONDS: u32 = 10;
