//! Runs the stages in order.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use loadshare_language::parallel::Mode;

use super::products::is_check_over;
use super::profile::Entry;
use super::results::Results;
use super::shared::Shared;
use super::versions::Versions;
use super::{graph, network, slices, union};
use crate::exec::Split;
use crate::exec::fixpoint::{CarriedTexts, Evaluator, Listings, bounding_atom, choose_split};
use crate::exec::storage::Database;
use crate::plan::{Stage, Stratum};
use crate::{Error, Result};

pub(super) fn run(database: &Database, shared: &Shared) -> Result<()> {
    let plan = &database.context.plan;
    for (index, stage) in plan.stages.iter().enumerate() {
        if is_check_over(database, &plan.stages[index..]) {
            break;
        }
        let entries =
            if stage.is_union { vec![union::run(database, stage)?] } else { compute(database, shared, stage)? };
        shared.profile.add(entries, database.context.control.pool.take_peak());
        let mut release = |relation| match (database.get(relation), plan.last_reader[relation]) {
            (Some(finished), Some(last)) if last > index => finished.end_stage(),
            _ => database.free(relation),
        };
        stage.visit_finished(&mut release);
        stage.relations.iter().copied().for_each(release);
        shared.gauge.end_stage(database.context.control.facts.load(Relaxed));
    }
    Ok(())
}

fn compute(database: &Database, shared: &Shared, stage: &Stage) -> Result<Vec<Entry>> {
    let listings = &match stage.mode {
        Mode::Serial | Mode::Rounds | Mode::Versions { .. } if stage.graph.is_none() => {
            Listings::find(database, stage)?
        }
        _ => Listings::default(),
    };
    if slices::suits(database, stage, listings)? {
        return stratum_by_stratum(database, shared, stage);
    }
    let results = Results::new(&database.context, shared, stage, listings, &[]);
    let workers = database.context.control.concurrent_workers();
    let entries = match &stage.mode {
        Mode::Serial => match &stage.graph {
            Some(plan) => vec![graph::run(database, stage, plan, &results)?],
            None => whole(database, stage, 1, listings, &results)?,
        },
        Mode::Rounds => whole_or_in_pieces(database, stage, workers, listings, &results)?,
        Mode::Versions { pivots } => match choose_split(database, stage, pivots, listings)? {
            Split::Whole => whole_or_in_pieces(database, stage, workers, listings, &results)?,
            split => {
                let _texts = (!pivots.is_empty()).then(|| CarriedTexts::of(&database.context, stage, listings, false));
                Versions::new(database, stage, pivots, split, listings).run(&results, &shared.gauge)?
            }
        },
        Mode::Network(policy) => network::run(database, stage, policy, &results)?,
    };
    results.finish(database)?;
    Ok(entries)
}

/// Runs each stratum of a stage that [suits](slices::suits) slices as a stage of its own.
fn stratum_by_stratum(database: &Database, shared: &Shared, stage: &Stage) -> Result<Vec<Entry>> {
    let context = &database.context;
    let plan = &context.plan;
    let alone =
        |stratum: &Stratum| Stage::new(vec![stratum.clone()], Mode::Rounds, &plan.program, &plan.heads, &plan.goals);
    let parts: Vec<_> = stage.strata.iter().map(alone).collect();
    let mut read = Vec::new();
    parts.iter().for_each(|part| part.visit_finished(&mut |relation| read.push(relation)));
    let mut entries = Vec::new();
    for part in &parts {
        let listings = &Listings::find(database, part)?;
        let results = Results::new(context, shared, part, listings, &read);
        let driver = match listings.get(part.relations[0]) {
            Some(_) => bounding_atom(database, part, &part.strata[0].clauses[0])?,
            None => None,
        };
        entries.extend(match driver {
            Some(driver) => slices::run(database, part, listings, driver, &results, &shared.gauge)?,
            None => whole_or_in_pieces(database, part, context.control.concurrent_workers(), listings, &results)?,
        });
        results.finish(database)?;
    }
    Ok(entries)
}

fn whole(
    database: &Database,
    stage: &Stage,
    workers: usize,
    listings: &Listings,
    results: &Results<'_>,
) -> Result<Vec<Entry>> {
    let (evaluator, entries) = evaluate_whole(database, stage, workers, listings)?;
    results.take_all(&evaluator)?;
    Ok(entries)
}

/// A stage that is not recursive can always be computed a piece at a time, which is slower and needs less memory.
fn whole_or_in_pieces(
    database: &Database,
    stage: &Stage,
    workers: usize,
    listings: &Listings,
    results: &Results<'_>,
) -> Result<Vec<Entry>> {
    if stage.is_recursive() {
        return whole(database, stage, workers, listings, results);
    }
    let headroom = results.headroom();
    let outcome = evaluate_whole(database, stage, workers, listings);
    drop(headroom);
    match (outcome, &stage.mode) {
        (Ok((evaluator, entries)), _) => results.take_all(&evaluator).map(|()| entries),
        (Err(Error::Memory(_)), mode) if database.context.control.resume() => match mode {
            Mode::Versions { pivots } if stage.strata.len() > 1 => {
                Versions::new(database, stage, pivots, Split::Hashed(1), listings).run_in_pieces(results)
            }
            _ => {
                // The pieces are disjoint, as versions with a pivot are.
                let disjoint = stage.relations.iter().map(|&relation| (relation, Vec::new())).collect();
                Versions::new(database, stage, &disjoint, Split::Whole, listings).run_in_pieces(results)
            }
        },
        (Err(error), _) => Err(error),
    }
}

/// Computes the stage unrestricted, with its large rounds shared among the workers.
fn evaluate_whole<'a>(
    database: &'a Database,
    stage: &'a Stage,
    workers: usize,
    listings: &Listings,
) -> Result<(Evaluator<'a>, Vec<Entry>)> {
    let mut evaluator = Evaluator::new(database, stage, Split::Whole, workers);
    evaluator.list(listings);
    let texts = CarriedTexts::of(&database.context, stage, listings, true);
    evaluator.stops_without_list = texts.is_some();
    let mut entries = Vec::new();
    for (index, stratum) in stage.strata.iter().enumerate() {
        let start = Instant::now();
        evaluator.fixpoint(index)?;
        if evaluator.has_lost_list() {
            drop((evaluator, texts));
            return evaluate_whole(database, stage, workers, &listings.without_lists());
        }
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
