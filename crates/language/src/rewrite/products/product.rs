//! The rules of a relation that pairs up the rows of several sides, and what a reader leaves of that.

use super::calls::Call;
use crate::ir::{Comparison, Expr, Literal, RelationId, Rule, Term};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::projection;
use crate::rewrite::sides::{SideSet, Sides};
use crate::rewrite::survey::Survey;

pub struct Product {
    pub relation: RelationId,
    rules: Vec<(Rule, Sides)>,
}

impl Product {
    /// `None` unless some rule has a join.
    pub fn new(relation: RelationId, rules: &[&Rule], survey: &Survey) -> Option<Self> {
        if rules.iter().all(|rule| rule.positive_atoms().count() < 2) {
            return None;
        }
        let with_sides = |rule: &&Rule| ((*rule).clone(), Sides::new(&rule.body, rule.variables.len(), survey));
        Some(Product { relation, rules: rules.iter().map(with_sides).collect() })
    }

    /// Whether some rule's head has values from two sides.
    pub fn is_product(&self) -> bool {
        self.rules.iter().any(|(rule, sides)| sides.of(rule.head.variables()).count_ones() > 1)
    }

    /// Whether these columns alone are still a product.
    pub fn spans(&self, columns: &[usize]) -> bool {
        self.rules.iter().any(|(rule, sides)| sides_of(rule, sides, columns).count_ones() > 1)
    }

    /// Whether values for the `given` columns turn the call into look-ups: each side that it reads gets a value.
    /// Constants give one value each, so beside them one side may be listed.
    pub fn is_settled(&self, call: &Call, given: &[usize]) -> bool {
        self.rules.iter().all(|(rule, sides)| {
            let pinned = |columns: &[usize]| {
                let each = columns.iter().map(|&column| sides_of(rule, sides, &[column]));
                each.filter(|sides| sides.count_ones() == 1).fold(0, |set, side| set | side)
            };
            let open = sides_of(rule, sides, &call.read) & !pinned(&call.constants());
            open.count_ones() <= 1 || open & !pinned(given) == 0
        })
    }

    /// Whether listing its facts from the rules costs about as much as reading them: one comparison of two sides rules
    /// out pairs, or nothing does and no key is dropped, which could merge them.
    pub fn is_dense(&self) -> bool {
        self.rules.iter().all(|(rule, sides)| match ties(rule, sides)[..] {
            [] => sides.keys.iter().all(|&key| rule.head.terms.contains(&Term::Variable(key))),
            [tie] => is_bound(tie, sides),
            _ => false,
        })
    }

    /// Whether all that rules out pairs are comparisons of two sides, so that an aggregate over it is one over ranges.
    pub fn is_ranged(&self) -> bool {
        self.rules.iter().all(|(rule, sides)| ties(rule, sides).into_iter().all(|tie| is_bound(tie, sides)))
    }

    /// Whether some rule pairs every row of one side with nearly every row of another.
    pub fn is_free(&self) -> bool {
        self.rules.iter().any(|(rule, sides)| {
            sides.of(rule.head.variables()).count_ones() > 1 && sides.keys.is_empty() && ties(rule, sides).is_empty()
        })
    }

    /// Whether its sides are only joined on keys. Such a relation may well be small.
    pub fn is_equijoin(&self) -> bool {
        let is_product = |(rule, sides): &&(Rule, Sides)| sides.of(rule.head.variables()).count_ones() > 1;
        self.rules.iter().filter(is_product).all(|(_, sides)| sides.is_equijoin())
    }

    /// Its rules, without what only the other columns need. Those have `_` in the head.
    pub fn rules_for(&self, columns: &[usize]) -> Vec<Rule> {
        let narrow = |(rule, _): &(Rule, Sides)| {
            let needed: Vec<bool> = (0..rule.head.terms.len()).map(|column| columns.contains(&column)).collect();
            let mut narrowed = Rule { body: projection::trimmed_body(rule, &needed), ..rule.clone() };
            let unread = narrowed.head.terms.iter_mut().zip(needed).filter(|(_, needed)| !needed);
            unread.for_each(|(term, _)| *term = Term::Any);
            narrowed
        };
        self.rules.iter().map(narrow).collect()
    }
}

/// Whether each instantiation of the body gives another fact, so that counting the one counts the other.
pub fn derives_once(rule: &Rule) -> bool {
    let known = conjunction::determined(&rule.body, rule.head.variables().collect::<Variables>());
    conjunction::generated(&rule.body).is_subset(&known)
}

/// The tests of several sides that may rule out most pairs.
fn ties<'a>(rule: &'a Rule, sides: &Sides) -> Vec<&'a Literal> {
    let is_tie = |literal: &&Literal| {
        let keeps_most = matches!(literal, Literal::Compare(Comparison::NotEqual, ..) | Literal::Negation(_));
        let is_test = !matches!(literal, Literal::Bind(..)) && !keeps_most;
        is_test && sides.of(conjunction::mentioned(literal)).count_ones() > 1
    };
    rule.body.iter().filter(is_tie).collect()
}

/// Whether it compares a value of one side with a value of another.
fn is_bound(tie: &Literal, sides: &Sides) -> bool {
    let is_of_one = |value: &Expr| sides.of(value.variables()).count_ones() == 1;
    matches!(tie, Literal::Compare(_, left, right) if is_of_one(left) && is_of_one(right))
}

fn sides_of(rule: &Rule, sides: &Sides, columns: &[usize]) -> SideSet {
    sides.of(columns.iter().filter_map(|&column| rule.head.terms[column].variable()))
}
