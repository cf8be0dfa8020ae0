//! Programs with their inputs, as the naive evaluator reads them.

use std::cmp::Ordering;
use std::sync::Arc;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Number,
    Float,
    Symbol,
    /// With two digits after the point.
    Decimal,
    Date,
    Interval,
    /// The type `Pair`, of a number and a symbol.
    Pair,
    /// Of numbers.
    List,
}

impl Kind {
    pub const FIELDS: [Kind; 2] = [Kind::Number, Kind::Symbol];

    pub fn is_numeric(self) -> bool {
        matches!(self, Kind::Number | Kind::Decimal | Kind::Float)
    }

    /// The kind that holds the values of two numeric kinds.
    pub fn common(self, other: Kind) -> Kind {
        [Kind::Float, Kind::Decimal].into_iter().find(|&wide| self == wide || other == wide).unwrap_or(self)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Datum {
    Number(i64),
    Float(Real),
    Symbol(Arc<str>),
    /// In hundredths.
    Decimal(i128),
    /// In days from 1970.
    Date(i64),
    /// In days, of which a month has 30.
    Interval(i64),
    Pair(Arc<[Datum; 2]>),
    List(Arc<[Datum]>),
    /// It sorts last, as it does in a record.
    Null,
}

/// A float as SQL compares it: there is one zero, and one NaN above all numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Real(u64);

impl Real {
    pub fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl Datum {
    pub fn float(value: f64) -> Datum {
        Datum::Float(Real(if value.is_nan() { f64::NAN } else { value + 0.0 }.to_bits()))
    }
}

impl Ord for Real {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().total_cmp(&other.get())
    }
}

impl PartialOrd for Real {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

pub type Row = Vec<Datum>;

/// Each relation is named `r` and its index.
#[derive(Debug, Clone, Default)]
pub struct Case {
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    /// The derived relations, each set after those it reads.
    pub strata: Vec<Vec<usize>>,
    pub outputs: Vec<usize>,
}

#[derive(Debug, Clone)]
pub struct Relation {
    pub kinds: Vec<Kind>,
    pub role: Role,
    /// The rows that no rule derives. They may repeat.
    pub rows: Vec<Row>,
    pub is_declared: bool,
    /// Unless it is empty, a row is subsumed by another that compares so with it in each column but those of `any`.
    pub dominance: Vec<&'static str>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Table,
    Parameter,
    /// Its rows are facts in the program's text, and it may have rules.
    Derived,
    /// As `Derived`, and declared an `eqrel`.
    Equivalence,
    /// It has one rule, which is written after `?-`.
    Query,
    /// Its heads have an aggregate in this column.
    Folded(usize, Fold),
    /// As `Folded` with `Min` or `Max`, but written as a subsumption.
    Subsumed(usize, Fold),
    /// As `Folded` with `Min` or `Max`, and with `arg_min` or `arg_max` in the other column. Here all rows stay that tie.
    BestRows(usize, Fold, usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    Count,
    Sum,
    Mean,
    Min,
    Max,
    /// Only heads have the last three.
    CountDistinct,
    List,
    StringAgg,
}

/// From left to right, the body binds each variable before it reads it.
#[derive(Debug, Clone)]
pub struct Rule {
    pub head: Atom,
    pub body: Vec<Literal>,
    /// Seeds the order in which the body is written out. Zero keeps the order.
    pub shuffle: u64,
}

#[derive(Debug, Clone)]
pub struct Atom {
    pub relation: usize,
    pub terms: Vec<Expr>,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Expr {
    Any,
    Variable(usize),
    Constant(Datum),
    /// An operator or a function, as the language spells it.
    Apply(&'static str, Vec<Expr>),
    /// A record. In an atom it is a pattern.
    Pair(Vec<Expr>),
    /// It meets a number of another kind, and is compared or bound as one of this. The text does not say so.
    Widened(Kind, Box<Expr>),
}

#[derive(Debug, Clone)]
pub enum Literal {
    Holds(Atom),
    Not(Atom),
    Compare(&'static str, Expr, Expr),
    IsNull(Expr, bool),
    Let(usize, Expr),
    /// Binds the variable to each element of a list.
    Each(usize, Expr),
    Aggregate(Aggregate),
    /// Later literals use only the variables that both sides bind.
    Either(Vec<Literal>, Vec<Literal>),
    /// The negation of a conjunction of literals that bind nothing.
    NotAll(Vec<Literal>),
}

#[derive(Debug, Clone)]
pub struct Aggregate {
    pub result: usize,
    pub fold: Fold,
    /// `Any` for a count.
    pub value: Expr,
    pub body: Vec<Literal>,
    /// A variable of the body that groups it or is its witness, and a copy of that for the rule.
    pub exported: Option<(usize, usize)>,
}

impl Expr {
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Expr::Variable(variable) => vec![*variable],
            Expr::Apply(_, arguments) | Expr::Pair(arguments) => arguments.iter().flat_map(Expr::variables).collect(),
            Expr::Widened(_, inner) => inner.variables(),
            Expr::Any | Expr::Constant(_) => Vec::new(),
        }
    }
}

impl Atom {
    pub fn variables(&self) -> Vec<usize> {
        self.terms.iter().flat_map(Expr::variables).collect()
    }
}

impl Literal {
    pub fn variables(&self) -> Vec<usize> {
        let all = |body: &[Literal]| body.iter().flat_map(Literal::variables).collect::<Vec<_>>();
        match self {
            Literal::Holds(atom) | Literal::Not(atom) => atom.variables(),
            Literal::Compare(_, left, right) => [left.variables(), right.variables()].concat(),
            Literal::IsNull(expr, _) => expr.variables(),
            Literal::Let(variable, expr) | Literal::Each(variable, expr) => {
                [vec![*variable], expr.variables()].concat()
            }
            Literal::Aggregate(Aggregate { result, value, body, exported, .. }) => {
                [vec![*result], value.variables(), all(body), exported.iter().map(|(_, copy)| *copy).collect()].concat()
            }
            Literal::NotAll(parts) => all(parts),
            Literal::Either(left, right) => [all(left), all(right)].concat(),
        }
    }

    pub fn relations(&self) -> Vec<usize> {
        match self {
            Literal::Holds(atom) | Literal::Not(atom) => vec![atom.relation],
            Literal::Aggregate(Aggregate { body, .. }) | Literal::NotAll(body) => {
                body.iter().flat_map(Literal::relations).collect()
            }
            Literal::Either(left, right) => left.iter().chain(right).flat_map(Literal::relations).collect(),
            _ => Vec::new(),
        }
    }
}

impl Case {
    /// Whether each relation is an output, or stands in a rule.
    pub fn mentioned(&self) -> Vec<bool> {
        let mut mentioned = vec![false; self.relations.len()];
        let heads = self.rules.iter().map(|rule| rule.head.relation);
        let bodies = self.rules.iter().flat_map(|rule| &rule.body).flat_map(Literal::relations);
        heads.chain(bodies).chain(self.outputs.iter().copied()).for_each(|relation| mentioned[relation] = true);
        mentioned
    }
}
