//! Infers the column types of undeclared relations: each is the type that all its heads share.

use std::collections::{BTreeSet, HashMap};

use super::Checker;
use super::body::Lowerer;
use super::coercion::{Certainty, common, is_numeric};
use super::cycles::Strata;
use super::flat::{self, Item, Rule};
use crate::Code;
use crate::front::source::{Fallible, Fault, fault};
use crate::ir::{Fold, RelationId, Type};

/// Far more than the longest chain of ever wider types. Only records that nest themselves go on.
const MOST_CHANGES: usize = 100;

impl Checker<'_> {
    /// Types a stratum, given those that it reads.
    pub fn infer(&mut self, stratum: &[RelationId], rules_of: &[Vec<&Rule>], strata: &Strata) -> Fallible<()> {
        let undeclared = || stratum.iter().copied().filter(|&id| self.unit.relations[id].declared.is_none());
        let mut rules: Vec<(&Rule, Vec<RelationId>)> = Vec::new();
        for &rule in undeclared().flat_map(|id| &rules_of[id]).filter(|rule| !rule.deletes) {
            let mut recursive = Vec::new();
            flat::walk(&rule.body, |item, _| {
                if let Item::Atom(atom) = item
                    && strata.stratum_of[atom.relation] == strata.stratum_of[stratum[0]]
                {
                    recursive.push(atom.relation);
                }
            });
            rules.push((rule, recursive));
        }
        rules.sort_by_key(|(_, recursive)| !recursive.is_empty());
        let has_start =
            |&id: &RelationId| self.unit.relations[id].declared.is_some() || self.schema.feeds[id].is_some();
        if let Some((rule, _)) = rules.first().filter(|(_, recursive)| !recursive.is_empty())
            && !stratum.iter().any(has_start)
        {
            let name = &self.unit.relations[rule.head.relation].name.text;
            let empty = fault(rule.head.span, format!("every rule for `{name}` is recursive, so it can have no rows"))
                .code(Code::Rule);
            return Err(empty.help(format!("add a rule to start from, or `.input {name}` to start from its table")));
        }
        // A rule is looked at again when its head changes too, as its constants adapt to that.
        let mut affected: HashMap<RelationId, (Vec<usize>, usize)> = HashMap::new();
        for (index, (rule, recursive)) in rules.iter().enumerate() {
            recursive.iter().chain([&rule.head.relation]).for_each(|id| affected.entry(*id).or_default().0.push(index));
        }
        let mut waiting: BTreeSet<_> = (0..rules.len()).collect();
        // A rule can fail only because the types that it reads are not final.
        let mut faults: Vec<Option<Box<Fault>>> = rules.iter().map(|_| None).collect();
        while let Some(index) = waiting.pop_first() {
            let rule = rules[index].0;
            let found = self.head_types(rule);
            if found.as_ref().is_ok_and(|types| self.widen(rule.head.relation, types)) {
                let (again, changes) = affected.entry(rule.head.relation).or_default();
                *changes += 1;
                self.budget.spend(again.len() / 8, rule.span)?;
                waiting.extend(again.iter().filter(|_| *changes < MOST_CHANGES + rule.head.arguments.len()));
            }
            faults[index] = found.err();
        }
        for &id in stratum {
            let columns = &self.schema.program.relations[id].columns;
            for (certainty, column) in self.schema.certainty[id].iter_mut().zip(columns) {
                // Text that only constants give can still stand for dates where it is read.
                *certainty =
                    if column.ty == Type::Text { Certainty::Constant.max(*certainty) } else { Certainty::Firm };
            }
        }
        faults.into_iter().flatten().next().map_or(Ok(()), Err)
    }

    fn head_types(&mut self, rule: &Rule) -> Fallible<Vec<(Type, Certainty)>> {
        let mut lowerer = Lowerer::new(rule, &mut self.schema, self.signatures, &mut self.budget)?;
        let mut types = Vec::with_capacity(rule.head.arguments.len());
        for column in 0..rule.head.arguments.len() {
            let (value, fold) = lowerer.head_value(column)?;
            let is_count = fold == Some(Fold::Count);
            types.push(if is_count {
                (Type::Int64, Certainty::Firm)
            } else {
                (lowerer.ty(&value), lowerer.certainty(&value))
            });
        }
        Ok(types)
    }

    /// Whether a column changed. A clash is left for lowering to report.
    fn widen(&mut self, relation: RelationId, types: &[(Type, Certainty)]) -> bool {
        let mut changed = false;
        let columns = self.schema.program.relations[relation].columns.iter_mut();
        for ((column, certainty), (new, new_certainty)) in columns.zip(&mut self.schema.certainty[relation]).zip(types)
        {
            let old = column.ty.widest();
            let yields = |constant: &Type, other: &Type| match constant {
                Type::Int64 => is_numeric(other),
                Type::Float64 => matches!(other, Type::Decimal { scale: 1.., .. }),
                _ => false,
            };
            let joined = match (*certainty, *new_certainty) {
                (_, Certainty::Unknown) => None,
                (Certainty::Unknown, _) => Some(new.clone()),
                (Certainty::Constant, Certainty::Firm) if yields(&old, new) => Some(new.clone()),
                _ => common((&old, *certainty), (new, *new_certainty)),
            };
            if let Some(joined) = joined.filter(|joined| *joined != old || new_certainty > certainty) {
                (column.ty, *certainty, changed) = (joined, *new_certainty.max(certainty), true);
            }
        }
        changed
    }
}
