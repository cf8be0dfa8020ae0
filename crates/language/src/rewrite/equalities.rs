//! Moves equalities into atoms, so that `path(x, y), x = 1` asks as narrowly as `path(1, y)`.

use super::edit::{self, Nature};
use crate::ir::{Atom, Comparison, Expr, Literal, Program, RelationId, Rule, Term, Type, Value, Variable};

pub fn substitute(program: &mut Program, goals: &[RelationId]) {
    let natures = edit::natures(program, &program.strata(goals));
    let mut rules = std::mem::take(&mut program.rules);
    for rule in rules.iter_mut().filter(|rule| natures[rule.head.relation] != Nature::Ordered) {
        for place in (0..rule.body.len()).rev() {
            let absorbed = match rule.body[place].clone() {
                Literal::Compare(Comparison::Equal, left, right) => match (left, right) {
                    (Expr::Variable(left), Expr::Variable(right)) => unify(rule, left, right),
                    (Expr::Variable(variable), Expr::Constant(value, _))
                    | (Expr::Constant(value, _), Expr::Variable(variable)) => fix(program, rule, variable, &value),
                    _ => false,
                },
                Literal::Bind(variable, Expr::Constant(value, _)) => {
                    write_in_atoms(program, rule, variable, &value) && !is_read(rule, variable)
                }
                _ => false,
            };
            if absorbed {
                rule.body.remove(place);
            }
        }
    }
    program.rules = rules;
}

/// Makes the rule hold only where `variable` is `value`, if only subgoals bind it and it can.
pub fn fix(program: &Program, rule: &mut Rule, variable: Variable, value: &Value) -> bool {
    if !is_joined_only(rule, variable) || !write_in_atoms(program, rule, variable, value) {
        return false;
    }
    if is_read(rule, variable) {
        rule.body.push(Literal::Bind(variable, Expr::Constant(value.clone(), rule.variables[variable].ty.clone())));
    }
    true
}

fn is_joined_only(rule: &Rule, variable: Variable) -> bool {
    rule.body.iter().all(|literal| matches!(literal, Literal::Atom(_)) || !literal.binds().contains(&variable))
}

fn is_read(rule: &Rule, variable: Variable) -> bool {
    rule.body.iter().any(|literal| literal.reads().contains(&variable))
}

/// Writes the value in the variable's place in the head and every atom, or changes nothing.
fn write_in_atoms(program: &Program, rule: &mut Rule, variable: Variable, value: &Value) -> bool {
    let old = Term::Variable(variable);
    let fits = |atom: &Atom| {
        let mut columns = atom.terms.iter().zip(&program.relations[atom.relation].columns);
        columns.all(|(term, column)| *term != old || edit::stands_in(value, &column.ty))
    };
    if !edit::stands_in(value, &rule.variables[variable].ty) || !fits(&rule.head) || !rule.atoms().into_iter().all(fits)
    {
        return false;
    }
    let write = |atom: &mut Atom| {
        atom.terms.iter_mut().filter(|term| **term == old).for_each(|term| *term = Term::Constant(value.clone()));
    };
    write(&mut rule.head);
    edit::change_atoms(&mut rule.body, write);
    release(&mut rule.body, variable);
    true
}

/// Takes the variable out of the aggregates that no longer use it, and says if the body does.
fn release(body: &mut [Literal], variable: Variable) -> bool {
    let mut used = false;
    for literal in body {
        if let Literal::Aggregate(aggregate) = literal
            && !release(&mut aggregate.body, variable)
            && aggregate.value != Some(variable)
        {
            aggregate.outer.retain(|&outer| outer != variable);
        }
        used |= literal.reads().contains(&variable) || literal.binds().contains(&variable);
    }
    used
}

/// Turns the equality of two variables into a join. Both reject NULL.
fn unify(rule: &mut Rule, kept: Variable, gone: Variable) -> bool {
    // Equal values of these types can still be told apart.
    let is_exact = !matches!(rule.variables[kept].ty, Type::Float64 | Type::Interval | Type::Composite(_));
    if kept == gone || !is_exact || !is_joined_only(rule, kept) || !is_joined_only(rule, gone) {
        return false;
    }
    edit::change_variables(rule, &mut |variable| *variable = if *variable == gone { kept } else { *variable });
    edit::walk_mut(&mut rule.body, &mut |literal| {
        if let Literal::Aggregate(aggregate) = literal {
            aggregate.outer.sort_unstable();
            aggregate.outer.dedup();
        }
    });
    true
}
