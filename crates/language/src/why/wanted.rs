//! What the asked fact wants of each column of its relation.

use std::collections::HashSet;

use super::draft::{adopt, expr_of, fresh, plain};
use super::steps::Step;
use crate::front::wording::Form;
use crate::ir::*;

/// The asked fact.
pub struct Wanted {
    pub relation: RelationId,
    /// For each column: the argument as it is written, which may be `_`.
    pub texts: Vec<String>,
    /// For each column: a variable, and the literals that test it.
    tests: Vec<(Variable, Vec<Literal>)>,
    variables: Vec<Column>,
}

impl Wanted {
    /// `asked` is the step of the query, and `types` gives a relation's widest types.
    pub fn new(asked: &Step, types: impl Fn(RelationId) -> Vec<Type>) -> Option<Wanted> {
        let written = asked.wording.body.first()?;
        let (Form::Atom(arguments), Some(atom)) = (&written.form, asked.atom(written)) else { return None };
        let mut rule = asked.rule.clone();
        let mut texts = Vec::new();
        let mut tests = Vec::new();
        for ((term, ty), argument) in atom.terms.iter().zip(types(atom.relation)).zip(arguments) {
            let variable = term.variable().unwrap_or_else(|| fresh(&mut rule, ty.clone()));
            let mut literals = linked(&rule.body, variable);
            let mut text = plain(argument);
            if text == "_" && !literals.is_empty() {
                text = "null".to_owned();
            } else if text != "_" && literals.is_empty() {
                // Unless the term is a constant, the column holds only NULL, which this does not match.
                literals.push(Literal::Compare(Comparison::Equal, Expr::Variable(variable), expr_of(term, &ty)));
            }
            texts.push(text);
            tests.push((variable, literals));
        }
        Some(Wanted { relation: atom.relation, texts, tests, variables: rule.variables })
    }

    /// The literals that hold if `variable` of the rule is as the fact has it in `column`. They are not added to it.
    pub fn tests(&self, column: usize, variable: Variable, rule: &mut Rule) -> Vec<Literal> {
        let (own, literals) = &self.tests[column];
        if literals.is_empty() {
            return Vec::new();
        }
        let (mut literals, first) = adopt(rule, &self.variables, literals.clone());
        change_body_variables(&mut literals, &mut |other| {
            *other = if *other == first + own { variable } else { *other }
        });
        literals
    }
}

/// The literals other than atoms that variables link to this one.
fn linked(body: &[Literal], variable: Variable) -> Vec<Literal> {
    let mut reached = HashSet::from([variable]);
    let mut found = Vec::new();
    // Lowering binds a variable before the literals that read it, so one pass finds what follows from the column.
    for literal in body.iter().filter(|literal| !matches!(literal, Literal::Atom(_))) {
        let reads = literal.reads();
        if reads.iter().any(|read| reached.contains(read)) {
            reached.extend(literal.binds());
            found.push(literal.clone());
        }
    }
    found
}
