//! The unit of work: up to [`BATCH`] bindings of a rule's variables, in columns.

use crate::selection::{BITS, select};
use crate::{Word, vectorized};

/// The most rows of a batch: few enough that a pipeline's batches stay in the cache.
pub const BATCH: usize = 1024;

/// Kernels write whole vectors, so arrays have room past the last row.
pub(crate) const ROOM: usize = BATCH + 64;

type Array<T> = Box<[T; ROOM]>;

fn array<T: Copy + Default>() -> Array<T> {
    vec![T::default(); ROOM].into_boxed_slice().try_into().unwrap_or_else(|_| unreachable!("the length is ROOM"))
}

/// Neighbouring entries of an index.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Run(u64);

impl Run {
    /// The `len` entries from position `start` on.
    #[inline(always)]
    pub fn new(start: u32, len: u32) -> Run {
        Run((u64::from(len) << 32) | u64::from(start))
    }

    /// The entries from position `start` to just before `end`.
    #[inline(always)]
    pub fn between(start: u32, end: u32) -> Run {
        Run::new(start, end - start)
    }

    /// The position after its last entry.
    #[inline(always)]
    pub fn end(self) -> u32 {
        self.start() + self.size()
    }

    /// The positions of its entries.
    #[inline(always)]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start() as usize..self.end() as usize
    }

    /// The position of its first entry.
    #[inline(always)]
    pub fn start(self) -> u32 {
        self.0 as u32
    }

    /// The number of its entries.
    #[inline(always)]
    pub fn size(self) -> u32 {
        (self.0 >> 32) as u32
    }
}

/// Bindings. Only the columns of live variables mean anything.
///
/// If `lane` is set, that variable's column holds block numbers, and row `r` stands for one binding
/// for each bit of `masks[r]`, which is never zero.
pub struct Batch {
    /// The number of rows.
    pub len: usize,
    /// The variable that is held as masks.
    pub lane: Option<usize>,
    /// The words of each variable.
    pub columns: Vec<Array<Word>>,
    /// With a lane, the mask of each row.
    pub masks: Array<u64>,
    /// The verdict of a test on each row, for [`Batch::keep_accepted`].
    pub accepted: Array<bool>,
    /// Those of each row's facts that a [`Table`](crate::Table) picked out, as bits of its block there.
    /// A table without a lane has only bit 0.
    pub bits: Array<u64>,
    /// The entries that an [`Index`](crate::Index) has for each row.
    pub runs: Array<Run>,
    /// The rows that a filter keeps, or for each row the input row that it comes from.
    pub selection: Array<u32>,
    pub(crate) keys: Array<u64>,
    pub(crate) positions: Array<u32>,
}

/// How far an expansion has come in its input.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    /// The first input row that is not done.
    pub row: usize,
    pub(crate) offset: u32,
}

impl Batch {
    /// An empty batch of `width` variables.
    pub fn new(width: usize) -> Self {
        Batch {
            len: 0,
            lane: None,
            columns: (0..width).map(|_| array()).collect(),
            masks: array(),
            accepted: array(),
            bits: array(),
            runs: array(),
            selection: array(),
            keys: array(),
            positions: array(),
        }
    }

    /// The memory that a batch of `width` variables takes.
    pub const fn bytes(width: usize) -> usize {
        const BESIDE_COLUMNS: usize = 4 * size_of::<u64>() + 2 * size_of::<u32>() + size_of::<bool>();
        ROOM * (width * size_of::<Word>() + BESIDE_COLUMNS)
    }

    /// Makes room for at least `width` variables.
    #[inline]
    pub fn widen(&mut self, width: usize) {
        if self.columns.len() < width {
            self.columns.resize_with(width, array);
        }
    }

    /// A variable's word in each row.
    #[inline]
    pub fn column(&self, variable: usize) -> &[Word] {
        &self.columns[variable][..self.len]
    }

    /// As [`Batch::column`], to write to.
    #[inline]
    pub fn column_mut(&mut self, variable: usize) -> &mut [Word] {
        &mut self.columns[variable][..self.len]
    }

    /// Lists the rows that have some `bits` in `selection`, and returns their number.
    #[inline]
    pub(crate) fn select_bits(&mut self) -> usize {
        select(&self.bits[..self.len], &mut self.selection)
    }

    /// Turns the words of the variable `lane` into masks. Neighbouring rows become one where they
    /// agree on its block and on the `others`.
    pub fn gather_masks(&mut self, lane: usize, others: &[usize]) {
        let len = self.len;
        // Not zero where the next row belongs to another block.
        let differences = &mut self.keys[..len];
        differences.fill(1);
        for (difference, pair) in differences.iter_mut().zip(self.columns[lane][..len].windows(2)) {
            *difference = u64::from((pair[0] ^ pair[1]) >> 6);
        }
        for &other in others {
            for (difference, pair) in differences.iter_mut().zip(self.columns[other][..len].windows(2)) {
                *difference |= u64::from(pair[0] ^ pair[1]);
            }
        }
        let mut gathered = 0;
        for ((word, mask), &difference) in self.columns[lane].iter_mut().zip(self.masks.iter_mut()).zip(&*differences) {
            *mask = gathered | (1 << (*word % 64));
            gathered = std::hint::select_unpredictable(difference == 0, *mask, 0);
            *word >>= 6;
        }
        self.lane = Some(lane);
        let kept = select(differences, &mut self.selection);
        self.keep_selected(kept, &[others, &[lane]].concat());
    }

    /// Keeps the rows that are `accepted`, moving only the `live` columns.
    pub fn keep_accepted(&mut self, live: &[usize]) {
        let kept = select(&self.accepted[..self.len], &mut self.selection);
        self.keep_selected(kept, live);
    }

