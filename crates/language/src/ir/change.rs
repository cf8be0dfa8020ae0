//! Visits that change a rule in place.

use std::collections::HashMap;

use super::{Atom, Expr, Literal, RelationId, Rule, Term, Variable};

/// Calls `visit` on the literals in the order of [`Literal::walk`].
pub(crate) fn walk_mut(body: &mut [Literal], visit: &mut impl FnMut(&mut Literal)) {
    for literal in body {
        visit(literal);
        if let Literal::Aggregate(aggregate) = literal {
            walk_mut(&mut aggregate.body, visit);
        }
    }
}

/// Calls `visit` on every atom: positive, negated or inside an aggregate.
pub(crate) fn change_atoms(body: &mut [Literal], mut visit: impl FnMut(&mut Atom)) {
    walk_mut(body, &mut |literal| {
        if let Literal::Atom(atom) | Literal::Negation(atom) = literal {
            visit(atom);
        }
    });
}

/// Calls `visit` wherever a variable stands, the head first.
pub(crate) fn change_variables(rule: &mut Rule, visit: &mut impl FnMut(&mut Variable)) {
    in_terms(&mut rule.head.terms, visit);
    change_body_variables(&mut rule.body, visit);
}

/// Calls `visit` wherever a variable stands in the literals.
pub(crate) fn change_body_variables(body: &mut [Literal], visit: &mut impl FnMut(&mut Variable)) {
    walk_mut(body, &mut |literal| match literal {
        Literal::Atom(atom) | Literal::Negation(atom) => in_terms(&mut atom.terms, visit),
        Literal::Compare(_, left, right) => [left, right].into_iter().for_each(|expr| in_expr(expr, visit)),
        Literal::Bind(variable, expr) => {
            visit(variable);
            in_expr(expr, visit);
        }
        Literal::Range(variable, bounds) => {
            visit(variable);
            bounds.iter_mut().for_each(|bound| in_expr(bound, visit));
        }
        Literal::Unpack { value, fields, .. } => {
            visit(value);
            in_terms(fields, visit);
        }
        Literal::Aggregate(aggregate) => {
            visit(&mut aggregate.result);
            aggregate.value.iter_mut().chain(&mut aggregate.outer).for_each(&mut *visit);
        }
        Literal::Restrict(variables) => variables.iter_mut().for_each(&mut *visit),
    });
}

fn in_terms(terms: &mut [Term], visit: &mut impl FnMut(&mut Variable)) {
    for term in terms {
        if let Term::Variable(variable) = term {
            visit(variable);
        }
    }
}

fn in_expr(expr: &mut Expr, visit: &mut impl FnMut(&mut Variable)) {
    match expr {
        Expr::Variable(variable) => visit(variable),
        Expr::Constant(..) => {}
        Expr::Call(_, arguments, _) => arguments.iter_mut().for_each(|argument| in_expr(argument, visit)),
    }
}

impl Rule {
    /// Puts the relation `to` in place of `from`, in the head and in the body.
    pub(crate) fn redirect(&mut self, from: RelationId, to: RelationId) {
        let redirect = |atom: &mut Atom| atom.relation = if atom.relation == from { to } else { atom.relation };
        redirect(&mut self.head);
        change_atoms(&mut self.body, redirect);
    }

    /// A rule made of parts of this one, with its origin and only the variables that those parts use.
    pub(crate) fn excerpt(&self, head: Atom, body: Vec<Literal>) -> Rule {
        let mut rule = Rule { head, body, variables: Vec::new(), deletes: false, origin: self.origin.clone() };
        let mut numbers = HashMap::new();
        let mut variables = Vec::new();
        change_variables(&mut rule, &mut |variable| {
            *variable = *numbers.entry(*variable).or_insert_with(|| {
                variables.push(self.variables[*variable].clone());
                variables.len() - 1
            });
        });
        Rule { variables, ..rule }
    }
}
