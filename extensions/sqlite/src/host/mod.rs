//! A safe layer over the part of SQLite's C interface that the extension uses.

mod cell;
mod connection;
pub mod ffi;
mod function;
mod module;

pub use cell::{Cell, OwnedCell, Reply};
pub use connection::{Connection, Watch};
pub use function::Function;
pub use module::{Access, Constraint, Declaration, Plan, TableName, VirtualCursor, VirtualTable};

/// An identifier as SQL.
pub fn quote(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A text constant as SQL.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
