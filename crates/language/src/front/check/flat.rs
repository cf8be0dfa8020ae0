//! Flat rules: one head and a conjunction, with names resolved, but with no types yet.

use std::rc::Rc;
use std::sync::Arc;

use crate::front::source::Span;
use crate::front::syntax::{Constant, HeadFold, SqlForm};
use crate::ir::{Comparison, CompositeId, Fold, Function, RelationId, Type, UserFunction};

/// An index into [`Variables`].
pub type Var = usize;

/// The variables of one clause.
#[derive(Debug, Default)]
pub struct Variables {
    /// The name is `_` for those that the author did not write.
    pub names: Vec<String>,
    pub standings: Vec<Standing>,
}

/// What a variable is to `count`, `sum` and `avg`, which fold the instantiations of a body as it is written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// It stands outside negations, so each of its values makes an instantiation.
    Counted,
    /// It only has to have some value.
    Existential,
    /// It is counted in an aggregate, but this is the copy of that body which finds its witnesses.
    Copied,
    /// An aggregate's result, which follows from other variables.
    Result,
}

impl Variables {
    pub fn add(&mut self, name: &str, standing: Standing) -> Var {
        self.names.push(name.to_owned());
        self.standings.push(standing);
        self.names.len() - 1
    }

    pub fn is_counted(&self, variable: Var) -> bool {
        self.standings[variable] == Standing::Counted
    }

    /// Whether it has one value in an instantiation.
    pub fn is_settled(&self, variable: Var) -> bool {
        matches!(self.standings[variable], Standing::Counted | Standing::Result)
    }
}

#[derive(Debug)]
pub struct Rule {
    pub head: Atom,
    /// The head's aggregates by column, whose arguments are the values to fold.
    pub folds: Vec<(usize, HeadFold)>,
    pub body: Vec<Item>,
    /// The rules from one clause share them.
    pub variables: Rc<Variables>,
    /// Whether it is a subsumption, whose body starts with the dominated and the dominating atom.
    pub deletes: bool,
    /// Whether instantiations that give the same head must stay apart.
    pub counts: bool,
    pub clause: usize,
    pub span: Span,
}

impl Rule {
    /// The aggregate of a head whose only one is a `min` or a `max`.
    pub fn best(&self) -> Option<(usize, Fold)> {
        best(&self.folds)
    }

    /// Whether the head's aggregates need the whole body first.
    pub fn groups(&self) -> bool {
        !self.folds.is_empty() && self.best().is_none()
    }
}

pub fn best(folds: &[(usize, HeadFold)]) -> Option<(usize, Fold)> {
    match folds {
        [(column, HeadFold::Plain(fold @ (Fold::Min | Fold::Max)))] => Some((*column, *fold)),
        _ => None,
    }
}

