//! Cuts a schedule into *steps*: programs of their own, for workers that share files and no memory.

use std::ops::Range;

use super::copy::copy_rule;
use super::{Mode, Part, Request, Schedule, Strategy, part, schedule_diagnosed};
use crate::ir::{
    Cause, Column, Expr, Function, Literal, Merge, Program, Relation, RelationId, Role, Rule, Source, Type,
};
use crate::{Code, Diagnostic, Error};

/// How the tasks of a step share its work.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// One task does it all.
    Single,
    /// Each task is a [`Part`], and needs nothing from the others.
    Parts,
    /// Each task is a site of a network.
    Rounds,
    /// Each task deduplicates the rows that the tasks of an earlier step addressed to it.
    Merge,
}

/// A program that the tasks of a cluster run together, once the steps before it are done.
#[derive(Debug, Clone)]
pub struct ClusterStep {
    /// The results of earlier steps are tables in it, named by [`ClusterStep::table`].
    pub program: Program,
    /// How the tasks share it.
    pub sharing: Sharing,
    /// The strategy that the tasks follow together.
    pub strategy: Strategy,
    /// The relations that are goals, or that later steps read.
    pub results: Vec<RelationId>,
    /// The results of which several tasks can hold one fact. Each has a `Merge` step after this one.
    pub overlapping: Vec<RelationId>,
}

/// The steps that compute `goals`, in order. `schedule` is the whole program's under `strategy`.
pub fn steps(schedule: &Schedule, goals: &[RelationId], strategy: Strategy) -> Result<Vec<ClusterStep>, Error> {
    Ok(steps_diagnosed(schedule, goals, strategy)?)
}

/// As [`steps`], with the error's code and place.
pub fn steps_diagnosed(
    schedule: &Schedule,
    goals: &[RelationId],
    strategy: Strategy,
) -> Result<Vec<ClusterStep>, Diagnostic> {
    if strategy == Strategy::Pipeline {
        let message = "strategy 'pipeline' does not run on a cluster. Use 'auto' or 'exchange'";
        return Err(Diagnostic::new(Code::Strategy, message));
    }
    let program = &schedule.program;
    // Relations that the schedule added to serve a stage are in none.
    let mut stage_of = vec![None; program.relations.len()];
    let needed: std::collections::HashSet<_> = program.strata(goals).into_iter().flatten().collect();
    for (index, stage) in schedule.stages.iter().enumerate() {
        let relations = stage.strata.iter().flat_map(|stratum| &stratum.relations);
        relations.filter(|relation| needed.contains(relation)).for_each(|&relation| stage_of[relation] = Some(index));
    }
    let all = 0..schedule.stages.len();
    let whole = strategy == Strategy::Serial || !program.symbols.is_empty() || calls(program, &Function::Ord);
    let together = if whole { all.clone() } else { inseparable(program, &stage_of) };

    let mut steps = Vec::new();
    for index in all.filter(|index| *index == together.start || !together.contains(index)) {
        let is_single = together.contains(&index);
        let stages = if is_single { together.clone() } else { index..index + 1 };
        let mut step = cut(program, goals, |relation| stage_of[relation].map(|stage| stages.contains(&stage)));
        if step.results.is_empty() {
            continue;
        }
        match &schedule.stages[index].mode {
            _ if is_single => {}
            Mode::Serial => {}
            Mode::Network(_) => step.share_in_rounds(schedule.stages[index].strata[0].strategy)?,
            Mode::Versions { .. } | Mode::Rounds => step.share()?,
        }
        let merges: Vec<_> = step.overlapping.iter().map(|&relation| step.merge(relation)).collect();
        steps.push(step);
        steps.extend(merges);
    }
    Ok(steps)
}

fn calls(program: &Program, function: &Function) -> bool {
    program.rules.iter().any(|rule| rule.calls(|called| called == function))
}

fn is_composite(column: &Column) -> bool {
    column.ty.holds(&|ty| matches!(ty, Type::Composite(_)))
}

/// The stages from the first to the last that use records or `autoinc()`, which mean nothing to another process.
fn inseparable(program: &Program, stage_of: &[Option<usize>]) -> Range<usize> {
    let is_local = |rule: &&Rule| {
        let mut atoms = rule.atoms().into_iter().chain([&rule.head]);
        rule.variables.iter().any(is_composite)
            || atoms.any(|atom| program.relations[atom.relation].columns.iter().any(is_composite))
            || rule.calls(|called| *called == Function::Autoinc)
    };
    let stages: Vec<_> =
        program.rules.iter().filter(is_local).filter_map(|rule| stage_of[rule.head.relation]).collect();
    let ruleless = (0..stage_of.len()).filter(|&relation| program.relations[relation].columns.iter().any(is_composite));
    let stages = ruleless.filter_map(|relation| stage_of[relation]).chain(stages);
    stages.clone().min().zip(stages.max()).map_or(0..0, |(first, last)| first..last + 1)
}

