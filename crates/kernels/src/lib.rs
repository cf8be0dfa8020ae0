//! The data structures of evaluation, over 32-bit words.
//!
//! A relation's rows are held in *blocks*: rows that differ only in the low six bits of one column,
//! the *lane*, share one entry with a 64-bit mask. Joins AND masks and insertion ORs them, so one
//! operation serves up to 64 facts.

mod batch;
mod buffer;
mod dictionary;
mod directory;
mod index;
mod keys;
mod processor;
mod rows;
mod shards;
mod slots;
mod table;
mod tuning;

pub use batch::{BATCH, Batch, Cursor, Run};
pub use buffer::{Budget, Buffer, Memory, OutOfMemory, Unlimited};
pub use dictionary::{Bytes, Numbers, Tuples};
pub use index::Index;
pub use keys::{Extent, mix};
pub use processor::vectorized;
pub use rows::{Rows, count_bits};
pub use shards::{Shards, route};
pub use table::{Payload, Table};

/// A dictionary-encoded value.
pub type Word = u32;

/// The word of NULL, in every domain.
pub const NULL: Word = 0;
