//! Turns a left-linear transitive closure into the right-linear one, and back. Its paths may have a cost.

use super::costs::PathCost;
use super::{edit, selection};
use crate::ir::{Literal, Rule, Term};

/// For the rules of a stratum of one relation, which is monotone or has a `cost`, equal rules that carry `column`.
///
/// It applies when the recursive rules extend a path at `column` by just the steps that the exit
/// rules list. Both forms then derive every path of those steps whose inner nodes are not NULL.
pub fn carrying(rules: &[Rule], column: usize, cost: Option<&PathCost>) -> Option<Vec<Rule>> {
    let (exits, recursive): (Vec<&Rule>, Vec<&Rule>) = rules.iter().partition(|rule| edit::is_exit(rule));
    let width = recursive.first()?.head.terms.len();
    let keys: Vec<usize> = (0..width).filter(|&other| cost.is_none_or(|cost| cost.best.column != other)).collect();
    if keys.iter().any(|&other| selection::persists(rules, other) == (other == column)) {
        return None;
    }
    let bases: Vec<_> = exits.iter().map(|rule| edit::shape(rule)).collect();
    let is_closure = |&&far: &&usize| {
        let step = |&rule: &&Rule| match cost {
            Some(cost) => step(&cost.with_weight_alone(rule)?, &keys, column, far),
            None => step(rule, &keys, column, far),
        };
        let steps = recursive.iter().map(step).collect::<Option<Vec<_>>>();
        let steps: Vec<_> = steps.iter().flatten().map(edit::shape).collect();
        !steps.is_empty() && steps.iter().all(|s| bases.contains(s)) && bases.iter().all(|b| steps.contains(b))
    };
    let far = *keys.iter().find(is_closure)?;
    Some(exits.into_iter().cloned().chain(recursive.iter().map(|rule| flipped(rule, column, far))).collect())
}

/// What a linear rule that carries `far` adds to a path at `near`, as an exit rule.
fn step(rule: &Rule, keys: &[usize], near: usize, far: usize) -> Option<Rule> {
    let [place] = edit::recursive_places(rule)[..] else { return None };
    let mut step = rule.clone();
    let Literal::Atom(rest) = step.body.remove(place) else { return None };
    step.head.terms[far] = rest.terms[near].clone();
    let terms: Vec<&Term> = keys.iter().map(|&column| &step.head.terms[column]).collect();
    let is_plain = |(index, &term): (usize, &&Term)| {
        term.variable().is_some() && edit::is_joinable(&step, term) && !terms[..index].contains(&term)
    };
    (edit::carried(rule, &rest)[far] && terms.iter().enumerate().all(is_plain)).then_some(step)
}

/// The linear rule that takes the same step at `far`, and carries `near`.
fn flipped(rule: &Rule, near: usize, far: usize) -> Rule {
    let mut flipped = rule.clone();
    if let Literal::Atom(rest) = &mut flipped.body[edit::recursive_places(rule)[0]] {
        let head = &mut flipped.head;
        std::mem::swap(&mut head.terms[far], &mut rest.terms[near]);
        std::mem::swap(&mut head.terms[near], &mut rest.terms[far]);
    }
    flipped
}
