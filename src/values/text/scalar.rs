//! One value of any type from text, and to text.

use std::fmt::Write;

use loadshare_language::ir::{Type, Value};

use super::unreadable::{Flaw, Unreadable};
use super::{bytes, instant, interval, json, number};
use crate::functions::exact;

/// Reads a value as DuckDB's cast from VARCHAR does. Records stay text, and a LIST or a STRUCT is JSON.
///
/// White space around a value is dropped, except from text and blobs. Where the cast would lose part of the
/// text in silence, as with `1.5` for an integer, this fails.
pub fn parse(text: &str, ty: &Type) -> Result<Value, Unreadable> {
    let trimmed = text.trim();
    let value = match ty {
        Type::Other(_) if let Some(nested) = ty.nested() => json::parse(trimmed, &nested),
        Type::Text | Type::Enum(_) | Type::Composite(_) | Type::Other(_) => Ok(Value::Text(text.to_owned())),
        Type::Blob => Ok(Value::Blob(bytes::parse_blob(text))),
        Type::Bool => parse_truth(trimmed).map(|truth| Value::Int(truth.into())).ok_or(Flaw::Malformed),
        Type::Int8 | Type::Int16 | Type::Int32 | Type::Int64 | Type::HugeInt => number::parse_integer(trimmed, ty),
        Type::UInt8 | Type::UInt16 | Type::UInt32 | Type::UInt64 | Type::UHugeInt => number::parse_integer(trimmed, ty),
        Type::Decimal { scale, .. } => number::parse_decimal(trimmed, *scale, ty),
        Type::Float32 => number::parse_float::<f32>(trimmed).map(Value::Float),
        Type::Float64 => number::parse_float::<f64>(trimmed).map(Value::Float),
        Type::Uuid => bytes::parse_uuid(trimmed).map(Value::UnsignedHuge).ok_or(Flaw::Malformed),
        Type::Date | Type::Timestamp { .. } => instant::parse_instant(trimmed, ty),
        Type::Time(_) => instant::parse_time(trimmed, ty).ok_or(Flaw::Malformed),
        Type::TimeTz => instant::parse_zoned_time(trimmed).map(Value::Unsigned).ok_or(Flaw::Malformed),
        Type::Interval => interval::parse(trimmed),
    };
    value.map_err(|flaw| Unreadable::new(text, ty, flaw))
}

fn parse_truth(text: &str) -> Option<bool> {
    let is_among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    let is_true = is_among(["true", "t", "yes", "y", "on", "1"]);
    (is_true || is_among(["false", "f", "no", "n", "off", "0"])).then_some(is_true)
}

/// A value as DuckDB's cast to VARCHAR writes it, in UTC. NULL is `NULL`.
pub fn format(value: &Value, ty: &Type) -> String {
    let mut text = String::new();
    write(&mut text, value, ty);
    text
}

/// Appends [`format`] of the value.
pub fn write(out: &mut String, value: &Value, ty: &Type) {
    // Writing to a string cannot fail.
    let _ = match (value, ty) {
        (Value::Null, _) => out.write_str("NULL"),
        (Value::Text(text), _) => out.write_str(text),
        (Value::Blob(blob), _) => bytes::write_blob(out, blob),
        (&Value::Int(truth), Type::Bool) => write!(out, "{}", truth != 0),
        (&Value::Int(ticks), Type::Date | Type::Time(_) | Type::Timestamp { .. }) => instant::write(out, ticks, ty),
        (Value::Int(integer), _) => write!(out, "{integer}"),
        (&Value::Unsigned(bits), Type::TimeTz) => instant::write_zoned_time(out, bits),
        (Value::Unsigned(integer), _) => write!(out, "{integer}"),
        (&Value::Float(float), Type::Float32) => number::write_float(out, float as f32),
        (&Value::Float(float), _) => number::write_float(out, float),
        (&Value::Huge(digits), _) => number::write_decimal(out, digits, exact::scale(ty).unwrap_or(0)),
        (&Value::UnsignedHuge(uuid), Type::Uuid) => bytes::write_uuid(out, uuid),
        (Value::UnsignedHuge(integer), _) => write!(out, "{integer}"),
        (&Value::Interval { months, days, nanoseconds }, _) => interval::write(out, months, days, nanoseconds),
        (Value::Composite { fields, .. }, _) if let Some(nested) = ty.nested() => {
            return json::write(out, fields, &nested);
        }
        // The names of its branches are in the program, which a type alone does not lead to.
        (Value::Composite { .. }, _) => out.write_str("a record"),
    };
}
