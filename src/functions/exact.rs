//! Integers and decimals as 256-bit digits with a scale, which holds any sum or product of two.

use arrow::datatypes::i256;
use loadshare_language::ir::{Type, Value};

/// The digits after the point, if the type is an integer or a decimal.
pub(crate) fn scale(ty: &Type) -> Option<u8> {
    match ty.widest() {
        Type::Int64 | Type::UInt64 | Type::HugeInt | Type::UHugeInt => Some(0),
        Type::Decimal { scale, .. } => Some(scale),
        _ => None,
    }
}

pub(crate) fn digits(value: &Value) -> Option<i256> {
    match *value {
        Value::Int(int) => Some(int.into()),
        Value::Unsigned(int) => Some(i256::from_i128(int.into())),
        Value::Huge(int) => Some(i256::from_i128(int)),
        Value::UnsignedHuge(int) => Some(i256::from_parts(int, 0)),
        _ => None,
    }
}

/// The value with these digits, if it is in the range of the type.
pub(crate) fn value(digits: i256, ty: &Type) -> Option<Value> {
    match ty {
        Type::UHugeInt => matches!(digits.to_parts(), (_, 0)).then(|| Value::UnsignedHuge(digits.to_parts().0)),
        Type::HugeInt => digits.to_i128().map(Value::Huge),
        Type::Decimal { precision, .. } => {
            digits.to_i128().filter(|digits| digits.unsigned_abs() < 10u128.pow((*precision).into())).map(Value::Huge)
        }
        Type::UInt64 => digits.to_i128()?.try_into().ok().map(Value::Unsigned),
        _ => digits.to_i128()?.try_into().ok().map(Value::Int),
    }
}

/// What becomes of digits that a smaller scale has no room for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Rounding {
    TowardZero,
    HalfAwayFromZero,
}

pub(crate) fn rescale(digits: i256, from: i32, to: i32, rounding: Rounding) -> Option<i256> {
    if from == to || digits == i256::ZERO {
        return Some(digits);
    }
    let factor = i256::from(10).checked_pow(from.abs_diff(to));
    if to > from {
        return digits.checked_mul(factor?);
    }
    let Some(factor) = factor else { return Some(i256::ZERO) };
    let rounds_up =
        rounding == Rounding::HalfAwayFromZero && (digits % factor).wrapping_abs() >= factor / i256::from(2);
    Some(digits / factor + if rounds_up { digits.signum() } else { i256::ZERO })
}

pub(crate) fn format(digits: i256, scale: u8) -> String {
    let scale = usize::from(scale);
    let mut text = format!("{:0>1$}", digits.wrapping_abs().to_string(), scale + 1);
    if scale > 0 {
        text.insert(text.len() - scale, '.');
    }
    if digits.is_negative() { format!("-{text}") } else { text }
}
