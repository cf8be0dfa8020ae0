//! Joins a clause's calls into formulas, so that a value which is made only for another call or for a test is not kept.
//!
//! A variable holds a word, and a word stays in its dictionary for the whole run. For `contains("7p", cat(a, b))` over
//! two atoms that would be a text for each pair of rows.
//!
//! A value that depends on one atom alone keeps its variable where it meets another atom's. There are then no more of
//! them than the atom has rows, each is computed once, and an index can be keyed on it.

use loadshare_language::ir::{Column, Comparison, Type};

use super::clause::{Body, Clause, Operation};
use super::formula::Formula;
use super::numeric::{Numeric, Variable};
use crate::exec::tuning::MOST_FORMULA_NODES;

pub(super) fn fuse(clause: &mut Clause) {
    fuse_body(&mut clause.body, &clause.variables, &clause.outputs);
    (0..clause.variables.len()).for_each(|variable| _ = digest(clause, variable));
}

/// Where two computed texts are only tested for equality, as in `lower(x) = lower(y)`, their variable holds a hash of
/// each instead, which an index can be keyed on. A formula then compares the texts, and neither gets a word.
fn digest(clause: &mut Clause, variable: Variable) -> Option<()> {
    let Clause { body, variables, outputs, .. } = clause;
    if variables[variable].ty != Type::Text
        || outputs.contains(&variable)
        || body.atoms.iter().any(|atom| atom.has(variable))
    {
        return None;
    }
    let has =
        |operation: &&mut Operation| operation.writes().contains(&variable) || operation.reads().contains(&variable);
    let (tests, mut calls): (Vec<_>, Vec<_>) =
        body.operations.iter_mut().filter(has).partition(|operation| **operation == Operation::NotNull(variable));
    let [Operation::Call { formula: left, .. }, Operation::Call { formula: right, .. }] = &mut calls[..] else {
        return None;
    };
    if tests.is_empty() || [&left, &right].iter().any(|side| side.variables().contains(&variable)) {
        return None;
    }
    let equality = Formula::Compare(Comparison::Equal, Box::new([left.clone(), right.clone()]));
    [left, right].into_iter().for_each(|side| *side = Formula::Digest(Box::new(side.clone())));
    body.operations.push(Operation::Holds(equality));
    variables[variable].ty = Type::Int64;
    Some(())
}

/// `kept` are the variables that the body is given, or that are read after it.
fn fuse_body(body: &mut Body, variables: &[Column], kept: &[Variable]) {
    for operation in &mut body.operations {
        if let Operation::Aggregate(aggregation) = operation {
            let kept: Vec<_> = aggregation.inner.iter().copied().chain(aggregation.value).collect();
            fuse_body(&mut aggregation.body, variables, &[kept, aggregation.counted.clone()].concat());
        }
    }
    if !body.operations.iter().any(|operation| matches!(operation, Operation::Call { .. })) {
        return;
    }
    let mut fuser = Fuser::new(body, variables);
    // An operation comes after those that it reads from, so each definition is complete when it is used.
    for index in 0..body.operations.len() {
        fuser.fuse(index, body);
    }
    fuser.drop_unread(body, kept);
}

struct Fuser<'a> {
    variables: &'a [Column],
    /// By variable: the formula of one that a single operation binds, and how many atoms and operations bind it.
    definitions: Vec<Option<Formula>>,
    binders: Vec<usize>,
    /// By variable: whether some formula has taken its definition in.
    is_fused: Vec<bool>,
}

impl<'a> Fuser<'a> {
    fn new(body: &Body, variables: &'a [Column]) -> Self {
        let mut binders = vec![0; variables.len()];
        let of_atoms = body.atoms.iter().flat_map(|atom| atom.variables.iter().flatten());
        of_atoms.chain(body.operations.iter().flat_map(Operation::writes)).for_each(|&variable| binders[variable] += 1);
        Fuser { variables, definitions: vec![None; variables.len()], is_fused: vec![false; variables.len()], binders }
    }

