//! Traces aggregates: some rows of each group get proofs, as the facts of a relation of their own.

use super::draft::{Draft, fresh, number, with};
use super::layout::Shape;
use super::model::Model;
use super::steps::Step;
use crate::front::wording::{Form, Wording, WrittenLiteral};
use crate::ir::*;
use crate::tuning::AGGREGATE_ROWS_SHOWN;

/// The relations that trace the facts of one relation. All but the last start with its columns.
#[derive(Clone, Copy)]
pub struct Trace {
    pub needed: RelationId,
    /// With the least height.
    pub heights: RelationId,
    /// With the height and a number.
    pub numbered: RelationId,
    /// The numbers of the facts in the proof.
    pub used: RelationId,
}

/// The relations that trace the groups of one aggregate, which are told apart by the values that it is given.
pub struct Groups {
    needed: RelationId,
    /// With a number.
    numbered: RelationId,
    /// The numbers of the groups in the proof.
    pub used: RelationId,
}

/// If the literal is an aggregate, the step that derives its rows. Those start with the values that it is given.
pub fn row_step(draft: &mut Draft, step: &Step, literal: &WrittenLiteral) -> Option<Step> {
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
    let relation = draft.relation(step.rule.head.relation, types, Merge::Set);
    let head = Atom { relation, terms: columns.into_iter().map(Term::Variable).collect() };
    let wording = Wording { body: written.clone(), ..Wording::default() };
    let row = Step::new(Rule { head, body, ..step.rule.clone() }, wording, Shape::BodyRow);
    let mut row = Step { citation: step.citation.clone(), open, ..row };
    row.fill_wildcards(draft);
    Some(row)
}

impl Groups {
    /// The groups that the instantiations of `needing` have in `keys`, whose types are given.
    pub fn new(draft: &mut Draft, needing: &Rule, keys: &[Term], types: Vec<Type>) -> Groups {
        let needed = draft.relation(needing.head.relation, types, Merge::Set);
        draft.derive(needed, keys.to_vec(), needing);
        Groups { needed, numbered: draft.numbered(needed), used: draft.relation(needed, [Type::Int64], Merge::Set) }
    }

    /// Gives the rule a variable for the number of the group that has these keys.
    pub fn join(&self, draft: &Draft, rule: &mut Rule, keys: &[Term]) -> Variable {
        let id = fresh(rule, Type::Int64);
        draft.join(rule, self.numbered, &with(keys, &[Term::Variable(id)]), |variable| variable == id);
        id
    }

    /// Gives each group some of the rows that the `steps` derive, which have their group in `columns`. Returns the
    /// output that pairs the number of each used group with those of its rows.
    pub fn seat(&self, draft: &mut Draft, model: &Model, steps: &[Step], trace: Trace, columns: &[usize]) -> usize {
        let origin = &steps[0].rule.origin;
        let group_of = |rule: &Rule| Vec::from_iter(columns.iter().map(|&column| rule.head.terms[column].clone()));

        // A row takes one of its group's seats. There is one more than are shown, which tells that rows are left out.
        let types = draft.types(trace.needed);
        let width = types.len();
        let seating = Merge::Choice(vec![(0..width).collect(), [columns, &[width]].concat()]);
        let seated = draft.relation(trace.needed, [types, vec![Type::Int64]].concat(), seating);
        for step in steps {
            let mut listing = model.read(&step.rule);
            let group = group_of(&listing);
            draft.join(&mut listing, self.needed, &group, |variable| step.open.contains(&variable));
            // What is still open came from a call that cannot be repeated.
            for &lost in step.open.iter().filter(|&&open| !group.contains(&Term::Variable(open))) {
                listing.body.push(Literal::Bind(lost, Expr::Constant(Value::Null, listing.variables[lost].ty.clone())));
            }
            let seat = fresh(&mut listing, Type::Int64);
            listing.body.push(Literal::Range(seat, vec![number(0), number(AGGREGATE_ROWS_SHOWN + 1)]));
            draft.derive(seated, with(&listing.head.terms, &[Term::Variable(seat)]), &listing);
        }
        let chosen = draft.scan(seated, origin.clone());
        draft.derive(trace.needed, chosen.head.terms[..width].to_vec(), &chosen);

        let mut member = draft.scan(trace.numbered, origin.clone());
        let keys = group_of(&member);
        let group = Term::Variable(self.join(draft, &mut member, &keys));
        member.body.push(Literal::Atom(Atom { relation: self.used, terms: vec![group.clone()] }));
        let members = draft.relation(trace.needed, [Type::Int64, Type::Int64], Merge::Set);
        draft.derive(members, vec![group, member.head.terms[width + 1].clone()], &member);
        draft.derive(trace.used, vec![Term::Variable(1)], &draft.scan(members, origin.clone()));
        draft.output(members)
    }
}
