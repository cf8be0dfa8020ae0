//! Recognises a recursion that only tests its totals against thresholds.
//!
//! A test that a sum has passed a threshold stays true while addends come, if none is negative. So rules may read a
//! group whenever it changes, cycles do no harm, and the result is the least fixpoint.

use std::cmp::Ordering;

use super::recursion::{Recursion, occurrences};
use crate::ir::*;

/// Their results never fall as their first argument rises.
const ROUNDINGS: [&str; 4] = ["round", "floor", "ceil", "trunc"];

/// How a value changes while the groups that a rule reads take more addends.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Trend {
    Steady,
    Rising,
    Falling,
    Unknown,
}

impl Trend {
    fn reversed(self) -> Trend {
        match self {
            Trend::Rising => Trend::Falling,
            Trend::Falling => Trend::Rising,
            other => other,
        }
    }

    fn plus(self, other: Trend) -> Trend {
        match (self, other) {
            (Trend::Steady, only) | (only, Trend::Steady) => only,
            _ if self == other => self,
            _ => Trend::Unknown,
        }
    }
}

/// The order of each member, if the stratum is of this kind.
pub fn orders(recursion: &Recursion<'_>) -> Option<Vec<GroupOrder>> {
    let mut tested = vec![Vec::new(); recursion.relations.len()];
    for rule in &recursion.rules {
        let counts = occurrences(rule);
        let mut binders = vec![0; rule.variables.len()];
        rule.body.iter().flat_map(Literal::binds).for_each(|variable| binders[variable] += 1);
        let mut trends = vec![Trend::Steady; rule.variables.len()];
        for (member, atom) in recursion.reads(rule) {
            for (column, term) in atom.terms.iter().enumerate().filter(|(_, term)| **term != Term::Any) {
                let Some(total) = recursion.total(member, column).filter(|total| *total != Total::Form) else {
                    continue;
                };
                let variable = term.variable().filter(|&variable| binders[variable] == 1)?;
                trends[variable] = match total {
                    Total::Sum | Total::Max => Trend::Rising,
                    Total::Min => Trend::Falling,
                    Total::Form => Trend::Steady,
                    Total::List | Total::BestRow { .. } => Trend::Unknown,
                };
                if total == Total::Sum && counts[variable] > 1 && !tested[member].contains(&column) {
                    tested[member].push(column);
                }
            }
        }
        if !only_tests(rule, trends, &scales(recursion.program, rule)) {
            return None;
        }
    }
    Some(tested.into_iter().map(|tested| GroupOrder::Any { tested }).collect())
}

/// Whether all that the rule derives it still derives once the totals have moved on. `trends` has those of the totals.
fn only_tests(rule: &Rule, mut trends: Vec<Trend>, scales: &[bool]) -> bool {
    let outdated = |literal: &Literal, trends: &[Trend]| match literal {
        Literal::Bind(variable, value) => {
            Some((*variable, trend(value, rule, trends, scales))).filter(|(variable, new)| trends[*variable] != *new)
        }
        _ => None,
    };
    while let Some((variable, new)) = rule.body.iter().find_map(|literal| outdated(literal, &trends)) {
        trends[variable] = new;
    }
    let stays_true = |literal: &Literal| match literal {
        Literal::Bind(..) => true,
        Literal::Compare(Comparison::Distinct, Expr::Variable(variable), Expr::Constant(Value::Null, _)) => {
            trends[*variable] != Trend::Unknown
        }
        Literal::Compare(Comparison::Greater | Comparison::GreaterOrEqual, high, low)
        | Literal::Compare(Comparison::Less | Comparison::LessOrEqual, low, high) => {
            matches!(
                trend(high, rule, &trends, scales).plus(trend(low, rule, &trends, scales).reversed()),
                Trend::Steady | Trend::Rising
            )
        }
        _ => literal.reads().into_iter().all(|variable| trends[variable] == Trend::Steady),
    };
    rule.head.variables().all(|variable| trends[variable] == Trend::Steady) && rule.body.iter().all(stays_true)
}

