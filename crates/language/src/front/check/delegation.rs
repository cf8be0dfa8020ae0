//! Hands the calls of functions that only the host has to the scans of its tables.
//!
//! In `r(f(y)) :- t(x, y, "a")` the atom comes to read a new input, which has the columns of `t` and one more for
//! `f(y)`, and a variable for that column takes the call's place. Each atom gets an input of its own, so the host
//! computes `f` only for the rows that the atom's constants select.

use std::collections::HashMap;
use std::sync::Arc;

use super::schema::{Schema, position};
use crate::front::scopes::ScopeId;
use crate::front::source::Fallible;
use crate::front::syntax::{Atom, Clause, Constant, Expr, ExprKind, Formula, Name, Visited};
use crate::front::unit::{Named, Unit};
use crate::front::{ComputedInput, Environment, HostExpr};
use crate::ir::{RelationId, Source};

/// Changes `unit`, and returns the inputs that it has gained. The `functions` are spelled as in their calls.
pub fn delegate(unit: &mut Unit, environment: &Environment<'_>, functions: &[&str]) -> Fallible<Vec<ComputedInput>> {
    let schema = Schema::new(unit, environment)?;
    let mut delegation = Delegation { unit, schema, functions, scope: 0, inputs: Vec::new() };
    for index in 0..delegation.unit.clauses.len() {
        let (scope, clause) = delegation.unit.clauses[index].clone();
        let mut calls_host = false;
        clause.walk(&mut |part| {
            calls_host |= matches!(part, Visited::Expr(expr) if host_call(expr, functions).is_some())
        });
        if calls_host {
            let mut heads = clause.heads.clone();
            let mut body = clause.body.clone();
            delegation.scope = scope;
            delegation.clause(&mut heads, &mut body);
            let changed = Clause { heads, dominating: clause.dominating.clone(), body, span: clause.span };
            delegation.unit.clauses[index].1 = Arc::new(changed);
        }
    }
    delegation.unit.undelegated_call(functions).map_or(Ok(delegation.inputs), Err)
}

/// The name of the function, if the expression calls one of the host's.
fn host_call<'a>(expr: &'a Expr, functions: &[&str]) -> Option<&'a str> {
    let ExprKind::Call(spelling) = &expr.kind else { return None };
    functions.contains(&spelling.as_str()).then(|| spelling.trim_start_matches('@'))
}

struct Delegation<'a> {
    unit: &'a mut Unit,
    schema: Schema,
    functions: &'a [&'a str],
    scope: ScopeId,
    inputs: Vec<ComputedInput>,
}

impl Delegation<'_> {
    fn clause(&mut self, heads: &mut [Atom], body: &mut Formula) {
        let reads_nothing = |part: &&mut Formula| {
            let Formula::Atom(atom) = part else { return false };
            self.plain_input(atom).is_some_and(|id| self.schema.feeds[id].is_none())
        };
        let mut has_wrong_arity = false;
        body.walk(&mut |part| has_wrong_arity |= matches!(part, Visited::Atom(atom) if !self.fits(atom)));
        let mut outside: Vec<_> = heads.iter_mut().flat_map(|head| &mut head.arguments).collect();
        // The calls do not matter if the checker will refuse an atom, or if a table is absent and the body never holds.
        if has_wrong_arity || conjuncts(body).iter().any(reads_nothing) {
            outside.into_iter().for_each(|argument| self.blank(argument));
            each_expr(body, &mut |expr| self.blank(expr));
        } else {
            self.conjunction(body, &mut outside);
        }
    }

    fn fits(&self, atom: &Atom) -> bool {
        let given = atom.arguments.len();
        let arity = self.unit.find(self.scope, &atom.name).map_or(given, |id| self.schema.arity(id));
        given == arity || given < arity && !atom.labels.is_empty()
    }

    /// Makes NULL of the host's calls.
    fn blank(&self, expr: &mut Expr) {
        if host_call(expr, self.functions).is_some() {
            *expr = Expr::leaf(ExprKind::Constant(Constant::Null), expr.span);
        }
        expr.arguments.iter_mut().for_each(|argument| self.blank(argument));
        if let ExprKind::Aggregate(_, body) = &mut expr.kind {
            each_expr(body, &mut |expr| self.blank(expr));
        }
    }

    /// `outside` are the expressions that see the conjunction's variables: a head's, or an aggregate's value.
    fn conjunction(&mut self, formula: &mut Formula, outside: &mut [&mut Expr]) {
        for index in 0..conjuncts(formula).len() {
            let Formula::Atom(atom) = &*conjuncts(formula)[index] else { continue };
            let Some((id, columns)) = self.table_columns(atom) else { continue };
            let mut calls = Calls { columns, functions: self.functions, input: self.inputs.len(), found: Vec::new() };
            outside.iter_mut().for_each(|expr| calls.replace(expr));
            each_expr(formula, &mut |expr| calls.replace(expr));
            if let Formula::Atom(atom) = conjuncts(formula).swap_remove(index)
                && !calls.found.is_empty()
            {
                self.widen(atom, id, calls.found);
            }
        }
        outside.iter_mut().for_each(|expr| self.aggregates(expr));
        for part in conjuncts(formula) {
            match part {
                Formula::Or(alternatives) => alternatives.iter_mut().for_each(|one| self.conjunction(one, &mut [])),
                other => each_expr(other, &mut |expr| self.aggregates(expr)),
            }
        }
    }

    fn aggregates(&mut self, expr: &mut Expr) {
        match &mut expr.kind {
            ExprKind::Aggregate(_, body) => self.conjunction(body, &mut Vec::from_iter(&mut expr.arguments)),
            _ => expr.arguments.iter_mut().for_each(|argument| self.aggregates(argument)),
        }
    }

    /// The atom's relation, if it has just the rows of its table.
    fn plain_input(&self, atom: &Atom) -> Option<RelationId> {
        let id = self.unit.find(self.scope, &atom.name).filter(|&id| id < self.schema.feeds.len())?;
        let named = &self.unit.relations[id];
        let subsumes = |(scope, clause): &(ScopeId, Arc<Clause>)| {
            clause.dominating.as_ref().is_some_and(|atom| self.unit.find(*scope, &atom.name) == Some(id))
        };
        let is_changed = named.is_derived() || named.eqrel || !named.choice_domains.is_empty();
        (!is_changed && !self.unit.clauses.iter().any(subsumes)).then_some(id)
    }

    /// The atom's relation, and the column of its table that each of its variables stands at.
    fn table_columns(&self, atom: &Atom) -> Option<(RelationId, HashMap<String, usize>)> {
        let id = self.plain_input(atom)?;
        let Some((Source::Table { columns: in_table, .. }, _)) = &self.schema.feeds[id] else { return None };
        let labelled =
            atom.labels.iter().map(|label| position(&self.schema.program.relations[id].columns, &label.text));
        let places = (0..atom.arguments.len() - atom.labels.len()).map(Some).chain(labelled);
        let variable = |(argument, place): (&Expr, Option<usize>)| match &argument.kind {
            ExprKind::Variable(name) => Some((name.clone(), in_table[place?])),
            _ => None,
        };
        Some((id, atom.arguments.iter().zip(places).filter_map(variable).collect()))
    }

    /// Makes the atom read a new input, which has a column for each call.
    fn widen(&mut self, atom: &mut Atom, id: RelationId, calls: Vec<Call>) {
        let source = &self.unit.relations[id];
        let name = Name::plain(format!("{}+{}", source.name.text, self.inputs.len() + 1), atom.name.span);
        let mut input =
            ComputedInput { name: name.text.clone(), source: source.name.text.clone(), columns: Vec::new() };
        for Call { variable, written, call } in calls {
            let column = format!("__computed_{}", input.columns.len());
            if !atom.labels.is_empty() {
                atom.labels.push(Name::plain(&column, written.span));
            }
            atom.arguments.push(Expr::leaf(ExprKind::Variable(variable.clone()), written.span));
            self.unit.functions.host_calls.insert(variable, written);
            input.columns.push((column, call));
        }
        let widened = Named { name: name.clone(), inputs: Vec::new(), policy: None, ..source.clone() };
        self.unit.functions.computed_columns.insert(name.text.clone(), input.columns.len());
        self.unit.ids.insert(name.text.clone(), self.unit.relations.len());
        self.unit.relations.push(widened);
        atom.name = name;
        self.inputs.push(input);
    }
}

