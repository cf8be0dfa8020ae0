//! Guesses each variable's type from all the places where it stands.
//!
//! A variable gets its type from what binds it. The guess only settles what has no type of its
//! own, such as the `1`, `nil` or `[a, b]` in `x = ...`. Guesses spread in rounds, each of which sees
//! only those before it, so the order of the literals does not matter.

use std::collections::{BTreeSet, HashMap};

use super::flat::{self, Atom, Item, Kind, Node, Rule, Var};
use super::functors::intrinsic;
use super::schema::Schema;
use super::typing::{common_type, is_primitive_number};
use crate::front::syntax::Constant;
use crate::front::syntax::HeadFold;
use crate::ir::{Comparison, Fold, Type};

pub struct Hints {
    types: Vec<Option<Type>>,
    /// The guesses of the current round.
    proposed: Vec<(Var, Type)>,
}

impl Hints {
    pub fn new(rule: &Rule, schema: &Schema) -> Hints {
        let mut hints = Hints { types: vec![None; rule.variables.names.len()], proposed: Vec::new() };
        let mut others = Vec::new();
        let mut others_with: HashMap<Var, Vec<usize>> = HashMap::new();
        flat::walk(&rule.body, |item, _| {
            if let Item::Atom(atom) = item {
                return hints.atom(atom, &[], schema);
            }
            let mut note = |variable| others_with.entry(variable).or_default().push(others.len());
            item.nodes().iter().for_each(|node| node.each_variable(&mut note));
            item.result().into_iter().for_each(note);
            others.push(item);
        });
        hints.end_round();
        hints.atom(&rule.head, &rule.folds, schema);
        hints.end_round();
        // An inequality says less of a type than an equality does.
        for is_last in [false, true] {
            let mut due: BTreeSet<usize> = (0..others.len()).collect();
            while !due.is_empty() {
                for item in due.into_iter().map(|index| others[index]) {
                    if is_last || !matches!(item, Item::Compare(test, _) if *test != Comparison::Equal) {
                        hints.item(item, schema);
                    }
                }
                due = hints.end_round().iter().filter_map(|one| others_with.get(one)).flatten().copied().collect();
            }
        }
        hints
    }

    pub fn of_variable(&self, variable: Var) -> Option<Type> {
        self.types[variable].clone()
    }

    pub fn of(&self, node: &Node) -> Option<Type> {
        match &node.kind {
            Kind::Variable(variable) => self.of_variable(*variable),
            Kind::Constant(Constant::Real(_)) => Some(Type::Float64),
            Kind::Constant(Constant::Unsigned(_)) => Some(Type::UInt64),
            Kind::Branch(composite, _) => Some(Type::Composite(*composite)),
            Kind::As(ty) | Kind::Cast(ty) => Some(ty.widest()),
            _ if node.is_overloaded() => self.of_all(&node.arguments).filter(is_primitive_number),
            Kind::Call(name) => intrinsic(name).map(|intrinsic| intrinsic.result),
            Kind::User(function) => Some(function.declared.as_ref()?.result.clone()),
            _ => None,
        }
    }

    /// The type that operands share, where float wins.
    pub fn of_all<'n>(&self, nodes: impl IntoIterator<Item = &'n Node>) -> Option<Type> {
        nodes.into_iter().filter_map(|node| self.of(node)).min_by_key(|ty| *ty != Type::Float64)
    }

    /// Gives each variable the type that holds all that were proposed for it. Returns those variables.
    fn end_round(&mut self) -> Vec<Var> {
        let mut guessed = Vec::new();
        for (variable, ty) in self.proposed.drain(..) {
            match &mut self.types[variable] {
                Some(known) => *known = common_type(known, &ty).unwrap_or_else(|| not_text(known.clone(), ty)),
                unknown => {
                    *unknown = Some(ty);
                    guessed.push(variable);
                }
            }
        }
        guessed
    }

    fn atom(&mut self, atom: &Atom, folds: &[(usize, HeadFold)], schema: &Schema) {
        for (index, node) in atom.arguments.iter().enumerate() {
            let column = schema.typing(atom.relation, index);
            let says_something =
                !column.is_unknown() && !folds.iter().any(|(own, fold)| *own == index && !fold.keeps_type());
            self.push(node, says_something.then_some(&column.ty), schema);
        }
    }

    fn item(&mut self, item: &Item, schema: &Schema) {
        let (result, ty) = match item {
            Item::Atom(atom) | Item::Negation(atom) => return self.atom(atom, &[], schema),
            Item::Compare(..) => (None, None),
            Item::Range(_, list, _) if list.len() == 1 => return self.push(&list[0], None, schema),
            Item::Range(variable, ..) => (Some(*variable), None),
            Item::Aggregate(aggregate) => match aggregate.fold {
                Fold::Count => (Some(aggregate.result), Some(Type::Int64)),
                Fold::Mean => (Some(aggregate.result), Some(Type::Float64)),
                _ => (Some(aggregate.result), None),
            },
        };
        let ty = ty.or_else(|| self.of_all(item.nodes())).or_else(|| self.of_variable(result?));
        item.nodes().iter().for_each(|node| self.push(node, ty.as_ref(), schema));
        result.into_iter().for_each(|variable| self.propose(variable, ty.as_ref()));
    }

    fn propose(&mut self, variable: Var, ty: Option<&Type>) {
        if let (None, Some(ty)) = (&self.types[variable], ty) {
            self.proposed.push((variable, ty.clone()));
        }
    }

    fn push(&mut self, node: &Node, ty: Option<&Type>, schema: &Schema) {
        let composites = &schema.program.composites;
        let mut shared = None;
        let fields = match (&node.kind, ty) {
            (Kind::Variable(variable), _) => return self.propose(*variable, ty),
            (Kind::Record, Some(Type::Composite(id))) => &composites[*id].constructors[0].fields[..],
            (Kind::Branch(id, constructor), _) => &composites[*id].constructors[*constructor].fields,
            _ => &[],
        };
        if node.is_overloaded() {
            shared = self.of_all(&node.arguments).or(ty.cloned()).filter(is_primitive_number);
        }
        let functor = if let Kind::User(function) = &node.kind { function.declared.as_ref() } else { None };
        for (index, argument) in node.arguments.iter().enumerate() {
            let own = fields.get(index).map(|field| &field.ty).or_else(|| functor?.parameters.get(index));
            self.push(argument, own.or(shared.as_ref()), schema);
        }
    }
}

/// Text can stand for a date and the like. Any other two types without a common one are an error later.
fn not_text(one: Type, other: Type) -> Type {
    if one == Type::Text { other } else { one }
}
