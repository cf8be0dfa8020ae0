//! Recognises a minimum or a maximum over paths whose steps can be taken in any order.
//!
//! In `d(x, z, min(c + w)) :- d(x, y, c), road(y, z, w)`, a fact's value is that of an exit fact and the weights of
//! some steps, joined by one operator. If that is associative, commutative and monotone, and no rule looks at the value,
//! the best value is the same whichever end a path is built from. NULL fits in: it loses to every value, and absorbs it.

use super::edit;
use crate::ir::{Atom, Best, Expr, Function, Literal, Program, Rule, Term, Type, Value, Variable};

/// How the rules of a relation with `min` or `max` value a path.
pub struct PathCost {
    pub best: Best,
    operator: Function,
    ty: Type,
}

impl PathCost {
    /// `rules` are those of a stratum of one relation, whose result does not depend on order.
    pub fn of(program: &Program, rules: &[Rule]) -> Option<PathCost> {
        let recursive = || rules.iter().filter(|rule| !edit::is_exit(rule));
        let first = recursive().next()?;
        let relation = &program.relations[first.head.relation];
        let best = relation.merge.best().filter(|_| relation.key_columns().len() + 1 == relation.columns.len())?;
        let (_, Expr::Call(operator, _, ty)) = equation(first, best.column)? else { return None };
        let cost = PathCost { best, operator: operator.clone(), ty: ty.clone() };
        let is_associative = matches!(operator, Function::Min | Function::Max) || cost.zero().is_some();
        (is_associative && recursive().all(|rule| cost.weights(rule).is_some())).then_some(cost)
    }

    /// The value of a path without steps, if the operator is an exact sum. A sum of floats depends on its order.
    pub fn zero(&self) -> Option<Value> {
        let zero = match self.ty {
            Type::Int64 => Value::Int(0),
            Type::UInt64 => Value::Unsigned(0),
            Type::HugeInt | Type::Decimal { .. } => Value::Huge(0),
            Type::Interval => Value::Interval { months: 0, days: 0, nanoseconds: 0 },
            _ => return None,
        };
        (self.operator == Function::Add).then_some(zero)
    }

    /// The value of two paths, one after the other.
    pub fn join(&self, first: Expr, second: Expr) -> Expr {
        Expr::Call(self.operator.clone(), vec![first, second], self.ty.clone())
    }

    /// The term of an atom of the relation, as an operand.
    pub fn value_in(&self, atom: &Atom) -> Expr {
        match &atom.terms[self.best.column] {
            Term::Variable(variable) => Expr::Variable(*variable),
            Term::Constant(value) => Expr::Constant(value.clone(), self.ty.clone()),
            Term::Any => Expr::Constant(Value::Null, self.ty.clone()),
        }
    }

    /// Whether the literal of a recursive rule is the one that computes the head's value.
    pub fn is_computed_by(&self, rule: &Rule, literal: &Literal) -> bool {
        matches!(literal, Literal::Bind(variable, _) if rule.head.terms[self.best.column] == Term::Variable(*variable))
    }

    /// The linear rule with the weight of its step alone as the head's value.
    pub fn with_weight_alone(&self, rule: &Rule) -> Option<Rule> {
        let weight = self.weights(rule)?.into_iter().cloned().reduce(|first, second| self.join(first, second))?;
        let (result, _) = equation(rule, self.best.column)?;
        let mut step = rule.clone();
        step.body.retain(|literal| !self.is_computed_by(rule, literal));
        match weight {
            Expr::Variable(variable) => step.head.terms[self.best.column] = Term::Variable(variable),
            Expr::Constant(value, _) => step.head.terms[self.best.column] = Term::Constant(value),
            Expr::Call(..) => step.body.push(Literal::Bind(result, weight)),
        }
        Some(step)
    }

    /// The operands of the head's value besides the values of the recursive atoms. Each of those must be an operand,
    /// and have no other use.
    fn weights<'a>(&self, rule: &'a Rule) -> Option<Vec<&'a Expr>> {
        let uses = edit::uses(rule);
        let (_, value) = equation(rule, self.best.column).filter(|(result, _)| uses[*result] == 2)?;
        let mut operands = self.operands(value);
        for atom in edit::recursive_atoms(rule) {
            let known = atom.terms[self.best.column].variable().filter(|&known| uses[known] == 2)?;
            operands.remove(operands.iter().position(|operand| **operand == Expr::Variable(known))?);
        }
        Some(operands)
    }

    fn operands<'a>(&self, expr: &'a Expr) -> Vec<&'a Expr> {
        match expr {
            Expr::Call(operator, arguments, ty) if *operator == self.operator && *ty == self.ty => {
                arguments.iter().flat_map(|argument| self.operands(argument)).collect()
            }
            _ => vec![expr],
        }
    }
}

/// The variable in a column of the head, and what the body computes it as.
fn equation(rule: &Rule, column: usize) -> Option<(Variable, &Expr)> {
    let result = rule.head.terms[column].variable()?;
    rule.body.iter().find_map(|literal| match literal {
        Literal::Bind(variable, value) if *variable == result => Some((result, value)),
        _ => None,
    })
}
