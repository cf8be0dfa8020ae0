//! Runs a stage as a network of workers that send each other facts.

use std::time::Instant;

use loadshare_kernels::Rows;
use loadshare_language::ir::RelationId;
use loadshare_language::parallel::Network;

use super::profile::Entry;
use super::results::Results;
use crate::exec::fixpoint::Evaluator;
use crate::exec::storage::Database;
use crate::exec::{Context, Split, Version};
use crate::network::{self, ByWord, Outcome, Router, Worker};
use crate::plan::Stage;
use crate::{Error, Result};

pub(super) fn run(database: &Database, stage: &Stage, network: &Network, results: &Results<'_>) -> Result<Vec<Entry>> {
    let context = &database.context;
    let control = &context.control;
    let mut network = network.clone();
    network.fit(|relation| database.finished(relation).facts);
    let worker = |index| {
        let mut evaluator = Evaluator::new(database, stage, Split::Hashed(network.workers), 1);
        evaluator.start(Version::whole(index));
        Worker::new(index, ProfiledEvaluator::new(context, stage, evaluator, index))
    };
    let mut workers: Vec<_> = (0..network.workers).map(worker).collect();
    let router = Router::new(&network, &ByWord, &control.memory);
    let names = || context.plan.program.describe_relations(&network.results);
    let blame =
        |error| control.blame(error, || format!("{}, with the copies that the workers send each other,", names()));
    let limit = control.max_iterations;
    let Outcome::Fixpoint { rounds } =
        network::run(&mut workers, &router, control.concurrent_workers(), limit).map_err(blame)?
    else {
        let limit = limit.unwrap_or_default();
        return Err(Error::Evaluation(format!(
            "{} is still growing after {limit} iterations, which is max_iterations",
            names()
        )));
    };

    let overlaps = network.workers > 1 && (!network.disjoint || workers.iter().any(|worker| worker.changed));
    let mut union = overlaps.then(|| Evaluator::new(database, stage, Split::Whole, 1));
    let mut entries = Vec::new();
    for Worker { evaluator: ProfiledEvaluator { mut evaluator, fed, mut entry, .. }, sent, .. } in workers {
        match &mut union {
            None => results.take_all(&evaluator)?,
            Some(union) => {
                for relation in results.outlets.iter().map(|outlet| outlet.relation) {
                    evaluator.scan(relation, |rows| union.insert(relation, rows)).map_err(blame)?;
                }
            }
        }
        entry.counters.produced =
            evaluator.take_counters().map(|counters| counters.produced).sum::<u64>().saturating_sub(fed);
        entries.push(Entry { rounds, sent, ..entry });
    }
    if let Some(mut union) = union {
        union.advance(0).map_err(blame)?;
        results.take_all(&union)?;
    }
    Ok(entries)
}

/// An evaluator, and its row of the profile. Facts that it only receives or hands on are not counted as derived.
pub(crate) struct ProfiledEvaluator<'a> {
    context: &'a Context,
    pub evaluator: Evaluator<'a>,
    heads: Vec<RelationId>,
    /// The relations that give inputs to the network, and the number of their facts.
    feeds: Vec<RelationId>,
    fed: u64,
    entry: Entry,
}

impl<'a> ProfiledEvaluator<'a> {
    pub fn new(context: &'a Context, stage: &Stage, evaluator: Evaluator<'a>, index: usize) -> Self {
        let feeds: Vec<_> =
            stage.inboxes().iter().filter(|inbox| inbox.input.is_some()).map(|inbox| inbox.source).collect();
        let mut heads: Vec<_> =
            stage.clauses().map(|clause| clause.head).filter(|head| !feeds.contains(head)).collect();
        heads.sort_unstable();
        heads.dedup();
        let entry = Entry { versions: 1, ..Entry::new(stage.strata[0].number, index) };
        ProfiledEvaluator { context, evaluator, heads, feeds, fed: 0, entry }
    }

    pub fn derived(&self) -> u64 {
        self.entry.counters.derived
    }

    /// Times `work`. If it fails, the other workers must not go on to a fixpoint that may never come.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Evaluator<'a>) -> Result<T>) -> Result<T> {
        let control = &self.context.control;
        let start = Instant::now();
        let outcome = control.check().and_then(|()| work(&mut self.evaluator));
        self.entry.time += start.elapsed();
        outcome.inspect_err(|_| control.stop())
    }
}

impl network::LocalEvaluator for ProfiledEvaluator<'_> {
    fn seed(&mut self) -> Result<()> {
        self.attempt(|evaluator| evaluator.seed(0))
    }

    fn insert(&mut self, relation: RelationId, rows: &Rows) -> Result<()> {
        self.attempt(|evaluator| evaluator.insert(relation, rows))
    }

    fn advance(&mut self) -> Result<bool> {
        let grew = self.attempt(|evaluator| evaluator.advance(0))?;
        let new =
            |relations: &[RelationId]| relations.iter().map(|&id| self.evaluator.delta(id).facts() as u64).sum::<u64>();
        self.entry.counters.derived += new(&self.heads);
        self.fed += new(&self.feeds);
        Ok(grew)
    }

    fn delta(&self, relation: RelationId) -> &Rows {
        self.evaluator.delta(relation)
    }

    fn round(&mut self) -> Result<()> {
        self.entry.counters.iterations += 1;
        self.attempt(|evaluator| evaluator.round(0))
    }

    fn rows(&self, relation: RelationId) -> Result<Rows> {
        let delta = self.evaluator.delta(relation);
        let mut rows = Rows::new(delta.columns.len(), delta.lane, &self.context.control.memory);
        self.evaluator.scan(relation, |piece| Ok(rows.extend(piece)?))?;
        Ok(rows)
    }
}
