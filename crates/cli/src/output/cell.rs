//! One view of a result's values for every writer.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, FixedSizeBinaryArray, StringArray};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float32Type, Float64Type, Int64Type, UInt64Type};
use arrow::util::display::{ArrayFormatter, FormatOptions};

use crate::failure::Result;

pub enum Cell<'a> {
    Null,
    Bool(bool),
    Number(i64),
    Unsigned(u64),
    Float(f64),
    Text(&'a str),
    Blob(&'a [u8]),
    /// The text of a decimal or of a 128-bit integer.
    Digits(&'a str),
}

pub struct Cells {
    values: Values,
    nulls: Option<NullBuffer>,
}

enum Values {
    Bool(BooleanArray),
    Number(ScalarBuffer<i64>),
    Unsigned(ScalarBuffer<u64>),
    Float(ScalarBuffer<f64>),
    Text(StringArray),
    Blob(BinaryArray),
    Digits(StringArray),
}

impl Cells {
    pub fn new(array: &ArrayRef) -> Result<Cells> {
        let values = match array.data_type() {
            DataType::Boolean => Values::Bool(array.as_boolean().clone()),
            DataType::UInt64 => Values::Unsigned(array.as_primitive::<UInt64Type>().values().clone()),
            ty if ty.is_integer() => {
                Values::Number(cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().values().clone())
            }
            DataType::Float64 => Values::Float(array.as_primitive::<Float64Type>().values().clone()),
            // By way of its shortest digits, so that 0.1 does not become 0.10000000149011612.
            DataType::Float32 => {
                let widen = |value: &f32| value.to_string().parse().unwrap_or(f64::from(*value));
                Values::Float(array.as_primitive::<Float32Type>().values().iter().map(widen).collect())
            }
            DataType::Utf8 => Values::Text(array.as_string().clone()),
            DataType::Binary => Values::Blob(array.as_binary().clone()),
            DataType::FixedSizeBinary(16) => Values::Text(uuids(array.as_fixed_size_binary())),
            ty if ty.is_numeric() => Values::Digits(displayed(array)?),
            _ => Values::Text(displayed(array)?),
        };
        Ok(Cells { values, nulls: array.nulls().cloned() })
    }

    #[inline]
    pub fn get(&self, row: usize) -> Cell<'_> {
        match &self.values {
            _ if self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => Cell::Null,
            Values::Bool(values) => Cell::Bool(values.value(row)),
            Values::Number(values) => Cell::Number(values[row]),
            Values::Unsigned(values) => Cell::Unsigned(values[row]),
            Values::Float(values) => Cell::Float(values[row]),
            Values::Text(values) => Cell::Text(values.value(row)),
            Values::Blob(values) => Cell::Blob(values.value(row)),
            Values::Digits(values) => Cell::Digits(values.value(row)),
        }
    }
}

fn displayed(array: &ArrayRef) -> Result<StringArray> {
    let options = FormatOptions::new().with_timestamp_format(Some("%Y-%m-%d %H:%M:%S%.f"));
    let options = options.with_timestamp_tz_format(Some("%Y-%m-%d %H:%M:%S%.f%:z"));
    let formatter = ArrayFormatter::try_new(array, &options)?;
    (0..array.len()).map(|row| Ok(Some(formatter.value(row).try_to_string()?))).collect()
}

fn uuids(array: &FixedSizeBinaryArray) -> StringArray {
    let groups = |bytes: &[u8]| [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hexadecimal(&bytes[group])).join("-");
    array.iter().map(|value| value.map(groups)).collect()
}

pub fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}
