//! Restricts each stratum to the facts that its readers ask for.
//!
//! Strata are taken from the goals down, so all of a stratum's readers are final when its turn
//! comes. If each of them binds some argument, the stratum gives way to restricted copies; if one
//! does not, the stratum is needed whole, and all read that. Each step leaves a stratified program
//! with the same goals.

mod calls;
mod draft;
mod method;
mod sizes;

use std::collections::HashSet;

use super::edit;
use super::equalities;
use super::sideways::Size;
use crate::ir::{Atom, Literal, Nature, Program, RelationId, Rule, Term, walk_mut};
use crate::tuning::MOST_PATTERNS_ASKED;
use calls::{Call, CallGroup};
use draft::Draft;
use method::Restriction;
pub use sizes::SmallTables;

/// In a stratum with a rule that `keeps_form`, it only selects and makes magic sets.
pub fn restrict(
    program: &mut Program,
    goals: &[RelationId],
    small: &SmallTables,
    keeps_form: &dyn Fn(&Program, &Rule) -> bool,
) {
    let strata = program.strata(goals);
    let mut draft = Draft::new(program, &strata, small);
    for stratum in strata.iter().rev() {
        // A selection and a magic set leave each group that they keep all its addends.
        let is_sum = matches!(stratum[..], [only] if draft.program.relations[only].merge.totals().is_some())
            && draft.rules_of(stratum).all(|rule| rule.order_dependence().is_none());
        let is_free = (is_sum || draft.knowledge[stratum[0]].nature != Nature::Ordered) && draft.allowance > 0;
        if is_free && !goals.iter().any(|goal| stratum.binary_search(goal).is_ok()) {
            let relations = draft.program.relations.len();
            let keeps_derivations = is_sum || draft.rules_of(stratum).any(|rule| keeps_form(draft.program, rule));
            if draft.restrict(stratum, keeps_derivations).is_none() {
                draft.program.relations.truncate(relations);
            }
        }
    }
    program.rules = draft.rules.into_iter().flatten().collect();
    edit::prune(program, goals);
}

impl Draft<'_> {
    /// Replaces the stratum, or changes no rule.
    fn restrict(&mut self, stratum: &[RelationId], keeps_derivations: bool) -> Option<()> {
        let mut groups: Vec<CallGroup> = Vec::new();
        let readers = self.readers_of(stratum);
        readers.iter().for_each(|&reader| self.strata_asked[reader] += 1);
        for call in calls::find(self, stratum, &readers)? {
            let is_alike = |group: &&mut CallGroup| {
                let other = &group.calls[0];
                group.relation == call.atom.relation
                    && other.is_looped == call.is_looped
                    && other.binding.columns() == call.binding.columns()
            };
            match groups.iter_mut().find(is_alike) {
                Some(group) => group.calls.push(call),
                None => groups.push(CallGroup { relation: call.atom.relation, calls: vec![call] }),
            }
        }
        // A copy for a demand of unknown size may be the whole relation, so one is enough.
        let unknown = groups.iter().filter(|group| group.calls.iter().any(Call::may_ask_for_all)).count();
        if groups.len() > MOST_PATTERNS_ASKED || unknown > 1 {
            return None;
        }
        let rules: Vec<Rule> = self.rules_of(stratum).cloned().collect();
        let restrictions: Vec<Restriction> = groups
            .iter()
            .map(|group| method::choose(self, stratum, &rules, group, keeps_derivations))
            .collect::<Option<_>>()?;

        for &relation in stratum {
            std::mem::take(&mut self.knowledge[relation].rules).into_iter().for_each(|rule| self.rules[rule] = None);
        }
        self.install(&groups, restrictions);
        Some(())
    }

    /// Points the calls at their copies, and adds the rules of those and of their demand.
    fn install(&mut self, groups: &[CallGroup], mut restrictions: Vec<Restriction>) {
        let mut added: Vec<Rule> = restrictions.iter_mut().flat_map(|r| std::mem::take(&mut r.rules)).collect();
        added.iter_mut().for_each(|rule| equalities::simplify(self.program, rule));
        let served = || {
            let pairs = groups.iter().zip(&restrictions);
            pairs.flat_map(|(group, restriction)| group.calls.iter().map(move |call| (call, restriction)))
        };
        for (call, restriction) in served() {
            self.change_call(call, |atom| atom.relation = restriction.adorned.copy);
        }
        let mut shapes = Vec::new();
        for (call, restriction) in served().filter(|(_, restriction)| !restriction.guarded.is_empty()) {
            let rule = call.demand_rule(self, restriction.adorned.demand, &restriction.guarded);
            let shape = edit::shape(&rule);
            if !shapes.contains(&shape) {
                shapes.push(shape);
                added.push(rule);
            }
        }
        // What a copy has selected, its readers need not test. That leaves the columns unread.
        let mut spent = HashSet::new();
        for (call, restriction) in served() {
            self.change_call(call, |atom| {
                restriction.settled.iter().for_each(|&column| atom.terms[column] = Term::Any)
            });
            if call.binding.dynamic.iter().any(|column| restriction.settled.contains(column)) {
                spent.extend(call.binding.support.iter().map(|&place| (call.rule, place)));
            }
        }
        self.add(added);
        let mut readers: Vec<usize> = served().map(|(call, _)| call.rule).collect();
        readers.sort_unstable();
        readers.dedup();
        for reader in readers {
            if let Some(rule) = &mut self.rules[reader] {
                let mut place = 0;
                rule.body.retain(|literal| {
                    let is_spent = spent.contains(&(reader, place));
                    literal.walk(&mut |_| place += 1);
                    !is_spent
                });
            }
        }
        for (call, restriction) in served() {
            self.knowledge[restriction.adorned.copy].readers.push((call.rule, call.is_subgoal));
        }
        for Restriction { adorned, size, settled, .. } in restrictions {
            self.knowledge[adorned.demand].size = Some(size);
            self.knowledge[adorned.copy].size = (!settled.is_empty()).then_some(size.max(Size::Selected));
        }
    }

    fn change_call(&mut self, call: &Call, change: impl Fn(&mut Atom)) {
        let mut place = 0;
        if let Some(rule) = &mut self.rules[call.rule] {
            walk_mut(&mut rule.body, &mut |literal| {
                if let (true, Literal::Atom(atom) | Literal::Negation(atom)) = (place == call.place, literal) {
                    change(atom);
                }
                place += 1;
            });
        }
    }
}
