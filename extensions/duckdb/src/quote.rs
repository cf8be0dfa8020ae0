//! The quoting in which DuckDB differs from the other hosts.

use loadshare::host::Argument;
use loadshare::host::quote::{sql_name, sql_string};
use loadshare::{TimeUnit, Type, Value, text};

/// An expression whose value is `text`. DuckDB's parser stops at a NUL, so that is spelled out.
pub fn literal(text: &str) -> String {
    sql_string(text).replace('\0', "' || chr(0) || '")
}

/// An expression with the argument's value and type.
pub fn expression(argument: &Argument) -> String {
    match argument {
        Argument::Written(text) => literal(text),
        Argument::Scalar(ty, value) => scalar(ty, value),
        Argument::List(ty, values) if values.is_empty() && !ty.is_untyped() => format!("[]::{}[]", type_name(ty)),
        Argument::List(ty, values) => format!("[{}]", list(values.iter().map(|value| scalar(ty, value)))),
        Argument::Fields(fields) if !fields.is_empty() => {
            let field = |(name, value): &(String, Argument)| format!("{}: {}", sql_name(name), expression(value));
            format!("{{{}}}", list(fields.iter().map(field)))
        }
        Argument::Fields(_) | Argument::Unsupported => "NULL".into(),
    }
}

fn scalar(ty: &Type, value: &Value) -> String {
    match (ty, value) {
        _ if ty.is_untyped() => "NULL".into(),
        (_, Value::Null) => format!("NULL::{}", type_name(ty)),
        (Type::Text, Value::Text(text)) => literal(text),
        (Type::Bool, _) | (Type::Int32, Value::Int(0..)) => text::format(value, ty),
        _ => format!("CAST({} AS {})", literal(&text::format(value, ty)), type_name(ty)),
    }
}

/// What DuckDB calls a scalar type.
pub fn type_name(ty: &Type) -> String {
    match ty {
        Type::Int64 => "BIGINT".into(),
        Type::UInt64 => "UBIGINT".into(),
        Type::Float64 => "DOUBLE".into(),
        Type::Text => "VARCHAR".into(),
        Type::Enum(members) => format!("ENUM({})", list(members.iter().map(|member| literal(member)))),
        Type::Timestamp { unit: TimeUnit::Nanosecond, zoned: true } => "TIMESTAMPTZ_NS".into(),
        _ => ty.to_string(),
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}
