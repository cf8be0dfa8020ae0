//! Parquet's INTERVAL, which Arrow's reader and writer do not map to an interval with months.
//!
//! Both see such a column as plain values of twelve bytes: months, days and milliseconds, each little-endian. As in
//! DuckDB, the first two have a sign.

use std::sync::Arc;

use arrow::datatypes::IntervalMonthDayNano;
use parquet::basic::{ConvertedType, Type as PhysicalType};
use parquet::errors::Result;
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

pub const WIDTH: i32 = 12;

/// The key and the value in an Arrow field's metadata that mark a column of text as intervals. Files hold them, so
/// they must never change.
pub const TEXT_MARK: (&str, &str) = ("loadshare:type", "interval");

const MILLISECOND: i64 = 1_000_000;

pub fn from_bytes(bytes: &[u8]) -> IntervalMonthDayNano {
    let field = |index: usize| std::array::from_fn(|offset| bytes[4 * index + offset]);
    let nanoseconds = i64::from(u32::from_le_bytes(field(2))) * MILLISECOND;
    IntervalMonthDayNano::new(i32::from_le_bytes(field(0)), i32::from_le_bytes(field(1)), nanoseconds)
}

/// `None` if its time is negative, is over 49 days, or has a fraction of a millisecond.
pub fn to_bytes(interval: IntervalMonthDayNano) -> Option<Vec<u8>> {
    let is_whole = interval.nanoseconds % MILLISECOND == 0;
    let milliseconds = u32::try_from(interval.nanoseconds / MILLISECOND).ok().filter(|_| is_whole)?;
    Some([interval.months.to_le_bytes(), interval.days.to_le_bytes(), milliseconds.to_le_bytes()].concat())
}

/// The schema in which the columns that `is_chosen` picks have twelve bytes and this converted type.
pub fn retyped(schema: &SchemaDescriptor, is_chosen: &[bool], to: ConvertedType) -> Result<SchemaDescriptor> {
    let field = |(field, is_chosen): (&TypePtr, &bool)| {
        if !is_chosen {
            return Ok(field.clone());
        }
        let bytes = Type::primitive_type_builder(field.name(), PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(WIDTH);
        bytes.with_repetition(field.get_basic_info().repetition()).with_converted_type(to).build().map(Arc::new)
    };
    let fields = schema.root_schema().get_fields().iter().zip(is_chosen).map(field).collect::<Result<_>>()?;
    Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder(schema.name()).with_fields(fields).build()?)))
}
