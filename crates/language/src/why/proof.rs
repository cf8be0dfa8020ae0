//! The program that picks a proof of least height. It makes three passes over the [`Model`], each by rules:
//!
//! 1. Backwards from the asked fact, to the facts that some derivation of it *needs*.
//! 2. Forwards over those alone, to the least *height* of each, as a recursive minimum. Each then gets a number.
//! 3. Backwards again. For each fact that the proof *uses*, it picks one instantiation whose premises are lower.
//!
//! Only what the last pass picks leaves the engine. An aggregate adds nothing to a height, as a negation does not.

use std::collections::HashMap;

use super::doubling::balanced_height;
use super::draft::{Draft, Row, atom_text, bind, call, fresh, number, plain, with};
use super::groups::{Groups, Trace, row_step};
use super::layout::{Inference, Premise, ProofLayout, Shape, Slot, Template};
use super::model::Model;
use super::reach;
use super::steps::{Folding, Step, Steps, leaf};
use crate::front::wording::{Form, Wording, WrittenLiteral};
use crate::ir::*;
use crate::tuning::NEAR_FACTS;

pub struct Tracer<'a> {
    draft: &'a mut Draft,
    steps: &'a Steps,
    model: &'a Model,
    /// The height of the links of each closure that is traced as a chain.
    links: &'a HashMap<RelationId, usize>,
    /// The relations of heights that other rules fill.
    measured: HashMap<RelationId, RelationId>,
    traces: HashMap<RelationId, Trace>,
    /// The steps of each relation whose trace has no rules yet.
    waiting: Vec<(RelationId, Vec<Step>)>,
    layout: ProofLayout,
}

impl<'a> Tracer<'a> {
    pub fn new(
        draft: &'a mut Draft,
        steps: &'a Steps,
        model: &'a Model,
        links: &'a HashMap<RelationId, usize>,
    ) -> Self {
        Tracer {
            draft,
            steps,
            model,
            links,
            measured: HashMap::new(),
            traces: HashMap::new(),
            waiting: Vec::new(),
            layout: ProofLayout::default(),
        }
    }

    /// Adds the rules that prove the relation `asked`, which has no columns. If it `stays_near`, the search may stop early.
    pub fn prove(mut self, asked: RelationId, stays_near: bool) -> ProofLayout {
        let root = self.start(asked);
        let holding = self.draft.scan(asked, self.draft.program.added_origin(Cause::Search, asked, None));
        self.draft.derive(root.needed, Vec::new(), &holding);
        self.layout.holds = self.draft.output(asked);
        while let Some((relation, steps)) = self.waiting.pop() {
            let lowest = self.lowest(relation, &steps);
            for step in &steps {
                let mut needing = self.guarded(step, self.traces[&relation].needed, &[]);
                if let Some(lowest) = lowest.filter(|_| step.rise() > 0 && self.steps.premises(step).next().is_some()) {
                    needing
                        .body
                        .push(Literal::Negation(Atom { relation: lowest, terms: step.rule.head.terms.clone() }));
                }
                for (_, atom) in self.steps.premises(step) {
                    let needed = self.trace(atom.relation).needed;
                    self.draft.derive(needed, atom.terms.clone(), &needing);
                }
                self.measure(step);
                self.pick(step, &needing);
            }
        }
        // The height must tell how far the proof goes, which it does not under aggregates, or over steps that add none.
        let adds_none = |(step, relation): (&Step, &RelationId)| step.shape == Shape::Same && *relation != asked;
        let mut traced =
            self.traces.keys().flat_map(|id| self.steps.of.get(id).into_iter().flatten().map(move |step| (step, id)));
        if stays_near && self.layout.members.is_empty() && !traced.any(adds_none) {
            let mut needed = Vec::from_iter(self.traces.values().map(|trace| trace.needed));
            needed.sort_unstable();
            self.layout.stops = Some(reach::limit(self.draft, &needed, NEAR_FACTS));
        }
        self.layout
    }

    /// Adds only the last pass, for steps without aggregates. `measured` has the heights of the facts of some proof.
    pub fn follow(mut self, asked: RelationId, measured: HashMap<RelationId, RelationId>) -> ProofLayout {
        self.measured = measured;
        self.start(asked);
        self.layout.holds = self.layout.root;
        while let Some((_, steps)) = self.waiting.pop() {
            for step in &steps {
                self.steps.premises(step).for_each(|(_, atom)| _ = self.trace(atom.relation));
                self.pick(step, &step.rule);
            }
        }
        self.layout
    }

    /// Makes the proof use the asked fact.
    fn start(&mut self, asked: RelationId) -> Trace {
        let root = self.trace(asked);
        let proved = self.draft.scan(root.numbered, self.draft.program.added_origin(Cause::Search, asked, None));
        self.draft.derive(root.used, proved.head.terms[1..].to_vec(), &proved);
        self.layout.root = self.draft.output(root.numbered);
        root
    }

