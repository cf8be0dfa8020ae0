//! Values, in SQLite's five storage classes.

use std::fmt;

use crate::host::quote::sql_string;

/// A value as SQLite holds it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Cell<'a> {
    /// NULL.
    Null,
    /// A signed integer.
    Integer(i64),
    /// A float. SQLite turns NaN into NULL.
    Real(f64),
    /// SQLite does not check that text is UTF-8.
    Text(&'a [u8]),
    /// Bytes.
    Blob(&'a [u8]),
}

/// The storage class of a value that is not NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// That of [`Cell::Integer`].
    Integer,
    /// That of [`Cell::Real`].
    Real,
    /// That of [`Cell::Text`].
    Text,
    /// That of [`Cell::Blob`].
    Blob,
}

impl Class {
    /// Every class.
    pub const ALL: [Class; 4] = [Class::Integer, Class::Real, Class::Text, Class::Blob];

    /// What SQL's `typeof` calls it.
    pub fn name(self) -> &'static str {
        match self {
            Class::Integer => "integer",
            Class::Real => "real",
            Class::Text => "text",
            Class::Blob => "blob",
        }
    }
}

impl<'a> Cell<'a> {
    /// A text value.
    pub fn text(text: &'a str) -> Self {
        Cell::Text(text.as_bytes())
    }

    /// The text, if it is text and UTF-8.
    pub fn as_str(self) -> Option<&'a str> {
        match self {
            Cell::Text(bytes) => str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    /// `None` for NULL.
    pub fn class(self) -> Option<Class> {
        match self {
            Cell::Null => None,
            Cell::Integer(_) => Some(Class::Integer),
            Cell::Real(_) => Some(Class::Real),
            Cell::Text(_) => Some(Class::Text),
            Cell::Blob(_) => Some(Class::Blob),
        }
    }

    /// The bytes of a text or a blob. Other values have none.
    pub fn bytes(self) -> &'a [u8] {
        match self {
            Cell::Text(bytes) | Cell::Blob(bytes) => bytes,
            _ => &[],
        }
    }
}

/// The value as an error names it. Text has SQL's quotes, or under `{:#}` those of Datalog.
impl fmt::Display for Cell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN_BYTES: usize = 60;
        let shown = &self.bytes()[..self.bytes().len().min(SHOWN_BYTES)];
        let more = if self.bytes().len() > SHOWN_BYTES { "..." } else { "" };
        match *self {
            Cell::Null => f.write_str("NULL"),
            Cell::Integer(value) => write!(f, "the integer {value}"),
            Cell::Real(value) => write!(f, "the real {value:?}"),
            Cell::Text(_) if f.alternate() => write!(f, "the text {:?}{more}", String::from_utf8_lossy(shown)),
            Cell::Text(_) => write!(f, "the text {}{more}", sql_string(&String::from_utf8_lossy(shown))),
            Cell::Blob(_) => {
                f.write_str("the blob x'")?;
                shown.iter().try_for_each(|byte| write!(f, "{byte:02x}"))?;
                write!(f, "'{more}")
            }
        }
    }
}
