//! Lists the joins for which it matters whether they are [crowded](super::crowds).

use std::collections::BTreeSet;

use super::crowds::{Crowds, KeyJoin};
use super::sides::Sides;
use super::survey::Survey;
use super::{conjunction, edit, projection};
use crate::ir::{Literal, Merge, Program, RelationId, Rule};
use crate::tuning::MOST_ATOMS_CROWDED;

/// The joins of tables under the program's aggregates, and those that make products. Those that are crowded or sparse
/// belong in [`Observed`](super::Observed).
pub fn folded_joins(program: &Program, goals: &[RelationId]) -> Vec<KeyJoin> {
    let survey = Survey::new(program, goals);
    let by_head = edit::rules_by_head(program);
    let rules_of = |relation: RelationId| by_head[relation].iter().map(|&rule| &program.rules[rule]);
    let trimmed = |rule: &Rule| projection::trimmed_body(rule, &vec![true; rule.head.terms.len()]);
    let mut bodies = Vec::new();
    let mut products = Vec::new();
    for rule in survey.strata.iter().flatten().flat_map(|&relation| rules_of(relation)) {
        let has_aggregate = rule.body.iter().any(|literal| matches!(literal, Literal::Aggregate(_)));
        let keeps_best = matches!(program.relations[rule.head.relation].merge, Merge::BestRow { .. })
            || !rule.deletes && rules_of(rule.head.relation).any(|other| other.deletes);
        let is_folded = survey.is_folded(rule) || keeps_best && !survey.is_recursive(rule);
        let is_helper =
            !goals.contains(&rule.head.relation) && !rules_of(rule.head.relation).any(|own| survey.is_recursive(own));
        if is_helper && survey.may_change(rule) && (2..=MOST_ATOMS_CROWDED).contains(&rule.positive_atoms().count()) {
            products.push(rule);
        }
        if (has_aggregate || is_folded) && survey.may_change(rule) {
            let body = trimmed(rule);
            for literal in &body {
                literal.walk(&mut |literal| {
                    if let Literal::Aggregate(aggregate) = literal {
                        bodies.push((aggregate.body.clone(), rule));
                    }
                });
            }
            bodies.extend(is_folded.then_some((body, rule)));
        }
    }
    // What they read may be unfolded into them.
    let read: BTreeSet<RelationId> =
        bodies.iter().flat_map(|(body, _)| conjunction::atoms(body)).map(|atom| atom.relation).collect();
    let helpers = read.into_iter().filter(|relation| !goals.contains(relation)).flat_map(rules_of);
    let helpers = helpers.filter(|rule| survey.may_change(rule) && !survey.is_recursive(rule));
    bodies.extend(helpers.map(|rule| (trimmed(rule), rule)));
    bodies.retain(|(body, _)| (2..=MOST_ATOMS_CROWDED).contains(&conjunction::atoms(body).count()));
    if bodies.is_empty() && products.is_empty() {
        return Vec::new();
    }

    let crowds = Crowds::new(program, goals, &[], &[]);
    let mut joins = BTreeSet::new();
    for (body, rule) in &bodies {
        let pairs = Sides::parting_joins(body, rule.variables.len(), &survey);
        joins.extend(pairs.into_iter().filter_map(|[one, other]| crowds.join(one, other)));
    }
    let written = products.iter().map(|&rule| (&rule.body, rule));
    for (body, rule) in written.chain(bodies.iter().map(|(body, rule)| (body, *rule))) {
        let atoms: Vec<_> = conjunction::atoms(body).collect();
        for ([one, other], _) in Sides::assumed_joins(body, rule.variables.len()) {
            joins.extend(
                crowds.join(atoms[one], atoms[other]).filter(|_| crowds.are_excerpts(atoms[one], atoms[other])),
            );
        }
    }
    joins.into_iter().collect()
}
