//! Puts the body of a rule in place of an atom that it answers.

use std::collections::HashMap;

use super::conjunction::{self, Variables};
use crate::ir::{Atom, Column, Comparison, Expr, Literal, Rule, Term, Value, change_variables};

/// The literals that hold where `definition`, which [`can_match`], derives a fact that matches `call`. They
/// bind the call's variables as it did.
///
/// `siblings` are the other literals of the call's conjunction, and `outer` the variables that are bound
/// around that. The definition's variables are added to the reader's `variables`.
pub fn expand(
    call: &Atom,
    definition: &Rule,
    siblings: &[Literal],
    outer: &Variables,
    variables: &mut Vec<Column>,
) -> Option<Vec<Literal>> {
    let mut definition = definition.excerpt(definition.head.clone(), definition.body.clone());
    let first = variables.len();
    change_variables(&mut definition, &mut |variable| *variable += first);
    variables.append(&mut definition.variables);
    let Rule { head, mut body, .. } = definition;

    // Only atoms may share a variable that they bind. Any other binder is tied to it by an equality.
    let mut computed = bound_without_atoms(&body);
    let computed_by_siblings = bound_without_atoms(siblings);
    let mut known: Variables = conjunction::atoms(siblings).flat_map(Atom::variables).collect();
    known.extend(outer);
    let mut images = HashMap::new();
    for (given, asked) in head.terms.iter().zip(&call.terms) {
        match (given, asked) {
            (_, Term::Any) | (Term::Any, _) | (Term::Constant(_), Term::Constant(_)) => {}
            (Term::Variable(own), Term::Constant(value)) => {
                let value = Expr::Constant(value.clone(), variables[*own].ty.clone());
                body.push(Literal::Compare(Comparison::Equal, Expr::Variable(*own), value));
            }
            (given, &Term::Variable(variable)) => {
                let is_known = !known.insert(variable);
                let value = match given {
                    Term::Variable(own) => Expr::Variable(*own),
                    Term::Constant(value) => Expr::Constant(value.clone(), variables[variable].ty.clone()),
                    Term::Any => continue,
                };
                let own = given.variable().filter(|own| !images.contains_key(own));
                let are_joinable = own.is_some_and(|own| !computed.contains(&own)) && !computed.contains(&variable);
                if *value.ty(variables) != variables[variable].ty
                    || (computed_by_siblings.contains(&variable) && !are_joinable)
                {
                    return None;
                }
                match own {
                    Some(own) if are_joinable || !is_known => {
                        images.insert(own, variable);
                    }
                    _ if is_known => body.push(Literal::Compare(Comparison::Equal, Expr::Variable(variable), value)),
                    _ => body.push(Literal::Bind(variable, value)),
                }
                if !is_known && !are_joinable {
                    computed.insert(variable);
                }
            }
        }
    }
    conjunction::rename(&mut body, &images);
    Some(body)
}

/// Whether the constants of the call let the rule answer it. `None` if only a run can tell.
pub fn can_match(call: &Atom, definition: &Rule) -> Option<bool> {
    use Value::{Composite, Float, Interval, Null};
    let mut verdict = Some(true);
    for pair in definition.head.terms.iter().zip(&call.terms) {
        match pair {
            (Term::Constant(Null), Term::Constant(_)) | (_, Term::Constant(Null)) => return Some(false),
            (Term::Constant(given), Term::Constant(asked)) if given != asked => match given {
                // These have values that are equal without being the same.
                Float(_) | Interval { .. } | Composite { .. } => verdict = None,
                _ => return Some(false),
            },
            _ => {}
        }
    }
    verdict
}

fn bound_without_atoms(body: &[Literal]) -> Variables {
    let binders = body.iter().filter(|literal| !matches!(literal, Literal::Atom(_)));
    binders.flat_map(Literal::binds).collect()
}
