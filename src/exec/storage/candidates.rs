//! What one worker derives in a parallel round, while the relation's table is only read.

use loadshare_kernels::{Batch, Rows, Table, route};

use super::feed::Feeder;
use super::merge::Facts;
use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::Variable;

/// Facts that may be new to one relation, by the shard that they belong to.
pub(crate) struct Candidates {
    lists: Vec<List>,
    /// The batches still to list without asking the table, as merging them is no dearer than asking.
    unchecked: usize,
    /// Whether the list's table takes every fact and is never emptied. For an array that is one access
    /// for a fact, where asking and listing are three.
    keeps_copy: bool,
    spare: Batch,
    feeder: Feeder,
}

/// Facts are merely listed for as long as they seldom repeat, since merging deduplicates them anyway.
struct List {
    rows: Rows,
    /// When `rows` has this many blocks, they move to `table`.
    limit: usize,
    table: Table,
}

impl Candidates {
    pub fn new(known: &Facts, context: &Context) -> Self {
        let list = |_| List {
            rows: known.empty_rows(context),
            limit: context.control.threshold(tuning::LISTED_BLOCKS),
            table: known.insertion.empty_table(known.extents(), &context.control.memory),
        };
        let lists = known.tables.tables.iter().map(list).collect();
        Candidates { lists, unchecked: 0, keeps_copy: false, spare: Batch::new(0), feeder: Feeder::default() }
    }

    pub fn add(&mut self, known: &Facts, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        let control = &context.control;
        if let ([list], [table]) = (&mut self.lists[..], &known.tables.tables[..]) {
            if table.is_list() {
                table.own_bits(batch, variables);
                return Ok(list.rows.append_bits(batch, variables)?);
            }
            let copies = table.dense_bytes().saturating_mul(control.workers as u64);
            self.keeps_copy |= table.is_dense()
                && table.lane().is_some()
                && copies < control.pool.limit as u64 / tuning::COPIED_SHARE_OF_MEMORY
                && copies < tuning::MOST_COPIED_BYTES;
            if self.keeps_copy {
                return Ok(list.table.insert(batch, variables)?);
            }
        }
        let least_limit = control.threshold(tuning::LISTED_BLOCKS);
        let checks = self.unchecked == 0;
        let mut new = 0;
        self.spare.widen(batch.columns.len());
        route(self.lists.len(), known.tables.first().lane(), batch, variables, &mut self.spare, |shard, part| {
            let List { rows, limit, table } = &mut self.lists[shard];
            let known_shard = &known.tables.tables[shard];
            if checks {
                known.insertion.find_new(known_shard, part, variables, context)
            } else {
                known_shard.own_bits(part, variables)
            }
            let before = rows.len;
            rows.append_bits(part, variables)?;
            new += rows.len - before;
            if rows.len >= *limit || rows.len >= least_limit && control.is_memory_short() {
                let before = table.fresh_blocks();
                known.insertion.add_rows(table, rows, &mut self.feeder, context)?;
                let often_repeats = (table.fresh_blocks() - before) * 3 < rows.len * 2;
                *limit = if often_repeats { least_limit } else { rows.len * tuning::LISTED_GROWTH };
                rows.clear();
            }
            Ok::<_, crate::Error>(())
        })?;
        let is_mostly_new = self.lists.len() > 1 && new * 3 > batch.len;
        self.unchecked =
            if checks && is_mostly_new { tuning::UNCHECKED_BATCHES } else { self.unchecked.saturating_sub(1) };
        Ok(())
    }

    pub fn blocks(&self) -> usize {
        self.lists.iter().map(|list| list.rows.len + list.table.fresh_blocks()).sum()
    }

    /// Ends the round, after which [`Candidates::of_shard`] has them all.
    pub fn finish(&mut self) -> Result<()> {
        for List { rows, table, .. } in &mut self.lists {
            table.drain(rows)?;
            if !self.keeps_copy {
                table.clear(0);
            }
        }
        Ok(())
    }

    pub fn of_shard(&self, shard: usize) -> &Rows {
        &self.lists[shard].rows
    }

    /// Forgets those that have been merged.
    pub fn clear(&mut self) {
        self.lists.iter_mut().for_each(|list| list.rows.clear());
    }
}
