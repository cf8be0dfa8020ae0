//! A rule's expressions and comparisons as DataFusion's.

use std::collections::HashMap;

use datafusion_common::ScalarValue;
use datafusion_expr::expr::Placeholder;
use datafusion_expr::{Expr, Operator, binary_expr, lit};
use loadshare_language::ir::{self, Column, Comparison, Function, Literal, Type, Value, Variable};

use super::intrinsic::{Intrinsic, Meaning};
use crate::{Error, Result};

/// The column of the plan so far that holds each bound variable.
pub(super) type Bindings = HashMap<Variable, Expr>;

/// The operators that stand for themselves in a plan. On integers they fail where they would overflow.
pub(crate) const ARITHMETIC: [(Function, Operator); 5] = [
    (Function::Add, Operator::Plus),
    (Function::Subtract, Operator::Minus),
    (Function::Multiply, Operator::Multiply),
    (Function::Divide, Operator::Divide),
    (Function::Remainder, Operator::Modulo),
];

pub(crate) const COMPARISONS: [(Comparison, Operator); 8] = [
    (Comparison::Equal, Operator::Eq),
    (Comparison::NotEqual, Operator::NotEq),
    (Comparison::Less, Operator::Lt),
    (Comparison::LessOrEqual, Operator::LtEq),
    (Comparison::Greater, Operator::Gt),
    (Comparison::GreaterOrEqual, Operator::GtEq),
    (Comparison::Same, Operator::IsNotDistinctFrom),
    (Comparison::Distinct, Operator::IsDistinctFrom),
];

pub(super) fn predicate(literal: &Literal, variables: &[Column], bound: &Bindings) -> Result<Expr> {
    let side = |expr: &ir::Expr| match expr {
        ir::Expr::Constant(value, ty) => Ok(compared(value, ty)),
        other => expression(other, variables, bound),
    };
    match literal {
        Literal::Compare(comparison, left, right) => {
            let (_, operator) = COMPARISONS.iter().find(|(known, _)| known == comparison).expect("all are listed");
            Ok(binary_expr(side(left)?, *operator, side(right)?))
        }
        _ => {
            let hashed = literal.reads().into_iter().map(|variable| side(&ir::Expr::Variable(variable)));
            let version = Expr::Placeholder(Placeholder::new_with_field("$version".into(), None));
            Ok(Intrinsic::call(Meaning::Version, hashed.collect::<Result<_>>()?, &Type::Int64).eq(version))
        }
    }
}

pub(super) fn expression(expr: &ir::Expr, variables: &[Column], bound: &Bindings) -> Result<Expr> {
    match expr {
        ir::Expr::Variable(variable) => bound
            .get(variable)
            .cloned()
            .ok_or_else(|| Error::Internal(format!("{} is unbound", variables[*variable].name))),
        ir::Expr::Constant(value, ty) => Ok(constant(value, ty)),
        ir::Expr::Call(function, arguments, ty) => {
            let lowered = arguments.iter().map(|argument| expression(argument, variables, bound));
            let lowered = lowered.collect::<Result<Vec<_>>>()?;
            let is_plain = is_native(ty) && arguments.iter().all(|argument| argument.ty(variables) == ty);
            Ok(match (ARITHMETIC.iter().find(|(known, _)| known == function), &lowered[..]) {
                (Some((_, operator)), [left, right]) if is_plain => binary_expr(left.clone(), *operator, right.clone()),
                _ => Intrinsic::call(Meaning::Call(function.clone()), lowered, ty),
            })
        }
    }
}

/// Whether the engine does this type's arithmetic itself.
pub(crate) fn is_native(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::UInt64 | Type::Float64)
}

/// A constant in a comparison. DataFusion's reasoning about literals tells -0.0 from 0.0; ours does not.
pub(super) fn compared(value: &Value, ty: &Type) -> Expr {
    match value {
        Value::Float(float) if *float == 0.0 => lit(0.0f64),
        Value::Float(float) if float.is_nan() => lit(f64::NAN),
        _ => constant(value, ty),
    }
}

pub(super) fn constant(value: &Value, ty: &Type) -> Expr {
    match (value, ty) {
        (Value::Int(number), Type::Int64) => lit(*number),
        (Value::Unsigned(number), Type::UInt64) => lit(*number),
        (Value::Float(number), Type::Float64) => lit(*number),
        (Value::Text(text), Type::Text) => lit(ScalarValue::Utf8(Some(text.clone()))),
        _ => Intrinsic::call(Meaning::Constant(value.clone()), Vec::new(), ty),
    }
}
