//! Makes a few aggregates over ranges of one over rows that form none.
//!
//! - The rows with `j != i` are those with `j < i` and those with `j > i`, and all three tests fail on NULL. Within a
//!   range of another column, they are all the rows less those with `j = i`.
//! - The spans with `lo <= t, t < hi` are those that have begun less those that have ended, if only spans with
//!   `lo < hi` take part.
//! - So are those with `lo < b, a < hi`, if both spans have their ends in order. The others are listed.

use super::open_body::{Folding, OpenBody};
use super::partials;
use crate::ir::{
    Aggregate, Column, Comparison, Expr, Fold, Function, Literal, Type, Value, mean_sum, quotient, wide_sum,
};
use crate::rewrite::conjunction::{self, Variables};

/// Adds what computes the aggregate so, if it can be. The value is as [`OpenBody::conclude`] takes it.
pub fn total(scope: &mut OpenBody, written: &Aggregate) -> Option<Expr> {
    let outer: Variables = written.outer.iter().copied().collect();
    let values = written.value.map_or(&Type::Int64, |value| &scope.variables[value].ty);
    let is_exact = written.function == Fold::Count || *values != Type::Float64;
    let can_subtract = matches!(written.function, Fold::Count | Fold::Sum | Fold::Mean) && is_exact;
    let mut parts = on_both_sides(&written.body, &outer, &scope.variables);
    if parts.is_none() && can_subtract {
        parts =
            of_spans(&written.body, &outer, &scope.variables).or_else(|| less_the_same(&written.body, &outer, scope));
    }
    add_up(scope, written, &parts?)
}

/// The same from parts that together have each of the aggregate's rows once.
pub fn add_up(scope: &mut OpenBody, written: &Aggregate, parts: &[Part]) -> Option<Expr> {
    let values = written.value.map_or(&Type::Int64, |value| &scope.variables[value].ty);
    if matches!(values, Type::Composite(_)) || partials::may_overflow(written.function, values) {
        return None;
    }
    let ty = scope.variables[written.result].ty.clone();
    Parts { written, parts }.total(scope, written.function, &ty)
}

/// The body of an aggregate.
pub enum Part {
    Added(Vec<Literal>),
    /// Its rows are among those of the parts before it.
    Taken(Vec<Literal>),
}

/// A comparison of a value of the aggregate's own with one that it is given.
struct Bound<'a> {
    own: &'a Expr,
    comparison: Comparison,
    given: &'a Expr,
}

impl<'a> Bound<'a> {
    fn new(literal: &'a Literal, outer: &Variables) -> Option<Self> {
        let Literal::Compare(comparison, left, right) = literal else { return None };
        let bound = |own: &'a Expr, comparison, given: &'a Expr| {
            let is_apart = own.variables().iter().all(|variable| !outer.contains(variable))
                && given.variables().iter().all(|variable| outer.contains(variable));
            is_apart.then_some(Bound { own, comparison, given })
        };
        bound(left, *comparison, right).or_else(|| bound(right, comparison.mirrored(), left))
    }

    fn with(&self, comparison: Comparison) -> Literal {
        Literal::Compare(comparison, self.own.clone(), self.given.clone())
    }
}

/// A body whose comparisons across the aggregate's border, other than equalities, are all bounds.
struct Bounded<'a> {
    /// `!=` comes first, and then those from above.
    bounds: Vec<Bound<'a>>,
    rest: Vec<&'a Literal>,
}

impl<'a> Bounded<'a> {
    fn new(body: &'a [Literal], outer: &Variables, variables: &[Column]) -> Option<Self> {
        use Comparison::*;
        let crosses = |literal: &&Literal| {
            let compared = conjunction::mentioned(literal);
            let is_test =
                matches!(literal, Literal::Compare(NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, ..));
            is_test && !compared.is_disjoint(outer) && !compared.is_subset(outer)
        };
        let (tests, rest): (Vec<&Literal>, Vec<&Literal>) = body.iter().partition(crosses);
        let mut bounds: Vec<Bound<'_>> = tests.iter().map(|test| Bound::new(test, outer)).collect::<Option<_>>()?;
        bounds
            .sort_by_key(|bound| (bound.comparison != NotEqual, matches!(bound.comparison, Greater | GreaterOrEqual)));
        let has_records = bounds.iter().any(|bound| matches!(bound.own.ty(variables), Type::Composite(_)));
        (!has_records).then_some(Bounded { bounds, rest })
    }

    /// The body with these tests in place of its bounds.
    fn with(&self, tests: &[Literal]) -> Vec<Literal> {
        self.rest.iter().copied().chain(tests).cloned().collect()
    }
}

fn on_both_sides(body: &[Literal], outer: &Variables, variables: &[Column]) -> Option<Vec<Part>> {
    let bounded = Bounded::new(body, outer, variables)?;
    let [other @ Bound { comparison: Comparison::NotEqual, .. }] = &bounded.bounds[..] else { return None };
    Some([Comparison::Less, Comparison::Greater].map(|side| Part::Added(bounded.with(&[other.with(side)]))).into())
}

