//! The values of a rule, each with the type that it has in the host, and the conversions that both do alike.

use loadshare_language::ir::{TimeUnit, Type};

use crate::host::{Dialect, Field, Outcome, stays};
use crate::names::{rule_text, sql_text};
use crate::select::Constant;
use crate::tuning::EXACT_FLOAT_DIGITS;

pub const TIMESTAMP: Type = Type::Timestamp { unit: TimeUnit::Microsecond, zoned: false };

/// The most digits of a DECIMAL.
const DECIMAL_DIGITS: u8 = 38;

const INTERVAL_UNITS: [&str; 7] = ["second", "minute", "hour", "day", "week", "month", "year"];

#[derive(Clone)]
pub struct Term {
    /// As a rule spells it.
    pub text: String,
    pub ty: Type,
    pub sql_type: String,
    /// The host gives a constant the type of what it stands beside.
    pub constant: Option<Constant>,
    /// Whether it needs brackets as an operand.
    pub is_operation: bool,
}

/// The range of an integer type that rules compute with as a `number`.
pub fn range(ty: &Type) -> Option<(i64, i64)> {
    Some(match ty {
        Type::Int8 => (i8::MIN.into(), i8::MAX.into()),
        Type::Int16 => (i16::MIN.into(), i16::MAX.into()),
        Type::Int32 => (i32::MIN.into(), i32::MAX.into()),
        Type::Int64 => (i64::MIN, i64::MAX),
        Type::UInt8 => (0, u8::MAX.into()),
        Type::UInt16 => (0, u16::MAX.into()),
        Type::UInt32 => (0, u32::MAX.into()),
        _ => return None,
    })
}

pub fn is_integer(ty: &Type) -> bool {
    range(ty).is_some()
}

/// The digits before and after the point, for an exact number.
pub fn digits(ty: &Type) -> Option<(u8, u8)> {
    match ty {
        Type::Decimal { precision, scale } => Some((precision - scale, *scale)),
        _ => range(ty).map(|(_, most)| (most.ilog10() as u8 + 1, 0)),
    }
}

/// Refuses a column whose values rules would not tell apart as the host does.
pub fn check_field(field: &Field) -> Outcome<()> {
    let is_plain = |ty: &Type| is_integer(ty) || matches!(ty, Type::Text | Type::Uuid | Type::Date);
    let is_usable = match &field.ty {
        Type::TimeTz => false,
        Type::Other(_) => field.ty.is_untyped() || field.ty.element().is_some_and(|element| is_plain(&element)),
        _ => true,
    };
    match &field.obstacle {
        Some(obstacle) => stays(format!("the column {} {obstacle}", field.name)),
        None if is_usable => Ok(()),
        None => stays(format!(
            "the column {} is a {}: join it to the result in the outer query",
            field.name, field.sql_type
        )),
    }
}

impl Term {
    /// A variable or a call, with a column's type.
    pub fn new(text: String, field: &Field) -> Self {
        Term { text, ty: field.ty.clone(), sql_type: field.sql_type.clone(), constant: None, is_operation: false }
    }

    pub fn of_constant(constant: &Constant, dialect: Dialect) -> Outcome<Self> {
        let (text, ty, sql_type) = match constant {
            Constant::Null => ("null".into(), Type::untyped(), "NULL"),
            Constant::Bool(truth) if dialect == Dialect::Sqlite => {
                return Term::of_constant(&Constant::Integer((*truth).into()), dialect);
            }
            Constant::Bool(truth) => (truth.to_string(), Type::Bool, "BOOLEAN"),
            Constant::Integer(integer) => (integer.to_string(), Type::Int64, "INTEGER"),
            Constant::Text(text) => (rule_text(text), Type::Text, "VARCHAR"),
            Constant::Fraction(written) => match written.split_once('.').filter(|_| dialect == Dialect::DuckDb) {
                Some((_, fraction)) if !written.contains(['e', 'E']) => {
                    let Some(precision) = u8::try_from(digit_count(written)).ok().filter(|&all| all <= DECIMAL_DIGITS)
                    else {
                        return stays(format!("{written} has too many digits"));
                    };
                    let ty = Type::Decimal { precision, scale: fraction.len() as u8 };
                    (cast(&rule_text(written), &ty), ty, "DECIMAL")
                }
                _ => (float_text(written), Type::Float64, "DOUBLE"),
            },
        };
        Ok(Term { text, ty, sql_type: sql_type.into(), constant: Some(constant.clone()), is_operation: false })
    }

