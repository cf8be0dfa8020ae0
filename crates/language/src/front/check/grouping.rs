//! Lowers `count`, `sum` and `avg` in heads, and heads with several aggregates.
//!
//! The rules fill `name@rows` with a row for each instantiation: the head's values, the rule's
//! number and the body's variables. One more rule folds the rows of each group.

use std::collections::{BTreeSet, HashMap};

use super::Checker;
use super::coercion::{cast, convert};
use crate::ir::*;

/// A lowered rule whose head has the values to fold.
pub struct Grouped {
    pub rule: Rule,
    /// Of the head's terms.
    pub types: Vec<Type>,
    pub clause: usize,
    /// The rule's variable for each of the clause's.
    pub bound: Vec<Option<Variable>>,
}

impl Checker<'_> {
    pub fn group(&mut self, folds: &[(usize, Fold)], mut rules: Vec<Grouped>) {
        let (relation, origin) = (rules[0].rule.head.relation, rules[0].rule.origin.clone());
        let targets = self.schema.program.relations[relation].columns.clone();
        let mut columns = targets.clone();
        for (index, column) in columns.iter_mut().enumerate() {
            column.ty = share_type(&mut rules, index);
        }
        if rules.iter().any(|grouped| grouped.clause != rules[0].clause) {
            columns.push(Column { name: "rule".to_owned(), ty: Type::Int64 });
            rules
                .iter_mut()
                .for_each(|grouped| grouped.rule.head.terms.push(Term::Constant(Value::Int(grouped.clause as i64))));
        }
        if folds.iter().any(|(_, fold)| !matches!(fold, Fold::Min | Fold::Max)) {
            let shared = columns.len();
            rules
                .chunk_by_mut(|one, next| one.clause == next.clause)
                .for_each(|rules| tell_apart(rules, &mut columns, shared));
        }
        let rows = self.schema.add_hidden(relation, Role::Rows, columns.clone(), Source::Rules);
        for Grouped { mut rule, .. } in rules {
            rule.head.relation = rows;
            rule.head.terms.resize(columns.len(), Term::Constant(Value::Null));
            self.schema.program.rules.push(rule);
        }

        // The last rule's first variables are the head's columns.
        let keys: Vec<_> = (0..targets.len()).filter(|index| folds.iter().all(|(folded, _)| folded != index)).collect();
        let widest = |column: &Column| Column { name: column.name.clone(), ty: column.ty.widest() };
        let (mut variables, mut body): (Vec<_>, _) = (targets.iter().map(widest).collect(), Vec::new());
        if !keys.is_empty() {
            let key_columns = keys.iter().map(|&key| columns[key].clone()).collect();
            let relation = self.schema.add_hidden(relation, Role::Groups, key_columns, Source::Rules);
            let head = Atom { relation, terms: keys.iter().copied().map(Term::Variable).collect() };
            let terms =
                (0..columns.len()).map(|index| if keys.contains(&index) { Term::Variable(index) } else { Term::Any });
            let rows = Literal::Atom(Atom { relation: rows, terms: terms.collect() });
            body.push(Literal::Atom(head.clone()));
            let (variables, origin) = (variables.clone(), origin.clone());
            self.schema.program.rules.push(Rule { head, body: vec![rows], variables, deletes: false, origin });
        }
        for &(column, function) in folds {
            let first = variables.len();
            variables.extend(columns.iter().cloned());
            let terms = (first..variables.len()).map(Term::Variable).collect();
            let same =
                |&key: &usize| Literal::Compare(Comparison::Same, Expr::Variable(first + key), Expr::Variable(key));
            let inner =
                [Literal::Atom(Atom { relation: rows, terms })].into_iter().chain(keys.iter().map(same)).collect();
            let (ty, empty) = match function {
                Fold::Count => (Type::Int64, Value::Int(0)),
                _ => (columns[column].ty.clone(), Value::Null),
            };
            let wanted = variables[column].ty.clone();
            let mut result = column;
            if ty != wanted {
                result = variables.len();
                variables.push(Column { name: "_".to_owned(), ty: ty.clone() });
                body.push(Literal::Bind(column, convert(Expr::Variable(result), &ty, &wanted)));
            }
            let (value, outer, when_empty) = (Some(first + column), keys.clone(), Some(empty));
            body.push(Literal::Aggregate(Aggregate { result, function, value, outer, body: inner, when_empty }));
        }
        let head = Atom { relation, terms: (0..targets.len()).map(Term::Variable).collect() };
        self.schema.program.rules.push(Rule { head, body, variables, deletes: false, origin });
    }
}

/// The type of the heads' terms in a column. Only those under `count` can differ, and as only their
/// being NULL matters they become text then.
fn share_type(rules: &mut [Grouped], column: usize) -> Type {
    if rules.iter().all(|grouped| grouped.types[column] == rules[0].types[column]) {
        return rules[0].types[column].clone();
    }
    for Grouped { rule, types, .. } in rules.iter_mut().filter(|grouped| grouped.types[column] != Type::Text) {
        let value = match std::mem::replace(&mut rule.head.terms[column], Term::Variable(rule.variables.len())) {
            Term::Variable(variable) => Expr::Variable(variable),
            Term::Constant(value) => Expr::Constant(value, types[column].clone()),
            Term::Any => unreachable!("a head has no wildcard"),
        };
        rule.body.push(Literal::Bind(rule.variables.len(), cast(value, &types[column], &Type::Text)));
        rule.variables.push(Column { name: "_".to_owned(), ty: Type::Text });
    }
    Type::Text
}

/// Adds the variables of one clause to the heads of its rules. A variable has one column in all of
/// them, so an instantiation that satisfies two alternatives counts once.
fn tell_apart(rules: &mut [Grouped], columns: &mut Vec<Column>, shared: usize) {
    let is_alone = rules.len() == 1;
    let mut slots: HashMap<(usize, Type), usize> = HashMap::new();
    let mut free: BTreeSet<_> = (shared..columns.len()).collect();
    for Grouped { rule, bound, .. } in rules {
        let keys: Vec<_> = if is_alone {
            // What the head has already, or what is computed from the others, adds nothing.
            let chosen = rule.body.iter().filter(|literal| matches!(literal, Literal::Atom(_) | Literal::Range(..)));
            let chosen: BTreeSet<_> = chosen.flat_map(Literal::binds).collect();
            (&chosen - &rule.head.variables().collect()).into_iter().enumerate().collect()
        } else {
            let outside: BTreeSet<_> = rule.body.iter().flat_map(Literal::binds).collect();
            let named = bound.iter().enumerate().filter_map(|(written, lowered)| Some((written, (*lowered)?)));
            named.filter(|(_, lowered)| outside.contains(lowered)).collect()
        };

        for (written, lowered) in keys {
            let variable = &rule.variables[lowered];
            let slot = *slots.entry((written, variable.ty.clone())).or_insert_with(|| {
                let reused = free.iter().copied().find(|&slot| columns[slot].ty == variable.ty);
                reused.filter(|slot| free.remove(slot)).unwrap_or_else(|| {
                    columns.push(variable.clone());
                    columns.len() - 1
                })
            });
            rule.head.terms.resize(rule.head.terms.len().max(slot + 1), Term::Constant(Value::Null));
            rule.head.terms[slot] = Term::Variable(lowered);
        }
    }
}
