//! `json_extract_string`, with DuckDB's three kinds of path: `$.a[0]`, a JSON pointer such as `/a/0`, and a key.

use std::borrow::Cow;
use std::fmt;

use loadshare_language::ir::{Type, Value};
use serde_core::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::kernel::{Kernel, Outcome, row_by_row};
use crate::values::text::excerpt;

/// One step of a path.
enum Step<'a> {
    Key(Cow<'a, str>),
    /// From the end if it is negative.
    Index(i64),
    /// Whichever of the two the value takes.
    Token(String),
}

pub(super) fn extract_string(arguments: &[Type]) -> Kernel {
    row_by_row(arguments, &Type::Text, |row| {
        let (json, steps) = match row {
            [Value::Text(json), Value::Text(path)] => (json, steps(path)?),
            [Value::Text(json), Value::Int(index)] => (json, vec![Step::Index(*index)]),
            _ => return Err("`json_extract_string` takes a text and a path".to_owned()),
        };
        let found = extract(json, &steps).map_err(|cause| format!("{} is not JSON: {cause}", excerpt(json)))?;
        Ok(found.map_or(Value::Null, Value::Text))
    })
}

fn steps(path: &str) -> Outcome<Vec<Step<'_>>> {
    let Some(mut rest) = path.strip_prefix('$') else {
        let token = |token: &str| Step::Token(token.replace("~1", "/").replace("~0", "~"));
        return Ok(match path.strip_prefix('/') {
            Some(pointer) => pointer.split('/').map(token).collect(),
            None if path.is_empty() => Vec::new(),
            None => vec![Step::Key(path.into())],
        });
    };
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let wrong = || format!("the JSON path {} has no key or index at {}", excerpt(path), excerpt(rest));
        let step;
        (step, rest) = first_step(rest).ok_or_else(wrong)?;
        steps.push(step);
    }
    Ok(steps)
}

/// And the rest of the path. A wildcard would give a list, and is none.
fn first_step(path: &str) -> Option<(Step<'_>, &str)> {
    if let Some(quoted) = path.strip_prefix(".\"") {
        let mut is_escaped = false;
        let end = quoted.find(|c| {
            let ends = c == '"' && !is_escaped;
            is_escaped = c == '\\' && !is_escaped;
            ends
        })?;
        Some((Step::Key(quoted[..end].replace("\\\"", "\"").replace("\\\\", "\\").into()), &quoted[end + 1..]))
    } else if let Some(bare) = path.strip_prefix('.') {
        let (key, rest) = bare.split_at(bare.find(['.', '[']).unwrap_or(bare.len()));
        (!matches!(key, "" | "*" | "**")).then(|| (Step::Key(key.into()), rest))
    } else {
        let (index, rest) = path.strip_prefix('[')?.split_once(']')?;
        let index = if index == "#" { i64::MAX } else { index.trim_start_matches('#').parse().ok()? };
        Some((Step::Index(index), rest))
    }
}

fn extract(json: &str, steps: &[Step<'_>]) -> serde_json::Result<Option<String>> {
    let mut value: &RawValue = serde_json::from_str(json)?;
    for step in steps {
        let member = |key: &str| Ok(members(value)?.into_iter().find(|(own, _)| own == key).map(|(_, member)| member));
        let item = |index: i64| {
            let items: Vec<&RawValue> = serde_json::from_str(value.get())?;
            let place = if index < 0 { index + items.len() as i64 } else { index };
            Ok(usize::try_from(place).ok().and_then(|place| items.get(place).copied()))
        };
        let next: serde_json::Result<_> = match (value.get().as_bytes()[0], step) {
            (b'{', Step::Key(key)) => member(key),
            (b'{', Step::Token(key)) => member(key),
            (b'[', Step::Index(index)) => item(*index),
            (b'[', Step::Token(token)) => item(token.parse::<u32>().map_or(i64::MAX, i64::from)),
            _ => Ok(None),
        };
        let Some(next) = next? else { return Ok(None) };
        value = next;
    }
    match value.get() {
        "null" => Ok(None),
        quoted if quoted.starts_with('"') => serde_json::from_str(quoted),
        other => minified(other).map(Some),
    }
}

/// An object's members in their order, with any repeated keys.
fn members(object: &RawValue) -> serde_json::Result<Vec<(String, &RawValue)>> {
    struct Members;

    impl<'de> Visitor<'de> for Members {
        type Value = Vec<(String, &'de RawValue)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }

    serde_json::Deserializer::from_str(object.get()).deserialize_map(Members)
}

/// Valid JSON without white space, and with its strings and fractions in their shortest forms. It can nest deeply, so
/// this goes token by token.
fn minified(mut json: &str) -> serde_json::Result<String> {
    let mut out = String::with_capacity(json.len());
    while let Some(first) = json.chars().next() {
        let mut length = 1;
        if matches!(first, '"' | '-' | '0'..='9') {
            let mut tokens = serde_json::Deserializer::from_str(json).into_iter::<&RawValue>();
            let token = tokens.next().transpose()?.map_or(json, RawValue::get);
            length = token.len();
            let is_integer = first != '"' && !token.contains(['.', 'e', 'E']);
            match serde_json::from_str::<serde_json::Value>(token) {
                Ok(value) if !is_integer => out.push_str(&value.to_string()),
                _ => out.push_str(token),
            }
        } else if !first.is_ascii_whitespace() {
            out.push(first);
        }
        json = &json[length..];
    }
    Ok(out)
}
