//! The hash table under the dictionaries of strings and tuples.

use foldhash::fast::RandomState;

use crate::tuning::CACHED_STRINGS;
use crate::{Buffer, Memory, OutOfMemory};

/// Ids leave room in a word for the integers that need no dictionary.
pub(super) const MOST_IDS: usize = (1 << 30) - 2;

/// The slots of a cache line. They are filled from the first on, and a full line goes on in the next.
pub(super) const LINE: usize = 8;

/// A hash table of ids whose values are stored elsewhere.
pub(super) struct Ids {
    /// The hash's high half, and the id plus one in the low half.
    pub slots: Buffer<u64>,
    pub len: usize,
    pub hasher: RandomState,
}

/// The first slot of a hash's line, among so many slots.
#[inline(always)]
pub(super) fn home(hash: u64, slots: usize) -> usize {
    (((hash >> 32) * (slots / LINE) as u64) >> 32) as usize * LINE
}

#[inline(always)]
pub(super) fn slot_of(hash: u64, id: u32) -> u64 {
    (hash >> 32 << 32) | u64::from(id + 1)
}

#[inline(always)]
fn next_line(first: usize, slots: usize) -> usize {
    if first + LINE == slots { 0 } else { first + LINE }
}

/// A bit for each slot of a line that is vacant or has the hash's high half. Finding them takes no branch.
#[inline(always)]
fn candidates(slot: impl Fn(usize) -> u64, hash: u64) -> u32 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2.
    unsafe {
        use std::arch::x86_64::*;
        let wanted = _mm_set1_epi64x((hash >> 32 << 32) as i64);
        let pair = |first: usize| _mm_cmpeq_epi32(_mm_set_epi64x(slot(first + 1) as i64, slot(first) as i64), wanted);
        let halves = [pair(0), pair(2), pair(4), pair(6)];
        let slots = _mm_packs_epi16(_mm_packs_epi32(halves[0], halves[1]), _mm_packs_epi32(halves[2], halves[3]));
        let either = _mm_packs_epi16(slots, _mm_setzero_si128());
        _mm_movemask_epi8(_mm_cmpeq_epi8(either, _mm_setzero_si128())) as u32 ^ 0xffff
    }
    #[cfg(not(target_arch = "x86_64"))]
    (0..LINE).fold(0, |bits, place| bits | (u32::from((slot(place) >> 32 == hash >> 32) | (slot(place) == 0)) << place))
}

impl Ids {
    pub fn new(memory: &Memory) -> Self {
        Ids { slots: Buffer::new(memory), len: 0, hasher: RandomState::default() }
    }

    #[inline]
    pub fn home(&self, hash: u64) -> usize {
        home(hash, self.slots.len())
    }

    /// Whether its lookups miss the cache.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.len > CACHED_STRINGS
    }

    /// The id that a probe will most likely find.
    #[inline]
    pub fn guess(&self, hash: u64) -> Option<u32> {
        let line = self.slots.get(self.home(hash)..)?.first_chunk::<LINE>()?;
        (*line.get(candidates(|slot| line[slot], hash).trailing_zeros() as usize)? as u32).checked_sub(1)
    }

    /// The id, or the vacant slot where it belongs.
    #[inline]
    pub fn probe(&self, hash: u64, is_it: impl Fn(u32) -> bool) -> Result<u32, usize> {
        let mut first = self.home(hash);
        while let Some(line) = self.slots[first..].first_chunk::<LINE>() {
            let mut candidates = candidates(|slot| line[slot], hash);
            while candidates != 0 {
                let slot = candidates.trailing_zeros() as usize % LINE;
                match (line[slot] as u32).checked_sub(1) {
                    None => return Err(first + slot),
                    Some(id) if is_it(id) => return Ok(id),
                    Some(_) => candidates &= candidates - 1,
                }
            }
            first = next_line(first, self.slots.len());
        }
        Err(0)
    }

    /// Makes room for one more.
    #[inline]
    pub fn reserve(&mut self) -> Result<(), OutOfMemory> {
        if self.len < self.capacity() { Ok(()) } else { self.grow(self.len * 2) }
    }

    /// The ids that it has room for. In a fuller table, a probe would often leave its first line.
    #[inline]
    pub fn capacity(&self) -> usize {
        self.slots.len() / LINE * 5
    }

    /// The lines that have room for so many ids.
    pub fn lines_for(ids: usize) -> usize {
        ids.div_ceil(5).max(8)
    }

    /// Makes room for so many ids in all, which is more than it has room for.
    #[cold]
    pub fn grow(&mut self, ids: usize) -> Result<(), OutOfMemory> {
        if self.len >= MOST_IDS {
            return Err(OutOfMemory);
        }
        let lines = Ids::lines_for(ids);
        let mut grown = Buffer::<u64>::zeroed(lines * LINE, self.slots.memory())?;
        let mut filled = Buffer::<u8>::zeroed(lines, self.slots.memory())?;
        let slots = &mut grown[..];
        let filled = &mut filled[..];
        // Homes keep their order, so this writes the new lines nearly in sequence.
        let mut held = [0; 256];
        for old in self.slots.chunks(held.len()) {
            let mut len = 0;
            for &slot in old {
                held[len % 256] = slot;
                len += usize::from(slot != 0);
            }
            for &slot in &held[..len] {
                let mut first = home(slot, slots.len());
                while usize::from(filled[first / LINE]) == LINE {
                    first = next_line(first, slots.len());
                }
                slots[first + usize::from(filled[first / LINE])] = slot;
                filled[first / LINE] += 1;
            }
        }
        self.slots = grown;
        Ok(())
    }

    #[inline]
    pub fn add(&mut self, position: usize, hash: u64, id: u32) -> u32 {
        self.len += 1;
        self.slots[position] = slot_of(hash, id);
        id
    }
}
