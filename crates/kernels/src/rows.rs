//! Stored rows.

use std::ops::Range;

use crate::batch::spread_bits;
use crate::{BATCH, Batch, Buffer, Memory, OutOfMemory, Word, vectorized};

/// Any number of blocks, in columns. With a `lane`, that column holds block numbers and each block
/// has a mask; without, a block is one row and `masks` is empty.
pub struct Rows {
    /// The number of blocks.
    pub len: usize,
    /// The column that is kept as masks.
    pub lane: Option<usize>,
    /// The words of each column.
    pub columns: Vec<Buffer<Word>>,
    /// With a lane, the mask of each block.
    pub masks: Buffer<u64>,
}

/// The number of facts that these masks stand for.
pub fn count_bits(masks: &[u64]) -> usize {
    vectorized(
        #[inline(always)]
        || masks.iter().map(|mask| mask.count_ones() as usize).sum(),
    )
}

impl Rows {
    /// No rows.
    pub fn new(arity: usize, lane: Option<usize>, memory: &Memory) -> Self {
        Rows { len: 0, lane, columns: (0..arity).map(|_| Buffer::new(memory)).collect(), masks: Buffer::new(memory) }
    }

    /// No rows, in the same form.
    pub fn empty_like(&self) -> Self {
        Rows::new(self.columns.len(), self.lane, self.masks.memory())
    }

    /// Makes room for so many more blocks.
    pub fn reserve(&mut self, blocks: usize) -> Result<(), OutOfMemory> {
        self.columns.iter_mut().try_for_each(|column| column.reserve(blocks))?;
        self.masks.reserve(if self.lane.is_some() { blocks } else { 0 })
    }

    /// The number of facts, where `len` is the number of blocks.
    pub fn facts(&self) -> usize {
        if self.lane.is_some() { count_bits(&self.masks) } else { self.len }
    }

    /// Empties them, and keeps their memory.
    #[inline]
    pub fn clear(&mut self) {
        self.len = 0;
        self.columns.iter_mut().for_each(Buffer::clear);
        self.masks.clear();
    }

    /// The ranges of at most [`BATCH`] blocks that make up `range`.
    #[inline]
    pub fn batches(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let mut start = range.start;
        std::iter::from_fn(move || {
            let piece = start..range.end.min(start + BATCH);
            start = piece.end;
            (!piece.is_empty()).then_some(piece)
        })
    }

    /// Puts at most [`BATCH`] blocks in `batch`: for each pair of `loads`, a column into a variable.
    /// If the lane's column is not loaded, each block gives one row.
    #[inline]
    pub fn load(&self, range: Range<usize>, loads: &[(usize, usize)], batch: &mut Batch) {
        batch.len = range.len();
        batch.lane = None;
        for &(column, variable) in loads {
            batch.column_mut(variable).copy_from_slice(&self.columns[column][range.clone()]);
            if self.lane == Some(column) {
                batch.lane = Some(variable);
                batch.masks[..range.len()].copy_from_slice(&self.masks[range.clone()]);
            }
        }
    }

    /// The blocks from `first` on that have at most so many facts together, or else one block, and the number of their facts.
    pub fn blocks_with(&self, first: usize, most_facts: usize) -> (Range<usize>, usize) {
        if self.lane.is_none() {
            let blocks = first..self.len.min(first.saturating_add(most_facts.max(1)));
            return (blocks.clone(), blocks.len());
        }
        vectorized(
            #[inline(always)]
            || {
                let mut facts = 0;
                let fitting = self.masks[first..].iter().take_while(|mask| {
                    let more = mask.count_ones() as usize;
                    let fits = facts == 0 || facts + more <= most_facts;
                    facts += if fits { more } else { 0 };
                    fits
                });
                let count = fitting.count();
                (first..first + count, facts)
            },
        )
    }

    /// Writes a column's word for each fact of some blocks. `out` has room for 64 more.
    pub fn write_column(&self, column: usize, blocks: Range<usize>, out: &mut [Word]) {
        let words = &self.columns[column][blocks.clone()];
        let Some(lane) = self.lane else { return out[..words.len()].copy_from_slice(words) };
        let mut written = 0;
        vectorized(
            #[inline(always)]
            || {
                for (&word, &mask) in words.iter().zip(&self.masks[blocks]) {
                    let room: &mut [Word; 64] = out[written..].first_chunk_mut().expect("there is room");
                    written += mask.count_ones() as usize;
                    match mask.count_ones() {
                        _ if column == lane => _ = spread_bits(mask, word << 6, room),
                        ..=8 => room[..8].fill(word),
                        _ => room.fill(word),
                    }
                }
            },
        );
    }

    /// Appends rows that have the same lane.
    pub fn extend(&mut self, other: &Rows) -> Result<(), OutOfMemory> {
        self.extend_from(other, 0..other.len)
    }

    /// Appends some blocks of rows that have the same lane.
    pub fn extend_from(&mut self, other: &Rows, blocks: Range<usize>) -> Result<(), OutOfMemory> {
        for (column, more) in self.columns.iter_mut().zip(&other.columns) {
            column.extend_from_slice(&more[blocks.clone()])?;
        }
        if other.lane.is_some() {
            self.masks.extend_from_slice(&other.masks[blocks.clone()])?;
        }
        self.len += blocks.len();
        Ok(())
    }

    /// Keeps the first `len` blocks.
    pub fn truncate(&mut self, len: usize) {
        self.len = self.len.min(len);
        self.columns.iter_mut().for_each(|column| column.truncate(len));
        self.masks.truncate(len);
    }

    /// Appends the rows of a batch that have some `bits`. If these rows have a lane, the bits are
    /// the mask, and the batch has either words or block numbers there.
    pub fn append_bits(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        if !batch.bits[..batch.len].contains(&0) {
            return self.append_rows(batch, variables, 0..batch.len.min(BATCH));
        }
        let kept = batch.select_bits();
        self.append_selected(batch, variables, kept)
    }

    /// The same for the first `count` rows of the batch's `selection`.
    pub(crate) fn append_selected(
        &mut self,
        batch: &Batch,
        variables: &[usize],
        count: usize,
    ) -> Result<(), OutOfMemory> {
        self.append_rows(batch, variables, batch.selection[..count].iter().map(|&row| row as usize % BATCH))
    }

    #[inline(always)]
    fn append_rows(
        &mut self,
        batch: &Batch,
        variables: &[usize],
        rows: impl ExactSizeIterator<Item = usize> + Clone,
    ) -> Result<(), OutOfMemory> {
        for (index, (column, &variable)) in self.columns.iter_mut().zip(variables).enumerate() {
            let words = &*batch.columns[variable];
            let shift = if self.lane == Some(index) && batch.lane != Some(variable) { 6 } else { 0 };
            column.extend(rows.clone().map(|row| words[row] >> shift))?;
        }
        self.len += rows.len();
        if self.lane.is_some() { self.masks.extend(rows.map(|row| batch.bits[row])) } else { Ok(()) }
    }

    /// Appends a batch's `variables`. The batch has a lane in the same place, if these rows have one.
    pub fn append(&mut self, batch: &Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        for (column, &variable) in self.columns.iter_mut().zip(variables) {
            column.extend_from_slice(batch.column(variable))?;
        }
        if let Some(lane) = self.lane {
            assert_eq!(batch.lane, Some(variables[lane]));
            self.masks.extend_from_slice(&batch.masks[..batch.len])?;
        }
        self.len += batch.len;
        Ok(())
    }
}
