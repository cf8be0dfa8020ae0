//! What one worker derives in a parallel round, while the relation's one table is only read.

use loadshare_kernels::{Batch, Rows, Table};

use super::feed::Feeder;
use super::merge::Facts;
use crate::Result;
use crate::exec::{Context, tuning};
use crate::plan::Variable;

/// Facts that may be new. They are merely listed for as long as they seldom repeat, since merging deduplicates them anyway.
pub(crate) struct Candidates {
    pub rows: Rows,
    /// When `rows` has this many blocks, they move to `table`.
    limit: usize,
    table: Table,
    /// Whether `table` takes every fact and is never emptied. For an array that is one access
    /// for a fact, where asking and listing are three.
    keeps_copy: bool,
    feeder: Feeder,
}

impl Candidates {
    pub fn new(known: &Facts, context: &Context) -> Self {
        Candidates {
            rows: known.empty_rows(context),
            limit: context.control.threshold(tuning::LISTED_BLOCKS),
            table: known.insertion.empty_table(known.extents(), &context.control.memory),
            keeps_copy: false,
            feeder: Feeder::default(),
        }
    }

    pub fn add(&mut self, known: &Facts, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        let control = &context.control;
        let table = known.tables.first();
        if table.is_list() {
            table.own_bits(batch, variables);
            return Ok(self.rows.append_bits(batch, variables)?);
        }
        let copies = table.dense_bytes().saturating_mul(control.workers as u64);
        self.keeps_copy |= table.is_dense()
            && table.lane().is_some()
            && copies < control.pool.limit as u64 / tuning::COPIED_SHARE_OF_MEMORY
            && copies < tuning::MOST_COPIED_BYTES;
        if self.keeps_copy {
            return Ok(self.table.insert(batch, variables)?);
        }
        known.insertion.find_new(table, batch, variables, context);
        self.rows.append_bits(batch, variables)?;
        let least_limit = control.threshold(tuning::LISTED_BLOCKS);
        if self.rows.len >= self.limit || self.rows.len >= least_limit && control.is_memory_short() {
            let before = self.table.fresh_blocks();
            known.insertion.add_rows(&mut self.table, &self.rows, &mut self.feeder, context)?;
            let often_repeats = (self.table.fresh_blocks() - before) * 3 < self.rows.len * 2;
            self.limit = if often_repeats { least_limit } else { self.rows.len * tuning::LISTED_GROWTH };
            self.rows.clear();
        }
        Ok(())
    }

    pub fn blocks(&self) -> usize {
        self.rows.len + self.table.fresh_blocks()
    }

    /// Ends the round, after which `rows` has them all.
    pub fn finish(&mut self) -> Result<()> {
        self.table.drain(&mut self.rows)?;
        if !self.keeps_copy {
            self.table.clear(0);
        }
        Ok(())
    }
}
