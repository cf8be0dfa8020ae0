//! Leaves one atom, its filters and its comparisons in the body of an aggregate over a range.

use std::collections::HashMap;

use super::joins::{self, Range};
use crate::ir::{Aggregate, Expr, Fold, Literal, Program, Rule, Value, Variable};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::survey::Survey;

/// Does so for the aggregates of the rule with this index that stand in no other.
pub fn simplify(program: &mut Program, survey: &Survey, index: usize) {
    for place in 0..program.rules[index].body.len() {
        let Literal::Aggregate(aggregate) = &program.rules[index].body[place] else { continue };
        if with_range(aggregate, |range| range.compared().is_empty()) {
            continue;
        }
        let mut aggregate = aggregate.clone();
        let mut rule = program.rules[index].clone();
        let context = context(&rule, place, survey);
        // The stored rule must have the body as written, under which its expressions were known not to fail.
        if let Some(body) = with_range(&aggregate, |range| joins::store(program, &rule, range, context)) {
            aggregate.body = body;
        }
        move_conditions(&mut aggregate, &mut rule);
        conjunction::find_outer(&mut aggregate, &conjunction::bound(&rule.body));
        rule.body[place] = Literal::Aggregate(aggregate);
        program.rules[index] = rule;
    }
}

fn with_range<T>(aggregate: &Aggregate, work: impl FnOnce(&Range<'_>) -> T) -> T {
    let outer = aggregate.outer.iter().copied().collect();
    let counts = conjunction::counts(aggregate.function);
    work(&Range { body: &aggregate.body, outer: &outer, values: aggregate.value.as_slice(), counts })
}

/// The literals under which the aggregate at `place` is evaluated, if they can stand in a rule of their own.
fn context(rule: &Rule, place: usize, survey: &Survey) -> Option<Vec<Literal>> {
    let Literal::Aggregate(aggregate) = &rule.body[place] else { return None };
    let is_joined =
        |variable: &Variable| conjunction::atoms(&rule.body).any(|atom| atom.variables().any(|v| v == *variable));
    let mut others = rule.body.clone();
    others.remove(place);
    let later = conjunction::dependent(&others, [aggregate.result].into_iter().filter(|v| !is_joined(v)).collect());
    let mut context = others;
    context.retain(|literal| conjunction::mentioned(literal).is_disjoint(&later));
    // What always holds, and gives a value that nothing here needs, rules out no row.
    let is_idle = |context: &[Literal], literal: &Literal| {
        let variable = match literal {
            Literal::Bind(variable, _) => variable,
            Literal::Aggregate(Aggregate { result, when_empty: Some(_), .. }) => result,
            _ => return false,
        };
        let users = context.iter().filter(|other| conjunction::mentioned(other).contains(variable));
        users.count() == 1 && !aggregate.outer.contains(variable)
    };
    while let Some(idle) = context.iter().position(|literal| is_idle(&context, literal)) {
        context.remove(idle);
    }
    // The aggregate, or a test of its result, may be what guards an expression that it does not wait for.
    let is_guarded_alike = |literal: &Literal| {
        !conjunction::can_fail(literal, &rule.variables)
            || matches!(literal, Literal::Bind(own, _) if aggregate.outer.contains(own))
    };
    let known = conjunction::bound(&context);
    let is_whole = aggregate.outer.iter().all(|variable| known.contains(variable));
    (is_whole && !survey.is_recursive(rule) && context.iter().all(is_guarded_alike)).then_some(context)
}

/// Moves the atoms that only test outer variables to an aggregate of their own. That gives a bound of the range
/// where they hold, and otherwise NULL, which leaves the range empty.
fn move_conditions(aggregate: &mut Aggregate, rule: &mut Rule) -> Option<()> {
    let outer: Variables = aggregate.outer.iter().copied().collect();
    let is_condition = |literal: &Literal| {
        matches!(literal, Literal::Atom(_) | Literal::Negation(_)) && conjunction::mentioned(literal).is_subset(&outer)
    };
    let (conditions, mut body): (Vec<Literal>, Vec<Literal>) = aggregate.body.iter().cloned().partition(is_condition);
    // The conditions may have guarded an expression, so that must now be NULL where they do not hold.
    let is_silenced_by = |bound: Variable| {
        let is_silenced = |expr: &Expr| match expr {
            Expr::Call(_, operands, _) if conjunction::expr_can_fail(expr, &rule.variables) => {
                conjunction::passes_null(expr, bound) && operands.iter().all(|one| !matches!(one, Expr::Call(..)))
            }
            _ => true,
        };
        body.iter().all(|literal| match literal {
            Literal::Compare(_, left, right) => is_silenced(left) && is_silenced(right),
            _ => !conjunction::can_fail(literal, &rule.variables),
        })
    };
    let mut bounds = outer.iter().copied();
    let bound = bounds.find(|&bound| conjunction::is_compared(&body, bound) && is_silenced_by(bound))?;
    if conditions.is_empty() || conjunction::atoms(&body).count() != 1 {
        return None;
    }
    let result = conjunction::add_twin(&mut rule.variables, bound);
    let when_empty = Some(Value::Null);
    let mut gate =
        Aggregate { result, function: Fold::Min, value: Some(bound), outer: Vec::new(), body: conditions, when_empty };
    conjunction::find_outer(&mut gate, &outer);
    rule.body.push(Literal::Aggregate(gate));
    conjunction::rename(&mut body, &HashMap::from([(bound, result)]));
    aggregate.body = body;
    Some(())
}
