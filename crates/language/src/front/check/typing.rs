//! What is known of a value before the program runs: its type, and how firmly it has that type.

use crate::front::syntax::Constant;
use crate::ir::{Column, Nested, TimeUnit, Type};

/// A float reads back as the decimal that it was made from if that has at most this many digits.
const FLOAT_DIGITS: usize = 15;

/// A type that is its own [`Type::widest`], and how much it says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Typing {
    pub ty: Type,
    pub certainty: Certainty,
}

/// How much a type says. It goes with a value through variables and relations, so that the route
/// to a value does not change what it means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Certainty {
    /// The value can only be NULL, which has every type.
    Unknown,
    /// It comes from the program's constants alone, and gives way to the type of a column.
    Constant(Spelling),
    /// It is copied from a FLOAT column, so a constant beside it is rounded likewise.
    Single,
    Firm,
}

/// What the constants behind a value have in common.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Spelling {
    /// Of a number, if a float keeps them all. Of a text, those of its seconds.
    pub digits: Option<Digits>,
    /// Whether a FLOAT holds it exactly.
    pub fits_single: bool,
}

/// The most digits before and after the point.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Digits {
    whole: u8,
    pub scale: u8,
}

impl Digits {
    fn new(whole: usize, scale: usize) -> Option<Digits> {
        (whole + scale <= FLOAT_DIGITS).then_some(Digits { whole: whole as u8, scale: scale as u8 })
    }

    fn either(self, other: Digits) -> Option<Digits> {
        Digits::new(self.whole.max(other.whole).into(), self.scale.max(other.scale).into())
    }

    pub fn of_sum(self, other: Digits) -> Option<Digits> {
        let Digits { whole, scale } = self.either(other)?;
        Digits::new(usize::from(whole) + 1, scale.into())
    }

    pub fn of_product(self, other: Digits) -> Option<Digits> {
        Digits::new((self.whole + other.whole).into(), (self.scale + other.scale).into())
    }
}

impl Spelling {
    pub fn of(constant: &Constant) -> Spelling {
        let of_integer = |size: u128| Spelling {
            digits: Digits::new(size.checked_ilog10().map_or(0, |log| log as usize + 1), 0),
            fits_single: size <= 1 << f32::MANTISSA_DIGITS,
        };
        match constant {
            Constant::Integer(_, size) => of_integer(*size),
            Constant::Unsigned(size) => of_integer((*size).into()),
            Constant::Real(text) => {
                let parts = text.trim_start_matches(['-', '0']).split_once('.').filter(|_| !text.contains(['e', 'E']));
                Spelling {
                    digits: parts.and_then(|(whole, fraction)| Digits::new(whole.len(), fraction.len())),
                    fits_single: text.parse().is_ok_and(|value: f64| f64::from(value as f32) == value),
                }
            }
            Constant::Text(text) => Spelling::of_text(text),
            Constant::Bool(_) | Constant::Nil | Constant::Null => Spelling::default(),
        }
    }

    /// Of a text that may stand for a time, as `09:30:00.25` does.
    pub fn of_text(text: &str) -> Spelling {
        let fraction = text.split_once('.').map_or("", |(_, rest)| rest);
        let digits = &fraction[..fraction.bytes().take_while(u8::is_ascii_digit).count()];
        Spelling { digits: Digits::new(0, digits.trim_end_matches('0').len().min(FLOAT_DIGITS)), fits_single: false }
    }

    pub fn either(self, other: Spelling) -> Spelling {
        let digits = self.digits.zip(other.digits).and_then(|(one, other)| one.either(other));
        Spelling { digits, fits_single: self.fits_single && other.fits_single }
    }

    /// The type of such a text beside one that is written as text. It keeps the fraction of a second.
    pub fn read_as(self, ty: &Type) -> Type {
        let scale = self.digits.map_or(0, |digits| digits.scale);
        let fine_enough = |unit| match (unit, scale) {
            (TimeUnit::Second, 1..) | (TimeUnit::Millisecond, 4..) => TimeUnit::Microsecond,
            _ => unit,
        };
        match *ty {
            Type::Time(unit) => Type::Time(fine_enough(unit)),
            Type::Timestamp { unit, zoned } => Type::Timestamp { unit: fine_enough(unit), zoned },
            _ => ty.clone(),
        }
    }
}

impl Certainty {
    /// Of a value that is one of two.
    fn either(self, other: Certainty) -> Certainty {
        use Certainty::*;
        match (self, other) {
            (Unknown, known) | (known, Unknown) => known,
            (Constant(one), Constant(other)) => Constant(one.either(other)),
            (Single, Single) => Single,
            (Single, Constant(spelling)) | (Constant(spelling), Single) if spelling.fits_single => Single,
            _ => Firm,
        }
    }
}

impl Typing {
    pub fn firm(ty: Type) -> Typing {
        Typing { ty, certainty: Certainty::Firm }
    }

    /// Of NULL where nothing asks for a type.
    pub fn unknown() -> Typing {
        Typing { ty: Type::Int64, certainty: Certainty::Unknown }
    }

