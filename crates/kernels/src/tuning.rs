//! Every threshold of the data structures, with the reason for its value. None of them changes an answer.

/// A hash table of this many cache lines, 128 kB, stays in the cache. Lookups in a larger one wait for memory.
pub(crate) const CACHED_LINES: usize = 2048;

/// So they are announced this many keys early, which is about as many misses as a core has in flight.
pub(crate) const LINES_AHEAD: usize = 24;

/// A slot that is about to be written is asked for this many rows early.
pub(crate) const SLOTS_AHEAD: usize = 16;

/// An array of this size is cheap however few keys it holds.
pub(crate) const SMALL_ARRAY_BYTES: usize = 1 << 18;

/// A table that is cleared again and again may become an array of this size, of which each use touches little.
pub(crate) const REUSED_ARRAY_BYTES: u64 = 4 << 20;

/// Going without a hash table is worth this many times the memory.
pub(crate) const DENSE_PREMIUM: usize = 4;

/// A buffer of this size is cut from huge pages. The global allocator reuses smaller ones well by itself.
#[cfg(target_os = "linux")]
pub(crate) const LEAST_PAGED_BYTES: usize = 16 << 10;

/// So many empty huge pages, 16 MB, are kept for the next buffers. That is about what a short run needs in all.
#[cfg(target_os = "linux")]
pub(crate) const SPARE_HUGE_PAGES: usize = 8;

/// So few items are sorted by comparing them, in less time than a radix sort takes to count its digits.
pub(crate) const COMPARED_ITEMS: usize = 48;

/// A radix sort's digit has at most this many bits, so that the places it writes to stay in the cache.
pub(crate) const MOST_RADIX_BITS: u32 = 12;

/// A loop that misses the cache on each item looks for an interrupt after so many, which take a few milliseconds.
pub(crate) const UNINTERRUPTED_ITEMS: usize = 1 << 16;

/// The end of a range is first looked for within so many keys of its start: two cache lines.
pub(crate) const SHORT_BAND: u32 = 15;

/// Strings are looked up so many at a time, so that their cache misses overlap and their lines stay in the cache.
pub(crate) const STRINGS_AT_ONCE: usize = 64;

/// A thread takes so many partitions of a dictionary's rows at a time, so that threads seldom write to neighbouring ones.
pub(crate) const PARTITIONS_A_TASK: usize = 16;

/// The table for a partition starts with this many slots, 16 kB, and is kept for the next.
pub(crate) const FIRST_PARTITION_SLOTS: usize = 1024;

/// So many pieces of a column show how often its values repeat, to within a tenth of a copy among ten million rows.
pub(crate) const SAMPLED_PIECES: usize = 8;

/// Values that need no id of their own are all stored if each has at most so many copies on average.
pub(crate) const MOST_UNMERGED_COPIES: f64 = 1.3;

/// A batch at a time, they are stored without a lookup while under one in so many is a repeat. That wastes
/// at most a third of what the distinct ones take.
pub const RARE_REPEATS: usize = 50;

/// A dictionary of so many strings stays in the cache, and its lookups are not announced.
pub(crate) const CACHED_STRINGS: usize = 1 << 14;

/// Pairs stay in pages for as long as those have at most so many slots for each, which is about what hashing takes.
pub(crate) const SLOTS_A_PAIR: usize = 6;

/// They may have this many more, 256 kB, since the first pairs of a page come before the others.
pub(crate) const FREE_PAIR_SLOTS: usize = 1 << 16;

/// So many of their pages are found without hashing: 32 kB, for half a million second words.
pub(crate) const RECENT_PAGES: usize = 2048;

/// The entries of a run this short are compared in pairs, which is quicker than sorting them.
pub(crate) const COMPARED_ENTRIES: usize = 12;

/// From this many rows on, those that pass a test are listed eight at a time.
pub(crate) const SELECTED_IN_GROUPS: usize = 64;

/// A thread sorts the runs that start within so many items at a time.
pub(crate) const SORTED_AT_ONCE: usize = 1 << 15;

/// A sorted run of this many entries gets a guide. A binary search of a shorter one takes about as long as asking that.
pub(crate) const GUIDED_ENTRIES: u32 = 64;

/// A guide has a bucket for so many keys, half a cache line of them.
pub(crate) const KEYS_A_GUIDE_SLOT: usize = 4;

/// A piece of a column remembers so many strings that it met lately. They take 32 kB.
pub(crate) const RECENT_STRINGS: usize = 4096;

/// It stops doing so if under a quarter of its first so many rows repeat one.
pub(crate) const RECENT_TRIAL_ROWS: usize = 1024;
