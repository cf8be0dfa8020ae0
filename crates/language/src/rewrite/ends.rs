//! Gives a copy of a recursion to the atoms that ignore columns which it only carries.
//!
//! `root(x) :- node(x), !path(_, x)` needs only the ends of paths. On its own, projection would make that a relation of
//! one column. Beside a reader of whole paths it would not, and since this atom asks for all nodes, demand would leave
//! the closure whole for that reader too.

use std::collections::BTreeMap;

use super::survey::Survey;
use super::{edit, projection};
use crate::ir::{ArgumentClass, Atom, Nature, Program, RelationId, Role, Rule, Term, change_atoms};

pub fn separate(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    let by_head = edit::rules_by_head(program);
    let mut readers = edit::outside_readers(program);
    readers.iter_mut().for_each(Vec::dedup);
    for stratum in program.recursions(goals) {
        let [relation] = stratum[..] else { continue };
        let is_free = |&rule: &usize| survey.nature(program.rules[rule].head.relation) != Nature::Ordered;
        if goals.contains(&relation)
            || survey.nature(relation) != Nature::Monotone
            || !readers[relation].iter().all(is_free)
        {
            continue;
        }
        let rules: Vec<Rule> = by_head[relation].iter().map(|&rule| program.rules[rule].clone()).collect();
        // A rule that lists groups has the body of their aggregate, and what that reads is computed in any case.
        let reading = readers[relation].iter().map(|&rule| &program.rules[rule]);
        let atoms = reading.filter(|rule| !program.has_role(rule.head.relation, Role::Groups)).flat_map(Rule::atoms);
        let mut patterns: Vec<_> = atoms.filter(|atom| atom.relation == relation).map(ignored).collect();
        patterns.sort_unstable();
        patterns.dedup();
        if patterns.len() < 2 {
            continue;
        }
        let mut copies = BTreeMap::new();
        for pattern in patterns.into_iter().filter(|pattern| can_drop(&rules, pattern)) {
            let copy = edit::add_stand_in(program, relation, vec![ArgumentClass::Free; pattern.len()]);
            let needed = rules.iter().filter(|rule| !is_redundant(rule, &pattern));
            program.rules.extend(needed.map(|rule| edit::redirected(rule, relation, copy)));
            copies.insert(pattern, copy);
        }
        for &reader in &readers[relation] {
            change_atoms(&mut program.rules[reader].body, |atom| {
                if atom.relation == relation {
                    atom.relation = copies.get(&ignored(atom)).copied().unwrap_or(relation);
                }
            });
        }
    }
    edit::prune(program, goals);
}

/// For each column, whether the atom has `_` there.
fn ignored(atom: &Atom) -> Vec<bool> {
    atom.terms.iter().map(|term| *term == Term::Any).collect()
}

/// Whether the rule can find no new values of the columns that are not `ignored`.
fn is_redundant(rule: &Rule, ignored: &[bool]) -> bool {
    projection::is_redundant(rule, &Vec::from_iter(ignored.iter().map(|is_ignored| !is_ignored)))
}

/// Whether some columns are `ignored`, and each recursive rule only carries those or is not needed.
fn can_drop(rules: &[Rule], ignored: &[bool]) -> bool {
    let only_carries = |rule: &Rule, atom: &Atom| {
        edit::carried(rule, atom).iter().zip(ignored).all(|(is_carried, is_ignored)| *is_carried || !is_ignored)
    };
    let is_narrowed =
        |rule: &Rule| is_redundant(rule, ignored) || edit::recursive_atoms(rule).all(|atom| only_carries(rule, atom));
    ignored.contains(&true) && rules.iter().all(is_narrowed)
}
