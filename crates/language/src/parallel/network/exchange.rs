//! Data reduction, from Wolfson and Ozeri's "A New Paradigm for Parallel and Distributed Rule-Processing".

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use super::builder::{Builder, SiteProgram};
use super::{Protocol, keyed};
use crate::ir::{Atom, Program, Rule, Variable};
use crate::parallel::group::Group;
use crate::parallel::pivot;
use crate::parallel::split::is_scanned;

pub(in crate::parallel) fn exchange(group: &Group, program: &mut Program, workers: usize) -> SiteProgram {
    let linear = group.nonlinear_rule().is_none();
    let mut builder = Builder::new(group, program, Protocol::Exchange { linear }, workers);
    let keys = keys(&builder);
    let properties = keyed::build(&mut builder, &keys, true);
    let flow = match (properties.one_round, properties.unique_destination, properties.unique_source) {
        (true, ..) => "Each fact is used by the worker that derives it",
        (_, true, true) => "Each fact has a unique source and a unique destination",
        (_, true, false) => "Each fact has a unique destination",
        (_, false, true) => "Each fact has a unique source, and goes to every worker that can use it",
        (_, false, false) => "Each fact goes to every worker that can use it",
    };
    let moved = if linear { "only the last delta moves" } else { "the facts so far are sent again" };
    builder.finish(format!(
        "A hash splits each rule's instantiations, and the workers run asynchronously. {flow}. Under skew the \
         restriction changes, and {moved}."
    ))
}

/// A sorted key for each rule: the pivot if there is one, else the variable that sends the fewest copies.
pub(super) fn keys(builder: &Builder) -> Vec<Vec<Variable>> {
    let group = builder.group;
    let usable = |rule: &Rule, key: &Vec<Variable>| !group.is_exit(rule) || is_scanned(rule, key);
    if let Some(base) = pivot::bases(group).first() {
        let key = |rule: &Rule| pivot::key(&rule.head, &base[group.position(rule.head.relation)?]);
        return group.rules.iter().map(|rule| key(rule).filter(|key| usable(rule, key)).unwrap_or_default()).collect();
    }
    // Rules with more recursive atoms have less choice, so the others follow their columns.
    let mut order: Vec<_> = (0..group.rules.len()).collect();
    order.sort_by_key(|&index| Reverse(group.recursive_atoms(group.rules[index]).count()));
    let mut routed = BTreeSet::new();
    let mut keys = vec![Vec::new(); group.rules.len()];
    for index in order {
        let rule = group.rules[index];
        let mut held_at = vec![Vec::new(); rule.variables.len()];
        for atom in group.recursive_atoms(rule) {
            for (variable, column) in builder.stable_variables(atom) {
                held_at[variable].push((atom.relation, column));
            }
        }
        let places = |variable: Variable| held_at[variable].iter().copied();
        let head_columns = builder.stable_variables(&rule.head);
        let score = |&variable: &Variable| {
            let in_head = head_columns.get(&variable).map(|&column| (rule.head.relation, column));
            let known = places(variable).filter(|place| routed.contains(place)).count();
            Reverse((
                places(variable).count(),
                known,
                in_head.is_some_and(|place| routed.contains(&place)),
                in_head.is_some(),
            ))
        };
        let chosen = if group.is_exit(rule) {
            rule.head.variables().filter(|&variable| is_scanned(rule, &[variable])).min_by_key(score)
        } else {
            let held = group.recursive_atoms(rule).flat_map(Atom::variables);
            let mut seen = HashSet::new();
            held.filter(|&variable| !held_at[variable].is_empty() && seen.insert(variable)).min_by_key(score)
        };
        routed.extend(chosen.into_iter().flat_map(places));
        keys[index].extend(chosen);
    }
    keys
}
