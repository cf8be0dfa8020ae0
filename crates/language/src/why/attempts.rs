//! The program that finds how far each rule gets towards a fact that does not hold.
//!
//! It has an output for each prefix of a rule's literals, with one way to satisfy those. The longest prefix that has
//! one is the furthest attempt. Where a whole rule holds, its relation has kept a *rival* in place of the fact.

use std::collections::HashMap;

use super::draft::{Draft, Row, bind, expr_of};
use super::layout::{Attempt, AttemptsLayout, Shape, Stage, Template};
use super::prefixes::{Hurdle, Prefix};
use super::steps::{Step, Steps, leaf};
use super::wanted::Wanted;
use crate::front::wording::{Form, Piece, WrittenLiteral};
use crate::ir::*;
use crate::rewrite;

/// The first column of each output. With one value there, a choice keeps one row.
const ONLY_KEY: Term = Term::Constant(Value::Int(0));

struct Attempts<'a> {
    draft: &'a mut Draft,
    steps: &'a Steps,
    wanted: &'a Wanted,
    /// The facts that rules give and that match the asked one, whether or not its relation keeps them.
    given: RelationId,
    is_cautious: bool,
}

/// Adds the outputs. See [`Prefix::choose`] for `is_cautious`.
pub fn find(draft: &mut Draft, steps: &Steps, wanted: &Wanted, has_demand: bool, is_cautious: bool) -> AttemptsLayout {
    let relation = wanted.relation;
    let mut serving: Vec<_> =
        steps.of.keys().copied().filter(|&id| draft.program.written_relation(id) == relation).collect();
    serving.sort_unstable();
    let mut own: Vec<&Step> = serving.iter().flat_map(|id| &steps.of[id]).collect();
    own.sort_by_key(|step| {
        (step.rule.origin.cause == Cause::Equivalence, step.citation.as_ref().map(|rule| rule.line))
    });

    let given = draft.relation(relation, draft.types(relation), Merge::Set);
    let mut builder = Attempts { draft, steps, wanted, given, is_cautious };
    let attempts = own.iter().filter(|step| is_worth_trying(step)).filter_map(|step| builder.attempt(step)).collect();
    let rivals = builder.rivals();

    // Demand does not restrict what a choice reads, so the outputs are sets while it runs.
    let Draft { program, goals } = builder.draft;
    let choices: Vec<_> =
        goals.iter().map(|&goal| std::mem::replace(&mut program.relations[goal].merge, Merge::Set)).collect();
    if has_demand {
        rewrite::restrict(program, goals, false);
    }
    goals.iter().zip(choices).for_each(|(&goal, choice)| program.relations[goal].merge = choice);
    let fact =
        format!("{}({})", steps.name(program, relation), wanted.texts[..steps.arity(program, relation)].join(", "));
    AttemptsLayout { fact, attempts, rivals }
}

/// Of the rules that close an `eqrel`, one says it all: the one that extends a pair by a link.
fn is_worth_trying(step: &Step) -> bool {
    match (step.rule.origin.cause, &step.rule.body[..]) {
        (Cause::Equivalence, [Literal::Atom(pair), Literal::Atom(link)]) => pair.terms[1] == link.terms[0],
        (Cause::Equivalence, _) => false,
        _ => step.folding.is_none() && !step.is_special_case,
    }
}

