//! Blocks, or best words, in slots that do not move: an array by key, or numbered by a directory.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Payload;
use crate::keys::Keys;
use crate::processor::prefetch;
use crate::slots::Slots;
use crate::tuning::SLOTS_AHEAD;
use crate::{BATCH, Batch, Buffer, Memory, OutOfMemory, Rows, Word, Zero};

#[derive(Clone, Copy, Default)]
pub(super) struct Bits {
    /// The mask of all facts, or the best word with `PRESENT`.
    pub all: u64,
    /// The part of `all` that came since the last drain.
    pub fresh: u64,
}

// SAFETY: it has only integers.
unsafe impl Zero for Bits {}

const PRESENT: u64 = 1 << 32;

pub(super) struct Slotted {
    pub slots: Slots<Bits>,
    /// The positions that have been drained, in order.
    pub settled: Buffer<u32>,
    /// In its first `pending_len` items, the positions with fresh facts.
    pub pending: Buffer<u32>,
    pub pending_len: usize,
}

impl Slotted {
    pub fn new(slots: Slots<Bits>, memory: &Memory) -> Self {
        Slotted { slots, settled: Buffer::new(memory), pending: Buffer::new(memory), pending_len: 0 }
    }

    pub fn clear(&mut self) {
        self.slots.clear([&self.pending[..self.pending_len], &self.settled]);
        self.settled.clear();
        self.pending_len = 0;
    }

    /// Sets the batch's `positions` from its keys, and makes room for them all to be pending.
    #[inline(always)]
    fn prepare(&mut self, batch: &mut Batch, keys: &Keys) -> Result<(), OutOfMemory> {
        if self.pending.len() < self.pending_len + batch.len {
            self.pending.resize(self.pending_len + batch.len)?;
        }
        match &keys.wide {
            Some(tuples) => self.slots.cover(tuples.count() + 1)?,
            None => self.slots.reserve(batch.len, |moved| {
                let positions = self.pending[..self.pending_len].iter_mut().chain(self.settled.iter_mut());
                positions.for_each(|position| *position = moved[*position as usize] as u32);
            })?,
        }
        self.slots.intern(&batch.keys[..batch.len], &mut batch.positions[..]);
        Ok(())
    }

    /// Adds the `bits` of the batch's keys, and leaves those that were new.
    #[inline(always)]
    pub fn insert(&mut self, batch: &mut Batch, keys: &Keys) -> Result<(), OutOfMemory> {
        self.prepare(batch, keys)?;
        let slots = &mut self.slots.values[..];
        let pending = &mut self.pending[..];
        let mut len = self.pending_len;
        let rows = batch.positions[..batch.len].iter().zip(&batch.positions[SLOTS_AHEAD..]).zip(batch.bits.iter_mut());
        for ((&position, &later), found) in rows {
            prefetch(slots, later as usize);
            let slot = &mut slots[position as usize];
            let new = *found & !slot.all;
            let fresh = slot.fresh;
            *slot = Bits { all: slot.all | new, fresh: fresh | new };
            *found = new;
            pending[len] = position;
            len += usize::from((new != 0) & (fresh == 0));
        }
        self.pending_len = len;
        Ok(())
    }

    /// As [`Table::improve`](super::Table::improve), with the words of the variable `ranked`.
    #[inline]
    pub fn improve(
        &mut self,
        batch: &mut Batch,
        keys: &Keys,
        ranked: usize,
        beats: impl Fn(Word, Word) -> bool,
    ) -> Result<(), OutOfMemory> {
        self.prepare(batch, keys)?;
        let slots = &mut self.slots.values[..];
        let pending = &mut self.pending[..];
        let mut len = self.pending_len;
        let rows = batch.positions.iter().zip(&batch.positions[SLOTS_AHEAD..]).zip(batch.column(ranked));
        for ((&position, &later), &word) in rows {
            prefetch(slots, later as usize);
            let slot = &mut slots[position as usize];
            let Bits { all, fresh } = *slot;
            let best = PRESENT | u64::from(word);
            let wins = (all == 0) | beats(word, all as Word);
            // `fresh` equals `all` exactly when the key was never drained, as for masks.
            let marked = select_unpredictable(fresh == all, best, 1);
            *slot =
                Bits { all: select_unpredictable(wins, best, all), fresh: select_unpredictable(wins, marked, fresh) };
            pending[len] = position;
            len += usize::from(wins & (fresh == 0));
        }
        self.pending_len = len;
        Ok(())
    }

