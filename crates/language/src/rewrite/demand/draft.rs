//! A program while its strata are being replaced, with an index of who derives and who reads each relation.

use super::sizes::{self, SmallTables};
use crate::ir::{Atom, Literal, Nature, Program, RelationId, Rule};
use crate::rewrite::sideways::Size;
use crate::tuning::{DEMAND_ALLOWANCE, DEMAND_GROWTH};

pub struct Draft<'a> {
    /// Holds the relations. Its rules are in `rules`, where a removed one leaves a gap.
    pub program: &'a mut Program,
    pub rules: Vec<Option<Rule>>,
    /// For each relation.
    pub knowledge: Vec<Knowledge>,
    /// For each rule, the number of strata whose calls in it have been bound.
    pub strata_asked: Vec<usize>,
    /// How many more literals may be added. It keeps the result linear in the program's size.
    pub allowance: usize,
}

/// What is known of a relation.
#[derive(Clone)]
pub struct Knowledge {
    pub rules: Vec<usize>,
    /// The rules that read it or once did, in order, each with whether it does so in subgoals only.
    pub readers: Vec<(usize, bool)>,
    pub nature: Nature,
    /// Set if bindings can start from it.
    pub size: Option<Size>,
    /// Whether it is recursive, or depends on a relation that is.
    pub is_deep: bool,
}

impl<'a> Draft<'a> {
    /// Takes the rules out of the program.
    pub fn new(program: &'a mut Program, strata: &[Vec<RelationId>], small: &SmallTables) -> Self {
        let natures = program.natures(strata);
        let sizes = sizes::estimate(program, strata, small);
        let rules = std::mem::take(&mut program.rules);
        let literals: usize = rules.iter().map(|rule| 1 + rule.body.len()).sum();
        let allowance = DEMAND_ALLOWANCE + DEMAND_GROWTH * literals;
        let mut draft =
            Draft { program, rules: Vec::new(), knowledge: Vec::new(), strata_asked: Vec::new(), allowance };
        draft.add(rules);
        for (known, (nature, size)) in draft.knowledge.iter_mut().zip(natures.into_iter().zip(sizes)) {
            known.nature = nature;
            known.size = size;
        }
        for stratum in strata {
            let is_deep =
                |atom: &&Atom| stratum.binary_search(&atom.relation).is_ok() || draft.knowledge[atom.relation].is_deep;
            let is_deep = draft.rules_of(stratum).any(|rule| rule.atoms().iter().any(is_deep));
            stratum.iter().for_each(|&relation| draft.knowledge[relation].is_deep = is_deep);
        }
        draft
    }

    /// Adds rules, and takes note of the relations that were added for them.
    pub fn add(&mut self, rules: Vec<Rule>) {
        let first_new = self.knowledge.len();
        let nothing =
            Knowledge { rules: Vec::new(), readers: Vec::new(), nature: Nature::Monotone, size: None, is_deep: false };
        self.knowledge.resize(self.program.relations.len(), nothing);
        for relation in first_new..self.knowledge.len() {
            let added = &self.program.relations[relation];
            self.knowledge[relation].nature =
                added.stands_for.map_or(added.nature(), |original| self.knowledge[original].nature);
        }
        for rule in rules {
            self.allowance = self.allowance.saturating_sub(1 + rule.body.len());
            self.knowledge[rule.head.relation].rules.push(self.rules.len());
            self.rules.push(Some(rule));
            self.strata_asked.push(0);
            self.note_reads(self.rules.len() - 1);
        }
    }

    fn note_reads(&mut self, index: usize) {
        for outer in self.rules[index].iter().flat_map(|rule| &rule.body) {
            outer.walk(&mut |literal| {
                if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
                    self.knowledge[atom.relation].readers.push((index, matches!(outer, Literal::Atom(_))));
                }
            });
        }
    }

    /// The rules that read the stratum or once did, in order.
    pub fn readers_of(&self, stratum: &[RelationId]) -> Vec<usize> {
        let readers = stratum.iter().flat_map(|&relation| &self.knowledge[relation].readers);
        let mut readers: Vec<usize> = readers.map(|&(rule, _)| rule).collect();
        readers.sort_unstable();
        readers.dedup();
        readers
    }

    pub fn rules_of<'s>(&'s self, stratum: &'s [RelationId]) -> impl Iterator<Item = &'s Rule> {
        let indexes = stratum.iter().flat_map(|&relation| &self.knowledge[relation].rules);
        indexes.filter_map(|&rule| self.rules[rule].as_ref())
    }
}
