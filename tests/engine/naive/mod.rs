//! The reference for answers: it applies every rule to all facts until nothing changes, and shares
//! no code with the product.

pub mod syntax;
pub mod text;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use syntax::{Atom, Case, Datum, Expr, Fold, Literal, Role, Row, Rule};

/// The rows of every relation. There is no answer if it takes more than `steps`, if arithmetic
/// fails, or if a sum depends on the order of its terms.
pub fn evaluate(case: &Case, steps: u64) -> Option<Vec<BTreeSet<Row>>> {
    let mut facts: Vec<BTreeSet<Row>> = case.relations.iter().map(|r| r.rows.iter().cloned().collect()).collect();
    let steps = Cell::new(steps);
    for stratum in &case.strata {
        loop {
            let round = Round { facts: &facts, indexes: RefCell::default(), steps: &steps };
            let next: Vec<_> = stratum.iter().map(|&relation| round.derive(case, relation)).collect::<Option<_>>()?;
            if stratum.iter().zip(&next).all(|(&relation, rows)| facts[relation] == *rows) {
                break;
            }
            stratum.iter().zip(next).for_each(|(&relation, rows)| facts[relation] = rows);
        }
    }
    Some(facts)
}

type Bindings = Vec<Option<Datum>>;

/// A relation's rows by their values in some columns.
type Index<'a> = HashMap<Row, Vec<&'a Row>>;

/// A relation, and the columns that it is looked up by.
type Lookup = (usize, Vec<usize>);

struct Round<'a> {
    facts: &'a [BTreeSet<Row>],
    indexes: RefCell<BTreeMap<Lookup, Rc<Index<'a>>>>,
    steps: &'a Cell<u64>,
}

impl<'a> Round<'a> {
    fn derive(&self, case: &Case, relation: usize) -> Option<BTreeSet<Row>> {
        let mut rows = case.relations[relation].rows.clone();
        for rule in case.rules.iter().filter(|rule| rule.head.relation == relation) {
            for bindings in self.solve(&rule.body, unbound(rule))? {
                rows.push(rule.head.terms.iter().map(|term| value(term, &bindings)).collect::<Option<_>>()?);
            }
        }
        let (Role::Folded(column, function) | Role::Subsumed(column, function)) = case.relations[relation].role else {
            return Some(rows.into_iter().collect());
        };
        let mut groups: BTreeMap<Row, Vec<Datum>> = BTreeMap::new();
        if case.relations[relation].kinds.len() == 1 {
            // As in SQL, an aggregate without a group gives one row, whatever it finds.
            groups.insert(Row::new(), Vec::new());
        }
        for mut row in rows {
            let folded = row.remove(column);
            groups.entry(row).or_default().push(folded);
        }
        let finish = |(mut row, values): (Row, Vec<Datum>)| {
            row.insert(column, fold(function, values)?);
            Some(row)
        };
        groups.into_iter().map(finish).collect()
    }

    /// One answer for each way to pick rows for the body's atoms.
    fn solve(&self, body: &[Literal], start: Bindings) -> Option<Vec<Bindings>> {
        let mut answers = vec![start];
        for literal in body {
            let mut next = Vec::new();
            for bindings in answers {
                next.extend(self.extend(literal, bindings)?);
            }
            answers = next;
        }
        Some(answers)
    }

    fn extend(&self, literal: &Literal, mut bindings: Bindings) -> Option<Vec<Bindings>> {
        let holds = match literal {
            Literal::Holds(atom) => return self.matches(atom, &bindings),
            Literal::Either(left, right) => {
                return Some([self.solve(left, bindings.clone())?, self.solve(right, bindings)?].concat());
            }
            Literal::Not(atom) => self.matches(atom, &bindings)?.is_empty(),
            Literal::Compare(sign, left, right) => compare(sign, &value(left, &bindings)?, &value(right, &bindings)?),
            Literal::IsNull(expr, is_null) => (value(expr, &bindings)? == Datum::Null) == *is_null,
            Literal::Let(variable, expr) => {
                bindings[*variable] = Some(value(expr, &bindings)?);
                true
            }
            Literal::Aggregate(result, function, expr, body) => {
                let answers = self.solve(body, bindings.clone())?;
                let folded = match function {
                    Fold::Count => Datum::Number(answers.len() as i64),
                    _ => fold(*function, answers.iter().map(|answer| value(expr, answer)).collect::<Option<_>>()?)?,
                };
                // A body's sum of nothing is 0, and is of numbers only. The others do not hold.
                let folded = if folded == Datum::Null && *function == Fold::Sum { Datum::Number(0) } else { folded };
                *bindings[*result].insert(folded) != Datum::Null
            }
        };
        Some(if holds { vec![bindings] } else { Vec::new() })
    }

