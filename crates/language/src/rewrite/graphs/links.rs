//! Brings the rules that list a graph's edges into the form that is cheapest to read.

use super::draft::Draft;
use super::sketch::{are_distinct, copy_of, mirrored, viewed};
use super::stars;
use crate::ir::{Column, Literal, RelationId, Role, Rule, Term, change_variables};
use crate::rewrite::edit;
use crate::tuning::{MOST_GRAPH_RULES, MOST_VIEWS_DEEP};

impl Draft<'_> {
    /// Rules that together equal this one, and read the sources of its first atom if that is a union of views.
    pub fn unfold(&self, rule: Rule) -> Vec<Rule> {
        let mut rules = vec![rule];
        for _ in 0..MOST_VIEWS_DEEP {
            let unfold = |rule: &Rule| self.unfold_once(rule).unwrap_or_else(|| vec![rule.clone()]);
            let unfolded: Vec<_> = rules.iter().flat_map(unfold).collect();
            if unfolded.len() > MOST_GRAPH_RULES {
                break;
            }
            rules = unfolded;
        }
        rules
    }

    fn unfold_once(&self, rule: &Rule) -> Option<Vec<Rule>> {
        let Some(Literal::Atom(atom)) = rule.body.first() else { return None };
        let has_aggregate = rule.body.iter().any(|literal| matches!(literal, Literal::Aggregate(_)));
        if !self.is_plain_set(atom.relation)
            || self.is_recursive(atom.relation)
            || has_aggregate
            || !are_distinct(&atom.terms)
        {
            return None;
        }
        let through = |view: &Rule| {
            let mut source = viewed(view)?.clone();
            let mut rule = rule.clone();
            let mut merged = Vec::new();
            for term in &mut source.terms {
                let takers = view.head.terms.iter().zip(&atom.terms).filter(|(given, _)| *given == &*term);
                let takers: Vec<_> = takers.filter_map(|(_, taker)| taker.variable()).collect();
                merged.extend(takers.iter().map(|&taker| (taker, takers[0])));
                *term = takers.first().map_or(Term::Any, |&taker| Term::Variable(taker));
            }
            rule.body[0] = Literal::Atom(source);
            change_variables(&mut rule, &mut |variable| {
                *variable = merged.iter().find(|(taker, _)| taker == variable).map_or(*variable, |(_, kept)| *kept);
            });
            Some(rule)
        };
        self.rules(atom.relation).iter().map(through).collect()
    }

    /// Views that together equal the rules. Those that are no views themselves fill a new relation.
    pub fn as_views(&mut self, owner: RelationId, role: Role, columns: &[Column], rules: Vec<Rule>) -> Vec<Rule> {
        let (views, others): (Vec<_>, Vec<_>) = rules.into_iter().partition(|rule| viewed(rule).is_some());
        let mut views: Vec<_> = views.into_iter().flat_map(|view| self.unfold(view)).collect();
        if let Some(first) = others.first().cloned() {
            views.push(copy_of(self.add_defined(owner, role, columns, others), columns, &first));
        }
        views
    }

    /// For the rules of an undirected graph, views of one that has the same nodes and components, in both directions.
    pub fn undirected(&mut self, owner: RelationId, columns: &[Column], rules: &[Rule], width: usize) -> Vec<Rule> {
        let rules = if width == 1 { self.thin(owner, rules, false) } else { self.one_way(rules, width) };
        let views = self.as_views(owner, Role::Links, columns, rules);
        self.one_way(&views, width).into_iter().flat_map(|view| [mirrored(&view, width), view]).collect()
    }

    /// The rules without those that only reverse the edges of others.
    fn one_way(&self, rules: &[Rule], width: usize) -> Vec<Rule> {
        let mut kept = Vec::new();
        for rule in rules {
            if !self.covers(&kept, &[mirrored(rule, width)]) {
                kept.push(rule.clone());
            }
        }
        kept
    }

    /// Rules with the same nodes and components, if direction is ignored, but with [`stars`] where those are fewer.
    /// `is_growing` says that they are inside a recursion.
    pub fn thin(&mut self, owner: RelationId, rules: &[Rule], is_growing: bool) -> Vec<Rule> {
        self.thin_some(owner, rules, is_growing, &mut { MOST_GRAPH_RULES }).unwrap_or_else(|| self.one_way(rules, 1))
    }

    /// `None` if there is no star. `allowance` counts the relations that it may still look into.
    fn thin_some(
        &mut self,
        owner: RelationId,
        rules: &[Rule],
        is_growing: bool,
        allowance: &mut usize,
    ) -> Option<Vec<Rule>> {
        let mut thinned = Vec::new();
        let mut has_star = false;
        for rule in self.one_way(rules, 1) {
            let found = stars::of(self, owner, &rule, is_growing).or_else(|| {
                *allowance = allowance.checked_sub(1)?;
                let below = self.rules_below(&rule, is_growing)?;
                self.thin_some(owner, &below, is_growing, allowance)
            });
            has_star |= found.is_some();
            thinned.extend(found.unwrap_or_else(|| vec![rule]));
        }
        has_star.then_some(thinned)
    }

    /// For a view, the rules of the relation that it reads, with the view's columns.
    fn rules_below(&self, view: &Rule, is_growing: bool) -> Option<Vec<Rule>> {
        let atom = viewed(view)?;
        let rules = self.rules(atom.relation);
        let is_open = self.is_plain_set(atom.relation) && (is_growing || !self.is_recursive(atom.relation));
        if !is_open || rules.len() > MOST_GRAPH_RULES {
            return None;
        }
        let column_of = |term: &Term| atom.terms.iter().position(|other| other == term);
        let columns: Vec<_> = view.head.terms.iter().map(column_of).collect::<Option<_>>()?;
        let pick = |rule: &Rule| edit::pick(RelationId::MAX, &rule.head, &columns);
        Some(rules.iter().map(|rule| Rule { head: pick(rule), ..rule.clone() }).collect())
    }
}
