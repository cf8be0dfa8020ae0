//! Proves that two rules derive different facts, so that what each derives can be counted apart.

use std::cmp::Ordering::{self, Equal, Greater, Less};

use crate::ir::{Comparison, Expr, Literal, Rule, Term, Value, Variable};
use crate::rewrite::conjunction;

/// Whether two rules of one relation are sure to derive different facts: by a constant, or by how two columns compare.
pub fn share_no_fact(one: &Rule, other: &Rule) -> bool {
    let differ =
        |pair| matches!(pair, (&Term::Constant(Value::Int(one)), &Term::Constant(Value::Int(other))) if one != other);
    let compared = |rule: &Rule| -> Vec<[usize; 2]> {
        let column = |variable: Variable| rule.head.terms.iter().rposition(|term| *term == Term::Variable(variable));
        let columns = |literal: &Literal| match *literal {
            Literal::Compare(_, Expr::Variable(left), Expr::Variable(right)) => Some([column(left)?, column(right)?]),
            _ => None,
        };
        rule.body.iter().filter_map(columns).collect()
    };
    let contradict = |columns: &[usize; 2]| {
        let [one, other] = [one, other].map(|rule| outcomes(rule, *columns));
        !one.iter().any(|outcome| other.contains(outcome))
    };
    one.head.terms.iter().zip(&other.head.terms).any(differ)
        || [compared(one), compared(other)].concat().iter().any(contradict)
}

/// How two columns of a fact of the rule may compare. `None` stands for a NULL in either.
fn outcomes(rule: &Rule, columns: [usize; 2]) -> Vec<Option<Ordering>> {
    let mut outcomes = vec![None, Some(Less), Some(Equal), Some(Greater)];
    let [Some(left), Some(right)] = columns.map(|column| rule.head.terms[column].variable()) else { return outcomes };
    let has = |comparison| {
        conjunction::has_test(&rule.body, &Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)))
    };
    let tests: [(Comparison, &[_]); 6] = [
        (Comparison::Equal, &[Equal]),
        (Comparison::NotEqual, &[Less, Greater]),
        (Comparison::Less, &[Less]),
        (Comparison::LessOrEqual, &[Less, Equal]),
        (Comparison::Greater, &[Greater]),
        (Comparison::GreaterOrEqual, &[Greater, Equal]),
    ];
    for (_, allowed) in tests.into_iter().filter(|(comparison, _)| has(*comparison)) {
        outcomes.retain(|outcome| outcome.is_some_and(|order| allowed.contains(&order)));
    }
    outcomes.retain(|outcome| left != right || outcome.is_none_or(|order| order == Equal));
    outcomes
}
