//! Lowers the rules of one relation: facts, heads, `min` and `max` in heads, and subsumptions.

use std::sync::Arc;

use super::body::{Lowerer, ground};
use super::coercion::Certainty;
use super::grouping::Grouped;
use super::{Checker, flat};
use crate::Code;
use crate::front::source::{Fallible, fault};
use crate::ir::*;

impl Lowerer<'_> {
    /// The head's argument in this column, or the value that its aggregate folds.
    pub fn head_value(&mut self, column: usize) -> Fallible<(Expr, Option<Fold>)> {
        let flat::Atom { relation, arguments, .. } = &self.rule.head;
        let is_known = self.schema.certainty[*relation][column] > Certainty::Unknown;
        let wanted = is_known.then(|| self.schema.program.relations[*relation].columns[column].ty.widest());
        let fold = self.rule.folds.iter().find(|(folded, _)| *folded == column).map(|(_, fold)| *fold);
        let value = match fold {
            Some(fold) => self.folded(fold, &arguments[column], wanted.as_ref())?,
            None => self.expr(&arguments[column], wanted.as_ref())?,
        };
        Ok((value, fold))
    }

    /// The head's terms and their types. Those under `count` and `avg` need not be the columns'.
    fn head(&mut self) -> Fallible<Vec<(Term, Type)>> {
        let mut terms = Vec::with_capacity(self.rule.head.arguments.len());
        for (index, node) in self.rule.head.arguments.iter().enumerate() {
            let (mut value, fold) = self.head_value(index)?;
            let relation = &self.schema.program.relations[self.rule.head.relation];
            let column = &relation.columns[index];
            let target = || format!("the column `{}` of `{}`", column.name, relation.name);
            let assign = |value| self.assign(value, &column.ty.widest(), node.span, target);
            match fold {
                Some(Fold::Count) => drop(assign(Expr::Constant(Value::Int(0), Type::Int64))?),
                Some(Fold::Mean) => drop(assign(value.clone())?),
                _ => value = assign(value)?,
            }
            let ty = self.ty(&value);
            terms.push((self.term(value), ty));
        }
        Ok(terms)
    }
}

impl Checker<'_> {
    pub fn lower(&mut self, relation: RelationId, rules: &[&flat::Rule], is_recursive: bool) -> Fallible<()> {
        let folding = rules.iter().find(|rule| !rule.folds.is_empty());
        let (mut grouped, mut subsumptions) = (Vec::new(), Vec::new());
        let mut origin: Option<(usize, Arc<Origin>)> = None;
        for &rule in rules {
            if !rule.folds.is_empty() && folding.is_some_and(|first| first.folds != rule.folds) {
                let name = &self.schema.program.relations[relation].name;
                return Err(fault(
                    rule.head.span,
                    format!("the heads of `{name}` must have the same aggregates in the same columns"),
                )
                .code(Code::Rule));
            }
            if let Some(fact) = self.fact(rule) {
                self.facts[relation].push(fact);
                continue;
            }
            let shared = origin.take().filter(|(clause, _)| *clause == rule.clause).map(|(_, origin)| origin);
            let shared = shared.unwrap_or_else(|| self.origin(Cause::Clause(rule.clause), rule.span));
            origin = Some((rule.clause, shared.clone()));
            let mut lowerer = Lowerer::new(rule, &mut self.schema, self.signatures, &mut self.budget)?;
            let (terms, types): (Vec<_>, Vec<_>) = match lowerer.literals.first() {
                Some(Literal::Atom(dominated)) if rule.deletes => (dominated.terms.clone(), Vec::new()),
                _ => lowerer.head()?.into_iter().unzip(),
            };
            let Lowerer { literals: body, variables, bound, .. } = lowerer;
            let lowered =
                Rule { head: Atom { relation, terms }, body, variables, deletes: rule.deletes, origin: shared };
            if rule.deletes {
                subsumptions.push(lowered);
            } else if rule.groups() {
                grouped.push(Grouped { rule: lowered, types, clause: rule.clause, bound });
            } else {
                self.schema.program.rules.push(lowered);
            }
        }
        let target = &mut self.schema.program.relations[relation];
        if let Some(first) = folding {
            match first.best() {
                None => self.group(&first.folds, grouped),
                Some(_) if !target.merge.keeps_all() || self.unit.relations[relation].eqrel => {
                    return Err(fault(
                        first.head.span,
                        "`min` and `max` in a head do not go with `choice-domain` or `eqrel`",
                    )
                    .code(Code::Rule));
                }
                Some((column, fold)) => {
                    target.merge = Merge::Best { column, greatest: fold == Fold::Max };
                    // As in SQL, the least of no rows is NULL. Any value replaces it.
                    self.facts[relation]
                        .extend((target.columns.len() == 1 && !is_recursive).then(|| vec![Value::Null]));
                }
            }
        }
        let target = &mut self.schema.program.relations[relation];
        match &subsumptions[..] {
            [only] if target.merge.keeps_all() && as_best(only).is_some() => {
                target.merge = as_best(only).unwrap_or(Merge::Set)
            }
            _ => {
                for rule in subsumptions {
                    let made = deletions(rule);
                    self.budget.spend(
                        made.iter().map(|rule| rule.variables.len()).sum(),
                        self.unit.relations[relation].name.span,
                    )?;
                    self.schema.program.rules.extend(made);
                }
            }
        }
        Ok(())
    }

    fn fact(&self, rule: &flat::Rule) -> Option<Vec<Value>> {
        if !rule.body.is_empty() || rule.groups() {
            return None;
        }
        let Program { relations, composites, .. } = &self.schema.program;
        let columns = &relations[rule.head.relation].columns;
        rule.head
            .arguments
            .iter()
            .zip(columns)
            .map(|(node, column)| ground(node, &column.ty.widest(), composites))
            .collect()
    }
}

