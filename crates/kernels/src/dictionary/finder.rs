//! Finds, for each row of some columns of strings, the first row that has the same string.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::fast::RandomState;

use super::bytes::{are_equal, hash};
use super::ids::{LINE, candidates, home, next_line};
use crate::processor::{prefetch, prefetch_address};
use crate::tuning::STRINGS_AT_ONCE;
use crate::{NULL, Word, vectorized};

/// The most rows of a piece.
pub const PIECE: usize = 1 << 13;

/// Some rows of a column.
pub trait Strings: Sync {
    /// Whether a row has no string.
    fn is_null(&self, row: usize) -> bool;
    /// The string of a row, or any string if it is NULL.
    fn get(&self, row: usize) -> &[u8];
    /// Where the processor first reads, to get that.
    fn address(&self, row: usize) -> *const u8;
}

/// One more than a row's number, which is its piece's number times [`PIECE`] plus its place there.
pub(super) type Row = u32;

#[inline(always)]
pub(super) fn place_of(row: Row) -> (usize, usize) {
    ((row - 1) as usize / PIECE, (row - 1) as usize % PIECE)
}

/// The work on one piece. Threads count in neighbouring ones, which must not share a cache line.
#[repr(align(128))]
pub(super) struct Piece<'a> {
    pub number: usize,
    /// For each row: the `Row` of an equal string that is no later, and in the end the word.
    pub words: &'a mut [Word],
    /// Rows of other pieces that took themselves for first, each with an earlier one of this piece.
    pub displaced: Vec<(Row, Row)>,
    /// The number of its first rows, and their bytes.
    pub firsts: usize,
    pub bytes: usize,
}

impl Piece<'_> {
    pub fn first_row(&self) -> Row {
        (self.number * PIECE + 1) as Row
    }
}

/// The hash table while threads share it. A slot has the high half of a hash, and a `Row`.
pub(super) struct Finder<'a, S> {
    pub strings: &'a [S],
    pub slots: &'a [AtomicU64],
    pub hasher: &'a RandomState,
    pub is_large: bool,
}

impl<S: Strings> Finder<'_, S> {
    /// The line that starts at this slot, and its [`candidates`].
    #[inline(always)]
    fn line(&self, first: usize, hash: u64) -> (&[AtomicU64; LINE], u32) {
        let line: &[_; LINE] = self.slots[first..].first_chunk().expect("the table has whole lines");
        (line, candidates(|slot| line[slot].load(Relaxed), hash))
    }

    #[inline(always)]
    fn string(&self, row: Row) -> &[u8] {
        let (piece, place) = place_of(row);
        self.strings[piece].get(place)
    }

    /// Takes each row of a piece for the first with its string.
    pub fn take_all(&self, piece: &mut Piece<'_>) {
        let own = &self.strings[piece.number];
        let first = piece.first_row();
        for (place, word) in piece.words.iter_mut().enumerate().filter(|(place, _)| !own.is_null(*place)) {
            *word = first + place as Row;
            piece.firsts += 1;
            piece.bytes += own.get(place).len();
        }
    }

    pub fn find(&self, piece: &mut Piece<'_>) {
        let words = std::mem::take(&mut piece.words);
        let mut guesses = true;
        for (start, words) in (0..).step_by(STRINGS_AT_ONCE).zip(words.chunks_mut(STRINGS_AT_ONCE)) {
            let firsts = piece.firsts;
            vectorized(
                #[inline(always)]
                || self.find_some(start, words, guesses, piece),
            );
            // Guessing is of no use while nearly all strings are new, as in a table's key.
            guesses = (piece.firsts - firsts) * 8 < STRINGS_AT_ONCE * 7;
        }
        piece.words = words;
    }

    /// A lookup reads a line of the table, the place of the likely holder, and the holder's string. Each is asked for in a
    /// pass of its own, so that the cache misses overlap.
    #[inline(always)]
    fn find_some(&self, start: usize, words: &mut [Word], guesses: bool, piece: &mut Piece<'_>) {
        let own = &self.strings[piece.number];
        let first = piece.first_row() + start as Row;
        let mut strings: [&[u8]; STRINGS_AT_ONCE] = [&[]; STRINGS_AT_ONCE];
        let mut hashes = [0; STRINGS_AT_ONCE];
        let len = words.len().min(STRINGS_AT_ONCE);
        for place in 0..len {
            strings[place] = own.get(start + place);
            hashes[place] = hash(self.hasher, strings[place]);
            prefetch(self.slots, home(hashes[place], self.slots.len()));
        }
        // A row that has no likely holder stands for itself.
        let mut holders: [Row; STRINGS_AT_ONCE] = std::array::from_fn(|place| first + place as Row);
        if guesses {
            for (holder, &hash) in holders.iter_mut().zip(&hashes[..len]) {
                let (line, candidates) = self.line(home(hash, self.slots.len()), hash);
                let likely = line[candidates.trailing_zeros() as usize % LINE].load(Relaxed) as Row;
                *holder = likely.wrapping_sub(1).min(*holder - 1) + 1;
                let (piece, place) = place_of(*holder);
                prefetch_address(self.strings[piece].address(place));
            }
            if self.is_large {
                holders[..len].iter().for_each(|&holder| prefetch(self.string(holder), 0));
            }
        }
        // Equal strings often stand together, and the table may not have had theirs when it was read.
        let mut last = (!hashes[0], Row::MAX);
        for (place, word) in words[..len].iter_mut().enumerate().filter(|(place, _)| !own.is_null(start + place)) {
            let row = first + place as Row;
            let holder = if hashes[place] == last.0 { last.1 } else { holders[place] };
            let is_found = holder < row && are_equal(self.string(holder), strings[place]);
            *word = if is_found { holder } else { self.enter(strings[place], hashes[place], row, piece) };
            last = (hashes[place], *word);
        }
    }

    /// Returns the row that holds the string in the table, which is this one unless an earlier one is there.
    #[inline(always)]
    fn enter(&self, string: &[u8], hash: u64, row: Row, piece: &mut Piece<'_>) -> Row {
        let own = (hash >> 32 << 32) | u64::from(row);
        let mut first = home(hash, self.slots.len());
        loop {
            let (line, mut candidates) = self.line(first, hash);
            while candidates != 0 {
                let slot = &line[candidates.trailing_zeros() as usize % LINE];
                let seen = slot.load(Relaxed);
                let holder = seen as Row;
                if holder != NULL && !are_equal(self.string(holder), string) {
                    candidates &= candidates - 1;
                } else if holder != NULL && holder < row {
                    return holder;
                } else if slot.compare_exchange(seen, own, Relaxed, Relaxed).is_ok() {
                    if holder != NULL {
                        piece.displaced.push((holder, row));
                    }
                    piece.firsts += 1;
                    piece.bytes += string.len();
                    return row;
                }
            }
            first = next_line(first, self.slots.len());
        }
    }
}
