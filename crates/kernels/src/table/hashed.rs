//! A set of blocks in a hash table whose cache lines hold both keys and masks, so that a fact costs one miss.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::hash::mix;
use crate::processor::prefetch;
use crate::tuning::{CACHED_LINES, LINES_AHEAD};
use crate::{BATCH, Batch, Buffer, Memory, OutOfMemory, Zero};

/// What a line holds of a key: one more than it, so that zero is vacant.
pub(super) trait Key: Zero + Eq + Into<u64> {
    fn of(key: u64) -> Self;

    #[inline(always)]
    fn get(self) -> u64 {
        self.into() - 1
    }
}

impl Key for u32 {
    #[inline(always)]
    fn of(key: u64) -> u32 {
        key as u32 + 1
    }
}

impl Key for u64 {
    #[inline(always)]
    fn of(key: u64) -> u64 {
        // No value has the greatest word, so no key has all bits set.
        key + 1
    }
}

/// Entries fill a line from its start, and go on to the next line when it is full.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line<K, const N: usize> {
    masks: [u64; N],
    keys: [K; N],
    /// Where each block stands among the fresh ones, counted through all rounds. An old stamp is so out of date by
    /// itself, and a drain need not touch the table.
    stamps: [u32; N],
}

impl<K: Key, const N: usize> Default for Line<K, N> {
    fn default() -> Self {
        Line { masks: [0; N], keys: [K::default(); N], stamps: [0; N] }
    }
}

// SAFETY: it has only integers.
unsafe impl<K: Key, const N: usize> Zero for Line<K, N> {}

#[inline(always)]
fn home(key: u64, lines: usize) -> u32 {
    (((mix(key) >> 32) * lines as u64) >> 32) as u32
}

/// The line and the entry that have the key, or where it belongs.
#[inline(always)]
fn probe<K: Key, const N: usize>(lines: &[Line<K, N>], home: u32, key: K) -> (usize, usize) {
    let mut line = home as usize;
    loop {
        let is_candidate = |entry: usize| (lines[line].keys[entry] == key) | (lines[line].keys[entry] == K::default());
        let candidates = (0..N).fold(0u32, |bits, entry| bits | (u32::from(is_candidate(entry)) << entry));
        if candidates != 0 {
            return (line, (candidates.trailing_zeros() as usize).min(N - 1));
        }
        line = if line + 1 == lines.len() { 0 } else { line + 1 };
    }
}

/// `N` entries with keys of type `K` fill a cache line.
pub(super) struct Hashed<K, const N: usize> {
    lines: Buffer<Line<K, N>>,
    /// The keys in order of arrival. The first `settled` have been drained.
    arrived: Buffer<K>,
    settled: usize,
    /// The blocks that have fresh facts, with those.
    fresh: Buffer<(K, u64)>,
    /// The stamp of the first of them.
    first_stamp: u32,
}

impl<K: Key, const N: usize> Hashed<K, N> {
    pub fn new(memory: &Memory) -> Self {
        let lines = Buffer::new(memory);
        Hashed { lines, arrived: Buffer::new(memory), settled: 0, fresh: Buffer::new(memory), first_stamp: 1 }
    }

    /// The number of its blocks, drained or not.
    #[inline]
    pub fn len(&self) -> usize {
        self.arrived.len()
    }

    #[inline]
    pub fn settled(&self) -> usize {
        self.settled
    }

    #[inline]
    pub fn fresh_blocks(&self) -> usize {
        self.fresh.len()
    }

    /// In a fuller table, many probes would go on to a second line.
    #[inline]
    pub fn has_room(&self, more: usize) -> bool {
        (self.len() + more) * 8 <= self.lines.len() * N * 5
    }

    #[cold]
    pub fn grow(&mut self, more: usize) -> Result<(), OutOfMemory> {
        let factor = if self.lines.len() < CACHED_LINES / 2 { 4 } else { 2 };
        let count = ((self.len() + more) * 8).div_ceil(N * 5).max(self.lines.len() * factor);
        // Stamps and the places of entries must fit in 32 bits.
        i32::try_from(count * N).map_err(|_| OutOfMemory)?;
        let mut lines = Buffer::<Line<K, N>>::zeroed(count, self.lines.memory())?;
        // Homes keep their order, so this writes the new lines nearly in sequence.
        for old in self.lines.iter() {
            for from in (0..N).take_while(|&from| old.keys[from] != K::default()) {
                let (line, to) = probe(&lines, home(old.keys[from].get(), count), old.keys[from]);
                lines[line].keys[to] = old.keys[from];
                lines[line].masks[to] = old.masks[from];
                lines[line].stamps[to] = old.stamps[from];
            }
        }
        self.lines = lines;
        Ok(())
    }

    /// Writes the home of each key, and asks for the first lines. Returns how far ahead the others are asked for.
    #[inline(always)]
    fn start(&self, keys: &[u64], homes: &mut [u32]) -> usize {
        homes.iter_mut().zip(keys).for_each(|(own, &key)| *own = home(key, self.lines.len()));
        let ahead = if self.lines.len() > CACHED_LINES { LINES_AHEAD } else { 0 };
        homes[..ahead.min(keys.len())].iter().for_each(|&home| prefetch(&self.lines, home as usize));
        ahead
    }

