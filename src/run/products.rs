//! Tells the stages that cannot test every pair of two large relations, so that a check need not run them.

use loadshare_language::WarningCode;
use loadshare_language::ir::{RelationId, Source, components};

use crate::exec::storage::Database;
use crate::exec::{Control, tuning};
use crate::plan::{Access, Body, Operation, Plan, Stage, Variable};
use crate::warnings::Checking;

/// Whether the run only checks, and none of the stages that are `left` can bring a warning.
pub(super) fn is_check_over(database: &Database, left: &[Stage]) -> bool {
    let control = &database.context.control;
    let only_checks = control.warner.as_ref().is_some_and(|warner| warner.options.checking == Checking::Only);
    only_checks && !may_warn(left, &|relation| Some(database.get(relation)?.facts), control)
}

/// Whether a run of the plan may warn of pairs, for some rows of its tables.
pub(crate) fn may_test_pairs(plan: &Plan, control: &Control) -> bool {
    let facts = |relation: RelationId| match &plan.program.relations[relation].source {
        Source::Facts(rows) => Some(rows.len()),
        _ => None,
    };
    may_warn(&plan.stages, &facts, control)
}

/// The size of a relation, if that is known yet.
type Sizes<'a> = &'a dyn Fn(RelationId) -> Option<usize>;

fn may_warn(stages: &[Stage], facts: Sizes<'_>, control: &Control) -> bool {
    control.warner.as_ref().is_some_and(|warner| !warner.review.allows(WarningCode::EveryPair))
        && stages.iter().flat_map(Stage::clauses).any(|clause| has_large_product(&clause.body, &[], facts, control))
}

/// Whether its atoms fall into groups that share no variable, and may be large. `given` are bound outside it.
fn has_large_product(body: &Body, given: &[Variable], facts: Sizes<'_>, control: &Control) -> bool {
    let is_constant = |variable: &Variable| {
        body.operations
            .iter()
            .any(|operation| matches!(operation, Operation::Constant { target, .. } if target == variable))
    };
    let member = |atom: &Access| {
        let variables = atom.bindings().map(|(_, variable)| variable).filter(|variable| !is_constant(variable));
        (Vec::from_iter(variables), facts(atom.relation).unwrap_or(usize::MAX) as u64)
    };
    let mut members: Vec<_> = body.atoms.iter().map(member).collect();
    members.extend((!given.is_empty()).then(|| (given.to_vec(), u64::MAX)));
    let neighbours = |(own, _): &(Vec<Variable>, u64)| {
        Vec::from_iter(
            (0..members.len()).filter(|&other| members[other].0.iter().any(|variable| own.contains(variable))),
        )
    };
    let groups = components(&Vec::from_iter(members.iter().map(neighbours)), &Vec::from_iter(0..members.len()));
    let most_rows = |group: &Vec<usize>| group.iter().map(|&member| members[member].1).fold(1, u64::saturating_mul);
    let mut sizes: Vec<_> = groups.iter().map(most_rows).collect();
    sizes.sort_unstable();
    let largest = sizes.pop().unwrap_or(0);
    let others = sizes.into_iter().fold(1, u64::saturating_mul);
    let is_large = others >= control.threshold(tuning::LARGE_SIDE_ROWS)
        && others.saturating_mul(largest) >= control.threshold(tuning::WARNED_PAIRS);
    let in_aggregate = |operation: &Operation| match operation {
        Operation::Aggregate(aggregation) => has_large_product(&aggregation.body, &aggregation.inner, facts, control),
        _ => false,
    };
    is_large || body.operations.iter().any(in_aggregate)
}