    /// The constant in SQL, if it is one.
    pub fn constant_sql(&self) -> Option<String> {
        Some(match self.constant.as_ref()? {
            Constant::Text(text) => sql_text(text),
            Constant::Fraction(written) => written.clone(),
            Constant::Null | Constant::Bool(_) | Constant::Integer(_) => self.text.clone(),
        })
    }

    pub fn operand(&self) -> String {
        if self.is_operation { format!("({})", self.text) } else { self.text.clone() }
    }

    /// What a reason calls its type.
    pub fn type_name(&self, dialect: Dialect) -> &str {
        match (dialect, &self.ty) {
            (Dialect::DuckDb, _) => &self.sql_type,
            (_, Type::Int64) => "an integer",
            (_, Type::Float64) => "a real",
            (_, Type::Text) => "text",
            (_, Type::Blob) => "a blob",
            _ => "NULL",
        }
    }

    /// The value as a float, where every way to convert it agrees.
    pub fn to_float(&self) -> Option<String> {
        match (&self.constant, &self.ty) {
            (_, ty) if *ty == Type::Float64 || ty.is_untyped() => Some(self.text.clone()),
            (Some(Constant::Integer(integer)), _) => Some(format!("{:?}", *integer as f64)),
            (Some(Constant::Fraction(written)), _) if digit_count(written) <= EXACT_FLOAT_DIGITS => {
                Some(float_text(written))
            }
            (_, ty) => is_integer(ty).then(|| format!("to_float({})", self.text)),
        }
    }

    /// The value as text, where the host writes it as rules do.
    pub fn to_text(&self) -> Option<String> {
        match &self.ty {
            Type::Text | Type::Enum(_) => Some(self.text.clone()),
            ty if ty.is_untyped() => Some(self.text.clone()),
            ty => (is_integer(ty) || *ty == Type::Uuid).then(|| format!("to_string({})", self.text)),
        }
    }

    /// The value as DuckDB casts it to a column's type, failing where that does. `None` if rules might differ.
    pub fn convert(&self, to: &Field) -> Option<Term> {
        let same = Term { is_operation: self.is_operation, ..Term::new(self.text.clone(), to) };
        let call = |text| Some(Term::new(text, to));
        let (least, most) = match self.constant {
            Some(Constant::Integer(integer)) => (integer, integer),
            _ => range(&self.ty).unwrap_or_default(),
        };
        match (&self.ty, &to.ty) {
            (from, to) if from == to || from.is_untyped() => Some(same),
            (from, to) if is_integer(from) && range(to).is_some_and(|range| range.0 <= least && most <= range.1) => {
                Some(same)
            }
            (from, to) if digits(from).is_some() && digits(to).is_some() => call(cast(&self.text, to)),
            (other, Type::HugeInt) | (Type::HugeInt, other) if is_integer(other) => call(cast(&self.text, &to.ty)),
            (_, Type::Float64) => call(self.to_float()?),
            (_, Type::Text) => call(self.to_text()?),
            (&TIMESTAMP, Type::Date) | (Type::Date, &TIMESTAMP) => call(cast(&self.text, &to.ty)),
            (Type::Text, _) => call(self.text_constant_as(&to.ty)?),
            // The host narrows a list's integers when it casts the result.
            (from, to) => (is_integer(&from.element()?) && is_integer(&to.element()?)).then_some(same),
        }
    }

