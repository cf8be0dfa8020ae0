//! Dictionaries: each distinct value gets the next id, counted from 0.

mod bulk;
mod bytes;
mod finder;
mod ids;
mod numbers;
mod tuples;

pub use bytes::{Bytes, copy_string};
pub use finder::{PIECE, Strings};
pub use numbers::Numbers;
pub use tuples::Tuples;
