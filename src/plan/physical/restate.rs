//! Restates comparisons of differences, so that an ordered index can serve them whatever their type.

use loadshare_language::ir::{Column, Comparison, Expr, Function, Type, Value};

use crate::functions::{interval_length, tick};
use crate::text;

/// `later - earlier`, for two dates or timestamps of one type.
pub(super) fn elapsed<'a>(expr: &'a Expr, variables: &[Column]) -> Option<(&'a [Expr], Type)> {
    let Expr::Call(Function::Subtract, ends, _) = expr else { return None };
    let ty = ends[0].ty(variables);
    (matches!(ty, Type::Date | Type::Timestamp { .. }) && ends[1].ty(variables) == ty).then(|| (&ends[..], ty.clone()))
}

/// The steps of a timestamp's type that a constant interval is, if it is a whole number of them.
pub(super) fn ticks(expr: &Expr, ty: &Type) -> Option<i64> {
    // The language has no interval literal, so a constant one is a text.
    let Expr::Call(Function::Cast, arguments, Type::Interval) = expr else { return None };
    let [Expr::Constant(Value::Text(written), _)] = &arguments[..] else { return None };
    let Ok(Value::Interval { months, days, nanoseconds }) = text::parse(written, &Type::Interval) else { return None };
    let length = interval_length(months, days, nanoseconds);
    i64::try_from(length / tick(ty)).ok().filter(|ticks| length % tick(ty) == 0 && ticks.unsigned_abs() < 1 << 62)
}

/// For `a - b < c` or `abs(a - b) < c` on decimals, comparisons that follow from it and have `a` or `b` alone on a side.
/// Integers and floats need none, as the engine computes with those itself.
pub(super) fn isolated(
    comparison: Comparison,
    left: &Expr,
    right: &Expr,
    variables: &[Column],
) -> Vec<(Comparison, Expr, Expr)> {
    use Comparison::{Greater, GreaterOrEqual, Less, LessOrEqual};
    let ty @ Type::Decimal { .. } = right.ty(variables) else { return Vec::new() };
    let (difference, is_absolute) = match (left, comparison) {
        (Expr::Call(Function::Sql(name), arguments, _), Less | LessOrEqual) if name == "abs" => (&arguments[0], true),
        (_, Less | LessOrEqual | Greater | GreaterOrEqual) if matches!(right, Expr::Constant(..)) => (left, false),
        _ => return Vec::new(),
    };
    let Expr::Call(Function::Subtract, ends, _) = difference else { return Vec::new() };
    if !ends.iter().all(|end| matches!(end, Expr::Variable(_)) && end.ty(variables) == ty) {
        return Vec::new();
    }
    let moved = |function, end: &Expr| Expr::Call(function, vec![end.clone(), right.clone()], ty.clone());
    let both_ways = |first: &Expr, second: &Expr| {
        [
            (comparison, first.clone(), moved(Function::Add, second)),
            (comparison, moved(Function::Subtract, first), second.clone()),
        ]
    };
    let mirrored = is_absolute.then(|| both_ways(&ends[1], &ends[0]));
    both_ways(&ends[0], &ends[1]).into_iter().chain(mirrored.into_iter().flatten()).collect()
}

/// `max(a, b) < c` as `a < c` and `b < c`, and likewise with a minimum on the greater side. NULL fails both forms.
pub(super) fn split_extreme<'a>(
    comparison: Comparison,
    left: &'a Expr,
    right: &'a Expr,
    variables: &[Column],
) -> Option<Vec<[&'a Expr; 2]>> {
    let (of_left, of_right) = match comparison {
        Comparison::Less | Comparison::LessOrEqual => (Function::Max, Function::Min),
        Comparison::Greater | Comparison::GreaterOrEqual => (Function::Min, Function::Max),
        _ => return None,
    };
    // The other side is copied, so both must be short.
    let operands = |side: &'a Expr, extreme: Function| match side {
        Expr::Call(function, operands, ty)
            if *function == extreme && operands.iter().all(|operand| operand.ty(variables) == ty) =>
        {
            &operands[..]
        }
        _ => std::slice::from_ref(side),
    };
    let [lefts, rights] = [operands(left, of_left), operands(right, of_right)];
    let is_plain = |expr: &Expr| !matches!(expr, Expr::Call(..));
    let pairs = lefts.iter().flat_map(|left| rights.iter().map(move |right| [left, right]));
    (lefts.len() + rights.len() > 2 && lefts.iter().chain(rights).all(is_plain)).then(|| pairs.collect())
}
