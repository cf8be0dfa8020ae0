//! Datalog over Arrow batches, in parallel.
//!
//! [`Datalog`] runs a program on named batches in a few lines, and its errors have a [`Code`] and a [`Place`].
//!
//! A host that reads only the columns and rows that are needed, streams the result or cancels takes the steps itself:
//! [`parse`] a program, [prepare](Query::prepare) it for the columns of its tables, and [run](Query::run) it on
//! their batches. [`Run::collect`] waits for the whole result; a [`Reader`] streams it.
//!
//! ```
//! use std::collections::HashMap;
//! use std::sync::Arc;
//!
//! use loadshare::arrow::array::{ArrayRef, AsArray, RecordBatch, StringArray};
//! use loadshare::{LocalFiles, Options, Preprocessing, Query, Text, column_of, parse};
//!
//! let program = r#"
//!     reach(a, b) :- route(a, b).
//!     reach(a, c) :- reach(a, b), route(b, c).
//!     ?- reach("AMS", airport).
//! "#;
//! let route = RecordBatch::try_from_iter([
//!     ("src", Arc::new(StringArray::from(vec!["AMS", "JFK", "SYD"])) as ArrayRef),
//!     ("dst", Arc::new(StringArray::from(vec!["JFK", "SFO", "AKL"]))),
//! ])?;
//!
//! let parsed = parse(Text::Inline(program), &Preprocessing::default(), &mut LocalFiles)?;
//! let columns = route.schema().fields().iter().map(|field| column_of(field)).collect();
//! let query = Query::prepare(&parsed, &HashMap::from([("route".to_owned(), columns)]), &Options::default())?;
//!
//! // Each scan names an input and the columns that the query needs of it.
//! let inputs = query.scans().iter().map(|scan| route.project(&scan.columns).map(|batch| vec![batch]));
//! let outputs = query.run(inputs.collect::<Result<_, _>>()?)?.collect()?;
//!
//! let mut airports: Vec<_> = outputs[0].iter().flat_map(|batch| batch.column(0).as_string::<i32>()).collect();
//! airports.sort();
//! assert_eq!(airports, [Some("JFK"), Some("SFO")]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;

mod arrow_types;
pub mod cluster;
mod datalog;
mod error;
mod exec;
mod functions;
pub mod host;
mod limits;
mod network;
mod options;
mod plan;
mod query;
mod rare_values;
mod run;
mod stack;
mod values;
mod warnings;
mod why;

pub use arrow;
pub use arrow_types::{arrow_field, arrow_type, column_of};
pub use datafusion_expr;
pub use datalog::{Answer, Datalog, ResultTable};
pub use error::{Error, Result, catch_panic};
pub use functions::{
    CallBatch, ForeignFunction, Functions, hash_values, is_built_in, values_from_arrow, values_to_arrow,
};
pub use limits::default_memory_limit;
pub use loadshare_language as language;
pub use loadshare_language::front::{
    Files, Goal, Input, OutputDirective, Parameter, Parsed, Preprocessing, StoredTable, Text, WordSize, parse,
};
pub use loadshare_language::ir::{CallTypes, Column, Nested, TimeUnit, Type, Value};
pub use loadshare_language::parallel::{Part, Strategy};
pub use loadshare_language::{Code, Diagnostic, Place, Warning, WarningCode};
pub use options::{LocalFiles, Options, parse_bytes};
pub use plan::{Condition, Scan};
pub use query::Query;
pub use values::text;

pub use run::{Loader, Next, Output, Progress, Reader, Run, explain_columns, profile_columns};
pub use warnings::{Checking, WarningListener, WarningOptions, check_columns};
pub use why::{NodeKind, Proof, ProofLoader, ProofNode, ProofSearch, why_columns};
