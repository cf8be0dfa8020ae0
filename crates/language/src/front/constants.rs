//! The values of written constants, and records as text.

use super::limits;
use super::read::unescape;
use super::syntax::Constant;
use crate::ir::{Composite, Type, Value};
use crate::{Error, Result};

impl Constant {
    /// Its value as one of this type, if it is one and nothing but a float's digits is lost.
    pub fn value(&self, ty: &Type, composites: &[Composite]) -> Option<Value> {
        Some(match (self, ty) {
            (Constant::Null, _) => Value::Null,
            (Constant::Bool(value), Type::Bool) => Value::Int((*value).into()),
            (Constant::Text(text), Type::Text) => Value::Text(text.clone()),
            (Constant::Text(text), Type::Date) => Value::Int(date(text)?),
            (Constant::Nil, Type::Composite(id)) if composites[*id].is_record => {
                Value::Composite { constructor: 1, fields: Vec::new() }
            }
            (Constant::Unsigned(value), _) => return Constant::Integer(false, (*value).into()).value(ty, composites),
            (Constant::Real(text), Type::Float64) => Value::Float(text.parse().ok()?),
            (Constant::Real(text), Type::Decimal { scale, .. }) => rescaled(decimal(text)?, *scale)?,
            (Constant::Integer(false, size), Type::UHugeInt) => Value::UnsignedHuge(*size),
            (&Constant::Integer(negative, size), _) => {
                let value = if negative { 0i128.checked_sub_unsigned(size)? } else { size.try_into().ok()? };
                match ty {
                    Type::Int64 => Value::Int(value.try_into().ok()?),
                    Type::UInt64 => Value::Unsigned(value.try_into().ok()?),
                    Type::Float64 => Value::Float(value as f64),
                    Type::HugeInt => Value::Huge(value),
                    Type::Decimal { scale, .. } => rescaled((value, 0), *scale)?,
                    _ => return None,
                }
            }
            _ => return None,
        })
    }

    /// The types that it has where nothing asks for one, in order of preference.
    pub fn own_types(&self) -> &'static [Type] {
        match self {
            Constant::Integer(..) => &[Type::Int64, Type::UInt64, Type::HugeInt, Type::UHugeInt],
            Constant::Unsigned(_) => &[Type::UInt64],
            Constant::Real(_) => &[Type::Float64],
            Constant::Text(_) => &[Type::Text],
            Constant::Bool(_) => &[Type::Bool],
            Constant::Null => &[Type::Int64],
            Constant::Nil => &[],
        }
    }

    /// The DECIMAL with just the digits that are written.
    pub fn decimal_type(&self) -> Option<Type> {
        let Constant::Real(text) = self else { return None };
        Some(Type::Decimal { precision: 38, scale: decimal(text)?.1 })
    }
}

/// The digits without the point, and how many come after it.
fn decimal(text: &str) -> Option<(i128, u8)> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    Some(([whole, fraction].concat().parse().ok()?, u8::try_from(fraction.len()).ok().filter(|&scale| scale <= 38)?))
}

fn rescaled((digits, from): (i128, u8), to: u8) -> Option<Value> {
    let factor = 10i128.checked_pow(from.abs_diff(to).into())?;
    let digits =
        if to >= from { digits.checked_mul(factor)? } else { (digits % factor == 0).then(|| digits / factor)? };
    (digits.unsigned_abs() < 10u128.pow(38)).then_some(Value::Huge(digits))
}

/// The days from 1970 to `YYYY-MM-DD`. Other spellings are left to a cast.
pub fn date(text: &str) -> Option<i64> {
    let part =
        |range| text.get(range).filter(|part: &&str| part.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok();
    let (year, month, day): (i64, i64, i64) = (part(0..4)?, part(5..7)?, part(8..10)?);
    // Years start in March here, which puts the leap day last.
    let first_of = |month: i64| {
        let (year, month) = if month > 2 { (year, month - 3) } else { (year - 1, month + 9) };
        365 * year + year / 4 - year / 100 + year / 400 + (153 * month + 2) / 5 - 719_468
    };
    let next = if month == 12 { first_of(12) + 31 } else { first_of(month + 1) };
    let is_iso = text.len() == 10 && &text[4..5] == "-" && &text[7..8] == "-" && year > 0;
    (is_iso && (1..=12).contains(&month) && (1..=next - first_of(month)).contains(&day))
        .then(|| first_of(month) + day - 1)
}

/// A float in the fewest digits that read back as it, in the style of Soufflé's output files.
pub fn format_float(value: f64) -> String {
    if value.is_nan() {
        return "nan".to_owned();
    }
    let scientific = format!("{value:e}");
    match scientific.split_once('e').and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?))) {
        Some((digits, exponent)) if !(-4..17).contains(&exponent) => format!("{digits}e{exponent:+03}"),
        _ => value.to_string(),
    }
}

/// How a NULL is written in a field of a record that holds symbols, where `null` is a symbol. It is read
/// as NULL in any other field too, and as `nil` where that holds a record.
pub const NULL_SYMBOL: &str = "\\N";

/// Reads a record or an ADT as Soufflé writes it: `[1, a]`, `nil`, `$Leaf(2)`. Its fields can have the types
/// that a program has constants of.
pub fn parse_composite(text: &str, ty: &Type, composites: &[Composite]) -> Result<Value> {
    parse_composite_with(text, ty, composites, &constant_field)
}

