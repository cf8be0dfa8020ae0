//! Deduplication between joins, which goes on only for as long as it pays.

use loadshare_kernels::{Batch, Extent, Memory, Payload, Table, count_bits};

use crate::exec::tuning::DEDUPLICATION_TRIAL;
use crate::plan::Variable;

/// The rows that have passed a deduplication. It only saves work, so it may forget them at any time.
pub(crate) struct Seen {
    table: Table,
    /// The rows that a dropped fact would have led to.
    fanout: f64,
    /// In this trial: the blocks that came, and the facts that came and that stayed.
    blocks: usize,
    came: usize,
    stayed: usize,
    /// The blocks to let through unseen, and how many it will be after the next poor trial.
    resting: usize,
    next_rest: usize,
}

impl Seen {
    pub fn new(extents: &[Extent], lane: Option<usize>, fanout: f64, memory: &Memory) -> Self {
        let table = Table::new(extents, lane.map_or(Payload::None, Payload::Lane), memory);
        Seen { table, fanout, blocks: 0, came: 0, stayed: 0, resting: 0, next_rest: DEDUPLICATION_TRIAL }
    }

    pub fn forget(&mut self) {
        self.table.clear(0);
    }

    /// Drops the rows that it has seen, unless it has lately seen too few of them twice.
    pub fn filter(&mut self, batch: &mut Batch, variables: &[Variable], live: &[Variable], is_memory_short: bool) {
        if self.resting > 0 || is_memory_short || self.table.insert(batch, variables).is_err() {
            self.resting = self.resting.saturating_sub(batch.len);
            return;
        }
        let len = batch.len;
        let masked = self.table.shares_lane(batch, variables);
        self.blocks += len;
        self.came += if masked { count_bits(&batch.masks[..len]) } else { len };
        self.stayed += count_bits(&batch.bits[..len]);
        if masked {
            batch.masks[..len].copy_from_slice(&batch.bits[..len]);
        }
        batch.keep_with_bits(live);
        if self.blocks >= DEDUPLICATION_TRIAL {
            let is_poor = (self.came - self.stayed) as f64 * self.fanout < self.blocks as f64;
            (self.resting, self.next_rest) =
                if is_poor { (self.next_rest, self.next_rest * 2) } else { (0, DEDUPLICATION_TRIAL) };
            self.blocks = 0;
            self.came = 0;
            self.stayed = 0;
        }
    }
}
