//! A program with a fact to explain, and the programs that are derived from it.

use std::collections::HashMap;

use super::draft::{Draft, fresh};
use super::layout::{AttemptsLayout, ProofLayout};
use super::model::Model;
use super::proof::Tracer;
use super::steps::Steps;
use super::sweep::{self, Sweep};
use super::wanted::Wanted;
use super::{attempts, doubling, dropped, spread, totals};
use crate::Diagnostic;
use crate::front::wording::Annotated;
use crate::front::{self, Checked, Environment, Parsed, RareValues};
use crate::ir::*;

/// A checked program, and a fact to explain.
#[derive(Debug, Clone)]
pub struct Inquiry {
    annotated: Annotated,
    has_demand: bool,
}

/// A program for the engine to run.
#[derive(Debug, Clone)]
pub struct Derived {
    /// The program and its goals.
    pub checked: Checked,
    /// The rare values that it is right for.
    pub handled: RareValues,
}

/// A program that proves a fact or finds how far each rule gets, whichever is called for.
#[derive(Debug, Clone)]
pub struct Swept {
    /// The program.
    pub program: Derived,
    /// Its outputs if the fact holds.
    pub proof: ProofLayout,
    /// Its outputs if not.
    pub attempts: AttemptsLayout,
}

/// The facts that a proof is sought among, from the cheapest search to the dearest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Those of the result that are near the asked one. [`ProofLayout::stops`] says whether that left any out.
    Near,
    /// All that the result has.
    Whole,
    /// Also those that a recursion read, and then dropped for better ones or added to.
    Dropped,
}

impl Inquiry {
    /// The most rows that a proof shows of one aggregate.
    pub const ROWS_SHOWN: usize = crate::tuning::AGGREGATE_ROWS_SHOWN;

    /// The fewest facts at which a [probe](Self::probe) should stop. Beyond that, as many as the inputs have rows cost
    /// about as much as reading those.
    pub const LEAST_PROBED: usize = crate::tuning::NEAR_FACTS;

    /// `program` comes from [`Parsed::asking`], and its tables may hold the `expected` values. With `has_demand`,
    /// only the facts that bear on the question are computed.
    pub fn new(
        program: &Parsed,
        environment: &Environment<'_>,
        expected: RareValues,
        has_demand: bool,
    ) -> Result<Inquiry, Diagnostic> {
        Ok(Inquiry { annotated: program.annotate(environment, expected)?, has_demand })
    }

    /// The program whose only output has the values that matching rows have for some of the fact's `_`.
    ///
    /// Proving one such row is much cheaper than proving them all, and this search may take any algorithm.
    pub fn matches(&self) -> Derived {
        let mut draft = self.draft();
        let mut rule = self.asking_rule().clone();
        let mut shown = Vec::new();
        if let Some(Literal::Atom(mut atom)) = rule.body.first().cloned() {
            let types = draft.types(atom.relation);
            for column in self.open_columns() {
                atom.terms[column] = Term::Variable(fresh(&mut rule, types[column].clone()));
                shown.push((atom.terms[column].clone(), types[column].clone()));
            }
            rule.body[0] = Literal::Atom(atom);
        }
        let (terms, types): (_, Vec<_>) = shown.into_iter().unzip();
        let matches = draft.relation(self.annotated.asked, types, Merge::Set);
        draft.derive(matches, terms, &rule);
        draft.output(matches);
        self.finish(draft)
    }

    /// Whether [`Self::matches`] has any column.
    pub fn is_open(&self) -> bool {
        !self.open_columns().is_empty()
    }

    /// Asks about one row of [`Self::matches`] from now on.
    pub fn narrow(&mut self, row: Vec<Value>) {
        let columns = self.open_columns();
        let Annotated { program, asked, .. } = &mut self.annotated;
        let rule = program.rules.iter_mut().find(|rule| rule.head.relation == *asked);
        if let Some(Literal::Atom(atom)) = rule.and_then(|rule| rule.body.first_mut()) {
            let known = columns.into_iter().zip(row).filter(|(_, value)| *value != Value::Null);
            known.for_each(|(column, value)| atom.terms[column] = Term::Constant(value));
        }
    }

    /// The program that proves the fact, if it holds and has a proof within the `reach`.
    pub fn proof(&self, reach: Reach) -> (Derived, ProofLayout) {
        let asked = self.annotated.asked;
        let (mut draft, mut steps) = self.with_steps();
        let links = doubling::straighten(&mut draft, &mut steps, asked);
        let mut passing = HashMap::<RelationId, RelationId>::new();
        let mut goals = vec![asked];
        if reach == Reach::Dropped {
            let (growing, rounds) = totals::order_by_round(&mut draft, &mut steps, asked);
            passing.extend(dropped::keep(&mut draft, asked).into_iter().chain(growing));
            goals.extend(rounds.into_iter().chain(passing.values().copied()));
        }
        let model = Model::new(&mut draft, &goals, passing, self.has_demand);
        let layout = Tracer::new(&mut draft, &steps, &model, &links).prove(asked, reach == Reach::Near);
        (self.finish(draft), layout)
    }

