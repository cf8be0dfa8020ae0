//! Adds a range to a body that joins two texts of which one starts with the other.
//!
//! No index serves `starts_with(w, p)`, but the texts that start with `p` sort from `p` up to `p` followed by a character
//! that is greater than all of theirs. So both texts first lose the greatest character there is, in favour of its
//! neighbour. The one still starts with the other then, and the range follows from the test, which stays.

use super::conjunction;
use super::survey::Survey;
use crate::ir::{Column, Comparison, Expr, Function, Literal, Program, RelationId, Type, Value};

pub fn bound(program: &mut Program, goals: &[RelationId]) {
    let survey = Survey::new(program, goals);
    for rule in program.rules.iter_mut().filter(|rule| !rule.deletes && survey.may_change(rule)) {
        bound_within(&mut rule.body, &mut rule.variables);
    }
}

fn bound_within(body: &mut Vec<Literal>, variables: &mut Vec<Column>) {
    let mut added = Vec::new();
    for [whole, start] in body.iter().filter_map(prefix_test) {
        let is_local = conjunction::atoms(body).any(|atom| {
            let known = conjunction::determined(body, atom.variables().collect());
            whole.variables().iter().chain(&start.variables()).all(|variable| known.contains(variable))
        });
        if is_local || whole.variables().is_empty() || start.variables().is_empty() {
            continue;
        }
        let mut bind = |function, arguments| {
            added.push(Literal::Bind(variables.len(), Expr::Call(function, arguments, Type::Text)));
            variables.push(Column { name: "_".to_owned(), ty: Type::Text });
            Expr::Variable(variables.len() - 1)
        };
        let [greatest, neighbour] =
            [char::MAX, '\u{10FFFE}'].map(|character| Expr::Constant(Value::Text(character.into()), Type::Text));
        let [whole, start] = [whole, start].map(|text| {
            bind(Function::Sql("replace".to_owned()), vec![text.clone(), greatest.clone(), neighbour.clone()])
        });
        let end = bind(Function::Cat, vec![start.clone(), greatest]);
        added.push(Literal::Compare(Comparison::LessOrEqual, start, whole.clone()));
        added.push(Literal::Compare(Comparison::Less, whole, end));
    }
    for literal in body.iter_mut() {
        if let Literal::Aggregate(aggregate) = literal {
            bound_within(&mut aggregate.body, variables);
        }
    }
    body.append(&mut added);
}

/// A text and another with which it starts wherever the literal holds.
fn prefix_test(literal: &Literal) -> Option<[&Expr; 2]> {
    let Literal::Compare(Comparison::Equal, left, right) = literal else { return None };
    [[left, right], [right, left]].into_iter().find_map(|[call, value]| {
        let Expr::Call(function, arguments, _) = call else { return None };
        // The first so many characters are a computed key, unless their number comes from the other side.
        let is_measured =
            |length: &Expr| length.variables().iter().any(|variable| value.variables().contains(variable));
        match (function, &arguments[..], value) {
            (Function::Sql(name), [whole, start], Expr::Constant(Value::Int(1), _))
                if name == "starts_with" || name == "prefix" =>
            {
                Some([whole, start])
            }
            (Function::Sql(name), [whole, length], _) if name == "left" && is_measured(length) => Some([whole, value]),
            (Function::Substr, [whole, Expr::Constant(Value::Int(0), _), length], _) if is_measured(length) => {
                Some([whole, value])
            }
            _ => None,
        }
    })
}
