//! Recognises a recursion that only tests its totals against thresholds.
//!
//! A test that a sum has passed a threshold stays true while addends come, if none is negative. So rules may read a
//! group whenever it changes, cycles do no harm, and the result is the least fixpoint.

use super::recursion::{Recursion, occurrences};
use crate::ir::{Comparison, Expr, Function, GroupOrder, Literal, Rule, Term, Total, Type, Value};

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
        if !only_tests(rule, trends) {
            return None;
        }
    }
    Some(tested.into_iter().map(|tested| GroupOrder::Any { tested }).collect())
}

/// Whether all that the rule derives it still derives once the totals have moved on. `trends` has those of the totals.
fn only_tests(rule: &Rule, mut trends: Vec<Trend>) -> bool {
    let outdated = |literal: &Literal, trends: &[Trend]| match literal {
        Literal::Bind(variable, value) => {
            Some((*variable, trend(value, trends))).filter(|(variable, new)| trends[*variable] != *new)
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
            matches!(trend(high, &trends).plus(trend(low, &trends).reversed()), Trend::Steady | Trend::Rising)
        }
        _ => literal.reads().into_iter().all(|variable| trends[variable] == Trend::Steady),
    };
    rule.head.variables().all(|variable| trends[variable] == Trend::Steady) && rule.body.iter().all(stays_true)
}

fn trend(expr: &Expr, trends: &[Trend]) -> Trend {
    let (function, arguments, ty) = match expr {
        Expr::Variable(variable) => return trends[*variable],
        Expr::Constant(..) => return Trend::Steady,
        Expr::Call(function, arguments, ty) => (function, &arguments[..], ty),
    };
    let of_arguments: Vec<_> = arguments.iter().map(|argument| trend(argument, trends)).collect();
    match (function, arguments, &of_arguments[..]) {
        _ if of_arguments.iter().all(|trend| *trend == Trend::Steady) => Trend::Steady,
        // Unsigned integers wrap around.
        _ if !matches!(ty, Type::Int64 | Type::Float64 | Type::HugeInt | Type::Decimal { .. }) => Trend::Unknown,
        (Function::Add | Function::Min | Function::Max, _, &[left, right]) => left.plus(right),
        (Function::Subtract, _, &[left, right]) => left.plus(right.reversed()),
        (Function::Negate, _, &[only]) => only.reversed(),
        (Function::Cast, _, &[only]) => only,
        (Function::Multiply | Function::Divide, [_, factor], &[scaled, _]) if is_positive(factor) => scaled,
        (Function::Multiply, [factor, _], &[_, scaled]) if is_positive(factor) => scaled,
        _ => Trend::Unknown,
    }
}

fn is_positive(expr: &Expr) -> bool {
    match expr {
        Expr::Constant(Value::Int(number), _) => *number > 0,
        Expr::Constant(Value::Huge(number), _) => *number > 0,
        Expr::Constant(Value::Float(number), _) => *number > 0.0,
        Expr::Call(Function::Cast, arguments, _) => is_positive(&arguments[0]),
        _ => false,
    }
}
