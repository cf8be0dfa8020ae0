//! Turns a weakly regular chain into its linear form.
//!
//! Take `p(k, x, y) :- p(k, x, u), step(k, u, v), p(k, v, y)`, where nothing looks at `x` or `y`.
//! If every recursive rule carries `x` untouched, a fact of `p` is an exit fact followed by steps
//! that do not depend on `x`. The steps behind the second atom can then be taken from the first
//! atom's `x` just as well, so the second atom need only read the exit facts. The same joins are
//! made either way, so NULL ends a chain in both forms. The same holds where paths have a [cost](super::costs).

use super::costs::PathCost;
use super::edit;
use crate::ir::{Atom, Cause, Literal, Nature, Program, RelationId, Role, Rule, change_atoms};

/// A stratum with a rule that `keeps_form` stays as it is.
pub fn linearize(program: &mut Program, goals: &[RelationId], keeps_form: &dyn Fn(&Program, &Rule) -> bool) {
    let strata = program.strata(goals);
    let natures = program.natures(&strata);
    let by_head = edit::rules_by_head(program);
    let mut replaced = vec![false; program.relations.len()];
    let mut added = Vec::new();
    for stratum in strata {
        let [relation] = stratum[..] else { continue };
        let own = || by_head[relation].iter().map(|&rule| &program.rules[rule]);
        let may_change = natures[relation] != Nature::Ordered && !own().any(|rule| keeps_form(program, rule));
        if may_change && own().any(|rule| edit::recursive_atoms(rule).count() > 1) {
            let rules: Vec<Rule> = own().cloned().collect();
            let width = program.relations[relation].columns.len();
            let cost = PathCost::of(program, &rules);
            if (natures[relation] == Nature::Monotone || cost.is_some())
                && let Some(linear) = (0..width).find_map(|column| carrying(program, &rules, column, cost.as_ref()))
            {
                replaced[relation] = true;
                added.extend(linear);
            }
        }
    }
    program.rules.retain(|rule| !replaced[rule.head.relation]);
    program.rules.extend(added);
}

/// Whether the rule of a minimum or a maximum reads its own relation twice.
pub fn doubles_best_paths(program: &Program, rule: &Rule) -> bool {
    program.relations[rule.head.relation].merge.best().is_some() && edit::recursive_atoms(rule).count() > 1
}

/// For the non-linear rules of a stratum of one relation, which is monotone or has a `cost`, equal linear rules that
/// carry `column`, and the rules of a new relation of the exit facts.
pub fn carrying(program: &mut Program, rules: &[Rule], column: usize, cost: Option<&PathCost>) -> Option<Vec<Rule>> {
    let (exits, recursive): (Vec<&Rule>, Vec<&Rule>) = rules.iter().partition(|rule| edit::is_exit(rule));
    let relation = exits.first()?.head.relation;
    // In each rule, the atom that stays recursive.
    let kept: Vec<&Atom> = recursive
        .iter()
        .map(|rule| {
            let uses = edit::uses(rule);
            edit::recursive_atoms(rule).find(|atom| edit::carried_given(rule, atom, &uses)[column])
        })
        .collect::<Option<_>>()?;
    let width = program.relations[relation].columns.len();
    let mut near = vec![true; width];
    for (rule, atom) in recursive.iter().zip(&kept) {
        near.iter_mut().zip(edit::carried(rule, atom)).for_each(|(near, carried)| *near &= carried);
    }
    let is_context = |column: usize| super::selection::persists(rules, column);
    let is_cost = |column: usize| cost.is_some_and(|cost| cost.best.column == column);
    let mut is_linear = true;
    for (rule, &kept) in recursive.iter().zip(&kept) {
        let others: Vec<&Atom> = edit::recursive_atoms(rule).filter(|&atom| !std::ptr::eq(atom, kept)).collect();
        is_linear &= others.is_empty();
        let is_regular = match others[..] {
            [] => true,
            [last] => {
                let far = edit::carried(rule, last);
                (0..width).all(|column| near[column] || far[column] || is_context(column) || is_cost(column))
            }
            _ => recursive.len() == 1 && is_power(rule),
        };
        if !is_regular {
            return None;
        }
    }
    if is_linear {
        return None;
    }

    let columns: Vec<usize> = (0..width).collect();
    let base = edit::add_helper(program, relation, Role::Base, &columns);
    program.relations[base].columns = program.relations[relation].columns.clone();
    let mut linear: Vec<Rule> = exits.iter().map(|rule| edit::redirected(rule, relation, base)).collect();
    let origin = program.added_origin(Cause::Linearization, relation, Some(exits[0]));
    let mut exit = Rule { body: Vec::new(), variables: Vec::new(), origin, ..exits[0].clone() };
    exit.head.terms =
        program.relations[base].columns.iter().map(|column| edit::add_variable(&mut exit, column)).collect();
    exit.body.push(Literal::Atom(edit::pick(base, &exit.head, &columns)));
    linear.push(exit);
    for (&rule, kept) in recursive.iter().zip(kept) {
        let mut rule = rule.clone();
        change_atoms(&mut rule.body, |atom| {
            if atom.relation == relation && atom != kept {
                atom.relation = base;
            }
        });
        linear.push(rule);
    }
    Some(linear)
}

/// Whether the rule is `p(x, y) :- p(x, a), p(a, b), ..., p(z, y)`. With `n` atoms it derives the
/// paths of `1 + i * (n - 1)` exit facts, as its linear form does.
fn is_power(rule: &Rule) -> bool {
    let [start, end] = &rule.head.terms[..] else { return false };
    let mut next = vec![None; rule.variables.len()];
    for atom in edit::recursive_atoms(rule) {
        let Some((from, to)) = atom.terms[0].variable().zip(atom.terms[1].variable()) else { return false };
        next[from] = Some(to);
    }
    // A step is taken once, so the path can come back only at its end, and then to where a step was.
    let is_open_end = end.variable().is_some_and(|end| next[end].is_none());
    let last = rule.body.iter().fold(start.variable(), |at, _| next[at?].take());
    is_open_end && last == end.variable()
}
