//! A result's values as the writers of text see them.

use std::fmt::Write;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, StringArray};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float32Type, Float64Type, Int64Type, UInt64Type};
use loadshare::text::{RecordType, format_array};
use loadshare::{Column, Type};

use crate::failure::Result;

/// An output's name and columns.
pub struct OutputRelation {
    pub name: String,
    pub columns: Vec<Column>,
    /// For each column, its type if its texts are records or ADTs.
    pub records: Vec<Option<RecordType>>,
    /// Whether an `.output` asks for it. Any other result is an answer for people to look at.
    pub is_kept: bool,
}

pub enum Cell<'a> {
    Null,
    Bool(bool),
    Number(i64),
    Unsigned(u64),
    Float(f64),
    Text(&'a str),
    /// The text of a decimal or of a 128-bit integer.
    Digits(&'a str),
}

/// A column of a batch.
pub struct Cells {
    values: Values,
    nulls: Option<NullBuffer>,
    /// Whether its texts are JSON, as those of lists and structs are.
    pub is_json: bool,
}

enum Values {
    Bool(BooleanArray),
    Number(ScalarBuffer<i64>),
    Unsigned(ScalarBuffer<u64>),
    Float(ScalarBuffer<f64>),
    Text(StringArray),
    Digits(StringArray),
}

impl Cells {
    /// With `quotes_symbols`, every symbol inside a record is in quotes.
    pub fn of_batch(batch: &RecordBatch, relation: &OutputRelation, quotes_symbols: bool) -> Result<Vec<Cells>> {
        let cells = |(index, array): (usize, &ArrayRef)| {
            let record = relation.records[index].as_ref().filter(|_| quotes_symbols);
            let ty = &relation.columns[index].ty;
            Ok(Cells { is_json: ty.is_nested(), values: values(array, ty, record)?, nulls: array.nulls().cloned() })
        };
        batch.columns().iter().enumerate().map(cells).collect()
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
            Values::Digits(values) => Cell::Digits(values.value(row)),
        }
    }

    /// Its values, unless they are numbers or truths of a machine word.
    pub fn texts(&self) -> Option<&StringArray> {
        match &self.values {
            Values::Text(texts) | Values::Digits(texts) => Some(texts),
            _ => None,
        }
    }
}

fn values(array: &ArrayRef, ty: &Type, quoted_record: Option<&RecordType>) -> Result<Values> {
    if let Some(record) = quoted_record {
        let texts = array.as_string::<i32>().iter();
        return Ok(Values::Text(texts.map(|text| text.map(|text| record.quote_symbols(text))).collect()));
    }
    Ok(match ty.widest() {
        Type::Bool => Values::Bool(array.as_boolean().clone()),
        Type::Int64 => Values::Number(cast(array, &DataType::Int64)?.as_primitive::<Int64Type>().values().clone()),
        Type::UInt64 => Values::Unsigned(array.as_primitive::<UInt64Type>().values().clone()),
        // By way of its shortest digits, so that 0.1 does not become 0.10000000149011612.
        Type::Float64 if *ty == Type::Float32 => {
            let widen = |value: &f32| value.to_string().parse().unwrap_or(f64::from(*value));
            Values::Float(array.as_primitive::<Float32Type>().values().iter().map(widen).collect())
        }
        Type::Float64 => Values::Float(array.as_primitive::<Float64Type>().values().clone()),
        Type::Text => Values::Text(array.as_string().clone()),
        Type::Blob => Values::Text(array.as_binary::<i32>().iter().map(|bytes| bytes.map(hexadecimal)).collect()),
        Type::Decimal { .. } | Type::HugeInt | Type::UHugeInt => Values::Digits(format_array(array, ty)?),
        _ => Values::Text(format_array(array, ty)?),
    })
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}
