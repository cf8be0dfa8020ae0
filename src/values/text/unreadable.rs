//! The error of a conversion from text.

use std::fmt;

use loadshare_language::ir::Type;

/// A text that is no value of a type. Its message names both, and the caller adds the place.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unreadable(String);

/// What is wrong with a text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Flaw {
    Malformed,
    OutOfRange,
}

impl Unreadable {
    #[cold]
    pub(super) fn new(text: &str, ty: &Type, flaw: Flaw) -> Self {
        let name = match ty {
            Type::UInt64 => "an unsigned number".to_owned(),
            Type::Other(_) => format!("JSON for a value of type {ty}"),
            Type::Int32 | Type::Interval | Type::Enum(_) => format!("an {ty}"),
            _ => format!("a {ty}"),
        };
        Unreadable(match flaw {
            Flaw::Malformed => format!("{} is not {name}{}", excerpt(text), hint(text, ty)),
            Flaw::OutOfRange => format!("{} is out of range for {name}", excerpt(text)),
        })
    }
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Unreadable {}

/// The form to use, for a text that looks like a local way of writing the value.
fn hint(text: &str, ty: &Type) -> &'static str {
    let holds_only = |others: &str| text.chars().all(|c| c.is_ascii_digit() || others.contains(c));
    let starts_with_year = text.bytes().take_while(u8::is_ascii_digit).count() == 4 && text.get(4..5) == Some("-");
    match ty.widest() {
        Type::Int64 | Type::UInt64 | Type::HugeInt | Type::Float64 | Type::Decimal { .. }
            if text.contains(',') && holds_only("+-., ") =>
        {
            " (write a decimal point, and no thousands separator)"
        }
        Type::Date if !starts_with_year => " (write YYYY-MM-DD)",
        Type::Timestamp { .. } if !starts_with_year => " (write YYYY-MM-DD HH:MM:SS)",
        Type::Time(_) if !text.contains(':') => " (write HH:MM:SS)",
        _ => "",
    }
}

/// The start of a text in quotes, for a message.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}
