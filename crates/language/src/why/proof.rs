//! The program that picks a proof of least height. It makes three passes over the [`Model`], each by rules:
//!
//! 1. Backwards from the asked fact, to the facts that some derivation of it *needs*.
//! 2. Forwards over those alone, to the least *height* of each, as a recursive minimum. Each then gets a number.
//! 3. Backwards again. For each fact that the proof *uses*, it picks one instantiation whose premises are lower.
//!
//! Only what the last pass picks leaves the engine. An aggregate adds nothing to a height, as a negation does not.
//! Its rows are traced as the facts of a relation of their own.

use std::collections::HashMap;

use super::doubling::balanced_height;
use super::draft::{Draft, Row, atom_text, bind, call, fresh, number, plain};
use super::layout::{Inference, Premise, ProofLayout, Shape, Slot, Template};
use super::model::Model;
use super::steps::{Step, Steps, leaf};
use crate::front::wording::{Form, Wording, WrittenLiteral};
use crate::ir::*;
use crate::tuning::AGGREGATE_ROWS_SHOWN;

/// The relations that trace the facts of one relation. All but the last start with its columns.
#[derive(Clone, Copy)]
struct Trace {
    needed: RelationId,
    /// With the least height.
    heights: RelationId,
    /// With the height and a number.
    numbered: RelationId,
    /// The numbers of the facts in the proof.
    used: RelationId,
}

/// The relations that trace one aggregate, by the values that it is given.
struct Groups {
    /// Each group with a number.
    numbered: RelationId,
    used: RelationId,
}

