//! Counts and sums over pairs, a class at a time.
//!
//! Each pair is a row from each half. So a total over pairs is the sum, over the rows of one half, of the total for
//! that row's class in the other. The engine remembers the inner total for each class.

use super::draft::Draft;
use super::factors::Factors;
use super::side::Side;
use super::sketch::{add_variable, null_test, terms_in, twins, variables_of};
use crate::ir::{
    Aggregate, Atom, Column, Expr, Fold, Literal, Rule, Type, Value, change_body_variables, mean_sum, quotient,
};

/// Makes a `Count` or a `Sum` fold one side of its atom at `place` in an aggregate of its own, if a side allows it.
pub fn nest(
    draft: &Draft<'_>,
    factors: &Factors,
    rule: &mut Rule,
    aggregate: &mut Aggregate,
    place: usize,
    atom: &Atom,
) -> bool {
    let context = terms_in(atom, &factors.context);
    let ends = factors.halves.each_ref().map(|half| terms_in(atom, &half.columns));
    let is_count = aggregate.function == Fold::Count && aggregate.when_empty == Some(Value::Int(0));
    let found = [1, 0].into_iter().find_map(|end| {
        let side = Side::of(&aggregate.body, place, [&ends[end], &ends[1 - end]], &context, None)?;
        let value = aggregate.value.filter(|value| side.variables.contains(value));
        let can_fold = is_count || aggregate.function == Fold::Sum && value.is_some();
        (can_fold && !side.variables.is_empty() && !side.has_any(&aggregate.outer)).then_some((end, side, value))
    });
    let Some((end, side, value)) = found else { return false };

    let key = factors.key(draft, rule, atom);
    let (twin, tests) = twins(rule, &key);
    let mut outer = variables_of(&key);
    outer.sort_unstable();
    outer.dedup();
    let half = Literal::Atom(factors.halves[end].atom(atom, &twin));
    let result = add_variable(rule, &rule.variables[aggregate.result].clone());
    let inner = Aggregate {
        result,
        function: aggregate.function,
        value,
        outer,
        body: [vec![half], tests, side.literals(&aggregate.body)].concat(),
        when_empty: is_count.then_some(Value::Int(0)),
    };
    let mut added = vec![Literal::Atom(factors.halves[1 - end].atom(atom, &key)), Literal::Aggregate(inner)];
    added.extend(aggregate.value.filter(|_| value.is_none()).map(|counted| null_test(rule, counted, false)));
    side.replace(&mut aggregate.body, place, added);
    aggregate.function = Fold::Sum;
    aggregate.value = Some(result);
    true
}

/// A `Mean` as a `Sum`, a `Count` and their quotient.
pub fn split_mean(rule: &mut Rule, mean: &Aggregate) -> Vec<Literal> {
    let values = mean.value.map_or(Type::Float64, |value| rule.variables[value].ty.clone());
    let total = add_variable(rule, &Column { name: "total".to_owned(), ty: mean_sum(&values) });
    let sum = Aggregate { result: total, function: Fold::Sum, ..mean.clone() };

    // The variables of an aggregate's body occur nowhere else.
    let count = Aggregate { function: Fold::Count, when_empty: Some(Value::Int(0)), ..mean.clone() };
    let mut count = vec![Literal::Aggregate(count)];
    let number = add_variable(rule, &Column { name: "count".to_owned(), ty: Type::Int64 });
    let mut copies: Vec<_> = mean.outer.iter().map(|&outer| (outer, outer)).chain([(mean.result, number)]).collect();
    change_body_variables(&mut count, &mut |variable| {
        let known = copies.iter().find(|(original, _)| original == variable).map(|(_, copy)| *copy);
        let copy = known.unwrap_or_else(|| add_variable(rule, &rule.variables[*variable].clone()));
        copies.push((*variable, copy));
        *variable = copy;
    });

    let value = quotient(Expr::Variable(total), Expr::Variable(number), &rule.variables);
    [vec![Literal::Aggregate(sum)], count, vec![Literal::Bind(mean.result, value)]].concat()
}
