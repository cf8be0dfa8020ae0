//! The value of one argument, in terms that every host can give.

use serde_json::Value as Json;

use crate::{Error, Result, Type, Value};

/// The value of a named argument.
#[derive(Debug, Clone, PartialEq)]
pub enum Argument {
    /// Text from a host whose arguments have no types. It is read as its argument needs, lists and
    /// fields as JSON.
    Written(String),
    /// One value.
    Scalar(Type, Value),
    /// Values of one type.
    List(Type, Vec<Value>),
    /// A struct, a map from text, or a JSON object.
    Fields(Vec<(String, Argument)>),
    /// A value of a type that no argument takes.
    Unsupported,
}

impl Argument {
    /// The value as text. Here and below, `name` is what an error calls the argument.
    pub fn text(&self, name: &str) -> Result<String> {
        match self {
            Self::Written(text) | Self::Scalar(_, Value::Text(text)) => Ok(text.clone()),
            _ => Err(self.wrong(name, "text")),
        }
    }

    /// The value as a whole number that is not negative.
    pub fn count(&self, name: &str) -> Result<u64> {
        let count = match self {
            Self::Written(text) => text.parse().ok(),
            Self::Scalar(ty, value) => count(ty, value),
            _ => None,
        };
        count.ok_or_else(|| self.wrong(name, "a whole number that is not negative"))
    }

    /// The value as a truth value.
    pub fn flag(&self, name: &str) -> Result<bool> {
        let flag = match self {
            Self::Written(text) => match text.to_ascii_lowercase().as_str() {
                "true" | "on" | "yes" | "1" => Some(true),
                "false" | "off" | "no" | "0" => Some(false),
                _ => None,
            },
            Self::Scalar(Type::Bool, Value::Int(truth)) => Some(*truth != 0),
            _ => None,
        };
        flag.ok_or_else(|| self.wrong(name, "true or false"))
    }

    /// The value as a list of whole numbers that are not negative.
    pub(super) fn counts(&self) -> Option<Vec<u64>> {
        match self {
            Self::Written(text) => serde_json::from_str(text).ok(),
            Self::List(ty, values) => values.iter().map(|value| count(ty, value)).collect(),
            _ => None,
        }
    }

    /// The value's fields. An error shows one field as an `example`, with a name and a text.
    pub(super) fn fields(self, name: &str, example: [&str; 2]) -> Result<Vec<(String, Argument)>> {
        let [key, value] = example;
        match self {
            Self::Fields(fields) => Ok(fields),
            Self::Written(text) => match serde_json::from_str::<serde_json::Map<_, _>>(&text) {
                Ok(object) => Ok(object.into_iter().map(|(key, json)| (key, Self::from_json(&json))).collect()),
                Err(error) => Err(Error::Invalid(format!(
                    r#"{name} must be a JSON object such as '{{"{key}": "{value}"}}': {error}"#
                ))),
            },
            _ => Err(self.wrong(name, &format!("a struct such as {{'{key}': '{value}'}}"))),
        }
    }

    /// A number, a text, or an array of one of these. True and false are 1 and 0, as in SQLite.
    fn from_json(json: &Json) -> Argument {
        let items = json.as_array().map_or(std::slice::from_ref(json), Vec::as_slice);
        let ty = match items {
            _ if items.iter().all(Json::is_null) => Type::untyped(),
            _ if items.iter().any(Json::is_string) => Type::Text,
            _ if items.iter().any(Json::is_f64) => Type::Float64,
            _ => Type::Int64,
        };
        let value = |item: &Json| match (item, &ty) {
            (Json::Null, _) => Some(Value::Null),
            (Json::Bool(truth), Type::Int64) => Some(Value::Int((*truth).into())),
            (_, Type::Int64) => item.as_i64().map(Value::Int),
            (_, Type::Float64) => item.as_f64().map(Value::Float),
            _ => item.as_str().map(|text| Value::Text(text.to_owned())),
        };
        match items.iter().map(value).collect::<Option<Vec<_>>>() {
            Some(values) if json.is_array() => Self::List(ty, values),
            Some(mut values) => Self::Scalar(ty, values.remove(0)),
            None => Self::Unsupported,
        }
    }

    /// The error for a value that is not what is `wanted`.
    pub(super) fn wrong(&self, name: &str, wanted: &str) -> Error {
        Error::Invalid(match self {
            Self::Written(text) => format!("{name} must be {wanted}, not {text}"),
            _ => format!("{name} must be {wanted}"),
        })
    }
}

fn count(ty: &Type, value: &Value) -> Option<u64> {
    match (ty.widest(), value) {
        (Type::Int64, Value::Int(number)) => u64::try_from(*number).ok(),
        (Type::UInt64, Value::Unsigned(number)) => Some(*number),
        (Type::HugeInt, Value::Huge(number)) => u64::try_from(*number).ok(),
        _ => None,
    }
}
