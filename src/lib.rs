//! Datalog over Arrow batches, in parallel.

mod arrow_types;
pub mod cluster;
mod error;
mod exec;
mod functions;
mod network;
mod options;
mod plan;
mod query;
mod run;
mod values;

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
pub use options::{LocalFiles, Options, parse_bytes};
pub use plan::{Condition, Scan};
pub use query::{Output, Query};
pub use run::{Next, Progress, Reader, Run, explain_columns, profile_columns};

/// The stack of each thread that we start. Pages that are never reached cost nothing.
const STACK_BYTES: usize = 16 << 20;

fn cores() -> usize {
    // Asking reads several files.
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}
