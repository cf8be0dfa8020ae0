//! Lets one row stand for all that only have to lie between two others.
//!
//! In `q(id) :- view(id, a), cart(b), order(c), a < b, b < c`, some `b` after `a` is before `c` just if the first one is.
//! So `cart` becomes `b = min x : { cart(x), a < x }`, and a sequence of any length costs a seek for each step.

use super::open_body::Folding;
use super::split::Split;
use crate::ir::{Atom, Fold, Literal, Program, Reshaping, Rule, Term, Variable};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::sides::{SideSet, Sides};
use crate::rewrite::survey::Survey;
use crate::rewrite::{edit, projection};

pub fn push(program: &mut Program, survey: &Survey) {
    for index in 0..program.rules.len() {
        while let Some(rule) = shorten(program, &program.rules[index], survey) {
            program.rules[index] = rule;
        }
    }
}

/// The rule with one side less.
fn shorten(program: &Program, rule: &Rule, survey: &Survey) -> Option<Rule> {
    if rule.positive_atoms().count() < 3 || rule.deletes || !survey.may_change(rule) || survey.is_recursive(rule) {
        return None;
    }
    let body = projection::trimmed_body(rule, &vec![true; rule.head.terms.len()]);
    let sides = Sides::new(&body, rule.variables.len(), survey);
    let keys = edit::pick(0, &rule.head, &program.relations[rule.head.relation].key_columns());
    // The walk starts from the rows that are asked about, and if it can from the first, which is the likeliest pivot.
    let mut starts: Vec<SideSet> = keys.variables().map(|key| sides.of([key])).filter(|&start| start != 0).collect();
    starts.extend(starts.is_empty().then_some(SideSet::MAX));
    let unread = || sides.each().filter(|side| side & sides.of(rule.head.variables()) == 0);
    let steps = starts.into_iter().flat_map(|start| unread().map(move |side| (start, side)));
    let mut choices = steps.flat_map(|step| (0..body.len()).map(move |place| (step, place)));
    choices.find_map(|((start, side), place)| {
        let mut rest = body.clone();
        let onward = rest.remove(place);
        let own = (0..rule.variables.len()).filter(|&variable| sides.of([variable]) & side != 0).collect();
        let (value, greatest) = conjunction::favoured(&onward, &own, &rule.variables)?;
        // Each step has one side behind it and one ahead.
        let neighbours = |literal: &Literal| {
            let tied = sides.of(conjunction::mentioned(literal));
            if tied & side == 0 { 0 } else { tied & !side }
        };
        let behind: SideSet = rest.iter().map(neighbours).fold(0, |all, next| all | next);
        let is_step = behind.count_ones() == 1 && neighbours(&onward) & !behind != 0;
        (is_step && behind & start != 0).then(|| fold(rule, &rest, onward, &own, (value, greatest), survey))?
    })
}

/// The rule with an aggregate for the side that has the `own` variables. `onward` is the test that `rest` lacks.
fn fold(
    rule: &Rule,
    rest: &[Literal],
    mut onward: Literal,
    own: &Variables,
    (value, greatest): (Variable, bool),
    survey: &Survey,
) -> Option<Rule> {
    let needed: Variables = rule.head.variables().chain(onward.reads()).filter(|&other| other != value).collect();
    let head = Atom { relation: rule.head.relation, terms: needed.iter().copied().map(Term::Variable).collect() };
    let Split { mut outside, inside, own } =
        Split::at(own, &Rule { head, ..rule.clone() }, rest, &Variables::new(), survey)?;
    // The onward test may have guarded an expression.
    if !own.contains(&value)
        || !needed.is_subset(&outside.known())
        || inside.iter().any(|literal| conjunction::can_fail(literal, &rule.variables))
    {
        return None;
    }
    let function = if greatest { Fold::Max } else { Fold::Min };
    let ty = rule.variables[value].ty.clone();
    let first = outside.fold(Folding { function, value: Some(value), body: &inside, ty, when_empty: None });
    conjunction::rename(std::slice::from_mut(&mut onward), &[(value, first)].into());
    outside.body.push(onward);
    Some(outside.into_rule(rule.head.clone(), rule, Reshaping::Earliest))
}
