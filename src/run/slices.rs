//! Runs a stage whose rules only filter rows and look values up for them, as most of SQL's joins do.
//!
//! Versions would first have to sort the rows by the pivot, to keep small the tables that deduplicate. Here no stratum
//! has more facts than an input has rows, so they run one after another. One that cannot repeat a fact needs no table
//! at all: workers take slices of its rows as they lie, and pass on what they derive.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use loadshare_language::parallel::{Mode, Strategy};

use super::profile::Entry;
use super::results::Results;
use super::shared::Gauge;
use crate::Result;
use crate::exec::fixpoint::{Evaluator, Listings, bounding_atom};
use crate::exec::storage::Database;
use crate::exec::{Split, tuning};
use crate::plan::Stage;

/// Whether a stage is of this kind.
pub(super) fn suits(database: &Database, stage: &Stage, listings: &Listings) -> Result<bool> {
    let control = &database.context.control;
    let mut has_room = true;
    stage.visit_finished(&mut |id| {
        has_room &= database.get(id).is_some_and(|relation| {
            !relation.is_spilled() && relation.facts.saturating_mul(tuning::BYTES_A_LISTED_FACT) < control.pool.limit
        });
    });
    let is_free = matches!(stage.mode, Mode::Rounds | Mode::Versions { .. })
        && stage.strata.iter().all(|stratum| stratum.scheduled.strategy != Strategy::Share);
    if !has_room || !is_free || stage.is_recursive() || listings.get(stage.relations[0]).is_none() {
        return Ok(false);
    }
    for clause in stage.clauses() {
        if bounding_atom(database, stage, clause)?.is_none() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Runs a stage of one listed relation, whose rule is driven by the atom that bounds it.
pub(super) fn run(
    database: &Database,
    stage: &Stage,
    listings: &Listings,
    driver: usize,
    results: &Results<'_>,
    gauge: &Gauge,
) -> Result<Vec<Entry>> {
    let control = &database.context.control;
    let stratum = &stage.strata[0];
    let rows = database.finished(stratum.clauses[0].body.atoms[driver].relation);
    let size = control.threshold(tuning::SLICE_BLOCKS);
    let slices = rows.blocks.div_ceil(size);
    let workers = control.concurrent_workers().min(slices).max(1);
    let mut entries: Vec<_> = (0..workers).map(|worker| Entry::new(stratum.number, worker)).collect();
    let next = AtomicUsize::new(0);
    control.parallel(&mut entries, |_, entry| {
        let mut evaluator = Evaluator::new(database, stage, Split::Whole, 1);
        evaluator.list(listings);
        let mut pending = results.pending();
        for slice in std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&slice| slice < slices) {
            let start = Instant::now();
            evaluator.derive_slice(driver, slice * size..rows.blocks.min((slice + 1) * size))?;
            evaluator.take_counters().for_each(|counters| entry.add_version(counters, start.elapsed()));
            (0..results.outlets.len()).try_for_each(|outlet| results.take(outlet, &evaluator, &mut pending))?;
            gauge.end_version(slices);
        }
        results.flush(&mut pending)
    })?;
    Ok(entries)
}
