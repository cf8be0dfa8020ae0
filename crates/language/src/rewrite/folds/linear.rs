//! Takes what a sum is given out of it: `sum v * w : { ... }` is `v * (sum w : { ... })`, and `sum t - s : { ... }` is
//! `t` times the count, less the sum of `s`.
//!
//! Each step gives the total of a part of the written value, and in a wider type, so integers do not overflow on the
//! way. Floats are only scaled, as a difference of large totals would lose the digits of a small one. A factor that is
//! not finite does not distribute, and leaves the sum as it was written.

use super::mixed::{self, Mixed};
use super::open_body::{self, Folding, OpenBody};
use crate::ir::{Aggregate, Comparison, Expr, Fold, Function, Literal, Type, Value, Variable, quotient, wide_sum};
use crate::rewrite::conjunction;

/// Adds what computes the aggregate so, if it can be. The value is as [`OpenBody::conclude`] takes it.
pub fn total(scope: &mut OpenBody, written: &Aggregate) -> Option<Expr> {
    if !matches!(written.function, Fold::Count | Fold::Sum | Fold::Mean) {
        return None;
    }
    let mut mixed = Mixed::new(written)?;
    mixed.value = in_days(&mixed.value, &mixed, scope);
    let mut totals = Totals::new(&mixed, scope);
    let sum = totals.of_value()?;
    Some(match written.function {
        Fold::Mean => {
            let count = totals.count();
            quotient(sum, count, &scope.variables)
        }
        // Where something given is NULL, all the values are.
        Fold::Count => {
            let count = totals.count();
            let value = Some(scope.bind(count));
            let sum = Expr::Variable(scope.bind(sum));
            let body = [conjunction::not_null(sum, &scope.variables)];
            let when_empty = Some(Value::Int(0));
            Expr::Variable(scope.fold(Folding { function: Fold::Min, value, body: &body, ty: Type::Int64, when_empty }))
        }
        _ => sum,
    })
}

/// The value with each difference of an own and a given date as one of their days since 1970, which can be added up.
fn in_days(part: &Expr, mixed: &Mixed<'_>, scope: &OpenBody) -> Expr {
    let Expr::Call(function, arguments, ty) = part else { return part.clone() };
    if mixed.is_own(part) || mixed.is_given(part) {
        return part.clone();
    }
    let are_dates = arguments.iter().all(|argument| *argument.ty(&scope.variables) == Type::Date);
    let operand = |argument: &Expr| match function {
        Function::Subtract if are_dates => {
            let epoch = Expr::Constant(Value::Int(0), Type::Date);
            Expr::Call(Function::Subtract, vec![argument.clone(), epoch], Type::Int64)
        }
        _ => in_days(argument, mixed, scope),
    };
    Expr::Call(function.clone(), arguments.iter().map(operand).collect(), ty.clone())
}

struct Totals<'a> {
    mixed: &'a Mixed<'a>,
    scope: &'a mut OpenBody,
    /// What leaves only the rows that have a value.
    tests: Vec<Literal>,
    count: Option<Variable>,
    /// One of the sums that were added.
    sum: Option<Variable>,
    /// What totals of floats were multiplied or divided by.
    factors: Vec<&'a Expr>,
}

impl<'a> Totals<'a> {
    fn new(mixed: &'a Mixed<'a>, scope: &'a mut OpenBody) -> Self {
        let own = mixed.parts(Mixed::is_own);
        let mut tests: Vec<Literal> =
            own.iter().map(|&part| conjunction::not_null(part.clone(), &scope.variables)).collect();
        // A NULL ends the computation of a value. The sums only learn whether there is one, so that rows share them.
        if own.iter().any(|part| conjunction::expr_can_fail(part, &scope.variables)) {
            let is_present = Expr::Variable(scope.count(&mixed.presence(scope)));
            tests.push(Literal::Compare(Comparison::Greater, is_present, Expr::Constant(Value::Int(0), Type::Int64)));
        }
        Totals { mixed, scope, tests, count: None, sum: None, factors: Vec::new() }
    }

    fn count(&mut self) -> Expr {
        let rows = [&self.mixed.written.body[..], &self.tests].concat();
        Expr::Variable(*self.count.get_or_insert_with(|| self.scope.count(&rows)))
    }

    fn of_value(&mut self) -> Option<Expr> {
        let value = &self.mixed.value;
        let total = self.of(value)?;
        let total = self.mixed.conclusion(self.scope, total, self.sum?);
        let float = |function, left: Expr, right: Expr| Expr::Call(function, vec![left, right], Type::Float64);
        let zero = Expr::Constant(Value::Float(0.0), Type::Float64);
        // It is 0 if all the factors are finite, and otherwise NaN.
        let nothings = self.factors.iter().map(|&factor| float(Function::Multiply, factor.clone(), zero.clone()));
        let Some(nothing) = nothings.reduce(|all, next| float(Function::Add, all, next)) else { return Some(total) };
        let tests = [mixed::finiteness(&nothing, false)];
        let as_written = Expr::Variable(self.mixed.fold(self.scope, Fold::Sum, value, &tests, Type::Float64));
        // No sum is -0.0, as a product can be.
        Some(open_body::first_value(vec![as_written, float(Function::Add, total, zero)], &Type::Float64))
    }

    /// The sum of a part of the value.
    fn of(&mut self, part: &'a Expr) -> Option<Expr> {
        use Function::{Add, Cast, Divide, Multiply, Negate, Subtract};
        let ty = part.ty(&self.scope.variables).clone();
        let is_exact = matches!(ty, Type::Int64 | Type::Decimal { .. });
        if !is_exact && ty != Type::Float64 {
            return None;
        }
        let wide = wide_sum(&ty);
        if self.mixed.is_own(part) {
            let sum = self.mixed.fold(self.scope, Fold::Sum, part, &self.tests, wide);
            self.sum = Some(sum);
            return Some(Expr::Variable(sum));
        }
        if self.mixed.is_given(part) {
            let count = Expr::Call(Cast, vec![self.count()], Type::HugeInt);
            return Some(Expr::Call(Multiply, vec![part.clone(), count], wide));
        }
        let Expr::Call(function, arguments, _) = part else { return None };
        let given = arguments.iter().position(|argument| self.mixed.is_given(argument));
        let operands = match (function, given) {
            (Add | Subtract | Negate, _) if is_exact => {
                arguments.iter().map(|argument| self.of(argument)).collect::<Option<_>>()?
            }
            (Cast, _) if conjunction::before_widening(part, &self.scope.variables) != part => {
                vec![self.of(&arguments[0])?]
            }
            (Multiply | Divide, Some(given)) if *function == Multiply || !is_exact && given == 1 => {
                self.factors.extend((!is_exact).then_some(&arguments[given]));
                vec![self.of(&arguments[1 - given])?, arguments[given].clone()]
            }
            _ => return None,
        };
        Some(Expr::Call(function.clone(), operands, wide))
    }
}