    fn fuse(&mut self, index: usize, body: &mut Body) {
        let fused = match &body.operations[index] {
            Operation::Compute { target, value } if !body.operations[index].is_volatile() => {
                self.define(*target, Formula::Number(value.clone(), self.variables[*target].ty.clone()));
                return;
            }
            Operation::Call { target, formula } => {
                let formula = self.expanded(formula.clone(), body);
                let target = *target;
                self.define(target, formula.clone());
                self.share(index, target, &formula, body);
                Operation::Call { target, formula }
            }
            test => match self.comparison(test, body) {
                Some(formula) => Operation::Holds(formula),
                None => return,
            },
        };
        body.operations[index] = fused;
    }

    /// If an earlier call has the formula of the one at `index`, makes the comparisons that follow read that. An index then
    /// sees both bounds of `a <= f(x), f(x) < b` on one key.
    fn share(&mut self, index: usize, later: Variable, formula: &Formula, body: &mut Body) {
        let (before, after) = body.operations.split_at_mut(index);
        let earlier = before.iter().find_map(|operation| match operation {
            Operation::Call { target, formula: same } if same == formula && self.binders[*target] == 1 => Some(*target),
            _ => None,
        });
        // A text is rather computed again than kept.
        let is_shared = self.binders[later] == 1 && !matches!(self.variables[later].ty, Type::Text | Type::Blob);
        let Some(earlier) = earlier.filter(|_| is_shared) else { return };
        let rename = &mut |variable: &mut Variable| *variable = if *variable == later { earlier } else { *variable };
        for operation in &mut after[1..] {
            match operation {
                Operation::NotNull(variable) => rename(variable),
                Operation::Order { left, right, .. } => [left, right].into_iter().for_each(&mut *rename),
                Operation::Test { left, right, .. } => {
                    [left, right].into_iter().for_each(|side| side.visit_variables(rename))
                }
                Operation::Call { formula, .. } => formula.visit_variables(rename),
                _ => {}
            }
        }
        self.is_fused[later] = true;
    }

    fn define(&mut self, variable: Variable, formula: Formula) {
        // Arrow's arrays would turn a composite into text, and do not know that a month equals 30 days.
        let stays_itself = !matches!(self.variables[variable].ty, Type::Composite(_) | Type::Other(_) | Type::Interval);
        if self.binders[variable] == 1 && stays_itself && formula.size() <= MOST_FORMULA_NODES {
            self.definitions[variable] = Some(formula);
        }
    }

    /// A test of a call's result as a formula, if that result need not be kept.
    fn comparison(&mut self, test: &Operation, body: &Body) -> Option<Formula> {
        let is_not_null = |variable: &Variable| body.operations.contains(&Operation::NotNull(*variable));
        let (comparison, sides) = match test {
            Operation::Order { comparison, left, right } => {
                (*comparison, [left, right].map(|side| Formula::Variable(*side)))
            }
            Operation::Same { left, right, expected: false } if is_not_null(left) && is_not_null(right) => {
                (Comparison::NotEqual, [left, right].map(|side| Formula::Variable(*side)))
            }
            Operation::Test { comparison, left, right, .. } if !test.is_volatile() => {
                let ty = [left, right].into_iter().find_map(|side| side.variable())?;
                let side = |side: &Numeric| match side.variable() {
                    Some(variable) => Formula::Variable(variable),
                    None => Formula::Number(side.clone(), self.variables[ty].ty.clone()),
                };
                (*comparison, [side(left), side(right)])
            }
            _ => return None,
        };
        let test = Formula::Compare(comparison, sides.into());
        if comparison != Comparison::NotEqual && self.could_bound_search(test.operands(), body) {
            return None;
        }
        let is_call = |side: &Formula| {
            matches!(side, Formula::Variable(variable) if matches!(self.definitions[*variable], Some(Formula::Call(..))))
                && (self.is_local(&test, body) || !self.is_local(side, body))
        };
        test.operands().iter().any(is_call).then(|| self.expanded(test.clone(), body))
    }

