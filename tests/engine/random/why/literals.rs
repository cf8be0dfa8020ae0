//! Reads the text of a node, and says whether it is true.

use std::collections::BTreeSet;

use loadshare::{Type, Value};

use crate::naive;
use crate::naive::syntax::{Atom, Case, Datum, Expr, Kind, Relation, Role, Row, Rule};

/// A ground term, in which `_` and a variable's name stand for any value.
#[derive(Debug, Clone)]
pub enum Term {
    Any,
    Named(String),
    Value(Datum),
    Pair(Vec<Term>),
}

pub enum Claim {
    /// Whether it is positive, the relation and the arguments.
    Atom(bool, usize, Vec<Term>),
    Test(bool),
}

pub fn name(case: &Case, relation: usize) -> String {
    if case.relations[relation].role == Role::Query { "query".to_owned() } else { format!("r{relation}") }
}

/// What a literal without an aggregate says.
pub fn read(case: &Case, text: &str) -> Result<Claim, String> {
    let mut reader = Reader { rest: text };
    let is_positive = !reader.eat("!");
    let relation = (0..case.relations.len()).find(|&id| reader.eat(&format!("{}(", name(case, id))));
    let claim = match relation {
        Some(relation) => reader.terms(")").map(|terms| Claim::Atom(is_positive, relation, terms)),
        None => reader.test().map(Claim::Test),
    };
    claim.filter(|_| reader.rest.is_empty()).ok_or_else(|| format!("cannot read {text}"))
}

/// The relation and the row of a fact.
pub fn fact(case: &Case, text: &str) -> Result<(usize, Row), String> {
    let Claim::Atom(true, relation, terms) = read(case, text)? else { return Err(format!("{text} is no atom")) };
    let values =
        terms.iter().zip(&case.relations[relation].kinds).map(|(term, kind)| Some(widened(ground(term)?, *kind)));
    Ok((relation, values.collect::<Option<_>>().ok_or_else(|| format!("{text} lacks a value"))?))
}

/// Whether some row matches. `null` matches NULL if `is_asked`, as in the fact that is asked about, and else only in records.
pub fn has_match(rows: &BTreeSet<Row>, terms: &[Term], is_asked: bool) -> bool {
    rows.iter().any(|row| {
        let mut named = Vec::new();
        let is_allowed = |term: &Term| is_asked || !matches!(term, Term::Value(Datum::Null));
        terms.iter().zip(row).all(|(term, value)| is_allowed(term) && matches(term, value, &mut named))
    })
}

fn matches(term: &Term, value: &Datum, named: &mut Vec<(String, Datum)>) -> bool {
    match (term, value) {
        (Term::Any, _) => true,
        (Term::Named(name), _) => {
            named.push((name.clone(), value.clone()));
            let alike: Vec<_> = named.iter().filter(|other| other.0 == *name).map(|other| other.1.clone()).collect();
            alike.len() == 1 || *value != Datum::Null && in_common_kind(alike).windows(2).all(|pair| pair[0] == pair[1])
        }
        (Term::Value(own), _) => {
            matches!(&in_common_kind(vec![own.clone(), value.clone()])[..], [own, value] if own == value)
        }
        (Term::Pair(terms), Datum::Pair(fields)) => {
            terms.iter().zip(&fields[..]).all(|(term, field)| matches(term, field, named))
        }
        (Term::Pair(_), _) => false,
    }
}

fn ground(term: &Term) -> Option<Datum> {
    match term {
        Term::Value(value) => Some(value.clone()),
        Term::Pair(fields) => Some(Datum::Pair([ground(&fields[0])?, ground(&fields[1])?].into())),
        Term::Any | Term::Named(_) => None,
    }
}

fn widened(value: Datum, kind: Kind) -> Datum {
    match (value, kind) {
        (Datum::Number(number), Kind::Decimal) => Datum::Decimal(i128::from(number) * 100),
        (Datum::Number(number), Kind::Float) => Datum::float(number as f64),
        (Datum::Decimal(cents), Kind::Float) => Datum::float(cents as f64 / 100.0),
        (value, _) => value,
    }
}

fn in_common_kind(values: Vec<Datum>) -> Vec<Datum> {
    let kind = values.iter().fold(Kind::Number, |kind, value| match value {
        Datum::Float(_) => Kind::Float,
        Datum::Decimal(_) => kind.common(Kind::Decimal),
        _ => kind,
    });
    values.into_iter().map(|value| widened(value, kind)).collect()
}

