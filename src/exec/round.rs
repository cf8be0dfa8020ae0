//! A round that several workers share.

use std::ops::Range;

use loadshare_kernels::{BATCH, Batch, Payload, Rows, Table};
use loadshare_language::ir::RelationId;
use parking_lot::Mutex;

use super::arrangement::Arrangement;
use super::insertion::add_rows;
use super::machine::{Machine, Share, Target};
use super::numeric::Scope;
use super::site::Site;
use super::step::{Action, Driver, Pipeline};
use super::worker::Worker;
use crate::Result;
use crate::plan::Variable;

/// A hash table is sharded when it, or a driver that feeds it, has this many blocks.
const SHARDED_BLOCKS: usize = 8192;
/// A table that can become an array of this size is better left whole.
const UNSHARDED_BYTES: u64 = 64 << 20;
/// Routing a row takes time for each shard.
const MOST_SHARDS: usize = 16;

/// Work at the barrier that can run beside all other.
enum Chore<'a> {
    Merge(&'a mut Table, RelationId, Vec<&'a Rows>),
    Extend(&'a mut Arrangement, &'a Rows),
}

impl Site<'_> {
    /// The workers share the drivers' blocks and read the same tables. Then what they found is merged.
    pub(super) fn execute_in_parallel(&mut self) -> Result<()> {
        let (context, workers) = (self.context, self.workers.len());
        self.shard_large_tables()?;
        let (mut morsels, mut divided) = (Vec::new(), Vec::new());
        for &(id, blocks) in &self.ready {
            let pipeline = self.variants[id].pipeline();
            if let Some(affinity) = self.affinity(pipeline) {
                divided.push((id, blocks, affinity));
                continue;
            }
            let is_spilled = matches!(&pipeline.driver, Driver::Stored(stored) if stored.is_spilled());
            let size = (blocks / (workers * 16)).clamp(1, if is_spilled { 256 * BATCH } else { 4 * BATCH });
            morsels.extend((0..blocks).step_by(size).map(|start| (id, start..blocks.min(start + size), None)));
        }
        let (morsels, work) = (Mutex::new(morsels.into_iter()), Mutex::new(vec![0; self.variants.len()]));
        let (variants, relations, tables) = (&self.variants, &self.relations[..], &self.tables[..]);
        let (split, version, iteration) = (self.split, self.version, self.iteration);
        context.control.parallel(&mut self.workers, |worker, Worker { scratch, states, findings }| {
            let own = divided
                .iter()
                .map(|&(id, blocks, variable)| (id, 0..blocks, Some(Share { variable, worker, workers })));
            for (id, blocks, share) in own.chain(std::iter::from_fn(|| morsels.lock().next())) {
                let (pipeline, before) = (variants[id].pipeline(), scratch.work);
                let scope = Scope { context, domains: &pipeline.domains, iteration };
                let (origin, target) = (&*variants[id].clause.origin, Target::Findings(tables, findings));
                let states = &mut states[id][..];
                Machine { scope, origin, relations, target, scratch, states, split, version }
                    .drive(pipeline, blocks, share)?;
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
            for (shard, table) in tables.all.tables.iter_mut().enumerate() {
                let found = self
                    .workers
                    .iter()
                    .filter_map(|worker| Some(&worker.findings[position].as_ref()?.lists[shard].rows));
                chores.push(Chore::Merge(table, growing.id, found.collect()));
            }
            // The arrangements that lag have served their round, and can catch up meanwhile.
            for arrangement in growing.arrangements.iter_mut().flatten().filter(|arrangement| arrangement.lags) {
                if !std::mem::replace(&mut arrangement.is_ahead, true) {
                    chores.push(Chore::Extend(arrangement, &growing.delta));
                }
            }
        }
        share(chores, self.workers.len(), context)?;
        let findings = self.workers.iter_mut().flat_map(|worker| &mut worker.findings).flatten();
        findings.flat_map(|findings| &mut findings.lists).for_each(|list| list.rows.clear());
        Ok(())
    }

    /// Shards the sets that are growing into large hash tables, so that merging into them is parallel too.
    fn shard_large_tables(&mut self) -> Result<()> {
        let control = &self.context.control;
        for &(id, blocks) in &self.ready {
            let position = self.stage.positions[&self.variants[id].clause.head];
            let tables = &mut self.tables[position];
            let [table] = &tables.all.tables[..] else { continue };
            let is_set = !matches!(table.payload(), Payload::Best(_));
            let is_sparse = table.dense_bytes() > control.threshold(UNSHARDED_BYTES, 512)
                && (!table.is_dense() || control.eager_parallelism);
            if is_set && is_sparse && table.blocks().max(blocks) >= control.threshold(SHARDED_BLOCKS, 4) {
                self.relations[position].shard(tables, self.workers.len().min(MOST_SHARDS), self.context)?;
                self.workers.iter_mut().for_each(|worker| worker.findings[position] = None);
            }
        }
        Ok(())
    }

    /// A variable of the delta to divide it by, if the pipeline deduplicates on that variable and the
    /// division is even. Each worker then sees all the repeats of the rows that it sees.
    fn affinity(&self, pipeline: &Pipeline) -> Option<Variable> {
        let Driver::Delta(position) = pipeline.driver else { return None };
        let (delta, workers) = (&self.relations[position].delta, self.workers.len());
        let distinct = pipeline.steps.iter().find(|step| matches!(step.action, Action::Distinct { .. }))?;
        let is_even = |column: usize| {
            let mut shares = vec![0; workers];
            let sample = delta.columns[column].iter().step_by((delta.len / 512).max(1) | 1);
            sample.for_each(|&word| shares[Share::owner(word, workers)] += 1);
            shares.iter().max().is_some_and(|most| most * workers * 8 <= shares.iter().sum::<usize>() * 10)
        };
        let loads = pipeline.loads.iter();
        loads
            .filter(|(column, variable)| distinct.reads.contains(variable) && is_even(*column))
            .map(|load| load.1)
            .next()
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
