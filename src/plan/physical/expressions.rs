//! Reads the expressions of a logical plan back, over a clause's variables.

use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{BinaryExpr, Expr, ExprSchemable};
use loadshare_language::ir::{self, Comparison, Type, Value};

use super::numeric::Variable;
use crate::plan::logical::{ARITHMETIC, COMPARISONS, Intrinsic, Meaning};
use crate::{Error, Result};

/// The columns of a plan's output, and the variable of each.
#[derive(Clone, Copy)]
pub(super) struct Row<'a>(pub &'a DFSchema, pub &'a [Variable]);

/// A condition of a plan.
pub(super) enum Predicate {
    Compare(Comparison, ir::Expr, ir::Expr),
    Version(Vec<ir::Expr>),
}

pub(super) fn unexpected(what: impl std::fmt::Display) -> Error {
    Error::Internal(format!("no operator runs `{what}`"))
}

fn intrinsic(expr: &Expr) -> Option<(&Intrinsic, &[Expr])> {
    let Expr::ScalarFunction(call) = expr else { return None };
    Some((call.func.inner().downcast_ref::<Intrinsic>()?, &call.args))
}

pub(super) fn predicate(expr: &Expr, row: Row<'_>) -> Result<Predicate> {
    match expr {
        Expr::Alias(alias) => predicate(&alias.expr, row),
        Expr::Literal(ScalarValue::Boolean(truth), _) => {
            let number = |value: bool| ir::Expr::Constant(Value::Int(value.into()), Type::Int64);
            Ok(Predicate::Compare(Comparison::Equal, number(true), number(*truth == Some(true))))
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match intrinsic(left) {
            Some((function, hashed)) if matches!(*function.meaning, Meaning::Version) => {
                Ok(Predicate::Version(hashed.iter().map(|argument| read(argument, row)).collect::<Result<_>>()?))
            }
            _ => {
                let (comparison, _) =
                    COMPARISONS.iter().find(|(_, known)| known == op).ok_or_else(|| unexpected(expr))?;
                Ok(Predicate::Compare(*comparison, read(left, row)?, read(right, row)?))
            }
        },
        _ => Err(unexpected(expr)),
    }
}

/// A plan's expression, over the clause's variables.
pub(super) fn read(expr: &Expr, row: Row<'_>) -> Result<ir::Expr> {
    Ok(match expr {
        Expr::Alias(alias) => read(&alias.expr, row)?,
        Expr::Column(column) => ir::Expr::Variable(row.1[row.0.index_of_column(column)?]),
        Expr::Literal(ScalarValue::Int64(Some(number)), _) => ir::Expr::Constant(Value::Int(*number), Type::Int64),
        Expr::Literal(ScalarValue::UInt64(Some(number)), _) => {
            ir::Expr::Constant(Value::Unsigned(*number), Type::UInt64)
        }
        Expr::Literal(ScalarValue::Float64(Some(number)), _) => {
            ir::Expr::Constant(Value::Float(*number), Type::Float64)
        }
        Expr::Literal(ScalarValue::Utf8(Some(text)), _) => ir::Expr::Constant(Value::Text(text.clone()), Type::Text),
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            let (function, _) = ARITHMETIC.iter().find(|(_, known)| known == op).ok_or_else(|| unexpected(expr))?;
            let operands = vec![read(left, row)?, read(right, row)?];
            let ty = match &operands[0] {
                ir::Expr::Constant(_, ty) | ir::Expr::Call(_, _, ty) => ty.clone(),
                ir::Expr::Variable(_) => crate::arrow_types::type_of(&left.get_type(row.0)?),
            };
            ir::Expr::Call(function.clone(), operands, ty)
        }
        _ => {
            let (function, arguments) = intrinsic(expr).ok_or_else(|| unexpected(expr))?;
            match &*function.meaning {
                Meaning::Constant(value) => ir::Expr::Constant(value.clone(), function.result.clone()),
                Meaning::Call(called) => {
                    let arguments = arguments.iter().map(|argument| read(argument, row)).collect::<Result<_>>()?;
                    ir::Expr::Call(called.clone(), arguments, function.result.clone())
                }
                Meaning::Version => return Err(unexpected(expr)),
            }
        }
    })
}