/// The naive evaluator's value of a call.
fn apply(function: &'static str, arguments: Vec<Term>) -> Option<Term> {
    let mut arguments = in_common_kind(arguments.iter().map(ground).collect::<Option<_>>()?);
    // A float with two digits after its point looks like a decimal, but only floats are multiplied.
    if function == "*" && matches!(arguments[0], Datum::Decimal(_)) {
        arguments = arguments.into_iter().map(|value| widened(value, Kind::Float)).collect();
    }
    let head =
        Atom { relation: 0, terms: vec![Expr::Apply(function, arguments.into_iter().map(Expr::Constant).collect())] };
    let relation = Relation {
        kinds: vec![Kind::Number],
        role: Role::Derived,
        rows: Vec::new(),
        is_declared: false,
        dominance: Vec::new(),
    };
    let rules = vec![Rule { head, body: Vec::new(), shuffle: 0 }];
    let case = Case { relations: vec![relation], rules, strata: vec![vec![0]], outputs: Vec::new() };
    Some(Term::Value(naive::evaluate(&case, 10)?[0].first()?[0].clone()))
}

struct Reader<'a> {
    rest: &'a str,
}

impl Reader<'_> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.rest.strip_prefix(prefix).map(|rest| self.rest = rest).is_some()
    }

    fn one_of(&mut self, words: &[&'static str], around: [&str; 2]) -> Option<&'static str> {
        words.iter().copied().find(|word| self.eat(&format!("{}{word}{}", around[0], around[1])))
    }

    fn terms(&mut self, close: &str) -> Option<Vec<Term>> {
        let mut terms = Vec::new();
        while !self.eat(close) {
            self.eat(", ");
            terms.push(self.term()?);
        }
        Some(terms)
    }

    fn test(&mut self) -> Option<bool> {
        let left = self.term()?;
        if self.eat(" in ") {
            return Some(matches!(self.term()?, Term::Value(Datum::List(list)) if list.contains(&ground(&left)?)));
        }
        if let Some(test) = self.one_of(&["null", "not null"], [" is ", ""]) {
            return Some((ground(&left)? == Datum::Null) == (test == "null"));
        }
        let sign = self.one_of(&["=", "!=", "<", "<=", ">", ">="], [" ", " "])?;
        let sides = in_common_kind(vec![ground(&left)?, ground(&self.term()?)?]);
        let order = sides[0].cmp(&sides[1]);
        let holds = match sign {
            "=" => order.is_eq(),
            "!=" => order.is_ne(),
            "<" => order.is_lt(),
            "<=" => order.is_le(),
            ">" => order.is_gt(),
            _ => order.is_ge(),
        };
        Some(holds && !sides.contains(&Datum::Null))
    }

    fn term(&mut self) -> Option<Term> {
        let left = self.operand()?;
        match self.one_of(&["+", "-", "*", "/", "%", "band", "bxor"], [" ", " "]) {
            Some(sign) => apply(sign, vec![left, self.operand()?]),
            None => Some(left),
        }
    }

    fn operand(&mut self) -> Option<Term> {
        if let Some(function) = self.one_of(&["min", "max", "abs", "cat", "strlen", "substr", "len"], ["", "("]) {
            return apply(function, self.terms(")")?);
        }
        if self.eat("as(") {
            let value = self.term()?;
            let is_decimal = self.eat(", DECIMAL(");
            self.rest = self.rest.split_once(if is_decimal { "))" } else { ")" })?.1;
            return Some(value);
        }
        if self.eat("list_value(") {
            return Some(Term::Value(Datum::List(self.terms(")")?.iter().map(ground).collect::<Option<_>>()?)));
        }
        if self.eat("(") {
            return self.terms(")")?.pop();
        }
        if self.eat("[") {
            return self.terms("]").map(Term::Pair);
        }
        let is_float = self.eat("to_float(");
        if self.eat("\"") {
            let (text, rest) = self.rest.split_once('"')?;
            self.rest = rest;
            return Some(Term::Value(if is_float && self.eat(")") {
                Datum::float(text.parse().ok()?)
            } else {
                quoted(text)
            }));
        }
        let (word, rest) = self.rest.split_at(self.rest.find([' ', ',', ')', ']']).unwrap_or(self.rest.len()));
        self.rest = rest;
        Some(match (word, word.split_once('.')) {
            ("_", _) => Term::Any,
            ("null", _) => Term::Value(Datum::Null),
            _ if word.starts_with('v') => Term::Named(word.to_owned()),
            (_, Some((whole, cents))) if cents.len() == 2 => {
                Term::Value(Datum::Decimal([whole, cents].concat().parse().ok()?))
            }
            _ => Term::Value(word.parse().map(Datum::Number).or_else(|_| word.parse().map(Datum::float)).ok()?),
        })
    }
}

/// No random symbol looks like a date or an interval.
fn quoted(text: &str) -> Datum {
    let is_interval = ["day", "month", "year", "00:00"].iter().any(|unit| text.contains(unit));
    match loadshare::text::parse(text, if is_interval { &Type::Interval } else { &Type::Date }) {
        Ok(Value::Interval { months, days, .. }) => Datum::Interval((30 * months + days).into()),
        Ok(Value::Int(days)) if text.len() == 10 => Datum::Date(days),
        _ => Datum::Symbol(text.into()),
    }
}
