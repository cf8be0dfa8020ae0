//! Facts that are known not to repeat, and so need no lookup.

use std::ops::Range;

use crate::{Batch, Buffer, Memory, OutOfMemory, Rows};

/// The facts in order of arrival. The first `settled` blocks have been drained.
pub(super) struct List {
    pub rows: Rows,
    pub settled: usize,
    guard: Option<Guard>,
}

/// Vouches for the facts for as long as each has a new word in one column.
struct Guard {
    column: usize,
    words: u64,
    /// A bit for each word, once there is a fact.
    seen: Buffer<u64>,
}

impl List {
    /// `guarded` is a column, and a bound on its words.
    pub fn new(arity: usize, lane: Option<usize>, guarded: Option<(usize, u64)>, memory: &Memory) -> Self {
        let guard = guarded.map(|(column, words)| Guard { column, words, seen: Buffer::new(memory) });
        List { rows: Rows::new(arity, lane, memory), settled: 0, guard }
    }

    /// Appends the `bits` of the batch, unless it cannot tell that they are new. It is then of no more use.
    #[inline]
    pub fn append(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<bool, OutOfMemory> {
        let start = self.rows.len;
        self.rows.append_bits(batch, variables)?;
        self.vouch(start)
    }

    /// The same for rows of its own form.
    pub fn extend(&mut self, rows: &Rows) -> Result<bool, OutOfMemory> {
        let start = self.rows.len;
        self.rows.extend(rows)?;
        self.vouch(start)
    }

    /// Whether the blocks from `start` on are new. If it cannot tell, it drops them.
    #[inline]
    fn vouch(&mut self, start: usize) -> Result<bool, OutOfMemory> {
        let Some(guard) = &mut self.guard else { return Ok(true) };
        if guard.seen.is_empty() {
            guard.seen = Buffer::zeroed(guard.words.div_ceil(64) as usize, guard.seen.memory())?;
        }
        let seen = &mut guard.seen[..];
        let mut repeats = 0;
        visit_words(&self.rows, guard.column, start..self.rows.len, |block, bits| {
            repeats |= seen[block] & bits;
            seen[block] |= bits;
        });
        if repeats != 0 {
            self.rows.truncate(start);
        }
        Ok(repeats == 0)
    }

    pub fn clear(&mut self) {
        if let Some(Guard { column, seen, .. }) = &mut self.guard {
            visit_words(&self.rows, *column, 0..self.rows.len, |block, _| seen[block] = 0);
        }
        self.rows.clear();
        self.settled = 0;
    }
}

/// Calls `visit` with the words of each of these blocks in one column, as a block number and a mask.
#[inline(always)]
fn visit_words(rows: &Rows, column: usize, blocks: Range<usize>, mut visit: impl FnMut(usize, u64)) {
    let words = rows.columns[column][blocks.clone()].iter().map(|&word| word as usize);
    if rows.lane == Some(column) {
        words.zip(&rows.masks[blocks]).for_each(|(block, &mask)| visit(block, mask));
    } else {
        words.for_each(|word| visit(word / 64, 1 << (word % 64)));
    }
}
