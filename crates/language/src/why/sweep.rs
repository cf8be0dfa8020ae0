//! Finds least heights by running all the strata as one recursion, which stops when it has the asked fact.
//!
//! Each step of a proof then takes one round, so the round in which a fact first comes tells its height. That costs
//! little more than a run without demand, where a recursive minimum over as many facts costs several.

use std::collections::{BTreeMap, HashMap};

use super::draft::{Draft, bind, call, expr_of, fresh, number, with};
use super::steps::{Step, Steps};
use crate::ir::*;

/// The round that reads the facts of height 0. The clock has started in the first, and its rules have given them.
const FIRST_ROUND: usize = 2;

/// The relations of a sweep.
pub struct Sweep {
    asked: RelationId,
    /// By the written relation, but for the asked one. A negation reads that one itself, which it needs complete.
    copies: BTreeMap<RelationId, RelationId>,
    /// By the written relation: its facts, each with its height.
    heights: BTreeMap<RelationId, RelationId>,
}

/// Whether all facts that the asked one can rest on stay once they are derived, and are one step above their premises.
pub fn is_possible(draft: &Draft, steps: &Steps, asked: RelationId) -> bool {
    let natures = draft.program.natures(&draft.program.strata(&[asked]));
    let is_plain = |step: &Step| {
        let takes_a_round = step.rise() == 1 || step.rule.head.relation == asked;
        let has_aggregate = step.rule.body.iter().any(|literal| matches!(literal, Literal::Aggregate(_)));
        (takes_a_round || steps.premises(step).next().is_none()) && !has_aggregate && step.folding.is_none()
    };
    let traced = steps.reached(asked, |_| true);
    let are_plain = |relation: &RelationId| steps.of.get(relation).is_some_and(|own| own.iter().all(is_plain));
    traced.len() > 1 && traced.iter().all(|relation| natures[*relation] == Nature::Monotone && are_plain(relation))
}

impl Sweep {
    /// Adds the recursion, which must [be possible](is_possible).
    pub fn new(draft: &mut Draft, steps: &mut Steps, asked: RelationId) -> Sweep {
        let mut sweep = Sweep { asked, copies: BTreeMap::new(), heights: BTreeMap::new() };
        for relation in steps.reached(asked, |_| true) {
            steps.of.entry(relation).or_default().iter_mut().for_each(|step| draft.store_ranges(&mut step.rule));
            sweep.heights.insert(relation, with_heights(draft, relation));
            if relation != asked {
                sweep.copies.insert(relation, draft.relation(relation, draft.types(relation), Merge::Set));
            }
        }
        let clock = sweep.add_clock(draft);
        let question = &steps.of[&asked][0];
        let wanted = steps.premises(question).map(|(_, atom)| atom).next().expect("a derived fact is asked about");
        let is_recursive = draft.program.recursions(&[asked]).concat().contains(&wanted.relation);
        for (&relation, &copy) in &sweep.copies {
            for step in &steps.of[&relation] {
                let mut rule = step.rule.clone();
                sweep.read_copies(&mut rule);
                if steps.premises(step).next().is_none() {
                    rule.body.push(Literal::Atom(tick(clock, step.rise())));
                }
                if relation == wanted.relation && !is_recursive {
                    select(draft, &mut rule, wanted);
                }
                draft.derive(copy, rule.head.terms.clone(), &rule);
            }
            let scan = draft.scan(copy, draft.program.added_origin(Cause::Search, relation, None));
            note_height(draft, scan, sweep.heights[&relation]);
        }
        let mut asking = question.rule.clone();
        sweep.read_copies(&mut asking);
        note_height(draft, asking, sweep.heights[&asked]);
        draft.program.relations[sweep.heights[&asked]].size_limit = Some(1);
        sweep
    }

    /// Adds a relation that has 0 in the first round and 1 in the second, and that ties all the others into one stratum.
    fn add_clock(&self, draft: &mut Draft) -> RelationId {
        let clock = draft.relation(self.asked, [Type::Int64], Merge::Set);
        let origin = draft.program.added_origin(Cause::Search, self.asked, None);
        let mut rule = draft.blank_rule(clock, origin.clone());
        draft.derive(clock, tick(clock, 0).terms, &rule);
        rule.body.push(Literal::Atom(tick(clock, 0)));
        draft.derive(clock, tick(clock, 1).terms, &rule);
        for &heights in self.heights.values() {
            // This rule never holds.
            let mut tie = draft.scan(heights, origin.clone());
            let height = tie.head.terms.len() - 1;
            tie.body.push(Literal::Compare(Comparison::Less, Expr::Variable(height), number(0)));
            draft.derive(clock, vec![Term::Variable(height)], &tie);
        }
        clock
    }