#[derive(Debug, Clone)]
pub struct Atom {
    pub relation: RelationId,
    /// One for each column.
    pub arguments: Vec<Node>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Item {
    Atom(Atom),
    Negation(Atom),
    Compare(Comparison, [Node; 2]),
    /// A variable of its own, and the bounds.
    Range(Var, Vec<Node>, Span),
    Aggregate(Aggregate),
}

#[derive(Debug, Clone)]
pub struct Aggregate {
    /// A variable of its own.
    pub result: Var,
    pub fold: Fold,
    pub value: Option<Node>,
    pub body: Vec<Item>,
    /// The variables that must be bound outside. Scoping fills it in, and renames all others.
    pub outer: Vec<Var>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub struct Node {
    pub kind: Kind,
    pub arguments: Vec<Node>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Kind {
    Variable(Var),
    Any,
    Constant(Constant),
    Operator(Function),
    /// A built-in function, in lower case.
    Call(String),
    User(Arc<UserFunction>),
    Record,
    Branch(CompositeId, usize),
    As(Type),
    /// SQL's `cast`, to a type that need not be its own widest.
    Cast(Type),
    Sql(SqlForm),
}

impl Node {
    pub fn leaf(kind: Kind, span: Span) -> Node {
        Node { kind, arguments: Vec::new(), span }
    }

    pub fn variable(&self) -> Option<Var> {
        if let Kind::Variable(variable) = self.kind { Some(variable) } else { None }
    }

    pub fn size(&self) -> usize {
        let text = match &self.kind {
            Kind::Constant(Constant::Text(text) | Constant::Real(text)) | Kind::Call(text) => text.len(),
            _ => 0,
        };
        1 + text / 64 + self.arguments.iter().map(Node::size).sum::<usize>()
    }

    /// The first node, from the top and the left, that passes the test.
    pub fn find(&self, test: &impl Fn(&Node) -> bool) -> Option<&Node> {
        if test(self) { Some(self) } else { self.arguments.iter().find_map(|argument| argument.find(test)) }
    }

    pub fn each_variable(&self, visit: &mut impl FnMut(Var)) {
        self.variable().into_iter().for_each(&mut *visit);
        self.arguments.iter().for_each(|argument| argument.each_variable(visit));
    }

    /// With repeats.
    pub fn variables(&self) -> Vec<Var> {
        let mut found = Vec::new();
        self.each_variable(&mut |variable| found.push(variable));
        found
    }

    pub fn is_composite(&self) -> bool {
        matches!(self.kind, Kind::Record | Kind::Branch(..))
    }

    pub fn is_null(&self) -> bool {
        matches!(self.kind, Kind::Constant(Constant::Null))
    }

    /// Whether its operands and its result have one type, when that is one of Soufflé's.
    pub fn is_overloaded(&self) -> bool {
        match &self.kind {
            Kind::Operator(_) => true,
            Kind::Call(name) => name == "min" || name == "max",
            _ => false,
        }
    }

    /// Whether it is overloaded, or makes a list of its arguments.
    pub fn takes_type_of_arguments(&self) -> bool {
        self.is_overloaded() || matches!(&self.kind, Kind::Call(name) if name == "list_value")
    }

    /// Whether it is overloaded, and gives the same number in every type that holds that number.
    pub fn is_exact(&self) -> bool {
        use Function::{Add, Multiply, Negate, Subtract};
        match &self.kind {
            Kind::Operator(function) => matches!(function, Add | Subtract | Multiply | Negate),
            _ => self.is_overloaded(),
        }
    }

    /// Whether it can take a value apart and bind variables.
    pub fn is_pattern(&self) -> bool {
        match self.kind {
            Kind::Variable(_) | Kind::Any | Kind::Record | Kind::Branch(..) => true,
            Kind::As(_) => self.arguments[0].is_pattern(),
            _ => false,
        }
    }

    /// Visits the variables that it binds as a pattern.
    pub fn each_pattern_variable(&self, visit: &mut impl FnMut(Var)) {
        self.variable().into_iter().for_each(&mut *visit);
        if self.is_pattern() {
            self.arguments.iter().for_each(|argument| argument.each_pattern_variable(visit));
        }
    }

    pub fn rename(&mut self, new: &mut impl FnMut(Var) -> Var) {
        if let Kind::Variable(variable) = &mut self.kind {
            *variable = new(*variable);
        }
        self.arguments.iter_mut().for_each(|argument| argument.rename(new));
    }
}

impl Item {
    /// Its nodes, but not those in an aggregate's body.
    pub fn nodes(&self) -> &[Node] {
        match self {
            Item::Atom(atom) | Item::Negation(atom) => &atom.arguments,
            Item::Compare(_, sides) => sides,
            Item::Range(_, bounds, _) => bounds,
            Item::Aggregate(aggregate) => aggregate.value.as_slice(),
        }
    }

    /// The variables that it needs, or can bind as a pattern, with repeats.
    pub fn operands(&self) -> Vec<Var> {
        match self {
            Item::Aggregate(aggregate) => aggregate.outer.clone(),
            _ => self.nodes().iter().flat_map(Node::variables).collect(),
        }
    }

    /// The sides of a comparison that can bind one of them. `x is null` only tests.
    pub fn equation(&self) -> Option<&[Node; 2]> {
        match self {
            Item::Compare(Comparison::Equal, sides) => Some(sides),
            Item::Compare(Comparison::Same, sides) if !sides[1].is_null() => Some(sides),
            _ => None,
        }
    }

    /// The variable that stands for a range or an aggregate.
    pub fn result(&self) -> Option<Var> {
        match self {
            Item::Range(variable, ..) | Item::Aggregate(Aggregate { result: variable, .. }) => Some(*variable),
            _ => None,
        }
    }

    /// Visits it and the items inside it, with whether they are in an aggregate.
    pub fn walk<'a>(&'a self, inside: bool, visit: &mut impl FnMut(&'a Item, bool)) {
        visit(self, inside);
        if let Item::Aggregate(aggregate) = self {
            aggregate.body.iter().for_each(|item| item.walk(true, visit));
        }
    }

    pub fn rename(&mut self, new: &mut impl FnMut(Var) -> Var) {
        let nodes = match self {
            Item::Atom(atom) | Item::Negation(atom) => &mut atom.arguments[..],
            Item::Compare(_, sides) => sides,
            Item::Range(variable, bounds, _) => {
                *variable = new(*variable);
                bounds
            }
            Item::Aggregate(aggregate) => {
                aggregate.result = new(aggregate.result);
                aggregate.body.iter_mut().for_each(|item| item.rename(new));
                aggregate.value.as_mut_slice()
            }
        };
        nodes.iter_mut().for_each(|node| node.rename(new));
    }
}

pub fn walk<'a>(items: &'a [Item], mut visit: impl FnMut(&'a Item, bool)) {
    items.iter().for_each(|item| item.walk(false, &mut visit));
}

pub fn size(items: &[Item]) -> usize {
    let mut size = 0;
    walk(items, |item, _| size += 1 + item.nodes().iter().map(Node::size).sum::<usize>());
    size
}

/// Whether the aggregates are one `min` or `max`, and some `arg_min`s or `arg_max`s.
pub fn is_best_row(folds: &[(usize, HeadFold)]) -> bool {
    let arguments = folds.iter().filter(|(_, fold)| matches!(fold, HeadFold::Arg(_))).count();
    arguments > 0 && folds.len() == arguments + 1
}
