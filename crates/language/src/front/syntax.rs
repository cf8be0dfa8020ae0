//! The syntax tree.

use std::sync::Arc;

use super::source::Span;
use crate::ir::{Comparison, Fold, Function};

/// The functions that can stand as a literal, unless the program has a relation of that name.
pub const PREDICATES: [&str; 10] = [
    "contains",
    "list_contains",
    "match",
    "starts_with",
    "ends_with",
    "regexp_like",
    "regexp_matches",
    "regexp_full_match",
    "isnan",
    "iszero",
];

/// A name with its qualifiers, such as `graph.edge`.
#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    /// Whether it is one name in quotes. The quoted parts of a longer name keep their quotes.
    pub quoted: bool,
    pub span: Span,
}

impl Name {
    pub fn plain(text: impl Into<String>, span: Span) -> Name {
        Name { text: text.into(), quoted: false, span }
    }
}

#[derive(Debug)]
pub enum Item {
    Type(TypeDeclaration),
    Relation(Declaration),
    Directive(Directive),
    Clause(Arc<Clause>),
    Query(Formula, Span),
    Component(Component),
    Instance(Name, ComponentUse),
    Override(Name),
    Pragma(String, String),
    Policy(PolicyDirective),
    Functor(FunctorDeclaration),
}

#[derive(Debug, Clone)]
pub struct FunctorDeclaration {
    pub name: Name,
    /// The names of types.
    pub parameters: Vec<Name>,
    pub result: Name,
    pub is_stateful: bool,
}

/// `.policy`: for each option, the columns that it hashes.
#[derive(Debug, Clone)]
pub struct PolicyDirective {
    pub name: Name,
    pub produce: Vec<Vec<Name>>,
    pub consume: Vec<Vec<Name>>,
}

#[derive(Debug)]
pub struct TypeDeclaration {
    pub name: Name,
    pub definition: Definition,
}

#[derive(Debug)]
pub enum Definition {
    /// A subtype, an alias or a union. All are their members' base type.
    Union(Vec<Name>),
    Record(Vec<Attribute>),
    Branches(Vec<(Name, Vec<Attribute>)>),
}

#[derive(Debug, Clone)]
pub struct Attribute {
    pub name: Name,
    pub ty: Name,
}

