//! From cells to Arrow columns, and the types of columns that no `.decl` gives.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryArray, BooleanBufferBuilder, Float64Array, Int64Array, RecordBatch,
    RecordBatchOptions, StringArray, UInt64Array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::cast;
use arrow::compute::kernels::cast_utils::{Parser, string_to_timestamp_nanos};
use arrow::datatypes::{DataType, Date32Type, Field, Schema};
use loadshare::{Column, TimeUnit, Type, arrow_type};

use crate::facts::{Cells, Kind, Values};
use crate::failure::{Result, fail};

/// How a column of this type is collected. [`convert`] makes the other types from text.
pub fn kind(ty: &Type) -> Kind {
    match ty {
        Type::Int64 => Kind::Number,
        Type::UInt64 => Kind::Unsigned,
        Type::Float64 => Kind::Float,
        _ => Kind::Text,
    }
}

pub fn array(cells: Cells, ty: &Type) -> Result<ArrayRef> {
    let nulls = (!cells.nulls.is_empty()).then(|| {
        let mut valid = BooleanBufferBuilder::new(cells.rows());
        valid.append_n(cells.rows(), true);
        cells.nulls.iter().for_each(|row| valid.set_bit(*row, false));
        NullBuffer::new(valid.finish())
    });
    Ok(match cells.values {
        Values::Number(values) => Arc::new(Int64Array::new(values.into(), nulls)),
        Values::Unsigned(values) => Arc::new(UInt64Array::new(values.into(), nulls)),
        Values::Float(values) => Arc::new(Float64Array::new(values.into(), nulls)),
        Values::Text { offsets, bytes } => {
            let offsets = OffsetBuffer::new(offsets.into());
            if *ty == Type::Blob {
                Arc::new(BinaryArray::try_new(offsets, bytes.into(), nulls)?)
            } else {
                convert(Arc::new(StringArray::try_new(offsets, bytes.into(), nulls)?), ty)?
            }
        }
    })
}

/// Reads a column of text as `ty`.
pub fn convert(text: ArrayRef, ty: &Type) -> Result<ArrayRef> {
    let target = arrow_type(ty);
    if target == DataType::Utf8 {
        return Ok(text);
    }
    if kind(ty) != Kind::Text {
        let mut cells = Cells::new(kind(ty));
        for value in text.as_string::<i32>() {
            match value.filter(|value| !value.trim_ascii().is_empty()) {
                Some(value) => cells.push_text(value).or_else(fail)?,
                None => cells.push_null(),
            }
        }
        return array(cells, ty);
    }
    let trimmed: StringArray =
        text.as_string::<i32>().iter().map(|value| value.map(str::trim).filter(|value| !value.is_empty())).collect();
    let converted = cast(&trimmed, &target)?;
    match (0..trimmed.len()).find(|row| converted.is_null(*row) && trimmed.is_valid(*row)) {
        Some(row) => fail(format!("{:?} cannot be read as {target}", trimmed.value(row))),
        None => Ok(converted),
    }
}

/// The type that every value has, else text. No value may lose anything by it: `007` and an
/// identifier of 30 digits stay text.
pub fn infer(chunks: &[&StringArray]) -> Type {
    let mut found = None;
    let mut fits_float = true;
    for value in chunks.iter().flat_map(|chunk| chunk.iter().flatten()).map(str::trim).filter(|value| !value.is_empty())
    {
        let ty = type_of(value);
        fits_float &= ty != Type::Int64 || value.len() <= 15;
        found = Some(match (found, ty) {
            (_, Type::Text) => return Type::Text,
            (None, ty) => ty,
            (Some(old), new) if old == new => old,
            (Some(Type::Int64 | Type::Float64), Type::Int64 | Type::Float64) => Type::Float64,
            _ => return Type::Text,
        });
    }
    found.filter(|ty| *ty != Type::Float64 || fits_float).unwrap_or(Type::Text)
}

/// Why the inferred type `ty` may not be what the file's author meant. Files with `semicolons` come
/// from countries that write a thousand as `1.000`.
pub fn doubt(chunks: &[&StringArray], ty: &Type, semicolons: bool) -> Option<String> {
    let values = || chunks.iter().flat_map(|chunk| chunk.iter().flatten()).map(str::trim).filter(|v| !v.is_empty());
    let is_digits = |value: &str| value.bytes().all(|byte| byte.is_ascii_digit());
    match ty {
        Type::Float64 if semicolons => {
            let mut pointed = values().filter(|value| value.contains('.')).peekable();
            let first = *pointed.peek()?;
            let may_group = |value: &str| value.find('.') == value.len().checked_sub(4) && !value.starts_with('0');
            pointed.all(may_group).then(|| {
                format!("the point in {first:?} is read as a decimal point; if it separates thousands, remove it")
            })
        }
        Type::Text => {
            let is_numeric = |value: &str| {
                let mut parts = value.trim_start_matches('-').split([',', '.', '\u{a0}', '\u{202f}']);
                value.matches('.').count() < 2 && parts.all(|part| !part.is_empty() && is_digits(part))
            };
            let sample: Vec<_> = values().take(100).map(is_numeric).collect();
            if sample.iter().filter(|numeric| **numeric).count() * 2 <= sample.len() {
                return None;
            }
            let odd = values().find(|value| !is_digits(value) && type_of(value) == Type::Text)?;
            Some(format!("it is read as text, since {odd:?} is not a plain number"))
        }
        _ => None,
    }
}

fn type_of(value: &str) -> Type {
    let digits = value.strip_prefix('-').unwrap_or(value).as_bytes();
    let is_dated = matches!(value.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]);
    match digits {
        _ if is_dated && value.len() == 10 && Date32Type::parse(value).is_some() => Type::Date,
        _ if is_dated && string_to_timestamp_nanos(value).is_ok() => {
            let zoned = value.get(11..).is_some_and(|time| time.contains(['Z', '+', '-']));
            let fraction =
                value.split_once('.').map_or(0, |(_, rest)| rest.bytes().take_while(u8::is_ascii_digit).count());
            if fraction > 6 { Type::Text } else { Type::Timestamp { unit: TimeUnit::Microsecond, zoned } }
        }
        [b'0', b'0'..=b'9', ..] => Type::Text,
        [b'0'..=b'9', ..] if value.parse::<i64>().is_ok() => Type::Int64,
        _ if digits.iter().all(u8::is_ascii_digit) => Type::Text,
        [b'0'..=b'9' | b'.', ..] if value.parse().is_ok_and(f64::is_finite) => Type::Float64,
        _ if value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false") => Type::Bool,
        _ => Type::Text,
    }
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
