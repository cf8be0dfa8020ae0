//! The hash table under the dictionaries of strings and tuples.

use foldhash::fast::RandomState;

use crate::tuning::CACHED_STRINGS;
use crate::{Buffer, Memory, OutOfMemory};

/// Ids leave room in a word for the integers that need no dictionary.
pub(super) const MOST_IDS: usize = (1 << 30) - 2;

/// A hash table of ids whose values are stored elsewhere.
pub(super) struct Ids {
    /// The hash's high half, and the id plus one in the low half.
    pub slots: Buffer<u64>,
    pub len: usize,
    pub hasher: RandomState,
}

impl Ids {
    pub fn new(memory: &Memory) -> Self {
        Ids { slots: Buffer::new(memory), len: 0, hasher: RandomState::default() }
    }

    #[inline]
    pub fn home(&self, hash: u64) -> usize {
        (hash >> 32) as usize & self.slots.len().wrapping_sub(1)
    }

    /// Whether its lookups miss the cache.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.len > CACHED_STRINGS
    }

    /// The id that a probe will most likely find.
    #[inline]
    pub fn guess(&self, hash: u64) -> Option<u32> {
        let slot = *self.slots.get(self.home(hash))?;
        (slot as u32).checked_sub(1).filter(|_| slot >> 32 == hash >> 32)
    }

    /// The id, or the vacant slot where it belongs.
    #[inline]
    pub fn probe(&self, hash: u64, is_it: impl Fn(u32) -> bool) -> Result<u32, usize> {
        let mask = self.slots.len().wrapping_sub(1);
        let mut position = self.home(hash);
        loop {
            match self.slots.get(position) {
                None | Some(0) => return Err(position),
                Some(&slot) if slot >> 32 == hash >> 32 && is_it(slot as u32 - 1) => return Ok(slot as u32 - 1),
                Some(_) => position = (position + 1) & mask,
            }
        }
    }

    #[inline]
    pub fn reserve(&mut self) -> Result<(), OutOfMemory> {
        if self.len < self.capacity() { Ok(()) } else { self.grow(self.len + 1) }
    }

    /// The ids that it has room for. In a fuller table, a probe would often leave its first cache line.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.slots.len() / 8 * 5
    }

    /// Makes room for so many ids in all, which is more than it has room for.
    #[cold]
    pub fn grow(&mut self, ids: usize) -> Result<(), OutOfMemory> {
        if ids > MOST_IDS {
            return Err(OutOfMemory);
        }
        let mut slots = Buffer::zeroed((ids.div_ceil(5) * 8).next_power_of_two().max(64), self.slots.memory())?;
        let mask = slots.len() - 1;
        for &slot in self.slots.iter().filter(|&&slot| slot != 0) {
            let mut position = (slot >> 32) as usize & mask;
            while slots[position] != 0 {
                position = (position + 1) & mask;
            }
            slots[position] = slot;
        }
        self.slots = slots;
        Ok(())
    }

    #[inline]
    pub fn add(&mut self, position: usize, hash: u64, id: u32) -> u32 {
        self.len += 1;
        self.slots[position] = (hash >> 32 << 32) | u64::from(id + 1);
        id
    }
}
