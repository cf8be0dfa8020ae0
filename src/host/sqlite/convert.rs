//! One SQLite value as a value of a declared type.

use std::borrow::Cow;

use super::cell::Cell;
use crate::{Type, Value, text};

/// The value that a column declared as `ty` reads from `cell`, or `None` if it cannot hold it.
///
/// Text is read as it is from a file. A number, or a blob of UTF-8, is read as its text would be, except where
/// the cases below are exact and text is not.
pub fn declared_value(cell: Cell<'_>, ty: &Type) -> Option<Value> {
    match (cell, ty) {
        (Cell::Null, _) => Some(Value::Null),
        (Cell::Integer(integer), Type::Int64) => Some(Value::Int(integer)),
        (Cell::Integer(integer), Type::UInt64) => integer.try_into().ok().map(Value::Unsigned),
        (Cell::Integer(integer), Type::Float64) => exact_float(integer).map(Value::Float),
        (Cell::Integer(integer), Type::Bool) => Some(Value::Int((integer != 0).into())),
        (Cell::Real(real), Type::Float64) => Some(Value::Float(real)),
        (Cell::Real(real), Type::Bool) => Some(Value::Int((real != 0.0).into())),
        // All its digits: the shortest text of 2^62 is another integer.
        (Cell::Real(real), Type::Int64 | Type::UInt64 | Type::HugeInt | Type::UHugeInt) if real.fract() == 0.0 => {
            text::parse(&format!("{:.0}", real + 0.0), ty).ok()
        }
        (Cell::Blob(bytes), Type::Uuid) if bytes.len() == size_of::<u128>() => {
            Some(Value::UnsignedHuge(u128::from_be_bytes(bytes.try_into().ok()?)))
        }
        // As SQLite's CAST: a database has no need of escapes.
        (Cell::Text(bytes) | Cell::Blob(bytes), Type::Blob) => Some(Value::Blob(bytes.to_vec())),
        _ => {
            let spelled = spelling(cell)?;
            if spelled.trim().is_empty() && blank_is_null(ty) {
                return Some(Value::Null);
            }
            text::parse(&spelled, ty).ok()
        }
    }
}

/// `.import` stores a missing value as empty text. For Soufflé's four types that is a symbol, or an error.
fn blank_is_null(ty: &Type) -> bool {
    !matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64 | Type::Text)
}

pub(super) fn exact_float(integer: i64) -> Option<f64> {
    let float = integer as f64;
    (float as i128 == i128::from(integer)).then_some(float)
}

fn spelling(cell: Cell<'_>) -> Option<Cow<'_, str>> {
    match cell {
        Cell::Null => None,
        Cell::Integer(integer) => Some(integer.to_string().into()),
        Cell::Real(real) => Some(format!("{real:?}").into()),
        Cell::Text(bytes) | Cell::Blob(bytes) => str::from_utf8(bytes).ok().map(Cow::from),
    }
}
