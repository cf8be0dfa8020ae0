//! The data structures of evaluation, over 32-bit words.
//!
//! A relation's rows are held in *blocks*: rows that differ only in the low six bits of one column,
//! the *lane*, share one entry with a 64-bit mask. Joins AND masks and insertion ORs them, so one
//! operation serves up to 64 facts.

#![warn(missing_docs)]

mod allocation;
mod batch;
mod buffer;
mod dictionary;
mod direct;
mod directory;
pub mod graph;
mod grouping;
mod guide;
mod hash;
mod index;
mod keys;
mod numbering;
#[cfg(target_os = "linux")]
mod pages;
mod processor;
mod pyramid;
mod rows;
mod selection;
mod shards;
mod slots;
mod sort;
mod sorted;
mod table;
mod team;
mod tuning;
mod word;

pub use batch::{BATCH, Batch, Cursor, Run};
pub use buffer::{Budget, Buffer, Memory, OutOfMemory, Unlimited, Zero};
pub use dictionary::{Bytes, Numbers, PIECE, Strings, Tuples, copy_string};
pub use direct::{Source, WordSet};
pub use grouping::Unsorted;
pub use hash::mix;
pub use index::Index;
pub use keys::Extent;
pub use numbering::Numbering;
pub use processor::{prefetch, vectorized};
pub use pyramid::Pyramid;
pub use rows::{Rows, count_bits};
pub use shards::{Shards, route, scatter};
pub use sort::{Keyed, Sorter};
pub use sorted::{Limits, SortedIndex, partition};
pub use table::{Payload, Table};
pub use team::Team;
pub use tuning::RARE_REPEATS;
pub use word::{NULL, Word};
