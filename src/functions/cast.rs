//! Conversions between SQL's types. One that cannot keep the value fails: none gives NULL.

use arrow::datatypes::i256;
use loadshare_language::ir::{Nested, Type, Value};

use super::calendar;
use super::exact::{self, Rounding};
use super::kernel::{Kernel, Outcome, row_by_row};
use super::type_name::type_name;
use crate::values::text;

/// Whose conversion it is, where the two differ.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Manner {
    /// An integer drops the fraction, and a float's text has six digits after the point.
    Souffle,
    /// DuckDB's: an integer is the nearest, and a float's text reads back as it.
    Sql,
}

pub(super) fn kernel(from: &Type, to: &Type, manner: Manner) -> Outcome<Kernel> {
    let source = from.widest();
    let target = to.widest();
    if !is_possible(&source, &target) {
        return Err(format!("{} cannot be converted to {}", type_name(from), type_name(to)));
    }
    let name = type_name(to);
    Ok(row_by_row(std::slice::from_ref(from), to, move |row| {
        convert(row[0], &source, &target, manner)
            .ok_or_else(|| format!("cannot convert {} to {name}", show(row[0], &source)))
    }))
}

/// [`Function::WITHIN`](loadshare_language::ir::Function::WITHIN).
pub(super) fn within(arguments: &[Type], result: &Type) -> Kernel {
    let ty = result.clone();
    row_by_row(arguments, result, move |row| {
        if (exact::digits(row[1])..=exact::digits(row[2])).contains(&exact::digits(row[0])) {
            return Ok(row[0].clone());
        }
        Err(format!("cannot convert {} to {}", show(row[0], &ty), text::format(row[3], &Type::Text)))
    })
}

fn is_possible(source: &Type, target: &Type) -> bool {
    let numeric = |ty: &Type| exact::scale(ty).is_some() || matches!(ty, Type::Float64 | Type::Bool);
    match (source, target) {
        (Type::Text, _) | (_, Type::Text) => true,
        (Type::Date | Type::Timestamp { .. }, Type::Date | Type::Timestamp { .. }) => true,
        (Type::Time(_) | Type::Timestamp { .. }, Type::Time(_)) => true,
        (Type::Other(_), Type::Other(_)) => match (source.nested(), target.nested()) {
            (Some(Nested::List(from)), Some(Nested::List(to))) => {
                from.is_untyped() || to.is_untyped() || is_possible(&from, &to)
            }
            (Some(Nested::Struct(from)), Some(Nested::Struct(to))) => {
                from.len() == to.len() && from.iter().zip(&to).all(|(from, to)| is_possible(&from.ty, &to.ty))
            }
            _ => false,
        },
        _ => source == target || numeric(source) && numeric(target),
    }
}

/// A value for a message.
pub(super) fn show(value: &Value, ty: &Type) -> String {
    match value {
        Value::Text(written) => text::excerpt(written),
        Value::Float(float) => format!("{float:?}"),
        _ => text::format(value, ty),
    }
}

fn convert(value: &Value, from: &Type, to: &Type, manner: Manner) -> Option<Value> {
    match (value, from, to) {
        _ if from == to => Some(value.clone()),
        (_, _, Type::Text) if manner == Manner::Sql => Some(Value::Text(text::format(value, from))),
        (_, _, Type::Text) => Some(Value::Text(to_text(value, from))),
        (Value::Text(written), ..) => from_text(written, to, manner),
        (Value::Composite { fields, .. }, ..) => {
            let [from, to] = [from.nested()?, to.nested()?];
            let types = from.parts().into_iter().zip(to.parts()).cycle();
            let part = |(part, (from, to)): (&Value, _)| {
                if *part == Value::Null { Some(Value::Null) } else { convert(part, from, to, manner) }
            };
            Some(Value::Composite {
                constructor: 0,
                fields: fields.iter().zip(types).map(part).collect::<Option<_>>()?,
            })
        }
        (&Value::Int(ticks), Type::Date | Type::Time(_) | Type::Timestamp { .. }, _) => {
            let instant = calendar::nanoseconds(ticks, from);
            let infinite = calendar::is_infinite(ticks, from);
            match (from, to) {
                (_, Type::Time(_)) if infinite => None,
                _ if infinite => Some(Value::Int(ticks.signum() * calendar::infinity(to))),
                (Type::Timestamp { .. }, Type::Time(_)) => calendar::value(instant.rem_euclid(calendar::DAY), to),
                _ => calendar::value(instant, to),
            }
        }
        (&Value::Float(float), _, Type::Bool) => Some(Value::Int((float != 0.0).into())),
        // The shortest text that reads back as the float is the decimal that was meant: 0.1, not 0.1000000000000000055.
        (Value::Float(float), _, Type::Decimal { .. }) => from_text(&format!("{float:e}"), to, manner),
        (&Value::Float(float), ..) if manner == Manner::Sql => {
            exact::value(i256::from_f64(float.round_ties_even())?, to)
        }
        (&Value::Float(float), ..) => exact::value(i256::from_f64(float.trunc())?, to),
        (_, _, Type::Bool) => Some(Value::Int((exact::digits(value)? != i256::ZERO).into())),
        (_, _, Type::Float64) => Some(Value::Float(to_float(exact::digits(value)?, exact::scale(from).unwrap_or(0))?)),
        _ => to_exact(exact::digits(value)?, exact::scale(from).unwrap_or(0).into(), to, manner),
    }
}

/// The nearest float.
fn to_float(digits: i256, scale: u8) -> Option<f64> {
    match digits.to_i128() {
        // Both operands are exact floats, so the quotient is rounded once.
        Some(small) if small.unsigned_abs() < 1 << 53 && scale <= 22 => {
            Some(small as f64 / 10i128.pow(scale.into()) as f64)
        }
        _ => exact::format(digits, scale).parse().ok(),
    }
}

/// Decimals round in either manner.
fn to_exact(digits: i256, scale: i32, to: &Type, manner: Manner) -> Option<Value> {
    let rounds = manner == Manner::Sql || matches!(to, Type::Decimal { .. });
    let rounding = if rounds { Rounding::HalfAwayFromZero } else { Rounding::TowardZero };
    exact::value(exact::rescale(digits, scale, exact::scale(to)?.into(), rounding)?, to)
}

/// Soufflé's `to_string`.
fn to_text(value: &Value, ty: &Type) -> String {
    match value {
        // It is C's `%f`, unlike Soufflé's output files.
        Value::Float(float) => format!("{float:.6}").to_lowercase(),
        // Bytes that spell a text are that text, unless it would read back as other bytes.
        Value::Blob(bytes) => match str::from_utf8(bytes) {
            Ok(spelled) if text::parse(spelled, ty).as_ref() == Ok(value) => spelled.to_owned(),
            _ => text::format(value, ty),
        },
        _ => text::format(value, ty),
    }
}

fn from_text(written: &str, ty: &Type, manner: Manner) -> Option<Value> {
    match exact::scale(ty) {
        Some(_) => text::parse_digits(written.trim()).and_then(|(digits, scale)| to_exact(digits, scale, ty, manner)),
        None => text::parse(written, ty).ok(),
    }
}
