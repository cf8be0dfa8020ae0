//! Lowers negations and aggregates.

use std::collections::BTreeSet;

use super::body::{Lowerer, ground};
use super::coercion::{self, Certainty, cast, is_numeric};
use super::flat::{self, Kind, Node};
use crate::front::source::{Fallible, fault};
use crate::front::syntax::Constant;
use crate::ir::*;

impl<'a> Lowerer<'a> {
    pub fn negation(&mut self, atom: &'a flat::Atom) -> Fallible<()> {
        let mut values = Vec::new();
        for (index, node) in atom.arguments.iter().enumerate() {
            let (column, certainty) = self.column(atom, index)?;
            let ty = column.widest();
            if matches!(node.kind, Kind::Any) {
                values.push(None);
            } else if let Some(value) = ground(node, &column, &self.schema.program.composites) {
                values.push(Some(Expr::Constant(value, ty)));
            } else if self.is_ready(node)
                && let value = self.expr(node, Some(&ty))?
                && let from = self.ty(&value)
                && coercion::common((&from, self.certainty(&value)), (&ty, certainty)).as_ref() == Some(&ty)
            {
                values.push(Some(cast(value, &from, &ty)));
            } else {
                return self.negation_by_count(atom);
            }
        }
        let terms = values.into_iter().map(|value| value.map_or(Term::Any, |value| self.term(value))).collect();
        self.literals.push(Literal::Negation(Atom { relation: atom.relation, terms }));
        Ok(())
    }

    /// For an atom that is not a lookup: it has a pattern with `_`, or a column that must be cast.
    fn negation_by_count(&mut self, atom: &'a flat::Atom) -> Fallible<()> {
        let (body, outer, _) = self.nested(false, |lowerer| {
            lowerer.atom(atom)?;
            lowerer.finish(0).map(|()| None)
        })?;
        let (result, zero) = (self.fresh(Type::Int64, Certainty::Firm, true), Value::Int(0));
        let when_empty = Some(zero.clone());
        self.literals.push(Literal::Aggregate(Aggregate {
            result,
            function: Fold::Count,
            value: None,
            outer,
            body,
            when_empty,
        }));
        self.literals.push(Literal::Compare(
            Comparison::Equal,
            Expr::Variable(result),
            Expr::Constant(zero, Type::Int64),
        ));
        Ok(())
    }

    /// The body that `lower` makes, the variables that it reads from outside, and its value.
    fn nested(
        &mut self,
        counts: bool,
        lower: impl FnOnce(&mut Self) -> Fallible<Option<Variable>>,
    ) -> Fallible<(Vec<Literal>, Vec<Variable>, Option<Variable>)> {
        let outside =
            (std::mem::take(&mut self.literals), std::mem::take(&mut self.tasks), self.counts, self.traits.clone());
        // Inside, a variable from outside is a constant that any atom can look up.
        self.traits.iter_mut().for_each(|traits| (traits.computed, traits.merged) = (false, false));
        self.counts = counts;
        let value = lower(self)?;
        let body = std::mem::replace(&mut self.literals, outside.0);
        (self.tasks, self.counts) = (outside.1, outside.2);
        self.traits[..outside.3.len()].copy_from_slice(&outside.3);
        let used = body.iter().flat_map(|literal| [literal.reads(), literal.binds()].concat()).chain(value);
        let outer: BTreeSet<_> = used.filter(|&variable| variable < outside.3.len()).collect();
        Ok((body, outer.into_iter().collect(), value))
    }

    pub fn aggregate(&mut self, aggregate: &'a flat::Aggregate) -> Fallible<()> {
        let function = aggregate.fold;
        let (body, outer, value) = self.nested(!matches!(function, Fold::Min | Fold::Max), |lowerer| {
            lowerer.body(&aggregate.body)?;
            let Some(node) = &aggregate.value else { return Ok(None) };
            let value = lowerer.folded(function, node, lowerer.hints.of_variable(aggregate.result).as_ref())?;
            Ok(Some(lowerer.variable(value)))
        })?;
        let folded = value.filter(|_| function != Fold::Count);
        let ty = folded.map_or(Type::Int64, |value| self.variables[value].ty.clone());
        let zero = Constant::Integer(false, 0).value(&ty, &[]);
        let when_empty = zero.filter(|_| matches!(function, Fold::Count | Fold::Sum));
        let result = self.fresh(ty, folded.map_or(Certainty::Firm, |value| self.traits[value].certainty), true);

        self.literals.push(Literal::Aggregate(Aggregate { result, function, value, outer, body, when_empty }));
        self.yield_to(aggregate.result, result, aggregate.span)
    }

    /// The value of an aggregate, in a type that its function takes.
    pub fn folded(&mut self, function: Fold, node: &Node, wanted: Option<&Type>) -> Fallible<Expr> {
        let value = self.expr(node, wanted.filter(|_| function != Fold::Count))?;
        let ty = self.ty(&value);
        match (function, &ty) {
            (Fold::Sum | Fold::Mean, _) if !is_numeric(&ty) => {
                let name = if function == Fold::Sum { "a sum" } else { "an average" };
                Err(fault(node.span, format!("type clash: {name} needs numbers, but this is {}", self.show(&ty))))
            }
            (Fold::Mean, _) => Ok(cast(value, &ty, &Type::Float64)),
            (Fold::Sum, Type::UHugeInt) => Ok(cast(value, &ty, &Type::HugeInt)),
            _ => Ok(value),
        }
    }
}