    /// Keeps the rows that have some `bits`, moving only the `live` columns.
    pub fn keep_with_bits(&mut self, live: &[usize]) {
        let kept = self.select_bits();
        self.keep_selected(kept, live);
    }

    /// Drops the rows whose mask has lost all its bits, moving only the `live` columns.
    pub fn drop_empty_masks(&mut self, live: &[usize]) {
        let kept = select(&self.masks[..self.len], &mut self.selection);
        self.keep_selected(kept, live);
    }

    #[inline(always)]
    fn keep_selected(&mut self, kept: usize, live: &[usize]) {
        if kept == self.len {
            return;
        }
        self.len = kept;
        let selection = &self.selection[..kept];
        fn compact<T: Copy>(items: &mut [T; ROOM], selection: &[u32]) {
            for (to, &from) in selection.iter().enumerate() {
                items[to % BATCH] = items[from as usize % BATCH];
            }
        }
        live.iter().for_each(|&variable| compact(&mut self.columns[variable], selection));
        if self.lane.is_some() {
            compact(&mut self.masks, selection);
        }
    }

    /// Copies the `carried` columns from the rows of `input` that `selection` names, and the masks
    /// too if the lane is among them.
    #[inline]
    pub fn carry(&mut self, input: &Batch, carried: &[usize]) {
        #[inline(always)]
        fn gather<T: Copy>(to: &mut [T; ROOM], from: &[T; ROOM], selection: &[u32]) {
            for (to, &row) in to.iter_mut().zip(selection) {
                *to = from[row as usize % BATCH];
            }
        }
        let selection = &self.selection[..self.len];
        for &variable in carried {
            gather(&mut self.columns[variable], &input.columns[variable], selection);
            if input.lane == Some(variable) {
                self.lane = input.lane;
                gather(&mut self.masks, &input.masks, selection);
            }
        }
    }

    /// Fills the batch with a row for each of some entries, for an index to load. It takes up to `quota` off the front
    /// of each run from `row` on, until it is full. `next` gives the first entry of a row's run that is wanted.
    #[inline]
    pub fn take_entries(&mut self, runs: &mut [Run], row: &mut usize, quota: usize, next: impl Fn(usize, Run) -> u32) {
        let mut len = 0;
        while let Some(run) = runs.get_mut(*row).filter(|_| len < BATCH) {
            let start = len;
            let most = BATCH.min(len.saturating_add(quota));
            while len < most && run.size() > 0 {
                let position = next(*row, *run);
                self.selection[len] = *row as u32;
                self.positions[len] = position;
                len += usize::from(position < run.end());
                *run = Run::between(run.end().min(position + 1), run.end());
            }
            *row += usize::from(run.size() == 0 || len - start == quota);
        }
        self.len = len;
        self.lane = None;
    }

    /// Fills `out` with one row for each bit, from the cursor on. `carried` must not hold the lane.
    pub fn explode(&self, cursor: &mut Cursor, carried: &[usize], out: &mut Batch) {
        let lane = self.lane.expect("only a batch with a lane is exploded");
        let blocks = self.column(lane);
        let masks = &*self.masks;
        let words = &mut *out.columns[lane];
        let selection = &mut *out.selection;
        let first = cursor.row;
        // Sparse data often has a fact a block, and then the rows stay as they are.
        let is_single = |mask: &u64| mask & (mask - 1) == 0;
        if first == 0 && masks[..blocks.len()].iter().all(is_single) {
            vectorized(
                #[inline(always)]
                || {
                    for ((word, &block), mask) in words.iter_mut().zip(blocks).zip(masks) {
                        *word = (block << 6) | mask.trailing_zeros();
                    }
                },
            );
            cursor.row = self.len;
            out.len = self.len;
            out.lane = None;
            return carried
                .iter()
                .for_each(|&variable| out.column_mut(variable).copy_from_slice(self.column(variable)));
        }
        (cursor.row, out.len) = vectorized(
            #[inline(always)]
            move || {
                let mut row = first;
                let mut len = 0;
                while row < blocks.len() && len <= BATCH - 64 {
                    let words = words[len..].first_chunk_mut().expect("there is room");
                    let rows = selection[len..].first_chunk_mut().expect("there is room");
                    len += spread(masks[row % BATCH], blocks[row] << 6, row as u32, words, rows);
                    row += 1;
                }
                (row, len)
            },
        );
        out.lane = None;
        out.carry(self, carried);
    }
}

/// Writes `base` plus the position of each set bit to `words`, and as many `row`s to `rows`. It
/// writes past the count that it returns, which spares it a branch for each bit.
#[inline(always)]
pub(crate) fn spread(mask: u64, base: Word, row: u32, words: &mut [Word; 64], rows: &mut [u32; 64]) -> usize {
    let count = spread_bits(mask, base, words);
    if count <= 4 {
        rows[..4].fill(row)
    } else {
        rows.fill(row)
    }
    count
}

/// The same without the rows.
#[inline(always)]
pub(crate) fn spread_bits(mut mask: u64, base: Word, words: &mut [Word; 64]) -> usize {
    let count = mask.count_ones() as usize;
    if count <= 4 {
        for word in &mut words[..4] {
            *word = base | mask.trailing_zeros();
            mask &= mask.wrapping_sub(1);
        }
        return count;
    }
    let mut written = 0;
    for (index, byte) in mask.to_le_bytes().into_iter().enumerate() {
        let bits = BITS[byte as usize];
        let first = base + 8 * index as u32;
        let group: [Word; 8] = std::array::from_fn(|bit| first + Word::from(bits[bit]));
        words[written..written + 8].copy_from_slice(&group);
        written += byte.count_ones() as usize;
    }
    count
}
