//! Magic sets within one stratum: each binding pattern gets a copy of the relation, and a demand
//! relation that collects the values asked for.

use super::edit;
use super::selection;
use super::sideways::{Flow, Size, Standing};
use crate::ir::{ArgumentClass, Atom, Literal, Nature, Program, RelationId, Role, Rule};
use crate::tuning::MOST_PATTERNS_IN_RECURSION;

/// A relation's copy that has at least the facts whose `columns` are in `demand`.
#[derive(Debug, Clone)]
pub struct Adorned {
    pub relation: RelationId,
    pub columns: Vec<usize>,
    pub copy: RelationId,
    pub demand: RelationId,
}

impl Adorned {
    pub fn add(program: &mut Program, relation: RelationId, columns: &[usize], constants: &[usize]) -> Self {
        let mut pattern = vec![ArgumentClass::Free; program.relations[relation].columns.len()];
        columns.iter().for_each(|&column| pattern[column] = ArgumentClass::Dynamic);
        constants.iter().for_each(|&column| pattern[column] = ArgumentClass::Constant);
        let copy = edit::add_stand_in(program, relation, pattern);
        let demand = edit::add_helper(program, relation, Role::Demand, columns);
        Adorned { relation, columns: columns.to_vec(), copy, demand }
    }
}

/// The rules for `first` and all that it calls, out of the stratum's `rules`, which are sorted by
/// head. There are none if some call is unbound, as the stratum is then needed whole.
///
/// A demand of unknown size is only handed on, never grown.
pub fn restrict(
    program: &mut Program,
    rules: &[Rule],
    nature: Nature,
    first: &Adorned,
    size: Size,
) -> Option<Vec<Rule>> {
    let rules_of = |relation: RelationId| {
        let start = rules.partition_point(|rule| rule.head.relation < relation);
        rules[start..].iter().take_while(move |rule| rule.head.relation == relation)
    };
    let is_call = |atom: &Atom| rules_of(atom.relation).next().is_some();
    let mut adorned = vec![first.clone()];
    let mut restricted = Vec::new();
    let mut next = 0;
    while let Some(head) = adorned.get(next).cloned() {
        next += 1;
        for written in rules_of(head.relation) {
            let guard = selection::guard(written, &head.columns, head.demand);
            let mut guarded = written.clone();
            guarded.body.splice(..0, guard.clone().map(Literal::Atom));
            let literals: Vec<&Literal> = guarded.body.iter().collect();
            let scope: Vec<usize> = (0..literals.len()).collect();
            let standing = |atom: &Atom| Standing {
                is_call: is_call(atom),
                small: (atom.relation == head.demand).then_some(Size::Selected),
                selects: is_call(atom),
            };
            // Demand that came from rows that do not last would change when the others arrive.
            let flow = Flow::new(&literals, &scope, standing, |atom| nature == Nature::Monotone || !is_call(atom));

            let mut rule = guarded.clone();
            rule.head.relation = head.copy;
            let mut requests = Vec::new();
            for (place, literal) in literals.iter().enumerate() {
                let Literal::Atom(atom) = literal else { continue };
                if !is_call(atom) {
                    continue;
                }
                let merge = &program.relations[atom.relation].merge;
                let binding = flow.binding(place, atom, |column| merge.is_key(column), |_| true);
                let callee = callee(program, &mut adorned, atom.relation, &binding.columns())?;
                rule.body[place] = Literal::Atom(Atom { relation: callee.copy, terms: atom.terms.clone() });
                requests.push((edit::pick(callee.demand, atom, &callee.columns), binding.support));
            }

            let mut is_implied = false;
            for (request, mut support) in requests {
                if guard.as_ref() == Some(&request) {
                    is_implied = true;
                    continue;
                }
                if request.variables().all(|v| guard.as_ref().is_some_and(|guard| guard.variables().any(|g| g == v))) {
                    support = if guard.is_some() { vec![0] } else { Vec::new() };
                } else if size == Size::Unknown {
                    return None;
                }
                let body = support.iter().map(|&place| rule.body[place].clone()).collect();
                restricted.push(rule.excerpt(request, body));
            }
            // A recursive atom that was asked for the head's own values restricts the rule as well.
            if is_implied {
                rule.body.remove(0);
            }
            restricted.push(rule);
        }
    }
    Some(restricted)
}

/// The copy that serves a call with these bound columns: one that exists, if any does.
fn callee(program: &mut Program, adorned: &mut Vec<Adorned>, relation: RelationId, bound: &[usize]) -> Option<Adorned> {
    let copies = || adorned.iter().filter(|copy| copy.relation == relation);
    let serves = |copy: &&Adorned| copy.columns.iter().all(|column| bound.contains(column));
    if let Some(copy) = copies().filter(serves).max_by_key(|copy| copy.columns.len()) {
        return Some(copy.clone());
    }
    if bound.is_empty() || copies().count() == MOST_PATTERNS_IN_RECURSION {
        return None;
    }
    adorned.push(Adorned::add(program, relation, bound, &[]));
    adorned.last().cloned()
}
