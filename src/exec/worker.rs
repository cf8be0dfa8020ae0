//! What a thread keeps for itself between batches.

use std::collections::BTreeMap;

use loadshare_kernels::{Batch, Buffer, Extent, Memory, Payload, Table, count_bits};

use super::findings::Findings;
use super::fold::{Accumulator, Memo};
use super::numeric::Calculator;
use crate::plan::Variable;

/// Counts for `datalog_profile`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Tally {
    pub iterations: u64,
    /// The facts that rules produced, and those of them that were new.
    pub produced: u64,
    pub derived: u64,
}

#[derive(Default)]
pub(super) struct Worker {
    pub scratch: Scratch,
    /// By variant.
    pub states: Vec<Vec<State>>,
    /// By relation.
    pub findings: Vec<Option<Findings>>,
}

#[derive(Default)]
pub(super) struct Scratch {
    // Boxed so that taking one moves a pointer.
    #[expect(clippy::vec_box)]
    batches: Vec<Box<Batch>>,
    pub calculator: Calculator,
    /// All zero between uses.
    pub bits: Vec<u64>,
    /// Why groups of the running aggregates failed, by their accumulators' state and their number.
    pub failed_groups: BTreeMap<(usize, u32), String>,
    pub tally: Tally,
    /// The rows that went through steps.
    pub work: u64,
}

impl Scratch {
    #[inline]
    pub fn batch(&mut self, width: usize) -> Box<Batch> {
        let mut batch = self.batches.pop().unwrap_or_else(|| Box::new(Batch::new(width)));
        batch.widen(width);
        batch
    }

    #[inline]
    pub fn recycle(&mut self, batch: Box<Batch>) {
        self.batches.push(batch);
    }
}

/// What a step remembers.
#[derive(Default)]
pub(super) enum State {
    #[default]
    Unused,
    Seen(Box<Seen>),
    Memo(Box<Memo>),
    Accumulators(Buffer<Accumulator>),
}

impl State {
    /// Forgets what held only in the last version.
    pub fn reset(&mut self) {
        match self {
            State::Seen(seen) => seen.table.clear(0),
            State::Memo(memo) if !memo.is_kept => memo.clear(),
            _ => {}
        }
    }
}

/// The rows that have passed a deduplication. It only saves work, so it may forget them at any time.
pub(super) struct Seen {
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
    const TRIAL: usize = 8192;

    pub fn new(extents: &[Extent], lane: Option<usize>, fanout: f64, memory: &Memory) -> Self {
        let table = Table::new(extents, lane.map_or(Payload::None, Payload::Lane), memory);
        Seen { table, fanout, blocks: 0, came: 0, stayed: 0, resting: 0, next_rest: Self::TRIAL }
    }

    /// Drops the rows that it has seen, unless it has lately seen too few of them twice.
    pub fn filter(&mut self, batch: &mut Batch, variables: &[Variable], live: &[Variable], is_memory_short: bool) {
        if self.resting > 0 || is_memory_short || self.table.insert(batch, variables).is_err() {
            self.resting = self.resting.saturating_sub(batch.len);
            return;
        }
        let (len, masked) = (batch.len, self.table.shares_lane(batch, variables));
        self.blocks += len;
        self.came += if masked { count_bits(&batch.masks[..len]) } else { len };
        self.stayed += count_bits(&batch.found[..len]);
        if masked {
            std::mem::swap(&mut batch.masks, &mut batch.found);
            batch.found[..len].copy_from_slice(&batch.masks[..len]);
        }
        batch.keep_found(live);
        if self.blocks >= Self::TRIAL {
            let is_poor = (self.came - self.stayed) as f64 * self.fanout < self.blocks as f64;
            (self.resting, self.next_rest) =
                if is_poor { (self.next_rest, self.next_rest * 2) } else { (0, Self::TRIAL) };
            (self.blocks, self.came, self.stayed) = (0, 0, 0);
        }
    }
}
