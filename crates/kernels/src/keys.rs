//! Packs several columns into one 64-bit key.

use crate::{Batch, Buffer, Memory, OutOfMemory, Tuples, Word};

/// The words that a column can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    /// All are below this.
    Below(u64),
    /// At any time, all lie in one aligned window of two to this power: a version's pivot values.
    Window(u32),
}

struct Field {
    column: usize,
    is_lane: bool,
    shift: u32,
    mask: Word,
    windowed: bool,
}

/// How the key columns of a table or an index make a key: side by side where they fit in 64 bits,
/// else as the id of their tuple in a dictionary.
pub(crate) struct Keys {
    fields: Vec<Field>,
    /// Every key is below this.
    pub space: u64,
    /// A word in the current window.
    pub window: Word,
    pub wide: Option<Tuples>,
}

impl Keys {
    /// Keys of `columns`. The lane's block number comes lowest, so that a row of bits is contiguous.
    pub fn new(columns: impl Iterator<Item = (usize, Extent)>, lane: Option<usize>, memory: &Memory) -> Self {
        let mut columns: Vec<_> = columns.collect();
        columns.sort_by_key(|(column, _)| lane == Some(*column));
        let mut fields = Vec::new();
        let mut shift = 0;
        let mut space = 1;
        for &(column, extent) in columns.iter().rev() {
            let is_lane = lane == Some(column);
            let words = match extent {
                Extent::Below(words) => words.max(1),
                Extent::Window(bits) => 1 << bits,
            };
            let values = if is_lane { words.div_ceil(64) } else { words };
            let bits = values.next_power_of_two().trailing_zeros();
            let mask = ((1u64 << bits) - 1) as Word;
            fields.push(Field {
                column,
                is_lane,
                shift: shift.min(63),
                mask,
                windowed: matches!(extent, Extent::Window(_)),
            });
            space = values.saturating_mul(1u64.checked_shl(shift).unwrap_or(u64::MAX));
            shift += bits;
        }
        let wide = (shift > 64).then(|| Tuples::new(fields.len(), memory));
        Keys { fields, space, window: 0, wide }
    }

    /// Sets the batch's keys. A tuple that was never interned gets a key that no slot holds.
    #[inline(always)]
    pub fn find(&self, batch: &mut Batch, variables: &[usize]) {
        match &self.wide {
            None => self.pack(batch, variables),
            Some(tuples) => {
                let mut tuple = Vec::with_capacity(self.fields.len());
                for row in 0..batch.len {
                    gather(&self.fields, batch, variables, row, &mut tuple);
                    batch.keys[row] = tuples.find(&tuple).map_or(0, |id| u64::from(id) + 1);
                }
            }
        }
    }

    /// Sets the batch's keys, for an insertion.
    #[inline(always)]
    pub fn intern(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        match &mut self.wide {
            None => self.pack(batch, variables),
            Some(tuples) => {
                let mut tuple = Vec::with_capacity(self.fields.len());
                for row in 0..batch.len {
                    gather(&self.fields, batch, variables, row, &mut tuple);
                    batch.keys[row] = u64::from(tuples.intern(&tuple)?) + 1;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn pack(&self, batch: &mut Batch, variables: &[usize]) {
        let keys = &mut batch.keys[..batch.len];
        if self.fields.is_empty() {
            keys.fill(0);
        }
        for (index, field) in self.fields.iter().enumerate() {
            let variable = variables[field.column];
            let down = field.down(batch.lane, variable);
            let mask = field.mask;
            let shift = field.shift;
            let pairs = keys.iter_mut().zip(&batch.columns[variable][..]);
            if index == 0 {
                pairs.for_each(|(key, &word)| *key = u64::from((word >> down) & mask));
            } else {
                pairs.for_each(|(key, &word)| *key |= u64::from((word >> down) & mask) << shift);
            }
        }
    }

    /// Appends the words of `keys` to their columns.
    #[inline(always)]
    pub fn unpack(
        &self,
        keys: impl ExactSizeIterator<Item = u64> + Clone,
        columns: &mut [Buffer<Word>],
    ) -> Result<(), OutOfMemory> {
        for (index, field) in self.fields.iter().enumerate() {
            let column = &mut columns[field.column];
            if let Some(tuples) = &self.wide {
                column.extend(keys.clone().map(|key| tuples.get(key as u32 - 1)[index]))?;
            } else {
                let window = if field.is_lane { self.window >> 6 } else { self.window };
                let base = if field.windowed { window & !field.mask } else { 0 };
                let mask = field.mask;
                let shift = field.shift;
                column.extend(keys.clone().map(|key| base | ((key >> shift) as Word & mask)))?;
            }
        }
        Ok(())
    }
}

impl Field {
    /// The shift that takes the variable's column to this field: a lane that comes as whole words
    /// is cut down to block numbers.
    #[inline(always)]
    fn down(&self, batch_lane: Option<usize>, variable: usize) -> u32 {
        if self.is_lane && batch_lane != Some(variable) { 6 } else { 0 }
    }
}

fn gather(fields: &[Field], batch: &Batch, variables: &[usize], row: usize, tuple: &mut Vec<Word>) {
    tuple.clear();
    tuple.extend(fields.iter().map(|field| {
        let variable = variables[field.column];
        batch.columns[variable][row] >> field.down(batch.lane, variable)
    }));
}
