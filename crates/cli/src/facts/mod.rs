//! Delimited text, from bytes to fields: Soufflé's fact files, CSV and edge lists.
//!
//! [`Blocks`] decodes a file a piece at a time, [`Layout`] is worked out from its start, and [`read_rows`] splits
//! each block. It uses nothing else of this crate or of the library, so that a fuzz target can include it by path.

mod blocks;
mod comments;
mod decode;
mod dialect;
mod header;
mod layout;
mod remark;
mod request;
mod rows;
mod sample;
mod split;
mod tuning;

pub use blocks::{Block, Blocks};
pub use layout::Layout;
pub use remark::Remark;
pub use request::{Declared, Kind, Request, Style};
pub use rows::{Doubts, read_rows};
