//! Computes a minimum or a maximum from the few rows at which it can occur.
//!
//! `min v - t : { ... }` is `(min v : { ... }) - t`, as the value rises with `v`. `abs(v - t)` rises with the distance
//! of `v` from `t`, so it is least at the last `v` up to `t` or at the first from there on. The value is then computed
//! for some of the rows that it was, so nothing fails that did not.
//!
//! Rounding keeps the order of floats, but `inf - inf` and NaN do not. So the rows without a finite value are folded as
//! they were written. With a given value that is not finite, all the others give one result.

use super::mixed::{self, Mixed};
use super::open_body::OpenBody;
use crate::ir::{Aggregate, Column, Comparison, Expr, Fold, Function, Literal, Type, Value};
use crate::rewrite::conjunction;

/// Adds what computes the aggregate so, if it can be. The value is as [`OpenBody::conclude`] takes it.
pub fn total(scope: &mut OpenBody, written: &Aggregate) -> Option<Expr> {
    let operator = match written.function {
        Fold::Min => Function::Min,
        Fold::Max => Function::Max,
        _ => return None,
    };
    let mixed = Mixed::new(written)?;
    let Trend { operand, centre, rises } = Trend::of(&mixed.value, &mixed, &scope.variables)?;
    let wants_low = rises.is_none_or(|rises| rises == (written.function == Fold::Min));
    let wants_high = rises.is_none() || !wants_low;
    let mut candidates = Vec::new();
    match centre {
        None => {
            candidates.extend(wants_low.then_some((Fold::Min, None)));
            candidates.extend(wants_high.then_some((Fold::Max, None)));
        }
        Some([own, given]) => {
            let side = |comparison| Some(Literal::Compare(comparison, own.clone(), given.clone()));
            if wants_low {
                candidates.push((Fold::Max, side(Comparison::LessOrEqual)));
                candidates.push((Fold::Min, side(Comparison::GreaterOrEqual)));
            }
            if wants_high {
                candidates.extend([(Fold::Min, None), (Fold::Max, None)]);
            }
        }
    }

    let ty = operand.ty(&scope.variables).clone();
    let is_widened = conjunction::before_widening(operand, &scope.variables) != operand;
    let may_be_infinite = ty == Type::Float64 && !is_widened;
    let mut values = Vec::new();
    for (function, side) in candidates {
        let tests: Vec<Literal> =
            side.into_iter().chain(may_be_infinite.then(|| mixed::finiteness(operand, true))).collect();
        let best = mixed.fold(scope, function, operand, &tests, ty.clone());
        values.push(mixed.conclusion(scope, replaced(&mixed.value, operand, &Expr::Variable(best)), best));
    }
    if may_be_infinite {
        let ty = mixed.value.ty(&scope.variables).clone();
        let tests = [mixed::finiteness(operand, false)];
        values.push(Expr::Variable(mixed.fold(scope, written.function, &mixed.value, &tests, ty)));
    }
    values.into_iter().reduce(|all, value| scope.combine(operator.clone(), all, value))
}

/// How a value changes from row to row.
struct Trend<'a> {
    /// The only part of it that does.
    operand: &'a Expr,
    /// If the value follows the operand's distance from a given one: the two, in one type.
    centre: Option<[Expr; 2]>,
    /// Whether it never falls as the operand or that distance rises, or else never rises. What is given may decide that.
    rises: Option<bool>,
}

impl<'a> Trend<'a> {
    fn of(expr: &'a Expr, mixed: &Mixed<'_>, variables: &[Column]) -> Option<Self> {
        use Function::{Add, Cast, Divide, Multiply, Negate, Power, Sql, Subtract};
        if mixed.is_own(expr) {
            return Some(Trend { operand: expr, centre: None, rises: Some(true) });
        }
        let Expr::Call(function, arguments, ty) = expr else { return None };
        match (function, &arguments[..]) {
            (Sql(name), [difference]) if name == "abs" => return Trend::of_distance(difference, mixed, variables),
            (Multiply, [difference, same]) if difference == same => {
                return Trend::of_distance(difference, mixed, variables);
            }
            (Power, [difference, Expr::Constant(Value::Int(2), _)]) if *ty == Type::Int64 => {
                return Trend::of_distance(difference, mixed, variables);
            }
            _ => {}
        }
        let mut changing = (0..arguments.len()).filter(|&place| !mixed.is_given(&arguments[place]));
        let (Some(place), None) = (changing.next(), changing.next()) else { return None };
        let is_exact = arguments.iter().all(|argument| is_exact(argument.ty(variables)));
        let is_ordered = is_exact || *ty == Type::Float64 && mixed.is_own(&arguments[place]);
        let keeps_direction = match function {
            Add | Subtract if is_ordered => Some(*function == Add || place == 0),
            Negate if is_exact => Some(false),
            Cast if conjunction::before_widening(expr, variables) != expr => Some(true),
            Multiply | Divide if is_exact && (*function == Multiply || place == 0) => match arguments[1 - place] {
                Expr::Constant(Value::Int(factor), _) => Some(factor >= 0),
                _ => None,
            },
            _ => return None,
        };
        let inner = Trend::of(&arguments[place], mixed, variables)?;
        Some(Trend { rises: inner.rises.zip(keeps_direction).map(|(rises, keeps)| rises == keeps), ..inner })
    }

    /// For what rises with the size of this difference.
    fn of_distance(difference: &'a Expr, mixed: &Mixed<'_>, variables: &[Column]) -> Option<Self> {
        let Expr::Call(Function::Subtract, ends, ty) = difference else { return None };
        let mut orders = [[&ends[0], &ends[1]], [&ends[1], &ends[0]]].into_iter();
        let ends = orders.find(|[own, given]| mixed.is_own(own) && mixed.is_given(given))?;
        let centre = match (ty, ends.map(|end| end.ty(variables))) {
            (Type::Int64 | Type::Float64, [own, given]) if own == given => ends.map(Expr::clone),
            (Type::HugeInt | Type::Decimal { .. }, types) if types.into_iter().all(is_exact) => ends.map(|end| {
                if end.ty(variables) == ty {
                    end.clone()
                } else {
                    Expr::Call(Function::Cast, vec![end.clone()], ty.clone())
                }
            }),
            _ => return None,
        };
        Some(Trend { operand: ends[0], centre: Some(centre), rises: Some(true) })
    }
}

/// Whether arithmetic on it neither rounds nor wraps around.
fn is_exact(ty: &Type) -> bool {
    matches!(ty, Type::Int64 | Type::HugeInt | Type::Decimal { .. } | Type::Date | Type::Timestamp { .. })
}

fn replaced(expr: &Expr, part: &Expr, with: &Expr) -> Expr {
    match expr {
        _ if expr == part => with.clone(),
        Expr::Call(function, arguments, ty) => {
            let arguments = arguments.iter().map(|argument| replaced(argument, part, with)).collect();
            Expr::Call(function.clone(), arguments, ty.clone())
        }
        _ => expr.clone(),
    }
}
