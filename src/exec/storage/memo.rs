//! The results of an aggregate, by the binding of its outer variables.

use std::collections::BTreeMap;
use std::sync::Arc;

use loadshare_kernels::{BATCH, Buffer, Extent, Memory, NULL, Numbering, Rows, Word};
use parking_lot::Mutex;

use super::accumulators::Accumulators;
use crate::Result;
use crate::plan::ColumnFold;
use crate::values::Domain;

pub(crate) struct Memo {
    pub groups: Numbering,
    pub results: GroupResults,
    /// Whether it is kept for the next version.
    pub is_kept: bool,
}

/// A memo of all the groups that a body has. The first worker to need it fills it.
pub(crate) type SharedMemo = Arc<Mutex<Option<Arc<Memo>>>>;

/// What is left of a relation that was folded as it was derived.
pub(crate) struct Folded {
    pub groups: Numbering,
    pub results: Vec<(ColumnFold, GroupResults)>,
}

pub(crate) struct GroupResults {
    /// By group. NULL where it has had no value.
    words: Buffer<Word>,
    /// The groups that have no result because of an error, and its message.
    pub failed: BTreeMap<u32, String>,
}

impl Memo {
    pub fn new(extents: &[Extent], is_kept: bool, memory: &Memory) -> Self {
        Memo { groups: Numbering::new(extents, memory), results: GroupResults::new(memory), is_kept }
    }

    pub fn clear(&mut self) {
        self.groups.clear();
        self.results.words.clear();
        self.results.failed.clear();
    }
}

impl GroupResults {
    pub fn new(memory: &Memory) -> Self {
        GroupResults { words: Buffer::new(memory), failed: BTreeMap::new() }
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.words.len()
    }

    /// Takes the results of the next `count` groups, which are words of `domain`.
    pub fn record(&mut self, accumulators: &Accumulators, count: usize, domain: &Domain) -> Result<()> {
        let known = self.words.len();
        self.words.resize(known + count)?;
        for (groups, words) in Rows::batches(0..count).zip(self.words[known..].chunks_mut(BATCH)) {
            let overflows = accumulators.finish(groups.start, domain, words)?.into_iter();
            self.failed
                .extend(overflows.map(|place| ((known + groups.start + place) as u32, "a sum overflows".into())));
        }
        Ok(())
    }

    /// A group's result, unless it has had no value or is [absent](Numbering::ABSENT).
    #[inline]
    pub fn get(&self, group: u32) -> Option<Word> {
        self.words.get(group as usize).copied().filter(|&word| word != NULL)
    }
}
