//! Chooses each stratum's strategy, and fuses the strata that share a pivot into one stage.

use std::collections::BTreeMap;

use super::class::{Class, Written};
use super::group::{Group, positive_atoms};
use super::network::{self, Protocol, SiteProgram};
use super::share::{Scheme, any_variable};
use super::split::{Analysis, Split};
use super::{Mode, Request, Stage, Strategy, Stratum, pivot};
use crate::ir::{Atom, Column, Literal, Merge, Program, Relation, RelationId, Rule, Term};
use crate::{Error, Result};

const ROUNDS: &str = "It runs in rounds as a one-dimensional cube: the workers split each round's new facts and \
                      share the indexes. Small rounds run on one thread.";

enum Plan<'a> {
    /// Strata with their splits, each before those it reads.
    Fused(Vec<(usize, &'a Split)>),
    Alone(usize),
}

pub(super) struct Planner<'a> {
    pub analysis: &'a Analysis<'a>,
    pub written: &'a Written,
    pub request: Request,
    /// The schedule's relations, to which stages add their own.
    pub program: Program,
}

impl<'a> Planner<'a> {
    pub fn stages(&mut self) -> Result<Vec<Stage>> {
        let mut stages = Vec::new();
        for plan in self.fuse().into_iter().rev() {
            let stage = match plan {
                Plan::Fused(members) => self.versions(&members, &mut stages),
                Plan::Alone(index) => {
                    let group = &self.analysis.groups[index];
                    self.network(group)?.map_or_else(|| self.alone(group), Ok)?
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
    fn fuse(&self) -> Vec<Plan<'a>> {
        let analysis = self.analysis;
        let mut plans = Vec::new();
        let mut placed: Vec<(usize, Option<&Split>)> = vec![(0, None); analysis.groups.len()];
        for (index, group) in analysis.groups.iter().enumerate().rev() {
            let usable = |split: &&Split| self.wants_pivot(group) && (group.is_recursive() || split.is_scanned());
            let own = analysis.splits[index].iter().find(usable);
            let readers = &analysis.readers[index];
            let joined = readers.iter().map(|&(reader, _)| placed[reader].0).max().and_then(|stage| {
                let rules =
                    readers.iter().filter(|&&(reader, _)| placed[reader].0 == stage).map(|&(reader, number)| {
                        let key = placed[reader].1.and_then(|split| split.keys[number].as_deref());
                        (analysis.groups[reader].rules[number], key)
                    });
                let split = analysis.agreeing(index, rules).filter(usable)?;
                // Storing a nonrecursive stratum is better than storing the recursive ones below it.
                let costly =
                    !group.is_recursive() && own.is_some_and(|own| own.reach.recursive > split.reach.recursive);
                (!costly).then_some((stage, split))
            });
            if let Some((stage, split)) = joined
                && let Plan::Fused(members) = &mut plans[stage]
            {
                members.push((index, split));
                placed[index] = (stage, Some(split));
            } else {
                placed[index] = (plans.len(), own);
                plans.push(own.map_or(Plan::Alone(index), |split| Plan::Fused(vec![(index, split)])));
            }
        }
        plans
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
                if !positive_atoms(&rule).any(|atom| pivots.contains_key(&atom.relation)) {
                    rule.body.push(Literal::Restrict(key.clone()));
                }
                rules.push(rule);
            }
            for (relation, exits) in computed {
                before.push(self.hoist(relation, exits));
                let mut rule = copy_rule(&self.program, relation, self.program.relations.len() - 1);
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
        let reason = format!("These exit rules compute the pivot of {}, so they run once, before it.", original.name);
        let name = format!("{}@seed{}", original.name, self.program.relations.len());
        let seeds = Relation { name, merge: Merge::Set, stands_for: None, ..original.clone() };
        let relations = vec![self.program.relations.len()];
        self.program.relations.push(seeds);
        rules.iter_mut().for_each(|rule| rule.head.relation = relations[0]);
        let (class, strategy) = (Class::Nonrecursive.name(), Strategy::Hypercube);
        let stratum = Stratum { relations, rules, class, strategy, restriction: String::new(), reason };
        Stage { strata: vec![stratum], mode: Mode::Rounds }
    }

    /// The stage of a stratum whose workers send each other facts, if it is one.
    fn network(&mut self, group: &Group) -> Result<Option<Stage>> {
        let (mut strategy, workers) = (self.request.strategy, self.request.workers.max(1));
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
        let written = self.stratum(group, Vec::new(), strategy, reason);
        let stratum = Stratum { relations, rules, restriction: restriction.join("\n"), ..written };
        Ok(Some(Stage { strata: vec![stratum], mode: Mode::Network(network) }))
    }

    /// The stage of a stratum that has neither a pivot nor a network.
    fn alone(&self, group: &Group) -> Result<Stage> {
        let strategy = self.request.strategy;
        let mut rules: Vec<_> = group.rules.iter().copied().cloned().collect();
        let ordered = group.order_dependence().map(|why| format!("depends on the order of derivation, as {why}"));
        // What a rewrite did to a stratum is no ground for refusing the rules as written.
        let fits = |class: Class| {
            !group.is_recursive()
                || self.written.class(group).is_none_or(|written| written <= class && ordered.is_none())
        };
        let refuse = |why: &str, advice: &str| {
            Error(format!("strategy '{}' does not apply to {}: {why}. Use {advice}", strategy.name(), group.names()))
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
                (Mode::Rounds, Strategy::Hypercube, format!("There is no pivot: {}. {ROUNDS}", pivot::obstacle(group)))
            }
            None => {
                let reason = "No column of the head comes straight from a positive atom in every rule, so the workers \
                              split one atom of each rule and share the indexes.";
                (Mode::Rounds, Strategy::Hypercube, reason.to_owned())
            }
        };
        Ok(Stage { strata: vec![self.stratum(group, rules, strategy, reason)], mode })
    }

    fn stratum(&self, group: &Group, rules: Vec<Rule>, strategy: Strategy, reason: String) -> Stratum {
        let class = self.written.class(group).unwrap_or_else(|| Class::of(group)).name();
        let is_restricted = |rule: &&Rule| {
            super::part::is_filtered(rule) || rule.body.iter().any(|literal| matches!(literal, Literal::Restrict(_)))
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

/// `to(x, ...) :- from(x, ...).`, where variable `i` stands in column `i`.
pub(super) fn copy_rule(program: &Program, to: RelationId, from: RelationId) -> Rule {
    let columns = &program.relations[to].columns;
    let atom = |relation| Atom { relation, terms: (0..columns.len()).map(Term::Variable).collect() };
    Rule {
        head: atom(to),
        body: vec![Literal::Atom(atom(from))],
        variables: columns.iter().map(|column| Column { name: column.name.clone(), ty: column.ty.widest() }).collect(),
        deletes: false,
        origin: Default::default(),
    }
}
