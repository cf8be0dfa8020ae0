//! `printf` and `format`, which spell the same layouts in two ways.

use std::sync::LazyLock;

use loadshare_language::ir::{Type, Value};
use regex::{Captures, Regex};

use super::overload::Parameter::{Text, Values};
use super::overload::{Overload, Row, text};
use crate::functions::kernel::Outcome;

pub const TABLE: &[Overload] = &[
    Overload::new("printf", &[Text, Values], Type::Text, |row| fill(row, &PERCENT, &['%'])),
    Overload::new("format", &[Text, Values], Type::Text, |row| fill(row, &BRACES, &['{', '}'])),
];

// Widths have at most four digits, so that no format asks for much memory.
static PERCENT: LazyLock<Regex> = LazyLock::new(|| {
    field(
        r"%(?:(?<position>[1-9]\d?)\$)?(?<flags>[-+ #0,]*)(?<width>\d{1,4})?(?<commas>,)?(?:\.(?<precision>\d{1,4}))?[hlLzjt]*(?<kind>[a-zA-Z])",
    )
});
static BRACES: LazyLock<Regex> = LazyLock::new(|| {
    field(
        r"\{(?<position>\d{1,2})?(?::(?:(?<fill>[^{}])?(?<align>[<>^]))?(?<flags>[-+ ]?#?0?)(?<width>\d{1,4})?(?<commas>,)?(?:\.(?<precision>\d{1,4}))?(?<kind>[a-zA-Z])?)?\}",
    )
});

fn field(pattern: &str) -> Regex {
    Regex::new(&format!("^{}", pattern.replace(r"\d", "[0-9]"))).expect("it is a pattern")
}

/// The format with a value in each `field`. One of the `marks` starts a field, or stands for itself if it is doubled.
fn fill(row: Row<'_>, field: &Regex, marks: &[char]) -> Outcome<Value> {
    let is_printf = marks == ['%'];
    let mut written = String::new();
    let mut rest = row.text(0);
    let mut next = 1;
    while let Some(start) = rest.find(marks) {
        written += &rest[..start];
        rest = &rest[start..];
        if rest[1..].starts_with(&rest[..1]) {
            written += &rest[..1];
            rest = &rest[2..];
            continue;
        }
        let parts = field.captures(rest).ok_or_else(|| format!("the format is wrong at {rest:?}"))?;
        let layout = Layout { parts, is_printf };
        let position = layout.number("position").map_or(next, |position| position + usize::from(!is_printf));
        let value = row.values.get(position).ok_or("the format has more fields than there are values")?;
        written += &layout.write(value, &row.types[position])?;
        rest = &rest[layout.parts[0].len()..];
        next += 1;
    }
    text(written + rest)
}

/// One field of a format.
struct Layout<'a> {
    parts: Captures<'a>,
    is_printf: bool,
}

