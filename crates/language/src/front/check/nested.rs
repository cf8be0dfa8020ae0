//! Lowers negations and aggregates.

use std::collections::BTreeSet;

use super::body::{Lowerer, Scope, Traits};
use super::coercion::Typed;
use super::flat::{self, Kind, Node};
use super::least::keep_least;
use super::typing::{Certainty, Typing, is_numeric};
use crate::front::source::{Fallible, fault};
use crate::front::syntax::Constant;
use crate::ir::{Aggregate, Atom, Comparison, Expr, Fold, Literal, Term, Type, Value, Variable};

/// The lowered body of an aggregate.
struct Nested {
    literals: Vec<Literal>,
    /// The variables that it reads from outside.
    outer: Vec<Variable>,
    value: Option<Variable>,
    /// The variables that make one of its instantiations, and those that can differ within one.
    counted: Vec<Variable>,
    loose: Vec<Variable>,
}

impl<'a> Lowerer<'a> {
    pub fn negation(&mut self, atom: &'a flat::Atom) -> Fallible<()> {
        let columns = (0..atom.arguments.len()).map(|index| self.column(atom, index)).collect::<Fallible<Vec<_>>>()?;
        let mut values = Vec::new();
        for (node, column) in atom.arguments.iter().zip(columns) {
            if matches!(node.kind, Kind::Any) {
                values.push(None);
            } else if column.is_unknown() {
                // The column holds only NULL, which matches nothing.
                return Ok(());
            } else if let Some(key) = self.lookup_key(node, &column)? {
                values.push(Some(Typed::firm(key, column.ty)));
            } else {
                return self.negation_by_count(atom);
            }
        }
        let terms = values.into_iter().map(|value| value.map_or(Term::Any, |value| self.term(value))).collect();
        self.literals.push(Literal::Negation(Atom { relation: atom.relation, terms }));
        Ok(())
    }

    /// The one value of the column that equals the node, if the column needs no conversion.
    fn lookup_key(&mut self, node: &Node, column: &Typing) -> Fallible<Option<Expr>> {
        if let Some(value) = self.constant_in(node, column) {
            return Ok(Some(Expr::Constant(value, column.ty.clone())));
        }
        if !self.is_ready(node) || node.is_composite() && !self.builds_exactly(node, &column.ty) {
            return Ok(None);
        }
        let value = self.expr(node, Some(&column.ty))?;
        let shared = value.typing.compared(column).filter(|shared| shared.is_like(column));
        Ok(shared.map(|shared| value.widened(&shared)))
    }

    /// For an atom that is not a lookup: it has a pattern with `_`, or a column that must be cast.
    fn negation_by_count(&mut self, atom: &'a flat::Atom) -> Fallible<()> {
        let Nested { literals: body, outer, .. } = self.nested(false, |lowerer| {
            lowerer.join([atom].into_iter(), Vec::new())?;
            lowerer.finish().map(|()| None)
        })?;
        let result = self.fresh(Typing::firm(Type::Int64));
        let when_empty = Some(Value::Int(0));
        let count = Aggregate { result, function: Fold::Count, value: None, outer, body, when_empty };
        let zero = Expr::Constant(Value::Int(0), Type::Int64);
        let is_zero = Literal::Compare(Comparison::Equal, Expr::Variable(result), zero);
        self.literals.extend([Literal::Aggregate(count), is_zero]);
        Ok(())
    }

    /// The body that `lower` makes, with the value that it returns.
    fn nested(
        &mut self,
        counts: bool,
        lower: impl FnOnce(&mut Self) -> Fallible<Option<Variable>>,
    ) -> Fallible<Nested> {
        let inner = Scope { depth: self.scope.depth + 1, counts, ..Scope::default() };
        let outer_scope = std::mem::replace(&mut self.scope, inner);
        let outer_literals = std::mem::take(&mut self.literals);
        let first_own = self.variables.len();
        let value = lower(self)?;
        let literals = std::mem::replace(&mut self.literals, outer_literals);
        let scope = std::mem::replace(&mut self.scope, outer_scope);

        let used = literals.iter().flat_map(|literal| [literal.reads(), literal.binds()].concat()).chain(value);
        let outer: BTreeSet<_> = used.filter(|&variable| variable < first_own).collect();
        let counted = scope.own.iter().filter(|&&written| self.rule.variables.is_counted(written));
        let counted = counted.filter_map(|&written| Some(self.bound[written]?.variable));
        let counted: BTreeSet<_> = counted.filter(|&variable| variable >= first_own).collect();
        let is_loose = |variable: &Variable| counts && *variable >= first_own && !counted.contains(variable);
        let loose: BTreeSet<_> = scope.loose.into_iter().filter(is_loose).collect();
        let [outer, counted, loose] = [outer, counted, loose].map(Vec::from_iter);
        Ok(Nested { literals, outer, value, counted, loose })
    }

    pub fn aggregate(&mut self, aggregate: &'a flat::Aggregate) -> Fallible<()> {
        let function = aggregate.fold;
        let counts = !matches!(function, Fold::Min | Fold::Max);
        let Nested { literals: mut body, outer, value, counted, loose } = self.nested(counts, |lowerer| {
            lowerer.body(&aggregate.body)?;
            let Some(node) = &aggregate.value else { return Ok(None) };
            let value = lowerer.folded(function, node, lowerer.hints.of_variable(aggregate.result).as_ref())?;
            Ok(Some(lowerer.variable(value)))
        })?;
        if !loose.is_empty() {
            let copied = self.variables.len() + flat::size(&aggregate.body);
            self.budget.spend(loose.len() * copied, aggregate.span)?;
            keep_least(&mut body, &mut self.variables, &outer, counted, &loose);
            self.traits.resize(self.variables.len(), Traits { certainty: Certainty::Firm, narrowest: None });
        }
        let typing = match (function, value.map(|value| self.typed(value).typing)) {
            (Fold::Min | Fold::Max, Some(typing)) => typing,
            (Fold::Sum, Some(typing)) => Typing::firm(typing.ty),
            (Fold::Mean, _) => Typing::firm(Type::Float64),
            _ => Typing::firm(Type::Int64),
        };
        let zero = Constant::Integer(false, 0).value(&typing.ty, &[]);
        let when_empty = zero.filter(|_| matches!(function, Fold::Count | Fold::Sum));
        let result = self.fresh(typing);
        self.literals.push(Literal::Aggregate(Aggregate { result, function, value, outer, body, when_empty }));
        self.yield_to(aggregate.result, result, aggregate.span)
    }

    /// The value of an aggregate, in a type that its function takes.
    pub fn folded(&mut self, function: Fold, node: &Node, wanted: Option<&Type>) -> Fallible<Typed> {
        let value = self.expr(node, wanted.filter(|_| function != Fold::Count))?;
        let to = match (function, value.ty()) {
            (Fold::Count | Fold::Min | Fold::Max, _) => return Ok(value),
            (_, ty) if !is_numeric(ty) && value.typing.is_unknown() => return Ok(Typed::null(Type::Int64)),
            (_, ty) if !is_numeric(ty) => {
                let name = if function == Fold::Sum { "a sum" } else { "an average" };
                let message = format!("type clash: {name} needs numbers, but this is {}", self.show(ty));
                return Err(fault(node.span, message));
            }
            (Fold::Sum, Type::UHugeInt) => Type::HugeInt,
            (Fold::Mean, Type::UHugeInt) => Type::Float64,
            _ => return Ok(value),
        };
        Ok(Typed::firm(value.into_type(&to), to))
    }
}
