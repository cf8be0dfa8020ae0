//! Adds aggregates and equations to a conjunction.

use std::collections::HashMap;

use crate::ir::{
    Aggregate, Atom, Column, Comparison, Expr, Fold, Function, Literal, Reshaping, Rule, Type, Value, Variable,
};
use crate::rewrite::conjunction::{self, Variables};
use crate::tuning::MOST_AGGREGATES_REPLACED;

/// The body of a rule or of an aggregate, while it is written.
#[derive(Clone)]
pub struct OpenBody {
    pub body: Vec<Literal>,
    /// The variables that are bound around it.
    pub outer: Variables,
    /// Those of the whole rule.
    pub variables: Vec<Column>,
}

/// An aggregate that has no variable for its result yet.
pub struct Folding<'a> {
    pub function: Fold,
    pub value: Option<Variable>,
    pub body: &'a [Literal],
    /// The type of the result.
    pub ty: Type,
    pub when_empty: Option<Value>,
}

impl OpenBody {
    /// The rule's body, without the literal at `place`.
    pub fn without(rule: &Rule, place: usize) -> OpenBody {
        let mut body = rule.body.clone();
        body.remove(place);
        OpenBody { body, outer: Variables::new(), variables: rule.variables.clone() }
    }

    /// The rule that it becomes, as a reshaping of `written`.
    pub fn into_rule(self, head: Atom, written: &Rule, reshaping: Reshaping) -> Rule {
        let origin = written.origin.with(reshaping);
        let whole = Rule { head: head.clone(), body: Vec::new(), variables: self.variables, deletes: false, origin };
        whole.excerpt(head, self.body)
    }

    /// The variables that have a value in it.
    pub fn known(&self) -> Variables {
        &conjunction::bound(&self.body) | &self.outer
    }

    /// Adds the aggregate, with variables of its own for those that are not known, and returns its result.
    pub fn fold(&mut self, Folding { function, value, body, ty, when_empty }: Folding<'_>) -> Variable {
        let mut body = body.to_vec();
        conjunction::drop_unused_equations(&mut body, value);
        let mut bound = Variables::new();
        body.iter().for_each(|literal| literal.walk(&mut |literal| bound.extend(literal.binds())));
        let known = self.known();
        let twin = |&variable: &Variable| (variable, conjunction::add_twin(&mut self.variables, variable));
        let images: HashMap<Variable, Variable> = bound.difference(&known).map(twin).collect();
        conjunction::rename(&mut body, &images);
        let value = value.map(|value| images.get(&value).copied().unwrap_or(value));
        let result = self.add_variable(ty);
        let mut aggregate = Aggregate { result, function, value, outer: Vec::new(), body, when_empty };
        conjunction::find_outer(&mut aggregate, &known);
        self.body.push(Literal::Aggregate(aggregate));
        result
    }

    /// Adds the number of a body's instantiations.
    pub fn count(&mut self, body: &[Literal]) -> Variable {
        self.fold(Folding {
            function: Fold::Count,
            value: None,
            body,
            ty: Type::Int64,
            when_empty: Some(Value::Int(0)),
        })
    }

    /// A variable that has the value in `inner`, the body of an aggregate that is still to be added.
    pub fn name(&mut self, value: &Expr, inner: &mut Vec<Literal>) -> Variable {
        if let Expr::Variable(variable) = value {
            return *variable;
        }
        let variable = self.add_variable(value.ty(&self.variables).clone());
        inner.push(Literal::Bind(variable, value.clone()));
        variable
    }

    /// The operator applied to two results of one type, or else the one that is not NULL.
    pub fn combine(&mut self, operator: Function, first: Expr, second: Expr) -> Expr {
        let [first, second] = [first, second].map(|value| Expr::Variable(self.bind(value)));
        let ty = first.ty(&self.variables).clone();
        first_value(vec![Expr::Call(operator, vec![first.clone(), second.clone()], ty.clone()), first, second], &ty)
    }

    /// A variable that has the value.
    pub fn bind(&mut self, value: Expr) -> Variable {
        if let Expr::Variable(variable) = value {
            return variable;
        }
        let variable = self.add_variable(value.ty(&self.variables).clone());
        self.body.push(Literal::Bind(variable, value));
        variable
    }

