//! Chooses each stratum's strategy, and fuses the strata that share a pivot into one stage.

use std::collections::{BTreeMap, HashMap};

use super::class::{Class, WrittenClasses};
use super::copy::copy_rule;
use super::driving::cannot_drive;
use super::group::Group;
use super::network::{self, Protocol, SiteProgram};
use super::share::{Scheme, any_variable};
use super::split::{Analysis, Split};
use super::{Mode, Request, Schedule, Stage, Strategy, Stratum, part, pivot, wildcards};
use crate::ir::{Algorithm, Cause, Literal, Merge, Program, Relation, RelationId, Role, Rule};
use crate::totals::add_dependencies;
use crate::{Code, Diagnostic, Error};

/// Two mechanisms have the strategy `hypercube`, so its reasons start with one of these.
const SHARED_ROUNDS: &str = "Shared rounds: the workers read the same indexes, and no fact is sent.";
const NETWORK: &str = "Network: each worker keeps its own copy of the facts that it is sent.";

/// Schedules the strata of `rewritten` that `goals` need. Classes are those of `written`.
pub fn schedule(
    written: &Program,
    rewritten: Program,
    goals: &[RelationId],
    request: Request,
) -> Result<Schedule, Error> {
    Ok(schedule_diagnosed(written, rewritten, goals, request)?)
}

/// As [`schedule`], with the error's code and place.
pub fn schedule_diagnosed(
    written: &Program,
    rewritten: Program,
    goals: &[RelationId],
    request: Request,
) -> Result<Schedule, Diagnostic> {
    let mut program = rewritten;
    if !written.policies.is_empty() && request.strategy.obeys_policies() {
        // A policy speaks of the rules as written.
        program = written.clone();
        network::name_hashed_terms(&mut program);
    }
    wildcards::name(&mut program);
    let (mut program, notes) = match request.part {
        Some(part) => part::restrict(&program, goals, part)?,
        None => (program, HashMap::new()),
    };
    // Strata are listed goal by goal, so those that order the groups of another come before it.
    let computed = [add_dependencies(&mut program, goals), goals.to_vec()].concat();
    let mut planner = Planner {
        analysis: &Analysis::new(&program, &computed),
        written: &WrittenClasses::new(written, goals),
        request,
        program: program.clone(),
    };
    let mut stages = planner.stages()?;
    for stratum in stages.iter_mut().flat_map(|stage| &mut stage.strata) {
        stratum.rules.iter_mut().for_each(wildcards::restore);
        if let Some(note) = notes.get(&stratum.relations[0]) {
            stratum.reason = format!("{} {note}", stratum.reason);
        }
    }
    Ok(Schedule { program: planner.program, stages })
}

/// The strata of one stage.
enum Members<'a> {
    /// Strata with their splits, each before those it reads.
    Fused(Vec<(usize, &'a Split)>),
    Alone(usize),
}

struct Planner<'a> {
    analysis: &'a Analysis<'a>,
    written: &'a WrittenClasses,
    request: Request,
    /// The schedule's relations, to which stages add their own.
    program: Program,
}

impl<'a> Planner<'a> {
    fn stages(&mut self) -> Result<Vec<Stage>, Diagnostic> {
        let mut stages = Vec::new();
        for members in self.fuse().into_iter().rev() {
            let stage = match members {
                Members::Fused(members) => self.versions(&members, &mut stages),
                Members::Alone(index) => {
                    let group = &self.analysis.groups[index];
                    match group.algorithm() {
                        Some(algorithm) => self.by_algorithm(group, algorithm),
                        None => self.network(group)?.map_or_else(|| self.alone(group), Ok)?,
                    }
                }
            };
            stages.push(stage);
        }
        Ok(stages)
    }

    fn obeys_policy(&self, group: &Group) -> bool {
        self.request.strategy.obeys_policies() && network::has_policy(group)
    }

