//! The warnings of a query: those that its text shows, and those that its runs come upon.
//!
//! `loadshare_language` reviews the text. A run looks at the inputs' rows where that review asks it to (`run::inspect`),
//! and counts the pairs that each cross product makes ([`meter`]).

mod meter;
mod warner;

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow::datatypes::Schema;
use loadshare_language::front::{Environment, Review, StoredTable};
use loadshare_language::{Diagnostic, Warning};

pub(crate) use self::meter::{Measured, PairMeter, PairMeters};
pub(crate) use self::warner::Warner;
pub use self::warner::{Checking, WarningListener, WarningOptions};
use crate::functions::Catalog;
use crate::stack::with_own_stack;
use crate::{Column, Options, Parsed, Result, Type, arrow_field};

/// What the text of a program shows, for tables with these columns.
pub(crate) fn review(
    program: &Parsed,
    tables: &HashMap<String, Vec<Column>>,
    options: &Options,
    stored: &[StoredTable],
) -> std::result::Result<Review, Diagnostic> {
    with_own_stack(|| {
        let environment = Environment { tables, parameters: &options.parameters, signatures: &Catalog };
        Ok(program.review(&environment, &options.goal, stored))
    })?
}

/// The warnings that the text of a program shows, for a caller that makes no [`Query`](crate::Query) of it.
pub fn text_warnings(
    program: &Parsed,
    tables: &HashMap<String, Vec<Column>>,
    options: &Options,
) -> std::result::Result<Vec<Warning>, Diagnostic> {
    Ok(review(program, tables, options, &[])?.warnings)
}

/// The columns of `datalog_check`.
pub fn check_columns() -> Vec<Column> {
    let columns = [("code", Type::Text), ("line", Type::Int64), ("message", Type::Text)];
    columns.map(|(name, ty)| Column { name: name.into(), ty }).into()
}

/// The rows of `datalog_check`. A message names its file, unless that is the program's `own_file`.
pub(crate) fn to_batch(warnings: &[Warning], own_file: &str) -> Result<RecordBatch> {
    let message = |Warning { place, message, .. }: &Warning| {
        if place.file == own_file { message.clone() } else { format!("in {}: {message}", place.file) }
    };
    let arrays: Vec<ArrayRef> = vec![
        Arc::new(StringArray::from_iter_values(warnings.iter().map(|warning| warning.code.name()))),
        Arc::new(Int64Array::from_iter_values(warnings.iter().map(|warning| warning.place.line as i64))),
        Arc::new(StringArray::from_iter_values(warnings.iter().map(message))),
    ];
    let schema = Schema::new(check_columns().iter().map(arrow_field).collect::<Vec<_>>());
    Ok(RecordBatch::try_new(Arc::new(schema), arrays)?)
}