/// The columns where the dominated and the dominating atom have different terms.
fn differences(rule: &Rule) -> Vec<(usize, &Term, &Term)> {
    let [Literal::Atom(dominated), Literal::Atom(dominating), ..] = &rule.body[..] else { return Vec::new() };
    let columns = dominated.terms.iter().zip(&dominating.terms).enumerate();
    columns
        .filter(|(_, (worse, better))| worse != better)
        .map(|(column, (worse, better))| (column, worse, better))
        .collect()
}

/// The comparison of `left` with `right`, if the literal is one.
fn compares(literal: &Literal, left: &Term, right: &Term) -> Option<Comparison> {
    use Comparison::*;
    let Literal::Compare(comparison, Expr::Variable(first), Expr::Variable(second)) = literal else { return None };
    let pair = (left.variable()?, right.variable()?);
    match comparison {
        _ if pair == (*first, *second) => Some(*comparison),
        _ if pair != (*second, *first) => None,
        Less => Some(Greater),
        LessOrEqual => Some(GreaterOrEqual),
        Greater => Some(Less),
        GreaterOrEqual => Some(LessOrEqual),
        symmetric => Some(*symmetric),
    }
}

/// The merge that a subsumption amounts to, if it only orders one column.
fn as_best(rule: &Rule) -> Option<Merge> {
    let (&[(column, worse, better)], [_, _, test]) = (&differences(rule)[..], &rule.body[..]) else {
        return None;
    };
    let distinct: std::collections::HashSet<_> = rule.head.variables().chain(better.variable()).collect();
    if distinct.len() != rule.head.terms.len() + 1 || matches!(rule.variables[worse.variable()?].ty, Type::Composite(_))
    {
        return None;
    }
    match compares(test, better, worse)? {
        Comparison::Less | Comparison::LessOrEqual => Some(Merge::Best { column, greatest: false }),
        Comparison::Greater | Comparison::GreaterOrEqual => Some(Merge::Best { column, greatest: true }),
        _ => None,
    }
}

/// No fact subsumes itself, so there is a rule for each column where the two facts can differ.
fn deletions(rule: Rule) -> Vec<Rule> {
    use Comparison::*;
    let mut tests = Vec::new();
    for (_, worse, better) in differences(&rule) {
        let is_strict = |literal| matches!(compares(literal, worse, better), Some(Less | Greater | NotEqual));
        let Some(variable) = worse.variable().or(better.variable()).filter(|_| !rule.body.iter().any(is_strict)) else {
            return vec![rule];
        };
        let [worse, better] = [worse, better].map(|term| match term {
            Term::Constant(value) => Expr::Constant(value.clone(), rule.variables[variable].ty.clone()),
            other => Expr::Variable(other.variable().unwrap_or(variable)),
        });
        tests.push(Literal::Compare(Distinct, worse, better));
    }
    let with_test = |test| Rule { body: rule.body.iter().cloned().chain([test]).collect(), ..rule.clone() };
    tests.into_iter().map(with_test).collect()
}
