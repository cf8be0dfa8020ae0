//! Dictionaries: each distinct value gets the next id, counted from 0.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;

use crate::directory::Directory;
use crate::processor::prefetch;
use crate::tuning::STRINGS_AT_ONCE;
use crate::{Buffer, Memory, OutOfMemory, Word};

/// Ids leave room in a word for the integers that need no dictionary.
const MOST_IDS: usize = (1 << 30) - 2;

/// A hash table of ids whose values are stored elsewhere.
struct Ids {
    /// The hash's high half, and the id plus one in the low half.
    slots: Buffer<u64>,
    len: usize,
    hasher: RandomState,
}

impl Ids {
    fn new(memory: &Memory) -> Self {
        Ids { slots: Buffer::new(memory), len: 0, hasher: RandomState::default() }
    }

    #[inline]
    fn home(&self, hash: u64) -> usize {
        (hash >> 32) as usize & self.slots.len().wrapping_sub(1)
    }

    /// The id that a probe will most likely find.
    #[inline]
    fn guess(&self, hash: u64) -> Option<u32> {
        let slot = *self.slots.get(self.home(hash))?;
        (slot as u32).checked_sub(1).filter(|_| slot >> 32 == hash >> 32)
    }

    /// The id, or the vacant slot where it belongs.
    #[inline]
    fn probe(&self, hash: u64, is_it: impl Fn(u32) -> bool) -> Result<u32, usize> {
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
    fn reserve(&mut self) -> Result<(), OutOfMemory> {
        if self.len * 2 < self.slots.len() { Ok(()) } else { self.grow() }
    }

    #[cold]
    fn grow(&mut self) -> Result<(), OutOfMemory> {
        if self.len * 2 > MOST_IDS {
            return Err(OutOfMemory);
        }
        let mut slots = Buffer::filled((self.slots.len() * 2).max(64), self.slots.memory())?;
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
    fn add(&mut self, position: usize, hash: u64, id: u32) -> u32 {
        self.len += 1;
        self.slots[position] = (hash >> 32 << 32) | u64::from(id + 1);
        id
    }
}

/// Byte strings.
pub struct Bytes {
    ids: Ids,
    data: Buffer<u8>,
    /// Each string's start and end.
    spans: Buffer<(usize, usize)>,
    longest: usize,
}

impl Bytes {
    /// An empty dictionary.
    pub fn new(memory: &Memory) -> Self {
        Bytes { ids: Ids::new(memory), data: Buffer::new(memory), spans: Buffer::new(memory), longest: 0 }
    }

    /// The number of strings.
    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// The string with this id.
    #[inline]
    pub fn get(&self, id: u32) -> &[u8] {
        let (start, end) = self.spans[id as usize];
        &self.data[start..end]
    }

    /// The strings one after another, with the offset of each and of the end. `None` stands for an
    /// empty string. Returns nothing if an offset does not fit.
    pub fn concatenate(&self, ids: impl ExactSizeIterator<Item = Option<u32>>) -> Option<(Vec<i32>, Vec<u8>)> {
        const SHORT: usize = 32;
        let spans: Vec<_> = ids.map(|id| id.map_or((0, 0), |id| self.spans[id as usize])).collect();
        spans.iter().for_each(|&(start, _)| prefetch(&self.data, start));
        let total: usize = spans.iter().map(|(start, end)| end - start).sum();
        i32::try_from(total).ok()?;
        let mut offsets = vec![0; spans.len() + 1];
        let mut bytes = vec![0; total + SHORT];
        let mut len = 0;
        for (&(start, end), offset) in spans.iter().zip(&mut offsets[1..]) {
            // A copy of a fixed size is a few moves, where one of the exact size is a call.
            match self.data[start..].first_chunk::<SHORT>() {
                Some(short) if end - start <= SHORT => bytes[len..len + SHORT].copy_from_slice(short),
                _ => bytes[len..len + end - start].copy_from_slice(&self.data[start..end]),
            }
            len += end - start;
            *offset = len as i32;
        }
        bytes.truncate(total);
        Some((offsets, bytes))
    }

    /// The length of the longest string.
    pub fn longest(&self) -> usize {
        self.longest
    }

    #[inline]
    fn hash(&self, bytes: &[u8]) -> u64 {
        let mut hasher = self.ids.hasher.build_hasher();
        hasher.write(bytes);
        hasher.finish()
    }

    /// The string's id, if it has one.
    #[inline]
    pub fn find(&self, bytes: &[u8]) -> Option<u32> {
        self.ids.probe(self.hash(bytes), |id| self.get(id) == bytes).ok()
    }

    /// The string's id. A new one gets the next.
    #[inline]
    pub fn intern(&mut self, bytes: &[u8]) -> Result<u32, OutOfMemory> {
        self.intern_hashed(bytes, self.hash(bytes))
    }

    /// Calls `found` with the position and the id of each string that is there. New ones get the next ids.
    pub fn intern_all<B: AsRef<[u8]>>(
        &mut self,
        strings: &[Option<B>],
        mut found: impl FnMut(usize, u32),
    ) -> Result<(), OutOfMemory> {
        let mut hashes = [0; STRINGS_AT_ONCE];
        for (start, piece) in (0..).step_by(STRINGS_AT_ONCE).zip(strings.chunks(STRINGS_AT_ONCE)) {
            // A lookup reads a slot, then a span, then the bytes. Each is asked for in a pass of its own.
            let hashes = &mut hashes[..piece.len()];
            for (hash, string) in hashes.iter_mut().zip(piece) {
                *hash = string.as_ref().map_or(0, |string| self.hash(string.as_ref()));
                prefetch(&self.ids.slots, self.ids.home(*hash));
            }
            let guesses = || hashes.iter().filter_map(|&hash| self.ids.guess(hash));
            guesses().for_each(|id| prefetch(&self.spans, id as usize));
            guesses().for_each(|id| prefetch(&self.data, self.spans[id as usize].0));
            for (place, string) in piece.iter().enumerate() {
                if let Some(string) = string {
                    found(start + place, self.intern_hashed(string.as_ref(), hashes[place])?);
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn intern_hashed(&mut self, bytes: &[u8], hash: u64) -> Result<u32, OutOfMemory> {
        self.ids.reserve()?;
        self.ids.probe(hash, |id| self.get(id) == bytes).or_else(|position| {
            let id = self.append(bytes)?;
            Ok(self.ids.add(position, hash, id))
        })
    }

    /// Gives the string the next id, whether or not it has one. No lookup finds that id.
    #[inline]
    pub fn append(&mut self, bytes: &[u8]) -> Result<u32, OutOfMemory> {
        let id = self.spans.len();
        if id >= MOST_IDS {
            return Err(OutOfMemory);
        }
        self.data.extend_from_slice(bytes)?;
        self.longest = self.longest.max(bytes.len());
        self.spans.push((self.data.len() - bytes.len(), self.data.len()))?;
        Ok(id as u32)
    }
}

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

/// 64-bit numbers.
pub struct Numbers(Directory);

impl Numbers {
    /// An empty dictionary.
    pub fn new(memory: &Memory) -> Self {
        Numbers(Directory::new(u64::MAX, memory))
    }

    /// The numbers, by id.
    #[inline]
    pub fn values(&self) -> &[u64] {
        self.0.keys().get(1..self.0.len()).unwrap_or_default()
    }

    /// Calls `found` with the position and the id of each of at most [`BATCH`](crate::BATCH) numbers.
    #[inline]
    pub fn intern(&mut self, numbers: &[u64], mut found: impl FnMut(usize, u32)) -> Result<(), OutOfMemory> {
        if self.0.len() + numbers.len() > MOST_IDS {
            return Err(OutOfMemory);
        }
        let ids = &mut vec![0; numbers.len()][..];
        self.0.reserve(numbers.len())?;
        self.0.intern(numbers, ids);
        ids.iter().enumerate().for_each(|(row, id)| found(row, id - 1));
        Ok(())
    }

    /// Like `intern`, but a number may have no id.
    #[inline]
    pub fn find(&self, numbers: &[u64], mut found: impl FnMut(usize, Option<u32>)) {
        let ids = &mut vec![0; numbers.len()][..];
        self.0.find(numbers, ids);
        ids.iter().enumerate().for_each(|(row, id)| found(row, id.checked_sub(1)));
    }
}
