//! Writes a case's program in the language.

use super::syntax::{Atom, Case, Datum, Expr, Fold, Kind, Literal, Role, Rule};

pub fn program(case: &Case) -> String {
    let mut lines = Vec::new();
    let mentioned = case.mentioned();
    for (id, relation) in case.relations.iter().enumerate().filter(|(id, _)| mentioned[*id]) {
        let columns = |best: Option<(usize, &str)>| {
            let name = |column| best.filter(|best| best.0 == column).map_or(format!("c{column}"), |best| best.1.into());
            list((0..relation.kinds.len()).map(name))
        };
        if relation.is_declared {
            let kind = |kind: &Kind| ["number", "float", "symbol"][*kind as usize];
            let typed = relation.kinds.iter().enumerate().map(|(column, k)| format!("c{column}: {}", kind(k)));
            lines.push(format!(".decl r{id}({})", list(typed)));
            if relation.role == Role::Table {
                lines.push(format!(".input r{id}"));
            }
        }
        match relation.role {
            Role::Derived => {
                lines.extend(relation.rows.iter().map(|row| format!("r{id}({}).", list(row.iter().map(datum)))));
            }
            Role::Subsumed(column, fold) => {
                let (worse, better) = (columns(Some((column, "worse"))), columns(Some((column, "better"))));
                let sign = if fold == Fold::Min { "<" } else { ">" };
                lines.push(format!("r{id}({worse}) <= r{id}({better}) :- better {sign} worse."));
            }
            _ => {}
        }
        if case.outputs.contains(&id) && relation.role != Role::Query {
            lines.push(format!(".output r{id}"));
        }
    }
    lines.extend(case.rules.iter().map(|written| rule(case, written)));
    lines.join("\n")
}

pub fn datum(datum: &Datum) -> String {
    match datum {
        Datum::Null => "null".into(),
        Datum::Number(number) => number.to_string(),
        Datum::Float(real) if !real.get().is_finite() => format!("to_float(\"{}\")", real.get()),
        Datum::Float(real) => format!("{:?}", real.get()),
        Datum::Symbol(text) => format!("\"{text}\""),
    }
}

pub fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

fn rule(case: &Case, rule: &Rule) -> String {
    let mut body: Vec<String> = rule.body.iter().map(literal).collect();
    let mut head: Vec<String> = rule.head.terms.iter().map(expr).collect();
    match case.relations[rule.head.relation].role {
        Role::Query => return format!("?- {}.", list(body)),
        Role::Folded(column, fold) => {
            head[column] = format!("{}({})", ["count", "sum", "avg", "min", "max"][fold as usize], head[column]);
        }
        _ => {}
    }
    if rule.shuffle != 0 {
        fastrand::Rng::with_seed(rule.shuffle).shuffle(&mut body);
    }
    let neck = if body.is_empty() { "" } else { " :- " };
    format!("r{}({}){neck}{}.", rule.head.relation, list(head), list(body))
}

fn literal(written: &Literal) -> String {
    let all = |body: &[Literal]| list(body.iter().map(literal));
    match written {
        Literal::Holds(held) => atom(held),
        Literal::Not(absent) => format!("{}{}", if absent.relation % 2 == 0 { "!" } else { "not " }, atom(absent)),
        Literal::Compare(sign, left, right) => format!("{} {sign} {}", expr(left), expr(right)),
        Literal::IsNull(value, is_null) => format!("{} is {}null", expr(value), if *is_null { "" } else { "not " }),
        Literal::Let(variable, value) => format!("v{variable} = {}", expr(value)),
        Literal::Aggregate(result, Fold::Count, _, body) => format!("v{result} = count : {{ {} }}", all(body)),
        Literal::Aggregate(result, fold, value, body) => {
            let name = ["count", "sum", "mean", "min", "max"][*fold as usize];
            format!("v{result} = {name} {} : {{ {} }}", expr(value), all(body))
        }
        Literal::Either(left, right) => format!("({} ; {})", all(left), all(right)),
    }
}

fn atom(atom: &Atom) -> String {
    format!("r{}({})", atom.relation, list(atom.terms.iter().map(expr)))
}

fn expr(written: &Expr) -> String {
    match written {
        Expr::Any => "_".into(),
        Expr::Variable(variable) => format!("v{variable}"),
        Expr::Constant(constant) => datum(constant),
        Expr::Apply(name @ ("min" | "max" | "cat" | "strlen" | "substr"), arguments) => {
            format!("{name}({})", list(arguments.iter().map(expr)))
        }
        Expr::Apply(sign, arguments) => format!("({} {sign} {})", expr(&arguments[0]), expr(&arguments[1])),
    }
}
