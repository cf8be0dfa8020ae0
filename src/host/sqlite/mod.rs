//! SQLite's values, to and from Arrow. The command, the SQLite extension and the cluster all come here,
//! so one database gives one answer in each.
//!
//! SQLite types values and rules type columns. On the way in, an [`InputColumn`] gets its type from a `.decl`
//! or from its values, and a [`BatchReader`] converts each [`Cell`] to that type. On the way out, [`Rows`]
//! gives each value in the form that SQLite's own functions use, from which a `.decl` reads it back equal.

mod cell;
mod convert;
mod mixed;
mod read;
#[cfg(test)]
mod tests;
mod typing;
mod write;

pub use cell::{Cell, Class};
pub use convert::declared_value;
pub use mixed::MixedColumn;
pub use read::{BatchReader, ReadError};
pub use typing::{InputColumn, Typing, input_columns};
pub use write::{Rows, column_definitions, column_type};
