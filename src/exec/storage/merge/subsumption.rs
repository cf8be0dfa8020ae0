//! Subsumption: rules remove facts, which are then never derived again.

use loadshare_kernels::{Extent, Memory, Payload, Rows, Table};

use crate::Result;
use crate::exec::storage::feed::Feeder;

/// The facts that have been removed. They stay in the relation's table, so that they are not new if they come again.
pub(super) struct Removed {
    pub table: Table,
}

impl Removed {
    pub fn new(extents: &[Extent], memory: &Memory) -> Self {
        Removed { table: Table::new(extents, Payload::None, memory) }
    }

    /// Those of the rows that have not been removed.
    pub fn survivors(&self, rows: &Rows, feeder: &mut Feeder) -> Result<Rows> {
        let mut survivors = rows.empty_like();
        let columns: Vec<_> = (0..rows.columns.len()).collect();
        feeder.feed(rows, 0..rows.len, &columns, None, |batch| {
            self.table.find(batch, &columns, false);
            batch.keep_with_bits(&columns);
            Ok(survivors.append(batch, &columns)?)
        })?;
        Ok(survivors)
    }
}
