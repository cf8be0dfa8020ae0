//! One form of a function: what it takes, and how it reads a row.

use loadshare_language::ir::{TimeUnit, Type, Value};

use crate::functions::kernel::Outcome;
use crate::functions::{calendar, exact};

pub const TIMESTAMP: Type = Type::Timestamp { unit: TimeUnit::Microsecond, zoned: false };

pub struct Overload {
    /// With spaces between them.
    names: &'static str,
    parameters: &'static [Parameter],
    pub result: Type,
    pub apply: fn(Row<'_>) -> Outcome<Value>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Parameter {
    Text,
    /// Text or a blob.
    Bytes,
    Integer,
    /// Any number.
    Float,
    /// A date or a timestamp, or text that spells one.
    Timestamp,
    Time,
    Interval,
    /// The rest of the arguments, whatever they are.
    Values,
}

impl Parameter {
    /// The type that an argument is converted to, if it fits.
    fn take(self, ty: &Type) -> Option<Type> {
        match (self, ty) {
            (Parameter::Float, _) if exact::scale(ty).is_some() => Some(Type::Float64),
            (Parameter::Values, Type::Decimal { .. }) => Some(Type::Float64),
            (Parameter::Integer, Type::UInt64 | Type::HugeInt) => Some(Type::Int64),
            (Parameter::Timestamp, Type::Text) => Some(TIMESTAMP),
            (Parameter::Values, Type::Composite(_)) => Some(Type::Text),
            (Parameter::Text | Parameter::Bytes, Type::Text)
            | (Parameter::Bytes, Type::Blob)
            | (Parameter::Integer, Type::Int64)
            | (Parameter::Float, Type::Float64)
            | (Parameter::Timestamp, Type::Date | Type::Timestamp { .. })
            | (Parameter::Time, Type::Time(_))
            | (Parameter::Interval, Type::Interval)
            | (Parameter::Values, _) => Some(ty.clone()),
            _ => None,
        }
    }
}

impl Overload {
    pub const fn new(
        names: &'static str,
        parameters: &'static [Parameter],
        result: Type,
        apply: fn(Row<'_>) -> Outcome<Value>,
    ) -> Self {
        Overload { names, parameters, result, apply }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.names.split_whitespace()
    }

    /// The types that the arguments are converted to, if they all fit.
    pub fn take(&self, arguments: &[Type]) -> Option<Vec<Type>> {
        let count = self.parameters.len();
        let has_rest = self.parameters.last() == Some(&Parameter::Values);
        if arguments.len() != count && !(has_rest && arguments.len() + 1 >= count) {
            return None;
        }
        arguments.iter().enumerate().map(|(index, ty)| self.parameters[index.min(count - 1)].take(ty)).collect()
    }

    /// Its parameters, for a message.
    pub fn form(&self) -> String {
        let names: Vec<_> = self.parameters.iter().map(|parameter| format!("{parameter:?}").to_lowercase()).collect();
        format!("({})", names.join(", "))
    }
}

/// The arguments of one call, none of them NULL. One that is left out reads as empty or zero.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    /// The name that the function was called by, in lower case.
    pub name: &'a str,
    pub values: &'a [&'a Value],
    pub types: &'a [Type],
}

impl<'a> Row<'a> {
    pub fn text(self, index: usize) -> &'a str {
        if let Some(Value::Text(text)) = self.values.get(index) { text } else { "" }
    }

    pub fn bytes(self, index: usize) -> &'a [u8] {
        if let Some(Value::Blob(bytes)) = self.values.get(index) { bytes } else { self.text(index).as_bytes() }
    }

    pub fn integer(self, index: usize) -> i64 {
        if let Some(Value::Int(integer)) = self.values.get(index) { *integer } else { 0 }
    }

    pub fn float(self, index: usize) -> f64 {
        if let Some(Value::Float(float)) = self.values.get(index) { *float } else { 0.0 }
    }

    /// The nanoseconds since 1970, or since midnight for a time. `None` for `infinity`.
    pub fn instant(self, index: usize) -> Option<i128> {
        let ticks = self.integer(index);
        let ty = &self.types[index];
        (!calendar::is_infinite(ticks, ty)).then(|| calendar::nanoseconds(ticks, ty))
    }
}

pub fn text(text: impl Into<String>) -> Outcome<Value> {
    Ok(Value::Text(text.into()))
}

pub fn integer(integer: impl TryInto<i64>) -> Outcome<Value> {
    integer.try_into().map(Value::Int).map_err(|_| "the result overflows 64 bits".to_owned())
}
