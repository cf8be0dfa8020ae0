//! A `datalog` table that is given a query, whose recursive CTEs run as rules.
//!
//! No SQL from a database file is run but through a view, and the types of the values can change between two statements.
//! So creation stores a view for each query that the translation asks about or writes, whatever the types. Each statement
//! then translates anew, and is answered from the view that has the same text. Where none has, or the values do not suit
//! the rules, the first view runs: the query as written. So no stored fact about the schema can go stale.

mod affinity;
mod catalog;
mod load;
mod query;
mod rows;
mod verdicts;

pub use query::{PastedQuery, Stream, check_settings, prepare};
pub use rows::{RULE_ROWS, RuleRows};
pub use verdicts::Verdicts;
