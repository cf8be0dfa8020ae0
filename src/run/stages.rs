//! Runs the stages in order.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use loadshare_language::parallel::Mode;

use super::profile::Entry;
use super::results::Results;
use super::{Shared, network, union, versions};
use crate::Result;
use crate::exec::{Context, Site, Split};
use crate::plan::Stage;

pub(super) fn run(context: &Context, shared: &Shared) -> Result<()> {
    for (index, stage) in context.plan.stages.iter().enumerate() {
        let entries = if stage.is_union { vec![union::run(context, stage)?] } else { compute(context, shared, stage)? };
        shared.profile.add(entries, context.control.pool.take_peak());
        for clause in stage.clauses() {
            clause.body.visit_atoms(&mut |atom| {
                let stored = &mut context.relations.write()[atom.relation];
                stored.take_if(|_| context.plan.last_reader[atom.relation] == Some(index));
                stored.iter().for_each(|stored| stored.forget_partitions());
            });
        }
        shared.stages_done.store(index + 1, Relaxed);
    }
    Ok(())
}

fn compute(context: &Context, shared: &Shared, stage: &Stage) -> Result<Vec<Entry>> {
    let results = Results::new(context, shared, stage);
    let workers = context.control.concurrent_workers();
    let entries = match &stage.mode {
        Mode::Serial => whole(context, stage, 1, &results)?,
        Mode::Rounds => whole(context, stage, workers, &results)?,
        Mode::Versions { pivots } => match versions::choose(context, stage, pivots)? {
            Some(versions) => versions.run(&results)?,
            None => whole(context, stage, workers, &results)?,
        },
        Mode::Network(policy) => network::run(context, stage, policy, &results)?,
    };
    results.finish();
    Ok(entries)
}

/// Computes the stage unrestricted, with its large rounds shared among the workers.
fn whole(context: &Context, stage: &Stage, workers: usize, results: &Results<'_>) -> Result<Vec<Entry>> {
    let (mut site, mut entries) = (Site::new(context, stage, Split::Whole, workers), Vec::new());
    for (position, stratum) in stage.strata.iter().enumerate() {
        let start = Instant::now();
        site.fixpoint(position)?;
        let (tallies, time): (Vec<_>, _) = (site.take_tallies().collect(), start.elapsed());
        let rounds = if workers > 1 { tallies[0].iterations } else { 0 };
        for (worker, tally) in
            tallies.into_iter().enumerate().filter(|(worker, tally)| *worker == 0 || tally.produced > 0)
        {
            entries.push(Entry { versions: 1, tally, rounds, time, ..Entry::new(stratum.number, worker) });
        }
    }
    results.take_all(&site)?;
    Ok(entries)
}
