//! Lowers the rules of one relation: its facts, its heads, and `min` and `max` in those.

use std::collections::HashSet;

use super::body::Lowerer;
use super::checker::Checker;
use super::clauses::by_written_head;
use super::coercion::Typed;
use super::cycles::Strata;
use super::flat;
use super::grouping::{Chosen, Grouped};
use super::lists::list_typing;
use super::records::ground;
use super::subsumption::Nulls;
use super::typing::{Typing, common_type, is_integer};
use crate::Code;
use crate::front::source::{Fallible, fault};
use crate::front::syntax::HeadFold;
use crate::front::types::require_depth;
use crate::ir::{Atom, Cause, Column, Expr, Fold, Literal, Merge, RelationId, Rule, Term, Type, Value};

/// One alternative of a rule.
struct Lowered {
    terms: Vec<Term>,
    /// Of the terms. Under an aggregate they need not be the columns'.
    typings: Vec<Typing>,
    body: Vec<Literal>,
    variables: Vec<Column>,
    chosen: Vec<Chosen>,
    /// Whether its variables have one value each in an instantiation of the written body.
    is_exact: bool,
}

impl Lowerer<'_> {
    /// The head's argument in this column, or the value that its aggregate folds.
    pub fn head_value(&mut self, column: usize) -> Fallible<(Typed, Option<HeadFold>)> {
        let flat::Atom { relation, arguments, .. } = &self.rule.head;
        let typing = self.schema.typing(*relation, column);
        let wanted = (!typing.is_unknown()).then_some(&typing.ty);
        let fold = self.rule.folds.iter().find(|(folded, _)| *folded == column).map(|(_, fold)| fold.clone());
        let value = match fold {
            Some(HeadFold::Plain(fold)) => self.folded(fold, &arguments[column], wanted)?,
            Some(HeadFold::CountDistinct | HeadFold::StringAgg(_)) => self.expr(&arguments[column], None)?,
            Some(HeadFold::List) => {
                let element = wanted.and_then(Type::element).filter(|element| !element.is_untyped());
                self.expr(&arguments[column], element.as_ref())?
            }
            None | Some(HeadFold::Arg(_)) => self.expr(&arguments[column], wanted)?,
        };
        Ok((value, fold))
    }

    /// The head's value in a column. The column's type applies to an aggregate's result, so what
    /// is folded keeps its own, unless converting it first comes to the same.
    fn head_term(&mut self, index: usize, is_recursive: bool) -> Fallible<Typed> {
        let (value, fold) = self.head_value(index)?;
        let relation = &self.schema.program.relations[self.rule.head.relation];
        let column = &relation.columns[index];
        let ty = column.ty.widest();
        let target = || format!("the column `{}` of `{}`", column.name, relation.name);
        let assignable = |value| self.assignable(value, &ty, self.rule.head.arguments[index].span, target);
        if matches!(fold, Some(HeadFold::List | HeadFold::StringAgg(_))) {
            require_depth(&Type::list_of(value.ty()), self.rule.head.arguments[index].span)?;
        }
        let result = |ty: Type| Typed::firm(Expr::Constant(Value::Null, ty.clone()), ty);
        let value = match fold {
            Some(HeadFold::Plain(Fold::Count) | HeadFold::CountDistinct) => {
                return assignable(result(Type::Int64)).map(|_| value);
            }
            Some(HeadFold::Plain(Fold::Mean)) => return assignable(result(Type::Float64)).map(|_| value),
            Some(HeadFold::List) => return assignable(result(list_typing(&value.typing).ty)).map(|_| value),
            Some(HeadFold::StringAgg(_)) => return assignable(result(Type::Text)).map(|_| value),
            Some(HeadFold::Plain(Fold::Sum)) => return assignable(value),
            _ => assignable(value)?,
        };
        // The greatest can fit the column where the others do not.
        let can_fail =
            is_integer(&ty) && !value.typing.is_unknown() && common_type(value.ty(), &ty) != Some(ty.clone());
        if fold.is_some() && can_fail && !is_recursive {
            return Ok(value);
        }
        Ok(Typed::firm(value.beside(&ty).into_type(&ty), ty))
    }

    fn lowered(&mut self, is_recursive: bool) -> Fallible<Lowered> {
        let mut terms = Vec::new();
        let mut typings = Vec::new();
        match self.literals.first() {
            Some(Literal::Atom(dominated)) if self.rule.deletes => terms.clone_from(&dominated.terms),
            _ => {
                for index in 0..self.rule.head.arguments.len() {
                    let value = self.head_term(index, is_recursive)?;
                    typings.push(value.typing.clone());
                    terms.push(self.term(value));
                }
            }
        }
        let counted = self.scope.own.iter().filter(|&&written| self.rule.variables.is_counted(written));
        let chosen = counted.filter(|_| self.rule.groups()).filter_map(|&written| {
            let binding = self.bound[written]?;
            Some(Chosen { written, variable: binding.variable, computed_at: binding.computed_at })
        });
        let chosen: Vec<_> = chosen.collect();
        let is_exact = self.scope.loose.iter().all(|&loose| chosen.iter().any(|chosen| chosen.variable == loose));
        let body = std::mem::take(&mut self.literals);
        Ok(Lowered { terms, typings, body, variables: std::mem::take(&mut self.variables), chosen, is_exact })
    }
}

