//! Sums and means that are put together from parts.

use super::{Column, Expr, Function, Type, Value};

/// The type in which parts of a sum are added. They may cancel, and must not overflow before that.
pub fn wide_sum(ty: &Type) -> Type {
    if *ty == Type::Int64 { Type::HugeInt } else { ty.clone() }
}

/// The type in which the values of a mean are added. Unlike a sum, a mean does not wrap.
pub fn mean_sum(ty: &Type) -> Type {
    if *ty == Type::UInt64 { Type::HugeInt } else { wide_sum(ty) }
}

/// The mean of values with this sum and this count. It is NULL if the sum is.
pub fn quotient(sum: Expr, count: Expr, variables: &[Column]) -> Expr {
    let float = |value: Expr| Expr::Call(Function::Cast, vec![value], Type::Float64);
    let operands = match *sum.ty(variables) {
        Type::Float64 => vec![sum, float(count)],
        // In units of the last digit both are exact, so that the mean is rounded once.
        Type::Decimal { scale, .. } => {
            let unit = Expr::Constant(Value::Float(10f64.powi(scale.into())), Type::Float64);
            let scaled = |value| Expr::Call(Function::Multiply, vec![float(value), unit.clone()], Type::Float64);
            vec![Expr::Call(Function::Sql("round".to_owned()), vec![scaled(sum)], Type::Float64), scaled(count)]
        }
        _ => vec![float(sum), float(count)],
    };
    Expr::Call(Function::Divide, operands, Type::Float64)
}
