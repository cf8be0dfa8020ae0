//! Orders the relations, and refuses negation and aggregation in a cycle.

use std::collections::{HashMap, VecDeque};

use super::flat::{self, Item, Rule};
use crate::Code;
use crate::front::source::{Fallible, fault};
use crate::front::unit::Unit;
use crate::ir::{RelationId, components};

pub struct Strata {
    /// The sets of mutually recursive relations, each after those it reads.
    pub members: Vec<Vec<RelationId>>,
    pub is_recursive: Vec<bool>,
    /// Whether a rule of the relation reads its stratum, and has aggregates in its head that need the whole body.
    pub has_recursive_groups: Vec<bool>,
    pub stratum_of: Vec<usize>,
}

pub fn stratify(unit: &Unit, rules: &[Rule]) -> Fallible<Strata> {
    let count = unit.relations.len();
    let mut reads = vec![Vec::new(); count];
    let mut strict = Vec::new();
    for rule in rules {
        flat::walk(&rule.body, |item, in_aggregate| {
            let (Item::Atom(atom) | Item::Negation(atom)) = item else { return };
            reads[rule.head.relation].push(atom.relation);
            if in_aggregate {
                strict.push((rule.head.relation, atom, true));
            } else if matches!(item, Item::Negation(_)) {
                strict.push((rule.head.relation, atom, false));
            }
        });
    }
    let members = components(&reads, &Vec::from_iter(0..count));
    let mut stratum_of = vec![0; count];
    for (stratum, relations) in members.iter().enumerate() {
        relations.iter().for_each(|&relation| stratum_of[relation] = stratum);
    }
    if let Some(&(head, atom, folds)) =
        strict.iter().find(|(head, atom, _)| stratum_of[*head] == stratum_of[atom.relation])
    {
        let name = |relation: RelationId| unit.relations[relation].name.text.as_str();
        let mut cycle: Vec<_> = [head].into_iter().chain(path(&reads, atom.relation, head)).map(name).collect();
        if cycle.len() > 24 {
            cycle.splice(12..cycle.len() - 12, ["..."]);
        }
        let (what, verb, help) = match folds {
            true => (
                "aggregation",
                "aggregates",
                "only an aggregate in a head can be recursive, as in `total(a, sum(v)) :- ...`",
            ),
            false => ("negation", "negates", "a relation must be complete before it is negated"),
        };
        let cycle = cycle.join(" -> ");
        let head = name(head);
        let read = name(atom.relation);
        let message =
            format!("{what} in the cycle {cycle}: `{head}` {verb} `{read}`, so the program cannot be stratified");
        return Err(fault(atom.span, message).code(Code::Stratification).help(help));
    }
    let is_recursive = (0..count).map(|id| reads[id].iter().any(|&read| stratum_of[read] == stratum_of[id])).collect();
    let mut has_recursive_groups = vec![false; count];
    for rule in rules.iter().filter(|rule| rule.groups()) {
        let is_peer = |item: &Item| matches!(item, Item::Atom(atom) if stratum_of[atom.relation] == stratum_of[rule.head.relation]);
        has_recursive_groups[rule.head.relation] |= rule.body.iter().any(is_peer);
    }
    Ok(Strata { members, is_recursive, has_recursive_groups, stratum_of })
}

/// A shortest path, with both its ends.
fn path(edges: &[Vec<usize>], from: usize, to: usize) -> Vec<usize> {
    let mut came_from = HashMap::new();
    let mut queue = VecDeque::from([from]);
    while let Some(node) = queue.pop_front() {
        for &next in edges[node].iter().filter(|&&next| next != from) {
            came_from.entry(next).or_insert_with(|| {
                queue.push_back(next);
                node
            });
        }
    }
    let mut path: Vec<_> = std::iter::successors(Some(to), |node| came_from.get(node).copied()).collect();
    path.reverse();
    path
}
