//! Folds one side of a body aggregate over pairs in an aggregate of its own, once for each row of the rest.

use super::open_body::{self, OpenBody};
use super::partials::{self, Partials};
use super::split::{Folded, Split};
use crate::ir::{Atom, Expr, Fold, Literal, Program, Reshaping, Rule, Term, Type, Value};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::survey::Survey;

/// Does so for the aggregates of the rule with this index that stand in no other.
pub fn push(program: &mut Program, survey: &Survey, index: usize) {
    // What replaces an aggregate goes to the end of the body.
    for place in (0..program.rules[index].body.len()).rev() {
        if matches!(program.rules[index].body[place], Literal::Aggregate(_))
            && let Some(rule) = nest(program, survey, &program.rules[index].clone(), place)
        {
            program.rules[index] = rule;
        }
    }
}

fn nest(program: &mut Program, survey: &Survey, rule: &Rule, place: usize) -> Option<Rule> {
    let Literal::Aggregate(written) = &rule.body[place] else { return None };
    let value = written.value.map_or(Expr::Constant(Value::Int(1), Type::Int64), Expr::Variable);
    let overflows = partials::may_overflow(written.function, value.ty(&rule.variables));
    if overflows || !open_body::is_replaceable(rule, place, written) {
        return None;
    }
    let outer: Variables = written.outer.iter().copied().collect();
    let values = written.value.as_slice();
    let counts = conjunction::counts(written.function);
    let counted = conjunction::generated(&written.body).into_iter().filter(|_| counts);
    let terms = outer.iter().chain(values).copied().chain(counted).map(Term::Variable).collect();
    let inner = Rule { head: Atom { relation: rule.head.relation, terms }, body: written.body.clone(), ..rule.clone() };
    let mut split = Split::new(&inner, &Folded { keys: &written.outer, values, outer: &outer }, survey)?;

    let never_null = split.never_null(values);
    split.join_once(program, survey, rule, values, counts);
    let mut partials = Partials::new(split, never_null, false);
    let total = partials.add(written.function, &value, &rule.variables[written.result].ty);
    let OpenBody { body, variables, .. } = partials.split.outside;
    let mut scope = OpenBody { variables, ..OpenBody::without(rule, place) };
    let total = total.add_to(&mut scope, &body, &partials.results, written.function == Fold::Count);
    scope.conclude(written, total);
    Some(scope.into_rule(rule.head.clone(), rule, Reshaping::Folded))
}
