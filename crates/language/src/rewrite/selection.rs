//! Pushes a selection through recursion, on the columns that the recursion does not change.
//!
//! A fact has the value in such a column that its exit facts had, so it is enough to select among
//! those. The relation keeps its pivots, and never holds more than it would have whole.

use super::{edit, equalities};
use crate::ir::{Atom, Comparison, Expr, Literal, Program, RelationId, Rule, Term, Value, change_atoms};

/// Whether, in the rules of one relation, every recursive atom has the head's term in `column`.
pub fn persists(rules: &[Rule], column: usize) -> bool {
    rules.iter().all(|rule| edit::recursive_atoms(rule).all(|atom| atom.terms[column] == rule.head.terms[column]))
}

/// Makes the rules of one relation derive only the facts with `value` in a column that persists.
pub fn select_constant(program: &Program, rules: &mut Vec<Rule>, column: usize, value: &Value) {
    rules.retain_mut(|rule| {
        match rule.head.terms[column].clone() {
            Term::Constant(other) if other != *value => return false,
            Term::Variable(variable) if !equalities::fix(program, rule, variable, value) => {
                let constant = Expr::Constant(value.clone(), rule.variables[variable].ty.clone());
                rule.body.push(Literal::Compare(Comparison::Equal, Expr::Variable(variable), constant));
            }
            _ => {}
        }
        // Every fact has the value now. Without the test, projection can drop the column.
        let relation = rule.head.relation;
        change_atoms(&mut rule.body, |atom| {
            if atom.relation == relation && atom.terms[column].variable().is_none() {
                atom.terms[column] = Term::Any;
            }
        });
        true
    });
}

/// Joins the exit rules with `demand`, which holds the wanted values of columns that persist.
/// Returns whether the rules now derive wanted facts alone.
pub fn select_demanded(rules: &mut [Rule], columns: &[usize], demand: RelationId) -> bool {
    let mut is_exact = true;
    for rule in rules.iter_mut().filter(|rule| edit::is_exit(rule)) {
        let guard = guard(rule, columns, demand);
        is_exact &= guard.as_ref().is_some_and(|guard| !guard.terms.contains(&Term::Any));
        rule.body.splice(..0, guard.map(Literal::Atom));
    }
    is_exact
}

/// The atom of `demand` that restricts the rule's head in `columns`, if it restricts any.
///
/// A value that the rule computes is left out, as no atom may bind it. The guard drops a NULL that
/// the rule carried, but readers join on these columns and so never see that NULL.
pub fn guard(rule: &Rule, columns: &[usize], demand: RelationId) -> Option<Atom> {
    let mut guard = edit::pick(demand, &rule.head, columns);
    guard.terms.iter_mut().filter(|term| !edit::is_joinable(rule, term)).for_each(|term| *term = Term::Any);
    guard.terms.iter().any(|term| *term != Term::Any).then_some(guard)
}
