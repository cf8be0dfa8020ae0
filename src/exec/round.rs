//! A round that several workers share.

use std::ops::Range;

use loadshare_kernels::{BATCH, Batch, Rows, Table};
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::arrangement::Arrangement;
use super::insertion::add_rows;
use super::machine::{Machine, Target};
use super::numeric::Scope;
use super::site::Site;
use super::step::Driver;
use super::worker::Worker;
use crate::Result;

/// Work at the barrier that can run beside all other.
enum Chore<'a> {
    Merge(&'a mut Table, RelationId, Vec<&'a Rows>),
    Extend(&'a mut Arrangement, &'a Rows),
}

impl Site<'_> {
    /// The workers share the drivers' blocks and read the same tables. Then what they found is merged.
    pub(super) fn execute_in_parallel(&mut self) -> Result<()> {
        let (context, mut morsels) = (self.context, Vec::new());
        for &(id, blocks) in &self.ready {
            let is_spilled =
                matches!(&self.variants[id].pipeline().driver, Driver::Stored(stored) if stored.is_spilled());
            let size = (blocks / (self.workers.len() * 16)).clamp(1, if is_spilled { 256 * BATCH } else { 4 * BATCH });
            morsels.extend((0..blocks).step_by(size).map(|start| (id, start..blocks.min(start + size))));
        }
        let (morsels, work) = (Mutex::new(morsels.into_iter()), Mutex::new(vec![0; self.variants.len()]));
        let (variants, relations, tables) = (&self.variants, &self.relations[..], &self.tables[..]);
        let (split, version, iteration) = (self.split, self.version, self.iteration);
        context.control.parallel(&mut self.workers, |_, Worker { scratch, states, findings }| {
            for (id, blocks) in std::iter::from_fn(|| morsels.lock().next()) {
                let (pipeline, before) = (variants[id].pipeline(), scratch.work);
                let scope = Scope { context, domains: &pipeline.domains, iteration };
                let (origin, target) = (&*variants[id].clause.origin, Target::Findings(tables, findings));
                let states = &mut states[id][..];
                Machine { scope, origin, relations, target, scratch, states, split, version }
                    .drive(pipeline, blocks)?;
                work.lock()[id] += scratch.work - before;
            }
            findings.iter_mut().flatten().try_for_each(|findings| findings.finish())
        })?;
        let work = work.into_inner();
        for &(id, blocks) in &self.ready {
            self.variants[id].cost = work[id] as f64 / blocks as f64;
        }

        let mut chores = Vec::new();
        for (position, (tables, growing)) in self.tables.iter_mut().zip(&mut self.relations).enumerate() {
            let found = self.workers.iter().filter_map(|worker| Some(&worker.findings[position].as_ref()?.rows));
            chores.push(Chore::Merge(&mut tables.all, growing.id, found.collect()));
            // The arrangements that lag have served their round, and can catch up meanwhile.
            for arrangement in growing.arrangements.iter_mut().flatten().filter(|arrangement| arrangement.lags) {
                if !std::mem::replace(&mut arrangement.is_ahead, true) {
                    chores.push(Chore::Extend(arrangement, &growing.delta));
                }
            }
        }
        share(chores, self.workers.len(), context)?;
        self.workers
            .iter_mut()
            .flat_map(|worker| &mut worker.findings)
            .flatten()
            .for_each(|findings| findings.rows.clear());
        Ok(())
    }

    /// Adds the new deltas of these relations to the arrangements that do not lag.
    pub(super) fn arrange_in_parallel(&mut self, positions: Range<usize>) -> Result<()> {
        let mut chores = Vec::new();
        for growing in &mut self.relations[positions] {
            let current = growing.arrangements.iter_mut().flatten().filter(|arrangement| !arrangement.lags);
            chores.extend(current.map(|arrangement| Chore::Extend(arrangement, &growing.delta)));
        }
        share(chores, self.workers.len(), self.context)
    }
}

fn share(mut chores: Vec<Chore<'_>>, workers: usize, context: &super::Context) -> Result<()> {
    let blocks = |chore: &Chore<'_>| match chore {
        Chore::Merge(_, _, found) => found.iter().map(|rows| rows.len).sum(),
        Chore::Extend(_, delta) => delta.len,
    };
    chores.retain(|chore| blocks(chore) > 0);
    chores.sort_by_key(|chore| std::cmp::Reverse(blocks(chore)));
    context.control.share(workers, chores, |chore| {
        let batches = &mut [Batch::new(0), Batch::new(0)];
        match chore {
            Chore::Merge(table, id, found) => {
                found.into_iter().try_for_each(|rows| add_rows(table, id, rows, batches, context))
            }
            Chore::Extend(arrangement, delta) => arrangement.extend(delta, batches, &context.control),
        }
    })
}