pub struct Tracer<'a> {
    draft: &'a mut Draft,
    steps: &'a Steps,
    model: &'a Model,
    /// The height of the links of each closure that is traced as a chain.
    links: &'a HashMap<RelationId, usize>,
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
            traces: HashMap::new(),
            waiting: Vec::new(),
            layout: ProofLayout::default(),
        }
    }

    /// Adds the rules that prove the relation `asked`, which has no columns.
    pub fn prove(mut self, asked: RelationId) -> ProofLayout {
        let root = self.trace(asked);
        let origin = self.draft.program.added_origin(Cause::Search, asked, None);
        self.draft.derive(root.needed, Vec::new(), &self.draft.scan(asked, origin.clone()));
        let proved = self.draft.scan(root.numbered, origin);
        self.draft.derive(root.used, proved.head.terms[1..].to_vec(), &proved);
        self.layout.holds = self.draft.output(asked);
        self.layout.root = self.draft.output(root.used);
        while let Some((relation, steps)) = self.waiting.pop() {
            let lowest = self.lowest(relation, &steps);
            for step in &steps {
                let mut needing = self.guarded(step, self.traces[&relation].needed, &[]);
                if let Some(lowest) = lowest.filter(|_| step.rise() > 0 && self.premises(step).next().is_some()) {
                    needing
                        .body
                        .push(Literal::Negation(Atom { relation: lowest, terms: step.rule.head.terms.clone() }));
                }
                for (_, atom) in self.premises(step) {
                    let needed = self.trace(atom.relation).needed;
                    self.draft.derive(needed, atom.terms.clone(), &needing);
                }
                self.measure(step);
                self.pick(step, &needing);
            }
        }
        self.layout
    }

    fn trace(&mut self, relation: RelationId) -> Trace {
        self.traces
            .get(&relation)
            .copied()
            .unwrap_or_else(|| self.add_trace(relation, self.steps.of.get(&relation).cloned().unwrap_or_default()))
    }

    fn add_trace(&mut self, relation: RelationId, steps: Vec<Step>) -> Trace {
        let mut types = self.draft.types(relation);
        let least = Merge::Best { column: types.len(), greatest: false };
        let needed = self.draft.relation(relation, types.clone(), Merge::Set);
        types.push(Type::Int64);
        let heights = self.draft.relation(relation, types, least);
        let numbered = self.numbered(heights);
        let used = self.draft.relation(relation, [Type::Int64], Merge::Set);
        let trace = Trace { needed, heights, numbered, used };
        self.traces.insert(relation, trace);
        self.waiting.push((relation, steps));
        trace
    }

    /// A copy of the relation with one more column, which has a number that nothing else in the run has.
    fn numbered(&mut self, relation: RelationId) -> RelationId {
        let numbered =
            self.draft.relation(relation, [self.draft.types(relation), vec![Type::Int64]].concat(), Merge::Set);
        let mut rule = self.draft.scan(relation, self.draft.program.added_origin(Cause::Search, relation, None));
        let id = Term::Variable(bind(&mut rule, call(Function::Autoinc, [])));
        self.draft.derive(numbered, with(&rule.head.terms, &[id]), &rule);
        numbered
    }

    /// The step's atoms that need proofs, each after its place in the body.
    fn premises<'s>(&self, step: &'s Step) -> impl Iterator<Item = (usize, &'s Atom)> + use<'s, 'a> {
        let steps = self.steps;
        step.atoms().filter(move |(_, atom)| !steps.is_input(atom.relation))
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
        let exits: Vec<_> = steps.iter().filter(|step| self.premises(step).next().is_none()).collect();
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
        for (place, atom) in self.premises(step) {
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
        let values = row.values(&step.rule.head.terms, &self.draft.types(relation));
        let mut shown = Vec::new();
        if let Some(folded) = folded {
            let text = atom_text(name, unfolded(&step.wording, values.clone()));
            shown.push(Premise::Aggregate(column_of(&mut row, folded), text));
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

    /// Traces the literal if it is an aggregate, and gives `picking` a variable for the number of its group.
    fn body_aggregate(
        &mut self,
        step: &Step,
        literal: &WrittenLiteral,
        needing: &Rule,
        picking: &mut Rule,
    ) -> Option<(Variable, RelationId)> {
        let Form::Aggregate(written) = &literal.form else { return None };
        let aggregate = literal.places.iter().find_map(|&place| match &step.rule.body[place] {
            Literal::Aggregate(aggregate) => Some(aggregate),
            _ => None,
        })?;
        let mut body = aggregate.body.clone();
        let mut open = aggregate.outer.clone();
        // Only the rows that have the least or greatest value contribute to it.
        if let (Fold::Min | Fold::Max, Some(value)) = (aggregate.function, aggregate.value) {
            body.push(Literal::Compare(Comparison::Same, Expr::Variable(value), Expr::Variable(aggregate.result)));
            open.push(aggregate.result);
        }
        let mut columns = open.clone();
        for variable in body.iter().flat_map(Literal::binds) {
            columns.extend((!columns.contains(&variable)).then_some(variable));
        }
        let types = columns.iter().map(|&variable| step.rule.variables[variable].ty.clone());
        let rows = self.draft.relation(step.rule.head.relation, types, Merge::Set);
        let head = Atom { relation: rows, terms: columns.into_iter().map(Term::Variable).collect() };
        let keys = head.terms[..open.len()].to_vec();
        let wording = Wording { body: written.clone(), ..Wording::default() };
        let row = Step::new(Rule { head, body, ..step.rule.clone() }, wording, Shape::BodyRow);
        let mut row = Step { citation: step.citation.clone(), open, ..row };
        row.fill_wildcards(self.draft);
        self.add_trace(rows, vec![row.clone()]);
        let groups = self.groups(needing, &keys, self.model.read(&row.rule), &Vec::from_iter(0..keys.len()), true);
        Some(self.join_group(picking, &groups, &keys))
    }

    /// The same for the aggregates of the head, if the step folds those.
    fn head_aggregates(&mut self, step: &Step, needing: &Rule, picking: &mut Rule) -> Option<(Variable, RelationId)> {
        let (rows, columns) = step.folds.as_ref()?;
        self.trace(*rows);
        let keys: Vec<_> = columns.iter().map(|&column| step.rule.head.terms[column].clone()).collect();
        let listing = self.model.read(&self.draft.scan(*rows, step.rule.origin.clone()));
        let groups = self.groups(needing, &keys, listing, columns, false);
        Some(self.join_group(picking, &groups, &keys))
    }

    /// Traces some rows of each group that `needing` has in `keys`. `listing` derives all rows, which have their
    /// group in `columns`. If it `is_open`, it must be given those.
    fn groups(&mut self, needing: &Rule, keys: &[Term], mut listing: Rule, columns: &[usize], is_open: bool) -> Groups {
        let rows = listing.head.relation;
        let trace = self.traces[&rows];
        let types = self.draft.types(rows);
        let needed = self.draft.relation(rows, columns.iter().map(|&column| types[column].clone()), Merge::Set);
        self.draft.derive(needed, keys.to_vec(), needing);
        let groups =
            Groups { numbered: self.numbered(needed), used: self.draft.relation(rows, [Type::Int64], Merge::Set) };
        let group_of = |rule: &Rule| Vec::from_iter(columns.iter().map(|&column| rule.head.terms[column].clone()));

        // A row takes one of its group's seats. There is one more than are shown, which tells that rows are left out.
        let seat_column = types.len();
        let seating = Merge::Choice(vec![(0..seat_column).collect(), [columns, &[seat_column]].concat()]);
        let seated = self.draft.relation(rows, [types, vec![Type::Int64]].concat(), seating);
        let group = group_of(&listing);
        self.draft.join(&mut listing, needed, &group, |_| is_open);
        let seat = fresh(&mut listing, Type::Int64);
        listing.body.push(Literal::Range(seat, vec![number(0), number(AGGREGATE_ROWS_SHOWN + 1)]));
        self.draft.derive(seated, with(&listing.head.terms, &[Term::Variable(seat)]), &listing);
        let chosen = self.draft.scan(seated, listing.origin.clone());
        self.draft.derive(trace.needed, chosen.head.terms[..seat_column].to_vec(), &chosen);

        let mut member = self.draft.scan(trace.numbered, listing.origin.clone());
        let group = group_of(&member);
        let (group, _) = self.join_group(&mut member, &groups, &group);
        let pair = vec![Term::Variable(group), member.head.terms[seat_column + 1].clone()];
        member.body.push(Literal::Atom(Atom { relation: groups.used, terms: pair[..1].to_vec() }));
        let members = self.draft.relation(rows, [Type::Int64, Type::Int64], Merge::Set);
        self.draft.derive(members, pair, &member);
        self.draft.derive(trace.used, vec![Term::Variable(1)], &self.draft.scan(members, listing.origin));
        self.layout.members.push(self.draft.output(members));
        groups
    }

    fn join_group(&self, rule: &mut Rule, groups: &Groups, keys: &[Term]) -> (Variable, RelationId) {
        let id = fresh(rule, Type::Int64);
        self.draft.join(rule, groups.numbered, &with(keys, &[Term::Variable(id)]), |variable| variable == id);
        (id, groups.used)
    }
}

/// The arguments of a head that has aggregates, with those in place of their `values`.
fn unfolded(wording: &Wording, mut values: Vec<Template>) -> Vec<Template> {
    values.truncate(wording.head.len());
    wording.folded.iter().for_each(|&column| values[column] = vec![Slot::Text(plain(&wording.head[column]))]);
    values
}

fn with(terms: &[Term], more: &[Term]) -> Vec<Term> {
    [terms, more].concat()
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
