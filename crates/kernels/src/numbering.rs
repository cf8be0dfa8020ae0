//! Numbers the distinct tuples of a batch's words, as the groups of an aggregate.

use crate::keys::Keys;
use crate::slots::Slots;
use crate::{BATCH, Batch, Buffer, Extent, Memory, OutOfMemory, vectorized};

/// Tuples of words, numbered from 0 in order of arrival.
pub struct Numbering {
    keys: Keys,
    /// One more than each key's number.
    slots: Slots<u32>,
    /// The position of each number's key.
    positions: Buffer<u32>,
}

impl Numbering {
    /// What [`Numbering::find`] gives for a tuple that has no number.
    pub const ABSENT: u32 = u32::MAX;

    /// An empty one, with a column for each extent.
    pub fn new(extents: &[Extent], memory: &Memory) -> Self {
        let keys = Keys::new(extents.iter().copied().enumerate(), None, memory);
        Numbering { slots: Slots::new(keys.space, memory), keys, positions: Buffer::new(memory) }
    }

    /// The number of tuples.
    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// Picks the layout of an empty one for about so many tuples, and spares the steps on the way.
    pub fn expect(&mut self, tuples: usize) {
        if self.keys.wide.is_none() {
            self.slots.expect(tuples);
        }
    }

    /// Sets the batch's `selection` to the number of each row's tuple. New ones get the next numbers.
    pub fn number(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        vectorized(
            #[inline(always)]
            || {
                self.keys.intern(batch, variables)?;
                match &self.keys.wide {
                    Some(tuples) => self.slots.cover(tuples.count() + 1)?,
                    None => self.slots.reserve(batch.len, |moved| {
                        self.positions.iter_mut().for_each(|position| *position = moved[*position as usize] as u32);
                    })?,
                }
                self.slots.intern(&batch.keys[..batch.len], &mut batch.positions[..]);
                let slots = &mut self.slots.values[..];
                let positions = &batch.positions[..batch.len];
                // Reading all the slots first lets their cache misses overlap.
                let mut has_new = false;
                for (number, &position) in batch.selection.iter_mut().zip(positions) {
                    *number = slots[position as usize].wrapping_sub(1);
                    has_new |= *number == Self::ABSENT;
                }
                if has_new {
                    for (number, &position) in batch.selection.iter_mut().zip(positions) {
                        if slots[position as usize] == 0 {
                            self.positions.push(position)?;
                            slots[position as usize] = self.positions.len() as u32;
                        }
                        *number = slots[position as usize] - 1;
                    }
                }
                Ok(())
            },
        )
    }

    /// Like `number`, but a new tuple is [`Numbering::ABSENT`].
    pub fn find(&self, batch: &mut Batch, variables: &[usize]) {
        if self.count() == 0 {
            return batch.selection[..batch.len].fill(Self::ABSENT);
        }
        vectorized(
            #[inline(always)]
            || {
                self.keys.find(batch, variables);
                let numbers = &mut *batch.selection;
                self.slots.read(&batch.keys[..batch.len], &mut batch.positions[..], |row, slot| {
                    numbers[row % BATCH] = slot.wrapping_sub(1);
                });
            },
        );
    }

    /// Empties it.
    pub fn clear(&mut self) {
        self.slots.clear([&self.positions, &[]]);
        self.positions.clear();
        if let Some(tuples) = &mut self.keys.wide {
            tuples.clear();
        }
    }
}
