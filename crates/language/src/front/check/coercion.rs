//! Which types meet, and the casts between them. Every type here is its own [`Type::widest`].

use crate::front::syntax::Constant;
use crate::ir::{Expr, Function, Type, Value};

/// How much a type says.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Certainty {
    /// Only NULL, or nothing, has been seen.
    Unknown,
    /// The type of constants, which gives way to that of a column.
    Constant,
    Firm,
}

fn is_integer(ty: &Type) -> bool {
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

/// The type in which the two compare, and that a column fed by both has.
pub fn common(left: (&Type, Certainty), right: (&Type, Certainty)) -> Option<Type> {
    use Type::*;
    let scale = |ty: &Type| if let Decimal { scale, .. } = ty { *scale } else { 0 };
    Some(match (left.0, right.0) {
        (left, right) if left == right => left.clone(),
        (Text, other) if left.1 < Certainty::Firm && is_written_as_text(other) => other.clone(),
        (other, Text) if right.1 < Certainty::Firm && is_written_as_text(other) => other.clone(),
        (Date, other @ Timestamp { .. }) | (other @ Timestamp { .. }, Date) => other.clone(),
        (Timestamp { unit, zoned }, Timestamp { unit: other_unit, zoned: other_zoned }) => {
            Timestamp { unit: *unit.max(other_unit), zoned: zoned | other_zoned }
        }
        (Time(unit), Time(other)) => Time(*unit.max(other)),
        (left, right) if !is_numeric(left) || !is_numeric(right) => return None,
        (Float64, _) | (_, Float64) => Float64,
        (Decimal { .. }, _) | (_, Decimal { .. }) => {
            Decimal { precision: 38, scale: scale(left.0).max(scale(right.0)) }
        }
        (UHugeInt, UInt64) | (UInt64, UHugeInt) => UHugeInt,
        _ => HugeInt,
    })
}

/// Whether a head can put the value in a column of this type. An integer that does not fit fails
/// the run.
pub fn assigns(from: (&Type, Certainty), to: &Type) -> bool {
    match to {
        _ if is_integer(to) => is_integer(from.0),
        Type::Decimal { .. } => is_numeric(from.0),
        Type::Timestamp { .. } | Type::Time(_) => common(from, (to, Certainty::Firm)).is_some(),
        _ => common(from, (to, Certainty::Firm)).as_ref() == Some(to),
    }
}

/// Whether a declared column can take its values from a table's column.
pub fn loads(from: &Type, to: &Type) -> bool {
    assigns((from, Certainty::Constant), to)
        || matches!((from, to), (_, Type::Text) | (Type::Text, Type::Composite(_)))
        || matches!((from, to), (Type::Bool, Type::Int64) | (Type::Int64, Type::Bool))
}

/// The value as one of this type, computed now if it is a constant that converts exactly.
pub fn cast(expr: Expr, from: &Type, to: &Type) -> Expr {
    if from == to {
        return expr;
    }
    let constant = match &expr {
        Expr::Constant(Value::Null, _) => Some(Constant::Null),
        Expr::Constant(Value::Int(value), Type::Int64) => {
            Some(Constant::Integer(*value < 0, value.unsigned_abs().into()))
        }
        Expr::Constant(Value::Unsigned(value), Type::UInt64) => Some(Constant::Unsigned(*value)),
        Expr::Constant(Value::Text(text), _) => Some(Constant::Text(text.clone())),
        _ => None,
    };
    match constant.and_then(|constant| constant.value(to, &[])) {
        Some(value) => Expr::Constant(value, to.clone()),
        None => Expr::Call(Function::Cast, vec![expr], to.clone()),
    }
}

/// A cast that the author did not write. Between `number` and `unsigned` it fails rather than wraps.
pub fn convert(expr: Expr, from: &Type, to: &Type) -> Expr {
    match (from, to) {
        (Type::Int64, Type::UInt64) | (Type::UInt64, Type::Int64) => {
            cast(cast(expr, from, &Type::HugeInt), &Type::HugeInt, to)
        }
        _ => cast(expr, from, to),
    }
}
