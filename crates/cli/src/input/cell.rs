//! One cell of a text file as a value.
//!
//! The conversion is [`loadshare::text`]'s. Files come from spreadsheets and from other countries, so a few spellings
//! that a cast takes are refused here, since they may stand for another value than the cast gives.

use loadshare::text::ColumnBuilder;
use loadshare::{Type, Value};

/// Adds a cell, or NULL, to a column of this type. The error says why the cell is no such value.
#[inline]
pub fn push(column: &mut ColumnBuilder, ty: &Type, cell: Option<&str>) -> Result<(), String> {
    let Some(text) = cell else {
        column.push_null();
        return Ok(());
    };
    match ty {
        Type::Int64 | Type::UInt64 | Type::HugeInt => refuse_local_integer(text)?,
        Type::Date | Type::Timestamp { .. } => refuse_short_year(text)?,
        Type::Blob => {
            if let Some(bytes) = hexadecimal(text) {
                column.push_value(Value::Blob(bytes));
                return Ok(());
            }
        }
        _ => {}
    }
    column.push_text(text).map_err(|unreadable| unreadable.to_string())
}

/// `None` for NULL, which a blank cell is in a column that does not take text.
#[inline]
pub fn unless_blank<'a>(text: &'a str, ty: &Type) -> Option<&'a str> {
    (matches!(ty, Type::Text | Type::Blob) || !text.trim().is_empty()).then_some(text)
}

#[inline]
fn refuse_local_integer(text: &str) -> Result<(), String> {
    match text.as_bytes().trim_ascii_end() {
        [.., b'.', _, _, _] if !text.contains(['e', 'E']) => {
            Err(format!("{text:?} is not a number without a fraction; if the point separates thousands, remove it"))
        }
        [.., b'.', _, _, _, _, _, b'E', b'+', _, _] => {
            Err(format!("{text:?} is not a number with all its digits: a spreadsheet has rounded it"))
        }
        _ => Ok(()),
    }
}

/// In `01/02/24` nothing says which part is the year.
fn refuse_short_year(text: &str) -> Result<(), String> {
    match text.trim_start().bytes().take_while(u8::is_ascii_digit).count() {
        1..=3 => Err(format!("{text:?} is not a DATE or a TIMESTAMP that starts with its year (write YYYY-MM-DD)")),
        _ => Ok(()),
    }
}

/// The bytes of a blob as this command writes it.
fn hexadecimal(text: &str) -> Option<Vec<u8>> {
    let (pairs, []) = text.as_bytes().as_chunks() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}
