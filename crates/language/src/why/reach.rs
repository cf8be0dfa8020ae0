//! Cuts the backward search short.
//!
//! Most of the facts that some derivation of a fact reads are far from it, and a proof of height `h` has none that is
//! more than `h` steps away. The search goes one step a round. So if it is stopped after `k` rounds and the lowest
//! proof among the facts found so far has a height of `k` at most, no other is lower.

use super::draft::{Draft, fresh, number};
use crate::ir::*;

/// Stops each recursion of the `needed` relations once one has so many `facts`. Returns the output that has the number
/// of rounds of each recursion that was stopped.
pub fn limit(draft: &mut Draft, needed: &[RelationId], facts: usize) -> usize {
    let origin = draft.program.added_origin(Cause::Search, needed[0], None);
    let stops = draft.relation(needed[0], [Type::Int64], Merge::Set);
    for stratum in draft.program.recursions(needed).into_iter().filter(|stratum| needed.contains(&stratum[0])) {
        let rounds = draft.relation(stratum[0], [Type::Int64], Merge::Set);
        for &relation in &stratum {
            draft.program.relations[relation].size_limit = Some(facts);
            draft.stamp(relation, rounds);

            let mut rule = draft.scan(relation, origin.clone());
            let counted = std::mem::take(&mut rule.body);
            let [size, round, last] = [(); 3].map(|()| fresh(&mut rule, Type::Int64));
            let listed = vec![Literal::Atom(Atom { relation: rounds, terms: vec![Term::Variable(round)] })];
            let fold = |result, function, value, body| {
                Literal::Aggregate(Aggregate {
                    result,
                    function,
                    value,
                    outer: Vec::new(),
                    body,
                    when_empty: Some(Value::Int(0)),
                })
            };
            rule.body = vec![
                fold(size, Fold::Count, None, counted),
                fold(last, Fold::Max, Some(round), listed),
                Literal::Compare(Comparison::GreaterOrEqual, Expr::Variable(size), number(facts)),
            ];
            draft.derive(stops, vec![Term::Variable(last)], &rule);
        }
    }
    draft.output(stops)
}
