//! Sets of facts that know which of them are new.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::keys::Keys;
use crate::processor::prefetch;
use crate::slots::Slots;
use crate::tuning::SLOTS_AHEAD;
use crate::{BATCH, Batch, Buffer, Extent, Memory, OutOfMemory, Rows, Word, Zero, vectorized};

/// The column that a table keeps in its slots and not in its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payload {
    /// Every column is in the keys.
    None,
    /// This column's low six bits, as a mask.
    Lane(usize),
    /// One word of this column: the best so far.
    Best(usize),
}

#[derive(Clone, Copy, Default)]
struct Bits {
    /// The mask of all facts, or the best word with `PRESENT`.
    all: u64,
    /// The part of `all` that came since the last drain.
    fresh: u64,
}

// SAFETY: it has only integers.
unsafe impl Zero for Bits {}

const PRESENT: u64 = 1 << 32;

/// A set of facts. An inserted fact is *fresh* until [`Table::drain`] hands it out as part of a delta.
///
/// Methods take a batch and the variable of each column. The batch's lane, if it is among those
/// variables, stands at the table's lane.
pub struct Table {
    payload: Payload,
    keys: Keys,
    slots: Slots<Bits>,
    /// The positions that have been drained, in order.
    settled: Buffer<u32>,
    /// In its first `pending_len` items, the positions with fresh facts.
    pending: Buffer<u32>,
    pending_len: usize,
}

impl Table {
    /// An empty table with a column for each extent.
    pub fn new(extents: &[Extent], payload: Payload, memory: &Memory) -> Self {
        let columns = extents.iter().copied().enumerate().filter(|(column, _)| payload != Payload::Best(*column));
        let lane = if let Payload::Lane(lane) = payload { Some(lane) } else { None };
        let keys = Keys::new(columns, lane, memory);
        let slots = Slots::new(keys.space, memory);
        Table { payload, keys, slots, settled: Buffer::new(memory), pending: Buffer::new(memory), pending_len: 0 }
    }

    /// What it keeps in its slots.
    #[inline]
    pub fn payload(&self) -> Payload {
        self.payload
    }

    /// The column that it keeps as masks.
    #[inline]
    pub fn lane(&self) -> Option<usize> {
        if let Payload::Lane(lane) = self.payload { Some(lane) } else { None }
    }

    /// The number of blocks, not counting those that were never drained.
    #[inline]
    pub fn blocks(&self) -> usize {
        self.settled.len()
    }

    /// The number of blocks with fresh facts.
    #[inline]
    pub fn fresh_blocks(&self) -> usize {
        self.pending_len
    }

    /// The size of the array that it is, or would become with enough blocks.
    pub fn dense_bytes(&self) -> u64 {
        if self.keys.wide.is_some() { u64::MAX } else { self.keys.space.saturating_mul(size_of::<Bits>() as u64) }
    }

    /// Whether it is an array, and no longer a hash table.
    pub fn is_dense(&self) -> bool {
        self.keys.wide.is_none() && self.slots.keys().is_none()
    }

    /// Picks the layout for about so many blocks at once, and spares the steps on the way.
    pub fn expect(&mut self, blocks: usize) {
        if self.keys.wide.is_none() {
            self.slots.expect(blocks);
        }
    }

    /// Empties the table, and moves its windowed columns to the window that holds `window`.
    pub fn clear(&mut self, window: Word) {
        self.slots.clear([&self.pending[..self.pending_len], &self.settled]);
        self.settled.clear();
        self.pending_len = 0;
        self.keys.window = window;
        if let Some(tuples) = &mut self.keys.wide {
            tuples.clear();
        }
    }

    /// Whether the batch's masks are masks of this table's lane.
    #[inline]
    pub fn shares_lane(&self, batch: &Batch, variables: &[usize]) -> bool {
        self.lane().is_some_and(|lane| batch.lane == Some(variables[lane]))
    }

    /// Sets `bits` to those that each row stands for in its block.
    #[inline(always)]
    pub fn own_bits(&self, batch: &mut Batch, variables: &[usize]) {
        let found = &mut batch.bits[..batch.len];
        match self.lane().map(|lane| variables[lane]) {
            None => found.fill(1),
            lane if lane == batch.lane => found.iter_mut().zip(&batch.masks[..]).for_each(|(bits, mask)| *bits = *mask),
            Some(lane) => {
                found.iter_mut().zip(&batch.columns[lane][..]).for_each(|(bits, word)| *bits = 1 << (word % 64));
            }
        }
    }

    /// Sets the batch's `positions`, and makes room for them all to be pending.
    #[inline(always)]
    fn prepare(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.keys.intern(batch, variables)?;
        if self.pending.len() < self.pending_len + batch.len {
            self.pending.resize(self.pending_len + batch.len)?;
        }
        match &self.keys.wide {
            Some(tuples) => self.slots.cover(tuples.count() + 1)?,
            None => self.slots.reserve(batch.len, |moved| {
                let positions = self.pending[..self.pending_len].iter_mut().chain(self.settled.iter_mut());
                positions.for_each(|position| *position = moved[*position as usize] as u32);
            })?,
        }
        self.slots.intern(&batch.keys[..batch.len], &mut batch.positions[..]);
        Ok(())
    }

