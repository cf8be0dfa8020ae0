//! What every kind of input file is to the rest of the command.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema};
use loadshare::Column;

use crate::failure::{Result, fail};

/// Some of an input's rows.
pub trait Table {
    fn columns(&self) -> &[Column];

    /// Hands over batches with these of its columns, each of about a megabyte at most. It is called once.
    fn read(&self, columns: &[usize], take: &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()>;
}

/// A batch of `rows` rows, which can have no columns.
pub fn batch<'a>(
    columns: impl IntoIterator<Item = &'a Column>,
    arrays: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let field = |(column, array): (&Column, &ArrayRef)| Field::new(&column.name, array.data_type().clone(), true);
    let schema = Schema::new(columns.into_iter().zip(&arrays).map(field).collect::<Vec<_>>());
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::new(schema), arrays, &options)?)
}

/// The table's column for each declared one: by name if it has them all, else by position if the counts agree.
pub fn matching(declared: &[Column], names: &[&str]) -> Result<Vec<usize>> {
    let position = |column: &Column| {
        let exact = names.iter().position(|name| *name == column.name);
        exact.or_else(|| names.iter().position(|name| name.eq_ignore_ascii_case(&column.name)))
    };
    match declared.iter().map(position).collect() {
        Some(positions) => Ok(positions),
        None if declared.len() == names.len() => Ok((0..names.len()).collect()),
        None => {
            let wanted: Vec<_> = declared.iter().map(|column| column.name.as_str()).collect();
            fail(format!(
                "its columns ({}) match ({}) neither by name nor in number",
                names.join(", "),
                wanted.join(", ")
            ))
        }
    }
}