    /// Whether the requested strategy runs the stratum by a pivot, given one.
    fn wants_pivot(&self, group: &Group) -> bool {
        match self.request.strategy {
            _ if self.obeys_policy(group) => false,
            Strategy::Auto | Strategy::Pivot => true,
            Strategy::Exchange | Strategy::Pipeline => !group.is_recursive(),
            Strategy::Share => !group.is_recursive() || Scheme::of(group).is_err(),
            Strategy::Hypercube | Strategy::Serial => false,
        }
    }

    /// The stages from last to first. A stratum can only join the first stage that reads it, as it
    /// must be complete for the others. It does if all that stage's rules read it on their pivot.
    fn fuse(&self) -> Vec<Members<'a>> {
        let analysis = self.analysis;
        let mut stages = Vec::new();
        let mut placed: Vec<(usize, Option<&Split>)> = vec![(0, None); analysis.groups.len()];
        for (index, group) in analysis.groups.iter().enumerate().rev() {
            let usable = |split: &&Split| self.wants_pivot(group) && (group.is_recursive() || split.is_scanned());
            let own = analysis.splits[index].iter().find(usable);
            let readers = &analysis.readers[index];
            // The order of a stratum's groups is found before its stage starts, from finished relations.
            let feeds_totals = readers.iter().any(|&(reader, _)| analysis.groups[reader].has_totals());
            let joined =
                readers.iter().map(|&(reader, _)| placed[reader].0).max().filter(|_| !feeds_totals).and_then(|stage| {
                    let in_stage: Vec<_> =
                        readers.iter().copied().filter(|&(reader, _)| placed[reader].0 == stage).collect();
                    let rules = in_stage.iter().map(|&(reader, number)| {
                        let key = placed[reader].1.and_then(|split| split.keys[number].as_deref());
                        (&analysis.reads[reader][number], key)
                    });
                    let split = analysis.agreeing(index, rules).filter(usable)?;
                    // Storing a nonrecursive stratum is better than storing the recursive ones below it.
                    let costly =
                        !group.is_recursive() && own.is_some_and(|own| own.reach.recursive > split.reach.recursive);
                    (!costly && !self.misleads(index, split, &in_stage)).then_some((stage, split))
                });
            if let Some((stage, split)) = joined
                && let Members::Fused(members) = &mut stages[stage]
            {
                members.push((index, split));
                placed[index] = (stage, Some(split));
            } else {
                placed[index] = (stages.len(), own);
                stages.push(own.map_or(Members::Alone(index), |split| Members::Fused(vec![(index, split)])));
            }
        }
        stages
    }

    /// Whether one of these rules, each given as its stratum and index, would test every pair if it had to start from the
    /// facts of the stratum `lower`.
    fn misleads(&self, lower: usize, split: &Split, readers: &[(usize, usize)]) -> bool {
        let groups = &self.analysis.groups;
        // A recursion's facts can be far too many to store.
        let trusts_keys = groups[lower].is_recursive() || split.reach.recursive > 0;
        readers.iter().any(|&(reader, number)| {
            let rule = groups[reader].rules[number];
            let mut drivers =
                rule.positive_atoms().filter(|atom| groups[lower].position(atom.relation).is_some()).peekable();
            // A recursive rule starts from its delta in any case.
            groups[reader].is_exit(rule)
                && drivers.peek().is_some()
                && drivers.all(|atom| cannot_drive(rule, atom, trusts_keys))
        })
    }

    /// The stage of strata that share a pivot. Stages that must run before it go to `before`.
    fn versions(&mut self, members: &[(usize, &Split)], before: &mut Vec<Stage>) -> Stage {
        let analysis = self.analysis;
        let mut pivots = BTreeMap::new();
        let mut strata = Vec::new();
        for &(index, split) in members.iter().rev() {
            let group = &analysis.groups[index];
            pivots.extend(group.relations.iter().copied().zip(split.base.iter().flatten().cloned()));
            let mut rules = Vec::new();
            let mut computed: BTreeMap<RelationId, Vec<Rule>> = BTreeMap::new();
            for (&rule, key) in group.rules.iter().zip(&split.keys) {
                let mut rule = rule.clone();
                let Some(key) = key else {
                    computed.entry(rule.head.relation).or_default().push(rule);
                    continue;
                };
                if !rule.positive_atoms().any(|atom| pivots.contains_key(&atom.relation)) {
                    rule.body.push(Literal::Restrict(key.clone()));
                }
                rules.push(rule);
            }
            for (relation, exits) in computed {
                let origin = self.program.added_origin(Cause::Seeding, relation, exits.first());
                before.push(self.hoist(relation, exits));
                let mut rule = copy_rule(&self.program, relation, self.program.relations.len() - 1, origin);
                rule.body.push(Literal::Restrict(pivots[&relation].clone()));
                rules.push(rule);
            }
            let mut reason = match split.base {
                Some(_) => format!("The versions split on {}: they do not communicate, and are disjoint.", split.show(group)),
                None => "It drops the pivot of what it reads (weakly pivoting), so its versions are deduplicated at the end."
                    .to_owned(),
            };
            if members.len() > 1 {
                reason += &format!(" It is one of {} strata that run as one, with no barrier.", members.len());
            }
            let shared = self.request.strategy == Strategy::Share && group.is_recursive();
            strata.push(self.stratum(group, rules, if shared { Strategy::Share } else { Strategy::Pivot }, reason));
        }
        Stage { strata, mode: Mode::Versions { pivots } }
    }

    /// Evaluates exit rules whose pivot no scan holds into a new relation, or every version would repeat them.
    fn hoist(&mut self, relation: RelationId, mut rules: Vec<Rule>) -> Stage {
        let original = &self.program.relations[relation];
        let reason = format!(
            "{SHARED_ROUNDS} These exit rules compute the pivot of {}, so they run once, before it.",
            self.program.describe_relation(relation)
        );
        let name = format!("{}{}", Role::Seed.name_after(&original.name), self.program.relations.len());
        let purpose = self.program.purpose(relation, Role::Seed);
        let seeds = Relation { name, merge: Merge::Set, stands_for: None, purpose, ..original.clone() };
        let relations = vec![self.program.relations.len()];
        self.program.relations.push(seeds);
        rules.iter_mut().for_each(|rule| rule.head.relation = relations[0]);
        let stratum = Stratum {
            relations,
            rules,
            class: Class::Nonrecursive.name(),
            strategy: Strategy::Hypercube,
            restriction: String::new(),
            reason,
        };
        Stage { strata: vec![stratum], mode: Mode::Rounds }
    }

    /// The stage of a stratum whose workers send each other facts, if it is one.
    fn network(&mut self, group: &Group) -> Result<Option<Stage>, Diagnostic> {
        let mut strategy = self.request.strategy;
        let workers = self.request.workers.max(1);
        let site = match strategy {
            Strategy::Exchange if self.obeys_policy(group) => {
                network::stated(group, &mut self.program, Protocol::Exchange { linear: false }, workers)?
            }
            _ if self.obeys_policy(group) => {
                strategy = Strategy::Hypercube;
                network::stated(group, &mut self.program, Protocol::Rounds, workers)?
            }
            _ if group.order_dependence().is_some() => return Ok(None),
            Strategy::Exchange if group.is_recursive() => network::exchange(group, &mut self.program, workers),
            Strategy::Pipeline if group.is_recursive() => network::pipeline(group, &mut self.program, workers),
            Strategy::Hypercube => network::hypercube(group, &mut self.program, workers),
            _ => return Ok(None),
        };
        let SiteProgram { network, relations, rules, restriction, reason } = site;
        let reason = if strategy == Strategy::Hypercube { format!("{NETWORK} {reason}") } else { reason };
        let written = self.stratum(group, Vec::new(), strategy, reason);
        let stratum = Stratum { relations, rules, restriction: restriction.join("\n"), ..written };
        Ok(Some(Stage { strata: vec![stratum], mode: Mode::Network(network) }))
    }

    fn by_algorithm(&self, group: &Group, algorithm: Algorithm) -> Stage {
        let rules = group.rules.iter().copied().cloned().collect();
        Stage { strata: vec![self.stratum(group, rules, Strategy::Serial, algorithm.reason())], mode: Mode::Serial }
    }

    /// The stage of a stratum that has neither a pivot nor a network.
    fn alone(&self, group: &Group) -> Result<Stage, Diagnostic> {
        let strategy = self.request.strategy;
        let mut rules: Vec<_> = group.rules.iter().copied().cloned().collect();
        let ordered = group.order_dependence().map(|why| format!("depends on the order of derivation, as {why}"));
        // What a rewrite did to a stratum is no ground for refusing the rules as written.
        let fits = |class: Class| {
            !group.is_recursive()
                || self.written.class(group).is_none_or(|written| written <= class && ordered.is_none())
        };
        let refuse = |why: &str, advice: &str| {
            let message =
                format!("strategy '{}' does not apply to {}: {why}. Use {advice}", strategy.name(), group.names());
            group.refusal(Code::Strategy, message)
        };
        match (strategy, Scheme::of(group)) {
            (Strategy::Pivot, scheme) if !fits(Class::Pivoting) => {
                let why = ordered.map_or_else(|| pivot::obstacle(group), |why| format!("its result {why}"));
                return Err(refuse(
                    &why,
                    if scheme.is_ok() { "'auto', 'share' or 'exchange'" } else { "'auto' or 'exchange'" },
                ));
            }
            (Strategy::Share, Ok(scheme)) if group.is_recursive() => {
                for rule in rules.iter_mut().filter(|rule| scheme.restricts(group, rule)) {
                    rule.body.extend(any_variable(rule).map(|variable| Literal::Restrict(vec![variable])));
                }
                let strata = vec![self.stratum(group, rules, strategy, scheme.reason(group))];
                return Ok(Stage { strata, mode: Mode::Versions { pivots: BTreeMap::new() } });
            }
            (Strategy::Share, Err(why))
                if !fits(if group.holds_sets() { Class::WeaklyRegular } else { Class::Pivoting }) =>
            {
                return Err(refuse(&why, "'auto' or 'exchange'"));
            }
            _ => {}
        }
        let (mode, strategy, reason) = match ordered {
            _ if strategy == Strategy::Serial => (Mode::Serial, strategy, "It was asked for.".to_owned()),
            Some(why) => (Mode::Serial, Strategy::Serial, format!("The result {why}, so it runs on one worker.")),
            None if group.is_recursive() => {
                let reason = format!(
                    "{SHARED_ROUNDS} There is no pivot: {}. The workers split each round's new facts, and small \
                     rounds run on one thread.",
                    pivot::obstacle(group)
                );
                (Mode::Rounds, Strategy::Hypercube, reason)
            }
            None => {
                let reason = "No column of the head comes straight from a positive atom in every rule, so the workers \
                              split one atom of each rule.";
                (Mode::Rounds, Strategy::Hypercube, format!("{SHARED_ROUNDS} {reason}"))
            }
        };
        Ok(Stage { strata: vec![self.stratum(group, rules, strategy, reason)], mode })
    }

    fn stratum(&self, group: &Group, rules: Vec<Rule>, strategy: Strategy, reason: String) -> Stratum {
        let class = self.written.class(group).unwrap_or_else(|| Class::of(group)).name();
        let is_restricted = |rule: &&Rule| {
            part::is_filtered(rule) || rule.body.iter().any(|literal| matches!(literal, Literal::Restrict(_)))
        };
        let restricted: Vec<_> = rules.iter().filter(is_restricted).map(|rule| self.program.show_rule(rule)).collect();
        Stratum {
            relations: group.relations.clone(),
            rules,
            class,
            strategy,
            restriction: restricted.join("\n"),
            reason,
        }
    }
}
