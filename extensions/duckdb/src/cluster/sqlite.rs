//! SQLite's values for a cluster, whose client reads and writes them through a Python connection.
//!
//! One column of them travels as a batch with an array for each storage class, in the order of [`Class::ALL`].
//! In each row at most one of the arrays is not NULL.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, LargeBinaryArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use loadshare::host::sqlite::{BatchReader, Cell, Class, InputColumn, ReadError, Rows, input_columns};
use loadshare::{Column, Error, Result};
use serde_json::Value;

/// The columns that the rules get from a table. `stored` lists each of its own as a name, an SQL type and the
/// `typeof`s of its values, in the order of their first appearance.
pub fn describe(stored: &Value, declared: Option<&[Column]>) -> Result<Vec<InputColumn>> {
    let stored: Vec<(String, String, Vec<String>)> =
        serde_json::from_value(stored.clone()).map_err(|error| Error::Internal(error.to_string()))?;
    let definitions: Vec<_> = stored.iter().map(|(name, ty, _)| (name.clone(), ty.clone())).collect();
    let mut columns = input_columns(&definitions, declared);
    for (column, (_, _, names)) in columns.iter_mut().zip(&stored) {
        let classes = names.iter().filter_map(|name| Class::ALL.into_iter().find(|class| class.name() == name));
        classes.for_each(|class| column.see(class));
    }
    Ok(columns)
}

/// Converts the values of one column of the input `relation` to its type.
pub fn read(relation: &str, column: &InputColumn, classes: &RecordBatch) -> Result<RecordBatch> {
    let integers = classes.column(0).as_primitive::<Int64Type>();
    let reals = classes.column(1).as_primitive::<Float64Type>();
    let texts = classes.column(2).as_string::<i64>();
    let blobs = classes.column(3).as_binary::<i64>();
    let mut reader = BatchReader::new([column.clone()]);
    for row in 0..classes.num_rows() {
        let cell = match () {
            () if integers.is_valid(row) => Cell::Integer(integers.value(row)),
            () if reals.is_valid(row) => Cell::Real(reals.value(row)),
            () if texts.is_valid(row) => Cell::text(texts.value(row)),
            () if blobs.is_valid(row) => Cell::Blob(blobs.value(row)),
            () => Cell::Null,
        };
        reader.push(0, cell).map_err(|error| match error {
            ReadError::Misfit { column, cell, cause } => {
                Error::Invalid(format!("cannot read the column {column} of {relation}: {cell} {cause}"))
            }
            ReadError::Memory(error) => error,
        })?;
        reader.end_row();
    }
    reader.take()
}

/// The values to store for the only column of `rows`.
pub fn write(rows: &Rows) -> Result<RecordBatch> {
    let cells = || (0..rows.count()).map(|row| rows.stored_cell(row, 0));
    let bytes_of = |class| -> LargeBinaryArray {
        cells().map(|cell| (cell.class() == Some(class)).then_some(cell.bytes())).collect()
    };
    let integers: Int64Array = cells().map(|cell| if let Cell::Integer(it) = cell { Some(it) } else { None }).collect();
    let reals: Float64Array = cells().map(|cell| if let Cell::Real(it) = cell { Some(it) } else { None }).collect();
    let texts = cast(&bytes_of(Class::Text), &DataType::LargeUtf8)?;
    let arrays: [ArrayRef; 4] = [Arc::new(integers), Arc::new(reals), texts, Arc::new(bytes_of(Class::Blob))];
    Ok(RecordBatch::try_from_iter(Class::ALL.map(Class::name).into_iter().zip(arrays))?)
}