impl Attempts<'_> {
    /// There is none if the head needs two arguments of the fact to be equal, and they are not.
    fn attempt(&mut self, step: &Step) -> Option<Attempt> {
        let mut rule = step.rule.clone();
        let mut loose: Vec<_> = rule.body.iter().cloned().map(Some).collect();
        let by_host = self.steps.unwritten(&self.draft.program, step);
        let hurdle = |written: &WrittenLiteral| {
            let literals: Vec<_> = written.places.iter().filter_map(|&place| loose[place].take()).collect();
            let foreign = by_host.iter().filter(|(place, _)| !written.places.contains(place));
            let is_bound = |variable: &Variable| literals.iter().any(|literal| literal.binds().contains(variable));
            let awaited = foreign.map(|(_, variable)| *variable).filter(is_bound).collect();
            Hurdle { written: written.clone(), literals, awaited }
        };
        let mut hurdles: Vec<_> = step.wording.body.iter().map(hurdle).collect();
        let mut for_head: Vec<_> = step.wording.head_places.clone().filter_map(|place| loose[place].take()).collect();
        let mut waiting: Vec<_> = loose.into_iter().flatten().collect();

        let mut asked = HashMap::new();
        let mut given = step.rule.head.terms[..self.wanted.texts.len()].to_vec();
        for (column, (text, ty)) in self.wanted.texts.iter().zip(self.draft.types(self.given)).enumerate() {
            if step.shape == Shape::HeadRow && step.wording.folded.contains(&column) {
                given[column] = Term::Constant(Value::Null);
                continue;
            }
            let variable = given[column].variable().unwrap_or_else(|| {
                let variable = bind(&mut rule, expr_of(&given[column], &ty));
                waiting.extend(rule.body.pop());
                variable
            });
            let tests = self.wanted.tests(column, variable, &mut rule);
            if tests.is_empty() {
                continue;
            }
            if asked.insert(variable, text.clone()).is_some_and(|other| other != *text) {
                return None;
            }
            let computing = take_computation(&mut for_head, variable);
            let is_result = |literal: &Literal| matches!(literal, Literal::Aggregate(one) if one.result == variable);
            let own: Vec<_> = computing.iter().flat_map(Literal::binds).collect();
            let reads_body = computing.iter().flat_map(Literal::reads).any(|read| !own.contains(&read));
            let is_from_host = by_host.iter().any(|(_, computed)| *computed == variable);
            if !reads_body && !is_from_host && !step.rule.body.iter().any(is_result) {
                waiting.extend(computing.into_iter().chain(tests));
            } else {
                let phrase = [vec![Piece::Text(format!("{text} = "))], step.wording.head[column].clone()].concat();
                let written = WrittenLiteral { form: Form::Test, phrase, places: Vec::new() };
                hurdles.insert(0, Hurdle { written, literals: [computing, tests].concat(), awaited: Vec::new() });
            }
        }

        let mut prefix = Prefix::new(rule.variables.len(), waiting);
        let mut held = Vec::new();
        let mut stages = Vec::new();
        loop {
            rule.body.clone_from(&prefix.literals);
            let next = prefix.choose(&hurdles, self.is_cautious).map(|place| hurdles.remove(place));
            let mut row = Row::new(&rule, ONLY_KEY);
            stages.push(Stage {
                held: held.iter().filter_map(|literal| leaf(self.draft, self.steps, step, literal, &mut row)).collect(),
                next: next.as_ref().map(|next| row.phrase(&next.written.phrase, &asked)),
                output: self.output(&rule, row),
            });
            let Some(Hurdle { written, literals, .. }) = next else { break };
            prefix.take(literals);
            held.push(written);
        }
        prefix.take(for_head);
        if prefix.has_all(given.iter().filter_map(Term::variable)) {
            rule.body = prefix.literals;
            self.draft.derive(self.given, given, &rule);
        }
        Some(Attempt { rule: step.citation.clone(), stages })
    }

    fn output(&mut self, rule: &Rule, row: Row) -> usize {
        let relation = self.draft.pick(rule, row);
        self.draft.output(relation)
    }

    fn rivals(&mut self) -> Vec<(usize, Template)> {
        let group = self.steps.keys.get(&self.wanted.relation).cloned();
        let relation = &self.draft.program.relations[self.wanted.relation];
        let best = relation.merge.best().map(|_| relation.key_columns());
        let keys: Vec<_> = group.into_iter().chain(best).chain(relation.merge.choice_keys().iter().cloned()).collect();
        let mut rules: Vec<_> = keys.iter().map(|key| self.sharing(key)).collect();
        let subsumes = |rule: &&Rule| rule.deletes && rule.head.relation == self.wanted.relation;
        rules.extend(self.draft.program.rules.iter().filter(subsumes).filter_map(|rule| self.dominating(rule)));

        let name = format!("!{}", self.steps.name(&self.draft.program, self.wanted.relation));
        let rival = |rule: Rule| {
            let mut row = Row::new(&rule, ONLY_KEY);
            let text = row.atom(&name, &rule.head.terms, &self.draft.types(self.given));
            (self.output(&rule, row), text)
        };
        rules.into_iter().map(rival).collect()
    }

    /// The rule for the facts that share a key with a given one.
    fn sharing(&self, key: &[usize]) -> Rule {
        let relation = self.wanted.relation;
        let mut rule = self.draft.scan(relation, self.draft.program.added_origin(Cause::Search, relation, None));
        let mut terms = vec![Term::Any; rule.head.terms.len()];
        for &column in key {
            terms[column] = Term::Variable(column);
            // The join implies these tests, but demand needs their constants.
            let tests = self.wanted.tests(column, column, &mut rule);
            rule.body.extend(tests);
        }
        self.draft.join(&mut rule, self.given, &terms, |_| false);
        rule
    }

    /// The rule for the facts that subsume a given one.
    fn dominating(&self, subsumption: &Rule) -> Option<Rule> {
        let [Literal::Atom(worse), Literal::Atom(better), ..] = &subsumption.body[..] else { return None };
        let mut body = subsumption.body.clone();
        body[0] = Literal::Atom(Atom { relation: self.given, terms: worse.terms.clone() });
        Some(subsumption.excerpt(better.clone(), body))
    }
}

/// Takes out the literals that the variable is computed by. Each comes after those that it reads.
fn take_computation(literals: &mut Vec<Literal>, variable: Variable) -> Vec<Literal> {
    let mut needed = vec![variable];
    let mut taken = Vec::new();
    for place in (0..literals.len()).rev() {
        if literals[place].binds().iter().any(|bound| needed.contains(bound)) {
            needed.extend(literals[place].reads());
            taken.push(literals.remove(place));
        }
    }
    taken
}
