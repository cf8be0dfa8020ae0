//! Drops the rules that the goals do not need, and the columns of tables that no rule reads.

use crate::ir::{Atom, Literal, Program, RelationId, Source, Term};

pub fn prune(program: &mut Program, goals: &[RelationId]) {
    let mut needed = vec![false; program.relations.len()];
    program.strata(goals).into_iter().flatten().for_each(|id| needed[id] = true);
    program.rules.retain(|rule| needed[rule.head.relation]);

    let is_table = |source: &Source| matches!(source, Source::Table { .. });
    let mut read: Vec<_> =
        program.relations.iter().map(|relation| vec![!is_table(&relation.source); relation.columns.len()]).collect();
    for atom in program.rules.iter().flat_map(|rule| rule.atoms()) {
        read[atom.relation].iter_mut().zip(&atom.terms).for_each(|(read, term)| *read |= *term != Term::Any);
    }
    for (relation, read) in program.relations.iter_mut().zip(&read) {
        if let Source::Table { columns, .. } = &mut relation.source {
            keep(columns, read);
            keep(&mut relation.columns, read);
        }
    }
    for rule in &mut program.rules {
        each_atom(&mut rule.body, &mut |atom| keep(&mut atom.terms, &read[atom.relation]));
    }
}

fn keep<T>(columns: &mut Vec<T>, read: &[bool]) {
    let mut read = read.iter();
    columns.retain(|_| read.next() == Some(&true));
}

fn each_atom(body: &mut [Literal], change: &mut impl FnMut(&mut Atom)) {
    for literal in body {
        match literal {
            Literal::Atom(atom) | Literal::Negation(atom) => change(atom),
            Literal::Aggregate(aggregate) => each_atom(&mut aggregate.body, change),
            _ => {}
        }
    }
}
