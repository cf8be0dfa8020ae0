//! `datalog_hash`. Users split work and data by it, so it must never change.
//!
//! It is XXH64 of a value's canonical bytes, with a seed for its kind. docs/functions.md is the specification.

use std::sync::Arc;

use arrow::array::{Array, AsArray, Int64Array, UInt64Array};
use arrow::datatypes::{DataType, Int64Type, i256};
use loadshare_language::ir::{Type, Value};
use twox_hash::XxHash64;

use super::kernel::{Kernel, Outcome, compact};
use super::values::{strict_cast, values_from_arrow};
use super::{calendar, exact};
use crate::arrow_types::type_of;
use crate::{Error, Result};

const NULL: u64 = 0;

/// The seeds.
enum Kind {
    Bytes = 0,
    Integer = 1,
    Decimal = 2,
    Float = 3,
    Time = 4,
}

fn hash(kind: Kind, bytes: &[u8]) -> u64 {
    XxHash64::oneshot(kind as u64, bytes)
}

/// `datalog_hash` of each value: the same on every machine and in every release, never NULL, and
/// equal for values that join.
pub fn hash_values(values: &dyn Array) -> Result<UInt64Array> {
    let ty = type_of(values.data_type());
    if let Type::Other(name) = &ty {
        return Err(Error::Invalid(format!("datalog_hash takes a scalar value, not {name}")));
    }
    let hashes: Vec<u64> = match ty.widest() {
        Type::Int64 => {
            let integers = strict_cast(values, &DataType::Int64)?;
            let one = |int: i64| hash(Kind::Integer, &int.to_le_bytes());
            integers.as_primitive::<Int64Type>().iter().map(|int| int.map_or(NULL, one)).collect()
        }
        Type::Text | Type::Blob | Type::Uuid => {
            let texts = strict_cast(values, &DataType::LargeBinary)?;
            texts.as_binary::<i64>().iter().map(|bytes| bytes.map_or(NULL, |bytes| hash(Kind::Bytes, bytes))).collect()
        }
        // Arrow has one type for both huge integers, so neither's range applies.
        Type::HugeInt => {
            let integers = strict_cast(values, &crate::arrow_type(&ty))?;
            let integers = integers.as_primitive::<arrow::datatypes::Decimal256Type>();
            integers.iter().map(|int| int.map_or(NULL, |int| hash_exact(int, 0))).collect()
        }
        _ => values_from_arrow(values, &ty)?.iter().map(|value| hash_value(value, &ty)).collect(),
    };
    Ok(hashes.into())
}

fn hash_value(value: &Value, ty: &Type) -> u64 {
    let time = |nanoseconds: i128| hash(Kind::Time, &nanoseconds.to_le_bytes());
    match (value, ty) {
        (&Value::Float(float), _) if float.fract() == 0.0 && float.abs() < 2f64.powi(127) => {
            hash_exact(i256::from_i128(float as i128), 0)
        }
        (Value::Float(float), _) if float.is_nan() => hash(Kind::Float, &0x7ff8_0000_0000_0000_u64.to_le_bytes()),
        (Value::Float(float), _) => hash(Kind::Float, &float.to_le_bytes()),
        (&Value::Interval { months, days, nanoseconds }, _) => time(calendar::length(months, days, nanoseconds)),
        (&Value::Int(ticks), Type::Date | Type::Time(_) | Type::Timestamp { .. }) => {
            let infinite = calendar::is_infinite(ticks, ty);
            time(if infinite { i128::from(ticks.signum()) * i128::MAX } else { calendar::nanoseconds(ticks, ty) })
        }
        _ => exact::digits(value).map_or(NULL, |digits| hash_exact(digits, exact::scale(ty).unwrap_or(0))),
    }
}

fn hash_exact(mut digits: i256, mut scale: u8) -> u64 {
    let ten = i256::from(10);
    while scale > 0 && digits % ten == i256::ZERO {
        (digits, scale) = (digits / ten, scale - 1);
    }
    match (scale, digits.to_i128().and_then(|digits| i64::try_from(digits).ok())) {
        (0, Some(small)) => hash(Kind::Integer, &small.to_le_bytes()),
        (0, None) => hash(Kind::Integer, &digits.to_le_bytes()),
        _ => hash(Kind::Decimal, &[&digits.to_le_bytes()[..], &[scale]].concat()),
    }
}

/// As [`hash_values`], but it also takes lists and structs, which have no hash that users could rely on.
pub(crate) fn hash_any(array: &dyn Array) -> Result<UInt64Array> {
    fn of_parts(value: &Value, ty: &Type) -> u64 {
        match (value, ty.nested()) {
            (Value::Composite { fields, .. }, Some(nested)) => {
                let parts = fields.iter().zip(nested.parts().into_iter().cycle());
                hash(Kind::Bytes, &Vec::from_iter(parts.flat_map(|(part, ty)| of_parts(part, ty).to_le_bytes())))
            }
            (Value::Text(text), _) => hash(Kind::Bytes, text.as_bytes()),
            (Value::Blob(bytes), _) => hash(Kind::Bytes, bytes),
            _ => hash_value(value, ty),
        }
    }
    let ty = type_of(array.data_type());
    if !ty.is_nested() {
        return hash_values(array);
    }
    Ok(values_from_arrow(array, &ty)?.iter().map(|value| of_parts(value, &ty)).collect())
}

/// Which of `count` parts each row falls in.
pub(super) fn part(count: u64) -> Outcome<Kernel> {
    if count == 0 {
        return Err("the number of parts must be at least 1".to_owned());
    }
    Ok(Box::new(move |arguments, rows| {
        let mut sums = vec![0u64; rows];
        for argument in arguments {
            let hashes = hash_any(&compact(argument)?).map_err(|error| error.to_string())?;
            sums.iter_mut().zip(hashes.values().iter().cycle()).for_each(|(sum, hash)| *sum = sum.wrapping_add(*hash));
        }
        Ok(Arc::new(Int64Array::from_iter_values(sums.into_iter().map(|sum| (sum % count) as i64))))
    }))
}
