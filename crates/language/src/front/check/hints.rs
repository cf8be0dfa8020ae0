//! Guesses each variable's type from all the places where it stands.
//!
//! A variable gets its type from what binds it. The guess only settles what has no type of its
//! own, such as the `1`, `nil` or `[a, b]` in `x = ...`.

use super::coercion::{Certainty, is_primitive_number};
use super::flat::{self, Atom, Item, Kind, Node, Rule};
use super::schema::Schema;
use crate::front::limits::Budget;
use crate::front::source::Fallible;
use crate::front::syntax::Constant;
use crate::ir::{Comparison, Fold, Type};

#[derive(Default)]
pub struct Hints {
    types: Vec<Option<Type>>,
    changed: bool,
}

impl Hints {
    pub fn new(rule: &Rule, schema: &Schema, budget: &mut Budget) -> Fallible<Hints> {
        let mut hints = Hints { types: vec![None; rule.names.len()], changed: false };
        let mut others = Vec::new();
        flat::walk(&rule.body, |item, _| match item {
            Item::Atom(atom) => hints.atom(atom, &[], schema),
            _ => others.push(item),
        });
        hints.atom(&rule.head, &rule.folds, schema);
        // An inequality says less of a type than an equality does.
        for is_last in [false, true] {
            hints.changed = !others.is_empty();
            while std::mem::take(&mut hints.changed) {
                budget.spend(rule.size() / 32, rule.span)?;
                let counts =
                    |item: &&&Item| is_last || !matches!(item, Item::Compare(test, _) if *test != Comparison::Equal);
                others.iter().filter(counts).for_each(|item| hints.item(item, schema));
            }
        }
        Ok(hints)
    }

    pub fn of_variable(&self, variable: flat::Var) -> Option<Type> {
        self.types[variable].clone()
    }

    pub fn of(&self, node: &Node) -> Option<Type> {
        match &node.kind {
            Kind::Variable(variable) => self.of_variable(*variable),
            Kind::Constant(Constant::Real(_)) => Some(Type::Float64),
            Kind::Constant(Constant::Unsigned(_)) => Some(Type::UInt64),
            Kind::Branch(composite, _) => Some(Type::Composite(*composite)),
            Kind::As(ty) => Some(ty.clone()),
            _ if is_overloaded(node) => self.of_all(&node.arguments).filter(is_primitive_number),
            Kind::Call(name) => super::calls::intrinsic(name).map(|intrinsic| intrinsic.result),
            _ => None,
        }
    }

    /// The type that operands share, where float wins.
    pub fn of_all<'n>(&self, nodes: impl IntoIterator<Item = &'n Node>) -> Option<Type> {
        nodes.into_iter().filter_map(|node| self.of(node)).min_by_key(|ty| *ty != Type::Float64)
    }

    fn atom(&mut self, atom: &Atom, folds: &[(usize, Fold)], schema: &Schema) {
        let columns = &schema.program.relations[atom.relation].columns;
        for (index, node) in atom.arguments.iter().enumerate() {
            let is_known = schema.certainty[atom.relation][index] > Certainty::Unknown;
            let ty = (is_known && !folds.contains(&(index, Fold::Count))).then(|| columns[index].ty.widest());
            self.push(node, ty.as_ref(), schema);
        }
    }

    fn item(&mut self, item: &Item, schema: &Schema) {
        let (result, ty) = match item {
            Item::Atom(atom) | Item::Negation(atom) => return self.atom(atom, &[], schema),
            Item::Compare(..) => (None, None),
            Item::Range(variable, ..) => (Some(*variable), None),
            Item::Aggregate(aggregate) => match aggregate.fold {
                Fold::Count => (Some(aggregate.result), Some(Type::Int64)),
                Fold::Mean => (Some(aggregate.result), Some(Type::Float64)),
                _ => (Some(aggregate.result), None),
            },
        };
        let ty = ty.or_else(|| self.of_all(item.nodes())).or_else(|| self.of_variable(result?));
        item.nodes().iter().for_each(|node| self.push(node, ty.as_ref(), schema));
        result.into_iter().for_each(|variable| self.set(variable, ty.as_ref()));
    }

    fn set(&mut self, variable: flat::Var, ty: Option<&Type>) {
        if self.types[variable].is_none() && ty.is_some() {
            (self.types[variable], self.changed) = (ty.cloned(), true);
        }
    }

    fn push(&mut self, node: &Node, ty: Option<&Type>, schema: &Schema) {
        let composites = &schema.program.composites;
        let mut shared = None;
        let fields = match (&node.kind, ty) {
            (Kind::Variable(variable), _) => return self.set(*variable, ty),
            (Kind::Record, Some(Type::Composite(id))) => &composites[*id].constructors[0].fields[..],
            (Kind::Branch(id, constructor), _) => &composites[*id].constructors[*constructor].fields,
            _ => &[],
        };
        if is_overloaded(node) {
            shared = self.of_all(&node.arguments).or(ty.cloned()).filter(is_primitive_number);
        }
        for (index, argument) in node.arguments.iter().enumerate() {
            self.push(argument, fields.get(index).map(|field| &field.ty).or(shared.as_ref()), schema);
        }
    }
}

/// Whether its operands and its result have one type, when that is one of Soufflé's.
pub fn is_overloaded(node: &Node) -> bool {
    match &node.kind {
        Kind::Operator(_) => true,
        Kind::Call(name) => name == "min" || name == "max",
        _ => false,
    }
}
