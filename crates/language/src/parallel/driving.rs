//! Finds the rules that cannot start from a lower stratum's facts without testing every pair.
//!
//! In a version, a rule starts from what that version has derived. From `a(id, t)`, an index finds the rows of
//! `b(s), s < t`. None finds those of `b(s), t = max x : { c(x), x <= s }`, as `t` does not lead back to `s`. That rule
//! must start from `b` and look `a` up, so `a` has to be finished first.

use std::collections::BTreeSet;

use crate::ir::{Atom, Comparison, Literal, Rule, Variable};
use crate::tuning::MOST_LITERALS_RESHAPED;

type Variables = BTreeSet<Variable>;

/// Whether the rule compares a value of the atom with one that no search of a single other atom gives. With
/// `trusts_keys`, a range within the rows that keys lead to is taken to be cheap.
pub(super) fn cannot_drive(rule: &Rule, driver: &Atom, trusts_keys: bool) -> bool {
    if rule.positive_atoms().count() < 2 || rule.body.len() > MOST_LITERALS_RESHAPED {
        return false;
    }
    let own = reached(rule, driver.variables().collect(), |literal| !matches!(literal, Literal::Atom(_)));
    let is_searched = |compared: &[Variable]| {
        rule.positive_atoms().any(|other| {
            let given = own.iter().copied().chain(other.variables()).collect();
            let local = reached(rule, given, |literal| matches!(literal, Literal::Bind(..) | Literal::Unpack { .. }));
            compared.iter().all(|variable| local.contains(variable))
        })
    };
    rule.body.iter().any(|literal| {
        let Literal::Compare(comparison, ..) = literal else { return false };
        let compared = literal.reads();
        let is_cheap = || match comparison {
            Comparison::NotEqual | Comparison::Distinct => true,
            Comparison::Equal | Comparison::Same => false,
            _ => trusts_keys && reached(rule, own.clone(), |_| true).is_superset(&compared.iter().copied().collect()),
        };
        compared.iter().any(|variable| own.contains(variable)) && !is_searched(&compared) && !is_cheap()
    })
}

/// `known`, and what the `followed` literals bind from it. An atom is followed from any one of its variables.
fn reached(rule: &Rule, mut known: Variables, is_followed: impl Fn(&Literal) -> bool) -> Variables {
    loop {
        let before = known.len();
        for literal in rule.body.iter().filter(|literal| is_followed(literal)) {
            let is_ready = match literal {
                Literal::Atom(atom) => atom.variables().any(|variable| known.contains(&variable)),
                _ => literal.reads().iter().all(|variable| known.contains(variable)),
            };
            if is_ready {
                known.extend(literal.binds());
            }
        }
        if known.len() == before {
            return known;
        }
    }
}
