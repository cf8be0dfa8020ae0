//! A pivot needs a variable, also where a last reader ignores it, as in `target(y) :- path(_, y)`.

use super::group::positive_atoms_mut;
use crate::ir::{Column, Program, Rule, Source, Term};

/// No variable of a checked program has this name.
const UNNAMED: &str = "";

/// Gives a variable to each wildcard of a positive atom over a derived relation.
pub(super) fn name(program: &mut Program) {
    for rule in &mut program.rules {
        for atom in positive_atoms_mut(&mut rule.body) {
            let relation = &program.relations[atom.relation];
            for (term, column) in atom.terms.iter_mut().zip(&relation.columns) {
                if *term == Term::Any && matches!(relation.source, Source::Rules) {
                    *term = Term::Variable(rule.variables.len());
                    rule.variables.push(Column { name: UNNAMED.to_owned(), ty: column.ty.widest() });
                }
            }
        }
    }
}

/// Turns those that nothing came to use back into wildcards.
pub(super) fn restore(rule: &mut Rule) {
    let mut uses = vec![0; rule.variables.len()];
    let in_body = rule.body.iter().flat_map(|literal| [literal.reads(), literal.binds()]).flatten();
    in_body.chain(rule.head.variables()).for_each(|variable| uses[variable] += 1);
    for term in positive_atoms_mut(&mut rule.body).flat_map(|atom| &mut atom.terms) {
        if term.variable().is_some_and(|variable| uses[variable] == 1 && rule.variables[variable].name == UNNAMED) {
            *term = Term::Any;
        }
    }
}
