//! Dictionaries: each distinct value gets the next id, counted from 0.

mod bulk;
mod bytes;
mod ids;
mod numbers;
mod tuples;

pub use bulk::{PIECE, Strings};
pub use bytes::{Bytes, copy_string};
pub use numbers::Numbers;
pub use tuples::Tuples;
