//! Turns a left-linear transitive closure into the right-linear one, and back.

use super::{edit, selection};
use crate::ir::{Literal, Program, Rule, Term};

/// For the rules of a monotone stratum of one relation, equal rules that carry `column`.
///
/// It applies when the recursive rules extend a path at `column` by just the steps that the exit
/// rules list. Both forms then derive every path of those steps whose inner nodes are not NULL.
pub fn carrying(program: &Program, rules: &[Rule], column: usize) -> Option<Vec<Rule>> {
    let (exits, recursive): (Vec<&Rule>, Vec<&Rule>) = rules.iter().partition(|rule| edit::is_exit(rule));
    let relation = recursive.first()?.head.relation;
    let columns = &program.relations[relation].columns;
    let moves = |other: usize| !selection::persists(rules, other);
    if (0..columns.len()).any(|other| moves(other) != (other == column)) {
        return None;
    }
    let bases: Vec<_> = exits.iter().map(|rule| edit::shape(rule)).collect();
    let is_closure = |&far: &usize| {
        let steps = recursive.iter().map(|rule| step(rule, column, far)).collect::<Option<Vec<_>>>();
        let steps: Vec<_> = steps.iter().flatten().map(edit::shape).collect();
        !steps.is_empty() && steps.iter().all(|s| bases.contains(s)) && bases.iter().all(|b| steps.contains(b))
    };
    let far = (0..columns.len()).find(is_closure)?;

    let mut flipped: Vec<Rule> = exits.iter().map(|&rule| rule.clone()).collect();
    for exit in exits {
        let mut rule = exit.clone();
        let carried = edit::add_variable(&mut rule, &columns[column]);
        let mut rest = exit.head.clone();
        rest.terms[far] = std::mem::replace(&mut rest.terms[column], carried.clone());
        rule.head.terms[column] = carried;
        rule.body.insert(0, Literal::Atom(rest));
        flipped.push(rule);
    }
    Some(flipped)
}

/// What a linear rule that carries `far` adds to a path at `near`, as an exit rule.
fn step(rule: &Rule, near: usize, far: usize) -> Option<Rule> {
    let [place] = edit::recursive_places(rule)[..] else { return None };
    let mut step = rule.clone();
    let Literal::Atom(rest) = step.body.remove(place) else { return None };
    step.head.terms[far] = rest.terms[near].clone();
    let terms = &step.head.terms;
    let is_plain = |(column, term): (usize, &Term)| {
        term.variable().is_some() && edit::is_joinable(&step, term) && !terms[..column].contains(term)
    };
    (edit::carried(rule, &rest)[far] && terms.iter().enumerate().all(is_plain)).then_some(step)
}
