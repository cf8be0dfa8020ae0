//! A stratum that has totals, as the searches for an order see it.

use crate::ir::{Atom, Program, RelationId, Rule, Total};

/// Its relations are called *members*, and are numbered by their places in `relations`.
pub struct Recursion<'a> {
    pub program: &'a Program,
    /// Sorted.
    pub relations: &'a [RelationId],
    pub rules: Vec<&'a Rule>,
}

impl<'a> Recursion<'a> {
    pub fn new(program: &'a Program, relations: &'a [RelationId]) -> Self {
        let rules = program.rules.iter().filter(|rule| relations.binary_search(&rule.head.relation).is_ok());
        Recursion { program, relations, rules: rules.collect() }
    }

    pub fn member(&self, relation: RelationId) -> Option<usize> {
        self.relations.binary_search(&relation).ok()
    }

    /// The member that one of its rules derives.
    pub fn head(&self, rule: &Rule) -> usize {
        self.member(rule.head.relation).expect("the rule is one of the stratum's")
    }

    /// The rule's atoms over the stratum, each with its member.
    pub fn reads<'r>(&self, rule: &'r Rule) -> impl Iterator<Item = (usize, &'r Atom)> {
        rule.positive_atoms().filter_map(|atom| Some((self.member(atom.relation)?, atom)))
    }

    pub fn arity(&self, member: usize) -> usize {
        self.program.relations[self.relations[member]].columns.len()
    }

    pub fn has_totals(&self, member: usize) -> bool {
        self.program.relations[self.relations[member]].merge.totals().is_some()
    }

    /// How a member's column is folded, if it is.
    pub fn total(&self, member: usize, column: usize) -> Option<Total> {
        self.program.relations[self.relations[member]].merge.totals()?.of(column)
    }

    /// Whether the column shows a group's value as a row has it. The column before has its key.
    pub fn is_form(&self, member: usize, column: usize) -> bool {
        self.total(member, column) == Some(Total::Form)
    }
}

/// How often each variable is read or bound in the rule's body.
pub fn occurrences(rule: &Rule) -> Vec<usize> {
    let mut counts = vec![0; rule.variables.len()];
    rule.body.iter().for_each(|literal| literal.each_variable(&mut |variable| counts[variable] += 1));
    counts
}
