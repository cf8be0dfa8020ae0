//! Fills a dictionary of strings on several threads, with the ids that one thread would give.
//!
//! First the threads find, for each row, an earlier row with the same string. They share one hash table of rows, in
//! which the earliest row wins. A string's id is then the number of first rows before its own, so the threads can
//! number their pieces and copy their strings independently.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::fast::RandomState;

use super::bytes::{Bytes, are_equal, copy_string, hash};
use super::ids::{LINE, MOST_IDS, candidates, home, next_line};
use crate::processor::{prefetch, prefetch_address};
use crate::team::shared_slots;
use crate::tuning::{
    FIRST_WAVE_PIECES, RARE_REPEATS, STRINGS_AHEAD, STRINGS_AT_ONCE, UNINTERRUPTED_ITEMS, WAVE_GROWTH,
};
use crate::{Buffer, NULL, OutOfMemory, Team, Word};

/// The most rows of a piece.
pub const PIECE: usize = 1 << 13;

/// Some rows of a column.
pub trait Strings: Sync {
    /// The string of a row, unless it is NULL.
    fn get(&self, row: usize) -> Option<&[u8]>;
    /// Where the processor first reads, to get that.
    fn address(&self, row: usize) -> *const u8;
}

/// One more than a row's number, which is its piece's number times [`PIECE`] plus its place there.
type Row = u32;

fn place_of(row: Row) -> (usize, usize) {
    ((row - 1) as usize / PIECE, (row - 1) as usize % PIECE)
}

/// The work on one piece. Threads count in neighbouring ones, which must not share a cache line.
#[repr(align(128))]
struct Piece<'a> {
    number: usize,
    /// For each row: the `Row` of an equal string that is no later, and in the end the word.
    words: &'a mut [Word],
    /// Rows of other pieces that took themselves for first, each with an earlier one of this piece.
    displaced: Vec<(Row, Row)>,
    /// The number of its first rows, and their bytes.
    firsts: usize,
    bytes: usize,
}

impl Piece<'_> {
    fn first_row(&self) -> Row {
        (self.number * PIECE + 1) as Row
    }
}

/// Which rows are the first with their string: 64 bits, and the number of such rows before them.
#[derive(Clone, Copy, Default)]
struct Firsts {
    bits: u64,
    before: u32,
}

impl Firsts {
    /// The number of first rows up to this one, which is the word of one that is first.
    #[inline]
    fn rank(all: &[Firsts], row: Row) -> Word {
        let Firsts { bits, before } = all[(row - 1) as usize / 64];
        before + (bits << (63 - (row - 1) % 64)).count_ones()
    }
}

impl Bytes {
    /// Whether [`Bytes::fill`] can take so many pieces.
    pub fn can_fill(&self, pieces: usize) -> bool {
        self.count == 0 && pieces < Row::MAX as usize / PIECE
    }

    /// Enters the `strings`, and writes one more than the id of each, or NULL, to the `words` of its piece. If it
    /// `may_repeat`, equal strings can get different ids where few are equal.
    pub fn fill<S: Strings, T: Team>(
        &mut self,
        strings: &[S],
        words: Vec<&mut [Word]>,
        may_repeat: bool,
        team: &T,
    ) -> Result<(), T::Error> {
        assert!(self.can_fill(strings.len()) && strings.len() == words.len());
        let piece = |(number, words)| Piece { number, words, displaced: Vec::new(), firsts: 0, bytes: 0 };
        let mut pieces: Vec<_> = words.into_iter().enumerate().map(piece).collect();
        self.find_equals(strings, &mut pieces, may_repeat, team)?;
        let firsts = self.count_firsts(&mut pieces, team)?;
        self.copy_firsts(strings, &mut pieces, &firsts, team)?;
        team.each(self.ids.slots.chunks_mut(UNINTERRUPTED_ITEMS).collect(), |slots| {
            for slot in slots {
                let word = Firsts::rank(&firsts, (*slot as Row).max(1));
                *slot = if *slot == 0 { 0 } else { (*slot >> 32 << 32) | u64::from(word) };
            }
            Ok(())
        })
    }

