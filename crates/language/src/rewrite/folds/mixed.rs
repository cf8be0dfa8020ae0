//! The value of an aggregate, where that is computed both from a row and from what the aggregate is given.

use super::open_body::{Folding, OpenBody};
use crate::ir::{Aggregate, Comparison, Expr, Fold, Function, Literal, Type, Value, Variable};
use crate::rewrite::conjunction::{self, Variables};
use crate::tuning::MOST_EQUATIONS_FOLLOWED;

pub struct Mixed<'a> {
    pub written: &'a Aggregate,
    /// With the equations that use a given variable written out.
    pub value: Expr,
    outer: Variables,
    /// The given variables, and all that the body computes with their help.
    varying: Variables,
}

impl<'a> Mixed<'a> {
    pub fn new(written: &'a Aggregate) -> Option<Self> {
        let outer: Variables = written.outer.iter().copied().collect();
        let varying = conjunction::dependent(&written.body, outer.clone());
        let mut mixed = Mixed { written, value: Expr::Variable(written.value?), outer, varying };
        mixed.value = mixed.written_out(&mixed.value, &mut { MOST_EQUATIONS_FOLLOWED })?;
        (!mixed.is_given(&mixed.value) && !mixed.is_own(&mixed.value)).then_some(mixed)
    }

    fn written_out(&self, expr: &Expr, allowance: &mut usize) -> Option<Expr> {
        match expr {
            Expr::Variable(variable) if self.varying.contains(variable) && !self.outer.contains(variable) => {
                *allowance = allowance.checked_sub(1)?;
                let value = self.written.body.iter().find_map(|literal| match literal {
                    Literal::Bind(own, value) if own == variable => Some(value),
                    _ => None,
                });
                self.written_out(value?, allowance)
            }
            Expr::Call(function, arguments, ty) => {
                let arguments = arguments.iter().map(|argument| self.written_out(argument, allowance));
                Some(Expr::Call(function.clone(), arguments.collect::<Option<_>>()?, ty.clone()))
            }
            _ => Some(expr.clone()),
        }
    }

    /// Whether a part of the value is the same for every row.
    pub fn is_given(&self, expr: &Expr) -> bool {
        expr.variables().iter().all(|variable| self.outer.contains(variable))
    }

    /// Whether a part of the value depends on the row alone.
    pub fn is_own(&self, expr: &Expr) -> bool {
        !self.is_given(expr) && expr.variables().iter().all(|variable| !self.varying.contains(variable))
    }

    /// The largest parts of the value that pass the test.
    pub fn parts(&self, test: fn(&Self, &Expr) -> bool) -> Vec<&Expr> {
        let mut found = Vec::new();
        let mut open = vec![&self.value];
        while let Some(expr) = open.pop() {
            match expr {
                _ if test(self, expr) => found.extend((!found.contains(&expr)).then_some(expr)),
                Expr::Call(_, arguments, _) if !self.is_given(expr) && !self.is_own(expr) => open.extend(arguments),
                _ => {}
            }
        }
        found
    }

    /// Adds a fold of `value` over the rows that also pass the tests. It is NULL if there is nothing to fold.
    pub fn fold(&self, scope: &mut OpenBody, function: Fold, value: &Expr, tests: &[Literal], ty: Type) -> Variable {
        let mut body = [&self.written.body, tests].concat();
        let value = Some(scope.name(value, &mut body));
        scope.fold(Folding { function, value, body: &body, ty, when_empty: Some(Value::Null) })
    }

    /// Tests that the given variables have values, for those whose NULL makes the value NULL.
    pub fn presence(&self, scope: &OpenBody) -> Vec<Literal> {
        let needed = self.outer.iter().filter(|&&variable| conjunction::passes_null(&self.value, variable));
        needed.map(|&variable| conjunction::not_null(Expr::Variable(variable), &scope.variables)).collect()
    }

    /// `total`, which has the given parts of the value, and is NULL where `folded` is. Those parts were only computed
    /// where there was a row, so if one can fail it gets an aggregate of its own, in which a test guards it.
    pub fn conclusion(&self, scope: &mut OpenBody, total: Expr, folded: Variable) -> Expr {
        if !self.parts(Mixed::is_given).iter().any(|part| conjunction::expr_can_fail(part, &scope.variables)) {
            return total;
        }
        let mut body = self.presence(scope);
        body.push(conjunction::not_null(Expr::Variable(folded), &scope.variables));
        let value = Some(scope.name(&total, &mut body));
        let ty = total.ty(&scope.variables).clone();
        Expr::Variable(scope.fold(Folding {
            function: Fold::Min,
            value,
            body: &body,
            ty,
            when_empty: Some(Value::Null),
        }))
    }
}

/// A test that a float is finite, or else that it is infinite or NaN.
pub fn finiteness(float: &Expr, is_finite: bool) -> Literal {
    let size = Expr::Call(Function::Sql("abs".to_owned()), vec![float.clone()], Type::Float64);
    let comparison = if is_finite { Comparison::Less } else { Comparison::GreaterOrEqual };
    Literal::Compare(comparison, size, Expr::Constant(Value::Float(f64::INFINITY), Type::Float64))
}
