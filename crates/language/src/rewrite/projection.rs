//! Drops existential columns: those whose values no reader uses, in recursion too.
//!
//! A column is needed where an atom joins on it, tests it, counts over it, or hands it to a needed
//! column of its head. The needed columns are the least fixpoint of that, from the goals down. The keys of a minimum or
//! a maximum are needed too, but for one that holds a single value.

use super::edit;
use crate::ir::{
    ArgumentClass, Atom, Expr, Fold, Literal, Merge, Nature, Program, RelationId, Role, Rule, Source, Term,
    change_atoms,
};

/// The relations below `written` keep their columns, and get narrower stand-ins.
pub fn project(program: &mut Program, goals: &[RelationId], written: usize) {
    let natures = program.natures(&program.strata(goals));
    let needed = needed_columns(program, goals, &natures);
    let by_head = edit::rules_by_head(program);
    let mut narrowed: Vec<Option<(RelationId, Vec<usize>)>> = vec![None; needed.len()];
    for (relation, needed) in needed.iter().enumerate() {
        if needed.contains(&false) && !by_head[relation].is_empty() {
            let kept: Vec<usize> = (0..needed.len()).filter(|&column| needed[column]).collect();
            narrowed[relation] = Some((narrow(program, relation, &kept, relation >= written), kept));
        }
    }
    let narrow_atom = |atom: &mut Atom| {
        if let Some((relation, kept)) = &narrowed[atom.relation] {
            *atom = edit::pick(*relation, atom, kept);
        }
    };
    program.rules.retain_mut(|rule| {
        if natures[rule.head.relation] != Nature::Ordered {
            let needed = &needed[rule.head.relation];
            if is_redundant(rule, needed) {
                return false;
            }
            rule.body = trimmed_body(rule, needed);
            narrow_atom(&mut rule.head);
            change_atoms(&mut rule.body, narrow_atom);
        }
        true
    });
    edit::prune(program, goals);
}

fn needed_columns(program: &Program, goals: &[RelationId], natures: &[Nature]) -> Vec<Vec<bool>> {
    let mut needed: Vec<Vec<bool>> = (program.relations.iter().zip(natures))
        .map(|(relation, &nature)| {
            vec![nature != Nature::Monotone || !matches!(relation.source, Source::Rules); relation.columns.len()]
        })
        .collect();
    let by_head = edit::rules_by_head(program);
    for (id, relation) in program.relations.iter().enumerate() {
        let keys = relation.key_columns();
        if natures[id] == Nature::Improving && relation.merge.best().is_some() && keys.len() + 1 == needed[id].len() {
            let terms = |key: usize| by_head[id].iter().map(move |&rule| &program.rules[rule].head.terms[key]);
            let is_constant = |key| terms(key).all(|term| term.variable().is_none() && Some(term) == terms(key).next());
            keys.into_iter().for_each(|key| needed[id][key] = !is_constant(key));
        }
    }
    goals.iter().for_each(|&goal| needed[goal].fill(true));
    // Readers come off the stack before what they read, so most relations are visited once.
    let mut open: Vec<RelationId> = program.strata(goals).concat();
    let mut is_open = vec![true; needed.len()];
    while let Some(relation) = open.pop() {
        is_open[relation] = false;
        for rule in by_head[relation].iter().map(|&rule| &program.rules[rule]) {
            let is_ordered = natures[relation] == Nature::Ordered;
            if !is_ordered && is_redundant(rule, &needed[relation]) {
                continue;
            }
            let mut body = if is_ordered { rule.body.clone() } else { trimmed_body(rule, &needed[relation]) };
            change_atoms(&mut body, |atom| {
                for (needed, term) in needed[atom.relation].iter_mut().zip(&atom.terms) {
                    if !*needed && (is_ordered || *term != Term::Any) {
                        *needed = true;
                        if !std::mem::replace(&mut is_open[atom.relation], true) {
                            open.push(atom.relation);
                        }
                    }
                }
            });
        }
    }
    needed
}

/// Whether the body holds the narrowed head itself. So it is for `path(x, _)` and the rule that
/// extends a path from `x`: the rule can only find an `x` that is known.
pub fn is_redundant(rule: &Rule, needed: &[bool]) -> bool {
    let agrees = |atom: &Atom| (0..needed.len()).all(|c| !needed[c] || atom.terms[c] == rule.head.terms[c]);
    needed.contains(&false) && edit::recursive_atoms(rule).any(agrees)
}

/// The body without the values that neither it nor the needed columns of the head use.
pub fn trimmed_body(rule: &Rule, needed: &[bool]) -> Vec<Literal> {
    let mut counts = edit::occurrences(rule, edit::literals(rule));
    let head = rule.head.terms.iter().zip(needed).filter(|(_, needed)| **needed);
    head.filter_map(|(term, _)| term.variable()).for_each(|variable| counts[variable] += 1);
    let mut computed = vec![None; counts.len()];
    for literal in &rule.body {
        if let Literal::Bind(variable, value) = literal {
            computed[*variable] = Some(value);
        }
    }
    let mut unused: Vec<_> = (0..counts.len()).filter(|&variable| counts[variable] == 1).collect();
    while let Some(variable) = unused.pop() {
        for read in computed[variable].take().map(Expr::variables).unwrap_or_default() {
            counts[read] -= 1;
            unused.extend((counts[read] == 1).then_some(read));
        }
    }
    let stays = |literal: &&Literal| !matches!(literal, Literal::Bind(variable, _) if computed[*variable].is_none());
    let mut body: Vec<_> = rule.body.iter().filter(stays).cloned().collect();
    blank(&mut body, &counts, false);
    body
}

/// Puts `_` for each variable that stands once, unless it tells the rows of a count or a sum apart.
fn blank(body: &mut [Literal], counts: &[usize], is_counted: bool) {
    for literal in body {
        match literal {
            Literal::Atom(atom) if !is_counted => {
                let is_single = |term: &&mut Term| term.variable().is_some_and(|variable| counts[variable] == 1);
                atom.terms.iter_mut().filter(is_single).for_each(|term| *term = Term::Any);
            }
            Literal::Aggregate(aggregate) => {
                blank(&mut aggregate.body, counts, !matches!(aggregate.function, Fold::Min | Fold::Max));
            }
            _ => {}
        }
    }
}

/// The relation that holds just the `kept` columns, named for its binding pattern.
fn narrow(program: &mut Program, relation: RelationId, kept: &[usize], in_place: bool) -> RelationId {
    let whole = program.relations[relation].clone();
    let mut classes =
        edit::binding_pattern(&whole).map_or_else(|| vec![ArgumentClass::Free; whole.columns.len()], Vec::from);
    for (column, class) in classes.iter_mut().enumerate() {
        if *class == ArgumentClass::Free && !kept.contains(&column) {
            *class = ArgumentClass::Existential;
        }
    }
    let narrowed = if in_place { relation } else { edit::add_stand_in(program, relation, classes.clone()) };
    if in_place && whole.stands_for.is_some() && classes.contains(&ArgumentClass::Existential) {
        let role = Role::Restricted(classes);
        program.relations[relation].name = edit::unused_name(program, relation, &role);
        program.relations[relation].purpose = program.purpose(relation, role);
    }
    program.relations[narrowed].columns = kept.iter().map(|&column| whole.columns[column].clone()).collect();
    if let Merge::Best { column, .. } = &mut program.relations[narrowed].merge {
        *column = kept.partition_point(|other| other < column);
    }
    narrowed
}
