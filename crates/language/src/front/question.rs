//! Makes a fact the query of a program, so that it is checked as any atom is.

use std::sync::Arc;

use super::read;
use super::scopes::TOP_LEVEL;
use super::source::{Fallible, Sources, fault};
use super::syntax::{Clause, Constant, Expr, ExprKind, Formula, Name};
use super::unit::Unit;
use super::wording::quote_text;
use crate::Code;
use crate::ir::Comparison;

/// The name of the relation of a `?-` once a fact has taken its place. No program can write it.
const FORMER_QUERY: &str = "?-\n";

/// The program whose query holds if `fact` does. The former query is then the relation `query`.
pub fn ask(unit: &Unit, fact: &str, sources: &mut Sources) -> Fallible<Unit> {
    let mut atom = read::fact(fact, sources)?;
    let span = atom.span;
    let mut unit = unit.clone();
    if let (Some(query), Some((_, clause))) = (unit.query, unit.clauses.last_mut()) {
        let mut heads = clause.heads.clone();
        heads[0].name = Name::plain(FORMER_QUERY, clause.span);
        *clause = Arc::new(Clause { heads, dominating: None, body: clause.body.clone(), span: clause.span });
        unit.ids.insert(FORMER_QUERY.to_owned(), query);
        unit.ids.entry("query".to_owned()).or_insert(query);
    }
    let relation = unit.require(TOP_LEVEL, &atom.name)?;
    unit.relations[relation].inline = false;

    // An atom never matches NULL, so such an argument becomes a variable that is tested.
    let mut tests = Vec::new();
    for (column, argument) in atom.arguments.iter_mut().enumerate() {
        make_constant(argument)?;
        if matches!(argument.kind, ExprKind::Constant(Constant::Null)) {
            let variable = Expr::leaf(ExprKind::Variable(format!("_{column}")), argument.span);
            let null = std::mem::replace(argument, variable.clone());
            tests.push(Formula::Compare(Comparison::Same, Box::new([variable, null])));
        }
    }
    tests.insert(0, Formula::Atom(atom));
    unit.set_question(&Formula::And(tests), span);
    Ok(unit)
}

/// Refuses an argument that has anything but constants and `_`.
fn make_constant(expr: &mut Expr) -> Fallible<()> {
    match &expr.kind {
        ExprKind::Variable(name) if name == "null" || name == "NULL" => expr.kind = ExprKind::Constant(Constant::Null),
        ExprKind::Variable(name) => {
            let help = format!("write {} for that text, or `_` for any value", quote_text(name));
            return Err(fault(expr.span, format!("`{name}` is a variable, and a fact has none"))
                .code(Code::Rule)
                .help(help));
        }
        ExprKind::Aggregate(..) => return Err(fault(expr.span, "a fact cannot have an aggregate").code(Code::Rule)),
        _ => {}
    }
    expr.arguments.iter_mut().try_for_each(make_constant)
}