    /// The formula with the definitions of its operands in their places.
    fn expanded(&mut self, mut formula: Formula, body: &Body) -> Formula {
        let is_local = self.is_local(&formula, body);
        for operand in formula.operands_mut() {
            if let Formula::Variable(variable) = *operand
                && let Some(definition) = &self.definitions[variable]
                && (is_local || !self.is_local(operand, body))
            {
                *operand = definition.clone();
                self.is_fused[variable] = true;
            }
        }
        formula
    }

    /// Whether one side is a value of an atom that the other side does not depend on, and is no text.
    fn could_bound_search(&self, sides: &[Formula], body: &Body) -> bool {
        let is_long = |side: &Formula| matches!(side, Formula::Variable(own) if matches!(self.variables[*own].ty, Type::Text | Type::Blob));
        let is_key = |key: &Formula, bound: &Formula| {
            let of_bound = self.sources(bound, body);
            let of_key = self.sources(key, body);
            self.is_local(key, body) && !of_key.is_empty() && !of_key.iter().any(|source| of_bound.contains(source))
        };
        let whole = Formula::Compare(Comparison::Less, Box::new([sides[0].clone(), sides[1].clone()]));
        !sides.iter().any(is_long)
            && !self.is_local(&whole, body)
            && (is_key(&sides[0], &sides[1]) || is_key(&sides[1], &sides[0]))
    }

    /// Whether one atom has all the variables that the formula depends on.
    fn is_local(&self, formula: &Formula, body: &Body) -> bool {
        let sources = self.sources(formula, body);
        sources.len() <= 1 || body.atoms.iter().any(|atom| sources.iter().all(|&variable| atom.has(variable)))
    }

    /// The variables that it depends on, other than those that are defined, folded or constant.
    fn sources(&self, formula: &Formula, body: &Body) -> Vec<Variable> {
        let mut sources = formula.variables();
        let mut next = 0;
        while let Some(&variable) = sources.get(next) {
            let further = self.definitions[variable].iter().flat_map(Formula::variables);
            let further = further.chain(self.given(variable, body).into_iter().flatten().copied());
            sources.extend(further.filter(|further| !sources.contains(further)).collect::<Vec<_>>());
            next += 1;
        }
        let is_constant = |variable| {
            body.operations
                .iter()
                .any(|other| matches!(other, Operation::Constant { target, .. } if *target == variable))
        };
        let is_derived =
            |variable: Variable| self.definitions[variable].is_some() || self.given(variable, body).is_some();
        sources.retain(|&variable| !is_derived(variable) && !is_constant(variable));
        sources
    }

    /// The variables that an aggregate is given, if it alone binds this one.
    fn given<'b>(&self, variable: Variable, body: &'b Body) -> Option<&'b [Variable]> {
        body.operations.iter().filter(|_| self.binders[variable] == 1).find_map(|operation| match operation {
            Operation::Aggregate(aggregation) if aggregation.target == variable => Some(&aggregation.outer[..]),
            _ => None,
        })
    }

    /// Drops the definitions that formulas have taken in and that nothing else reads.
    fn drop_unread(&self, body: &mut Body, kept: &[Variable]) {
        // A comparison that was fused rejects NULL by itself.
        let is_compared = |variable: Variable, operations: &[Operation]| {
            let has_side = |formula: &Formula| {
                formula.operands().iter().any(|side| Some(side) == self.definitions[variable].as_ref())
            };
            self.is_fused[variable]
                && operations.iter().any(|other| matches!(other, Operation::Holds(formula) if has_side(formula)))
        };
        let mut readers = vec![0; self.variables.len()];
        kept.iter()
            .copied()
            .chain(body.operations.iter().flat_map(Operation::reads))
            .for_each(|read| readers[read] += 1);
        for index in (0..body.operations.len()).rev() {
            let is_dropped = match body.operations[index] {
                Operation::NotNull(variable) => is_compared(variable, &body.operations),
                Operation::Call { target, .. } | Operation::Compute { target, .. } => {
                    self.is_fused[target] && readers[target] == 0
                }
                _ => false,
            };
            if is_dropped {
                body.operations.remove(index).reads().into_iter().for_each(|read| readers[read] -= 1);
            }
        }
    }
}
