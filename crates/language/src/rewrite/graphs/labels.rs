//! Hands a recursive minimum or maximum to a graph algorithm, if its rules pass the value on unchanged.
//!
//! Each node then ends with the best of the labels from which a path leads to it, however they travel. Rounds can
//! replace a node's label once for each step of the longest path, and the algorithms write it once.

use super::closure::{are_worth_listing, step_of};
use super::draft::Draft;
use super::sketch::{add_variable, are_distinct, copy_of, looped, terms_in, viewed};
use crate::ir::{
    Algorithm, Atom, Best, Cause, Column, Comparison, Expr, Literal, Nature, Program, RelationId, Role, Rule, Term,
};
use crate::rewrite::{edit, selection};
use crate::tuning::MOST_GRAPH_RULES;

/// Without `takes_written`, it leaves alone the recursions that the author wrote.
pub fn apply(program: &mut Program, goals: &[RelationId], takes_written: bool) {
    let strata = program.strata(goals);
    let mut draft = Draft::new(program, &strata);
    for stratum in &strata {
        let is_added = draft.rules(stratum[0]).iter().any(|rule| rule.origin.cause == Cause::Graph);
        if (takes_written || is_added)
            && let Some(passing) = Passing::of(&draft, stratum[0])
        {
            passing.install(&mut draft);
        }
    }
    draft.finish();
    edit::prune(program, goals);
}

/// A relation whose recursive rules pass its label along steps.
struct Passing {
    relation: RelationId,
    best: Best,
    /// The columns of a node that no step changes, and the others.
    context: Vec<usize>,
    moving: Vec<usize>,
    exits: Vec<Rule>,
    /// Their heads are the context, the moving columns before the step, and those after it.
    steps: Vec<Rule>,
    guard: Option<Comparison>,
}

impl Passing {
    fn of(draft: &Draft<'_>, relation: RelationId) -> Option<Passing> {
        let own = &draft.program.relations[relation];
        let best = own.merge.best()?;
        let rules = draft.rules(relation);
        let is_free = own.nature() == Nature::Improving && rules.iter().all(|rule| rule.order_dependence().is_none());
        if !is_free || draft.has_partners(relation) || rules.len() > MOST_GRAPH_RULES {
            return None;
        }
        let (exits, recursive): (Vec<_>, Vec<_>) = rules.iter().cloned().partition(edit::is_exit);
        let keys = own.key_columns();
        let (context, moving): (Vec<_>, Vec<_>) = keys.iter().partition(|&&key| selection::persists(rules, key));
        let mut steps = Vec::new();
        let mut guards = Vec::new();
        for mut rule in recursive {
            guards.push(if let [node] = keys[..] { take_guard(&mut rule, node, best) } else { None });
            let [atom] = edit::recursive_atoms(&rule).collect::<Vec<_>>()[..] else { return None };
            if !edit::carried(&rule, atom)[best.column] {
                return None;
            }
            let head = [terms_in(atom, &context), terms_in(atom, &moving), terms_in(&rule.head, &moving)].concat();
            steps.push(step_of(&rule, head, &terms_in(atom, &keys))?);
        }
        let guard = *guards.first()?;
        let names_itself = |exit: &Rule| {
            let label = &exit.head.terms[best.column];
            label.variable().is_some() && moving.iter().any(|&node| exit.head.terms[node] == *label)
        };
        let everywhere = exits.iter().any(names_itself);
        let has_one_guard = guards.iter().all(|other| *other == guard);
        let is_passing =
            has_one_guard && !exits.is_empty() && !moving.is_empty() && are_worth_listing(&steps, everywhere);
        is_passing.then_some(Passing { relation, best, context, moving, exits, steps, guard })
    }

    /// Where each node that a step reaches is its own label, the guard stops no label that would be kept.
    fn is_guard_idle(&self, draft: &Draft<'_>) -> bool {
        let reached: Vec<_> = self.steps.iter().map(|step| looped(step, 1)).collect();
        self.guard.is_none() || draft.covers(&self.exits, &reached)
    }

    fn install(self, draft: &mut Draft<'_>) {
        let Passing { relation, ref context, ref moving, guard, .. } = self;
        let columns: Vec<_> = draft.program.relations[relation].columns.iter().map(Column::widest).collect();
        let edge: Vec<_> = [&context[..], moving, moving].concat().iter().map(|&key| columns[key].clone()).collect();
        let is_undirected = draft.is_symmetric(&self.steps, moving.len()) && self.is_guard_idle(draft);
        let mut edges = if is_undirected {
            draft.undirected(relation, &edge, &self.steps, moving.len())
        } else {
            draft.as_views(relation, Role::Links, &edge, self.steps.clone())
        };
        if !edges.iter().all(|view| are_distinct(&view.head.terms[..context.len() + moving.len()])) {
            edges = vec![copy_of(draft.add_defined(relation, Role::Links, &edge, edges), &edge, &self.steps[0])];
        }

        let (views, others): (Vec<_>, Vec<_>) = self.exits.iter().cloned().partition(|exit| viewed(exit).is_some());
        let mut rules: Vec<_> = views.into_iter().flat_map(|view| draft.unfold(view)).collect();
        if !others.is_empty() {
            let first = draft.add_defined(relation, Role::Base, &columns, others);
            draft.program.relations[first].merge = draft.program.relations[relation].merge.clone();
            rules.push(copy_of(first, &columns, &self.exits[0]));
        }
        rules.extend(edges.into_iter().map(|view| self.passing_rule(view, &columns)));
        draft.define(relation, rules);
        draft.set_algorithm(relation, Algorithm::Labels { is_undirected, guard });
    }

    /// The recursive rule for a view of edges.
    fn passing_rule(&self, mut rule: Rule, columns: &[Column]) -> Rule {
        let label = add_variable(&mut rule, &columns[self.best.column]);
        let (context, nodes) = rule.head.terms.split_at(self.context.len());
        let (before, after) = nodes.split_at(self.moving.len());
        let labelled = |node: &[Term]| {
            let mut terms = vec![Term::Variable(label); columns.len()];
            for (&column, term) in self.context.iter().chain(&self.moving).zip(context.iter().chain(node)) {
                terms[column] = term.clone();
            }
            Atom { relation: self.relation, terms }
        };
        let head = labelled(after);
        let guard = self.guard.zip(after[0].variable());
        rule.body.insert(0, Literal::Atom(labelled(before)));
        rule.body
            .extend(guard.map(|(guard, node)| Literal::Compare(guard, Expr::Variable(label), Expr::Variable(node))));
        Rule { head, ..rule }
    }
}

/// Removes a test that the label is better than the node that it reaches, and returns how it compares them.
fn take_guard(rule: &mut Rule, node: usize, best: Best) -> Option<Comparison> {
    let label = rule.head.terms[best.column].variable()?;
    let node = rule.head.terms[node].variable()?;
    let (place, comparison) = rule.body.iter().enumerate().find_map(|(place, literal)| match *literal {
        Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)) if (left, right) == (label, node) => {
            Some((place, comparison))
        }
        Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)) if (right, left) == (label, node) => {
            Some((place, comparison.mirrored()))
        }
        _ => None,
    })?;
    let for_least = if best.greatest { comparison.mirrored() } else { comparison };
    matches!(for_least, Comparison::Less | Comparison::LessOrEqual).then(|| {
        rule.body.remove(place);
        comparison
    })
}