    fn read_copies(&self, rule: &mut Rule) {
        for literal in &mut rule.body {
            if let Literal::Atom(Atom { relation, .. }) = literal {
                *relation = self.copies.get(relation).copied().unwrap_or(*relation);
            }
        }
    }

    /// Adds the rules that go back from the asked fact, by one instantiation of each step whose premises are lower.
    /// Returns, for each written relation, the one that has the facts on the way with their heights.
    pub fn descend(&self, draft: &mut Draft, steps: &Steps) -> HashMap<RelationId, RelationId> {
        let mut kept = HashMap::from([(self.asked, self.heights[&self.asked])]);
        kept.extend(self.copies.keys().map(|&relation| (relation, with_heights(draft, relation))));
        for step in self.heights.keys().flat_map(|relation| &steps.of[relation]) {
            let mut rule = step.rule.clone();
            let head = rule.head.relation;
            let height = fresh(&mut rule, Type::Int64);
            let mut terms = with(&rule.head.terms, &[Term::Variable(height)]);
            draft.join(&mut rule, kept[&head], &terms, |variable| variable == height);
            let mut types = draft.types(kept[&head]);
            let key = Vec::from_iter(0..terms.len());
            let mut premises = Vec::new();
            for (place, atom) in steps.premises(step) {
                let own = fresh(&mut rule, Type::Int64);
                let lower = if step.rise() > 0 { Comparison::Less } else { Comparison::LessOrEqual };
                let measured =
                    Atom { relation: self.heights[&atom.relation], terms: with(&atom.terms, &[Term::Variable(own)]) };
                premises.push((kept[&atom.relation], terms.len()..terms.len() + measured.terms.len()));
                terms.extend_from_slice(&measured.terms);
                types.extend(draft.types(measured.relation));
                rule.body[place] = Literal::Atom(measured);
                rule.body.push(Literal::Compare(lower, Expr::Variable(own), Expr::Variable(height)));
            }
            let chosen = draft.relation(head, types, Merge::Choice(vec![key]));
            draft.derive(chosen, terms, &rule);
            let scan = draft.scan(chosen, rule.origin);
            premises
                .into_iter()
                .for_each(|(kept, columns)| draft.derive(kept, scan.head.terms[columns].to_vec(), &scan));
        }
        kept
    }

    /// Makes the draft's rules from this place on hold only if the sweep ends without the fact. It has all the others
    /// then, so they read its copies.
    pub fn use_on_failure(&self, draft: &mut Draft, first_rule: usize) {
        let failed = Atom { relation: draft.relation(self.asked, [], Merge::Set), terms: Vec::new() };
        for rule in &mut draft.program.rules[first_rule..] {
            self.read_copies(rule);
            rule.body.push(Literal::Atom(failed.clone()));
        }
        let mut rule = draft.blank_rule(failed.relation, draft.program.added_origin(Cause::Search, self.asked, None));
        rule.body.push(Literal::Negation(Atom { relation: self.heights[&self.asked], terms: vec![Term::Any] }));
        draft.program.rules.push(rule);
    }
}

/// Adds a set with the relation's columns and a height.
fn with_heights(draft: &mut Draft, relation: RelationId) -> RelationId {
    draft.relation(relation, [draft.types(relation), vec![Type::Int64]].concat(), Merge::Set)
}

fn tick(clock: RelationId, time: usize) -> Atom {
    Atom { relation: clock, terms: vec![Term::Constant(Value::Int(time as i64))] }
}

/// Gives `heights` the rule's head, with the height of the newest fact that it reads.
fn note_height(draft: &mut Draft, mut rule: Rule, heights: RelationId) {
    let round = call(Function::Cast, [Expr::Call(Function::Iteration, Vec::new(), Type::UInt64)]);
    let height = bind(&mut rule, call(Function::Subtract, [round, number(FIRST_ROUND)]));
    draft.derive(heights, with(&rule.head.terms, &[Term::Variable(height)]), &rule);
}

/// Makes the rule give only facts that have the atom's constants.
fn select(draft: &Draft, rule: &mut Rule, wanted: &Atom) {
    for ((own, wanted), ty) in rule.head.terms.iter().zip(&wanted.terms).zip(draft.types(wanted.relation)) {
        if matches!(wanted, Term::Constant(value) if *value != Value::Null) {
            rule.body.push(Literal::Compare(Comparison::Equal, expr_of(own, &ty), expr_of(wanted, &ty)));
        }
    }
}