    fn trace(&mut self, relation: RelationId) -> Trace {
        self.traces
            .get(&relation)
            .copied()
            .unwrap_or_else(|| self.add_trace(relation, self.steps.of.get(&relation).cloned().unwrap_or_default()))
    }

    fn add_trace(&mut self, relation: RelationId, mut steps: Vec<Step>) -> Trace {
        steps.iter_mut().for_each(|step| self.draft.store_ranges(&mut step.rule));
        let mut types = self.draft.types(relation);
        let least = Merge::Best { column: types.len(), greatest: false };
        let needed = self.draft.relation(relation, types.clone(), Merge::Set);
        types.push(Type::Int64);
        let measured = self.measured.get(&relation).copied();
        let heights = measured.unwrap_or_else(|| self.draft.relation(relation, types, least));
        let numbered = self.draft.numbered(heights);
        let used = self.draft.relation(relation, [Type::Int64], Merge::Set);
        let trace = Trace { needed, heights, numbered, used };
        self.traces.insert(relation, trace);
        self.waiting.push((relation, steps));
        trace
    }

    /// The step's rule over the model, for the heads that are in `guard`, where `more` terms follow them.
    fn guarded(&self, step: &Step, guard: RelationId, more: &[Term]) -> Rule {
        let mut rule = self.model.read(&step.rule);
        let is_open = |variable| step.open.contains(&variable) || more.contains(&Term::Variable(variable));
        self.draft.join(&mut rule, guard, &with(&step.rule.head.terms, more), is_open);
        rule
    }

    /// The facts of a recursive relation that follow from inputs in one step. No other derivation of them is lower,
    /// so the search need not go past them.
    fn lowest(&mut self, relation: RelationId, steps: &[Step]) -> Option<RelationId> {
        let exits: Vec<_> = steps.iter().filter(|step| self.steps.premises(step).next().is_none()).collect();
        if exits.is_empty() || !self.model.is_recursive(relation) {
            return None;
        }
        let lowest = self.draft.relation(relation, self.draft.types(relation), Merge::Set);
        for step in exits {
            let rule = self.guarded(step, self.model.facts(relation), &[]);
            self.draft.derive(lowest, rule.head.terms.clone(), &rule);
        }
        Some(lowest)
    }

    /// Makes a guarded rule read each premise in a relation of its trace. Returns the variables of the columns that
    /// follow each premise's own, of which the first is the height.
    fn read_traces(&self, step: &Step, rule: &mut Rule, source: fn(&Trace) -> RelationId) -> Vec<Vec<Variable>> {
        let mut added = Vec::new();
        for (place, atom) in self.steps.premises(step) {
            let relation = source(&self.traces[&atom.relation]);
            let width = self.draft.program.relations[relation].columns.len();
            let more: Vec<_> = (atom.terms.len()..width).map(|_| fresh(rule, Type::Int64)).collect();
            let terms = atom.terms.iter().cloned().chain(more.iter().copied().map(Term::Variable)).collect();
            rule.body[place] = Literal::Atom(Atom { relation, terms });
            if self.model.hides_some(atom.relation, step.rule.head.relation) {
                self.draft.join(rule, self.model.facts(atom.relation), &atom.terms, |_| false);
            }
            added.push(more);
        }
        added
    }

    /// Adds the rule that gives the needed facts the height that this step gives them.
    fn measure(&mut self, step: &Step) {
        let relation = step.rule.head.relation;
        let trace = self.traces[&relation];
        let mut rule = self.guarded(step, trace.needed, &[]);
        let premises = self.read_traces(step, &mut rule, |trace| trace.heights);
        let heights: Vec<_> = premises.iter().map(|more| Expr::Variable(more[0])).collect();
        let height = match (greatest(&heights), self.links.get(&relation)) {
            (Some(chain), Some(&link)) => balanced_height(chain, link),
            (Some(greatest), None) => call(Function::Add, [greatest, number(step.rise())]),
            (None, _) => number(step.rise()),
        };
        let height = Term::Variable(bind(&mut rule, height));
        self.draft.derive(trace.heights, with(&rule.head.terms, &[height]), &rule);
    }

