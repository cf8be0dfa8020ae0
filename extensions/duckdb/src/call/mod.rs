//! One call of `datalog_eval` or a sibling, in the order that DuckDB drives it: [`bind`] plans it and
//! writes its query, [`collect`] gathers its inputs, and [`scan`] runs it. They meet in [`state`].

mod address;
pub mod arguments;
pub mod bind;
pub mod collect;
mod demand;
pub mod errors;
pub mod keeper;
pub mod mode;
pub mod offers;
mod prepare;
mod progress;
pub mod scan;
mod sieve;
pub mod sql;
pub mod state;
mod warnings;
