//! Runs the stages in order.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use loadshare_language::parallel::Mode;

use super::profile::Entry;
use super::results::Results;
use super::shared::Shared;
use super::versions::Versions;
use super::{graph, network, union};
use crate::exec::Split;
use crate::exec::fixpoint::{Evaluator, choose_split};
use crate::exec::storage::Database;
use crate::plan::Stage;
use crate::{Error, Result};

pub(super) fn run(database: &Database, shared: &Shared) -> Result<()> {
    let plan = &database.context.plan;
    for (index, stage) in plan.stages.iter().enumerate() {
        let entries =
            if stage.is_union { vec![union::run(database, stage)?] } else { compute(database, shared, stage)? };
        shared.profile.add(entries, database.context.control.pool.take_peak());
        stage.visit_finished(&mut |relation| match plan.last_reader[relation] {
            Some(last) if last > index => database.finished(relation).end_stage(),
            _ => database.free(relation),
        });
        shared.gauge.end_stage(database.context.control.facts.load(Relaxed));
    }
    Ok(())
}

fn compute(database: &Database, shared: &Shared, stage: &Stage) -> Result<Vec<Entry>> {
    let results = Results::new(&database.context, shared, stage);
    let workers = database.context.control.concurrent_workers();
    let entries = match &stage.mode {
        Mode::Serial => match &stage.graph {
            Some(plan) => vec![graph::run(database, stage, plan, &results)?],
            None => whole(database, stage, 1, &results)?,
        },
        Mode::Rounds => whole_or_in_pieces(database, stage, workers, &results)?,
        Mode::Versions { pivots } => match choose_split(database, stage, pivots)? {
            Split::Whole => whole_or_in_pieces(database, stage, workers, &results)?,
            split => Versions::new(database, stage, pivots, split).run(&results, &shared.gauge)?,
        },
        Mode::Network(policy) => network::run(database, stage, policy, &results)?,
    };
    results.finish(database);
    Ok(entries)
}

fn whole(database: &Database, stage: &Stage, workers: usize, results: &Results<'_>) -> Result<Vec<Entry>> {
    let (evaluator, entries) = evaluate_whole(database, stage, workers)?;
    results.take_all(&evaluator)?;
    Ok(entries)
}

/// A stage that is not recursive can always be computed a piece at a time, which is slower and needs less memory.
fn whole_or_in_pieces(database: &Database, stage: &Stage, workers: usize, results: &Results<'_>) -> Result<Vec<Entry>> {
    if stage.is_recursive() {
        return whole(database, stage, workers, results);
    }
    let headroom = results.headroom();
    let outcome = evaluate_whole(database, stage, workers);
    drop(headroom);
    match (outcome, &stage.mode) {
        (Ok((evaluator, entries)), _) => results.take_all(&evaluator).map(|()| entries),
        (Err(Error::Memory(_)), mode) if database.context.control.resume() => match mode {
            Mode::Versions { pivots } if stage.strata.len() > 1 => {
                Versions::new(database, stage, pivots, Split::Hashed(1)).run_in_pieces(results)
            }
            _ => {
                // The pieces are disjoint, as versions with a pivot are.
                let disjoint = stage.relations.iter().map(|&relation| (relation, Vec::new())).collect();
                Versions::new(database, stage, &disjoint, Split::Whole).run_in_pieces(results)
            }
        },
        (Err(error), _) => Err(error),
    }
}

/// Computes the stage unrestricted, with its large rounds shared among the workers.
fn evaluate_whole<'a>(database: &'a Database, stage: &'a Stage, workers: usize) -> Result<(Evaluator<'a>, Vec<Entry>)> {
    let mut evaluator = Evaluator::new(database, stage, Split::Whole, workers);
    let mut entries = Vec::new();
    for (index, stratum) in stage.strata.iter().enumerate() {
        let start = Instant::now();
        evaluator.fixpoint(index)?;
        let time = start.elapsed();
        let by_worker: Vec<_> = evaluator.take_counters().collect();
        let rounds = if workers > 1 { by_worker[0].iterations } else { 0 };
        for (worker, counters) in by_worker.into_iter().enumerate() {
            if worker == 0 || counters.produced > 0 {
                entries.push(Entry { versions: 1, counters, rounds, time, ..Entry::new(stratum.number, worker) });
            }
        }
    }
    Ok((evaluator, entries))
}