    /// A text constant as a value of another type, if it is written in the one way that leaves no doubt.
    pub fn text_constant_as(&self, ty: &Type) -> Option<String> {
        let Some(Constant::Text(text)) = &self.constant else { return None };
        let fits = |pattern: &str| {
            let agrees = |(wanted, found): (u8, u8)| match wanted {
                b'9' => found.is_ascii_digit(),
                b'f' => found.is_ascii_hexdigit(),
                _ => wanted == found,
            };
            pattern.len() == text.len() && pattern.bytes().zip(text.bytes()).all(agrees)
        };
        let is_plain = match *ty {
            Type::Enum(ref members) => return members.contains(text).then(|| self.text.clone()),
            Type::Date => fits("9999-99-99"),
            TIMESTAMP => fits("9999-99-99") || fits("9999-99-99 99:99:99"),
            Type::Uuid => fits("ffffffff-ffff-ffff-ffff-ffffffffffff"),
            Type::Interval => text.split_once(' ').is_some_and(|(count, unit)| {
                count.parse::<i16>().is_ok() && INTERVAL_UNITS.contains(&unit.strip_suffix('s').unwrap_or(unit))
            }),
            _ => false,
        };
        is_plain.then(|| cast(&self.text, ty))
    }
}

/// Two values as a comparison in a rule has them, if that decides as the host's does.
pub fn compared(left: &Term, right: &Term, is_order: bool, dialect: Dialect) -> Option<[String; 2]> {
    let as_they_are = || [left.text.clone(), right.text.clone()];
    let is_whole = |ty: &Type| is_integer(ty) || matches!(ty, Type::UInt64 | Type::HugeInt);
    let is_text = |ty: &Type| matches!(ty, Type::Text | Type::Enum(_));
    let is_moment = |ty: &Type| matches!(*ty, Type::Date | TIMESTAMP);
    // SQLite compares an integer with a real exactly.
    let is_exact_float = |term: &Term| match term.constant {
        Some(Constant::Integer(integer)) => integer.unsigned_abs() < 1 << f64::MANTISSA_DIGITS,
        _ => dialect == Dialect::DuckDb || term.ty == Type::Float64,
    };
    match (&left.ty, &right.ty) {
        (one, other) if one.is_untyped() || other.is_untyped() => Some(as_they_are()),
        // An ENUM is ordered by its members, and the releases differ over NULLs in lists.
        (Type::Enum(_), _) | (_, Type::Enum(_)) if is_order => None,
        (Type::Other(_), _) | (_, Type::Other(_)) => None,
        (one, other) if one == other || is_whole(one) && is_whole(other) || is_text(one) && is_text(other) => {
            Some(as_they_are())
        }
        (one, other) if is_moment(one) && is_moment(other) => Some(as_they_are()),
        (one, other) if let (Some(one), Some(other)) = (digits(one), digits(other)) => {
            let whole = |term: &Term, own| match term.constant {
                Some(Constant::Integer(_)) => 0,
                _ => own,
            };
            (whole(left, one.0).max(whole(right, other.0)) + one.1.max(other.1) <= DECIMAL_DIGITS).then(as_they_are)
        }
        (Type::Float64, _) | (_, Type::Float64) if is_exact_float(left) && is_exact_float(right) => {
            Some([left.to_float()?, right.to_float()?])
        }
        (ty, Type::Text) => Some([left.text.clone(), right.text_constant_as(ty)?]),
        (Type::Text, ty) => Some([left.text_constant_as(ty)?, right.text.clone()]),
        _ => None,
    }
}

/// Whether one variable can stand for equal values of the two types. Equal floats and intervals can differ.
pub fn can_share_variable(one: &Type, other: &Type) -> bool {
    let is_plain = !matches!(one, Type::Float32 | Type::Float64 | Type::Interval | Type::Other(_));
    one == other && (is_plain || one.is_untyped()) || is_integer(one) && is_integer(other)
}

/// A conversion that fails outside the type's range.
pub fn cast(text: &str, ty: &Type) -> String {
    let name = if *ty == Type::Int64 { "bigint".into() } else { ty.to_string().to_ascii_lowercase() };
    format!("cast({text} as {name})")
}

fn digit_count(number: &str) -> usize {
    number.bytes().filter(u8::is_ascii_digit).count()
}

fn float_text(number: &str) -> String {
    format!("{:?}", number.parse::<f64>().expect("a fraction was parsed when it was bound"))
}
