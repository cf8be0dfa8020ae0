//! Tells whether demand spreads over about the whole program.
//!
//! It may where it leaves a recursion whole, or asks it from both ends: each node that one search finds then starts
//! the other. Only the data can show that it does, so the restricted rules run until they have many facts.

use std::collections::{HashMap, HashSet};

use super::draft::Draft;
use super::reach;
use super::steps::Steps;
use crate::ir::*;
use crate::rewrite;

/// Adds an output that has a row if such a recursion gets to so many `facts`. There is none if demand narrows one of
/// the recursions that the asked fact comes to first, which may be far larger when whole.
pub fn probe(draft: &mut Draft, steps: &Steps, asked: RelationId, has_demand: bool, facts: usize) -> Option<usize> {
    let traced = steps.reached(asked, |_| true);
    let mut cycles = HashMap::new();
    for (index, stratum) in draft.program.recursions(&[asked]).into_iter().enumerate() {
        cycles
            .extend(stratum.into_iter().filter(|relation| traced.contains(relation)).map(|relation| (relation, index)));
    }
    if has_demand {
        rewrite::restrict(&mut draft.program, &[asked], true);
    }
    let program = &draft.program;
    let is_whole = |stratum: &[RelationId]| stratum.iter().any(|relation| cycles.contains_key(relation));
    let recursions = program.recursions(&[asked]).into_iter();
    let wide: Vec<_> =
        recursions.filter(|stratum| is_whole(stratum) || has_two_ends(program, stratum)).flatten().collect();

    let cycle_of = |&copy: &RelationId| cycles.get(&program.relations[copy].stands_for.unwrap_or(copy));
    let wide_cycles: HashSet<_> = wide.iter().filter_map(cycle_of).collect();
    let first = steps.reached(asked, |relation| !cycles.contains_key(&relation));
    let are_all_wide =
        first.iter().filter_map(|relation| cycles.get(relation)).all(|cycle| wide_cycles.contains(cycle));
    (are_all_wide && !wide.is_empty()).then(|| reach::limit(draft, &wide, facts))
}

/// Whether it has two copies of one relation, and no column is bound in both.
fn has_two_ends(program: &Program, stratum: &[RelationId]) -> bool {
    let pattern = |&copy: &RelationId| {
        let relation = &program.relations[copy];
        let Role::Restricted(classes) = &relation.purpose.as_ref()?.role else { return None };
        Some((relation.stands_for, classes))
    };
    let mut copies: Vec<_> = stratum.iter().filter_map(pattern).collect();
    copies.sort_by_key(|(original, _)| *original);
    let are_apart = |one: &[ArgumentClass], other: &[ArgumentClass]| {
        one.iter().zip(other).all(|classes| matches!(classes, (ArgumentClass::Free, _) | (_, ArgumentClass::Free)))
    };
    let mut by_original = copies.chunk_by(|one, next| one.0 == next.0);
    by_original.any(|own| own.iter().any(|(_, one)| own.iter().any(|(_, other)| are_apart(one, other))))
}
