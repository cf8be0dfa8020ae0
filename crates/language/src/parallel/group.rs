//! A stratum together with its rules, as the analyses see it.

use crate::ir::{Algorithm, Atom, Cause, Literal, OrderDependence, Program, RelationId, Rule};
use crate::{Code, Diagnostic};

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
        rule.positive_atoms().filter(|atom| self.position(atom.relation).is_some())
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
        self.relations.iter().all(|&relation| self.program.relations[relation].merge.keeps_all())
    }

    /// Whether one of its relations adds its facts up.
    pub fn has_totals(&self) -> bool {
        self.relations.iter().any(|&relation| self.program.relations[relation].merge.totals().is_some())
    }

    /// Why the result depends on the order of derivation, if it does.
    pub fn order_dependence(&self) -> Option<OrderDependence> {
        self.program.order_dependence(&self.relations, self.rules.iter().copied())
    }

    /// The graph algorithm that computes one of its relations.
    pub fn algorithm(&self) -> Option<Algorithm> {
        self.relations.iter().find_map(|&relation| self.program.relations[relation].algorithm)
    }

    /// The written relations that it serves, for a message.
    pub fn names(&self) -> String {
        self.program.describe_relations(&self.relations)
    }

    /// An error about the whole stratum, placed at its first recursive rule, or else at its first rule.
    pub fn refusal(&self, code: Code, message: String) -> Diagnostic {
        let rule = self.rules.iter().find(|rule| !self.is_exit(rule)).or(self.rules.first());
        Diagnostic { code, place: rule.and_then(|rule| rule.origin.position.clone()), message }
    }

    /// The rule as its author wrote it, with its place, or else what made it.
    pub fn quote(&self, rule: &Rule) -> String {
        match rule.origin.cause {
            Cause::Caller => format!("`{}`", self.program.show_rule(rule)),
            Cause::Clause(_) => format!("`{}` ({})", rule.origin.text, rule.origin.place),
            _ => rule.origin.to_string(),
        }
    }
}
