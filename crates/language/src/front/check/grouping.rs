//! Lowers `count`, `sum` and `avg` in heads, and heads with several aggregates.
//!
//! The rules fill `name@rows` with a row for each instantiation: the head's values, the rule's
//! number and the body's variables. One more rule folds the rows of each group.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::checker::Checker;
use super::coercion::{Typed, convert};
use super::flat::{Var, is_best_row};
use super::totals::Unfolded;
use super::typing::{Typing, combine};
use crate::front::source::Span;
use crate::front::syntax::HeadFold;
use crate::ir::*;

/// A lowered rule whose head has the values to fold.
pub struct Grouped {
    pub rule: Rule,
    /// Of the head's terms.
    pub typings: Vec<Typing>,
    pub clause: usize,
    pub chosen: Vec<Chosen>,
    /// Whether its variables have one value each in an instantiation of the written body.
    pub is_exact: bool,
}

/// A variable that the written body counts, and that one of its alternatives binds.
pub struct Chosen {
    pub written: Var,
    pub variable: Variable,
    /// The place of its value, if an equation computes that from the other variables.
    pub computed_at: Option<Span>,
}

impl Checker<'_> {
    pub fn group(&mut self, folds: &[(usize, HeadFold)], mut rules: Vec<Grouped>, is_recursive: bool) {
        let relation = rules[0].rule.head.relation;
        let origin = rules[0].rule.origin.clone();
        let mut columns = self.schema.program.relations[relation].columns.clone();
        for (index, column) in columns.iter_mut().enumerate() {
            column.ty = share_type(&mut rules, index);
        }
        let counts = folds.iter().any(|(_, fold)| fold.counts_instantiations());
        if counts {
            tell_apart(&mut rules, &mut columns);
        }
        let rows = self.schema.add_hidden(relation, Role::Rows, columns.clone(), Source::Rules);
        let mut exact_rules = Vec::new();
        let mut place = self.schema.program.rules.len();
        for alternatives in rules.chunk_by(|one, next| one.clause == next.clause) {
            if !counts || matches!(alternatives, [only] if only.is_exact) {
                exact_rules.extend(place..place + alternatives.len());
            }
            place += alternatives.len();
        }
        for Grouped { mut rule, .. } in rules {
            rule.head.relation = rows;
            rule.head.terms.resize(columns.len(), Term::Constant(Value::Null));
            self.schema.program.rules.push(rule);
        }

        match body_folds(folds).filter(|_| !is_recursive) {
            Some(folds) => self.fold_rows(relation, rows, &folds, origin),
            None => {
                let takes_given = is_recursive || is_best_row(folds);
                self.unfolded.push(Unfolded {
                    relation,
                    rows,
                    folds: folds.to_vec(),
                    origin,
                    takes_given,
                    exact_rules,
                });
            }
        }
    }

    /// Adds the rule that folds the finished rows of each group.
    fn fold_rows(&mut self, relation: RelationId, rows: RelationId, folds: &[(usize, Fold)], origin: Arc<Origin>) {
        let targets = self.schema.program.relations[relation].columns.clone();
        let columns = self.schema.program.relations[rows].columns.clone();
        // The last rule's first variables are the head's columns.
        let keys: Vec<_> = (0..targets.len()).filter(|index| folds.iter().all(|(folded, _)| folded != index)).collect();
        let mut variables: Vec<_> = targets.iter().map(Column::widest).collect();
        let mut body = Vec::new();
        if !keys.is_empty() {
            let key_columns = keys.iter().map(|&key| columns[key].clone()).collect();
            let relation = self.schema.add_hidden(relation, Role::Groups, key_columns, Source::Rules);
            let head = Atom { relation, terms: keys.iter().copied().map(Term::Variable).collect() };
            let terms =
                (0..columns.len()).map(|index| if keys.contains(&index) { Term::Variable(index) } else { Term::Any });
            let rows = vec![Literal::Atom(Atom { relation: rows, terms: terms.collect() })];
            body.push(Literal::Atom(head.clone()));
            let rule = Rule { head, body: rows, variables: variables.clone(), deletes: false, origin: origin.clone() };
            self.schema.program.rules.push(rule);
        }
        for &(column, function) in folds {
            let first = variables.len();
            variables.extend(columns.iter().cloned());
            let terms = (first..variables.len()).map(Term::Variable).collect();
            let same =
                |&key: &usize| Literal::Compare(Comparison::Same, Expr::Variable(first + key), Expr::Variable(key));
            let inner =
                [Literal::Atom(Atom { relation: rows, terms })].into_iter().chain(keys.iter().map(same)).collect();
            let wanted = variables[column].ty.clone();
            let ty = result_type(function, &columns[column].ty, &wanted);
            let mut result = column;
            if ty != wanted {
                result = variables.len();
                variables.push(Column { name: "_".to_owned(), ty: ty.clone() });
                body.push(Literal::Bind(column, convert(Expr::Variable(result), &ty, &wanted)));
            }
            body.push(Literal::Aggregate(Aggregate {
                result,
                function,
                value: Some(first + column),
                outer: keys.clone(),
                body: inner,
                when_empty: Some(if function == Fold::Count { Value::Int(0) } else { Value::Null }),
            }));
        }
        let head = Atom { relation, terms: (0..targets.len()).map(Term::Variable).collect() };
        self.schema.program.rules.push(Rule { head, body, variables, deletes: false, origin });
    }
}

