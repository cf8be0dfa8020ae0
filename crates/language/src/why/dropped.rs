//! The facts that a recursion had for a time, for a proof that cannot do without them.

use std::collections::HashMap;

use super::draft::Draft;
use super::totals::as_written;
use crate::ir::*;

/// For each recursive relation in which a later fact can displace one that rules have read, adds a relation with all
/// the facts that it ever had.
pub fn keep(draft: &mut Draft, asked: RelationId) -> HashMap<RelationId, RelationId> {
    let mut kept = HashMap::new();
    for relation in draft.program.recursions(&[asked]).into_iter().flatten() {
        let is_subsumed = draft.program.rules.iter().any(|rule| rule.deletes && rule.head.relation == relation);
        if is_subsumed || draft.program.relations[relation].merge.nature() == Nature::Improving {
            let log = log(draft, relation);
            kept.extend([as_written(draft, relation, log)]);
        }
    }
    kept
}

/// A set of all that the relation's rules derive while its stratum runs.
fn log(draft: &mut Draft, relation: RelationId) -> RelationId {
    let log = draft.relation(relation, draft.types(relation), Merge::Set);
    let own = draft.program.rules.iter().filter(|rule| rule.head.relation == relation && !rule.deletes);
    for rule in own.cloned().collect::<Vec<_>>() {
        draft.derive(log, rule.head.terms.clone(), &rule);
    }
    // This rule derives nothing new. It puts both relations in one stratum.
    let tie = draft.scan(log, draft.program.added_origin(Cause::Search, relation, None));
    draft.derive(relation, tie.head.terms.clone(), &tie);
    log
}
