//! Adds `abs(t - s) <= d` to a rule that has `abs(t - s) = d`, as one does that looks up the nearest row by its distance.
//!
//! No index serves the equality, but the comparison is a range of `s`. It follows from the equality, and computes nothing new.

use super::conjunction;
use super::survey::Survey;
use crate::ir::{Comparison, Expr, Function, Literal, Program, RelationId};

pub fn bound(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    for rule in program.rules.iter_mut().filter(|rule| !rule.deletes && survey.may_change(rule)) {
        let equalities = rule.body.iter().filter_map(|literal| match literal {
            Literal::Compare(Comparison::Equal, left, right) => Some([[left, right], [right, left]]),
            _ => None,
        });
        let bounds = equalities.flatten().filter_map(|[value, limit]| {
            let distance = distance(value, &rule.body)?;
            let ends = distance.variables();
            let is_local =
                rule.positive_atoms().any(|atom| ends.iter().all(|&end| atom.variables().any(|own| own == end)));
            let bound = Literal::Compare(Comparison::LessOrEqual, distance.clone(), limit.clone());
            (!is_local && !conjunction::has_test(&rule.body, &bound)).then_some(bound)
        });
        let bounds: Vec<Literal> = bounds.collect();
        rule.body.extend(bounds);
    }
}

/// The size of a difference, if the value is one or is bound to one.
fn distance<'a>(value: &'a Expr, body: &'a [Literal]) -> Option<&'a Expr> {
    match value {
        Expr::Variable(variable) => body.iter().find_map(|literal| match literal {
            Literal::Bind(own, value) if own == variable => distance(value, &[]),
            _ => None,
        }),
        Expr::Call(Function::Sql(name), arguments, _) if name == "abs" => {
            matches!(arguments[..], [Expr::Call(Function::Subtract, ..)]).then_some(value)
        }
        _ => None,
    }
}