/// The aggregates of a body that fold the rows as the head asks, if there are such.
fn body_folds(folds: &[(usize, HeadFold)]) -> Option<Vec<(usize, Fold)>> {
    let of_body = |(column, fold): &(usize, HeadFold)| match fold {
        HeadFold::Plain(fold) => Some((*column, *fold)),
        // Its rows are the distinct values.
        HeadFold::CountDistinct => (folds.len() == 1).then_some((*column, Fold::Count)),
        HeadFold::List | HeadFold::StringAgg(_) | HeadFold::Arg(_) => None,
    };
    folds.iter().map(of_body).collect()
}

/// The type in which values are folded for a column.
pub fn result_type(function: Fold, values: &Type, column: &Type) -> Type {
    match (function, values) {
        (Fold::Count, _) => Type::Int64,
        (Fold::Mean, _) => Type::Float64,
        // The column may hold a total that 64 bits do not.
        (Fold::Sum, Type::Int64 | Type::UInt64) if values != column => Type::HugeInt,
        _ => values.clone(),
    }
}

/// Gives the heads' terms in a column one type, and returns it. Only those under `count` can lack a
/// common one, and as only their being NULL matters they become text then.
fn share_type(rules: &mut [Grouped], column: usize) -> Type {
    let common = combine(rules.iter().map(|grouped| &grouped.typings[column]), Typing::common);
    let shared = common.unwrap_or(Typing::firm(Type::Text));
    for Grouped { rule, typings, .. } in rules.iter_mut().filter(|grouped| grouped.typings[column].ty != shared.ty) {
        let typing = typings[column].clone();
        let expr = match std::mem::replace(&mut rule.head.terms[column], Term::Variable(rule.variables.len())) {
            Term::Variable(variable) => Expr::Variable(variable),
            Term::Constant(value) => Expr::Constant(value, typing.ty.clone()),
            Term::Any => unreachable!("a head has no wildcard"),
        };
        rule.body.push(Literal::Bind(rule.variables.len(), Typed { expr, typing }.widened(&shared)));
        rule.variables.push(Column { name: "_".to_owned(), ty: shared.ty.clone() });
    }
    shared.ty
}

/// Adds columns that tell the instantiations apart, and their values to the heads.
///
/// A variable has one column in all the alternatives of a clause, so an instantiation that satisfies two
/// of them counts once. Those that differ in their clause, or in which variables they have, differ in a number.
fn tell_apart(rules: &mut [Grouped], columns: &mut Vec<Column>) {
    let keys: Vec<_> = rules.chunk_by(|one, next| one.clause == next.clause).flat_map(keys).collect();
    let mut numbers = HashMap::new();
    let number = |(grouped, keys): (&Grouped, &Vec<(Var, Variable)>)| {
        let next = numbers.len() as i64;
        *numbers.entry((grouped.clause, BTreeSet::from_iter(keys.iter().map(|(written, _)| *written)))).or_insert(next)
    };
    let numbers: Vec<_> = rules.iter().zip(&keys).map(number).collect();
    if numbers.iter().any(|number| *number > 0) {
        columns.push(Column { name: "rule".to_owned(), ty: Type::Int64 });
        for (grouped, number) in rules.iter_mut().zip(numbers) {
            grouped.rule.head.terms.push(Term::Constant(Value::Int(number)));
        }
    }

    let shared = columns.len();
    let mut keys = keys.into_iter();
    for alternatives in rules.chunk_by_mut(|one, next| one.clause == next.clause) {
        let mut slots: HashMap<(Var, Type), usize> = HashMap::new();
        let mut free: BTreeSet<_> = (shared..columns.len()).collect();
        for (Grouped { rule, .. }, keys) in alternatives.iter_mut().zip(&mut keys) {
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
}

/// For each alternative of a clause, the variables that tell its instantiations apart. One that is
/// always computed by the same equation does not, nor one that a lone head has already.
fn keys(alternatives: &[Grouped]) -> Vec<Vec<(Var, Variable)>> {
    let mut computed_at: HashMap<Var, Option<Span>> = HashMap::new();
    for chosen in alternatives.iter().flat_map(|grouped| &grouped.chosen) {
        let known = computed_at.entry(chosen.written).or_insert(chosen.computed_at);
        *known = known.filter(|_| *known == chosen.computed_at);
    }
    let of_alternative = |Grouped { rule, chosen, .. }: &Grouped| {
        let mut seen: BTreeSet<_> = rule.head.variables().collect();
        let free = chosen.iter().filter(|chosen| computed_at[&chosen.written].is_none());
        let new = free.filter(|chosen| alternatives.len() > 1 || seen.insert(chosen.variable));
        new.map(|chosen| (chosen.written, chosen.variable)).collect()
    };
    alternatives.iter().map(of_alternative).collect()
}
