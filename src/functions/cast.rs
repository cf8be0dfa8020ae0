//! Conversions between SQL's types. One that cannot keep the value fails: none gives NULL.

use arrow::datatypes::i256;
use loadshare_language::ir::{Type, Value};

use super::exact::{self, Rounding};
use super::{Kernel, Outcome, calendar, row_by_row};

/// The type's name, without the distinctions that do not matter to a function's caller.
pub(super) fn type_name(ty: &Type) -> String {
    use loadshare_language::ir::TimeUnit::{Microsecond, Millisecond, Second};
    match ty {
        Type::Enum(_) => Type::Text.to_string(),
        Type::Time(_) => Type::Time(Microsecond).to_string(),
        &Type::Timestamp { unit: Second | Millisecond, zoned } => {
            Type::Timestamp { unit: Microsecond, zoned }.to_string()
        }
        Type::Composite(_) => "record".to_owned(),
        _ => ty.to_string(),
    }
}

pub(super) fn kernel(from: &Type, to: &Type) -> Outcome<Kernel> {
    let (source, target) = (from.widest(), to.widest());
    let numeric = |ty: &Type| exact::scale(ty).is_some() || matches!(ty, Type::Float64 | Type::Bool);
    let possible = match (&source, &target) {
        (Type::Text, _) | (_, Type::Text) => true,
        (Type::Date | Type::Timestamp { .. }, Type::Date | Type::Timestamp { .. }) => true,
        (Type::Time(_) | Type::Timestamp { .. }, Type::Time(_)) => true,
        _ => source == target || numeric(&source) && numeric(&target),
    };
    if !possible {
        return Err(format!("{} cannot be converted to {}", type_name(from), type_name(to)));
    }
    let name = type_name(to);
    Ok(row_by_row(std::slice::from_ref(from), to, move |row| {
        convert(row[0], &source, &target).ok_or_else(|| format!("cannot convert {} to {name}", show(row[0], &source)))
    }))
}

/// A value for a message.
pub(super) fn show(value: &Value, ty: &Type) -> String {
    match value {
        Value::Text(text) if text.chars().count() > 60 => format!("{:?}...", text.chars().take(60).collect::<String>()),
        Value::Text(text) => format!("{text:?}"),
        Value::Float(float) => format!("{float:?}"),
        _ => format(value, ty).unwrap_or_else(|| format!("this {}", type_name(ty))),
    }
}

fn convert(value: &Value, from: &Type, to: &Type) -> Option<Value> {
    match (value, from, to) {
        _ if from == to => Some(value.clone()),
        (_, _, Type::Text) => format(value, from).map(Value::Text),
        (Value::Text(text), _, Type::Blob) => Some(Value::Blob(text.clone().into_bytes())),
        (Value::Text(text), ..) => parse(text.trim(), to),
        (&Value::Int(ticks), Type::Date | Type::Time(_) | Type::Timestamp { .. }, _) => {
            let (instant, infinite) = (calendar::nanoseconds(ticks, from), calendar::is_infinite(ticks, from));
            match (from, to) {
                (_, Type::Time(_)) if infinite => None,
                _ if infinite => Some(Value::Int(ticks.signum() * calendar::infinity(to))),
                (Type::Timestamp { .. }, Type::Time(_)) => calendar::value(instant.rem_euclid(calendar::DAY), to),
                _ => calendar::value(instant, to),
            }
        }
        (&Value::Float(float), _, Type::Bool) => Some(Value::Int((float != 0.0).into())),
        // The shortest text that reads back as the float is the decimal that was meant: 0.1, not 0.1000000000000000055.
        (Value::Float(float), _, Type::Decimal { .. }) => parse(&format!("{float:e}"), to),
        (&Value::Float(float), ..) => exact::value(i256::from_f64(float.trunc())?, to),
        (_, _, Type::Bool) => Some(Value::Int((exact::digits(value)? != i256::ZERO).into())),
        (_, _, Type::Float64) => Some(Value::Float(to_float(exact::digits(value)?, exact::scale(from).unwrap_or(0))?)),
        _ => to_exact(exact::digits(value)?, exact::scale(from).unwrap_or(0).into(), to),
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

/// Integers drop the fraction, as Soufflé's `to_number` does. Decimals round, as SQL's do.
fn to_exact(digits: i256, scale: i32, to: &Type) -> Option<Value> {
    let rounding = if matches!(to, Type::Decimal { .. }) { Rounding::HalfAwayFromZero } else { Rounding::TowardZero };
    exact::value(exact::rescale(digits, scale, exact::scale(to)?.into(), rounding)?, to)
}

pub(crate) fn format(value: &Value, ty: &Type) -> Option<String> {
    Some(match (value, ty) {
        (Value::Text(text), _) => text.clone(),
        (Value::Blob(bytes), _) => String::from_utf8(bytes.clone()).ok()?,
        // Soufflé's `to_string` is C's `%f`, unlike its output files.
        (Value::Float(float), _) => format!("{float:.6}").to_lowercase(),
        (Value::Int(truth), Type::Bool) => (*truth != 0).to_string(),
        (Value::Int(ticks), Type::Date | Type::Time(_) | Type::Timestamp { .. }) => calendar::format(*ticks, ty)?,
        (Value::Int(int), _) => int.to_string(),
        (Value::Unsigned(bits), Type::TimeTz) => calendar::format_zoned_time(*bits),
        (Value::UnsignedHuge(uuid), Type::Uuid) => {
            let hex = format!("{uuid:032x}");
            [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
        }
        (&Value::Interval { months, days, nanoseconds }, _) => calendar::format_interval(months, days, nanoseconds),
        _ => exact::format(exact::digits(value)?, exact::scale(ty)?),
    })
}

fn parse(text: &str, ty: &Type) -> Option<Value> {
    match ty {
        Type::Bool => match text.to_ascii_lowercase().as_str() {
            "true" | "t" | "yes" | "y" | "1" => Some(Value::Int(1)),
            "false" | "f" | "no" | "n" | "0" => Some(Value::Int(0)),
            _ => None,
        },
        Type::Float64 => {
            let overflows = |float: &f64| float.is_infinite() && text.contains(|c: char| c.is_ascii_digit());
            text.parse().ok().filter(|float| !overflows(float)).map(Value::Float)
        }
        Type::Uuid => {
            let bare = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')).unwrap_or(text);
            let hex = bare.replace('-', "");
            let uuid = u128::from_str_radix(&hex, 16).ok().filter(|_| hex.len() == 32 && !hex.starts_with('+'));
            uuid.map(Value::UnsignedHuge)
        }
        Type::Date | Type::Time(_) | Type::Timestamp { .. } => calendar::parse(text, ty),
        Type::TimeTz => calendar::parse_zoned_time(text),
        Type::Interval => calendar::parse_interval(text),
        _ => exact::parse(text).and_then(|(digits, scale)| to_exact(digits, scale, ty)),
    }
}
