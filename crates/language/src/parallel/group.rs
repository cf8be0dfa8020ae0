//! A stratum together with its rules, as the analyses see it.

use crate::ir::{Atom, Function, Literal, Merge, Program, RelationId, Rule};

pub(super) struct Group<'a> {
    pub program: &'a Program,
    /// Sorted.
    pub relations: Vec<RelationId>,
    pub rules: Vec<&'a Rule>,
}

/// The strata that `goals` need, each after those it reads, and the stratum of each relation.
pub(super) fn groups<'a>(program: &'a Program, goals: &[RelationId]) -> (Vec<Group<'a>>, Vec<Option<usize>>) {
    let mut group_of = vec![None; program.relations.len()];
    let mut groups = Vec::new();
    for relations in program.strata(goals) {
        relations.iter().for_each(|&relation| group_of[relation] = Some(groups.len()));
        groups.push(Group { program, relations, rules: Vec::new() });
    }
    for rule in &program.rules {
        if let Some(group) = group_of[rule.head.relation] {
            groups[group].rules.push(rule);
        }
    }
    (groups, group_of)
}

/// The positive atoms outside aggregates.
pub(super) fn positive_atoms(rule: &Rule) -> impl Iterator<Item = &Atom> {
    rule.body.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
}

pub(super) fn positive_atoms_mut(body: &mut [Literal]) -> impl Iterator<Item = &mut Atom> {
    body.iter_mut().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
}

impl<'a> Group<'a> {
    /// The relation's place in `relations`.
    pub fn position(&self, relation: RelationId) -> Option<usize> {
        self.relations.binary_search(&relation).ok()
    }

    /// The body's atoms over this stratum. Stratification makes them all positive.
    pub fn recursive_atoms<'r>(&self, rule: &'r Rule) -> impl Iterator<Item = &'r Atom> {
        positive_atoms(rule).filter(|atom| self.position(atom.relation).is_some())
    }

    pub fn is_exit(&self, rule: &Rule) -> bool {
        self.recursive_atoms(rule).next().is_none()
    }

    pub fn is_recursive(&self) -> bool {
        self.rules.iter().any(|rule| !self.is_exit(rule))
    }

    /// A rule with two recursive atoms or more.
    pub fn nonlinear_rule(&self) -> Option<&'a Rule> {
        self.rules.iter().copied().find(|rule| self.recursive_atoms(rule).nth(1).is_some())
    }

    /// Whether every derived fact stays, so that results can be united in any way.
    pub fn holds_sets(&self) -> bool {
        self.relations.iter().all(|&relation| self.program.relations[relation].merge == Merge::Set)
    }

    /// Why the result depends on the order of derivation, if it does.
    pub fn order_dependence(&self) -> Option<&'static str> {
        let relations = || self.relations.iter().map(|&relation| &self.program.relations[relation]);
        let best = relations().filter(|relation| matches!(relation.merge, Merge::Best { .. })).count();
        let calls = |function: Function| self.rules.iter().any(|rule| rule.calls(|called| *called == function));
        if relations().any(|relation| matches!(relation.merge, Merge::Choice(_))) {
            Some("a choice-domain keeps the first fact that is derived")
        } else if relations().any(|relation| relation.size_limit.is_some()) {
            Some(".limitsize stops at a number of rows")
        } else if self.rules.iter().any(|rule| rule.deletes) {
            Some("a subsumption rule removes facts")
        } else if calls(Function::Autoinc) {
            Some("autoinc() numbers facts as they are derived")
        } else if calls(Function::Iteration) {
            Some("recursive_iteration_cnt() counts the iterations")
        } else if best > 0 && best < self.relations.len() {
            Some("a relation without min or max keeps the passing values of one that has it")
        } else {
            None
        }
    }

    /// The first few relations' names, for a message.
    pub fn names(&self) -> String {
        const SHOWN: usize = 4;
        let names = self.relations.iter().take(SHOWN).map(|&relation| self.program.relations[relation].name.as_str());
        let names = names.collect::<Vec<_>>().join(", ");
        match self.relations.len().saturating_sub(SHOWN) {
            0 => names,
            more => format!("{names} and {more} more"),
        }
    }

    /// The rule as its author wrote it, with its place.
    pub fn quote(&self, rule: &Rule) -> String {
        match rule.origin.text.as_str() {
            "" => format!("`{}`", self.program.show_rule(rule)),
            text => format!("`{}` ({})", text.split_whitespace().collect::<Vec<_>>().join(" "), rule.origin.place),
        }
    }
}
