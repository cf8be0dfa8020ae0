//! Sets of facts that know which of them are new.

use std::ops::Range;

use crate::keys::Keys;
use crate::slots::{Slot, Slots};
use crate::{BATCH, Batch, Buffer, Extent, Memory, OutOfMemory, Rows, Word, vectorized};

/// The column that a table keeps in its slots and not in its keys.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Payload {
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

const PRESENT: u64 = 1 << 32;

impl Slot for Bits {
    #[inline(always)]
    fn is_vacant(&self) -> bool {
        self.all == 0
    }
}

/// A set of facts. An inserted fact is *fresh* until [`Table::drain`] hands it out as part of a delta.
///
/// Methods take a batch and the variable of each column. The batch's lane, if it is among those
/// variables, stands at the table's lane.
pub struct Table {
    payload: Payload,
    keys: Keys,
    slots: Slots<Bits>,
    /// The keys that have been drained, in order.
    settled: Buffer<u64>,
    /// In its first `pending_len` items, the keys with fresh facts.
    pending: Buffer<u64>,
    pending_len: usize,
}

impl Table {
    pub fn new(extents: &[Extent], payload: Payload, memory: &Memory) -> Self {
        let columns = extents.iter().copied().enumerate().filter(|(column, _)| payload != Payload::Best(*column));
        let lane = if let Payload::Lane(lane) = payload { Some(lane) } else { None };
        let keys = Keys::new(columns, lane, memory);
        let slots = Slots::new(keys.space, memory);
        Table { payload, keys, slots, settled: Buffer::new(memory), pending: Buffer::new(memory), pending_len: 0 }
    }

    #[inline]
    pub fn payload(&self) -> Payload {
        self.payload
    }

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

    /// Picks the layout for about so many blocks at once, and spares the steps on the way.
    pub fn expect(&mut self, blocks: usize) {
        if self.keys.wide.is_none() {
            self.slots.expect(blocks);
        }
    }