fn trend(expr: &Expr, rule: &Rule, trends: &[Trend], scales: &[bool]) -> Trend {
    let (function, arguments, ty) = match expr {
        Expr::Variable(variable) => return trends[*variable],
        Expr::Constant(..) => return Trend::Steady,
        Expr::Call(function, arguments, ty) => (function, &arguments[..], ty),
    };
    let of_arguments: Vec<_> = arguments.iter().map(|argument| trend(argument, rule, trends, scales)).collect();
    match (function, arguments, &of_arguments[..]) {
        _ if of_arguments.iter().all(|trend| *trend == Trend::Steady) => Trend::Steady,
        // Unsigned integers wrap around, but for the wide sum of a column of them, which fails if it does not fit.
        (Function::Cast, [sum], &[only]) if *ty == Type::UInt64 && *sum.ty(&rule.variables) == Type::HugeInt => only,
        _ if !matches!(ty, Type::Int64 | Type::Float32 | Type::Float64 | Type::HugeInt | Type::Decimal { .. }) => {
            Trend::Unknown
        }
        (Function::Add | Function::Min | Function::Max, _, &[left, right]) => left.plus(right),
        (Function::Subtract, _, &[left, right]) => left.plus(right.reversed()),
        (Function::Negate, _, &[only]) => only.reversed(),
        (Function::Cast, _, &[only]) => only,
        (Function::Multiply | Function::Divide, [_, factor], &[scaled, Trend::Steady]) if is_scale(factor, scales) => {
            scaled
        }
        (Function::Multiply, [factor, _], &[Trend::Steady, scaled]) if is_scale(factor, scales) => scaled,
        (Function::Sql(name), _, [rounded, digits @ ..])
            if ROUNDINGS.contains(&name.as_str()) && digits.iter().all(|trend| *trend == Trend::Steady) =>
        {
            *rounded
        }
        _ => Trend::Unknown,
    }
}

/// Whether the expression keeps the order of the numbers that it multiplies or divides.
fn is_scale(expr: &Expr, scales: &[bool]) -> bool {
    match expr {
        Expr::Variable(variable) => scales[*variable],
        Expr::Call(Function::Cast, arguments, _) => is_scale(&arguments[0], scales),
        _ => sign(expr) == Some(Ordering::Greater),
    }
}

/// For each variable, whether it is a count or the rule tests that it is positive.
fn scales(program: &Program, rule: &Rule) -> Vec<bool> {
    let mut scales = vec![false; rule.variables.len()];
    for literal in &rule.body {
        match literal {
            Literal::Compare(Comparison::Greater, Expr::Variable(variable), bound)
            | Literal::Compare(Comparison::Less, bound, Expr::Variable(variable)) => {
                scales[*variable] |= sign(bound).is_some_and(Ordering::is_ge)
            }
            Literal::Compare(Comparison::GreaterOrEqual, Expr::Variable(variable), bound)
            | Literal::Compare(Comparison::LessOrEqual, bound, Expr::Variable(variable)) => {
                scales[*variable] |= sign(bound).is_some_and(Ordering::is_gt)
            }
            Literal::Aggregate(aggregate) => scales[aggregate.result] |= aggregate.function == Fold::Count,
            Literal::Atom(atom) => {
                let variables =
                    atom.terms.iter().enumerate().filter_map(|(column, term)| Some((column, term.variable()?)));
                variables
                    .for_each(|(column, variable)| scales[variable] |= holds_counts(program, atom.relation, column));
            }
            _ => {}
        }
    }
    scales
}

/// Whether all rules of the relation put a count in the column.
fn holds_counts(program: &Program, relation: RelationId, column: usize) -> bool {
    let counts = |rule: &Rule| {
        rule.body.iter().any(|literal| {
            matches!(literal, Literal::Aggregate(one) if one.function == Fold::Count && rule.head.terms[column] == Term::Variable(one.result))
        })
    };
    matches!(program.relations[relation].source, Source::Rules)
        && program.rules.iter().filter(|rule| rule.head.relation == relation).all(counts)
}

/// How a constant compares with zero.
fn sign(expr: &Expr) -> Option<Ordering> {
    match expr {
        Expr::Constant(Value::Int(number), _) => Some(number.cmp(&0)),
        Expr::Constant(Value::Huge(number), _) => Some(number.cmp(&0)),
        Expr::Constant(Value::Float(number), _) => number.partial_cmp(&0.0),
        Expr::Call(Function::Cast, arguments, _) => sign(&arguments[0]),
        _ => None,
    }
}
