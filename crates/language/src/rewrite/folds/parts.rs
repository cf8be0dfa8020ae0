//! Makes two aggregates over ranges of one over rows that form none.
//!
//! The rows with `j != i` are those with `j < i` and those with `j > i`, and all three tests fail on NULL. The spans
//! with `lo <= t, t < hi` are those that have begun less those that have ended, if only spans with `lo < hi` take part.

use super::open_body::{self, Folding, OpenBody};
use super::partials;
use crate::ir::{Aggregate, Column, Comparison, Expr, Fold, Function, Literal, Reshaping, Rule, Type, Value};
use crate::rewrite::conjunction::{self, Variables};

/// Does so for the aggregates of the rule that stand in no other.
pub fn separate(rule: &mut Rule) {
    // What replaces an aggregate goes to the end of the body.
    for place in (0..rule.body.len()).rev() {
        if let Literal::Aggregate(written) = &rule.body[place]
            && open_body::is_replaceable(rule, place, written)
            && let Some(parts) = Parts::new(written, &rule.variables)
        {
            let mut scope = OpenBody::without(rule, place);
            let total = parts.total(&mut scope, written.function, &rule.variables[written.result].ty);
            scope.conclude(written, total);
            *rule = scope.into_rule(rule.head.clone(), rule, Reshaping::Parted);
        }
    }
}

struct Parts<'a> {
    written: &'a Aggregate,
    bodies: [Vec<Literal>; 2],
    /// Whether the second is taken from the first. If not, the two have no row in common.
    is_difference: bool,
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

impl<'a> Parts<'a> {
    fn new(written: &'a Aggregate, variables: &[Column]) -> Option<Self> {
        use Comparison::*;
        let outer: Variables = written.outer.iter().copied().collect();
        let crosses = |literal: &&Literal| {
            let compared = conjunction::mentioned(literal);
            let is_test =
                matches!(literal, Literal::Compare(NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, ..));
            is_test && !compared.is_disjoint(&outer) && !compared.is_subset(&outer)
        };
        let (tests, rest): (Vec<&Literal>, Vec<&Literal>) = written.body.iter().partition(crosses);
        let mut bounds: Vec<Bound<'_>> = tests.iter().map(|test| Bound::new(test, &outer)).collect::<Option<_>>()?;
        bounds.sort_by_key(|bound| matches!(bound.comparison, Greater | GreaterOrEqual));
        let values = written.value.map_or(&Type::Int64, |value| &variables[value].ty);
        let has_records = matches!(values, Type::Composite(_))
            || bounds.iter().any(|bound| matches!(bound.own.ty(variables), Type::Composite(_)));
        if has_records || partials::may_overflow(written.function, values) {
            return None;
        }
        let with = |tests: Vec<Literal>| rest.iter().copied().cloned().chain(tests).collect();
        match &bounds[..] {
            [other @ Bound { comparison: NotEqual, .. }] => {
                let bodies = [Less, Greater].map(|comparison| with(vec![other.with(comparison)]));
                Some(Parts { written, bodies, is_difference: false })
            }
            [
                low @ Bound { comparison: Less | LessOrEqual, .. },
                high @ Bound { comparison: Greater | GreaterOrEqual, .. },
            ] if low.given == high.given && low.own != high.own => {
                let is_exact = written.function == Fold::Count || *values != Type::Float64;
                // The parts have rows that the aggregate did not look at.
                if !conjunction::counts(written.function) || !is_exact || written.body.iter().any(conjunction::can_fail)
                {
                    return None;
                }
                let is_closed = low.comparison == LessOrEqual && high.comparison == GreaterOrEqual;
                let is_span =
                    Literal::Compare(if is_closed { LessOrEqual } else { Less }, low.own.clone(), high.own.clone());
                let ended = high.with(if high.comparison == Greater { LessOrEqual } else { Less });
                let bodies = [low.with(low.comparison), ended].map(|test| with(vec![is_span.clone(), test]));
                Some(Parts { written, bodies, is_difference: true })
            }
            _ => None,
        }
    }

    /// Adds what computes this fold of the written aggregate's rows. The value is as [`OpenBody::conclude`] takes it.
    fn total(&self, scope: &mut OpenBody, function: Fold, ty: &Type) -> Expr {
        let operator = match function {
            Fold::Mean => {
                let values = self.written.value.map_or(Type::Int64, |value| scope.variables[value].ty.clone());
                let sum = self.total(scope, Fold::Sum, &open_body::mean_sum(&values));
                let count = self.total(scope, Fold::Count, &Type::Int64);
                return open_body::quotient(sum, count, &scope.variables);
            }
            Fold::Min => Function::Min,
            Fold::Max => Function::Max,
            Fold::Count | Fold::Sum if self.is_difference => Function::Subtract,
            Fold::Count | Fold::Sum => Function::Add,
        };
        let ty = if function == Fold::Sum { open_body::wide_sum(ty) } else { ty.clone() };
        let when_empty = if function == Fold::Count { Value::Int(0) } else { Value::Null };
        let [first, second] = self.bodies.each_ref().map(|body| {
            let when_empty = Some(when_empty.clone());
            Expr::Variable(scope.fold(Folding {
                function,
                value: self.written.value,
                body,
                ty: ty.clone(),
                when_empty,
            }))
        });
        let both = Expr::Call(operator, vec![first.clone(), second.clone()], ty.clone());
        if function == Fold::Count {
            return both;
        }
        let either = open_body::first_value(vec![both, first, second], &ty);
        if !self.is_difference {
            return either;
        }
        // A difference of sums is 0 where no value is left, and must be NULL.
        let call = |name: &str, arguments, ty| Expr::Call(Function::Sql(name.to_owned()), arguments, ty);
        let count = self.total(scope, Fold::Count, &Type::Int64);
        let some = call("nullif", vec![count, Expr::Constant(Value::Int(0), Type::Int64)], Type::Int64);
        call("nvl2", vec![some, either, Expr::Constant(Value::Null, ty.clone())], ty)
    }
}