    /// Empties the table, and moves its windowed columns to the window that holds `window`.
    pub fn clear(&mut self, window: Word) {
        if self.pending_len > 0 {
            self.slots.clear(&self.pending[..self.pending_len]);
        }
        if !self.settled.is_empty() {
            self.slots.clear(&self.settled);
        }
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

    /// Sets `found` to the bits that each row stands for in its block.
    #[inline(always)]
    fn own_bits(&self, batch: &mut Batch, variables: &[usize]) {
        let found = &mut batch.found[..batch.len];
        match self.lane().map(|lane| variables[lane]) {
            None => found.fill(1),
            lane if lane == batch.lane => found.iter_mut().zip(&batch.masks[..]).for_each(|(bits, mask)| *bits = *mask),
            Some(lane) => {
                found.iter_mut().zip(&batch.columns[lane][..]).for_each(|(bits, word)| *bits = 1 << (word % 64));
            }
        }
    }

    #[inline(always)]
    fn prepare(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.keys.intern(batch, variables)?;
        match &self.keys.wide {
            Some(tuples) => self.slots.cover(tuples.len() + 1)?,
            None => self.slots.reserve(batch.len)?,
        }
        if self.pending.len() < self.pending_len + batch.len {
            self.pending.resize(self.pending_len + batch.len)?;
        }
        Ok(())
    }

    /// Adds the batch's facts, and sets its `found` to the bits that were new.
    pub fn insert(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.prepare(batch, variables)?;
        vectorized(
            #[inline(always)]
            || {
                self.own_bits(batch, variables);
                let (found, pending, mut len) = (&mut batch.found, &mut self.pending[..], self.pending_len);
                self.slots.update(
                    &batch.keys[..batch.len],
                    #[inline(always)]
                    |row, key, slot| {
                        let new = found[row % BATCH] & !slot.all;
                        found[row % BATCH] = new;
                        pending[len] = key;
                        len += usize::from((new != 0) & (slot.fresh == 0));
                        slot.all |= new;
                        slot.fresh |= new;
                    },
                );
                self.pending_len = len;
            },
        );
        Ok(())
    }

    /// Insertion into a `Best` table: a row stays if it is the first of its key, or `beats` the holder.
    #[inline]
    pub fn improve(
        &mut self,
        batch: &mut Batch,
        variables: &[usize],
        beats: impl Fn(Word, Word) -> bool,
    ) -> Result<(), OutOfMemory> {
        let Payload::Best(column) = self.payload else { unreachable!("only a Best table is improved") };
        self.prepare(batch, variables)?;
        let (words, pending, mut len) = (&batch.columns[variables[column]], &mut self.pending[..], self.pending_len);
        self.slots.update(&batch.keys[..batch.len], |row, key, slot| {
            let word = words[row % BATCH];
            if slot.all == 0 || beats(word, slot.all as Word) {
                pending[len] = key;
                len += usize::from(slot.fresh == 0);
                // `fresh` equals `all` exactly when the key was never drained, as for masks.
                let unsettled = slot.fresh == slot.all;
                slot.all = PRESENT | u64::from(word);
                slot.fresh = if unsettled { slot.all } else { 1 };
            }
        });
        self.pending_len = len;
        Ok(())
    }

    /// Sets `found` to each row's bits that the table holds, or lacks if not `held`.
    pub fn find(&self, batch: &mut Batch, variables: &[usize], held: bool) {
        self.keys.find(batch, variables);
        let flip = if held { 0 } else { u64::MAX };
        vectorized(
            #[inline(always)]
            || {
                self.own_bits(batch, variables);
                let found = &mut batch.found;
                self.slots.read(&batch.keys[..batch.len], |row, slot| found[row % BATCH] &= slot.all ^ flip);
            },
        );
    }

    /// Sets `found` to the word that a `Best` table holds for each row's key, or to `u64::MAX`.
    pub fn find_best(&self, batch: &mut Batch, variables: &[usize]) {
        self.keys.find(batch, variables);
        let found = &mut batch.found;
        self.slots.read(&batch.keys[..batch.len], |row, slot| {
            found[row % BATCH] = if slot.all == 0 { u64::MAX } else { slot.all ^ PRESENT };
        });
    }

    /// Appends the fresh facts to `delta`. They are fresh no longer.
    pub fn drain(&mut self, delta: &mut Rows) -> Result<(), OutOfMemory> {
        let keys = &self.pending[..self.pending_len];
        let settled_before = self.settled.len();
        self.settled.resize(settled_before + keys.len())?;
        let first = Self::append_keys(&self.keys, self.payload, keys, delta)?;
        let (settled, mut settled_len, payload) = (&mut self.settled[..], settled_before, self.payload);
        self.slots.update(
            keys,
            #[inline(always)]
            |row, key, slot| {
                settled[settled_len] = key;
                settled_len += usize::from(slot.fresh == slot.all);
                match payload {
                    Payload::None => {}
                    Payload::Lane(_) => delta.masks[first + row] = slot.fresh,
                    Payload::Best(column) => delta.columns[column][first + row] = slot.all as Word,
                }
                slot.fresh = 0;
            },
        );
        self.settled.truncate(settled_len);
        self.pending_len = 0;
        Ok(())
    }

    /// Appends these of the [`Table::blocks`] to `out`, without their fresh facts.
    pub fn scan(&self, blocks: Range<usize>, out: &mut Rows) -> Result<(), OutOfMemory> {
        let keys = &self.settled[blocks];
        let first = Self::append_keys(&self.keys, self.payload, keys, out)?;
        match self.payload {
            Payload::None => {}
            Payload::Lane(_) => {
                let masks = &mut out.masks[first..];
                self.slots.read(keys, |row, slot| masks[row] = slot.all & !slot.fresh);
            }
            Payload::Best(column) => {
                let words = &mut out.columns[column][first..];
                self.slots.read(keys, |row, slot| words[row] = slot.all as Word);
            }
        }
        Ok(())
    }

    /// Appends a block for each key, with its payload left to fill in. Returns the first one's position.
    #[inline(always)]
    fn append_keys(layout: &Keys, payload: Payload, keys: &[u64], out: &mut Rows) -> Result<usize, OutOfMemory> {
        let (first, len) = (out.len, out.len + keys.len());
        layout.unpack(keys, &mut out.columns)?;
        match payload {
            Payload::None => {}
            Payload::Lane(_) => out.masks.resize(len)?,
            Payload::Best(column) => out.columns[column].resize(len)?,
        }
        out.len = len;
        Ok(first)
    }
}
