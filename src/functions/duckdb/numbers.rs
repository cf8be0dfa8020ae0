//! Functions of numbers.

use loadshare_language::ir::{Type, Value};

use super::overload::Parameter::{Bytes, Float, Integer, Timestamp};
use super::overload::{Overload, Row, integer, text};
use crate::functions::kernel::Outcome;

pub const TABLE: &[Overload] = &[
    Overload::new("sign", &[Float], Type::Int64, |row| {
        integer(i8::from(row.float(0) > 0.0) - i8::from(row.float(0) < 0.0))
    }),
    Overload::new("even", &[Float], Type::Float64, |row| {
        let size = row.float(0).abs().ceil();
        Ok(Value::Float(if size % 2.0 == 1.0 { size + 1.0 } else { size }.copysign(row.float(0))))
    }),
    Overload::new("isinf", &[Float], Type::Bool, |row| integer(row.float(0).is_infinite())),
    Overload::new("isinf", &[Timestamp], Type::Bool, |row| integer(row.instant(0).is_none())),
    Overload::new("isfinite", &[Float], Type::Bool, |row| integer(row.float(0).is_finite())),
    Overload::new("isfinite", &[Timestamp], Type::Bool, |row| integer(row.instant(0).is_some())),
    Overload::new("xor", &[Integer, Integer], Type::Int64, |row| integer(row.integer(0) ^ row.integer(1))),
    Overload::new("hex", &[Integer], Type::Text, |row| text(format!("{:X}", row.integer(0)))),
    Overload::new("hex", &[Bytes], Type::Text, |row| each_byte(row, |byte| format!("{byte:02X}"))),
    Overload::new("bin", &[Integer], Type::Text, |row| text(format!("{:b}", row.integer(0)))),
    Overload::new("bin", &[Bytes], Type::Text, |row| each_byte(row, |byte| format!("{byte:08b}"))),
    Overload::new("to_base", &[Integer, Integer], Type::Text, to_base),
    Overload::new("to_base", &[Integer, Integer, Integer], Type::Text, to_base),
];

fn each_byte(row: Row<'_>, spell: fn(&u8) -> String) -> Outcome<Value> {
    text(row.bytes(0).iter().map(spell).collect::<String>())
}

fn to_base(row: Row<'_>) -> Outcome<Value> {
    let (number @ 0.., radix @ 2..=36, width @ 0..=64) = (row.integer(0), row.integer(1), row.integer(2)) else {
        return Err("it takes a number that is not negative, a base from 2 to 36 and a length up to 64".to_owned());
    };
    let rests = std::iter::successors(Some(number), |rest| Some(rest / radix).filter(|rest| *rest > 0));
    let digits: Vec<_> = rests.filter_map(|rest| char::from_digit((rest % radix) as u32, 36)).collect();
    text(format!("{:0>1$}", digits.iter().rev().collect::<String>().to_uppercase(), width as usize))
}
