//! The facts that some derivation of the asked fact can have.
//!
//! Demand restricts the program, by the methods that leave its recursions as they are written. Every fact that a
//! derivation of a demanded fact reads is then demanded too, so the written rules can be traced over the copies.

use std::collections::HashMap;

use super::draft::Draft;
use crate::ir::*;
use crate::rewrite;

pub struct Model {
    /// For each relation that demand has replaced, the one that holds its facts.
    facts: HashMap<RelationId, RelationId>,
    /// For a recursive relation that drops facts, the one that holds all that it ever had. It is empty unless asked for.
    passing: HashMap<RelationId, RelationId>,
    /// The stratum of each recursive relation.
    cycles: HashMap<RelationId, usize>,
}

impl Model {
    /// Restricts the draft's rules to what `asked` needs.
    pub fn new(draft: &mut Draft, asked: RelationId, has_demand: bool, keeps_passing: bool) -> Model {
        let cycles = cycles(&draft.program, asked);
        let dropping: Vec<_> = if keeps_passing { dropping(&draft.program, asked) } else { Vec::new() };
        if has_demand {
            rewrite::restrict(&mut draft.program, &[asked], true);
        }
        let mut copies: HashMap<RelationId, Vec<RelationId>> = HashMap::new();
        let mut originals = Vec::new();
        for relation in draft.program.strata(&[asked]).into_iter().flatten() {
            let original = draft.program.relations[relation].stands_for.unwrap_or(relation);
            originals.extend((!copies.contains_key(&original)).then_some(original));
            copies.entry(original).or_default().push(relation);
        }
        let mut model = Model { facts: HashMap::new(), passing: HashMap::new(), cycles };
        for original in originals {
            let copies = &copies[&original];
            if dropping.contains(&original) {
                let logs: Vec<_> = copies.iter().map(|&copy| log(draft, copy)).collect();
                model.passing.insert(original, union(draft, &logs));
            }
            model.facts.insert(original, union(draft, copies));
        }
        model
    }

    /// The relation that holds the demanded facts of a written one.
    pub fn facts(&self, relation: RelationId) -> RelationId {
        self.facts.get(&relation).copied().unwrap_or(relation)
    }

    /// The same for a rule of `reader`, which also sees the facts that its own recursion drops later.
    pub fn facts_for(&self, relation: RelationId, reader: RelationId) -> RelationId {
        match self.passing.get(&relation) {
            Some(&passing) if self.cycles.get(&relation) == self.cycles.get(&reader) => passing,
            _ => self.facts(relation),
        }
    }

    /// Whether facts of the relation can have proofs although a rule of `reader` must not use them.
    pub fn hides_some(&self, relation: RelationId, reader: RelationId) -> bool {
        self.passing.get(&relation).is_some_and(|&passing| passing != self.facts_for(relation, reader))
    }

    pub fn is_recursive(&self, relation: RelationId) -> bool {
        self.cycles.contains_key(&relation)
    }

    /// The rule, reading the model.
    pub fn read(&self, rule: &Rule) -> Rule {
        let mut copy = rule.clone();
        change_atoms(&mut copy.body, |atom| atom.relation = self.facts_for(atom.relation, rule.head.relation));
        copy
    }
}

fn cycles(program: &Program, asked: RelationId) -> HashMap<RelationId, usize> {
    let strata = program.strata(&[asked]).into_iter().enumerate();
    let stratum_of: HashMap<_, _> =
        strata.flat_map(|(index, stratum)| stratum.into_iter().map(move |id| (id, index))).collect();
    let is_recursive = |rule: &&Rule| {
        !rule.deletes
            && rule.atoms().iter().any(|atom| stratum_of.get(&atom.relation) == stratum_of.get(&rule.head.relation))
    };
    let heads = program.rules.iter().filter(is_recursive).map(|rule| rule.head.relation);
    heads.filter_map(|head| Some((head, *stratum_of.get(&head)?))).collect()
}

/// The recursive relations in which a later fact can displace one that rules have read.
pub fn dropping(program: &Program, asked: RelationId) -> Vec<RelationId> {
    let is_subsumed = |relation| program.rules.iter().any(|rule| rule.deletes && rule.head.relation == relation);
    let drops = |&relation: &RelationId| program.relations[relation].merge.best().is_some() || is_subsumed(relation);
    cycles(program, asked).into_keys().filter(drops).collect()
}

/// A relation with the facts of all the parts, merged as the first does.
fn union(draft: &mut Draft, parts: &[RelationId]) -> RelationId {
    if let [only] = parts {
        return *only;
    }
    let whole = draft.relation(parts[0], draft.types(parts[0]), draft.program.relations[parts[0]].merge.clone());
    for &part in parts {
        let rule = draft.scan(part, draft.program.added_origin(Cause::Search, part, None));
        draft.derive(whole, rule.head.terms.clone(), &rule);
    }
    whole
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
