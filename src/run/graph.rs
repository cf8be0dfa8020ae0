//! Runs a stage whose one relation is computed by a graph algorithm.

use std::time::Instant;

use super::profile::Entry;
use super::results::Results;
use crate::Result;
use crate::exec::graph::compute;
use crate::exec::interpret::Counters;
use crate::exec::storage::Database;
use crate::plan::{GraphPlan, Stage};

pub(super) fn run(database: &Database, stage: &Stage, plan: &GraphPlan, results: &Results<'_>) -> Result<Entry> {
    let context = &database.context;
    let start = Instant::now();
    let mut derived = 0;
    let computed = compute(database, plan, |rows| {
        derived += rows.len as u64;
        context.control.facts.fetch_add(rows.len as u64, std::sync::atomic::Ordering::Relaxed);
        results.take_chunk(rows)
    });
    let name = || format!("the graph of {}", context.plan.program.describe_relations(&[plan.relation]));
    computed.map_err(|error| context.control.blame(error, name))?;
    let counters = Counters { iterations: 0, produced: derived, derived };
    Ok(Entry { versions: 1, counters, time: start.elapsed(), ..Entry::new(stage.strata[0].number, 0) })
}
