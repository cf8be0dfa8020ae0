//! From DuckDB's LIST, ARRAY and STRUCT vectors to Arrow arrays.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, ListArray, StructArray, UInt64Array};
use arrow::buffer::OffsetBuffer;
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::DataType;
use loadshare::{Error, Result};

use crate::api::read::Vector;
use crate::ffi;

/// The vector as an array of this type. `scalars` converts a vector of any other type.
///
/// # Safety
///
/// `data_type` must be the [`arrow_type`](arrow_type) of the vector's type.
pub unsafe fn to_arrow(
    vector: Vector<'_>,
    data_type: &DataType,
    scalars: &dyn Fn(Vector<'_>) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let nulls = vector.nulls();
    // SAFETY: the caller's promise says what the vector is, and what its children are.
    unsafe {
        match data_type {
            DataType::List(field) => {
                let (elements, mut spans) = spans(vector);
                let is_null = |row: usize| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
                spans.iter_mut().enumerate().filter(|(row, _)| is_null(*row)).for_each(|(_, span)| *span = 0..0);
                let lengths = || spans.iter().map(|span| (span.end - span.start) as usize);
                i32::try_from(lengths().sum::<usize>())
                    .map_err(|_| Error::Invalid(format!("{} lists have over 2 billion elements", vector.rows)))?;
                let places = UInt64Array::from_iter_values(spans.iter().cloned().flatten());
                let elements = take(&to_arrow(elements, field.data_type(), scalars)?, &places, None)?;
                Ok(Arc::new(ListArray::try_new(field.clone(), OffsetBuffer::from_lengths(lengths()), elements, nulls)?))
            }
            DataType::Struct(fields) => {
                let column = |index: usize| to_arrow(vector.field(index), fields[index].data_type(), scalars);
                let columns = (0..fields.len()).map(column).collect::<Result<_>>()?;
                Ok(Arc::new(StructArray::try_new(fields.clone(), columns, nulls)?))
            }
            _ => {
                Ok(cast_with_options(&scalars(vector)?, data_type, &CastOptions { safe: false, ..Default::default() })?)
            }
        }
    }
}

/// The elements of all the rows, and which of them each row has. What it says of NULL is arbitrary.
///
/// # Safety
///
/// The vector must be a LIST or an ARRAY.
unsafe fn spans(vector: Vector<'_>) -> (Vector<'_>, Vec<Range<u64>>) {
    // SAFETY: the caller's promise.
    unsafe {
        match vector.logical_type().array_size() {
            Some(size) => (
                vector.array_elements(size),
                (0..vector.rows).map(|row| (row * size) as u64..((row + 1) * size) as u64).collect(),
            ),
            None => {
                let entries = vector.values::<ffi::duckdb_list_entry>().iter();
                (
                    vector.elements(),
                    entries.map(|entry| entry.offset..entry.offset.wrapping_add(entry.length)).collect(),
                )
            }
        }
    }
}
