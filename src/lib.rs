//! Datalog over Arrow batches, in parallel.

mod api;
mod arrow_types;
mod error;
mod functions;

pub use api::*;
pub use arrow;
pub use arrow_types::{arrow_field, arrow_type, column_of};
pub use error::{Error, Result, catch_panic};
pub use functions::{hash_values, values_from_arrow, values_to_arrow};
pub use loadshare_language as language;
pub use loadshare_language::front::{
    Files, Goal, Input, OutputDirective, Parameter, Parsed, Preprocessing, Text, parse,
};
pub use loadshare_language::ir::{Column, TimeUnit, Type, Value};
pub use loadshare_language::parallel::{Part, Strategy};
