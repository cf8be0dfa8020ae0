//! Turns stored rows into batches.

use std::ops::Range;

use loadshare_kernels::{Batch, Cursor, Rows};

use crate::Result;

/// The two batches that feeding takes. Keeping them spares a small round from allocating.
pub(crate) struct Feeder {
    blocks: Batch,
    exploded: Batch,
}

impl Default for Feeder {
    fn default() -> Self {
        Feeder::with_width(0)
    }
}

impl Feeder {
    /// One whose batches have room for `width` variables, for a sink that adds some of its own.
    pub fn with_width(width: usize) -> Self {
        Feeder { blocks: Batch::new(width), exploded: Batch::new(width) }
    }

    /// Feeds some blocks' `columns` to `sink` as the variables `0..columns.len()`. Masks are kept if they
    /// are those of position `lane`, and exploded if they are another's.
    pub fn feed(
        &mut self,
        rows: &Rows,
        blocks: Range<usize>,
        columns: &[usize],
        lane: Option<usize>,
        mut sink: impl FnMut(&mut Batch) -> Result<()>,
    ) -> Result<()> {
        let Feeder { blocks: batch, exploded } = self;
        let loads: Vec<_> = columns.iter().copied().zip(0..).collect();
        let carried: Vec<_> = (0..columns.len()).filter(|&position| rows.lane != Some(columns[position])).collect();
        batch.widen(columns.len());
        exploded.widen(columns.len());
        for range in Rows::batches(blocks) {
            rows.load(range, &loads, batch);
            if batch.lane.is_none() || batch.lane == lane {
                sink(batch)?;
                continue;
            }
            let mut cursor = Cursor::default();
            while cursor.row < batch.len {
                batch.explode(&mut cursor, &carried, exploded);
                sink(exploded)?;
            }
        }
        Ok(())
    }
}