/// The calls that one atom can serve.
struct Calls<'a> {
    columns: HashMap<String, usize>,
    functions: &'a [&'a str],
    /// Tells the variables for this atom from those for others.
    input: usize,
    found: Vec<Call>,
}

struct Call {
    /// The name of the variable that has taken its place.
    variable: String,
    written: Expr,
    call: HostExpr,
}

impl Calls<'_> {
    fn replace(&mut self, expr: &mut Expr) {
        let Some((name, call)) = host_call(expr, self.functions).and_then(|name| Some((name, self.for_host(expr)?)))
        else {
            expr.arguments.iter_mut().for_each(|argument| self.replace(argument));
            if let ExprKind::Aggregate(_, body) = &mut expr.kind {
                each_expr(body, &mut |expr| self.replace(expr));
            }
            return;
        };
        let index = self.found.iter().position(|known| known.call == call).unwrap_or(self.found.len());
        if index == self.found.len() {
            let variable = format!("{name}#{}.{}", self.input + 1, index + 1);
            self.found.push(Call { variable, written: expr.clone(), call });
        }
        *expr = Expr::leaf(ExprKind::Variable(self.found[index].variable.clone()), expr.span);
    }

    fn for_host(&self, expr: &Expr) -> Option<HostExpr> {
        Some(match &expr.kind {
            ExprKind::Variable(name) => HostExpr::Column(*self.columns.get(name)?),
            ExprKind::Constant(Constant::Text(text)) => HostExpr::Text(text.clone()),
            ExprKind::Constant(constant) => HostExpr::Literal(match constant {
                Constant::Integer(is_negative, size) => format!("{}{size}", if *is_negative { "-" } else { "" }),
                Constant::Unsigned(number) => number.to_string(),
                Constant::Real(digits) => digits.clone(),
                Constant::Bool(truth) => truth.to_string(),
                Constant::Null => "NULL".to_owned(),
                Constant::Text(_) | Constant::Nil => return None,
            }),
            _ => {
                let name = host_call(expr, self.functions)?.to_owned();
                HostExpr::Call(
                    name,
                    expr.arguments.iter().map(|argument| self.for_host(argument)).collect::<Option<_>>()?,
                )
            }
        })
    }
}

/// The parts that must all hold.
fn conjuncts(formula: &mut Formula) -> Vec<&mut Formula> {
    match formula {
        Formula::And(parts) => parts.iter_mut().flat_map(conjuncts).collect(),
        other => vec![other],
    }
}

/// Visits the outermost expressions.
fn each_expr(formula: &mut Formula, visit: &mut dyn FnMut(&mut Expr)) {
    match formula {
        Formula::Atom(atom) => atom.arguments.iter_mut().for_each(visit),
        Formula::Compare(_, sides) => sides.iter_mut().for_each(visit),
        Formula::Test(test) => visit(test),
        Formula::Not(inner) => each_expr(inner, visit),
        Formula::And(parts) | Formula::Or(parts) => parts.iter_mut().for_each(|part| each_expr(part, visit)),
    }
}
