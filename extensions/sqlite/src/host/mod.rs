//! A safe layer over the part of SQLite's C interface that the extension uses.

mod connection;
mod error;
pub mod ffi;
mod function;
mod module;
mod value;

pub use connection::{Connection, OpenStatement, Statement, Watch};
pub use error::{Error, Result, guarded, invalid};
pub use function::Function;
pub use module::{Access, AccessPath, Constraint, Declaration, TableName, VirtualCursor, VirtualTable};
pub use value::{Operand, OwnedCell, Reply};