/// Columns under aggregates, each with its relation.
pub type FoldedColumns = HashSet<(RelationId, usize)>;

/// Those of a stratum that have one value for each group while it runs.
pub fn folded_columns(stratum: &[RelationId], rules_of: &[Vec<&flat::Rule>], strata: &Strata) -> FoldedColumns {
    let rules = stratum.iter().flat_map(|&relation| &rules_of[relation]);
    let folding = rules.filter(|rule| {
        !rule.groups() || flat::is_best_row(&rule.folds) || strata.has_recursive_groups[rule.head.relation]
    });
    folding.flat_map(|rule| rule.folds.iter().map(|(column, _)| (rule.head.relation, *column))).collect()
}

/// A total follows from its group, so one that the recursion reads does not tell instantiations apart. If it did, a
/// group that is read as it grows would count each time.
fn note_totals(chosen: &mut [Chosen], rule: &flat::Rule, folded: &FoldedColumns) {
    for item in &rule.body {
        let flat::Item::Atom(atom) = item else { continue };
        let totals = atom.arguments.iter().enumerate().filter(|(column, _)| folded.contains(&(atom.relation, *column)));
        for written in totals.filter_map(|(_, node)| node.variable()) {
            chosen
                .iter_mut()
                .filter(|chosen| chosen.written == written)
                .for_each(|chosen| chosen.computed_at = Some(atom.span));
        }
    }
}

impl Checker<'_> {
    pub fn lower(
        &mut self,
        relation: RelationId,
        rules: &[&flat::Rule],
        strata: &Strata,
        folded: &FoldedColumns,
        nulls: Nulls,
    ) -> Fallible<()> {
        let is_recursive = strata.is_recursive[relation];
        let folding = rules.iter().find(|rule| !rule.folds.is_empty());
        let mut grouped = Vec::new();
        let mut subsumptions = Vec::new();
        for alternatives in by_written_head(rules) {
            let first = alternatives[0];
            if !first.folds.is_empty() && folding.is_some_and(|folding| folding.folds != first.folds) {
                let name = &self.schema.program.relations[relation].name;
                let message = format!("the heads of `{name}` must have the same aggregates in the same columns");
                return Err(fault(first.head.span, message).code(Code::Rule));
            }
            if let Some(fact) = self.fact(first).filter(|_| alternatives.len() == 1) {
                self.note_fact(first, &fact);
                self.facts[relation].push(fact);
                continue;
            }
            let origin = self.origin(Cause::Clause(first.clause), first.span);
            let quoted = self.notes.is_some().then_some((self.unit, self.sources));
            let finish = |lowerer: &mut Lowerer<'_>| {
                Ok((quoted.map(|(unit, sources)| lowerer.wording(unit, sources)), lowerer.lowered(is_recursive)?))
            };
            for (lowered, written) in self.lower_alternatives(alternatives, finish).into_iter().zip(alternatives) {
                let (wording, Lowered { terms, typings, body, variables, mut chosen, is_exact }) = lowered?;
                note_totals(&mut chosen, written, folded);
                let origin = self.note_rule(wording, first, body.len(), &origin);
                let head = Atom { relation, terms };
                let rule = Rule { head, body, variables, deletes: first.deletes, origin };
                let is_unconverted =
                    |(column, _): (usize, Fold)| typings[column].ty != self.schema.typing(relation, column).ty;
                if first.deletes {
                    subsumptions.push(rule);
                } else if first.groups() || first.best().is_some_and(is_unconverted) {
                    grouped.push(Grouped { rule, typings, clause: first.clause, chosen, is_exact });
                } else {
                    self.schema.program.rules.push(rule);
                }
            }
        }
        if let Some(first) = folding {
            if !grouped.is_empty() {
                self.group(&first.folds, grouped, strata.has_recursive_groups[relation]);
            }
            self.keep_best(first, is_recursive)?;
        }
        self.subsume(relation, subsumptions, nulls)
    }

    /// Makes the head's relation keep its least or greatest value, if the head has a lone `min` or `max`.
    fn keep_best(&mut self, rule: &flat::Rule, is_recursive: bool) -> Fallible<()> {
        let Some((column, fold)) = rule.best() else { return Ok(()) };
        let relation = rule.head.relation;
        let target = &mut self.schema.program.relations[relation];
        if !target.merge.keeps_all() || self.unit.relations[relation].eqrel {
            let message = "`min` and `max` in a head do not go with `choice-domain` or `eqrel`";
            return Err(fault(rule.head.span, message).code(Code::Rule));
        }
        target.merge = Merge::Best { column, greatest: fold == Fold::Max };
        // As in SQL, the least of no rows is NULL. Any value replaces it.
        self.facts[relation].extend((target.columns.len() == 1 && !is_recursive).then(|| vec![Value::Null]));
        Ok(())
    }

    fn fact(&self, rule: &flat::Rule) -> Option<Vec<Value>> {
        if !rule.body.is_empty() || rule.groups() {
            return None;
        }
        let program = &self.schema.program;
        let arguments = rule.head.arguments.iter().zip(&program.relations[rule.head.relation].columns);
        arguments.map(|(node, column)| ground(node, &column.ty.widest(), &program.composites)).collect()
    }
}