    /// The program whose only output has a row if [`Self::sweep`] promises to be cheaper than the searches that use
    /// demand. It runs until a relation has so many `facts`. There is none if the rules alone tell that it does not.
    pub fn probe(&self, facts: usize) -> Option<Derived> {
        let asked = self.annotated.asked;
        let (mut draft, mut steps) = self.with_steps();
        if !doubling::straighten(&mut draft, &mut steps, asked).is_empty() || !sweep::is_possible(&draft, &steps, asked)
        {
            return None;
        }
        spread::probe(&mut draft, &steps, asked, self.has_demand, facts)?;
        Some(self.finish(draft))
    }

    /// The program that explains the fact without demand. There must be a [`Self::probe`].
    pub fn sweep(&self) -> Option<Swept> {
        let asked = self.annotated.asked;
        let (mut draft, mut steps) = self.with_steps();
        let model = Model::new(&mut draft, &[asked], HashMap::new(), false);
        let sweep = Sweep::new(&mut draft, &mut steps, asked);
        let measured = sweep.descend(&mut draft, &steps);
        let proof = Tracer::new(&mut draft, &steps, &model, &HashMap::new()).follow(asked, measured);
        let first_attempt = draft.program.rules.len();
        let wanted = self.wanted(&draft, &steps);
        let attempts = attempts::find(&mut draft, &steps, &wanted, false, false);
        sweep.use_on_failure(&mut draft, first_attempt);
        let program = self.finish(draft);
        // A join on values that have several forms goes through another relation, and so takes two rounds.
        let mut purposes = program.checked.program.relations.iter().filter_map(|relation| relation.purpose.as_ref());
        let has_forms = purposes.any(|purpose| matches!(purpose.role, Role::Keyed | Role::Forms));
        (!has_forms).then_some(Swept { program, proof, attempts })
    }

    /// The program that finds how far each rule gets, for a fact that does not hold.
    ///
    /// A part of a rule can fail where the whole does not, by dividing before the test that guards it. If it
    /// `is_cautious`, literals that can fail come as late as they can.
    pub fn attempts(&self, is_cautious: bool) -> (Derived, AttemptsLayout) {
        let (mut draft, steps) = self.with_steps();
        let wanted = self.wanted(&draft, &steps);
        let layout = attempts::find(&mut draft, &steps, &wanted, self.has_demand, is_cautious);
        (self.finish(draft), layout)
    }

    /// Each fact in the program's text: its relation as a program spells it, its columns, its values and its line.
    pub fn stated_facts(&self) -> impl Iterator<Item = (&str, &[Column], &[Value], usize)> {
        let Annotated { program, spellings, notes, .. } = &self.annotated;
        let columns = |relation: RelationId| &program.relations[relation].columns[..];
        notes
            .facts
            .iter()
            .map(move |fact| (&spellings[fact.relation].name[..], columns(fact.relation), &fact.values[..], fact.line))
    }

    /// The record types and algebraic data types.
    pub fn composites(&self) -> &[Composite] {
        &self.annotated.program.composites
    }

    fn draft(&self) -> Draft {
        // A policy places the work of a relation that the derived programs no longer have in that form.
        Draft { program: Program { policies: Vec::new(), ..self.annotated.program.clone() }, goals: Vec::new() }
    }

    fn with_steps(&self) -> (Draft, Steps) {
        let mut draft = self.draft();
        let mut steps = Steps::new(&self.annotated, &draft);
        self.annotated.accumulated.iter().for_each(|one| totals::add_steps(&mut draft, &mut steps, one));
        (draft, steps)
    }

    fn wanted(&self, draft: &Draft, steps: &Steps) -> Wanted {
        let wanted = Wanted::new(&steps.of[&self.annotated.asked][0], |relation| draft.types(relation));
        wanted.expect("checking has seen that the query is one atom")
    }

    fn finish(&self, Draft { program, goals }: Draft) -> Derived {
        let (checked, handled) = front::finish(program, &goals, &self.annotated.finishing);
        Derived { checked, handled }
    }

    fn asking_rule(&self) -> &Rule {
        let mut rules = self.annotated.program.rules.iter();
        rules.find(|rule| rule.head.relation == self.annotated.asked).expect("the query has a rule")
    }

    /// The columns in which the fact has `_` and a constant can stand for a value. There are none if a second run
    /// could have other rows than the first.
    fn open_columns(&self) -> Vec<usize> {
        let Annotated { program, asked, .. } = &self.annotated;
        let strata = program.strata(&[*asked]);
        let natures = program.natures(&strata);
        let Some(Literal::Atom(atom)) = self.asking_rule().body.first() else { return Vec::new() };
        if strata.iter().any(|stratum| natures[stratum[0]] == Nature::Ordered) {
            return Vec::new();
        }
        let is_open = |&column: &usize| {
            let ty = program.relations[atom.relation].columns[column].ty.widest();
            atom.terms[column] == Term::Any
                && !matches!(ty, Type::Float64 | Type::Interval | Type::Composite(_) | Type::Other(_))
        };
        (0..atom.terms.len()).filter(is_open).collect()
    }
}