fn of_spans(body: &[Literal], outer: &Variables, variables: &[Column]) -> Option<Vec<Part>> {
    use Comparison::*;
    let bounded = Bounded::new(body, outer, variables)?;
    let [low @ Bound { comparison: Less | LessOrEqual, .. }, high @ Bound { comparison: Greater | GreaterOrEqual, .. }] =
        &bounded.bounds[..]
    else {
        return None;
    };
    // The parts have rows that the aggregate did not look at.
    if low.own == high.own
        || low.own.ty(variables) != high.own.ty(variables)
        || body.iter().any(|literal| conjunction::can_fail(literal, variables))
    {
        return None;
    }
    let own_ends = |comparison| Literal::Compare(comparison, low.own.clone(), high.own.clone());
    let given_ends = |comparison| Literal::Compare(comparison, high.given.clone(), low.given.clone());
    let begun = low.with(low.comparison);
    let ended = high.with(if high.comparison == Greater { LessOrEqual } else { Less });
    if low.given == high.given {
        let is_closed = low.comparison == LessOrEqual && high.comparison == GreaterOrEqual;
        let is_span = own_ends(if is_closed { LessOrEqual } else { Less });
        let begun = bounded.with(&[is_span.clone(), begun]);
        return Some(vec![Part::Added(begun), Part::Taken(bounded.with(&[is_span, ended]))]);
    }
    // What has ended before the given span starts must have begun before that ends.
    let is_open = low.comparison == Less && high.comparison == Greater;
    let [in_order, reversed] = if is_open { [Less, GreaterOrEqual] } else { [LessOrEqual, Greater] }.map(given_ends);
    Some(vec![
        Part::Added(bounded.with(&[in_order.clone(), own_ends(LessOrEqual), begun])),
        Part::Taken(bounded.with(&[in_order, own_ends(LessOrEqual), ended])),
        Part::Added([body, &[reversed, own_ends(LessOrEqual)]].concat()),
        Part::Added([body, &[own_ends(Greater)]].concat()),
    ])
}

fn less_the_same(body: &[Literal], outer: &Variables, scope: &mut OpenBody) -> Option<Vec<Part>> {
    let bounded = Bounded::new(body, outer, &scope.variables)?;
    let (other, ranges) = bounded.bounds.split_first()?;
    let &Expr::Variable(given) = other.given else { return None };
    let can_fail = |expr: &Expr| conjunction::expr_can_fail(expr, &scope.variables);
    if other.comparison != Comparison::NotEqual
        || !ranges.iter().all(|range| conjunction::is_order(range.comparison))
        || bounded.bounds.iter().any(|bound| can_fail(bound.own))
        || bounded.rest.iter().any(|literal| conjunction::can_fail(literal, &scope.variables))
    {
        return None;
    }
    // The parts have more rows, on which a bound could fail. So they wait for the first row as written.
    let mut present = given;
    if ranges.iter().any(|range| can_fail(range.given)) {
        let ty = scope.variables[given].ty.clone();
        present =
            scope.fold(Folding { function: Fold::Min, value: Some(given), body, ty, when_empty: Some(Value::Null) });
    }
    let mut tests: Vec<Literal> = ranges.iter().map(|range| range.with(range.comparison)).collect();
    tests.push(conjunction::not_null(Expr::Variable(present), &scope.variables));
    let in_range = bounded.with(&tests);
    let all = [&in_range[..], &[conjunction::not_null(other.own.clone(), &scope.variables)]].concat();
    let is_one_range = ranges.iter().all(|range| range.own == ranges[0].own);
    let mut parts = if is_one_range { vec![Part::Added(all)] } else { of_spans(&all, outer, &scope.variables)? };
    parts.push(Part::Taken([&in_range[..], &[other.with(Comparison::Equal)]].concat()));
    Some(parts)
}

struct Parts<'a> {
    written: &'a Aggregate,
    parts: &'a [Part],
}

impl Parts<'_> {
    /// Adds what computes this fold of the written aggregate's rows.
    fn total(&self, scope: &mut OpenBody, function: Fold, ty: &Type) -> Option<Expr> {
        let adding = match function {
            Fold::Mean => {
                let values = self.written.value.map_or(Type::Int64, |value| scope.variables[value].ty.clone());
                let sum = self.total(scope, Fold::Sum, &mean_sum(&values))?;
                let count = self.total(scope, Fold::Count, &Type::Int64)?;
                return Some(quotient(sum, count, &scope.variables));
            }
            Fold::Min => Function::Min,
            Fold::Max => Function::Max,
            Fold::Count | Fold::Sum => Function::Add,
        };
        let ty = if function == Fold::Sum { wide_sum(ty) } else { ty.clone() };
        let mut total = None;
        for part in self.parts {
            let (operator, body) = match part {
                Part::Added(body) => (adding.clone(), body),
                Part::Taken(body) => (Function::Subtract, body),
            };
            let when_empty = Some(if function == Fold::Count { Value::Int(0) } else { Value::Null });
            let folding = Folding { function, value: self.written.value, body, ty: ty.clone(), when_empty };
            let next = Expr::Variable(scope.fold(folding));
            total = Some(match total {
                None => next,
                Some(total) if function == Fold::Count => Expr::Call(operator, vec![total, next], Type::Int64),
                Some(total) => scope.combine(operator, total, next),
            });
        }
        if function == Fold::Count || self.parts.iter().all(|part| matches!(part, Part::Added(_))) {
            return total;
        }
        // A difference of sums is 0 where no value is left, and must be NULL.
        let call = |name: &str, arguments, ty| Expr::Call(Function::Sql(name.to_owned()), arguments, ty);
        let count = self.total(scope, Fold::Count, &Type::Int64)?;
        let some = call("nullif", vec![count, Expr::Constant(Value::Int(0), Type::Int64)], Type::Int64);
        Some(call("nvl2", vec![some, total?, Expr::Constant(Value::Null, ty.clone())], ty))
    }
}
