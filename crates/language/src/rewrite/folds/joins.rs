//! Stores the part of an aggregate's body that is the same for every outer row, so that a range of it is a range of
//! one relation.

use std::collections::HashMap;

use crate::ir::{Atom, Column, Comparison, Expr, Literal, Program, Reshaping, Role, Rule, Term, Variable};
use crate::rewrite::conjunction::{self, Variables};
use crate::rewrite::edit;

/// The body of one or more aggregates.
pub struct Range<'a> {
    pub body: &'a [Literal],
    pub outer: &'a Variables,
    /// The variables that are folded.
    pub values: &'a [Variable],
    /// Whether the number of instantiations matters.
    pub counts: bool,
}

impl Range<'_> {
    /// The variables that `<`, `<=`, `>` and `>=` compare across the aggregate's border.
    pub fn compared(&self) -> Variables {
        let is_range = |literal: &&Literal| {
            let compared = conjunction::mentioned(literal);
            let is_order = matches!(literal, Literal::Compare(comparison, ..) if conjunction::is_order(*comparison));
            is_order && !compared.is_disjoint(self.outer) && !compared.is_subset(self.outer)
        };
        self.body.iter().filter(is_range).flat_map(conjunction::mentioned).collect()
    }

    /// The outer variables that the atoms with variables of their own are looked up by.
    pub fn keys(&self) -> Variables {
        let has_own = |atom: &&Atom| atom.variables().any(|variable| !self.outer.contains(&variable));
        &conjunction::atoms(self.body).filter(has_own).flat_map(Atom::variables).collect::<Variables>() & self.outer
    }
}

/// Adds a relation for that part, and returns the body that reads it. `rule` has the aggregate.
///
/// A join can be far larger than its atoms, and an expression can fail on a row that no range holds. In those cases
/// only the rows in some range are stored, and `context` must be the literals under which the aggregate is evaluated.
pub fn store(
    program: &mut Program,
    rule: &Rule,
    range: &Range<'_>,
    context: Option<Vec<Literal>>,
) -> Option<Vec<Literal>> {
    let compared = range.compared();
    let keys = range.keys();
    if compared.is_empty() || !keys.is_disjoint(&compared) {
        return None;
    }
    let varying = conjunction::dependent(range.body, range.outer - &keys);
    let is_fixed = |literal: &Literal| conjunction::mentioned(literal).is_disjoint(&varying);
    let (fixed, mut body): (Vec<Literal>, Vec<Literal>) = range.body.iter().cloned().partition(is_fixed);
    let own = &conjunction::bound(&fixed) - &keys;
    // An index tests and computes on the rows of one atom as it is built.
    let is_stored = |literal: &&Literal| !matches!(literal, Literal::Compare(..) | Literal::Bind(..));
    let is_one_atom = fixed.iter().filter(is_stored).count() <= 1;
    let joins_later = conjunction::atoms(&body).any(|atom| atom.variables().any(|v| !range.outer.contains(&v)));
    if is_one_atom || joins_later || !is_connected(&fixed, &keys) {
        return None;
    }

    let generated = conjunction::generated(&fixed);
    let has_all = |atom: &Atom| generated.iter().all(|&variable| atom.terms.contains(&Term::Variable(variable)));
    let is_safe = conjunction::atoms(&fixed).any(has_all)
        && !fixed.iter().any(|literal| conjunction::can_fail(literal, &rule.variables));
    let mut whole = rule.clone();
    let source = if is_safe { fixed } else { conjoin(context?, range.body, &mut whole.variables) };

    let mut kept: Variables = body.iter().flat_map(conjunction::mentioned).chain(range.values.to_vec()).collect();
    kept.extend(generated.into_iter().filter(|_| range.counts));
    let columns: Vec<Variable> = keys.iter().chain(kept.intersection(&own)).copied().collect();
    let owner = program.written_relation(rule.head.relation);
    let relation = edit::add_helper(program, owner, Role::Joined, &[]);
    program.relations[relation].columns = columns.iter().map(|&variable| rule.variables[variable].clone()).collect();
    let atom = Atom { relation, terms: columns.into_iter().map(Term::Variable).collect() };
    let stored = whole.excerpt(atom.clone(), source);
    program.rules.push(Rule { origin: stored.origin.with(Reshaping::Joined), ..stored });
    body.insert(0, Literal::Atom(atom));
    Some(body)
}

/// One conjunction of both. A variable that the context computes is tied to the body's atoms by an equality.
fn conjoin(mut context: Vec<Literal>, body: &[Literal], variables: &mut Vec<Column>) -> Vec<Literal> {
    let computed = context.iter().filter(|literal| matches!(literal, Literal::Bind(..))).flat_map(Literal::binds);
    for variable in &computed.collect::<Variables>() & &conjunction::generated(body) {
        let twin = conjunction::add_twin(variables, variable);
        conjunction::rename(&mut context, &HashMap::from([(variable, twin)]));
        context.push(Literal::Compare(Comparison::Equal, Expr::Variable(variable), Expr::Variable(twin)));
    }
    [&context, body].concat()
}

/// Whether equalities on more than the keys connect all the atoms that have more than keys.
fn is_connected(body: &[Literal], keys: &Variables) -> bool {
    let links = body.iter().filter(|literal| match literal {
        Literal::Compare(comparison, ..) => *comparison == Comparison::Equal,
        _ => !matches!(literal, Literal::Negation(_)),
    });
    let mut groups: Vec<Variables> = Vec::new();
    for mut group in links.map(|literal| &conjunction::mentioned(literal) - keys).filter(|group| !group.is_empty()) {
        let (touching, others): (Vec<_>, Vec<_>) = groups.into_iter().partition(|other| !other.is_disjoint(&group));
        group.extend(touching.into_iter().flatten());
        groups = others;
        groups.push(group);
    }
    groups.len() == 1
}
