//! What one worker derives in a parallel round, while the relation's table is only read.

use loadshare_kernels::{Batch, Rows, Shards, Table, route};
use loadshare_language::ir::RelationId;

use super::Context;
use super::growing::{Growing, table_for};
use super::insertion::{add_rows, find_new};
use crate::Result;
use crate::plan::Variable;

/// After a batch that was mostly new, this many go unchecked against a sharded table.
const UNCHECKED_BATCHES: usize = 15;

/// The most that the workers spend on copies of one table.
const MOST_COPIED_BYTES: u64 = 512 << 20;

/// Facts that may be new to one relation, by the shard that they belong to.
pub(super) struct Findings {
    id: RelationId,
    pub lists: Vec<List>,
    /// The batches still to list without asking the table, as merging them is no dearer than asking.
    unchecked: usize,
    /// Whether the list's table takes every fact and is never emptied. For an array that is one access
    /// for a fact, where asking and listing are three.
    keeps_copy: bool,
    spare: Batch,
    batches: [Batch; 2],
}

/// Facts are merely listed for as long as they seldom repeat, since merging deduplicates them anyway.
pub(super) struct List {
    pub rows: Rows,
    /// When `rows` has this many blocks, they move to `table`.
    limit: usize,
    table: Table,
}

/// The fewest blocks that are worth deduplicating.
fn least_limit(context: &Context) -> usize {
    context.control.threshold(16_384, 8)
}

impl Findings {
    pub fn new(growing: &Growing, shards: usize, context: &Context) -> Self {
        let list = |_| List {
            rows: growing.empty_rows(),
            limit: least_limit(context),
            table: table_for(growing.id, growing.extents(), context),
        };
        let (lists, batches) = ((0..shards).map(list).collect(), [Batch::new(0), Batch::new(0)]);
        Findings { id: growing.id, lists, unchecked: 0, keeps_copy: false, spare: Batch::new(0), batches }
    }

    pub fn add(&mut self, known: &Shards, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        if let ([list], [table]) = (&mut self.lists[..], &known.tables[..]) {
            let copies = table.dense_bytes().saturating_mul(context.control.workers as u64);
            self.keeps_copy |= table.is_dense()
                && table.lane().is_some()
                && copies < context.control.pool.limit as u64 / 8
                && copies < MOST_COPIED_BYTES;
            if self.keeps_copy {
                return Ok(list.table.insert(batch, variables)?);
            }
        }
        let (checks, mut new) = (self.unchecked == 0, 0);
        self.spare.widen(batch.columns.len());
        route(self.lists.len(), known.first().lane(), batch, variables, &mut self.spare, |shard, part| {
            let (List { rows, limit, table }, known) = (&mut self.lists[shard], &known.tables[shard]);
            if checks {
                find_new(known, self.id, part, variables, context)
            } else {
                known.own_bits(part, variables)
            }
            let before = rows.len;
            rows.append_found(part, variables)?;
            new += rows.len - before;
            if rows.len >= *limit || rows.len >= least_limit(context) && context.control.is_memory_short() {
                let before = table.fresh_blocks();
                add_rows(table, self.id, rows, &mut self.batches, context)?;
                let repeats = (table.fresh_blocks() - before) * 3 < rows.len * 2;
                *limit = if repeats { least_limit(context) } else { rows.len * 16 };
                rows.clear();
            }
            Ok::<_, crate::Error>(())
        })?;
        let is_mostly_new = self.lists.len() > 1 && new * 3 > batch.len;
        self.unchecked = if checks && is_mostly_new { UNCHECKED_BATCHES } else { self.unchecked.saturating_sub(1) };
        Ok(())
    }

    pub fn blocks(&self) -> usize {
        self.lists.iter().map(|list| list.rows.len + list.table.fresh_blocks()).sum()
    }

    /// Leaves all the facts in the lists' `rows`.
    pub fn finish(&mut self) -> Result<()> {
        for List { rows, table, .. } in &mut self.lists {
            table.drain(rows)?;
            if !self.keeps_copy {
                table.clear(0);
            }
        }
        Ok(())
    }
}
