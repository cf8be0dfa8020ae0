//! What a thread keeps for itself between batches.

use std::collections::BTreeMap;

use loadshare_kernels::{Batch, Buffer};

use super::arithmetic::Calculator;
use super::deduplicate::Seen;
use super::fold::{Accumulator, Memo};

/// Counts for `datalog_profile`.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Counters {
    pub iterations: u64,
    /// The facts that rules produced, and those of them that were new.
    pub produced: u64,
    pub derived: u64,
}

/// Buffers that any step may use.
#[derive(Default)]
pub(crate) struct Scratch {
    // Boxed so that taking one moves a pointer.
    #[expect(clippy::vec_box)]
    batches: Vec<Box<Batch>>,
    pub(super) calculator: Calculator,
    /// All zero between uses.
    pub(super) bitmap: Vec<u64>,
    /// Why groups of the running aggregates failed, by their accumulators' state and their number.
    pub(super) failed_groups: BTreeMap<(usize, u32), String>,
    pub counters: Counters,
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
pub(crate) enum State {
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
            State::Seen(seen) => seen.forget(),
            State::Memo(memo) if !memo.is_kept => memo.clear(),
            _ => {}
        }
    }
}
