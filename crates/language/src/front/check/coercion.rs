//! Which values a column takes, and the casts between types. Every type here is its own [`Type::widest`].

use super::typing::{Certainty, Spelling, Typing, is_integer, is_numeric};
use crate::front::syntax::Constant;
use crate::ir::{Expr, Function, Type, Value};

/// A lowered expression, with what is known of its values.
#[derive(Debug, Clone)]
pub struct Typed {
    pub expr: Expr,
    pub typing: Typing,
}

impl Typed {
    pub fn firm(expr: Expr, ty: Type) -> Typed {
        Typed { expr, typing: Typing::firm(ty) }
    }

    pub fn null(ty: Type) -> Typed {
        Typed { expr: Expr::Constant(Value::Null, ty.clone()), typing: Typing { ty, certainty: Certainty::Unknown } }
    }

    pub fn ty(&self) -> &Type {
        &self.typing.ty
    }

    /// As a value of a type that it is compared in, or assigned to.
    pub fn into_type(self, to: &Type) -> Expr {
        if self.typing.is_unknown() && self.ty() != to {
            return Expr::Constant(Value::Null, to.clone());
        }
        convert(self.expr, &self.typing.ty, to)
    }

    /// As a value of the typing that it shares with those that it is compared with.
    pub fn widened(self, to: &Typing) -> Expr {
        match self.expr {
            _ if !self.typing.rounds_beside(to) => self.beside(&to.ty).into_type(&to.ty),
            Expr::Constant(Value::Float(value), ty) => Expr::Constant(Value::Float((value as f32).into()), ty),
            expr => Expr::Call(Function::Sql(Function::NEAREST_SINGLE.to_owned()), vec![expr], Type::Float64),
        }
    }

    /// Beside a DECIMAL, a float that only constants give is the decimal that was written.
    pub fn beside(self, other: &Type) -> Typed {
        match self.typing.written_decimal().filter(|_| matches!(other, Type::Decimal { .. })) {
            Some(ty) => Typed { expr: cast(self.expr, &Type::Float64, &ty), typing: Typing { ty, ..self.typing } },
            None => self,
        }
    }
}

/// Whether a head can put the value in a column of this type. An integer that does not fit fails
/// the run.
pub fn assigns(from: &Typing, to: &Type) -> bool {
    let common = from.common(&Typing::firm(to.clone()));
    match to {
        _ if from.is_unknown() => true,
        Type::Decimal { .. } => is_numeric(&from.ty),
        _ if is_integer(to) => is_integer(&from.ty),
        Type::Timestamp { .. } | Type::Time(_) => common.is_some(),
        _ => common.is_some_and(|common| common.ty == *to),
    }
}

/// Whether a declared column can take its values from a table's column.
pub fn loads(from: &Type, to: &Type) -> bool {
    assigns(&Typing { ty: from.clone(), certainty: Certainty::Constant(Spelling::default()) }, to)
        || matches!((from, to), (_, Type::Text) | (Type::Text, Type::Composite(_) | Type::Other(_)))
        || matches!((from, to), (Type::Bool, Type::Int64) | (Type::Int64, Type::Bool))
}

/// A table's value in the type of its declared column.
pub fn load(expr: Expr, from: &Type, to: &Type) -> Expr {
    match (from, to) {
        // `to_string` keeps six digits, which would merge rows.
        (Type::Float64, Type::Text) => {
            Expr::Call(Function::Sql(Function::EXACT_TEXT.to_owned()), vec![expr], Type::Text)
        }
        _ => convert(expr, from, to),
    }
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
