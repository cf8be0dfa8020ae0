//! SQL's spellings: `case`, `cast`, and conditions, whose values are the numbers 1 and 0, and NULL.

use super::syntax::{Datum, Expr, Row};
use super::values::{Bindings, compare, value};

/// The sign of a comparison that stands for its left side alone, which is a condition. Its right side is 1.
pub const HOLDS: &str = "holds";

/// The names that [`Expr::Apply`] has for them. Each comparison is one too.
pub const FORMS: [&str; 18] = [
    "case",
    "case of",
    "cast",
    "and",
    "or",
    "not",
    "is null",
    "in",
    "between",
    "like",
    "ilike",
    "not in",
    "not between",
    "not like",
    "=",
    "!=",
    "<",
    ">=",
];

pub fn evaluate(name: &str, arguments: &[Expr], bindings: &Bindings) -> Option<Datum> {
    if name.starts_with("case") {
        let (subject, branches) = arguments.split_at(usize::from(name == "case of"));
        for branch in branches.chunks(2) {
            let first = value(&branch[0], bindings)?;
            let wanted = subject.first().map_or(Some(Datum::Number(1)), |subject| value(subject, bindings))?;
            match branch.get(1) {
                None => return Some(first),
                Some(result) if compare("=", &first, &wanted) => return value(result, bindings),
                Some(_) => {}
            }
        }
        return Some(Datum::Null);
    }
    let values: Row = arguments.iter().map(|argument| value(argument, bindings)).collect::<Option<_>>()?;
    Some(match (name, &values[0]) {
        ("cast", Datum::Number(number)) => Datum::Symbol(number.to_string().into()),
        ("cast", other) => other.clone(),
        _ => verdict(name, &values).map_or(Datum::Null, |holds| Datum::Number(holds.into())),
    })
}

fn verdict(name: &str, values: &[Datum]) -> Option<bool> {
    let truth = |value: &Datum| (*value != Datum::Null).then_some(*value == Datum::Number(1));
    let with = |sign, other: &Datum| {
        (values[0] != Datum::Null && *other != Datum::Null).then(|| compare(sign, &values[0], other))
    };
    let any = |parts: Vec<Option<bool>>| match parts.contains(&Some(true)) {
        true => Some(true),
        false => (!parts.contains(&None)).then_some(false),
    };
    match (name, values) {
        ("not", [only]) => Some(!truth(only)?),
        ("or", _) => any(values.iter().map(truth).collect()),
        ("and", _) => Some(!any(values.iter().map(|part| Some(!truth(part)?)).collect())?),
        ("is null", [only]) => Some(*only == Datum::Null),
        ("in", [_, listed @ ..]) => any(listed.iter().map(|other| with("=", other)).collect()),
        ("between", [_, low, high]) => Some(!any(vec![with("<", low), with(">", high)])?),
        ("like" | "ilike", [Datum::Symbol(text), Datum::Symbol(pattern)]) => {
            let [text, pattern] =
                [text, pattern].map(|side| if name == "like" { side.to_string() } else { side.to_lowercase() });
            Some(is_like(&Vec::from_iter(text.chars()), &Vec::from_iter(pattern.chars())))
        }
        ("like" | "ilike", _) => None,
        _ => match name.strip_prefix("not ") {
            Some(test) => Some(!verdict(test, values)?),
            None => with(name, &values[1]),
        },
    }
}

fn is_like(text: &[char], pattern: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['%', rest @ ..] => (0..=text.len()).any(|start| is_like(&text[start..], rest)),
        [first, rest @ ..] => {
            text.first().is_some_and(|own| *first == '_' || own == first) && is_like(&text[1..], rest)
        }
    }
}

/// The form with these arguments, which are written already. Some are in capitals.
pub fn spell(name: &str, arguments: &[String]) -> String {
    let word = |word: &str| if arguments[0].len().is_multiple_of(2) { word.to_uppercase() } else { word.to_owned() };
    match (name, arguments) {
        ("case" | "case of", _) => {
            let (subject, branches) = arguments.split_at(usize::from(name == "case of"));
            let branch = |branch: &[String]| match branch {
                [when, result] => format!("{} {when} {} {result}", word("when"), word("then")),
                _ => format!("{} {}", word("else"), branch[0]),
            };
            let branches = Vec::from_iter(branches.chunks(2).map(branch)).join(" ");
            format!("{} {} {branches} {}", word("case"), subject.concat(), word("end"))
        }
        ("cast", [only]) => format!("{}({only} {})", word("cast"), word("as varchar")),
        ("and" | "or", _) => format!("({})", arguments.join(&format!(" {} ", word(name)))),
        ("not", [only]) => format!("{} {only}", word(name)),
        ("in" | "not in", [tested, listed @ ..]) => format!("{tested} {} ({})", word(name), listed.join(", ")),
        (_, [tested, others @ ..]) => format!("{tested} {} {}", word(name), others.join(&word(" and "))),
        _ => panic!("{name} has no argument"),
    }
}
