//! What one worker derives in a parallel round, while the relation's table is only read.

use loadshare_kernels::{Batch, Rows, Table};
use loadshare_language::ir::RelationId;

use super::Context;
use super::growing::{Growing, table_for};
use super::insertion::{add_rows, find_new};
use crate::Result;
use crate::plan::Variable;

/// The fewest blocks that are worth deduplicating.
const LEAST_LIMIT: usize = 16_384;

/// Facts that the relation lacked when the round began. They are merely listed for as long as they
/// seldom repeat, since merging deduplicates them anyway.
pub(super) struct Findings {
    id: RelationId,
    pub rows: Rows,
    /// When `rows` has this many blocks, they move to `table`.
    limit: usize,
    table: Table,
    batches: [Batch; 2],
}

impl Findings {
    pub fn new(growing: &Growing, context: &Context) -> Self {
        let (id, batches) = (growing.id, [Batch::new(0), Batch::new(0)]);
        Findings {
            id,
            rows: growing.empty_rows(),
            limit: LEAST_LIMIT,
            table: table_for(id, growing.extents(), context),
            batches,
        }
    }

    pub fn add(&mut self, known: &Table, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        find_new(known, self.id, batch, variables, context);
        self.rows.append_found(batch, variables)?;
        if self.rows.len >= self.limit || self.rows.len >= LEAST_LIMIT && context.control.is_memory_short() {
            let before = self.table.fresh_blocks();
            add_rows(&mut self.table, self.id, &self.rows, &mut self.batches, context)?;
            let repeats = (self.table.fresh_blocks() - before) * 3 < self.rows.len * 2;
            self.limit = if repeats { LEAST_LIMIT } else { self.rows.len * 16 };
            self.rows.clear();
        }
        Ok(())
    }

    /// Leaves all the facts in `rows`.
    pub fn finish(&mut self) -> Result<()> {
        self.table.drain(&mut self.rows)?;
        self.table.clear(0);
        Ok(())
    }
}
