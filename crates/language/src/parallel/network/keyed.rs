//! Site programs in which each rule's instantiations are split by one hash of its *key* variables.

use std::collections::{BTreeMap, BTreeSet};

use super::builder::Builder;
use super::{Address, Protocol};
use crate::ir::{Literal, RelationId, Variable};
use crate::parallel::group::positive_atoms_mut;
use crate::parallel::pivot::key;
use crate::tuning::SKEW_SPREAD;

/// What a choice of keys guarantees on every input, by the conditions of Wolfson and Ozeri's section 6.
pub(super) struct Properties {
    /// Each fact is used by one worker.
    pub unique_destination: bool,
    /// Each fact is derived by one worker.
    pub unique_source: bool,
    /// Each fact is used only by the worker that derives it.
    pub one_round: bool,
}

/// Adds the rules with their `keys`. A recursive rule with an empty key runs on worker 0.
pub(super) fn build(builder: &mut Builder, keys: &[Vec<Variable>], adapts: bool) -> Properties {
    let group = builder.group;
    let workers = builder.site.network.workers;
    let linear = builder.site.network.protocol == Protocol::Exchange { linear: true };
    let mut destinations: BTreeMap<RelationId, BTreeSet<Vec<usize>>> = BTreeMap::new();
    for (&written, key) in group.rules.iter().zip(keys) {
        if group.is_exit(written) {
            builder.exit(written, key);
            continue;
        }
        let hashed: Vec<_> = group.recursive_atoms(written).map(|atom| builder.columns(atom, key)).collect();
        let holder = hashed.iter().position(|columns| !columns.is_empty());
        let mut rule = written.clone();
        let recursive = positive_atoms_mut(&mut rule.body).filter(|atom| group.position(atom.relation).is_some());
        for (index, (atom, columns)) in recursive.zip(&hashed).enumerate() {
            destinations.entry(atom.relation).or_default().insert(columns.clone());
            let address = if key.is_empty() { Address::worker(0) } else { Address::cube([(workers, columns.clone())]) };
            let whole_row = builder.stable_columns(atom.relation);
            let under_skew = match holder {
                Some(_) if adapts && linear => Some(Address::cube([(workers, whole_row)])),
                Some(holder) if adapts && hashed.len() > 1 => {
                    let spread = SKEW_SPREAD.min(workers);
                    let second = if index == holder { whole_row } else { Vec::new() };
                    Some(Address::cube([(workers / spread, columns.clone()), (spread, second)]))
                }
                _ => None,
            };
            atom.relation = builder.inbox(atom.relation, address, under_skew);
        }
        let restrict = Literal::Restrict(key.clone());
        let condition =
            if key.is_empty() { "i = 0".to_owned() } else { group.program.show_literal(written, &restrict) };
        builder.show(written, &condition);
        rule.body.extend((holder.is_none() && !key.is_empty()).then_some(restrict));
        builder.site.rules.push(rule);
    }

    let mut heads: BTreeMap<RelationId, Vec<_>> = BTreeMap::new();
    group
        .rules
        .iter()
        .zip(keys)
        .for_each(|(rule, key)| heads.entry(rule.head.relation).or_default().push((&rule.head, key)));
    let derived_on = |relation: &RelationId, columns: &[usize]| {
        !columns.is_empty()
            && heads.get(relation).into_iter().flatten().all(|(head, held)| key(head, columns).as_ref() == Some(held))
    };
    let properties = Properties {
        unique_destination: destinations.values().all(|all| all.len() == 1 && !all.contains(&Vec::new())),
        unique_source: heads
            .iter()
            .all(|(relation, heads)| heads.iter().any(|(head, key)| derived_on(relation, &builder.columns(head, key)))),
        one_round: destinations.iter().all(|(relation, all)| all.iter().all(|columns| derived_on(relation, columns))),
    };
    builder.site.network.disjoint = properties.unique_source;
    properties
}
