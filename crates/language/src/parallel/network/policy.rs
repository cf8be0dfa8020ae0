//! A program's own production and consumption policy.
//!
//! A rule instantiation is *supported* if some worker may consume its body and produce its head. That
//! holds for every hash function when one key of variables is among the choices of all its atoms.

use super::builder::{Builder, SiteProgram};
use super::{Protocol, exchange, keyed};
use crate::ir::{Atom, Column, Comparison, Expr, Literal, Policy, Program, RelationId, Rule, Term, Variable};
use crate::parallel::group::{Group, positive_atoms_mut};
use crate::parallel::pivot::key;
use crate::{Code, Diagnostic};

fn policy(program: &Program, relation: RelationId) -> Option<&Policy> {
    program.policies.iter().find(|policy| policy.relation == relation)
}

/// The rule's atoms that a policy ties to some workers, with its verb and the columns that choose them.
fn ties<'a>(program: &'a Program, rule: &'a Rule) -> Vec<(&'a Atom, &'static str, &'a [Vec<usize>])> {
    let head = policy(program, rule.head.relation).map(|policy| (&rule.head, "produced", &policy.produce[..]));
    let body = rule
        .atoms()
        .into_iter()
        .filter_map(|atom| Some((atom, "consumed", &policy(program, atom.relation)?.consume[..])));
    head.into_iter().chain(body).filter(|(.., choices)| !choices.is_empty()).collect()
}

/// Whether a policy says where one of the stratum's rules must run.
pub(in crate::parallel) fn has_policy(group: &Group) -> bool {
    !group.program.policies.is_empty() && group.rules.iter().any(|rule| !ties(group.program, rule).is_empty())
}

pub(in crate::parallel) fn stated(
    group: &Group,
    program: &mut Program,
    protocol: Protocol,
    workers: usize,
) -> Result<SiteProgram, Diagnostic> {
    if let Some(why) = group.order_dependence() {
        return Err(group.refusal(Code::Policy, format!(
            "a .policy cannot apply to {}: its result depends on the order of derivation, as {why}. Remove the policy",
            group.names()
        )));
    }
    let mut builder = Builder::new(group, program, protocol, workers);
    let keys = group.rules.iter().zip(exchange::keys(&builder)).map(|(rule, own)| supporting_key(group, rule, own));
    let keys = keys.collect::<Result<Vec<_>, _>>()?;
    let properties = keyed::build(&mut builder, &keys, false);
    let rounds = if properties.one_round {
        "It is one-round: no derived fact is sent"
    } else {
        "It is not one-round: facts are consumed by other workers than produce them"
    };
    let disjoint = if properties.unique_source {
        "It is disjoint: each fact is produced by one worker"
    } else {
        "It is not disjoint: several workers can produce one fact"
    };
    Ok(builder.finish(format!("The program's own policy supports every rule instantiation. {rounds}. {disjoint}.")))
}

/// The key that every tied atom allows: `preferred`, if that is one.
fn supporting_key(group: &Group, rule: &Rule, preferred: Vec<Variable>) -> Result<Vec<Variable>, Diagnostic> {
    let ties = ties(group.program, rule);
    let keys = |atom: &Atom, choices: &[Vec<usize>]| {
        choices.iter().filter_map(|columns| key(atom, columns)).collect::<Vec<_>>()
    };
    let Some(&(atom, _, choices)) = ties.first() else { return Ok(preferred) };
    let mut common = keys(atom, choices);
    for &(atom, _, choices) in &ties[1..] {
        let allowed = keys(atom, choices);
        common.retain(|key| allowed.contains(key));
    }
    // A variable that is local to an aggregate takes many values in one instantiation.
    let bound: Vec<_> = rule.body.iter().flat_map(|literal| literal.binds()).collect();
    common.retain(|key| key.iter().all(|variable| bound.contains(variable)));
    if common.contains(&preferred) {
        return Ok(preferred);
    }
    common.into_iter().next().ok_or_else(|| unsupported(group, rule))
}

fn unsupported(group: &Group, rule: &Rule) -> Diagnostic {
    let program = group.program;
    let demands = ties(program, rule).into_iter().map(|(atom, verb, choices)| {
        let columns = &program.relations[atom.relation].columns;
        let names =
            |choice: &Vec<usize>| choice.iter().map(|&c| columns[c].name.as_str()).collect::<Vec<_>>().join(", ");
        let choices: Vec<_> = choices.iter().map(|choice| format!("({})", names(choice))).collect();
        let atom = program.show_literal(rule, &Literal::Atom(atom.clone()));
        format!("{atom} is {verb} on {}", choices.join(" or "))
    });
    let message = format!(
        "the policy does not support the rule {}: {}, so some instantiations may have no worker. Choose columns \
         that hold the same variables in all these atoms, or leave one out of the policy",
        group.quote(rule),
        demands.collect::<Vec<_>>().join(", "),
    );
    Diagnostic { code: Code::Policy, place: rule.origin.position.clone(), message }
}

/// Gives a variable to each constant and wildcard in a column that a policy hashes, so that it can be in a key.
pub(in crate::parallel) fn name_hashed_terms(program: &mut Program) {
    let Program { relations, rules, policies, .. } = program;
    for rule in rules {
        let mut constants: Vec<(Expr, Variable)> = Vec::new();
        let mut added = Vec::new();
        let body = positive_atoms_mut(&mut rule.body).map(|atom| (atom, false));
        for (atom, is_head) in body.chain([(&mut rule.head, true)]) {
            let Some(policy) = policies.iter().find(|policy| policy.relation == atom.relation) else { continue };
            for &column in if is_head { &policy.produce } else { &policy.consume }.iter().flatten() {
                let declared = &relations[atom.relation].columns[column];
                let constant = match &atom.terms[column] {
                    Term::Variable(_) => continue,
                    Term::Constant(value) => Some(Expr::Constant(value.clone(), declared.ty.widest())),
                    Term::Any => None,
                };
                let known = constants.iter().find(|(known, _)| Some(known) == constant.as_ref());
                let variable = known.map_or(rule.variables.len(), |&(_, variable)| variable);
                if known.is_none() {
                    rule.variables.push(Column { name: declared.name.clone(), ty: declared.ty.widest() });
                    constants.extend(constant.clone().map(|constant| (constant, variable)));
                    added.extend(constant.map(|constant| match is_head {
                        true => Literal::Bind(variable, constant),
                        false => Literal::Compare(Comparison::Equal, Expr::Variable(variable), constant),
                    }));
                }
                atom.terms[column] = Term::Variable(variable);
            }
        }
        rule.body.extend(added);
    }
}