    /// Adds the output with one instantiation for each used fact that the step gives its least height, and makes the
    /// proof use the premises of those. `needing` has all instantiations for the needed facts.
    fn pick(&mut self, step: &Step, needing: &Rule) {
        let relation = step.rule.head.relation;
        let trace = self.traces[&relation];
        let mut numbering = step.clone();
        let [height, id] = [(); 2].map(|()| fresh(&mut numbering.rule, Type::Int64));
        let mut rule = self.guarded(&numbering, trace.numbered, &[height, id].map(Term::Variable));
        rule.body.push(Literal::Atom(Atom { relation: trace.used, terms: vec![Term::Variable(id)] }));
        let premises = self.read_traces(step, &mut rule, |trace| trace.numbered);
        if !self.links.contains_key(&relation) {
            let lower = if step.rise() > 0 { Comparison::Less } else { Comparison::LessOrEqual };
            let heights =
                premises.iter().map(|more| Expr::Variable(more[0])).chain(premises.is_empty().then(|| number(0)));
            rule.body.extend(heights.map(|premise| Literal::Compare(lower, premise, Expr::Variable(height))));
        }

        // For each literal that is traced further: the variable with its number, and the relation of used numbers.
        let mut numbers = premises.iter().map(|more| more[1]);
        let mut traced = Vec::new();
        for literal in &step.wording.body {
            traced.push(match step.atom(literal).filter(|atom| !self.steps.is_input(atom.relation)) {
                Some(atom) => numbers.next().map(|number| (number, self.traces[&atom.relation].used)),
                None => self.body_aggregate(step, literal, needing, &mut rule),
            });
        }
        let folded = self.head_aggregates(step, needing, &mut rule);

        let mut row = Row::new(&rule, Term::Variable(id));
        let mut uses = Vec::new();
        let mut column_of = |row: &mut Row, (number, used): (Variable, RelationId)| {
            uses.push((row.column(&Term::Variable(number), &Type::Int64), used));
            uses[uses.len() - 1].0
        };
        let name = self.steps.name(&self.draft.program, relation);
        let mut values = row.values(&step.rule.head.terms, &self.draft.types(relation));
        values.truncate(self.steps.arity(&self.draft.program, relation));
        let mut shown = Vec::new();
        if let Some(folded) = folded {
            let text = atom_text(name, unfolded(&step.wording, values.clone()));
            shown.push(Premise::HeadAggregates(column_of(&mut row, folded), text));
        }
        for (literal, traced) in step.wording.body.iter().zip(traced) {
            shown.extend(match (traced.map(|traced| column_of(&mut row, traced)), &literal.form) {
                (Some(column), Form::Atom(_)) => Some(Premise::Fact(column)),
                (Some(column), _) => Some(Premise::Aggregate(column, row.phrase(&literal.phrase, &HashMap::new()))),
                (None, _) => leaf(self.draft, self.steps, step, literal, &mut row).map(Premise::Leaf),
            });
        }
        let picked = self.draft.pick(&rule, row);
        let scan = self.draft.scan(picked, rule.origin.clone());
        uses.into_iter().for_each(|(column, used)| self.draft.derive(used, vec![Term::Variable(column)], &scan));
        self.layout.inferences.push(Inference {
            output: self.draft.output(picked),
            shape: step.shape,
            name: name.to_owned(),
            arguments: if step.shape == Shape::HeadRow { unfolded(&step.wording, values) } else { values },
            rule: step.citation.clone(),
            premises: shown,
        });
    }

    /// Traces the literal if it is an aggregate. Returns the variable of `picking` that has the number of its group,
    /// and the relation of the numbers that are used.
    fn body_aggregate(
        &mut self,
        step: &Step,
        literal: &WrittenLiteral,
        needing: &Rule,
        picking: &mut Rule,
    ) -> Option<(Variable, RelationId)> {
        let rows = vec![row_step(self.draft, step, literal)?];
        let head = &rows[0].rule.head;
        let keys = &head.terms[..rows[0].open.len()];
        let groups = Groups::new(self.draft, needing, keys, self.draft.types(head.relation)[..keys.len()].to_vec());
        let trace = self.add_trace(head.relation, rows.clone());
        self.layout.members.push(groups.seat(self.draft, self.model, &rows, trace, &Vec::from_iter(0..keys.len())));
        Some((groups.join(self.draft, picking, keys), groups.used))
    }

    /// The same for the aggregates of the head, if the step folds those.
    fn head_aggregates(&mut self, step: &Step, needing: &Rule, picking: &mut Rule) -> Option<(Variable, RelationId)> {
        let Folding { keys, rows } = step.folding.as_ref()?;
        let types = self.draft.types(rows[0].0);
        let groups =
            Groups::new(self.draft, needing, keys, rows[0].1.iter().map(|&column| types[column].clone()).collect());
        for (relation, columns) in rows {
            let trace = self.trace(*relation);
            self.layout.members.push(groups.seat(self.draft, self.model, &self.steps.of[relation], trace, columns));
        }
        Some((groups.join(self.draft, picking, keys), groups.used))
    }
}

/// The arguments of a head that has aggregates, with those in place of their `values`.
fn unfolded(wording: &Wording, mut values: Vec<Template>) -> Vec<Template> {
    wording.folded.iter().for_each(|&column| values[column] = vec![Slot::Text(plain(&wording.head[column]))]);
    values
}

/// As a balanced tree, since a rule can have a thousand premises.
fn greatest(values: &[Expr]) -> Option<Expr> {
    match values {
        [] | [_] => values.first().cloned(),
        _ => {
            let (left, right) = values.split_at(values.len() / 2);
            Some(call(Function::Max, [greatest(left)?, greatest(right)?]))
        }
    }
}
