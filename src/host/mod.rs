//! What the hosts share: the arguments of a call, the tables that inputs are read from, the names of
//! output columns, and quoting.
//!
//! A host turns its own values into [`Argument`]s and leaves their meaning to [`Arguments`], so that a
//! name is checked, and a mistake worded, alike in all of them.

mod argument;
mod arguments;
mod columns;
pub mod computed;
pub mod demand;
mod inputs;
pub mod mailbox;
pub mod origins;
pub mod quote;
pub mod sqlite;

pub use argument::Argument;
pub use arguments::{ARGUMENT_NAMES, Arguments};
pub use columns::{HOLDS, column_names};
pub use inputs::{InputTable, find_input, refuse_hidden, table_name};

pub use crate::warnings::text_warnings;