/// Gives the text of a field, without its quotes, as a value of the type, if it is one.
type FieldReader<'a> = &'a dyn Fn(&str, &Type) -> Option<Value>;

/// As [`parse_composite`], with `read_field` for the fields that are not records themselves.
pub fn parse_composite_with(
    text: &str,
    ty: &Type,
    composites: &[Composite],
    read_field: FieldReader<'_>,
) -> Result<Value> {
    let mut reader = Reader { rest: text, composites, read_field };
    let expected = match reader.value(ty, ']', 0) {
        Ok(value) if reader.rest.trim().is_empty() => return Ok(value),
        Ok(_) => "the end".to_owned(),
        Err(expected) => expected,
    };
    let start = |text: &str| text.chars().take(60).collect::<String>();
    let found = if reader.rest.is_empty() { "the end".to_owned() } else { format!("`{}`", start(reader.rest)) };
    Err(Error(format!("cannot read `{}`: expected {expected} at {found}", start(text))))
}

/// Its methods fail with what they expected.
struct Reader<'a> {
    rest: &'a str,
    composites: &'a [Composite],
    read_field: FieldReader<'a>,
}

type Reading<T> = std::result::Result<T, String>;

impl Reader<'_> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, prefix: &str) -> Reading<()> {
        if self.eat(prefix) { Ok(()) } else { Err(format!("`{prefix}`")) }
    }

    /// `close` is the bracket that ends a text without quotes.
    fn value(&mut self, ty: &Type, close: char, depth: usize) -> Reading<Value> {
        let Type::Composite(id) = ty else { return self.scalar(&ty.widest(), close) };
        let composite = &self.composites[*id];
        if self.eat("NULL") || self.eat("null") || !composite.is_record && self.eat(NULL_SYMBOL) {
            return Ok(Value::Null);
        }
        let constructor = self.constructor(composite, depth)?;
        let columns = &composite.constructors[constructor].fields;
        let (open, close) = if composite.is_record { ("[", "]") } else { ("(", ")") };
        let mut fields = Vec::with_capacity(columns.len());
        if self.eat(open) {
            for column in columns {
                if !fields.is_empty() {
                    self.expect(",")?;
                }
                fields.push(self.value(&column.ty, if composite.is_record { ']' } else { ')' }, depth + 1)?);
            }
            self.expect(close)?;
        } else if !columns.is_empty() {
            self.expect(open)?;
        }
        Ok(Value::Composite { constructor, fields })
    }

    #[inline(never)] // Keeps its locals off the stack of nested records.
    fn constructor(&mut self, composite: &Composite, depth: usize) -> Reading<usize> {
        if depth > limits::INPUT_NESTING {
            return Err(format!("no nesting past the limit of {}", limits::INPUT_NESTING));
        }
        if composite.is_record {
            return Ok((self.eat("nil") || self.eat(NULL_SYMBOL)).into());
        }
        self.expect("$")?;
        let end = self.rest.find(|next: char| next.is_whitespace() || "(),]".contains(next)).unwrap_or(self.rest.len());
        let found = composite.constructors.iter().position(|branch| branch.name == self.rest[..end]);
        let constructor = found.ok_or_else(|| format!("a branch of `{}`", composite.name))?;
        self.rest = &self.rest[end..];
        Ok(constructor)
    }

    #[inline(never)]
    fn scalar(&mut self, ty: &Type, close: char) -> Reading<Value> {
        let (value, rest) = if self.eat("\"") {
            let mut escaped = false;
            let end = self.rest.bytes().position(|byte| {
                let ends = byte == b'"' && !escaped;
                escaped = byte == b'\\' && !escaped;
                ends
            });
            let (inner, rest) = self.rest.split_at(end.ok_or("a closing `\"`")?);
            ((self.read_field)(&unescape(inner), ty), &rest[1..])
        } else {
            let (field, rest) = self.rest.split_at(self.rest.find([',', close]).unwrap_or(self.rest.len()));
            let word = field.trim();
            let is_null = word == NULL_SYMBOL || *ty != Type::Text && word.eq_ignore_ascii_case("null");
            (if is_null { Some(Value::Null) } else { (self.read_field)(field, ty) }, rest)
        };
        let value = value.ok_or_else(|| format!("a value of type {ty}"))?;
        self.rest = rest;
        Ok(value)
    }
}

fn constant_field(field: &str, ty: &Type) -> Option<Value> {
    let word = field.trim();
    let constant = match ty {
        Type::Text => Constant::Text(field.to_owned()),
        Type::Float64 | Type::Decimal { .. } => Constant::Real(word.to_owned()),
        Type::Bool => Constant::Bool(word.parse().ok()?),
        Type::Date => Constant::Text(word.to_owned()),
        _ => integer(word)?,
    };
    constant.value(ty, &[])
}

fn integer(word: &str) -> Option<Constant> {
    let digits = word.strip_prefix('-').unwrap_or(word);
    let size = match digits.get(..2) {
        Some("0x") => u128::from_str_radix(&digits[2..], 16),
        Some("0b") => u128::from_str_radix(&digits[2..], 2),
        _ => digits.parse(),
    };
    Some(Constant::Integer(digits.len() < word.len(), size.ok()?))
}
