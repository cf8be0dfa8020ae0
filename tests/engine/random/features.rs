//! Which of the rarer parts of the language a case puts to work.

use std::collections::BTreeSet;

use crate::naive::syntax::{Aggregate, Case, Datum, Expr, Fold, Kind, Literal, Role, Row, Rule};

/// Each feature, and whether a rule that derives some row has it. `facts` are the naive evaluator's.
pub fn reached(case: &Case, facts: Option<&[BTreeSet<Row>]>) -> Vec<(&'static str, bool)> {
    let rows = |rule: &Rule| facts.into_iter().flat_map(|facts| &facts[rule.head.relation]).collect::<Vec<_>>();
    let in_rule = |test: &dyn Fn(&Rule) -> bool| case.rules.iter().any(|rule| !rows(rule).is_empty() && test(rule));
    let head = |rule: &Rule| &case.relations[rule.head.relation];
    let counts = |rule: &Rule| matches!(head(rule).role, Role::Folded(_, Fold::Count | Fold::Sum | Fold::Mean));
    let anywhere = |test: fn(&Literal) -> bool| in_rule(&|rule| has(&rule.body, test));
    let counted = |test: fn(&Literal) -> bool| in_rule(&|rule| counts(rule) && has(&rule.body, test));
    let of_kind = |kind: Kind| in_rule(&|rule| rule.body.len() > 1 && head(rule).kinds.contains(&kind));
    let has_null_field = |datum: &Datum| matches!(datum, Datum::Pair(fields) if fields.contains(&Datum::Null));
    vec![
        ("mixed keys", anywhere(|literal| has_term(literal, |term| matches!(term, Expr::Widened(..))))),
        ("decimals", of_kind(Kind::Decimal)),
        ("dates", of_kind(Kind::Date)),
        ("intervals", of_kind(Kind::Interval)),
        ("record patterns", anywhere(|literal| has_term(literal, |term| matches!(term, Expr::Pair(_))))),
        ("NULL in records", in_rule(&|rule| rows(rule).into_iter().flatten().any(has_null_field))),
        ("counted disjunctions", counted(|literal| matches!(literal, Literal::Either(..)))),
        ("counted nested negations", counted(|literal| matches!(literal, Literal::NotAll(_)))),
        ("grouping variables", anywhere(is_grouped)),
        ("counted grouping variables", counted(is_grouped)),
        ("subsumptions", in_rule(&|rule| !head(rule).dominance.is_empty())),
    ]
}

fn has(body: &[Literal], test: fn(&Literal) -> bool) -> bool {
    body.iter().any(|literal| match literal {
        _ if test(literal) => true,
        Literal::Aggregate(Aggregate { body, .. }) | Literal::NotAll(body) => has(body, test),
        Literal::Either(left, right) => has(left, test) || has(right, test),
        _ => false,
    })
}

fn has_term(literal: &Literal, test: fn(&Expr) -> bool) -> bool {
    matches!(literal, Literal::Holds(atom) if atom.terms.iter().any(test))
}

fn is_grouped(literal: &Literal) -> bool {
    matches!(literal, Literal::Aggregate(Aggregate { exported: Some(_), .. }))
}