    /// Adds the batch's facts, and sets its `bits` to those that were new.
    pub fn insert(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        vectorized(
            #[inline(always)]
            || {
                self.prepare(batch, variables)?;
                self.own_bits(batch, variables);
                let slots = &mut self.slots.values[..];
                let pending = &mut self.pending[..];
                let mut len = self.pending_len;
                let rows =
                    batch.positions[..batch.len].iter().zip(&batch.positions[SLOTS_AHEAD..]).zip(batch.bits.iter_mut());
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
            },
        )
    }

    /// Insertion into a `Best` table: a row stays if it is the first of its key, or `beats` the holder.
    /// The holder that `beats` gets for a first row means nothing.
    #[inline]
    pub fn improve(
        &mut self,
        batch: &mut Batch,
        variables: &[usize],
        beats: impl Fn(Word, Word) -> bool,
    ) -> Result<(), OutOfMemory> {
        let Payload::Best(column) = self.payload else { unreachable!("only a Best table is improved") };
        self.prepare(batch, variables)?;
        let slots = &mut self.slots.values[..];
        let pending = &mut self.pending[..];
        let mut len = self.pending_len;
        let rows = batch.positions.iter().zip(&batch.positions[SLOTS_AHEAD..]).zip(batch.column(variables[column]));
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

    /// Sets `bits` to those of each row that the table holds, or lacks if not `held`.
    pub fn find(&self, batch: &mut Batch, variables: &[usize], held: bool) {
        let flip = if held { 0 } else { u64::MAX };
        vectorized(
            #[inline(always)]
            || {
                self.keys.find(batch, variables);
                self.own_bits(batch, variables);
                let keys = &batch.keys[..batch.len];
                let found = &mut *batch.bits;
                self.slots.read(keys, &mut batch.positions[..], |row, slot| found[row % BATCH] &= slot.all ^ flip);
            },
        );
    }

    /// Sets the `bits` of the rows that [`Table::improve`] would keep.
    #[inline]
    pub fn find_better(&self, batch: &mut Batch, variables: &[usize], beats: impl Fn(Word, Word) -> bool) {
        let Payload::Best(column) = self.payload else { unreachable!("only a Best table is improved") };
        self.keys.find(batch, variables);
        // Reading all the holders first lets their cache misses overlap.
        let mut holders = [0; BATCH];
        self.slots
            .read(&batch.keys[..batch.len], &mut batch.positions[..], |row, slot| holders[row % BATCH] = slot.all);
        let words = &batch.columns[variables[column]][..batch.len];
        for ((bits, &word), holder) in batch.bits.iter_mut().zip(words).zip(holders) {
            *bits = ((holder == 0) | beats(word, holder as Word)).into();
        }
    }

    /// The fresh words of a `Best` table, about `count` of them, evenly spread.
    pub fn sample_fresh(&self, count: usize) -> Vec<Word> {
        let positions = self.pending[..self.pending_len].iter().step_by((self.pending_len / count).max(1));
        positions.map(|&position| self.slots.values[position as usize].all as Word).collect()
    }

    /// Like [`Table::drain`] for a `Best` table, but the facts whose word is not `due` stay fresh.
    #[inline]
    pub fn drain_due(&mut self, delta: &mut Rows, due: impl Fn(Word) -> bool) -> Result<(), OutOfMemory> {
        let pending = &mut self.pending[..self.pending_len];
        let mut waiting = 0;
        for index in 0..pending.len() {
            let waits = !due(self.slots.values[pending[index] as usize].all as Word);
            pending.swap(index, waiting);
            waiting += usize::from(waits);
        }
        self.drain_from(waiting, delta)
    }

    /// Appends the fresh facts to `delta`. They are fresh no longer.
    #[inline]
    pub fn drain(&mut self, delta: &mut Rows) -> Result<(), OutOfMemory> {
        self.drain_from(0, delta)
    }

    fn drain_from(&mut self, first: usize, delta: &mut Rows) -> Result<(), OutOfMemory> {
        let positions = &self.pending[first..self.pending_len];
        let mut len = self.settled.len();
        self.settled.extend_from_slice(positions)?;
        self.append_keys(positions, delta)?;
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
        match self.payload {
            Payload::None => drained.for_each(drop),
            Payload::Lane(_) => delta.masks.extend(drained.map(|slot| slot.fresh))?,
            Payload::Best(column) => delta.columns[column].extend(drained.map(|slot| slot.all as Word))?,
        }
        self.settled.truncate(len);
        self.pending_len = first;
        Ok(())
    }

    /// Appends these of the [`Table::blocks`] to `out`, without their fresh facts.
    pub fn scan(&self, blocks: Range<usize>, out: &mut Rows) -> Result<(), OutOfMemory> {
        let positions = &self.settled[blocks];
        let values = &self.slots.values[..];
        self.append_keys(positions, out)?;
        let slots = positions.iter().map(|&position| values[position as usize]);
        match self.payload {
            Payload::None => Ok(()),
            Payload::Lane(_) => out.masks.extend(slots.map(|slot| slot.all & !slot.fresh)),
            Payload::Best(column) => out.columns[column].extend(slots.map(|slot| slot.all as Word)),
        }
    }

    /// Appends a block for each position, all but its payload.
    #[inline(always)]
    fn append_keys(&self, positions: &[u32], out: &mut Rows) -> Result<(), OutOfMemory> {
        out.len += positions.len();
        match self.slots.keys() {
            Some(keys) => self.keys.unpack(positions.iter().map(|&position| keys[position as usize]), &mut out.columns),
            None => self.keys.unpack(positions.iter().map(|&position| position.into()), &mut out.columns),
        }
    }
}