    /// Adds the `bits` of the batch's keys, and leaves those that were new. It has room for them.
    #[inline(always)]
    pub fn insert(&mut self, batch: &mut Batch) -> Result<(), OutOfMemory> {
        let len = batch.len.min(BATCH);
        let keys = &batch.keys[..len];
        let mut arrivals = self.arrived.len();
        let mut fresh_len = self.fresh.len();
        self.arrived.reserve(len)?;
        self.fresh.reserve(len)?;
        self.arrived.resize(arrivals + len)?;
        let ahead = self.start(keys, &mut batch.positions[..]);
        let lines = &mut self.lines[..];
        let arrived = &mut self.arrived[..];
        let mut changed = 0;
        for (row, key) in keys.iter().map(|&key| K::of(key)).enumerate() {
            prefetch(lines, batch.positions[row + ahead] as usize);
            let (line, entry) = probe(lines, batch.positions[row], key);
            let before = lines[line].masks[entry];
            let new = batch.bits[row] & !before;
            lines[line].keys[entry] = key;
            lines[line].masks[entry] = before | new;
            arrived[arrivals] = key;
            arrivals += usize::from(before == 0);
            batch.bits[row] = new;
            batch.positions[row] = (line * N + entry) as u32;
            batch.selection[changed % BATCH] = row as u32;
            changed += usize::from(new != 0);
        }
        self.arrived.truncate(arrivals);
        self.fresh.resize(fresh_len + changed)?;
        let fresh = &mut self.fresh[..];
        for row in batch.selection[..changed].iter().map(|&row| row as usize % BATCH) {
            let place = batch.positions[row] as usize;
            let stamp = &mut lines[place / N].stamps[place % N];
            let known = stamp.wrapping_sub(self.first_stamp) as usize;
            let index = select_unpredictable(known < fresh_len, known, fresh_len);
            *stamp = self.first_stamp + index as u32;
            fresh[index] = (K::of(keys[row]), fresh[index].1 | batch.bits[row]);
            fresh_len += usize::from(index == fresh_len);
        }
        self.fresh.truncate(fresh_len);
        Ok(())
    }

    /// Calls `visit` with the row and the mask of each of at most [`BATCH`] keys. `homes` is scratch.
    #[inline(always)]
    pub fn read(&self, keys: &[u64], homes: &mut [u32], mut visit: impl FnMut(usize, u64)) {
        if self.lines.is_empty() {
            return (0..keys.len()).for_each(|row| visit(row, 0));
        }
        let ahead = self.start(keys, homes);
        let lines = &self.lines[..];
        for (row, &key) in keys.iter().enumerate() {
            prefetch(lines, homes[row + ahead] as usize);
            let (line, entry) = probe(lines, homes[row], K::of(key));
            visit(row, lines[line].masks[entry]);
        }
    }

    /// The key and the fresh facts of each block that has some.
    #[inline]
    pub fn fresh(&self) -> impl ExactSizeIterator<Item = (u64, u64)> + Clone {
        self.fresh.iter().map(|&(key, mask)| (key.get(), mask))
    }

    /// Its facts are fresh no longer.
    #[inline]
    pub fn settle(&mut self) {
        self.settled = self.arrived.len();
        self.first_stamp += self.fresh.len() as u32;
        self.fresh.clear();
        if self.first_stamp > i32::MAX as u32 {
            self.lines.iter_mut().for_each(|line| line.stamps = [0; N]);
            self.first_stamp = 1;
        }
    }

    /// The keys of these blocks, which are counted in order of arrival.
    #[inline]
    pub fn keys(&self, blocks: Range<usize>) -> impl ExactSizeIterator<Item = u64> + Clone {
        self.arrived[blocks].iter().map(|key| key.get())
    }

    /// All the facts of each of these blocks, and those of them that are fresh.
    #[inline]
    pub fn masks(&self, blocks: Range<usize>) -> impl ExactSizeIterator<Item = (u64, u64)> {
        let lines = &self.lines[..];
        blocks.map(move |block| {
            if let Some(later) = self.arrived.get(block + LINES_AHEAD).filter(|_| lines.len() > CACHED_LINES) {
                prefetch(lines, home(later.get(), lines.len()) as usize);
            }
            let key = self.arrived[block];
            let (line, entry) = probe(lines, home(key.get(), lines.len()), key);
            let index = lines[line].stamps[entry].wrapping_sub(self.first_stamp) as usize;
            (lines[line].masks[entry], self.fresh.get(index).map_or(0, |fresh| fresh.1))
        })
    }

    /// Empties it, in time that depends on the number of blocks and not on its size.
    pub fn clear(&mut self) {
        let count = self.lines.len();
        if self.len() * 2 >= count {
            self.lines.fill(Line::default());
        } else {
            for key in self.arrived.iter() {
                let mut line = home(key.get(), count) as usize;
                while std::mem::take(&mut self.lines[line]).keys[N - 1] != K::default() {
                    line = (line + 1) % count;
                }
            }
        }
        self.arrived.clear();
        self.fresh.clear();
        self.settled = 0;
        self.first_stamp = 1;
    }
}
