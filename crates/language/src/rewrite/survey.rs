//! What the rewrites of products and folds need to know of each relation.

use super::crowds::Crowds;
use super::{conjunction, edit};
use crate::ir::{Atom, Literal, Nature, OrderDependence, Program, Relation, RelationId, Role, Rule, Source};
use crate::tuning::{FEW_ROWS, MOST_LITERALS_RESHAPED};

/// A relation that is added later counts as large, monotone and a side of a product, and as having a stratum of its own.
pub struct Survey {
    /// Each after those that it reads.
    pub strata: Vec<Vec<RelationId>>,
    stratum_of: Vec<Option<usize>>,
    natures: Vec<Nature>,
    is_small: Vec<bool>,
    /// Whether the rules of its stratum must keep their form.
    is_fixed: Vec<bool>,
    /// Whether it keeps a minimum or a maximum, or has the rows of a head's aggregates.
    is_folded: Vec<bool>,
    /// Whether it holds one side of a product.
    is_side: Vec<bool>,
    crowds: Crowds,
}

impl Survey {
    pub fn new(program: &Program, goals: &[RelationId]) -> Self {
        let strata = program.strata(goals);
        let natures = program.natures(&strata);
        let by_head = edit::rules_by_head(program);
        let mut stratum_of = vec![None; program.relations.len()];
        let mut is_small: Vec<bool> = (program.relations.iter())
            .map(|relation| match &relation.source {
                Source::Facts(rows) => rows.len() <= FEW_ROWS,
                Source::Table { .. } | Source::Rules => relation.key_columns().is_empty(),
            })
            .collect();
        let mut is_fixed = vec![false; program.relations.len()];
        for (index, stratum) in strata.iter().enumerate() {
            let rules = stratum.iter().flat_map(|&relation| &by_head[relation]).map(|&rule| &program.rules[rule]);
            let dependence = program.order_dependence(stratum, rules);
            for &relation in stratum {
                is_fixed[relation] =
                    !matches!(dependence, None | Some(OrderDependence::Choice | OrderDependence::Subsumption));
                stratum_of[relation] = Some(index);
                let adds_few = |&rule: &usize| {
                    let rule = &program.rules[rule];
                    rule.positive_atoms().count() <= 1
                        && rule.positive_atoms().all(|atom| is_small[atom.relation])
                        && !rule.body.iter().any(|literal| matches!(literal, Literal::Range(..)))
                };
                is_small[relation] |= by_head[relation].len() <= FEW_ROWS && by_head[relation].iter().all(adds_few);
            }
        }
        let has_role = |own: &Relation, role| own.purpose.as_ref().is_some_and(|purpose| purpose.role == role);
        let relations = || program.relations.iter();
        let is_folded = relations().map(|own| own.merge.best().is_some() || has_role(own, Role::Rows)).collect();
        let is_side = relations().map(|own| has_role(own, Role::Side)).collect();
        Survey { strata, stratum_of, natures, is_small, is_fixed, is_folded, is_side, crowds: Crowds::default() }
    }

    /// The same, with what is known of the data.
    pub fn with_crowds(self, crowds: &Crowds) -> Self {
        Survey { crowds: crowds.clone(), ..self }
    }

    /// Whether many rows of one atom meet many of the other: the data say so, or they stand for the sides of a product.
    pub fn is_crowded(&self, one: &Atom, other: &Atom) -> bool {
        let is_side = |atom: &Atom| self.is_side.get(atom.relation) != Some(&false);
        is_side(one) && is_side(other) || self.crowds.is_crowded(one, other)
    }

    /// Whether the data say that the atoms have about as many pairs as rows.
    pub fn is_sparse(&self, one: &Atom, other: &Atom) -> bool {
        self.crowds.is_sparse(one, other)
    }

    /// Whether the rule is not recursive, and what it derives only feeds the aggregates of its head.
    pub fn is_folded(&self, rule: &Rule) -> bool {
        self.is_folded.get(rule.head.relation) == Some(&true) && !self.is_recursive(rule)
    }

    /// Whether the rules alone show that it has few rows.
    pub fn is_small(&self, relation: RelationId) -> bool {
        self.is_small.get(relation).copied().unwrap_or(false)
    }

    /// The nature of its stratum.
    pub fn nature(&self, relation: RelationId) -> Nature {
        self.natures.get(relation).copied().unwrap_or(Nature::Monotone)
    }

    /// Whether a relation that the rule reads is finished before the rule runs.
    pub fn is_below(&self, relation: RelationId, rule: &Rule) -> bool {
        let stratum = |relation: RelationId| self.stratum_of.get(relation).copied().flatten();
        stratum(relation).is_none() || stratum(relation) != stratum(rule.head.relation)
    }

    /// Whether the rule derives the same facts whenever it runs, and is short enough to analyse. A choice or a
    /// subsumption that takes those facts is promised no order.
    pub fn may_change(&self, rule: &Rule) -> bool {
        self.is_fixed.get(rule.head.relation) != Some(&true)
            && rule.order_dependence().is_none()
            && conjunction::size(&rule.body) <= MOST_LITERALS_RESHAPED
    }

    /// Whether the rule reads its own stratum.
    pub fn is_recursive(&self, rule: &Rule) -> bool {
        rule.positive_atoms().any(|atom| !self.is_below(atom.relation, rule))
    }
}