    fn matches(&self, atom: &Atom, bindings: &Bindings) -> Option<Vec<Bindings>> {
        let is_known = |term: &Expr| *term != Expr::Any && term.variables().iter().all(|&v| bindings[v].is_some());
        let (known, open): (Vec<usize>, Vec<usize>) = (0..atom.terms.len()).partition(|&c| is_known(&atom.terms[c]));
        let key: Row = known.iter().map(|&column| value(&atom.terms[column], bindings)).collect::<Option<_>>()?;
        let index = self.index(atom.relation, known);
        let rows = index.get(&key).filter(|_| !key.contains(&Datum::Null)).map_or(&[][..], Vec::as_slice);
        self.steps.set(self.steps.get().checked_sub(1 + rows.len() as u64)?);
        let bind = |row: &&Row| {
            let mut bindings = bindings.clone();
            for &column in &open {
                if let Expr::Variable(variable) = atom.terms[column]
                    && let Some(earlier) = bindings[variable].replace(row[column].clone())
                    && !compare("=", &earlier, &row[column])
                {
                    return None;
                }
            }
            Some(bindings)
        };
        Some(rows.iter().filter_map(bind).collect())
    }

    fn index(&self, relation: usize, columns: Vec<usize>) -> Rc<Index<'a>> {
        let build = |(_, columns): &Lookup| {
            let mut index = Index::new();
            for row in &self.facts[relation] {
                index.entry(columns.iter().map(|&column| row[column].clone()).collect()).or_default().push(row);
            }
            Rc::new(index)
        };
        self.indexes.borrow_mut().entry((relation, columns)).or_insert_with_key(build).clone()
    }
}

fn unbound(rule: &Rule) -> Bindings {
    vec![None; rule.body.iter().flat_map(Literal::variables).max().map_or(0, |last| last + 1)]
}

fn compare(sign: &str, left: &Datum, right: &Datum) -> bool {
    let holds = match sign {
        "=" => left == right,
        "!=" => left != right,
        "<" => left < right,
        "<=" => left <= right,
        ">" => left > right,
        ">=" => left >= right,
        _ => panic!("unknown comparison {sign}"),
    };
    holds && *left != Datum::Null && *right != Datum::Null
}

fn value(expr: &Expr, bindings: &Bindings) -> Option<Datum> {
    use Datum::{Float, Number, Symbol};
    let (name, arguments) = match expr {
        Expr::Any => panic!("a wildcard has no value"),
        Expr::Variable(variable) => return Some(bindings[*variable].clone().expect("the body binds it first")),
        Expr::Constant(constant) => return Some(constant.clone()),
        Expr::Apply(name, arguments) => (*name, arguments),
    };
    let arguments: Row = arguments.iter().map(|argument| value(argument, bindings)).collect::<Option<_>>()?;
    Some(match (name, &arguments[..]) {
        _ if arguments.contains(&Datum::Null) => Datum::Null,
        ("min", [a, b]) => a.min(b).clone(),
        ("max", [a, b]) => a.max(b).clone(),
        ("+", [Number(a), Number(b)]) => Number(a.checked_add(*b)?),
        ("-", [Number(a), Number(b)]) => Number(a.checked_sub(*b)?),
        ("*", [Number(a), Number(b)]) => Number(a.checked_mul(*b)?),
        ("/", [Number(a), Number(b)]) => Number(a.checked_div(*b)?),
        ("%", [Number(a), Number(b)]) => Number(a.checked_rem(*b)?),
        ("band", [Number(a), Number(b)]) => Number(a & b),
        ("bxor", [Number(a), Number(b)]) => Number(a ^ b),
        ("+", [Float(a), Float(b)]) => Datum::float(a.get() + b.get()),
        ("-", [Float(a), Float(b)]) => Datum::float(a.get() - b.get()),
        ("*", [Float(a), Float(b)]) => Datum::float(a.get() * b.get()),
        ("cat", [Symbol(a), Symbol(b)]) => Symbol(format!("{a}{b}").into()),
        ("strlen", [Symbol(text)]) if text.is_ascii() => Number(text.len() as i64),
        ("substr", [Symbol(text), Number(0), Number(length)]) if text.is_ascii() => {
            Symbol(text[..text.len().min(*length as usize)].into())
        }
        _ => return None,
    })
}

/// Skips NULL. With nothing left, a count is 0 and the others are NULL.
fn fold(function: Fold, mut values: Vec<Datum>) -> Option<Datum> {
    values.retain(|value| *value != Datum::Null);
    let numbers =
        || values.iter().filter_map(|value| if let Datum::Number(number) = value { Some(*number) } else { None });
    let real = |value: &Datum| {
        let real = match value {
            Datum::Number(number) => *number as f64,
            Datum::Float(real) => real.get(),
            _ => panic!("{value:?} cannot be added"),
        };
        // Such terms add up exactly in any order.
        (real.abs() < 1e9 && (real * 256.0).fract() == 0.0).then_some(real)
    };
    match (function, values.first()) {
        (Fold::Count, _) => Some(Datum::Number(values.len() as i64)),
        (_, None) => Some(Datum::Null),
        (Fold::Min, _) => values.iter().min().cloned(),
        (Fold::Max, _) => values.iter().max().cloned(),
        (Fold::Sum, Some(Datum::Number(_))) => {
            numbers().try_fold(0i64, |most, number| most.checked_add(number.checked_abs()?))?;
            Some(Datum::Number(numbers().sum()))
        }
        (Fold::Sum, _) => Some(Datum::float(values.iter().map(real).sum::<Option<f64>>()?)),
        (Fold::Mean, _) => Some(Datum::float(values.iter().map(real).sum::<Option<f64>>()? / values.len() as f64)),
    }
}
