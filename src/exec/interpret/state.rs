//! What a thread keeps for itself between batches.

use std::collections::BTreeMap;

use loadshare_kernels::{BATCH, Batch, Memory, Table};

use super::arithmetic::Calculator;
use super::deduplicate::Seen;
use crate::Result;
use crate::exec::storage::{Accumulators, Memo};
use crate::exec::{Reservation, tuning};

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
    /// The bytes of the batches that have not been charged yet, and the charge for the others.
    uncharged: usize,
    charges: Vec<Reservation>,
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
        match self.batches.pop() {
            Some(batch) if batch.columns.len() >= width => batch,
            narrow => self.widened(narrow, width),
        }
    }

    #[cold]
    fn widened(&mut self, narrow: Option<Box<Batch>>, width: usize) -> Box<Batch> {
        self.uncharged += Batch::bytes(width) - narrow.as_ref().map_or(0, |batch| Batch::bytes(batch.columns.len()));
        let mut batch = narrow.unwrap_or_else(|| Box::new(Batch::new(width)));
        batch.widen(width);
        batch
    }

    /// Charges the batches to the run once they are many, as they are for a rule of hundreds of variables.
    #[inline]
    pub fn charge(&mut self, memory: &Memory) -> Result<()> {
        if self.uncharged > tuning::UNCHARGED_BATCH_BYTES {
            self.charges.push(Reservation::new(std::mem::take(&mut self.uncharged), memory)?);
        }
        Ok(())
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
    Unique(Box<Table>),
    Memo(Box<Memo>),
    Accumulators(Box<Accumulators>),
    /// For each row of a batch, whether it has a witness.
    Witnessed(Box<[bool; BATCH]>),
}

impl State {
    /// Forgets what held only in the last version.
    pub fn reset(&mut self) {
        match self {
            State::Seen(seen) => seen.forget(),
            State::Unique(seen) => seen.clear(0),
            State::Memo(memo) if !memo.is_kept => memo.clear(),
            _ => {}
        }
    }
}
