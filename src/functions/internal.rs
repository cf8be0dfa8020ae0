//! The functions that the checker adds to rules, and that no program can name.

use loadshare_language::ir::{Function, Type, Value};

use super::kernel::{Kernel, Outcome, row_by_row};
use super::{calendar, cast, json, like, lists};

pub(super) fn kernel(name: &str, arguments: &[Type], result: &Type) -> Option<Kernel> {
    if name == Function::WRAPPING_POWER {
        return Some(row_by_row(arguments, result, wrapping_power));
    }
    let apply: fn(&Value) -> Option<Value> = match name {
        Function::LIKE | Function::ILIKE => return Some(like::kernel(name == Function::ILIKE)),
        Function::WITHIN => return Some(cast::within(arguments, result)),
        Function::STRING_SPLIT => return Some(lists::string_split()),
        Function::ARRAY_TO_STRING => return arguments[0].element().map(lists::array_to_string),
        Function::JSON_EXTRACT_STRING => return Some(json::extract_string(arguments)),
        Function::SINGLE_BITS if *result == Type::Int64 => |value| Some(Value::Int(single_bits(value)?.into())),
        Function::SINGLE_BITS if *result == Type::UInt64 => |value| Some(Value::Unsigned(single_bits(value)?.into())),
        Function::SINGLE_BITS => |value| Some(Value::Float(f32::from_bits(single_bits(value)?).into())),
        Function::NEAREST_SINGLE => |value| match *value {
            Value::Float(float) => Some(Value::Float((float as f32).into())),
            _ => None,
        },
        Function::WRITTEN_SINGLE => |value| match *value {
            Value::Float(float) => (float as f32).to_string().parse().ok().map(Value::Float),
            _ => None,
        },
        Function::EXACT_TEXT => |value| Some(Value::Text(crate::text::format(value, &Type::Float64))),
        Function::INTERVAL_LENGTH => |value| match *value {
            Value::Interval { months, days, nanoseconds } => {
                Some(Value::Huge(calendar::length(months, days, nanoseconds)))
            }
            _ => None,
        },
        _ => return None,
    };
    let refusal = format!("`{name}` does not apply to its argument");
    Some(row_by_row(arguments, result, move |row| apply(row[0]).ok_or_else(|| refusal.clone())))
}

fn single_bits(value: &Value) -> Option<u32> {
    match *value {
        Value::Float(float) => Some((float as f32).to_bits()),
        Value::Int(number) => Some(number as u32),
        Value::Unsigned(number) => Some(number as u32),
        _ => None,
    }
}

fn wrapping_power(operands: &[&Value]) -> Outcome<Value> {
    let [&Value::Int(base), &Value::Int(exponent)] = *operands else { return Ok(Value::Null) };
    let bit_by_bit =
        |power: i64, bit: u32| power.wrapping_mul(power).wrapping_mul(base.pow((exponent >> bit & 1) as u32));
    match (base, exponent) {
        (0, ..0) => Err("division by zero".to_owned()),
        (..=-2 | 2.., ..0) => Ok(Value::Int(0)),
        _ => Ok(Value::Int((0..i64::BITS).rev().fold(1, bit_by_bit))),
    }
}
