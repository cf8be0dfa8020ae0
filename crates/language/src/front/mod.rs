//! From text to a checked program.
//!
//! `read` makes a syntax tree, `unit` expands its components and resolves its names, and `check`
//! types and lowers it once the inputs' columns are known. `parsed` calls them in turn, and `review` finds the warnings.

mod characters;
mod check;
mod components;
mod constants;
mod decode;
mod functions;
mod goals;
mod inputs;
mod interface;
mod limits;
mod parsed;
mod question;
mod read;
mod review;
mod scopes;
mod source;
mod syntax;
mod types;
mod unit;
mod word_size;
pub(crate) mod wording;

pub(crate) use check::finish;
pub use check::is_intrinsic;
pub use constants::{NULL_SYMBOL, format_float, parse_composite, parse_composite_with};
pub use interface::*;
pub use parsed::{Parsed, parse, parse_diagnosed};
pub use review::{Containment, FoldedInput, Review, StoredTable};
pub use word_size::WordSize;
pub use wording::quote_text;
