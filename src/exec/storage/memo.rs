//! The results of an aggregate, by the binding of its outer variables.

use std::collections::BTreeMap;
use std::sync::Arc;

use loadshare_kernels::{BATCH, Buffer, Extent, Memory, NULL, Numbering, Rows, Word};
use parking_lot::Mutex;

use super::accumulators::Accumulators;
use crate::Result;
use crate::values::Domain;

pub(crate) struct Memo {
    pub groups: Numbering,
    /// By group. NULL where it has had no value.
    pub results: Buffer<Word>,
    /// The groups that have no result because of an error, and its message.
    pub failed: BTreeMap<u32, String>,
    /// Whether it is kept for the next version.
    pub is_kept: bool,
}

/// A memo of all the groups that a body has. The first worker to need it fills it.
pub(crate) type SharedMemo = Arc<Mutex<Option<Arc<Memo>>>>;

impl Memo {
    pub fn new(extents: &[Extent], is_kept: bool, memory: &Memory) -> Self {
        Memo { groups: Numbering::new(extents, memory), results: Buffer::new(memory), failed: BTreeMap::new(), is_kept }
    }

    /// Takes the results of the next `count` groups, which are words of `domain`.
    pub fn record(&mut self, accumulators: &Accumulators, count: usize, domain: &Domain) -> Result<()> {
        let known = self.results.len();
        self.results.resize(known + count)?;
        for (groups, words) in Rows::batches(0..count).zip(self.results[known..].chunks_mut(BATCH)) {
            let overflows = accumulators.finish(groups.start, domain, words)?.into_iter();
            self.failed
                .extend(overflows.map(|place| ((known + groups.start + place) as u32, "a sum overflows".into())));
        }
        Ok(())
    }

    /// A group's result, unless it has had no value or is [absent](Numbering::ABSENT).
    #[inline]
    pub fn result(&self, group: u32) -> Option<Word> {
        self.results.get(group as usize).copied().filter(|&word| word != NULL)
    }

    pub fn clear(&mut self) {
        self.groups.clear();
        self.results.clear();
        self.failed.clear();
    }
}
