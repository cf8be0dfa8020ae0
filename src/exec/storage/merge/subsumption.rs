//! Subsumption: rules remove facts, which are then never derived again.
//!
//! A removed fact stays in the relation's table, so that it is not new if it comes again. It also stays in the
//! indexes, whose readers pass over it, until that has cost them as much as building the indexes anew does.

use loadshare_kernels::{Batch, Extent, Memory, Payload, Rows, Table, Word};

use crate::Result;
use crate::exec::storage::feed::Feeder;
use crate::plan::Variable;

/// The rules of one round remove facts all at once. So a dominated fact is *doomed*, and still dominates others,
/// until [`Removed::settle`].
pub(super) struct Removed {
    doomed: Table,
    table: Table,
    count: usize,
}

impl Removed {
    pub fn new(extents: &[Extent], memory: &Memory) -> Self {
        let table = || Table::new(extents, Payload::None, memory);
        Removed { doomed: table(), table: table(), count: 0 }
    }

    pub fn clear(&mut self, window: Word) {
        self.doomed.clear(window);
        self.table.clear(window);
        self.count = 0;
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn doom(&mut self, batch: &mut Batch, variables: &[Variable]) -> Result<()> {
        Ok(self.doomed.insert(batch, variables)?)
    }

    /// Removes the doomed facts. Returns whether there were any.
    pub fn settle(&mut self, mut scratch: Rows, feeder: &mut Feeder) -> Result<bool> {
        let doomed = self.doomed.fresh_blocks();
        if self.count == 0 {
            std::mem::swap(&mut self.table, &mut self.doomed);
        } else if doomed > 0 {
            self.doomed.drain(&mut scratch)?;
            self.doomed.clear(0);
            let columns: Vec<_> = (0..scratch.columns.len()).collect();
            feeder.feed(&scratch, 0..scratch.len, &columns, None, |batch| Ok(self.table.insert(batch, &columns)?))?;
        }
        self.count += doomed;
        Ok(doomed > 0)
    }

    /// Keeps the rows that have not been removed, moving only the `live` columns.
    pub fn keep_alive(&self, batch: &mut Batch, variables: &[Variable], live: &[Variable]) {
        if self.count > 0 {
            self.table.find(batch, variables, false);
            batch.keep_with_bits(live);
        }
    }

    /// The same for the rows that are not doomed.
    pub fn keep_spared(&self, batch: &mut Batch, variables: &[Variable], live: &[Variable]) {
        if self.doomed.fresh_blocks() > 0 {
            self.doomed.find(batch, variables, false);
            batch.keep_with_bits(live);
        }
    }
}
