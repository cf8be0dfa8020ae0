//! Restricts each stratum to the facts that its readers ask for.
//!
//! Strata are taken from the goals down, so all of a stratum's readers are final when its turn
//! comes. If each of them binds some argument, the stratum gives way to restricted copies; if one
//! does not, the stratum is needed whole, and all read that. Each step leaves a stratified program
//! with the same goals.

mod calls;
mod method;
mod sizes;

use super::edit::{self, Nature};
use super::equalities;
use super::sideways::Size;
use crate::ir::{Atom, Literal, Program, RelationId, Rule, Term};
use calls::Call;
use method::Restriction;

/// With more kinds of request, computing the stratum whole is likely to be less work.
const MOST_REQUESTS: usize = 4;

pub fn restrict(program: &mut Program, goals: &[RelationId]) {
    let strata = program.strata(goals);
    let natures = edit::natures(program, &strata);
    let sizes = sizes::estimate(program, &strata);
    let rules = std::mem::take(&mut program.rules);
    let allowance = 1000 + 16 * rules.iter().map(|rule| 1 + rule.body.len()).sum::<usize>();
    let mut draft = Draft { program, rules: Vec::new(), nodes: Vec::new(), allowance };
    draft.add(rules);
    for (node, (nature, size)) in draft.nodes.iter_mut().zip(natures.into_iter().zip(sizes)) {
        (node.nature, node.size) = (nature, size);
    }
    for stratum in &strata {
        let is_deep =
            |atom: &&Atom| stratum.binary_search(&atom.relation).is_ok() || draft.nodes[atom.relation].is_deep;
        let is_deep = draft.rules_of(stratum).any(|rule| rule.atoms().iter().any(is_deep));
        stratum.iter().for_each(|&relation| draft.nodes[relation].is_deep = is_deep);
    }
    for stratum in strata.iter().rev() {
        let is_free = draft.nodes[stratum[0]].nature != Nature::Ordered && draft.allowance > 0;
        if is_free && !goals.iter().any(|goal| stratum.binary_search(goal).is_ok()) {
            let relations = draft.program.relations.len();
            if draft.restrict(stratum).is_none() {
                draft.program.relations.truncate(relations);
            }
        }
    }
    program.rules = draft.rules.into_iter().flatten().collect();
    edit::prune(program, goals);
}

/// A program while its strata are being replaced.
struct Draft<'a> {
    /// Holds the relations. Its rules are in `rules`, where a removed one leaves a gap.
    program: &'a mut Program,
    rules: Vec<Option<Rule>>,
    nodes: Vec<Node>,
    /// How many more literals may be added. It keeps the result linear in the program's size.
    allowance: usize,
}

/// What is known of a relation.
#[derive(Clone)]
struct Node {
    rules: Vec<usize>,
    /// The rules that read it or once did, in order, each with whether it does so in subgoals only.
    readers: Vec<(usize, bool)>,
    nature: Nature,
    /// Set if bindings can start from it.
    size: Option<Size>,
    /// Whether it is recursive, or depends on a relation that is.
    is_deep: bool,
}

/// The calls that one restricted copy serves.
struct Request {
    relation: RelationId,
    calls: Vec<Call>,
}

impl Draft<'_> {
    fn add(&mut self, rules: Vec<Rule>) {
        let known = self.nodes.len();
        let node =
            Node { rules: Vec::new(), readers: Vec::new(), nature: Nature::Monotone, size: None, is_deep: false };
        self.nodes.resize(self.program.relations.len(), node);
        for relation in known..self.nodes.len() {
            if let Some(written) = self.program.relations[relation].stands_for {
                self.nodes[relation].nature = self.nodes[written].nature;
            }
        }
        for rule in rules {
            self.allowance = self.allowance.saturating_sub(1 + rule.body.len());
            self.nodes[rule.head.relation].rules.push(self.rules.len());
            self.rules.push(Some(rule));
            self.note_reads(self.rules.len() - 1);
        }
    }

    fn note_reads(&mut self, index: usize) {
        for outer in self.rules[index].iter().flat_map(|rule| &rule.body) {
            outer.walk(&mut |literal| {
                if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
                    self.nodes[atom.relation].readers.push((index, matches!(outer, Literal::Atom(_))));
                }
            });
        }
    }

    fn rules_of<'a>(&'a self, stratum: &'a [RelationId]) -> impl Iterator<Item = &'a Rule> {
        stratum.iter().flat_map(|&relation| &self.nodes[relation].rules).filter_map(|&rule| self.rules[rule].as_ref())
    }

    /// Replaces the stratum, or changes no rule.
    fn restrict(&mut self, stratum: &[RelationId]) -> Option<()> {
        let mut requests: Vec<Request> = Vec::new();
        for call in calls::find(self, stratum)? {
            let is_alike = |request: &&mut Request| {
                let other = &request.calls[0];
                request.relation == call.atom.relation
                    && other.is_looped == call.is_looped
                    && other.binding.columns() == call.binding.columns()
            };
            match requests.iter_mut().find(is_alike) {
                Some(request) => request.calls.push(call),
                None => requests.push(Request { relation: call.atom.relation, calls: vec![call] }),
            }
        }
        // A copy for a demand of unknown size may be the whole relation, so one is enough.
        let unknown = requests.iter().filter(|request| request.calls.iter().any(Call::may_ask_for_all)).count();
        if requests.len() > MOST_REQUESTS || unknown > 1 {
            return None;
        }
        let rules: Vec<Rule> = self.rules_of(stratum).cloned().collect();
        let restrictions: Vec<Restriction> =
            requests.iter().map(|request| method::choose(self, stratum, &rules, request)).collect::<Option<_>>()?;

        for &relation in stratum {
            std::mem::take(&mut self.nodes[relation].rules).into_iter().for_each(|rule| self.rules[rule] = None);
        }
        self.install(&requests, restrictions);
        Some(())
    }

    /// Points the calls at their copies, and adds the rules of those and of their demand.
    fn install(&mut self, requests: &[Request], mut restrictions: Vec<Restriction>) {
        let mut added: Vec<Rule> = restrictions.iter_mut().flat_map(|r| std::mem::take(&mut r.rules)).collect();
        added.iter_mut().for_each(|rule| equalities::simplify(self.program, rule));
        let served = || {
            let pairs = requests.iter().zip(&restrictions);
            pairs.flat_map(|(request, restriction)| request.calls.iter().map(move |call| (call, restriction)))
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
        let mut spent: Vec<(usize, usize)> = Vec::new();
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
            self.note_reads(reader);
        }
        for Restriction { adorned, size, settled, .. } in restrictions {
            self.nodes[adorned.demand].size = Some(size);
            self.nodes[adorned.copy].size = (!settled.is_empty()).then_some(size.max(Size::Selected));
        }
    }

    fn change_call(&mut self, call: &Call, change: impl Fn(&mut Atom)) {
        let mut place = 0;
        if let Some(rule) = &mut self.rules[call.rule] {
            edit::walk_mut(&mut rule.body, &mut |literal| {
                if let (true, Literal::Atom(atom) | Literal::Negation(atom)) = (place == call.place, literal) {
                    change(atom);
                }
                place += 1;
            });
        }
    }
}
