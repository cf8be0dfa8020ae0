//! Writes a case's program in the language.

use loadshare::arrow::temporal_conversions::date32_to_datetime;

use super::conditions::{self, FORMS, HOLDS};
use super::syntax::{Aggregate, Atom, Case, Datum, Expr, Fold, Kind, Literal, Role, Rule};

/// By [`Kind`].
const TYPES: [&str; 8] = ["number", "float", "symbol", "decimal(30, 2)", "date", "interval", "Pair", "number[]"];

pub fn program(case: &Case) -> String {
    let mut lines = vec![".type Pair = [n: number, s: symbol]".to_owned()];
    let mentioned = case.mentioned();
    for (id, relation) in case.relations.iter().enumerate().filter(|(id, _)| mentioned[*id]) {
        let columns = |best: Option<(usize, &str)>| {
            let name = |column| best.filter(|best| best.0 == column).map_or(format!("c{column}"), |best| best.1.into());
            list((0..relation.kinds.len()).map(name))
        };
        if relation.is_declared {
            let typed =
                relation.kinds.iter().enumerate().map(|(column, k)| format!("c{column}: {}", TYPES[*k as usize]));
            let qualifier = if relation.role == Role::Equivalence { " eqrel" } else { "" };
            lines.push(format!(".decl r{id}({}){qualifier}", list(typed)));
            if relation.role == Role::Table {
                lines.push(format!(".input r{id}"));
            }
        }
        match relation.role {
            Role::Derived => {
                lines.extend(relation.rows.iter().map(|row| format!("r{id}({}).", list(row.iter().map(datum)))));
            }
            Role::Subsumed(column, fold) => {
                let [worse, better] = ["worse", "better"].map(|name| columns(Some((column, name))));
                let sign = if fold == Fold::Min { "<" } else { ">" };
                lines.push(format!("r{id}({worse}) <= r{id}({better}) :- better {sign} worse."));
            }
            _ => {}
        }
        if !relation.dominance.is_empty() {
            lines.push(subsumption(id, &relation.dominance));
        }
        if case.outputs.contains(&id) && relation.role != Role::Query {
            lines.push(format!(".output r{id}"));
        }
    }
    lines.extend(case.rules.iter().map(|written| rule(case, written)));
    lines.join("\n")
}

fn subsumption(relation: usize, dominance: &[&str]) -> String {
    let signs = || dominance.iter().enumerate();
    let worse = list(signs().map(|(column, _)| format!("w{column}")));
    let better = list(signs().map(|(column, sign)| format!("{}{column}", if *sign == "=" { "w" } else { "b" })));
    let tests = signs()
        .filter(|(_, sign)| !matches!(**sign, "=" | "any"))
        .map(|(column, sign)| format!("b{column} {sign} w{column}"));
    format!("r{relation}({worse}) <= r{relation}({better}) :- {}.", list(tests))
}

/// A constant that has its kind wherever it stands.
pub fn datum(datum: &Datum) -> String {
    let kind = match datum {
        Datum::Decimal(_) => Kind::Decimal,
        Datum::Date(_) => Kind::Date,
        Datum::Interval(_) => Kind::Interval,
        Datum::Pair(_) => Kind::Pair,
        _ => return bare(datum),
    };
    format!("as({}, {})", bare(datum), TYPES[kind as usize])
}

/// A constant that takes its kind from what it stands beside.
fn bare(datum: &Datum) -> String {
    match datum {
        Datum::Null => "null".into(),
        Datum::Number(number) => number.to_string(),
        Datum::Float(real) if !real.get().is_finite() => format!("to_float(\"{}\")", real.get()),
        Datum::Float(real) => format!("{:?}", real.get()),
        Datum::Symbol(text) => format!("\"{text}\""),
        Datum::Decimal(cents) => {
            format!("{}{}.{:02}", if *cents < 0 { "-" } else { "" }, cents.abs() / 100, cents.abs() % 100)
        }
        Datum::Date(days) => format!("\"{}\"", date32_to_datetime(*days as i32).unwrap().date()),
        Datum::Interval(days) if days % 60 == 30 => format!("\"{} months\"", days / 30),
        Datum::Interval(days) => format!("\"{days} days\""),
        Datum::Pair(fields) => format!("[{}]", list(fields.iter().map(bare))),
        Datum::List(elements) => format!("list_value({})", list(elements.iter().map(bare))),
    }
}

