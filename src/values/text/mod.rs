//! The one set of conversions between text and values, which follows DuckDB's casts.
//!
//! Whatever [`format`] writes, [`parse`] reads back equal. They serve casts and constants in rules, declared types
//! over columns of text, files, and SQLite's values.
//!
//! ```
//! use loadshare::{Type, text};
//!
//! let span = text::parse("1.5 days", &Type::Interval)?;
//! assert_eq!(text::format(&span, &Type::Interval), "1 day 12:00:00");
//! assert_eq!(text::parse("2023-02-29", &Type::Date).unwrap_err().to_string(), r#""2023-02-29" is not a DATE"#);
//! # Ok::<(), text::Unreadable>(())
//! ```

mod bytes;
mod column;
mod cursor;
mod instant;
mod interval;
mod json;
mod number;
mod record;
mod scalar;
mod unreadable;

pub use column::{ColumnBuilder, format_array};
pub(crate) use number::parse_digits;
pub use record::RecordType;
pub(crate) use record::parse_record;
pub use scalar::{format, parse, write};
pub use unreadable::Unreadable;
pub(crate) use unreadable::excerpt;
