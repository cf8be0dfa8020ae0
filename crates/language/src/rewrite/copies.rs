//! Reads a relation's source in place of a relation that only copies it, in any column order.

use super::edit;
use crate::ir::{Atom, Literal, Nature, Program, RelationId, Rule, Term, change_atoms};

/// Inlines the copies among the relations from `first` on, and removes the rules left unread.
pub fn inline(program: &mut Program, goals: &[RelationId], first: RelationId) {
    let strata = program.strata(goals);
    let natures = program.natures(&strata);
    let by_head = edit::rules_by_head(program);
    // For each copy: its source, and the copy's column for each of the source's.
    let mut sources: Vec<Option<(RelationId, Vec<usize>)>> = vec![None; program.relations.len()];
    let Program { relations, rules, .. } = program;
    for stratum in &strata {
        for &relation in stratum.iter().filter(|&&relation| natures[relation] != Nature::Ordered) {
            for &rule in &by_head[relation] {
                change_atoms(&mut rules[rule].body, |atom| {
                    let Some((source, columns)) = &sources[atom.relation] else { return };
                    let inlined = edit::pick(*source, atom, columns);
                    let fits = inlined.terms.iter().zip(&relations[*source].columns).all(|(term, column)| match term {
                        Term::Constant(value) => column.ty == column.ty.widest() || edit::stands_in(value, &column.ty),
                        _ => true,
                    });
                    if fits {
                        *atom = inlined;
                    }
                });
            }
        }
        if let [relation] = stratum[..]
            && let [rule] = by_head[relation][..]
            && relation >= first
            && natures[relation] == Nature::Monotone
        {
            sources[relation] = source_of(&rules[rule]);
        }
    }
    edit::prune(program, goals);
}

fn source_of(rule: &Rule) -> Option<(RelationId, Vec<usize>)> {
    let [Literal::Atom(Atom { relation, terms })] = &rule.body[..] else { return None };
    let column_of = |term: &Term| rule.head.terms.iter().position(|head| head == term && term.variable().is_some());
    let columns: Vec<usize> = terms.iter().map(column_of).collect::<Option<_>>()?;
    let width = rule.head.terms.len();
    let is_permutation = columns.len() == width && (0..width).all(|column| columns.contains(&column));
    (is_permutation && *relation != rule.head.relation).then_some((*relation, columns))
}
