//! Comparisons, arithmetic and folds. They give nothing where the language fails, or is not exact.

use super::conditions::{self, FORMS, HOLDS};
use super::syntax::{Datum, Expr, Fold, Kind, Row};

/// The value of each variable that has one.
pub type Bindings = Vec<Option<Datum>>;

pub fn compare(sign: &str, left: &Datum, right: &Datum) -> bool {
    let holds = match sign {
        "=" | HOLDS => left == right,
        "!=" => left != right,
        "<" => left < right,
        "<=" => left <= right,
        ">" => left > right,
        ">=" => left >= right,
        "not in" => matches!(right, Datum::List(elements) if !elements.contains(left)),
        _ => panic!("unknown comparison {sign}"),
    };
    holds && *left != Datum::Null && *right != Datum::Null
}

pub fn value(expr: &Expr, bindings: &Bindings) -> Option<Datum> {
    use Datum::{Date, Decimal, Float, Interval, Number, Symbol};
    let (name, arguments) = match expr {
        Expr::Any => panic!("a wildcard has no value"),
        Expr::Variable(variable) => return Some(bindings[*variable].clone().expect("the body binds it first")),
        Expr::Constant(constant) => return Some(constant.clone()),
        Expr::Apply(name, arguments) if FORMS.contains(name) => return conditions::evaluate(name, arguments, bindings),
        Expr::Apply(name, arguments) => (*name, arguments),
        Expr::Pair(fields) => {
            return Some(Datum::Pair([value(&fields[0], bindings)?, value(&fields[1], bindings)?].into()));
        }
        Expr::Widened(kind, inner) => return widen(value(inner, bindings)?, *kind),
    };
    let arguments: Row = arguments.iter().map(|argument| value(argument, bindings)).collect::<Option<_>>()?;
    if name.starts_with("list_") || name == "len" {
        return on_lists(name, &arguments);
    }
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
        ("+", [Decimal(a), Decimal(b)]) => Decimal(a + b),
        ("-", [Decimal(a), Decimal(b)]) => Decimal(a - b),
        ("abs", [Number(a)]) => Number(a.checked_abs()?),
        ("abs", [Float(a)]) => Datum::float(a.get().abs()),
        ("abs", [Decimal(a)]) => Decimal(a.abs()),
        ("-", [Date(a), Date(b)]) => Number(a - b),
        ("+", [Date(a), Number(b)]) => Date(a + b),
        ("-", [Date(a), Number(b)]) => Date(a - b),
        ("+", [Interval(a), Interval(b)]) => Interval(a + b),
        ("-", [Interval(a), Interval(b)]) => Interval(a - b),
        ("cat", [Symbol(a), Symbol(b)]) => Symbol(format!("{a}{b}").into()),
        ("strlen", [Symbol(text)]) if text.is_ascii() => Number(text.len() as i64),
        ("substr", [Symbol(text), Number(0), Number(length)]) if text.is_ascii() => {
            Symbol(text[..text.len().min(*length as usize)].into())
        }
        _ => return None,
    })
}

fn on_lists(name: &str, arguments: &[Datum]) -> Option<Datum> {
    let elements = |list: &Datum| if let Datum::List(elements) = list { elements.to_vec() } else { Vec::new() };
    let list = |parts: &[Vec<Datum>]| Datum::List(parts.concat().into());
    Some(match (name, arguments) {
        ("list_value", _) => Datum::List(arguments.into()),
        ("list_append", [first, last]) => list(&[elements(first), vec![last.clone()]]),
        ("list_prepend", [first, last]) => list(&[vec![first.clone()], elements(last)]),
        ("list_concat", [first, last]) => list(&[elements(first), elements(last)]),
        _ if arguments.contains(&Datum::Null) => Datum::Null,
        ("list_reverse", [only]) => Datum::List(elements(only).into_iter().rev().collect()),
        ("len", [only]) => Datum::Number(elements(only).len() as i64),
        ("list_extract", [Datum::List(all), Datum::Number(index)]) => {
            let place = if *index < 0 { all.len() as i64 + index } else { index - 1 };
            usize::try_from(place).ok().and_then(|place| all.get(place).cloned()).unwrap_or(Datum::Null)
        }
        _ => return None,
    })
}

/// The number as one of a kind that holds its own.
pub fn widen(datum: Datum, kind: Kind) -> Option<Datum> {
    let is_small = |digits: i128| digits.abs() < 1 << 53;
    match (&datum, kind) {
        (&Datum::Number(number), Kind::Decimal) => Some(Datum::Decimal(i128::from(number) * 100)),
        (&Datum::Number(number), Kind::Float) => is_small(number.into()).then(|| Datum::float(number as f64)),
        (&Datum::Decimal(cents), Kind::Float) => is_small(cents).then(|| Datum::float(cents as f64 / 100.0)),
        _ => Some(datum),
    }
}

/// Skips NULL. With nothing left, a count is 0 and the others are NULL.
pub fn fold(function: Fold, mut values: Vec<Datum>) -> Option<Datum> {
    values.retain(|value| *value != Datum::Null);
    values.sort();
    let digits = |value: &Datum| match value {
        Datum::Number(number) => i128::from(*number),
        Datum::Decimal(cents) => *cents,
        _ => panic!("{value:?} cannot be added"),
    };
    let total = || values.iter().map(digits).sum::<i128>();
    let real = |value: &Datum| {
        let Datum::Float(real) = value else { panic!("{value:?} is not a float") };
        // Such terms add up exactly in any order.
        Some(real.get()).filter(|real| real.abs() < 1e9 && (real * 256.0).fract() == 0.0)
    };
    match (function, values.first()) {
        (Fold::Count, _) => Some(Datum::Number(values.len() as i64)),
        (Fold::CountDistinct, _) => Some(Datum::Number(values.chunk_by(Datum::eq).count() as i64)),
        (_, None) => Some(Datum::Null),
        (Fold::List, _) => Some(Datum::List(values.into())),
        (Fold::StringAgg, _) => {
            Some(Datum::Symbol(Vec::from_iter(values.iter().map(|value| digits(value).to_string())).join("+").into()))
        }
        (Fold::Min, _) => values.iter().min().cloned(),
        (Fold::Max, _) => values.iter().max().cloned(),
        (Fold::Sum, Some(Datum::Number(_))) => total().try_into().ok().map(Datum::Number),
        (Fold::Sum, Some(Datum::Decimal(_))) => Some(Datum::Decimal(total())),
        (Fold::Mean, Some(first @ (Datum::Number(_) | Datum::Decimal(_)))) => {
            let divisor = values.len() * if matches!(first, Datum::Decimal(_)) { 100 } else { 1 };
            (total().abs() < 1 << 53).then(|| Datum::float(total() as f64 / divisor as f64))
        }
        (Fold::Sum, _) => Some(Datum::float(values.iter().map(real).sum::<Option<f64>>()?)),
        (Fold::Mean, _) => Some(Datum::float(values.iter().map(real).sum::<Option<f64>>()? / values.len() as f64)),
    }
}
