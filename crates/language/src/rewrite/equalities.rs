//! Moves equalities into atoms, so that `path(x, y), x = 1` asks as narrowly as `path(1, y)`.

use super::edit;
use crate::ir::{
    Atom, Comparison, Expr, Literal, Nature, Program, RelationId, Rule, Term, Type, Value, Variable, change_atoms,
    change_variables, walk_mut,
};

pub fn substitute(program: &mut Program, goals: &[RelationId]) {
    let natures = program.natures(&program.strata(goals));
    let mut rules = std::mem::take(&mut program.rules);
    for rule in rules.iter_mut().filter(|rule| natures[rule.head.relation] != Nature::Ordered) {
        simplify(program, rule);
    }
    program.rules = rules;
}

pub fn simplify(program: &Program, rule: &mut Rule) {
    join_groups(rule);
    join_equals(rule);
    for place in (0..rule.body.len()).rev() {
        let absorbed = match rule.body[place] {
            Literal::Compare(Comparison::Equal, Expr::Variable(variable), Expr::Constant(ref value, _))
            | Literal::Compare(Comparison::Equal, Expr::Constant(ref value, _), Expr::Variable(variable)) => {
                let value = value.clone();
                fix(program, rule, variable, &value)
            }
            Literal::Bind(variable, Expr::Constant(ref value, _)) => {
                let value = value.clone();
                write_in_atoms(program, rule, variable, &value) && !is_read(rule, variable)
            }
            _ => false,
        };
        if absorbed {
            rule.body.remove(place);
        }
    }
}

/// Makes one variable of all that equalities tie together, where only atoms bind them.
fn join_equals(rule: &mut Rule) {
    let mut can_join: Vec<_> = rule.variables.iter().map(|variable| has_one_form(&variable.ty)).collect();
    let others = rule.body.iter().filter(|literal| !matches!(literal, Literal::Atom(_)));
    others.flat_map(Literal::binds).for_each(|variable| can_join[variable] = false);
    let mut parents: Vec<Variable> = (0..rule.variables.len()).collect();
    let length = rule.body.len();
    rule.body.retain(|literal| match *literal {
        Literal::Compare(Comparison::Equal, Expr::Variable(left), Expr::Variable(right))
            if can_join[left] && can_join[right] =>
        {
            let [kept, gone] = [left, right].map(|variable| root(&mut parents, variable));
            parents[gone] = kept;
            // `x = x` is no join, but a test for NULL.
            kept == gone
        }
        _ => true,
    });
    if rule.body.len() < length {
        rename(rule, |variable| root(&mut parents, variable));
    }
}

fn root(parents: &mut [Variable], mut variable: Variable) -> Variable {
    while parents[variable] != variable {
        parents[variable] = parents[parents[variable]];
        variable = parents[variable];
    }
    variable
}

/// An aggregate in a head finds its group's rows with IS NOT DISTINCT FROM. Where the group's key
/// cannot be NULL, that is a join, and so passes the key's binding on.
fn join_groups(rule: &mut Rule) {
    let is_never_null = |rule: &Rule, key: Variable| {
        let is_constant = |literal: &Literal| matches!(literal, Literal::Bind(bound, Expr::Constant(value, _)) if *bound == key && *value != Value::Null);
        rule.positive_atoms().flat_map(Atom::variables).filter(|&variable| variable == key).count() > 1
            || rule.body.iter().any(is_constant)
    };
    for place in 0..rule.body.len() {
        let Literal::Aggregate(aggregate) = &rule.body[place] else { continue };
        for test in (0..aggregate.body.len()).rev() {
            if let Literal::Aggregate(aggregate) = &rule.body[place]
                && let Literal::Compare(Comparison::Same, Expr::Variable(own), Expr::Variable(key)) =
                    aggregate.body[test]
                && !aggregate.outer.contains(&own)
                && is_joined_only(&aggregate.body, own)
                && is_never_null(rule, key)
                && unify(rule, key, own)
                && let Literal::Aggregate(aggregate) = &mut rule.body[place]
            {
                aggregate.body.remove(test);
            }
        }
    }
}

/// Makes the rule hold only where `variable` is `value`, if only subgoals bind it and it can.
pub fn fix(program: &Program, rule: &mut Rule, variable: Variable, value: &Value) -> bool {
    if !is_joined_only(&rule.body, variable) || !write_in_atoms(program, rule, variable, value) {
        return false;
    }
    if is_read(rule, variable) {
        rule.body.push(Literal::Bind(variable, Expr::Constant(value.clone(), rule.variables[variable].ty.clone())));
    }
    true
}

fn is_joined_only(body: &[Literal], variable: Variable) -> bool {
    body.iter().all(|literal| matches!(literal, Literal::Atom(_)) || !literal.binds().contains(&variable))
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
    change_atoms(&mut rule.body, write);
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
        literal.each_variable(&mut |other| used |= other == variable);
    }
    used
}

/// Makes one variable of two that are equal, unless equal values of their type can be told apart.
fn unify(rule: &mut Rule, kept: Variable, gone: Variable) -> bool {
    let can_join = has_one_form(&rule.variables[kept].ty);
    if can_join {
        rename(rule, |variable| if variable == gone { kept } else { variable });
    }
    can_join
}

fn has_one_form(ty: &Type) -> bool {
    !matches!(ty, Type::Float64 | Type::Interval | Type::Composite(_) | Type::Other(_))
}

fn rename(rule: &mut Rule, mut new: impl FnMut(Variable) -> Variable) {
    change_variables(rule, &mut |variable| *variable = new(*variable));
    walk_mut(&mut rule.body, &mut |literal| {
        if let Literal::Aggregate(aggregate) = literal {
            aggregate.outer.sort_unstable();
            aggregate.outer.dedup();
        }
    });
}
