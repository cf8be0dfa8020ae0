//! `part => [i, k]`: the restricted version that one of `k` independent jobs evaluates.
//!
//! Strata are decided from the goals down. One is split only if each rule that reads it is content
//! with its own part: it has the same pivot, or it is linear in the stratum and so distributes over union.

use std::collections::HashMap;

use super::Part;
use super::copy::copy_rule;
use super::group::Group;
use super::share::{Scheme, any_variable};
use super::split::{Analysis, Split};
use crate::ir::{
    Cause, Comparison, Expr, Function, Literal, Program, Relation, RelationId, Role, Rule, Term, Type, Value,
};
use crate::{Code, Diagnostic};

/// What a part holds of a stratum.
#[derive(Clone, Copy)]
enum Holds<'a> {
    Whole,
    Keyed(&'a Split),
    /// Some of its facts. The parts' union is all of them.
    Some(Scheme),
}

/// The program of one part, and a sentence for `datalog_explain` on some of its relations.
pub(super) fn restrict(
    program: &Program,
    goals: &[RelationId],
    part: Part,
) -> Result<(Program, HashMap<RelationId, &'static str>), Diagnostic> {
    if part.index >= part.count || i64::try_from(part.count).is_err() {
        let message = format!("part [{}, {}] does not exist: [i, k] needs 0 <= i < k", part.index, part.count);
        return Err(Diagnostic::new(Code::Part, message));
    }
    let analysis = Analysis::new(program, goals);
    let holds = decide(&analysis)?;
    let is_split =
        |relation: RelationId| analysis.group_of[relation].is_some_and(|g| !matches!(holds[g], Holds::Whole));
    let mut restricted = Program { rules: Vec::new(), ..program.clone() };
    let mut notes = HashMap::new();
    for (group, holds) in analysis.groups.iter().zip(&holds) {
        for (number, &rule) in group.rules.iter().enumerate() {
            let inherits = rule.positive_atoms().any(|atom| is_split(atom.relation));
            let any = || any_variable(rule).into_iter().map(Expr::Variable).collect();
            let hashed = match holds {
                Holds::Some(scheme @ Scheme::WeaklyRegular) => scheme.restricts(group, rule).then(any),
                Holds::Whole => None,
                _ if inherits => None,
                Holds::Some(Scheme::Linear) => Some(any()),
                Holds::Keyed(split) => Some(match (&split.base, group.position(rule.head.relation)) {
                    (Some(base), Some(position)) => head_values(program, rule, &base[position]),
                    _ => split.keys[number].iter().flatten().copied().map(Expr::Variable).collect(),
                }),
            };
            let mut rule = rule.clone();
            rule.body.extend(hashed.map(|values| filter(values, part)));
            restricted.rules.push(rule);
        }
        let note = match holds {
            Holds::Whole if group.algorithm().is_some() => "Every part computes all of it.",
            Holds::Whole => "Every part computes all of it, as a rule reads it on another column than the part's.",
            Holds::Keyed(Split { base: Some(_), .. }) => "Its parts are disjoint.",
            _ => "Its parts can overlap, so deduplicate their union.",
        };
        notes.extend(group.relations.iter().map(|&relation| (relation, note)));
    }
    for &goal in goals.iter().filter(|&&goal| !is_split(goal)) {
        let whole = return_a_part(&mut restricted, goal, part);
        let note = notes.insert(goal, "Its parts are disjoint.");
        notes.extend(note.map(|note| (whole, note)));
    }
    Ok((restricted, notes))
}

/// Parts of a nonrecursive stratum overlap only where that splits a recursive stratum below it. A
/// first pass that allows it everywhere finds out where it does.
fn decide<'a>(analysis: &'a Analysis) -> Result<Vec<Holds<'a>>, Diagnostic> {
    let over_recursion = |is_split: &dyn Fn(usize) -> bool| {
        let mut over = vec![false; analysis.groups.len()];
        for (index, group) in analysis.groups.iter().enumerate() {
            if is_split(index) && (over[index] || group.is_recursive()) {
                analysis.readers[index].iter().for_each(|&(reader, _)| over[reader] = true);
            }
        }
        over
    };
    let trial = decide_over(analysis, &over_recursion(&|_| true))?;
    decide_over(analysis, &over_recursion(&|index| !matches!(trial[index], Holds::Whole)))
}