    pub fn is_unknown(&self) -> bool {
        self.certainty == Certainty::Unknown
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.certainty, Certainty::Constant(_))
    }

    /// The DECIMAL that was written, if this is a float that only constants give.
    pub fn written_decimal(&self) -> Option<Type> {
        match (&self.ty, self.certainty) {
            (Type::Float64, Certainty::Constant(spelling)) => Some(decimal(spelling.digits?.scale)),
            _ => None,
        }
    }

    /// Whether it is rounded to a FLOAT before it is compared with the other.
    pub fn rounds_beside(&self, other: &Typing) -> bool {
        let is_inexact = matches!(self.certainty, Certainty::Constant(spelling) if !spelling.fits_single);
        is_inexact && self.ty == Type::Float64 && other.certainty == Certainty::Single
    }

    /// Whether values of the two compare as they are.
    pub fn is_like(&self, other: &Typing) -> bool {
        self.ty == other.ty && !self.rounds_beside(other) && !other.rounds_beside(self)
    }

    /// The type that it takes beside the other, before the two are widened.
    fn beside(&self, other: &Typing) -> Type {
        match (&self.ty, self.certainty, &other.ty) {
            (Type::Text, Certainty::Constant(spelling), ty) if is_written_as_text(ty) => spelling.read_as(ty),
            (_, _, Type::Decimal { .. }) => self.written_decimal().unwrap_or_else(|| self.ty.clone()),
            _ => self.ty.clone(),
        }
    }

    /// Of a column that gets both, if they do not clash.
    pub fn common(&self, other: &Typing) -> Option<Typing> {
        let ty = match (self.is_unknown(), other.is_unknown()) {
            (false, false) => common_type(&self.beside(other), &other.beside(self))?,
            (true, other_is_unknown) if !other_is_unknown || self.ty == Type::Int64 => other.ty.clone(),
            _ => self.ty.clone(),
        };
        Some(Typing { ty, certainty: self.certainty.either(other.certainty) })
    }

    /// In which the two compare, if they do.
    pub fn compared(&self, other: &Typing) -> Option<Typing> {
        if self.rounds_beside(other) || other.rounds_beside(self) {
            return Some(Typing { ty: Type::Float64, certainty: Certainty::Single });
        }
        self.common(other)
    }
}

/// Combines typings whatever their order: constants come last, since they adapt to all the others.
pub fn combine<'a>(
    typings: impl Iterator<Item = &'a Typing> + Clone,
    pair: fn(&Typing, &Typing) -> Option<Typing>,
) -> Option<Typing> {
    let constants = typings.clone().filter(|typing| typing.is_constant());
    let mut ordered = typings.filter(|typing| !typing.is_constant()).chain(constants);
    let first = ordered.next()?.clone();
    ordered.try_fold(first, |all, next| pair(&all, next))
}

/// The type that holds the values of both.
pub fn common_type(left: &Type, right: &Type) -> Option<Type> {
    use Type::*;
    let scale = |ty: &Type| if let Decimal { scale, .. } = ty { *scale } else { 0 };
    Some(match (left, right) {
        _ if left == right => left.clone(),
        (Date, other @ Timestamp { .. }) | (other @ Timestamp { .. }, Date) => other.clone(),
        (Timestamp { unit, zoned }, Timestamp { unit: other_unit, zoned: other_zoned }) => {
            Timestamp { unit: *unit.max(other_unit), zoned: zoned | other_zoned }
        }
        (Time(unit), Time(other)) => Time(*unit.max(other)),
        (Other(_), Other(_)) => return common_nested(&left.nested()?, &right.nested()?),
        _ if !is_numeric(left) || !is_numeric(right) => return None,
        (Float64, _) | (_, Float64) => Float64,
        (Decimal { .. }, _) | (_, Decimal { .. }) => decimal(scale(left).max(scale(right))),
        (UHugeInt, UInt64) | (UInt64, UHugeInt) => UHugeInt,
        _ => HugeInt,
    })
}

fn common_nested(left: &Nested, right: &Nested) -> Option<Type> {
    let common_part = |left: &Type, right: &Type| match (left.is_untyped(), right.is_untyped()) {
        (false, false) => common_type(left, right),
        (true, _) => Some(right.clone()),
        (_, true) => Some(left.clone()),
    };
    match (left, right) {
        (Nested::List(left), Nested::List(right)) => Some(Type::list_of(&common_part(left, right)?)),
        (Nested::Struct(left), Nested::Struct(right)) if left.len() == right.len() => {
            let field = |(left, right): (&Column, &Column)| {
                let ty = common_part(&left.ty, &right.ty).filter(|_| left.name.eq_ignore_ascii_case(&right.name))?;
                Some(Column { name: left.name.clone().min(right.name.clone()), ty })
            };
            Some(Type::struct_of(&left.iter().zip(right).map(field).collect::<Option<Vec<_>>>()?))
        }
        _ => None,
    }
}

/// Sorts types that have a common one, those that more operators and columns take first.
pub fn breadth(ty: &Type) -> (u8, u8) {
    match *ty {
        Type::Int64 | Type::Date => (0, 0),
        Type::UInt64 => (1, 0),
        Type::HugeInt => (2, 0),
        Type::UHugeInt => (3, 0),
        Type::Decimal { scale, .. } => (4, scale),
        Type::Time(unit) => (4, unit as u8),
        Type::Timestamp { unit, zoned } => (4 + u8::from(zoned), unit as u8),
        _ => (6, 0),
    }
}

fn decimal(scale: u8) -> Type {
    Type::Decimal { precision: 38, scale }
}

pub fn is_integer(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64 | Type::HugeInt | Type::UHugeInt | Type::Decimal { scale: 0, .. })
}

pub fn is_numeric(ty: &Type) -> bool {
    is_integer(ty) || matches!(ty, Type::Float64 | Type::Decimal { .. })
}

/// Soufflé's numeric types, between which its constants and operators are overloaded.
pub fn is_primitive_number(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64)
}

/// Whether its constants are written as text.
pub fn is_written_as_text(ty: &Type) -> bool {
    use Type::*;
    matches!(ty, Blob | Uuid | Date | Time(_) | TimeTz | Timestamp { .. } | Interval)
}
