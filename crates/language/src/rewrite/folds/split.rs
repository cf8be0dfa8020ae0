//! Splits a body into the side that only feeds its aggregates, and the rest.

use super::joins;
use super::open_body::OpenBody;
use crate::ir::{Comparison, Expr, Literal, Program, Rule, Type, Value, Variable};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::projection;
use crate::rewrite::sides::{SideSet, Sides};
use crate::rewrite::survey::Survey;

/// An instantiation of the body is one of `outside`, with one of `inside` for that.
pub struct Split {
    /// The literals that do not need the folded side, to which aggregates are added.
    pub outside: OpenBody,
    pub inside: Vec<Literal>,
    /// The variables that only `inside` has.
    pub own: Variables,
}

/// What is asked of a body.
pub struct Folded<'a> {
    /// The variables that make a group.
    pub keys: &'a [Variable],
    /// The variables that are folded.
    pub values: &'a [Variable],
    /// The variables that are bound around the body. They are among the keys.
    pub outer: &'a Variables,
}

impl Split {
    /// Finds a finished side that gives no value to the keys, if possible one that gives the values. The rule's head
    /// has every variable that is needed or counted.
    pub fn new(rule: &Rule, folded: &Folded<'_>, survey: &Survey) -> Option<Split> {
        if rule.positive_atoms().count() < 2 || !survey.may_change(rule) {
            return None;
        }
        let body = projection::trimmed_body(rule, &vec![true; rule.head.terms.len()]);
        let mut alternatives = Sides::alternatives(&body, rule.variables.len(), survey);
        if alternatives[0].each().count() < 2 {
            alternatives.extend(Sides::of_buckets(&body, rule.variables.len(), survey));
        }
        let splits = alternatives.iter().filter_map(|sides| Split::among(sides, rule, &body, folded, survey));
        // The atoms outside are still joined row by row.
        splits.min_by_key(|split| conjunction::atoms(&split.outside.body).count())
    }

    fn among(sides: &Sides, rule: &Rule, body: &[Literal], folded: &Folded<'_>, survey: &Survey) -> Option<Split> {
        let count = sides.each().count();
        if count < 2 {
            return None;
        }
        let grouping = sides.of(folded.keys.iter().copied());
        let mut candidates: Vec<SideSet> = sides.each().filter(|side| side & grouping == 0).collect();
        candidates.sort_by_key(|side| side & sides.of(folded.values.iter().copied()) == 0);
        // Sides that only share a key are folded together, and come apart again inside the aggregate.
        if !sides.is_compared && count > 2 {
            candidates.insert(0, candidates.iter().take(count - 1).sum());
        }
        let own = |set| (0..rule.variables.len()).filter(|&variable| sides.of([variable]) & set != 0).collect();
        let mut splits = (candidates.into_iter().filter(|&set| set != 0))
            .filter_map(|set| Split::at(&own(set), rule, body, folded.outer, survey));
        // Sides that only the folded one ties together would be left as a product.
        splits.find(|split| sides.of(split.given()).count_ones() <= 1)
    }

    /// Puts the literals of the rule's `body` inside that have one of the `own` variables.
    pub fn at(own: &Variables, rule: &Rule, body: &[Literal], outer: &Variables, survey: &Survey) -> Option<Split> {
        let is_inside = |literal: &Literal| !conjunction::mentioned(literal).is_disjoint(own);
        let (mut inside, mut outside): (Vec<Literal>, Vec<Literal>) = body.iter().cloned().partition(is_inside);
        let known = &conjunction::bound(&outside) | outer;
        let computed_inside = inside.iter().filter(|literal| !matches!(literal, Literal::Atom(_)));
        let is_closed = outside.iter().flat_map(Literal::reads).all(|variable| known.contains(&variable))
            && computed_inside.flat_map(Literal::binds).all(|variable| !known.contains(&variable));
        if !is_closed || !conjunction::atoms(&inside).all(|atom| survey.is_below(atom.relation, rule)) {
            return None;
        }
        // An aggregate cannot guard an expression whose value it waits for, so it computes such a value itself.
        for literal in &outside {
            if let Literal::Bind(variable, value) = literal
                && conjunction::expr_can_fail(value, &rule.variables)
            {
                inside.iter_mut().for_each(|literal| substitute(literal, *variable, value));
            }
        }
        let failing =
            outside.iter().filter(|literal| conjunction::can_fail(literal, &rule.variables)).flat_map(Literal::binds);
        let awaited = conjunction::dependent(&outside, failing.collect());
        if inside.iter().any(|literal| !conjunction::mentioned(literal).is_disjoint(&awaited)) {
            return None;
        }
        let mut used: Variables = outside.iter().chain(&inside).flat_map(Literal::reads).collect();
        used.extend(rule.head.variables());
        outside.retain(|literal| !matches!(literal, Literal::Bind(variable, _) if !used.contains(variable)));
        let own = &conjunction::bound(&inside) - &known;
        let outside = OpenBody { body: outside, outer: outer.clone(), variables: rule.variables.clone() };
        Some(Split { outside, inside, own })
    }

    /// The variables that `inside` is given.
    pub fn given(&self) -> Variables {
        &self.inside.iter().flat_map(conjunction::mentioned).collect::<Variables>() - &self.own
    }

    /// Those of the variables that have a value in every instantiation.
    pub fn never_null(&self, variables: &[Variable]) -> Variables {
        let whole = [&self.outside.body[..], &self.inside].concat();
        variables.iter().copied().filter(|&variable| conjunction::is_never_null(&whole, variable)).collect()
    }

    /// Stores what `inside` joins and computes for every row outside alike, so that the aggregates read one atom.
    pub fn join_once(
        &mut self,
        program: &mut Program,
        survey: &Survey,
        rule: &Rule,
        values: &[Variable],
        counts: bool,
    ) {
        let stands_alone = !survey.is_recursive(rule) && self.outside.outer.is_empty();
        let context = stands_alone.then(|| self.outside.body.clone());
        let range = joins::Range { body: &self.inside, outer: &self.given(), values, counts };
        let rule = Rule { variables: self.outside.variables.clone(), ..rule.clone() };
        if let Some(inside) = joins::store(program, &rule, &range, context) {
            self.inside = inside;
        }
    }

    /// Makes `outside` hold only where `inside` has instantiations, and returns their number.
    pub fn require_some(&mut self) -> Variable {
        let count = self.outside.count(&self.inside);
        let test =
            Literal::Compare(Comparison::Greater, Expr::Variable(count), Expr::Constant(Value::Int(0), Type::Int64));
        self.outside.body.push(test);
        count
    }
}

/// Writes the value in the variable's place, if the literal is a comparison or an equation.
fn substitute(literal: &mut Literal, variable: Variable, value: &Expr) {
    fn write(expr: &mut Expr, variable: Variable, value: &Expr) {
        match expr {
            Expr::Variable(own) if *own == variable => *expr = value.clone(),
            Expr::Call(_, arguments, _) => arguments.iter_mut().for_each(|argument| write(argument, variable, value)),
            _ => {}
        }
    }
    // Equations that each use the last twice would double the expression at every step.
    let is_single = literal.reads().iter().filter(|&&read| read == variable).count() == 1;
    match literal {
        Literal::Compare(_, left, right) if is_single => {
            [left, right].into_iter().for_each(|side| write(side, variable, value))
        }
        Literal::Bind(_, expr) if is_single => write(expr, variable, value),
        _ => {}
    }
}
