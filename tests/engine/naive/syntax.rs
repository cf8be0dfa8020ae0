//! Programs with their inputs, as the naive evaluator reads them.

use std::cmp::Ordering;
use std::sync::Arc;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Number,
    Float,
    Symbol,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Datum {
    Null,
    Number(i64),
    Float(Real),
    Symbol(Arc<str>),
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
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Table,
    Parameter,
    /// Its rows are facts in the program's text, and it may have rules.
    Derived,
    /// It has one rule, which is written after `?-`.
    Query,
    /// Its heads have an aggregate in this column.
    Folded(usize, Fold),
    /// As `Folded` with `Min` or `Max`, but written as a subsumption.
    Subsumed(usize, Fold),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    Count,
    Sum,
    Mean,
    Min,
    Max,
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
}

#[derive(Debug, Clone)]
pub enum Literal {
    Holds(Atom),
    Not(Atom),
    Compare(&'static str, Expr, Expr),
    IsNull(Expr, bool),
    Let(usize, Expr),
    /// The result's variable, and the value to fold. That is `Any` for a count.
    Aggregate(usize, Fold, Expr, Vec<Literal>),
    /// Both sides bind the same variables.
    Either(Vec<Literal>, Vec<Literal>),
}

impl Expr {
    pub fn variables(&self) -> Vec<usize> {
        match self {
            Expr::Variable(variable) => vec![*variable],
            Expr::Apply(_, arguments) => arguments.iter().flat_map(Expr::variables).collect(),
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
            Literal::Let(variable, expr) => [vec![*variable], expr.variables()].concat(),
            Literal::Aggregate(result, _, value, body) => [vec![*result], value.variables(), all(body)].concat(),
            Literal::Either(left, right) => [all(left), all(right)].concat(),
        }
    }

    pub fn relations(&self) -> Vec<usize> {
        match self {
            Literal::Holds(atom) | Literal::Not(atom) => vec![atom.relation],
            Literal::Aggregate(.., body) => body.iter().flat_map(Literal::relations).collect(),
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
