//! Splits a body at an atom of pairs, and says what the rest of the rule needs of one side.

use std::collections::BTreeSet;

use super::sketch::{can_fail, variables_of};
use crate::ir::{Comparison, Expr, Literal, Term, Variable};
use crate::tuning::MOST_GRAPH_LITERALS;

/// The literals that are tied to one end of an atom, and to the rest of the body only through that atom.
pub struct Side {
    /// Ascending.
    pub places: Vec<usize>,
    /// Theirs and the end's, without the context.
    pub variables: BTreeSet<Variable>,
}

/// What uses the instantiations of a body: a head or an aggregate.
#[derive(Default)]
pub struct Consumer {
    /// The variables that are bound outside the body.
    pub outer: Vec<Variable>,
    /// Those whose every value it takes.
    pub taken: Vec<Variable>,
    /// One of which it takes only the least value, or the greatest if this says so.
    pub best: Option<(Variable, bool)>,
}

/// What a side has to give.
pub enum Need {
    /// The distinct values of these variables, or with none, that it holds at all.
    Values(Vec<Variable>),
    /// The least value of a variable (`false`), the greatest (`true`), or both.
    Extremes(Variable, &'static [bool]),
}

impl Side {
    /// The side of the first of the `ends` of the atom at `place`, if it does not reach the second. The literal at
    /// `skipped` is taken to tie nothing.
    pub fn of(
        body: &[Literal],
        place: usize,
        ends: [&[Term]; 2],
        context: &[Term],
        skipped: Option<usize>,
    ) -> Option<Side> {
        let context = variables_of(context);
        let mut variables = BTreeSet::from_iter(variables_of(ends[0]));
        if body.len() > MOST_GRAPH_LITERALS || context.iter().any(|one| variables.contains(one)) {
            return None;
        }
        let own = |other: usize| [body[other].reads(), body[other].binds()].concat();
        let mut waiting: Vec<_> = (0..body.len()).filter(|&other| other != place && Some(other) != skipped).collect();
        let mut places = Vec::new();
        while let Some(next) = waiting.iter().position(|&other| own(other).iter().any(|one| variables.contains(one))) {
            let reached = waiting.swap_remove(next);
            variables.extend(own(reached).into_iter().filter(|one| !context.contains(one)));
            places.push(reached);
        }
        places.sort_unstable();
        let side = Side { places, variables };
        (!side.has_any(&variables_of(ends[1]))).then_some(side)
    }

    /// A side that can be computed by itself and then gives fewer rows than its end has values, and what it must give.
    pub fn reducible(
        body: &[Literal],
        place: usize,
        ends: [&[Term]; 2],
        context: &[Term],
        consumer: &Consumer,
    ) -> Option<(Side, Need)> {
        let own = variables_of(ends[0]);
        let stands_alone = |side: &Side| {
            !own.is_empty()
                && !side.has_any(&consumer.outer)
                && !side.places.iter().any(|&other| can_fail(&body[other]))
        };
        let taken =
            |side: &Side| Vec::from_iter(side.variables.iter().copied().filter(|one| consumer.taken.contains(one)));
        let best = |side: &Side| consumer.best.filter(|(best, _)| side.variables.contains(best));
        if let Some(side) = Side::of(body, place, ends, context, None).filter(stands_alone) {
            let mut values = taken(&side);
            match best(&side) {
                Some((best, greatest)) if values.is_empty() => {
                    return Some((side, Need::Extremes(best, if greatest { &[true] } else { &[false] })));
                }
                best => values.extend(best.map(|(best, _)| best).filter(|best| !consumer.taken.contains(best))),
            }
            return own.iter().any(|one| !values.contains(one)).then_some((side, Need::Values(values)));
        }
        // Some value is less than another just if the least one is.
        body.iter().enumerate().find_map(|(skipped, literal)| {
            let Literal::Compare(comparison, Expr::Variable(left), Expr::Variable(right)) = *literal else {
                return None;
            };
            let side = Side::of(body, place, ends, context, Some(skipped)).filter(stands_alone)?;
            let (value, comparison) = match [left, right].map(|one| side.variables.contains(&one)) {
                [true, false] => (left, comparison),
                [false, true] => (right, comparison.mirrored()),
                _ => return None,
            };
            let extremes: &[bool] = match comparison {
                Comparison::Less | Comparison::LessOrEqual => &[false],
                Comparison::Greater | Comparison::GreaterOrEqual => &[true],
                Comparison::NotEqual => &[false, true],
                _ => return None,
            };
            // That value is also the least that passes.
            let is_content = best(&side).is_none_or(|(best, greatest)| best == value && extremes == [greatest]);
            (taken(&side).is_empty() && is_content).then_some((side, Need::Extremes(value, extremes)))
        })
    }

    pub fn has_any(&self, variables: &[Variable]) -> bool {
        variables.iter().any(|variable| self.variables.contains(variable))
    }

    pub fn literals(&self, body: &[Literal]) -> Vec<Literal> {
        self.places.iter().map(|&place| body[place].clone()).collect()
    }

    /// Takes its literals and the atom at `place` out of the body, and adds others.
    pub fn replace(&self, body: &mut Vec<Literal>, place: usize, added: Vec<Literal>) {
        let mut places = 0..;
        body.retain(|_| places.next().is_some_and(|other| other != place && !self.places.contains(&other)));
        body.extend(added);
    }
}
