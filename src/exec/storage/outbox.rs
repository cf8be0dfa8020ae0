//! What one worker derives in a parallel round for a relation whose shards are lent, on its way to those.

use loadshare_kernels::{Batch, Rows, scatter};

use super::feed::Feeder;
use super::merge::{Facts, LentShards};
use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::Variable;

pub(crate) struct Outbox {
    /// The worker's number. It owns the shard with that number, if there is one.
    worker: usize,
    /// By shard.
    lists: Vec<Rows>,
    feeder: Feeder,
}

impl Outbox {
    pub fn new(worker: usize, known: &Facts, shards: &LentShards, context: &Context) -> Self {
        let lists = (0..shards.count()).map(|_| known.empty_rows(context)).collect();
        Outbox { worker, lists, feeder: Feeder::default() }
    }

    pub fn add(
        &mut self,
        known: &Facts,
        shards: &LentShards,
        batch: &mut Batch,
        variables: &[Variable],
        context: &Context,
    ) -> Result<()> {
        known.tables.first().own_bits(batch, variables);
        scatter(batch, variables, &mut self.lists)?;
        self.hand_over(context.control.threshold(tuning::MAILED_BLOCKS), shards, context)
    }

    /// Hands over the lists that have at least so many blocks, and takes the worker's mail.
    pub fn hand_over(&mut self, least: usize, shards: &LentShards, context: &Context) -> Result<()> {
        for (shard, rows) in self.lists.iter_mut().enumerate().filter(|(_, rows)| rows.len >= least) {
            if shard == self.worker {
                shards.add(shard, rows, &mut self.feeder, context)?;
                rows.clear();
            } else {
                let mut next = rows.empty_like();
                next.reserve(2 * least)?;
                shards.send(shard, std::mem::replace(rows, next), &mut self.feeder, context)?;
            }
        }
        if self.worker < shards.count() { shards.receive(self.worker, &mut self.feeder, context) } else { Ok(()) }
    }
}
