//! The partial results of an aggregate over a [`Split`], one for each instantiation of the outside.
//!
//! The fold of a group is the fold of those, as every fold here is associative. A row outside that has nothing to fold
//! gives none, so it makes no group, and the inside still guards the outside's expressions.

use super::open_body::{Folding, OpenBody};
use super::split::Split;
use crate::ir::{Expr, Fold, Function, Literal, Type, Value, Variable, mean_sum, quotient, wide_sum};
use crate::rewrite::conjunction::Variables;

pub struct Partials {
    pub split: Split,
    /// The variables of the partial results, in the order that they were added.
    pub results: Vec<Variable>,
    /// The number of instantiations that a partial result stands for.
    count: Variable,
    /// The values that no instantiation lacks.
    never_null: Variables,
    /// Whether all the partial results of a group are the same.
    pub is_uniform: bool,
}

/// How the partial results of a group give its total. The numbers are places in [`Partials::results`].
#[derive(Clone, Copy)]
pub enum Total {
    /// By this fold of one.
    Fold(Fold, usize),
    /// As the quotient of the sums of two.
    Quotient(usize, usize),
}

impl Partials {
    pub fn new(mut split: Split, never_null: Variables, is_uniform: bool) -> Self {
        let count = split.require_some();
        Partials { split, results: Vec::new(), count, never_null, is_uniform }
    }

    /// Adds those for one aggregate, whose result has the type `ty`.
    pub fn add(&mut self, function: Fold, value: &Expr, ty: &Type) -> Total {
        match function {
            Fold::Count => Total::Fold(Fold::Sum, self.partial(Fold::Count, value, Type::Int64)),
            Fold::Min | Fold::Max => Total::Fold(function, self.partial(function, value, ty.clone())),
            // Equal parts are no larger than their total.
            Fold::Sum if self.is_uniform => Total::Fold(Fold::Sum, self.partial(Fold::Sum, value, ty.clone())),
            Fold::Sum => Total::Fold(Fold::Sum, self.partial(Fold::Sum, value, wide_sum(ty))),
            Fold::Mean if self.is_uniform => Total::Fold(Fold::Min, self.partial(Fold::Mean, value, ty.clone())),
            Fold::Mean => {
                let sum = mean_sum(value.ty(&self.split.outside.variables));
                Total::Quotient(self.partial(Fold::Sum, value, sum), self.partial(Fold::Count, value, Type::Int64))
            }
        }
    }

    fn partial(&mut self, function: Fold, value: &Expr, ty: Type) -> usize {
        let has_value = match value {
            Expr::Variable(variable) => self.never_null.contains(variable),
            _ => !matches!(value, Expr::Constant(Value::Null, _)),
        };
        let Split { outside, inside, own } = &mut self.split;
        let is_outer = value.variables().iter().all(|variable| !own.contains(variable));
        let count = Expr::Variable(self.count);
        let converted = |value: &Expr| match value.ty(&outside.variables) {
            same if *same == ty => value.clone(),
            _ => Expr::Call(Function::Cast, vec![value.clone()], ty.clone()),
        };
        let result = match function {
            Fold::Count if has_value => self.count,
            Fold::Min | Fold::Max | Fold::Mean if is_outer => outside.bind(converted(value)),
            Fold::Sum if is_outer => {
                let times = if matches!(ty, Type::Decimal { .. }) { count } else { converted(&count) };
                outside.bind(Expr::Call(Function::Multiply, vec![converted(value), times], ty))
            }
            _ => {
                let value = Some(outside.bind(value.clone()));
                let when_empty = Some(if function == Fold::Count { Value::Int(0) } else { Value::Null });
                outside.fold(Folding { function, value, body: inside, ty, when_empty })
            }
        };
        self.results.push(result);
        self.results.len() - 1
    }
}

impl Total {
    /// Adds the aggregates that fold the instantiations of `body`, in which `results` are the partial results.
    /// The value is as [`OpenBody::conclude`] takes it.
    pub fn add_to(self, scope: &mut OpenBody, body: &[Literal], results: &[Variable], is_count: bool) -> Expr {
        let mut fold = |function, place: usize| {
            let value = results[place];
            let ty = scope.variables[value].ty.clone();
            let when_empty = Some(if is_count { Value::Int(0) } else { Value::Null });
            Expr::Variable(scope.fold(Folding { function, value: Some(value), body, ty, when_empty }))
        };
        match self {
            Total::Fold(function, place) => fold(function, place),
            Total::Quotient(sums, counts) => {
                let sum = fold(Fold::Sum, sums);
                let count = fold(Fold::Sum, counts);
                quotient(sum, count, &scope.variables)
            }
        }
    }
}

/// Whether the parts of a sum or a mean could overflow where the whole does not. No type is wider than HUGEINT.
pub fn may_overflow(function: Fold, values: &Type) -> bool {
    matches!(function, Fold::Sum | Fold::Mean) && matches!(values, Type::HugeInt | Type::UHugeInt)
}
