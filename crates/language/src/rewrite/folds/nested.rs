//! Folds one side of a body aggregate over pairs in an aggregate of its own, once for each row of the rest.

use super::open_body::OpenBody;
use super::partials::{self, Partials};
use super::split::{Folded, Split};
use crate::ir::{Aggregate, Atom, Expr, Fold, Program, Rule, Term, Type, Value};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::survey::Survey;

/// Adds what computes an aggregate of the rule so, if it can be. The value is as [`OpenBody::conclude`] takes it.
pub fn total(
    program: &mut Program,
    survey: &Survey,
    rule: &Rule,
    scope: &mut OpenBody,
    written: &Aggregate,
) -> Option<Expr> {
    let value = written.value.map_or(Expr::Constant(Value::Int(1), Type::Int64), Expr::Variable);
    if partials::may_overflow(written.function, value.ty(&scope.variables)) {
        return None;
    }
    let outer: Variables = written.outer.iter().copied().collect();
    let values = written.value.as_slice();
    let counts = conjunction::counts(written.function);
    let counted = conjunction::generated(&written.body).into_iter().filter(|_| counts);
    let terms = outer.iter().chain(values).copied().chain(counted).map(Term::Variable).collect();
    let head = Atom { relation: rule.head.relation, terms };
    let inner = Rule { head, body: written.body.clone(), variables: scope.variables.clone(), ..rule.clone() };
    let mut split = Split::new(&inner, &Folded { keys: &written.outer, values, outer: &outer }, survey)?;

    let never_null = split.never_null(values);
    split.join_once(program, survey, rule, values, counts);
    let mut partials = Partials::new(split, never_null, false);
    let total = partials.add(written.function, &value, &scope.variables[written.result].ty);
    let OpenBody { body, variables, .. } = partials.split.outside;
    scope.variables = variables;
    Some(total.add_to(scope, &body, &partials.results, written.function == Fold::Count))
}
