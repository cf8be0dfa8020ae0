//! Tells the constant `null` from a variable of that name, which a Soufflé program can have.
//!
//! The parser reads both as variables. The word stays one in a rule where it is an argument of a positive
//! atom. But a lone `emp(x, null)` is more likely an attempt at `is null` than a variable that nothing
//! uses, so it becomes the constant, for the checker to refuse, unless it is written as in Soufflé.

use std::collections::HashSet;
use std::sync::Arc;

use crate::front::syntax::{Atom, Clause, Constant, Expr, ExprKind, Formula, Item, PREDICATES};

const SPELLINGS: [&str; 2] = ["null", "NULL"];

pub fn resolve(items: &mut [Item]) {
    let mut declared = HashSet::new();
    note_declared(items, &mut declared);
    resolve_items(items, &declared);
}

fn note_declared(items: &[Item], declared: &mut HashSet<String>) {
    for item in items {
        match item {
            Item::Relation(declaration) => declared.extend(declaration.names.iter().map(|name| name.text.clone())),
            Item::Component(component) => note_declared(&component.items, declared),
            _ => {}
        }
    }
}

fn resolve_items(items: &mut [Item], declared: &HashSet<String>) {
    for item in items {
        let mut words = NullWords { declared, found: Default::default() };
        match item {
            Item::Component(component) => resolve_items(&mut component.items, declared),
            Item::Query(body, _) => words.formula(body, true),
            Item::Clause(clause) => words.clause(Arc::get_mut(clause).expect("only expansion shares a clause")),
            _ => {}
        }
        for uses in words.found {
            let is_variable = uses.is_bound && (uses.places.len() > 1 || uses.is_as_in_souffle);
            uses.places
                .into_iter()
                .filter(|_| !is_variable)
                .for_each(|kind| *kind = ExprKind::Constant(Constant::Null));
        }
    }
}

/// The uses of one spelling in a rule.
#[derive(Default)]
struct Uses<'a> {
    places: Vec<&'a mut ExprKind>,
    /// Whether it is a whole argument of a positive atom.
    is_bound: bool,
    /// Whether it is in capitals, in an atom that gives a declared relation its arguments by position.
    is_as_in_souffle: bool,
}

struct NullWords<'a> {
    declared: &'a HashSet<String>,
    /// For each of [`SPELLINGS`].
    found: [Uses<'a>; 2],
}

fn spelling(kind: &ExprKind) -> Option<usize> {
    let ExprKind::Variable(name) = kind else { return None };
    SPELLINGS.iter().position(|spelling| spelling == name)
}

impl<'a> NullWords<'a> {
    fn clause(&mut self, clause: &'a mut Clause) {
        let is_subsumption = clause.dominating.is_some();
        clause.heads.iter_mut().chain(&mut clause.dominating).for_each(|head| self.atom(head, is_subsumption));
        self.formula(&mut clause.body, true);
    }

    fn formula(&mut self, formula: &'a mut Formula, is_positive: bool) {
        match formula {
            Formula::Atom(atom) => self.atom(atom, is_positive),
            Formula::Compare(_, sides) => sides.iter_mut().for_each(|side| self.expr(side)),
            Formula::Test(test) => self.expr(test),
            Formula::Not(inner) => self.formula(inner, !is_positive),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter_mut().for_each(|part| self.formula(part, is_positive))
            }
        }
    }

    fn atom(&mut self, atom: &'a mut Atom, binds: bool) {
        let name = atom.name.text.as_str();
        for argument in &mut atom.arguments {
            if let Some(spelling) = spelling(&argument.kind).filter(|_| binds && !PREDICATES.contains(&name)) {
                self.found[spelling].is_bound = true;
                self.found[spelling].is_as_in_souffle |=
                    SPELLINGS[spelling] == "NULL" && atom.labels.is_empty() && self.declared.contains(name);
            }
            self.expr(argument);
        }
    }

    fn expr(&mut self, expr: &'a mut Expr) {
        expr.arguments.iter_mut().for_each(|argument| self.expr(argument));
        if let Some(spelling) = spelling(&expr.kind) {
            self.found[spelling].places.push(&mut expr.kind);
        } else if let ExprKind::Aggregate(_, body) = &mut expr.kind {
            self.formula(body, true);
        }
    }
}