    /// Gives the result of `written`, an aggregate that the body no longer has, from a total. Unless that is a count,
    /// it is NULL where there is nothing to fold.
    pub fn conclude(&mut self, written: &Aggregate, mut total: Expr) {
        let ty = self.variables[written.result].ty.clone();
        if *total.ty(&self.variables) != ty {
            total = Expr::Call(Function::Cast, vec![total], ty.clone());
        }
        if let Some(default) = &written.when_empty
            && *default != Value::Null
            && written.function != Fold::Count
        {
            total = first_value(vec![total, Expr::Constant(default.clone(), ty.clone())], &ty);
        }
        let result = Expr::Variable(written.result);
        if self.known().contains(&written.result) {
            self.body.push(Literal::Compare(Comparison::Equal, result, total));
            return;
        }
        self.body.push(Literal::Bind(written.result, total));
        if written.when_empty.is_none() {
            self.body.push(Literal::Compare(Comparison::Distinct, result, Expr::Constant(Value::Null, ty)));
        }
    }

    /// See [`replace_aggregates`], which may replace `allowance` more.
    fn replace_aggregates(&mut self, replace: &mut Replace<'_>, allowance: &mut usize) {
        // What replaces an aggregate goes to the end of the body.
        for place in (0..self.body.len()).rev() {
            if let Literal::Aggregate(written) = &self.body[place]
                && *allowance > 0
                && is_replaceable(&self.body, place, written)
            {
                let mut rest = self.clone();
                rest.body.remove(place);
                if let Some(total) = replace(&mut rest, written) {
                    rest.conclude(written, total);
                    *self = rest;
                    *allowance -= 1;
                }
            }
        }
        for literal in &mut self.body {
            if let Literal::Aggregate(Aggregate { body, outer, .. }) = literal {
                let variables = std::mem::take(&mut self.variables);
                let mut inner =
                    OpenBody { body: std::mem::take(body), outer: outer.iter().copied().collect(), variables };
                inner.replace_aggregates(replace, allowance);
                *body = inner.body;
                self.variables = inner.variables;
            }
        }
    }

    fn add_variable(&mut self, ty: Type) -> Variable {
        self.variables.push(Column { name: "_".to_owned(), ty });
        self.variables.len() - 1
    }
}

/// Given an aggregate and the literals beside it, may add others that compute it, and return its total.
type Replace<'a> = dyn FnMut(&mut OpenBody, &Aggregate) -> Option<Expr> + 'a;

/// Offers each aggregate of the rule to `replace`, and then those inside the aggregates that the rule has by then.
pub fn replace_aggregates(rule: &mut Rule, reshaping: Reshaping, replace: &mut Replace<'_>) {
    let mut scope = OpenBody { body: rule.body.clone(), outer: Variables::new(), variables: rule.variables.clone() };
    let mut allowance = MOST_AGGREGATES_REPLACED;
    scope.replace_aggregates(replace, &mut allowance);
    if allowance < MOST_AGGREGATES_REPLACED {
        let deletes = rule.deletes;
        *rule = Rule { deletes, ..scope.into_rule(rule.head.clone(), rule, reshaping) };
    }
}

/// Whether [`OpenBody::conclude`] can stand in for the aggregate at `place`. Its result must not be one that another
/// literal computes, or one that the aggregate waits for.
pub fn is_replaceable(body: &[Literal], place: usize, aggregate: &Aggregate) -> bool {
    let computes = |(other, literal): (usize, &Literal)| {
        other != place && !matches!(literal, Literal::Atom(_)) && literal.binds().contains(&aggregate.result)
    };
    (aggregate.function != Fold::Count || aggregate.when_empty == Some(Value::Int(0)))
        && !aggregate.outer.contains(&aggregate.result)
        && !body.iter().enumerate().any(computes)
}

/// The first of the values that is not NULL.
pub fn first_value(values: Vec<Expr>, ty: &Type) -> Expr {
    Expr::Call(Function::Sql("coalesce".to_owned()), values, ty.clone())
}
