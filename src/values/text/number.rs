//! Integers, decimals and floats.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::str::FromStr;

use arrow::datatypes::i256;
use loadshare_language::ir::{Type, Value};

use super::unreadable::Flaw;
use crate::functions::exact::{self, Rounding};

/// No type holds more than 39 digits, so those past this many can only show that a number is not whole.
const MOST_DIGITS: usize = 70;

/// The text without each `_` that stands between two digits.
fn ungrouped(text: &str, radix: u32) -> Cow<'_, str> {
    if !text.contains('_') {
        return text.into();
    }
    let is_digit = |at: usize| text.as_bytes().get(at).is_some_and(|byte| char::from(*byte).is_digit(radix));
    let groups = |at: usize| at > 0 && is_digit(at - 1) && is_digit(at + 1);
    text.char_indices().filter(|&(at, c)| c != '_' || !groups(at)).map(|(_, c)| c).collect()
}

/// The digits of `-12.50`, `1e3`, `1_000`, `0xff` or `0b101`, and how many of them follow the point.
pub(crate) fn parse_digits(text: &str) -> Option<(i256, i32)> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (size, scale) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (in_radix(digits, 16)?, 0),
        Some(("0b" | "0B", digits)) => (in_radix(digits, 2)?, 0),
        _ => in_decimal(&ungrouped(unsigned, 10))?,
    };
    Some((if text.starts_with('-') { size.wrapping_neg() } else { size }, scale))
}

fn in_radix(digits: &str, radix: u32) -> Option<i256> {
    let size = u128::from_str_radix(&ungrouped(digits, radix), radix).ok().filter(|_| !digits.starts_with('+'))?;
    Some(i256::from_parts(size, 0))
}

fn in_decimal(text: &str) -> Option<(i256, i32)> {
    let (mantissa, exponent) = match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i32>().ok()?),
        None => (text, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let all = || whole.bytes().chain(fraction.bytes());
    if all().next().is_none() || !all().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let scale = i32::try_from(fraction.len()).ok()?.checked_sub(exponent)?;
    // Nearly every number fits a machine word, where arithmetic is many times faster.
    if whole.len() + fraction.len() <= 18 {
        return Some((all().fold(0i64, |size, digit| size * 10 + i64::from(digit - b'0')).into(), scale));
    }
    let append = |size: i256, digit: u8| size.wrapping_mul(10.into()).wrapping_add(i32::from(digit - b'0').into());
    let mut significant = all().skip_while(|digit| *digit == b'0');
    let size = significant.by_ref().take(MOST_DIGITS).fold(i256::ZERO, append);
    let dropped = i32::try_from(significant.clone().count()).ok()?;
    // One last digit stands for all that were dropped.
    let last = if significant.any(|digit| digit != b'0') { b'1' } else { b'0' };
    Some((append(size, last), scale.checked_sub(dropped)?.checked_add(1)?))
}

pub(super) fn parse_integer(text: &str, ty: &Type) -> Result<Value, Flaw> {
    let (digits, scale) = parse_digits(text).ok_or(Flaw::Malformed)?;
    let whole = exact::rescale(digits, scale, 0, Rounding::TowardZero).ok_or(Flaw::OutOfRange)?;
    if exact::rescale(whole, 0, scale, Rounding::TowardZero) != Some(digits) {
        return Err(Flaw::Malformed);
    }
    let fits = |value: &Value| match (value, ty) {
        (&Value::Int(integer), Type::Int8) => i8::try_from(integer).is_ok(),
        (&Value::Int(integer), Type::Int16) => i16::try_from(integer).is_ok(),
        (&Value::Int(integer), Type::Int32) => i32::try_from(integer).is_ok(),
        (&Value::Int(integer), Type::UInt8) => u8::try_from(integer).is_ok(),
        (&Value::Int(integer), Type::UInt16) => u16::try_from(integer).is_ok(),
        (&Value::Int(integer), Type::UInt32) => u32::try_from(integer).is_ok(),
        _ => true,
    };
    exact::value(whole, ty).filter(fits).ok_or(Flaw::OutOfRange)
}

pub(super) fn parse_decimal(text: &str, scale: u8, ty: &Type) -> Result<Value, Flaw> {
    let (digits, written_scale) = parse_digits(text).ok_or(Flaw::Malformed)?;
    let rounded = exact::rescale(digits, written_scale, scale.into(), Rounding::HalfAwayFromZero);
    rounded.and_then(|digits| exact::value(digits, ty)).ok_or(Flaw::OutOfRange)
}

/// The nearest `F`. Only a word, and no number however large, is infinite.
pub(super) fn parse_float<F: FromStr + Into<f64>>(text: &str) -> Result<f64, Flaw> {
    let float: f64 = ungrouped(text, 10).parse::<F>().map_err(|_| Flaw::Malformed)?.into();
    if float.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) { Err(Flaw::OutOfRange) } else { Ok(float) }
}

pub(super) fn write_decimal(out: &mut String, digits: i128, scale: u8) -> fmt::Result {
    if scale == 0 {
        return write!(out, "{digits}");
    }
    let sign = if digits < 0 { "-" } else { "" };
    let unit = 10u128.saturating_pow(scale.into());
    let size = digits.unsigned_abs();
    write!(out, "{sign}{}.{:0width$}", size / unit, size % unit, width = usize::from(scale))
}

/// The fewest digits that read back as the float, with a point or an exponent.
pub(super) fn write_float(out: &mut String, float: impl fmt::Debug) -> fmt::Result {
    // Rust changes to an exponent at the same sizes as DuckDB, but writes it without a sign or padding.
    let text = format!("{float:?}");
    match text.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?))) {
        Some((digits, exponent)) => write!(out, "{digits}e{exponent:+03}"),
        None if text == "NaN" => out.write_str("nan"),
        None => out.write_str(&text),
    }
}