    /// Sets the `bits` of the rows that [`Slotted::improve`] would keep.
    #[inline]
    pub fn find_better(&self, batch: &mut Batch, ranked: usize, beats: impl Fn(Word, Word) -> bool) {
        // Reading all the holders first lets their cache misses overlap.
        let mut holders = [0; BATCH];
        self.slots
            .read(&batch.keys[..batch.len], &mut batch.positions[..], |row, slot| holders[row % BATCH] = slot.all);
        let words = &batch.columns[ranked][..batch.len];
        for ((bits, &word), holder) in batch.bits.iter_mut().zip(words).zip(holders) {
            *bits = ((holder == 0) | beats(word, holder as Word)).into();
        }
    }

    pub fn sample_fresh(&self, count: usize) -> Vec<Word> {
        let positions = self.pending[..self.pending_len].iter().step_by((self.pending_len / count).max(1));
        positions.map(|&position| self.slots.values[position as usize].all as Word).collect()
    }

    /// Moves the pending positions whose word is not `due` to the front, and returns their number.
    #[inline]
    pub fn hold_back(&mut self, due: impl Fn(Word) -> bool) -> usize {
        let pending = &mut self.pending[..self.pending_len];
        let mut waiting = 0;
        for index in 0..pending.len() {
            let waits = !due(self.slots.values[pending[index] as usize].all as Word);
            pending.swap(index, waiting);
            waiting += usize::from(waits);
        }
        waiting
    }

    /// Appends the fresh facts of the pending positions from `first` on to `delta`.
    pub fn drain(&mut self, first: usize, keys: &Keys, payload: Payload, delta: &mut Rows) -> Result<(), OutOfMemory> {
        let positions = &self.pending[first..self.pending_len];
        let mut len = self.settled.len();
        self.settled.extend_from_slice(positions)?;
        self.append_keys(positions, keys, delta)?;
        let slots = &mut self.slots.values[..];
        let settled = &mut self.settled[..];
        let drained = positions.iter().map(|&position| {
            let slot = &mut slots[position as usize];
            let before = *slot;
            slot.fresh = 0;
            settled[len] = position;
            len += usize::from(before.fresh == before.all);
            before
        });
        match payload {
            Payload::None => drained.for_each(drop),
            Payload::Lane(_) => delta.masks.extend(drained.map(|slot| slot.fresh))?,
            Payload::Best(column) => delta.columns[column].extend(drained.map(|slot| slot.all as Word))?,
        }
        self.settled.truncate(len);
        self.pending_len = first;
        Ok(())
    }

    pub fn scan(&self, blocks: Range<usize>, keys: &Keys, payload: Payload, out: &mut Rows) -> Result<(), OutOfMemory> {
        let positions = &self.settled[blocks];
        let values = &self.slots.values[..];
        self.append_keys(positions, keys, out)?;
        let slots = positions.iter().map(|&position| values[position as usize]);
        match payload {
            Payload::None => Ok(()),
            Payload::Lane(_) => out.masks.extend(slots.map(|slot| slot.all & !slot.fresh)),
            Payload::Best(column) => out.columns[column].extend(slots.map(|slot| slot.all as Word)),
        }
    }

    /// Appends a block for each position, all but its payload.
    #[inline(always)]
    fn append_keys(&self, positions: &[u32], keys: &Keys, out: &mut Rows) -> Result<(), OutOfMemory> {
        out.len += positions.len();
        match self.slots.keys() {
            Some(known) => keys.unpack(positions.iter().map(|&position| known[position as usize]), &mut out.columns),
            None => keys.unpack(positions.iter().map(|&position| position.into()), &mut out.columns),
        }
    }
}
