//! LISTs and STRUCTs as JSON. A value that JSON has no form for is a string that holds its text.

use std::collections::HashMap;

use loadshare_language::ir::{Nested, Type, Value};
use serde_json::value::RawValue;

use super::scalar;
use super::unreadable::Flaw;
use crate::functions::exact;

pub(super) fn parse(text: &str, nested: &Nested) -> Result<Value, Flaw> {
    let fields: Result<_, _> = match nested {
        Nested::List(element) => {
            let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| Flaw::Malformed)?;
            items.into_iter().map(|item| parse_part(item, element)).collect()
        }
        Nested::Struct(fields) => {
            let mut members: HashMap<String, &RawValue> = serde_json::from_str(text).map_err(|_| Flaw::Malformed)?;
            let members = &mut members;
            let values = fields.iter().map(|field| {
                members.remove(&field.name).map_or(Ok(Value::Null), |member| parse_part(member, &field.ty))
            });
            let values = values.collect();
            if members.is_empty() { values } else { Err(Flaw::Malformed) }
        }
    };
    Ok(Value::Composite { constructor: 0, fields: fields? })
}

fn parse_part(json: &RawValue, ty: &Type) -> Result<Value, Flaw> {
    let value = match json.get() {
        "null" => Ok(Value::Null),
        quoted if quoted.starts_with('"') => {
            scalar::parse(&serde_json::from_str::<String>(quoted).map_err(|_| Flaw::Malformed)?, ty)
        }
        other => scalar::parse(other, ty),
    };
    value.map_err(|_| Flaw::Malformed)
}

pub(super) fn write(out: &mut String, parts: &[Value], nested: &Nested) {
    out.push(if matches!(nested, Nested::List(_)) { '[' } else { '{' });
    for (index, part) in parts.iter().enumerate() {
        out.extend((index > 0).then_some(','));
        match nested {
            Nested::List(element) => write_part(out, part, element),
            Nested::Struct(fields) => {
                write_string(out, &fields[index].name);
                out.push(':');
                write_part(out, part, &fields[index].ty);
            }
        }
    }
    out.push(if matches!(nested, Nested::List(_)) { ']' } else { '}' });
}

fn write_part(out: &mut String, value: &Value, ty: &Type) {
    match value {
        Value::Null => out.push_str("null"),
        Value::Text(text) => write_string(out, text),
        Value::Composite { .. } => scalar::write(out, value, ty),
        Value::Float(float) if float.is_finite() => scalar::write(out, value, ty),
        _ if *ty == Type::Bool || exact::scale(ty).is_some() => scalar::write(out, value, ty),
        _ => write_string(out, &scalar::format(value, ty)),
    }
}

fn write_string(out: &mut String, text: &str) {
    out.push_str(&serde_json::Value::from(text).to_string());
}
