//! Adds facts to one table, in the ways that do not depend on the order in which they come.

use loadshare_kernels::{Batch, Extent, Memory, Payload, Rows, Shards, Table, route};

use super::best::Ranking;
use crate::Result;
use crate::exec::Context;
use crate::exec::storage::feed::Feeder;
use crate::plan::Variable;

/// How a table takes a fact. Tables that took facts in one of these ways can be merged in any order, so workers
/// can each fill their own.
#[derive(Clone, Copy)]
pub(crate) enum Insertion {
    /// Every distinct fact stays.
    Set {
        lane: Option<usize>,
    },
    Best(Ranking),
}

impl Insertion {
    pub fn empty_table(self, extents: &[Extent], memory: &Memory) -> Table {
        let payload = match self {
            Insertion::Set { lane } => lane.map_or(Payload::None, Payload::Lane),
            Insertion::Best(ranking) => Payload::Best(ranking.column),
        };
        Table::new(extents, payload, memory)
    }

    #[inline]
    pub fn add(self, table: &mut Table, batch: &mut Batch, variables: &[Variable], context: &Context) -> Result<()> {
        match self {
            Insertion::Set { .. } => Ok(table.insert(batch, variables)?),
            Insertion::Best(ranking) => ranking.improve(table, batch, variables, context),
        }
    }

    /// Sets the batch's `bits` to the facts that would change the table.
    pub fn find_new(self, table: &Table, batch: &mut Batch, variables: &[Variable], context: &Context) {
        match self {
            Insertion::Set { .. } => table.find(batch, variables, false),
            Insertion::Best(ranking) => ranking.find_better(table, batch, variables, context),
        }
    }

    pub fn add_rows(self, table: &mut Table, rows: &Rows, feeder: &mut Feeder, context: &Context) -> Result<()> {
        if table.extend_list(rows)? {
            return Ok(());
        }
        let columns: Vec<_> = (0..rows.columns.len()).collect();
        feeder.feed(rows, 0..rows.len, &columns, table.lane(), |batch| {
            context.control.check()?;
            self.add(table, batch, &columns, context)
        })
    }

    /// Adds each fact to its shard. `spare` is scratch.
    pub fn add_to_shards(
        self,
        shards: &mut Shards,
        batch: &mut Batch,
        variables: &[Variable],
        spare: &mut Batch,
        context: &Context,
    ) -> Result<()> {
        spare.widen(batch.columns.len());
        route(shards.tables.len(), shards.first().lane(), batch, variables, spare, |shard, part| {
            self.add(&mut shards.tables[shard], part, variables, context)
        })
    }
}
