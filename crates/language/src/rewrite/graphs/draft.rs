//! A program whose rules are being replaced, a relation at a time.

use std::cell::RefCell;
use std::collections::HashMap;

use crate::ir::{Algorithm, Column, Merge, Nature, Program, RelationId, Role, Rule, Source};
use crate::rewrite::edit;

/// For each column of a relation, the column whose value it takes.
pub type Permutation = Vec<usize>;

pub struct Draft<'a> {
    /// Its rules are out of date until [`Draft::finish`].
    pub program: &'a mut Program,
    entries: Vec<Entry>,
    /// The permutations that are known to leave a relation as it is.
    pub symmetries: RefCell<HashMap<RelationId, Vec<Permutation>>>,
}

#[derive(Default)]
struct Entry {
    rules: Vec<Rule>,
    is_changed: bool,
    /// Whether it is in a recursion with other relations.
    has_partners: bool,
}

impl<'a> Draft<'a> {
    pub fn new(program: &'a mut Program, strata: &[Vec<RelationId>]) -> Self {
        let mut entries: Vec<_> = program.relations.iter().map(|_| Entry::default()).collect();
        program.rules.iter().for_each(|rule| entries[rule.head.relation].rules.push(rule.clone()));
        for &relation in strata.iter().filter(|stratum| stratum.len() > 1).flatten() {
            entries[relation].has_partners = true;
        }
        Draft { program, entries, symmetries: RefCell::default() }
    }

    pub fn rules(&self, relation: RelationId) -> &[Rule] {
        &self.entries[relation].rules
    }

    pub fn has_partners(&self, relation: RelationId) -> bool {
        self.entries[relation].has_partners
    }

    pub fn set_has_partners(&mut self, relation: RelationId) {
        self.entries[relation].has_partners = true;
    }

    pub fn is_recursive(&self, relation: RelationId) -> bool {
        self.has_partners(relation) || !self.rules(relation).iter().all(edit::is_exit)
    }

    /// Whether the relation holds just what its rules derive, in whatever order they do.
    pub fn is_plain_set(&self, relation: RelationId) -> bool {
        let own = &self.program.relations[relation];
        matches!(own.source, Source::Rules)
            && own.nature() == Nature::Monotone
            && self.rules(relation).iter().all(|rule| rule.order_dependence().is_none())
    }

    /// Adds a set without rules, which serves `owner`.
    pub fn add(&mut self, owner: RelationId, role: Role, columns: Vec<Column>) -> RelationId {
        let relation = edit::add_helper(self.program, self.program.written_relation(owner), role, &[]);
        self.program.relations[relation].columns = columns;
        self.entries.push(Entry::default());
        relation
    }

    /// Adds a set with these rules, whose heads have a variable or a constant for each of the `columns`.
    pub fn add_defined(&mut self, owner: RelationId, role: Role, columns: &[Column], rules: Vec<Rule>) -> RelationId {
        let relation = self.add(owner, role, columns.to_vec());
        self.define(relation, rules);
        relation
    }

    /// Makes a relation keep the best value of its last column.
    pub fn keep_best(&mut self, relation: RelationId, greatest: bool) {
        let own = &mut self.program.relations[relation];
        own.merge = Merge::Best { column: own.columns.len() - 1, greatest };
    }

    /// Replaces the rules of a relation, whichever relation their heads name.
    pub fn define(&mut self, relation: RelationId, mut rules: Vec<Rule>) {
        rules.iter_mut().for_each(|rule| rule.head.relation = relation);
        self.entries[relation].rules = rules;
        self.entries[relation].is_changed = true;
    }

    pub fn set_algorithm(&mut self, relation: RelationId, algorithm: Algorithm) {
        self.program.relations[relation].algorithm = Some(algorithm);
    }

    /// Writes the changes to the program. The other rules keep their order.
    pub fn finish(self) {
        self.program.rules.retain(|rule| !self.entries[rule.head.relation].is_changed);
        let changed = self.entries.into_iter().filter(|entry| entry.is_changed);
        self.program.rules.extend(changed.flat_map(|entry| entry.rules));
    }
}
