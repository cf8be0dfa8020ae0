//! The rule that strategies add to pass one relation's facts to another.

use std::sync::Arc;

use crate::ir::{Atom, Column, Literal, Origin, Program, RelationId, Rule, Term};

/// `to(x, ...) :- from(x, ...).`, where variable `i` stands in column `i`.
pub(super) fn copy_rule(program: &Program, to: RelationId, from: RelationId, origin: Arc<Origin>) -> Rule {
    let columns = &program.relations[to].columns;
    let atom = |relation| Atom { relation, terms: (0..columns.len()).map(Term::Variable).collect() };
    Rule {
        head: atom(to),
        body: vec![Literal::Atom(atom(from))],
        variables: columns.iter().map(|column| Column { name: column.name.clone(), ty: column.ty.widest() }).collect(),
        deletes: false,
        origin,
    }
}
