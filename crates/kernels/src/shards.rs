//! A table in parts, so that several threads can insert at once.

use std::ops::Range;

use crate::selection::select_if;
use crate::{BATCH, Batch, OutOfMemory, Rows, Table, mix, vectorized};

/// One or more tables of one layout. Each block belongs to one of them, by the hash of its key.
pub struct Shards {
    /// By shard.
    pub tables: Vec<Table>,
}

impl Shards {
    /// With one shard.
    pub fn new(table: Table) -> Self {
        Shards { tables: vec![table] }
    }

    /// The first shard, which is the whole if there is no other.
    #[inline]
    pub fn first(&self) -> &Table {
        &self.tables[0]
    }

    /// As [`Table::blocks`], for all shards.
    #[inline]
    pub fn blocks(&self) -> usize {
        self.tables.iter().map(Table::blocks).sum()
    }

    /// As [`Table::fresh_blocks`], for all shards.
    #[inline]
    pub fn fresh_blocks(&self) -> usize {
        self.tables.iter().map(Table::fresh_blocks).sum()
    }

    /// As [`Table::scan`], with the blocks counted through the shards.
    pub fn scan(&self, mut blocks: Range<usize>, out: &mut Rows) -> Result<(), OutOfMemory> {
        for table in &self.tables {
            let held = table.blocks();
            table.scan(blocks.start.min(held)..blocks.end.min(held), out)?;
            blocks = blocks.start.saturating_sub(held)..blocks.end.saturating_sub(held);
        }
        Ok(())
    }

    /// As [`Table::find`].
    #[inline]
    pub fn find(&self, batch: &mut Batch, variables: &[usize], held: bool, spare: &mut Batch) {
        let Ok(()) = route::<std::convert::Infallible>(
            self.tables.len(),
            self.first().lane(),
            batch,
            variables,
            spare,
            |shard, part| {
                self.tables[shard].find(part, variables, held);
                Ok(())
            },
        );
    }
}

/// Calls `visit` with the rows of each of `count` shards, and copies the `bits` that it leaves back to
/// `batch`. `lane` is the lane of the shards, and `spare` is as wide as the batch.
#[inline]
pub fn route<E>(
    count: usize,
    lane: Option<usize>,
    batch: &mut Batch,
    variables: &[usize],
    spare: &mut Batch,
    mut visit: impl FnMut(usize, &mut Batch) -> Result<(), E>,
) -> Result<(), E> {
    if count == 1 {
        return visit(0, batch);
    }
    assign(count, lane, batch, variables);
    // The shards are few, and a pass without a branch for each is quicker than sorting.
    for shard in 0..count {
        let len = select_if(&batch.positions[..batch.len], &mut spare.selection, |owner| owner == shard as u32);
        if len == 0 {
            continue;
        }
        spare.len = len;
        spare.lane = None;
        spare.carry(batch, variables);
        batch.selection[..len].copy_from_slice(&spare.selection[..len]);
        visit(shard, spare)?;
        for (&row, &bits) in batch.selection[..len].iter().zip(&spare.bits[..]) {
            batch.bits[row as usize % BATCH] = bits;
        }
    }
    Ok(())
}

/// Appends each row to the list of its shard, with its `bits` as the mask.
pub fn scatter(batch: &mut Batch, variables: &[usize], lists: &mut [Rows]) -> Result<(), OutOfMemory> {
    assign(lists.len(), lists[0].lane, batch, variables);
    for (shard, rows) in lists.iter_mut().enumerate() {
        let len = select_if(&batch.positions[..batch.len], &mut batch.selection, |owner| owner == shard as u32);
        rows.append_selected(batch, variables, len)?;
    }
    Ok(())
}

/// Sets `positions` to each row's shard.
fn assign(count: usize, lane: Option<usize>, batch: &mut Batch, variables: &[usize]) {
    let shards = &mut batch.positions[..batch.len];
    shards.fill(0);
    vectorized(
        #[inline(always)]
        || {
            for (column, &variable) in variables.iter().enumerate() {
                let shift = if lane == Some(column) && batch.lane != Some(variable) { 6 } else { 0 };
                let factor = mix(column as u64 + 1) as u32 | 1;
                for (hash, &word) in shards.iter_mut().zip(&batch.columns[variable][..]) {
                    *hash = hash.wrapping_add((word >> shift).wrapping_mul(factor));
                }
            }
            shards.iter_mut().for_each(|hash| *hash = ((*hash >> 16) * count as u32) >> 16);
        },
    );
}
