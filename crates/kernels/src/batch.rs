//! The unit of work: up to [`BATCH`] bindings of a rule's variables, in columns.

use crate::{Word, vectorized};

pub const BATCH: usize = 1024;

/// Kernels write whole vectors, so arrays have room past the last row.
pub(crate) const ROOM: usize = BATCH + 64;

type Array<T> = Box<[T; ROOM]>;

fn array<T: Copy + Default>() -> Array<T> {
    vec![T::default(); ROOM].into_boxed_slice().try_into().unwrap_or_else(|_| unreachable!("the length is ROOM"))
}

/// Bindings. Only the columns of live variables mean anything.
///
/// If `lane` is set, that variable's column holds block numbers, and row `r` stands for one binding
/// for each bit of `masks[r]`, which is never zero.
pub struct Batch {
    pub len: usize,
    pub lane: Option<usize>,
    pub columns: Vec<Array<Word>>,
    pub masks: Array<u64>,
    /// What the last lookup found for each row.
    pub found: Array<u64>,
    /// The rows that a filter keeps, or for each row the input row that it comes from.
    pub selection: Array<u32>,
    pub(crate) keys: Array<u64>,
    pub(crate) positions: Array<u32>,
}

/// How far an expansion has come in its input.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    pub row: usize,
    pub(crate) offset: u32,
}

impl Batch {
    pub fn new(width: usize) -> Self {
        Batch {
            len: 0,
            lane: None,
            columns: (0..width).map(|_| array()).collect(),
            masks: array(),
            found: array(),
            selection: array(),
            keys: array(),
            positions: array(),
        }
    }

    #[inline]
    pub fn widen(&mut self, width: usize) {
        if self.columns.len() < width {
            self.columns.resize_with(width, array);
        }
    }

    #[inline]
    pub fn column(&self, variable: usize) -> &[Word] {
        &self.columns[variable][..self.len]
    }

    #[inline]
    pub fn column_mut(&mut self, variable: usize) -> &mut [Word] {
        &mut self.columns[variable][..self.len]
    }

    /// Lists the rows whose `found` is not zero in `selection`, and returns their number.
    #[inline]
    pub(crate) fn select_found(&mut self) -> usize {
        let mut kept = 0;
        for (row, &found) in self.found[..self.len].iter().enumerate() {
            self.selection[kept % BATCH] = row as u32;
            kept += usize::from(found != 0);
        }
        kept
    }

    /// Turns the words of the variable `lane` into masks. Neighbouring rows become one where they
    /// agree on its block and on the `others`.
    pub fn gather_masks(&mut self, lane: usize, others: &[usize]) {
        let len = self.len;
        let (found, words) = (&mut self.found[..len], &mut self.columns[lane][..len]);
        // `found` says whether a row ends its run.
        found.fill(1);
        found.iter_mut().zip(words.windows(2)).for_each(|(ends, pair)| *ends = u64::from((pair[0] ^ pair[1]) >> 6));
        for &other in others {
            let pairs = self.columns[other][..len].windows(2);
            found.iter_mut().zip(pairs).for_each(|(ends, pair)| *ends |= u64::from(pair[0] ^ pair[1]));
        }
        let mut run = 0;
        for ((word, mask), &ends) in self.columns[lane].iter_mut().zip(self.masks.iter_mut()).zip(&*found) {
            *mask = run | (1 << (*word % 64));
            run = std::hint::select_unpredictable(ends == 0, *mask, 0);
            *word >>= 6;
        }
        self.lane = Some(lane);
        self.keep_found(&[others, &[lane]].concat());
    }

    /// Keeps the rows whose `found` is not zero, moving only the `live` columns.
    pub fn keep_found(&mut self, live: &[usize]) {
        let kept = self.select_found();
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

    /// Fills `out` with one row for each bit, from the cursor on. `carried` must not hold the lane.
    pub fn explode(&self, cursor: &mut Cursor, carried: &[usize], out: &mut Batch) {
        let lane = self.lane.expect("only a batch with a lane is exploded");
        let (blocks, masks, words) = (self.column(lane), &*self.masks, &mut *out.columns[lane]);
        let (first, selection) = (cursor.row, &mut *out.selection);
        (cursor.row, out.len) = vectorized(
            #[inline(always)]
            move || {
                let (mut row, mut len) = (first, 0);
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

/// The positions of the set bits of each byte.
static BITS: [[u8; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < 256 {
        let (mut rest, mut count) = (byte as u8, 0);
        while rest != 0 {
            table[byte][count] = rest.trailing_zeros() as u8;
            rest &= rest - 1;
            count += 1;
        }
        byte += 1;
    }
    table
};

/// Writes `base` plus the position of each set bit to `words`, and as many `row`s to `rows`. It
/// writes past the count that it returns, which spares it a branch for each bit.
#[inline(always)]
fn spread(mut mask: u64, base: Word, row: u32, words: &mut [Word; 64], rows: &mut [u32; 64]) -> usize {
    let count = mask.count_ones() as usize;
    if count <= 4 {
        for word in &mut words[..4] {
            *word = base | mask.trailing_zeros();
            mask &= mask.wrapping_sub(1);
        }
        rows[..4].fill(row);
        return count;
    }
    let mut written = 0;
    for (index, byte) in mask.to_le_bytes().into_iter().enumerate() {
        let (bits, first) = (BITS[byte as usize], base + 8 * index as u32);
        let group: [Word; 8] = std::array::from_fn(|bit| first + Word::from(bits[bit]));
        words[written..written + 8].copy_from_slice(&group);
        written += byte.count_ones() as usize;
    }
    rows.fill(row);
    count
}
