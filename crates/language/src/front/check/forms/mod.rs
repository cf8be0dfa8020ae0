//! Keeps apart the *forms* of a value: those that are equal but not the same, as `1 month` and `30 days`
//! are, `0.0` and `-0.0`, and records that hold such.
//!
//! The engine stores each form as it is, and joins what is the same. So this pass gives such a value a
//! *key*, which all its forms share, and makes every join, equality, count and group use that. A form
//! then reaches a result only from the row that had it.
//!
//! Floats take part only if `-0.0` is known to occur. Until then a joined column has one zero.

mod equalities;
mod keys;
mod merges;
mod views;

use self::equalities::Equalities;
pub use self::keys::{Keys, add_variable, key};
use self::views::Views;
use super::schema::Schema;
use crate::ir::{Expr, Literal, Program, RelationId, Source, Term, Value};

/// `has_two_zeros` says whether floats have forms.
pub fn separate(schema: &mut Schema, goals: &[RelationId], has_two_zeros: bool) {
    let keys = Keys::new(&schema.program.composites, has_two_zeros);
    let mut types = schema.program.rules.iter().flat_map(|rule| &rule.variables).map(|variable| &variable.ty);
    let mut columns = schema.program.relations.iter().flat_map(|relation| &relation.columns);
    // A list need not be in a variable to be compared.
    let mut compares_lists = false;
    for rule in &schema.program.rules {
        rule.body.iter().for_each(|literal| {
            literal.walk(&mut |literal| {
                if let Literal::Compare(_, left, _) = literal {
                    compares_lists |= left.ty(&rule.variables).is_nested();
                }
            })
        });
    }
    if !compares_lists && !types.any(|ty| keys.has_forms(ty)) && !columns.any(|column| keys.has_forms(&column.ty)) {
        return;
    }
    merges::merge_by_keys(schema, goals, &keys);

    let strata = schema.program.strata(goals);
    let mut stratum_of = vec![None; schema.program.relations.len()];
    for (index, stratum) in strata.iter().enumerate() {
        stratum.iter().for_each(|&relation| stratum_of[relation] = Some(index));
    }
    let mut rules = std::mem::take(&mut schema.program.rules);
    let mut loses_rows: Vec<_> = schema.program.relations.iter().map(|one| one.merge.as_total().is_some()).collect();
    rules.iter().filter(|rule| rule.deletes).for_each(|rule| loses_rows[rule.head.relation] = true);

    let mut views = Views::new(schema, &keys);
    for rule in &mut rules {
        let head = rule.head.relation;
        // A view that is computed along with its relation would keep the rows that that loses.
        let can_view = |relation: RelationId| !loses_rows[relation] || stratum_of[relation] != stratum_of[head];
        Equalities::rewrite(rule, &keys, &mut views, &can_view);
    }
    rules.append(&mut views.into_rules());
    schema.program.rules = rules;
}

/// Whether the program's own constants, facts or parameters hold `-0.0`.
pub fn has_negative_zero(program: &Program) -> bool {
    fn holds(value: &Value) -> bool {
        match value {
            Value::Float(float) => *float == 0.0 && float.is_sign_negative(),
            Value::Composite { fields, .. } => fields.iter().any(holds),
            _ => false,
        }
    }
    let mut found = program.relations.iter().any(|relation| match &relation.source {
        Source::Facts(rows) => rows.iter().flatten().any(holds),
        _ => false,
    });
    for rule in &program.rules {
        let terms = rule.atoms().into_iter().chain([&rule.head]).flat_map(|atom| &atom.terms);
        found |= terms.into_iter().any(|term| matches!(term, Term::Constant(value) if holds(value)));
        for literal in &rule.body {
            literal.walk(&mut |literal| {
                if let Literal::Bind(_, value) = literal {
                    value.walk(&mut |part| found |= matches!(part, Expr::Constant(value, _) if holds(value)));
                }
            });
        }
    }
    found
}
