//! A set of blocks in a hash table whose cache lines hold both keys and masks, so that a fact costs one miss.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::hash::scatter;
use crate::processor::prefetch;
use crate::tuning::{CACHED_LINES, LINES_AHEAD};
use crate::{BATCH, Batch, Buffer, Memory, OutOfMemory, Zero};

/// What a line holds of a key: one more than it, so that zero is vacant.
pub(super) trait Key: Zero + Eq + Into<u64> {
    fn of(key: u64) -> Self;

    /// A bit for each of the `keys` that is this one or is vacant.
    #[inline(always)]
    fn candidates<const N: usize>(self, keys: &[Self; N]) -> u32 {
        (0..N).fold(0, |bits, entry| {
            bits | (u32::from((keys[entry] == self) | (keys[entry] == Self::default())) << entry)
        })
    }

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

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn candidates<const N: usize>(self, keys: &[u32; N]) -> u32 {
        const { assert!(N == 4) };
        // SAFETY: every x86-64 processor has SSE2, and the keys are one vector.
        unsafe {
            use std::arch::x86_64::*;
            let keys = _mm_loadu_si128(keys.as_ptr().cast());
            let found = _mm_or_si128(
                _mm_cmpeq_epi32(keys, _mm_set1_epi32(self as i32)),
                _mm_cmpeq_epi32(keys, _mm_setzero_si128()),
            );
            _mm_movemask_ps(_mm_castsi128_ps(found)) as u32
        }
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
    (((scatter(key) >> 32) * lines as u64) >> 32) as u32
}

/// The line and the entry that have the key, or where it belongs.
#[inline(always)]
fn probe<K: Key, const N: usize>(lines: &[Line<K, N>], home: u32, key: K) -> (usize, usize) {
    let mut line = home as usize;
    loop {
        let candidates = key.candidates(&lines[line].keys);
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

    /// A table that was cleared can have far more lines than blocks.
    pub fn is_well_filled(&self) -> bool {
        self.len() * 2 >= self.lines.len()
    }

    #[cold]
    pub fn grow(&mut self, more: usize) -> Result<(), OutOfMemory> {
        let factor = if self.lines.len() < CACHED_LINES / 2 { 4 } else { 2 };
        let count = ((self.len() + more) * 8).div_ceil(N * 5).max(self.lines.len() * factor);
        // Stamps and the places of entries must fit in 32 bits.
        i32::try_from(count * 4).map_err(|_| OutOfMemory)?;
        let mut lines = Buffer::<Line<K, N>>::zeroed(count, self.lines.memory())?;
        let mut filled = Buffer::<u8>::zeroed(count, self.lines.memory())?;
        let new = &mut lines[..];
        let filled = &mut filled[..];
        // Homes keep their order, so this writes the new lines nearly in sequence. The entries are listed first, which
        // takes no branch for the vacant ones.
        let mut places = [0u16; BATCH];
        for old in self.lines.chunks(BATCH / 4) {
            let mut len = 0;
            for (line, own) in old.iter().enumerate() {
                for entry in 0..N {
                    places[len % BATCH] = (line * 4 + entry) as u16;
                    len += usize::from(own.keys[entry] != K::default());
                }
            }
            for &place in &places[..len] {
                let own = &old[place as usize / 4];
                let from = (place as usize % 4).min(N - 1);
                let mut line = home(own.keys[from].get(), count) as usize;
                while filled[line] as usize >= N {
                    line = if line + 1 == count { 0 } else { line + 1 };
                }
                let to = filled[line] as usize;
                filled[line] += 1;
                new[line].keys[to] = own.keys[from];
                new[line].masks[to] = own.masks[from];
                new[line].stamps[to] = own.stamps[from];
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
        let positions = &mut *batch.positions;
        let bits = &mut *batch.bits;
        let selection = &mut *batch.selection;
        let ahead = self.start(keys, positions).min(LINES_AHEAD);
        let lines = &mut self.lines[..];
        let arrived = &mut self.arrived[..];
        let mut changed = 0;
        for (row, key) in keys.iter().map(|&key| K::of(key)).enumerate() {
            prefetch(lines, positions[row + ahead] as usize);
            let (line, entry) = probe(lines, positions[row], key);
            let own = &mut lines[line];
            let before = own.masks[entry];
            let new = bits[row] & !before;
            own.keys[entry] = key;
            own.masks[entry] = before | new;
            arrived[arrivals] = key;
            arrivals += usize::from(before == 0);
            bits[row] = new;
            positions[row] = (line * 4 + entry) as u32;
            selection[changed % BATCH] = row as u32;
            changed += usize::from(new != 0);
        }
        self.arrived.truncate(arrivals);
        self.fresh.resize(fresh_len + changed)?;
        let fresh = &mut self.fresh[..];
        let first_stamp = self.first_stamp;
        for row in selection[..changed].iter().map(|&row| row as usize % BATCH) {
            let place = positions[row] as usize;
            let stamp = &mut lines[place / 4].stamps[(place % 4).min(N - 1)];
            let known = stamp.wrapping_sub(first_stamp) as usize;
            let is_new = known >= fresh_len;
            let index = select_unpredictable(is_new, fresh_len, known);
            *stamp = first_stamp + index as u32;
            fresh[index] = (K::of(batch.keys[row]), fresh[index].1 | bits[row]);
            fresh_len += usize::from(is_new);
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

    /// Calls `visit` with the keys and the masks of all its blocks, some at a time and in the order of their hashes.
    pub fn visit_lines<E>(&self, mut visit: impl FnMut(&[u64], &[u64]) -> Result<(), E>) -> Result<(), E> {
        let mut keys = [0; BATCH];
        let mut masks = [0; BATCH];
        self.lines.chunks(BATCH / 4).try_for_each(|lines| {
            let mut len = 0;
            for (&key, &mask) in lines.iter().flat_map(|line| line.keys.iter().zip(&line.masks)) {
                keys[len % BATCH] = key.into().wrapping_sub(1);
                masks[len % BATCH] = mask;
                len += usize::from(mask != 0);
            }
            visit(&keys[..len], &masks[..len])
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
