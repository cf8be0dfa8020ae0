//! The facts that some derivation of the asked fact can have.
//!
//! Demand restricts the program, by the methods that leave its recursions as they are written. Every fact that a
//! derivation of a demanded fact reads is then demanded too, so the written rules can be traced over the copies.

use std::collections::{BTreeMap, HashMap};

use super::draft::Draft;
use super::totals;
use crate::ir::*;
use crate::rewrite;

pub struct Model {
    /// For each relation that demand has replaced, the one that holds its facts.
    facts: HashMap<RelationId, RelationId>,
    /// For some recursive relations, the one that also holds the facts that it had only for a time.
    passing: HashMap<RelationId, RelationId>,
    /// For each written relation that is recursive, its stratum.
    cycles: HashMap<RelationId, usize>,
    /// For each relation, the written one that it serves.
    written: Vec<RelationId>,
}

impl Model {
    /// Restricts the draft's rules to what the `goals` need. They include all that is `passing`.
    pub fn new(
        draft: &mut Draft,
        goals: &[RelationId],
        passing: HashMap<RelationId, RelationId>,
        has_demand: bool,
    ) -> Model {
        let written = Vec::from_iter((0..draft.program.relations.len()).map(|id| draft.program.written_relation(id)));
        let mut cycles = HashMap::new();
        let mut results = Vec::new();
        for (index, stratum) in draft.program.recursions(goals).into_iter().enumerate() {
            results.extend(
                stratum.iter().filter_map(|&member| Some((member, totals::reading_totals(&draft.program, member)?))),
            );
            cycles.extend(stratum.into_iter().map(|relation| (written[relation], index)));
        }
        if has_demand {
            rewrite::restrict(&mut draft.program, goals, true);
        }
        let mut copies: BTreeMap<RelationId, Vec<RelationId>> = BTreeMap::new();
        for relation in draft.program.strata(goals).into_iter().flatten() {
            copies.entry(draft.program.relations[relation].stands_for.unwrap_or(relation)).or_default().push(relation);
        }
        let mut facts: HashMap<_, _> =
            copies.into_iter().map(|(original, copies)| (original, union(draft, &copies))).collect();
        // The steps of a recursion read the written relation where its rules read the totals, so demand sees too little.
        for (held, rule) in results {
            let written = rule.head.relation;
            let Some(&copy) = facts.get(&held) else { continue };
            facts.insert(written, totals::applied(draft, rule, copy));
        }
        Model { facts, passing, cycles, written }
    }

    fn cycle(&self, relation: RelationId) -> Option<usize> {
        self.cycles.get(self.written.get(relation)?).copied()
    }

    /// The relation that holds the demanded facts of a written one.
    pub fn facts(&self, relation: RelationId) -> RelationId {
        self.facts.get(&relation).copied().unwrap_or(relation)
    }

    /// The same for a rule of `reader`, which also sees the facts that its own recursion drops later.
    pub fn facts_for(&self, relation: RelationId, reader: RelationId) -> RelationId {
        match self.passing.get(&relation) {
            Some(&passing) if self.cycle(relation) == self.cycle(reader) => passing,
            _ => self.facts(relation),
        }
    }

    /// Whether facts of the relation can have proofs although a rule of `reader` must not use them.
    pub fn hides_some(&self, relation: RelationId, reader: RelationId) -> bool {
        self.passing.get(&relation).is_some_and(|&passing| passing != self.facts_for(relation, reader))
    }

    pub fn is_recursive(&self, relation: RelationId) -> bool {
        self.cycle(relation).is_some()
    }

    /// The rule, reading the model.
    pub fn read(&self, rule: &Rule) -> Rule {
        let mut copy = rule.clone();
        change_atoms(&mut copy.body, |atom| atom.relation = self.facts_for(atom.relation, rule.head.relation));
        copy
    }
}

/// A relation with the facts of all the parts, which are copies of one.
fn union(draft: &mut Draft, parts: &[RelationId]) -> RelationId {
    if let [only] = parts {
        return *only;
    }
    // A copy can have a value that is not the best for a group that it was not asked for. Totals are whole in each.
    let merge =
        Some(&draft.program.relations[parts[0]].merge).filter(|merge| merge.nature() == Nature::Improving).cloned();
    let whole = draft.relation(parts[0], draft.types(parts[0]), merge.unwrap_or(Merge::Set));
    for &part in parts {
        let rule = draft.scan(part, draft.program.added_origin(Cause::Search, part, None));
        draft.derive(whole, rule.head.terms.clone(), &rule);
    }
    whole
}
