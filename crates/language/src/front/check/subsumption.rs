//! Lowers subsumptions: to a minimum or a maximum where they amount to one, and else to deletions.

use super::checker::Checker;
use super::cycles::Strata;
use super::flat::{self, Item, Kind, Node};
use super::forms::Keys;
use super::lists::is_nested_function;
use crate::front::source::Fallible;
use crate::ir::{Comparison, Expr, Literal, Merge, RelationId, Rule, Source, Term, Type, Value};

/// Whether a relation can hold NULL.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Nulls {
    Never,
    /// Only if a table does.
    FromTables,
    Possible,
}

impl Checker<'_> {
    /// For each named relation.
    pub fn nulls(&self, rules_of: &[Vec<&flat::Rule>], strata: &Strata) -> Vec<Nulls> {
        let of_feed = |feed: &Option<(Source, _)>| match feed {
            Some((Source::Table { .. }, _)) => Nulls::FromTables,
            Some((Source::Facts(rows), _)) if rows.iter().flatten().any(|one| *one == Value::Null) => Nulls::Possible,
            _ => Nulls::Never,
        };
        let mut nulls: Vec<_> = self.schema.feeds.iter().map(of_feed).collect();
        for stratum in &strata.members {
            let mut most = stratum.iter().map(|&id| nulls[id]).max().unwrap_or(Nulls::Never);
            for rule in stratum.iter().flat_map(|&id| &rules_of[id]).filter(|rule| !rule.deletes) {
                most = if makes_null(rule) { Nulls::Possible } else { most };
                flat::walk(&rule.body, |item, _| {
                    if let Item::Atom(atom) = item {
                        most = most.max(nulls[atom.relation]);
                    }
                });
            }
            stratum.iter().for_each(|&id| nulls[id] = most);
        }
        nulls
    }

    /// Lowers the subsumptions of a relation, if it has any.
    pub fn subsume(&mut self, relation: RelationId, rules: Vec<Rule>, nulls: Nulls) -> Fallible<()> {
        if let [only] = &rules[..]
            && let Some(best) = as_best(only).filter(|_| self.can_keep_best(relation, nulls))
        {
            self.schema.program.relations[relation].merge = best;
            self.assumes_no_null |= nulls == Nulls::FromTables;
            return Ok(());
        }
        for rule in rules {
            let made = deletions(rule);
            let size = made.iter().map(|rule| rule.variables.len()).sum();
            self.budget.spend(size, self.unit.relations[relation].name.span)?;
            self.schema.program.rules.extend(made);
        }
        Ok(())
    }

    /// A row with NULL neither subsumes nor is subsumed, while in a minimum NULL is a group and loses to every
    /// value. And a minimum has one form of its group and of its value, where a subsumption keeps whole rows.
    fn can_keep_best(&self, relation: RelationId, nulls: Nulls) -> bool {
        let program = &self.schema.program;
        let target = &program.relations[relation];
        let keys = Keys::new(&program.composites, self.expected.negative_zero);
        let has_no_null = nulls == Nulls::Never || nulls == Nulls::FromTables && !self.expected.null;
        has_no_null && target.merge.keeps_all() && !target.columns.iter().any(|column| keys.has_forms(&column.ty))
    }
}

/// Whether it can derive NULL from values that are not.
fn makes_null(rule: &flat::Rule) -> bool {
    let is_source = |node: &Node| match &node.kind {
        Kind::Call(name) => name == "nullif" || is_nested_function(name) || name == "try_strptime",
        Kind::User(function) => function.implementation.as_ref().is_some_and(|code| code.makes_null()),
        _ => node.is_null(),
    };
    let has_source = |nodes: &[Node]| nodes.iter().any(|node| node.find(&is_source).is_some());
    let has_no_group = rule.folds.len() == rule.head.arguments.len();
    let mut found =
        has_source(&rule.head.arguments) || has_no_group && rule.folds.iter().any(|(_, fold)| !fold.is_count());
    flat::walk(&rule.body, |item, _| {
        let is_test = matches!(item, Item::Compare(..) | Item::Negation(_)) && item.equation().is_none();
        found |= !is_test && has_source(item.nodes()) || matches!(item, Item::Range(_, list, _) if list.len() == 1);
    });
    found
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
    let Literal::Compare(comparison, Expr::Variable(first), Expr::Variable(second)) = literal else { return None };
    let pair = (left.variable()?, right.variable()?);
    if pair == (*first, *second) {
        return Some(*comparison);
    }
    (pair == (*second, *first)).then(|| comparison.mirrored())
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
