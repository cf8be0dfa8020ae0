//! Stores the rows of an atom that pass its semi-joins, where a comparison only asks that one of them exist.
//!
//! In `q(id) :- event(id, t), other(j, s), measure(j), s < t`, an ordered index on `other` cannot stop at its first
//! match, which `measure` may reject. One on `q@witnesses(s) :- other(j, s), measure(j)` can, and is no larger.
//!
//! The rule derives a set, and the variables that are dropped stand nowhere else in it, so it derives the same facts.
//! The stored part is evaluated on rows that the rest would have ruled out, so nothing in it may be able to fail.

use super::conjunction::{self, Variables};
use super::edit;
use super::sides::Sides;
use super::survey::Survey;
use crate::ir::{Atom, Column, Literal, Program, RelationId, Reshaping, Role, Rule, Term};

pub fn store(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    for index in 0..program.rules.len() {
        while let Some(Reduction { stored, mut rest, kept }) = Reduction::find(&program.rules[index], &survey) {
            let rule = program.rules[index].clone();
            let owner = program.written_relation(rule.head.relation);
            let relation = edit::add_helper(program, owner, Role::Witnesses, &[]);
            program.relations[relation].columns = kept.iter().map(|&own| rule.variables[own].clone()).collect();
            let atom = Atom { relation, terms: kept.into_iter().map(Term::Variable).collect() };
            let origin = rule.origin.with(Reshaping::Reduced);
            program.rules.push(Rule { origin, ..rule.excerpt(atom.clone(), stored) });
            rest.push(Literal::Atom(atom));
            program.rules[index] = rule.excerpt(rule.head.clone(), rest);
        }
    }
}

/// A body in two parts, which share only the `kept` variables.
struct Reduction {
    stored: Vec<Literal>,
    rest: Vec<Literal>,
    kept: Variables,
}

impl Reduction {
    fn find(rule: &Rule, survey: &Survey) -> Option<Reduction> {
        if rule.positive_atoms().count() < 3 || !survey.may_change(rule) {
            return None;
        }
        let sides = Sides::new(&rule.body, rule.variables.len(), survey);
        let mut unread = sides.each().filter(|side| sides.is_compared && side & sides.of(rule.head.variables()) == 0);
        unread.find_map(|side| {
            let own = (0..rule.variables.len()).filter(|&variable| sides.of([variable]) == side).collect();
            rule.positive_atoms().find_map(|atom| Reduction::around(atom, &own, rule, survey))
        })
    }

    /// `own` are the variables of one side.
    fn around(atom: &Atom, own: &Variables, rule: &Rule, survey: &Survey) -> Option<Reduction> {
        let in_atom: Variables = atom.variables().collect();
        let allowed = own | &in_atom;
        let hangs_on = |literal: &Literal| {
            let mentioned = conjunction::mentioned(literal);
            !mentioned.is_disjoint(own) && mentioned.is_subset(&allowed) && is_total(literal, &rule.variables)
        };
        let (stored, rest): (Vec<Literal>, Vec<Literal>) = rule.body.iter().cloned().partition(hangs_on);
        let bound = conjunction::bound(&stored);
        let used: Variables = rest.iter().flat_map(conjunction::mentioned).chain(rule.head.variables()).collect();
        let kept = &bound & &used;
        let is_reduction = conjunction::atoms(&stored).count() > 1
            && conjunction::atoms(&stored).any(|own| own == atom)
            && conjunction::atoms(&stored).all(|own| survey.is_below(own.relation, rule))
            && stored.iter().flat_map(Literal::reads).all(|variable| bound.contains(&variable))
            && kept.is_subset(&in_atom)
            && !kept.is_disjoint(own);
        is_reduction.then_some(Reduction { stored, rest, kept })
    }
}

/// Whether the literal is an atom, a test or an equation, and cannot fail.
fn is_total(literal: &Literal, variables: &[Column]) -> bool {
    matches!(literal, Literal::Atom(_) | Literal::Negation(_) | Literal::Compare(..) | Literal::Bind(..))
        && !conjunction::can_fail(literal, variables)
}
