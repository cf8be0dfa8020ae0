//! Makes the groups of a `min` or `max` in a head, and the keys of a `choice-domain`, go by keys.
//!
//! The rules of such a relation derive a hidden one, from which it is then computed.

use super::keys::{Keys, add_variable, bind_key, key_type};
use crate::front::check::schema::Schema;
use crate::ir::*;

pub fn merge_by_keys(schema: &mut Schema, goals: &[RelationId], keys: &Keys) {
    for stratum in schema.program.strata(goals) {
        let mut is_member = std::collections::HashSet::<RelationId>::from_iter(stratum.iter().copied());
        for relation in stratum {
            let target = &schema.program.relations[relation];
            let grouping = match target.merge.best() {
                Some(_) => target.key_columns(),
                None => target.merge.choice_keys().concat(),
            };
            let has_forms = |column: &usize| keys.has_forms(&target.columns[*column].ty);
            let keyed: Vec<_> =
                (0..target.columns.len()).filter(|one| grouping.contains(one) && has_forms(one)).collect();
            if !keyed.is_empty() {
                let hidden = hide(schema, relation, &keyed, &|head| is_member.contains(&head));
                is_member.insert(hidden);
            }
        }
    }
}

/// Moves the relation's rules, and what its stratum reads of it, to a new relation, which it returns.
fn hide(
    schema: &mut Schema,
    relation: RelationId,
    keyed: &[usize],
    is_member: &dyn Fn(RelationId) -> bool,
) -> RelationId {
    let target = &mut schema.program.relations[relation];
    let arity = target.columns.len();
    let variables: Vec<_> = target.columns.iter().map(Column::widest).collect();
    let size_limit = target.size_limit.take();
    let mut merge = std::mem::replace(&mut target.merge, Merge::Set);
    let best = merge.best();

    // A choice is made once, so it needs the keys as the facts arrive. A best value can be found afterwards.
    let mut columns = variables.clone();
    let keyed = if best.is_some() { &[] } else { keyed };
    keyed.iter().for_each(|&column| _ = add_variable(&mut columns, key_type(&variables[column].ty)));
    if let Merge::Choice(domains) = &mut merge {
        for column in domains.iter_mut().flatten() {
            *column = keyed.iter().position(|one| one == column).map_or(*column, |position| arity + position);
        }
    }
    let width = columns.len();
    let hidden = schema.add_hidden(relation, Role::Forms, columns, Source::Rules);
    schema.program.relations[hidden].merge = merge;
    schema.program.relations[hidden].size_limit = size_limit;

    let mut origin = None;
    for rule in schema.program.rules.iter_mut().filter(|rule| is_member(rule.head.relation)) {
        for literal in &mut rule.body {
            if let Literal::Atom(atom) = literal
                && atom.relation == relation
            {
                atom.relation = hidden;
                atom.terms.extend((arity..width).map(|column| {
                    let ty = schema.program.relations[hidden].columns[column].ty.clone();
                    if rule.deletes { Term::Variable(add_variable(&mut rule.variables, ty)) } else { Term::Any }
                }));
            }
        }
        if rule.head.relation == relation {
            origin.get_or_insert_with(|| rule.origin.clone());
            rule.head.relation = hidden;
            // The head of a subsumption is taken from its first atom again.
            for &column in keyed.iter().filter(|_| !rule.deletes) {
                let value = match &rule.head.terms[column] {
                    Term::Constant(value) => Expr::Constant(value.clone(), variables[column].ty.clone()),
                    term => Expr::Variable(term.variable().expect("a head has no wildcard")),
                };
                rule.head.terms.push(Term::Variable(bind_key(value, &mut rule.body, &mut rule.variables)));
            }
        }
    }
    if let Some(origin) = origin {
        let head = Atom { relation, terms: (0..arity).map(Term::Variable).collect() };
        let mut rule = Rule { head, body: Vec::new(), variables, deletes: false, origin };
        read_hidden(&mut rule, hidden, width, best);
        schema.program.rules.push(rule);
    }
    hidden
}

/// Gives a rule, whose first variables are its head's, the body that reads the hidden relation.
fn read_hidden(rule: &mut Rule, hidden: RelationId, width: usize, best: Option<Best>) {
    let arity = rule.head.terms.len();
    let is_copied = |column: usize| column < arity && best.is_none_or(|best| best.column != column);
    let terms = (0..width).map(|column| if is_copied(column) { Term::Variable(column) } else { Term::Any });
    rule.body.push(Literal::Atom(Atom { relation: hidden, terms: terms.collect() }));
    let Some(Best { column, greatest }) = best else { return };

    rule.variables.extend_from_within(..);
    let outer: Vec<_> = (0..arity).filter(|&column| is_copied(column)).collect();
    let rivals = Literal::Atom(Atom { relation: hidden, terms: (arity..2 * arity).map(Term::Variable).collect() });
    let same = |&key: &usize| Literal::Compare(Comparison::Same, Expr::Variable(arity + key), Expr::Variable(key));
    rule.body.push(Literal::Aggregate(Aggregate {
        result: column,
        function: if greatest { Fold::Max } else { Fold::Min },
        value: Some(arity + column),
        body: [rivals].into_iter().chain(outer.iter().map(same)).collect(),
        outer,
        when_empty: Some(Value::Null),
    }));
}