pub fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn rule(case: &Case, rule: &Rule) -> String {
    let mut head: Vec<String> = rule.head.terms.iter().map(expr).collect();
    match case.relations[rule.head.relation].role {
        Role::Query => return format!("?- {}.", conjunction(&rule.body, 0)),
        Role::Folded(column, fold) => head[column] = folded(fold, &head[column]),
        Role::BestRows(column, fold, argument) => {
            head[column] = folded(fold, &head[column]);
            head[argument] = format!("arg_{}", folded(fold, &head[argument]));
        }
        _ => {}
    }
    let neck = if rule.body.is_empty() { "" } else { " :- " };
    format!("r{}({}){neck}{}.", rule.head.relation, list(head), conjunction(&rule.body, rule.shuffle))
}

fn folded(fold: Fold, value: &str) -> String {
    match fold {
        Fold::CountDistinct => format!("count(distinct ({value}))"),
        Fold::List => format!("list({value})"),
        Fold::StringAgg => format!("string_agg({value}, \"+\")"),
        _ => format!("{}({value})", ["count", "sum", "avg", "min", "max"][fold as usize]),
    }
}

fn conjunction(body: &[Literal], shuffle: u64) -> String {
    let mut parts: Vec<String> = body.iter().map(|part| literal(part, shuffle)).collect();
    if shuffle != 0 {
        fastrand::Rng::with_seed(shuffle).shuffle(&mut parts);
    }
    list(parts)
}

fn literal(written: &Literal, shuffle: u64) -> String {
    let all = |body: &[Literal]| conjunction(body, shuffle);
    match written {
        Literal::Holds(held) => atom(held),
        Literal::Not(absent) => format!("{}{}", if absent.relation % 2 == 0 { "!" } else { "not " }, atom(absent)),
        Literal::Compare(HOLDS, condition, _) => expr(condition),
        Literal::Compare(sign, left @ Expr::Variable(_), right) => format!("{} {sign} {}", expr(left), beside(right)),
        Literal::Compare(sign, left, right) => format!("{} {sign} {}", expr(left), expr(right)),
        Literal::IsNull(value, is_null) => format!("{} is {}null", expr(value), if *is_null { "" } else { "not " }),
        Literal::Let(variable, value) => format!("v{variable} = {}", expr(value)),
        Literal::Each(variable, elements) => format!("v{variable} in {}", expr(elements)),
        Literal::Aggregate(Aggregate { result, fold, value, body, exported }) => {
            let name = ["count", "sum", "mean", "min", "max"][*fold as usize];
            let value = if *fold == Fold::Count { String::new() } else { format!(" {}", expr(value)) };
            let copy = exported.map_or(String::new(), |(own, copy)| format!(", v{copy} = v{own}"));
            format!("v{result} = {name}{value} : {{ {} }}{copy}", all(body))
        }
        Literal::Either(left, right) => format!("({} ; {})", all(left), all(right)),
        Literal::NotAll(parts) => format!("!({})", all(parts)),
    }
}

fn atom(atom: &Atom) -> String {
    format!("r{}({})", atom.relation, list(atom.terms.iter().map(beside)))
}

/// An expression that stands beside a value of its kind.
fn beside(written: &Expr) -> String {
    match written {
        Expr::Constant(constant) => bare(constant),
        Expr::Pair(fields) => format!("[{}]", list(fields.iter().map(expr))),
        _ => expr(written),
    }
}

fn expr(written: &Expr) -> String {
    match written {
        Expr::Any => "_".into(),
        Expr::Variable(variable) => format!("v{variable}"),
        Expr::Constant(constant) => datum(constant),
        Expr::Apply(name, arguments) if FORMS.contains(name) => {
            let argument = |argument: &Expr| match argument {
                Expr::Constant(Datum::Symbol(text)) => format!("'{text}'"),
                _ if name.starts_with("case") => expr(argument),
                _ => beside(argument),
            };
            conditions::spell(name, &Vec::from_iter(arguments.iter().map(argument)))
        }
        Expr::Apply(name, arguments) if name.starts_with(char::is_alphabetic) && !matches!(*name, "band" | "bxor") => {
            format!("{name}({})", list(arguments.iter().map(expr)))
        }
        Expr::Apply(sign, arguments) => format!("({} {sign} {})", expr(&arguments[0]), expr(&arguments[1])),
        Expr::Pair(_) => format!("as({}, Pair)", beside(written)),
        Expr::Widened(_, inner) => expr(inner),
    }
}
