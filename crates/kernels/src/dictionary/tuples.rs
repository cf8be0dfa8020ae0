//! The dictionary of tuples of words.

use std::hash::BuildHasher;

use super::ids::Ids;
use crate::{Buffer, Memory, OutOfMemory, Word};

/// Tuples of words, all of one width.
pub struct Tuples {
    ids: Ids,
    width: usize,
    words: Buffer<Word>,
}

impl Tuples {
    /// An empty dictionary.
    pub fn new(width: usize, memory: &Memory) -> Self {
        Tuples { ids: Ids::new(memory), width, words: Buffer::new(memory) }
    }

    /// The number of tuples.
    pub fn count(&self) -> usize {
        self.ids.len
    }

    #[inline]
    pub(crate) fn get(&self, id: u32) -> &[Word] {
        &self.words[id as usize * self.width..][..self.width]
    }

    pub(crate) fn find(&self, tuple: &[Word]) -> Option<u32> {
        self.ids.probe(self.ids.hasher.hash_one(tuple), |id| self.get(id).iter().eq(tuple)).ok()
    }

    /// The id of a tuple. A new one gets the next.
    pub fn intern(&mut self, tuple: &[Word]) -> Result<u32, OutOfMemory> {
        self.ids.reserve()?;
        let hash = self.ids.hasher.hash_one(tuple);
        self.ids.probe(hash, |id| self.get(id).iter().eq(tuple)).or_else(|position| {
            self.words.extend_from_slice(tuple)?;
            Ok(self.ids.add(position, hash, self.ids.len as u32))
        })
    }

    /// Empties it.
    pub fn clear(&mut self) {
        if self.ids.slots.len() > 64 * self.ids.len.max(16) {
            self.ids.slots = Buffer::new(self.words.memory());
        }
        self.ids.slots.fill(0);
        self.ids.len = 0;
        self.words.clear();
    }
}