/// The single task that computes some relations. `is_own` is `None` for those that no step computes.
fn cut(whole: &Program, goals: &[RelationId], is_own: impl Fn(RelationId) -> Option<bool>) -> ClusterStep {
    let rules_where = |own| {
        let is_own = &is_own;
        whole.rules.iter().filter(move |rule| is_own(rule.head.relation) == Some(own))
    };
    let read_elsewhere = rules_where(false).flat_map(Rule::atoms).map(|atom| atom.relation);
    let mut results: Vec<_> =
        goals.iter().copied().chain(read_elsewhere).filter(|&relation| is_own(relation) == Some(true)).collect();
    results.sort_unstable();
    results.dedup();
    let relation = |(id, relation): (RelationId, &Relation)| match is_own(id) {
        Some(false) => as_table(relation, ClusterStep::table(id, false)),
        _ => relation.clone(),
    };
    let program = Program {
        relations: whole.relations.iter().enumerate().map(relation).collect(),
        rules: rules_where(true).cloned().collect(),
        composites: whole.composites.clone(),
        symbols: whole.symbols.clone(),
        policies: whole.policies.clone(),
    };
    ClusterStep { program, sharing: Sharing::Single, strategy: Strategy::Serial, results, overlapping: Vec::new() }
}

fn as_table(relation: &Relation, name: String) -> Relation {
    let source = Source::Table { name, columns: (0..relation.columns.len()).collect() };
    Relation { source, merge: Merge::Set, size_limit: None, algorithm: None, ..relation.clone() }
}

impl ClusterStep {
    /// The name of the table that holds a result, before its `Merge` step if it `overlaps`.
    pub fn table(relation: RelationId, overlaps: bool) -> String {
        format!("@{}{relation}", if overlaps { "overlapping" } else { "result" })
    }

    /// Splits it into parts if it can do without communication.
    fn share(&mut self) -> Result<(), Diagnostic> {
        match part::overlapping(&self.program, &self.results) {
            Some(overlapping) => {
                self.strategy = if overlapping.is_empty() { Strategy::Pivot } else { Strategy::Share };
                self.sharing = Sharing::Parts;
                self.overlapping = overlapping;
                Ok(())
            }
            None => self.share_in_rounds(Strategy::Exchange),
        }
    }

    /// Makes it a network, if `strategy` has one for it.
    fn share_in_rounds(&mut self, strategy: Strategy) -> Result<(), Diagnostic> {
        let request = Request { strategy, workers: 2, part: None };
        let scheduled = schedule_diagnosed(&self.program, self.program.clone(), &self.results, request)?;
        if let [super::Stage { mode: Mode::Network(network), .. }] = &scheduled.stages[..] {
            // A site can hold both 0.0 and -0.0, which are one value in a result.
            let has_floats = |relation: RelationId| {
                self.program.relations[relation].columns.iter().any(|column| column.ty.widest() == Type::Float64)
            };
            self.overlapping = self.results.iter().copied().filter(|&id| !network.disjoint || has_floats(id)).collect();
            self.sharing = Sharing::Rounds;
            self.strategy = strategy;
        }
        Ok(())
    }

    fn merge(&self, relation: RelationId) -> ClusterStep {
        let mut program = Program { relations: self.program.relations.clone(), ..Program::default() };
        let mut pieces = as_table(&program.relations[relation], ClusterStep::table(relation, true));
        pieces.name = Role::Overlapping.name_after(&pieces.name);
        pieces.purpose = program.purpose(relation, Role::Overlapping);
        program.relations.push(pieces);
        program.composites.clone_from(&self.program.composites);
        let near = self.program.rules.iter().find(|rule| rule.head.relation == relation);
        let origin = program.added_origin(Cause::Deduplication, relation, near);
        program.rules.push(copy_rule(&program, relation, program.relations.len() - 1, origin));
        ClusterStep { program, sharing: Sharing::Merge, results: vec![relation], overlapping: Vec::new(), ..*self }
    }

    /// What one task runs, on `threads` threads. A site's restrictions hash values, as those of a part do.
    pub fn schedule(&self, task: Part, threads: usize) -> Result<Schedule, Error> {
        let mut program = self.program.clone();
        if self.sharing != Sharing::Rounds {
            program.policies.clear();
            let part = (self.sharing == Sharing::Parts && task.count > 1).then_some(task);
            let request = Request { strategy: Strategy::Auto, workers: threads, part };
            return Ok(schedule_diagnosed(&program, program.clone(), &self.results, request)?);
        }
        let request = Request { strategy: self.strategy, workers: task.count as usize, part: None };
        let mut scheduled = schedule_diagnosed(&self.program, program, &self.results, request)?;
        let strata = scheduled.stages.iter_mut().flat_map(|stage| &mut stage.strata);
        for literal in strata.flat_map(|stratum| &mut stratum.rules).flat_map(|rule| &mut rule.body) {
            if let Literal::Restrict(variables) = literal {
                *literal = part::filter(variables.iter().copied().map(Expr::Variable).collect(), task);
            }
        }
        Ok(scheduled)
    }
}
