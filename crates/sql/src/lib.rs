//! Turns the recursive CTEs of an SQL query into rules, where the rules provably give the same rows.
//!
//! [`translate`] finds the CTEs in the query's tokens, so the rest of the text need not be understood and stays as it
//! was written. Each SELECT of a recursive CTE is then parsed, its names are bound, what concerns one table alone is
//! handed to the host, and the remainder is written as a rule.
//!
//! The crate knows no catalog and guesses no type: it asks a [`Host`].

#![warn(missing_docs)]

mod atoms;
mod bind;
mod catalog;
mod delegate;
mod formula;
mod host;
mod names;
mod operations;
mod outline;
mod precedence;
mod program;
mod readers;
mod rule;
mod scope;
mod select;
mod syntax;
mod term;
mod tokens;
mod translate;
mod tuning;

pub use host::{Dialect, Field, Halted, Host, Input, Outcome, Rules, Stop};
pub use program::Purpose;
pub use translate::{Translation, Verdict, is_query, translate, trim};