#[derive(Debug, Default)]
pub struct Declaration {
    pub names: Vec<Name>,
    pub attributes: Vec<Attribute>,
    pub inline: bool,
    pub eqrel: bool,
    pub choice_domains: Vec<Vec<Name>>,
    /// The relation in `= debug_delta(...)`.
    pub delta_of: Option<Name>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DirectiveKind {
    Input,
    Output,
    PrintSize,
    LimitSize,
    Bag,
}

#[derive(Debug)]
pub struct Directive {
    pub kind: DirectiveKind,
    pub names: Vec<Name>,
    pub options: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Component {
    /// Its name and its parameters.
    pub header: ComponentUse,
    pub bases: Vec<ComponentUse>,
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub struct ComponentUse {
    pub name: Name,
    pub arguments: Vec<Name>,
}

/// A fact, a rule or a subsumption.
#[derive(Debug)]
pub struct Clause {
    pub heads: Vec<Atom>,
    /// The atom after `<=`.
    pub dominating: Option<Atom>,
    pub body: Formula,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub struct Atom {
    pub name: Name,
    pub arguments: Vec<Expr>,
    /// The columns of the last arguments, which are given by name.
    pub labels: Vec<Name>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum Formula {
    Atom(Atom),
    Compare(Comparison, Box<[Expr; 2]>),
    /// An `in`, a `between` or a `like`.
    Test(Expr),
    Not(Box<Formula>),
    /// `true` when empty.
    And(Vec<Formula>),
    /// `false` when empty.
    Or(Vec<Formula>),
}

#[derive(Debug, Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

#[derive(Debug, Clone)]
pub enum ExprKind {
    Variable(String),
    Wildcard,
    Constant(Constant),
    Operator(Function),
    /// The function's name, after an `@` if it is written with one.
    Call(String),
    Record,
    Branch(Box<Name>),
    As(Box<Name>),
    /// SQL's `cast`.
    Cast(Box<Name>),
    Sql(SqlForm),
    /// Its argument, if any, is the value to fold.
    Aggregate(Fold, Box<Formula>),
}

/// A `case`, or a test that can be one of its conditions. A test's first argument is what it tests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SqlForm {
    /// Its arguments are the subject if it has one, what follows each `when`, what follows each `then`, and the `else`.
    Case {
        has_subject: bool,
    },
    Compare(Comparison),
    /// `x in (a, b)`.
    In,
    /// `x in list`.
    Member,
    Between,
    /// With the pattern, and perhaps the escape character.
    Like {
        ignores_case: bool,
    },
    Not,
    And,
    Or,
    /// The `(a, b)` of an `in` that holds, as a list to range over. Only flat rules have it.
    Values,
}

/// A constant as written. Its type depends on where it stands.
#[derive(Debug, Clone, PartialEq)]
pub enum Constant {
    /// The sign, true if negative, and the magnitude.
    Integer(bool, u128),
    Unsigned(u64),
    /// With a point or an exponent, as text so that a DECIMAL gets every digit.
    Real(String),
    Text(String),
    Bool(bool),
    Nil,
    Null,
}

/// An aggregate in a head.
#[derive(Debug, Clone, PartialEq)]
pub enum HeadFold {
    /// One that a body can have too.
    Plain(Fold),
    CountDistinct,
    List,
    /// With its separator.
    StringAgg(String),
    /// `arg_min` or `arg_max`, with the fold that it stands beside.
    Arg(Fold),
}

/// The name of the call that `count(distinct x)` is read as.
pub const COUNT_DISTINCT: &str = "count distinct";

/// The aggregates that only a head can have.
pub const HEAD_FOLDS: [&str; 5] = [COUNT_DISTINCT, "list", "string_agg", "arg_min", "arg_max"];

impl HeadFold {
    /// Whether its values are of about the type of its result.
    pub fn keeps_type(&self) -> bool {
        !self.is_count() && !matches!(self, HeadFold::List | HeadFold::StringAgg(_))
    }

    /// What is written before its value, and what after.
    pub fn spelling(&self) -> (String, String) {
        let before = match self {
            HeadFold::Plain(fold) => format!("{}(", fold.name()),
            HeadFold::CountDistinct => "count(distinct ".to_owned(),
            HeadFold::List => "list(".to_owned(),
            HeadFold::StringAgg(separator) => return ("string_agg(".to_owned(), format!(", {separator:?})")),
            HeadFold::Arg(beside) => format!("arg_{}(", beside.name()),
        };
        (before, ")".to_owned())
    }

    pub fn is_count(&self) -> bool {
        matches!(self, HeadFold::Plain(Fold::Count) | HeadFold::CountDistinct)
    }

    /// Whether its result depends on how many instantiations have a value.
    pub fn counts_instantiations(&self) -> bool {
        matches!(self, HeadFold::Plain(Fold::Count | Fold::Sum | Fold::Mean) | HeadFold::List | HeadFold::StringAgg(_))
    }
}

/// What a walk over a clause meets.
pub enum Visited<'a> {
    Atom(&'a Atom),
    Expr(&'a Expr),
}

impl Item {
    /// About how many names and terms it has.
    pub fn size(&self) -> usize {
        let mut size = 0;
        match self {
            Item::Type(declaration) => match &declaration.definition {
                Definition::Union(members) => size = members.len(),
                Definition::Record(fields) => size = fields.len(),
                Definition::Branches(branches) => size = branches.iter().map(|(_, fields)| 1 + fields.len()).sum(),
            },
            Item::Relation(declaration) => size = declaration.names.len() * (1 + declaration.attributes.len()),
            Item::Directive(directive) => size = directive.names.len() * (1 + directive.options.len()),
            Item::Policy(policy) => size = 1 + policy.produce.iter().chain(&policy.consume).flatten().count(),
            Item::Clause(clause) => clause.walk(&mut |_| size += 1),
            Item::Pragma(key, value) => size = key.len() + value.len(),
            Item::Functor(functor) => size = 2 + functor.parameters.len(),
            Item::Query(..) | Item::Component(_) | Item::Instance(..) | Item::Override(_) => {}
        }
        size
    }
}

impl Clause {
    /// Visits the heads' expressions, and the body's atoms and expressions, in the text's order.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(Visited<'a>)) {
        self.heads.iter().chain(&self.dominating).flat_map(|head| &head.arguments).for_each(|expr| expr.walk(visit));
        self.body.walk(visit);
    }

    /// The atoms of the body and of aggregates in the heads, after the dominating one of a subsumption.
    pub fn atoms_read(&self) -> Vec<&Atom> {
        let mut atoms: Vec<_> = self.dominating.iter().collect();
        self.walk(&mut |visited| {
            if let Visited::Atom(atom) = visited {
                atoms.push(atom);
            }
        });
        atoms
    }

    pub fn calls(&self, function: &str) -> bool {
        let mut found = false;
        self.walk(&mut |visited| {
            found |= matches!(visited, Visited::Expr(Expr { kind: ExprKind::Call(name), .. }) if name == function);
        });
        found
    }
}

impl Formula {
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(Visited<'a>)) {
        match self {
            Formula::Atom(atom) => {
                visit(Visited::Atom(atom));
                atom.arguments.iter().for_each(|expr| expr.walk(visit));
            }
            Formula::Compare(_, sides) => sides.iter().for_each(|expr| expr.walk(visit)),
            Formula::Test(test) => test.walk(visit),
            Formula::Not(inner) => inner.walk(visit),
            Formula::And(parts) | Formula::Or(parts) => parts.iter().for_each(|part| part.walk(visit)),
        }
    }
}

impl Expr {
    pub fn leaf(kind: ExprKind, span: Span) -> Expr {
        Expr { kind, arguments: Vec::new(), span }
    }

    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(Visited<'a>)) {
        visit(Visited::Expr(self));
        self.arguments.iter().for_each(|argument| argument.walk(visit));
        if let ExprKind::Aggregate(_, body) = &self.kind {
            body.walk(visit);
        }
    }

    /// The fold of `count(x)` and the like, which aggregate when they are arguments of a head.
    pub fn head_fold(&self) -> Option<HeadFold> {
        let ExprKind::Call(name) = &self.kind else { return None };
        match (name.to_ascii_lowercase().as_str(), &self.arguments[..]) {
            ("count", []) => Some(HeadFold::Plain(Fold::Count)),
            (COUNT_DISTINCT, [_]) => Some(HeadFold::CountDistinct),
            ("list", [_]) => Some(HeadFold::List),
            ("string_agg", [_]) => Some(HeadFold::StringAgg(",".to_owned())),
            ("string_agg", [_, Expr { kind: ExprKind::Constant(Constant::Text(separator)), .. }]) => {
                Some(HeadFold::StringAgg(separator.clone()))
            }
            ("arg_min", [_]) => Some(HeadFold::Arg(Fold::Min)),
            ("arg_max", [_]) => Some(HeadFold::Arg(Fold::Max)),
            (name, [_]) => fold_named(name).map(HeadFold::Plain),
            _ => None,
        }
    }
}

pub fn fold_named(name: &str) -> Option<Fold> {
    Some(match name {
        "count" => Fold::Count,
        "sum" => Fold::Sum,
        "mean" | "avg" => Fold::Mean,
        "min" => Fold::Min,
        "max" => Fold::Max,
        _ => return None,
    })
}
