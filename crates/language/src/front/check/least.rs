//! Keeps one of several instantiations of a body that must count as one.

use std::collections::HashMap;

use crate::ir::{Aggregate, Column, Comparison, Expr, Fold, Literal, Value, Variable, change_body_variables};

/// Of the instantiations that agree on `outer` and `kept`, the body now holds only for the one that
/// is least in the `loose` variables, taken in their order.
pub fn keep_least(
    body: &mut Vec<Literal>,
    variables: &mut Vec<Column>,
    outer: &[Variable],
    mut kept: Vec<Variable>,
    loose: &[Variable],
) {
    let same = |left, right| Literal::Compare(Comparison::Same, Expr::Variable(left), Expr::Variable(right));
    let original = body.clone();
    for &picked in loose {
        let mut copies: HashMap<_, _> = outer.iter().map(|&variable| (variable, variable)).collect();
        let mut copy_of = |variable: Variable| {
            *copies.entry(variable).or_insert_with(|| {
                variables.push(variables[variable].clone());
                variables.len() - 1
            })
        };
        let mut rivals = original.clone();
        change_body_variables(&mut rivals, &mut |variable| *variable = copy_of(*variable));
        rivals.extend(kept.iter().map(|&variable| same(copy_of(variable), variable)));
        let value = Some(copy_of(picked));

        let result = variables.len();
        variables.push(Column { name: "_".to_owned(), ty: variables[picked].ty.clone() });
        let outer = [outer, &kept].concat();
        let least =
            Aggregate { result, function: Fold::Min, value, outer, body: rivals, when_empty: Some(Value::Null) };
        body.extend([Literal::Aggregate(least), same(picked, result)]);
        kept.push(picked);
    }
}
