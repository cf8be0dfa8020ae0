//! The filters that a host can apply while it reads a table.

use loadshare_language::ir::{Type, Value};
use loadshare_language::parallel::Part;

/// A test on a table's columns, which are counted in the table.
#[derive(Debug, Clone, PartialEq)]
pub enum Condition {
    /// The column equals a constant.
    Equal {
        /// The column's place in the table.
        column: usize,
        /// The constant, which is not NULL.
        value: Value,
        /// The constant's type.
        ty: Type,
    },
    /// The wrapping sum of the columns' `datalog_hash`es, modulo `part.count`, is `part.index`.
    Part {
        /// The columns' places in the table.
        columns: Vec<usize>,
        /// The part that is asked for.
        part: Part,
    },
}