impl Layout<'_> {
    fn part(&self, name: &str) -> &str {
        self.parts.name(name).map_or("", |part| part.as_str())
    }

    fn number(&self, name: &str) -> Option<usize> {
        self.part(name).parse().ok()
    }

    fn has(&self, flag: char) -> bool {
        self.part("flags").contains(flag)
    }

    fn write(&self, value: &Value, ty: &Type) -> Outcome<String> {
        let kind = self.part("kind");
        let is_integer =
            matches!(ty, Type::Int64 | Type::UInt64 | Type::HugeInt) || *ty == Type::Bool && !matches!(kind, "" | "s");
        let written = match *value {
            Value::Int(integer) if is_integer => self.integer(integer.into()),
            Value::Unsigned(integer) if is_integer => self.integer(integer.into()),
            Value::Huge(integer) if is_integer => self.integer(integer),
            Value::Float(float) => self.float(float),
            _ => matches!(kind, "" | "s").then(|| {
                let whole = crate::text::format(value, ty);
                self.pad(&whole.chars().take(self.number("precision").unwrap_or(usize::MAX)).collect::<String>(), "<")
            }),
        };
        written.ok_or_else(|| format!("{} does not apply to a value of type {ty}", &self.parts[0]))
    }

    fn integer(&self, integer: i128) -> Option<String> {
        let kind = self.part("kind");
        let shows_bits = self.is_printf && integer < 0 && !matches!(kind, "d" | "i");
        let size = if shows_bits { (integer as u64).into() } else { integer.unsigned_abs() };
        let (base, digits) = match kind {
            _ if !self.is_printf && self.number("precision").is_some() => return None,
            "" | "d" | "i" | "u" => ("", size.to_string()),
            "x" => ("0x", format!("{size:x}")),
            "X" => ("0X", format!("{size:X}")),
            "o" => (if size == 0 { "" } else { "0" }, format!("{size:o}")),
            "b" => ("0b", format!("{size:b}")),
            "c" => return Some(self.pad(&char::from_u32(integer.try_into().ok()?)?.to_string(), "<")),
            _ => return None,
        };
        let digits = format!("{digits:0>0$}", self.number("precision").unwrap_or(0));
        Some(self.signed(integer < 0 && !shows_bits, if self.has('#') { base } else { "" }, &digits))
    }

    fn float(&self, float: f64) -> Option<String> {
        let size = float.abs();
        let kind = self.part("kind");
        let precision = self.number("precision");
        let digits = match (kind.to_ascii_lowercase().as_str(), precision.unwrap_or(6)) {
            ("" | "f" | "e" | "g", _) if !size.is_finite() => size.to_string().to_lowercase(),
            ("", _) if precision.is_none() => crate::text::format(&Value::Float(size), &Type::Float64),
            ("f", places) => format!("{size:.places$}"),
            ("e", places) => scientific(size, places).0,
            ("g", digits) => general(size, digits.max(1)),
            _ => return None,
        };
        let digits = if matches!(kind, "F" | "E" | "G") { digits.to_uppercase() } else { digits };
        Some(self.signed(float.is_sign_negative(), "", &digits))
    }

    fn signed(&self, is_negative: bool, base: &str, digits: &str) -> String {
        let sign = if is_negative { Some('-') } else { ['+', ' '].into_iter().find(|flag| self.has(*flag)) };
        let prefix = String::from_iter(sign) + base;
        let mut digits = digits.to_owned();
        if self.has(',') || !self.part("commas").is_empty() {
            let whole = digits.bytes().take_while(u8::is_ascii_digit).count();
            (1..whole).rev().skip(2).step_by(3).for_each(|at| digits.insert(at, ','));
        }
        let is_zeroed = self.has('0') && !(self.is_printf && self.has('-'));
        let width = self.number("width").filter(|_| is_zeroed).unwrap_or(0).saturating_sub(prefix.len());
        self.pad(&format!("{prefix}{digits:0>width$}"), ">")
    }

    /// `usual` is where `format` puts a value of this kind.
    fn pad(&self, body: &str, usual: &str) -> String {
        let room = self.number("width").unwrap_or(0).saturating_sub(body.chars().count());
        let align = match self.part("align") {
            _ if self.is_printf => {
                if self.has('-') {
                    "<"
                } else {
                    ">"
                }
            }
            "" => usual,
            given => given,
        };
        let before = match align {
            "<" => 0,
            "^" => room / 2,
            _ => room,
        };
        let fill = Some(self.part("fill")).filter(|fill| !fill.is_empty()).unwrap_or(" ");
        format!("{}{body}{}", fill.repeat(before), fill.repeat(room - before))
    }
}

/// C's `%e`, and its exponent.
fn scientific(size: f64, places: usize) -> (String, i32) {
    let written = format!("{size:.places$e}");
    let (digits, exponent) = written.split_once('e').unwrap_or((&written, "0"));
    let exponent: i32 = exponent.parse().unwrap_or(0);
    (format!("{digits}e{exponent:+03}"), exponent)
}

/// C's `%g`, with so many digits.
fn general(size: f64, digits: usize) -> String {
    let written = match scientific(size, digits - 1) {
        (_, exponent) if (-4..digits as i32).contains(&exponent) => {
            format!("{size:.0$}", (digits as i32 - 1 - exponent) as usize)
        }
        (written, _) => written,
    };
    let (number, exponent) = written.split_at(written.find('e').unwrap_or(written.len()));
    let short = if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number };
    format!("{short}{exponent}")
}