fn decide_over<'a>(analysis: &'a Analysis, over_recursion: &[bool]) -> Result<Vec<Holds<'a>>, Diagnostic> {
    let groups = &analysis.groups;
    let mut holds = vec![Holds::Whole; groups.len()];
    // The rules that already read a split stratum in a way that only one atom may.
    let mut taken: Vec<Vec<_>> = groups.iter().map(|g| g.rules.iter().map(|rule| !g.is_exit(rule)).collect()).collect();
    for (index, group) in groups.iter().enumerate().rev().filter(|(_, group)| group.algorithm().is_none()) {
        let readers = &analysis.readers[index];
        let best = analysis.splits[index].iter().find(|split| split.base.is_some() || over_recursion[index]);
        let alone = if group.is_recursive() || group.order_dependence().is_some() {
            match best {
                Some(split) => Holds::Keyed(split),
                None => Holds::Some(Scheme::of(group).map_err(|why| refusal(group, &why))?),
            }
        } else {
            match best {
                Some(split) if split.reach.recursive > 0 || !over_recursion[index] || !group.holds_sets() => {
                    Holds::Keyed(split)
                }
                _ if group.holds_sets() => Holds::Some(Scheme::Linear),
                _ => Holds::Whole,
            }
        };
        let distributes = |&(reader, number): &(usize, usize)| {
            let rule = groups[reader].rules[number];
            let reads = |relation: RelationId| group.position(relation).is_some();
            matches!(holds[reader], Holds::Some(Scheme::Linear))
                && !taken[reader][number]
                && analysis.reads[reader][number].atoms[&index].len() == 1
                && rule.positive_atoms().any(|atom| reads(atom.relation))
        };
        // A small nonrecursive stratum must not take the place of a recursive one.
        let worthwhile = readers.is_empty() || group.is_recursive() || over_recursion[index];
        holds[index] = if worthwhile && readers.iter().all(distributes) {
            readers.iter().for_each(|&(reader, number)| taken[reader][number] = true);
            alone
        } else {
            let keyed = readers.iter().map(|&(reader, number)| match holds[reader] {
                Holds::Keyed(split) => (&analysis.reads[reader][number], split.keys[number].as_deref()),
                _ => (&analysis.reads[reader][number], None),
            });
            analysis.agreeing(index, keyed).map_or(Holds::Whole, Holds::Keyed)
        };
    }
    Ok(holds)
}

/// The goals whose parts can overlap, or nothing if `part` is refused or would split no stratum.
pub(super) fn overlapping(program: &Program, goals: &[RelationId]) -> Option<Vec<RelationId>> {
    let analysis = Analysis::new(program, goals);
    let holds = decide(&analysis).ok().filter(|holds| holds.iter().any(|holds| !matches!(holds, Holds::Whole)))?;
    let overlaps = |group: usize| !matches!(holds[group], Holds::Whole | Holds::Keyed(Split { base: Some(_), .. }));
    Some(goals.iter().copied().filter(|&goal| analysis.group_of[goal].is_some_and(overlaps)).collect())
}

fn refusal(group: &Group, why: &str) -> Diagnostic {
    group.refusal(
        Code::Part,
        format!(
            "part cannot split {}, whose evaluation needs communication: {why}. Run the program without part",
            group.names()
        ),
    )
}

fn head_values(program: &Program, rule: &Rule, columns: &[usize]) -> Vec<Expr> {
    let types = &program.relations[rule.head.relation].columns;
    let value = |&column: &usize| match &rule.head.terms[column] {
        Term::Variable(variable) => Some(Expr::Variable(*variable)),
        Term::Constant(value) => Some(Expr::Constant(value.clone(), types[column].ty.widest())),
        Term::Any => None,
    };
    columns.iter().filter_map(value).collect()
}

/// With nothing to hash, the rule goes to the part of a constant.
pub(super) fn filter(mut values: Vec<Expr>, part: Part) -> Literal {
    let number = |value: u64| Expr::Constant(Value::Int(value as i64), Type::Int64);
    if values.is_empty() {
        values.push(number(0));
    }
    Literal::Compare(Comparison::Equal, Expr::Call(Function::Part(part.count), values, Type::Int64), number(part.index))
}

/// Moves a goal that is needed whole to a new relation, and makes the goal one part of that.
fn return_a_part(program: &mut Program, goal: RelationId, part: Part) -> RelationId {
    let whole = program.relations.len();
    let original = program.relations[goal].clone();
    let name = Role::Whole.name_after(&original.name);
    let purpose = program.purpose(goal, Role::Whole);
    program.relations.push(Relation { name, stands_for: Some(goal), purpose, ..original });
    program.relations[goal].algorithm = None;
    let origin = program.added_origin(Cause::Part, goal, program.rules.iter().find(|rule| rule.head.relation == goal));
    for rule in &mut program.rules {
        rule.redirect(goal, whole);
    }
    let mut rule = copy_rule(program, goal, whole, origin);
    rule.body.push(filter(rule.head.variables().take(1).map(Expr::Variable).collect(), part));
    program.rules.push(rule);
    whole
}

/// Whether the rule holds a part's filter.
pub(super) fn is_filtered(rule: &Rule) -> bool {
    rule.calls(|function| matches!(function, Function::Part(_)))
}