    /// Leaves each row with the first row of its string.
    fn find_equals<S: Strings, T: Team>(
        &mut self,
        strings: &[S],
        pieces: &mut [Piece<'_>],
        may_repeat: bool,
        team: &T,
    ) -> Result<(), T::Error> {
        let rows_of = |pieces: &[Piece<'_>]| pieces.iter().map(|piece| piece.words.len()).sum::<usize>();
        let mut wave = 0..0;
        let mut looks_up = true;
        while wave.end < pieces.len() {
            let room = (self.ids.capacity() - self.ids.len) / PIECE;
            let size = match looks_up {
                false => wave.end * WAVE_GROWTH,
                // Many rows can follow few strings, so the table grows only when it is nearly full.
                true if room >= FIRST_WAVE_PIECES => room,
                true => (self.ids.len * WAVE_GROWTH / PIECE).max(FIRST_WAVE_PIECES),
            };
            wave = wave.end..pieces.len().min(wave.end + size);
            let rows = rows_of(&pieces[wave.clone()]);
            if looks_up && self.ids.len + rows > self.ids.capacity() {
                self.ids.grow(self.ids.len + rows)?;
            }
            let is_large = self.ids.is_large();
            let finder =
                Finder { strings, slots: shared_slots(&mut self.ids.slots), hasher: &self.ids.hasher, is_large };
            team.each(pieces[wave.clone()].iter_mut().collect(), |piece| {
                if looks_up {
                    finder.find(piece)
                } else {
                    finder.take_all(piece)
                }
                Ok(())
            })?;
            let new: usize = pieces[wave.clone()].iter().map(|piece| piece.firsts).sum();
            self.ids.len += if looks_up { new } else { 0 };
            looks_up = !looks_up || !may_repeat || (rows - new) * RARE_REPEATS >= rows;
        }
        // A row that was displaced has been counted among the first, and others may have been given it.
        let mut displaced: Vec<_> = pieces.iter_mut().flat_map(|piece| std::mem::take(&mut piece.displaced)).collect();
        displaced.sort_unstable();
        for (later, earlier) in displaced {
            let (piece, place) = place_of(earlier);
            let first = pieces[piece].words[place];
            let (piece, place) = place_of(later);
            pieces[piece].words[place] = first;
            pieces[piece].firsts -= 1;
            pieces[piece].bytes -= strings[piece].get(place).map_or(0, <[u8]>::len);
            pieces[piece].displaced.push((later, first));
            self.ids.len -= 1;
        }
        Ok(())
    }

    fn count_firsts<T: Team>(&mut self, pieces: &mut [Piece<'_>], team: &T) -> Result<Buffer<Firsts>, T::Error> {
        let mut firsts = Buffer::<Firsts>::filled(pieces.len() * PIECE / 64, self.data.memory())?;
        let mut tasks = Vec::new();
        for (piece, own) in pieces.iter().zip(firsts.chunks_mut(PIECE / 64)) {
            tasks.push((piece, own, self.count as u32));
            self.count += piece.firsts;
        }
        if self.count > MOST_IDS {
            return Err(OutOfMemory.into());
        }
        team.each(tasks, |(piece, own, mut before)| {
            for ((words, first), own) in piece.words.chunks(64).zip((piece.first_row()..).step_by(64)).zip(own) {
                let bits = (0..).zip(words).fold(0, |bits, (bit, &row)| bits | (u64::from(row == first + bit) << bit));
                *own = Firsts { bits, before };
                before += bits.count_ones();
            }
            Ok(())
        })?;
        Ok(firsts)
    }

    /// Copies the strings of the first rows, and turns rows into words.
    fn copy_firsts<S: Strings, T: Team>(
        &mut self,
        strings: &[S],
        pieces: &mut [Piece<'_>],
        firsts: &[Firsts],
        team: &T,
    ) -> Result<(), T::Error> {
        let memory = self.data.memory().clone();
        let has_ends = self.width.is_none();
        let displaced: Vec<_> = pieces.iter().flat_map(|piece| piece.displaced.iter().copied()).collect();
        self.data = Buffer::zeroed(pieces.iter().map(|piece| piece.bytes).sum(), &memory)?;
        self.ends = Buffer::zeroed(if has_ends { self.count } else { 0 }, &memory)?;
        let mut data = &mut self.data[..];
        let mut ends = &mut self.ends[..];
        let mut start = 0;
        let mut tasks = Vec::new();
        for piece in pieces {
            let own_data = data.split_off_mut(..piece.bytes).expect("the bytes were counted");
            let own_ends = ends.split_off_mut(..if has_ends { piece.firsts } else { 0 }).expect("so were the rows");
            start += piece.bytes;
            tasks.push((start - piece.bytes, piece, own_data, own_ends));
        }
        let longest = AtomicU64::new(0);
        team.each(tasks, |(start, piece, data, ends)| {
            let own = &strings[piece.number];
            let mut ends = ends.iter_mut();
            let mut written = 0;
            let mut own_longest = 0;
            for (block, &Firsts { mut bits, .. }) in
                firsts[piece.number * PIECE / 64..][..PIECE / 64].iter().enumerate()
            {
                while bits != 0 {
                    let string = own.get(block * 64 + bits.trailing_zeros() as usize).unwrap_or_default();
                    copy_string(string, &mut data[written..]);
                    written += string.len();
                    own_longest = own_longest.max(string.len());
                    ends.next().into_iter().for_each(|end| *end = (start + written) as u64);
                    bits &= bits - 1;
                }
            }
            longest.fetch_max(own_longest as u64, Relaxed);
            for word in piece.words.iter_mut().filter(|word| **word != NULL) {
                let is_first = firsts[(*word - 1) as usize / 64].bits >> ((*word - 1) % 64) & 1 == 1;
                let first =
                    if is_first { *word } else { displaced[displaced.partition_point(|pair| pair.0 < *word)].1 };
                *word = Firsts::rank(firsts, first);
            }
            Ok(())
        })?;
        self.longest = longest.into_inner() as usize;
        Ok(())
    }
}

/// The hash table while threads share it. A slot has the high half of a hash, and a `Row`.
struct Finder<'a, S> {
    strings: &'a [S],
    slots: &'a [AtomicU64],
    hasher: &'a RandomState,
    is_large: bool,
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
        self.strings[piece].get(place).unwrap_or_default()
    }

    fn take_all(&self, piece: &mut Piece<'_>) {
        let first = piece.first_row();
        for (place, word) in piece.words.iter_mut().enumerate() {
            let string = self.strings[piece.number].get(place);
            *word = string.map_or(NULL, |_| first + place as Row);
            piece.firsts += usize::from(string.is_some());
            piece.bytes += string.map_or(0, <[u8]>::len);
        }
    }

    /// A row is hashed, and then its line, the place of its likely holder and the holder's string are each asked for
    /// some rows before they are needed.
    fn find(&self, piece: &mut Piece<'_>) {
        let own = &self.strings[piece.number];
        let first = piece.first_row();
        let words = std::mem::take(&mut piece.words);
        let mut hashes = [0; PIECE + 5 * STRINGS_AHEAD];
        let mut guesses = [0; PIECE + 5 * STRINGS_AHEAD];
        for (place, own_hash) in hashes[..words.len().min(PIECE)].iter_mut().enumerate() {
            *own_hash = own.get(place).map_or(0, |string| hash(self.hasher, string));
        }
        let mut found = 0;
        for (start, words) in (0..).step_by(STRINGS_AT_ONCE).zip(words.chunks_mut(STRINGS_AT_ONCE)) {
            // Guessing is of no use while nearly all strings are new, as in a table's key.
            let guesses_holders = self.is_large && std::mem::take(&mut found) > STRINGS_AT_ONCE / 8;
            for (place, word) in (start..PIECE).zip(words) {
                prefetch(self.slots, home(hashes[place + 5 * STRINGS_AHEAD], self.slots.len()));
                if guesses_holders {
                    guesses[place + 2 * STRINGS_AHEAD] = self.guess(hashes[place + 2 * STRINGS_AHEAD]);
                    if guesses[place + STRINGS_AHEAD] != NULL {
                        prefetch(self.string(guesses[place + STRINGS_AHEAD]), 0);
                    }
                }
                let row = first + place as Row;
                *word = own.get(place).map_or(NULL, |string| self.enter(string, hashes[place], row, piece));
                found += usize::from(*word != row);
            }
        }
        piece.words = words;
    }

    /// The row that most likely holds the string with this hash, or NULL. It asks for the place of that row.
    #[inline(always)]
    fn guess(&self, hash: u64) -> Row {
        let (line, candidates) = self.line(home(hash, self.slots.len()), hash);
        let holder = line[candidates.trailing_zeros() as usize % LINE].load(Relaxed) as Row;
        let (piece, place) = place_of(holder.max(1));
        prefetch_address(self.strings[piece].address(place));
        holder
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
