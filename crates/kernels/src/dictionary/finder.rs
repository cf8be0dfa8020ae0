//! Finds, for each row of some columns of strings, the first row that has the same string.
//!
//! Rows are sorted into partitions by their hashes. A partition's table then fits in the cache of the one thread that
//! uses it, and the strings are only read again to confirm what the hashes say.

use std::collections::HashMap;
use std::hint::select_unpredictable;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bytes::are_equal;
use crate::batch::spread_bits;
use crate::processor::{prefetch, prefetch_address};
use crate::team::shared_slots;
use crate::tuning::{FIRST_PARTITION_SLOTS, PARTITIONS_A_TASK, RECENT_STRINGS, RECENT_TRIAL_ROWS, UNINTERRUPTED_ITEMS};
use crate::{Buffer, Memory, NULL, OutOfMemory, Team, Word};

/// The most rows of a piece.
pub const PIECE: usize = 1 << PLACE_BITS;

const PLACE_BITS: u32 = 13;

/// A row's partition is in the top bits of its hash.
pub(super) const PARTITIONS: usize = 1 << PARTITION_BITS;

const PARTITION_BITS: u32 = 7;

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
fn place_of(row: Row) -> (usize, usize) {
    ((row - 1) as usize / PIECE, (row - 1) as usize % PIECE)
}

/// The work on one piece. Threads count in neighbouring ones, which must not share a cache line.
#[repr(align(128))]
pub(super) struct Piece<'a, S> {
    pub strings: &'a S,
    pub first_row: Row,
    /// For each row: the first `Row` with its string, and in the end the word.
    pub words: &'a mut [Word],
    /// The number of its first rows, and their bytes.
    pub firsts: usize,
    pub bytes: usize,
}

impl<S: Strings> Piece<'_, S> {
    /// Takes each row for the first with its string.
    pub fn take_all(&mut self) {
        for (place, word) in self.words.iter_mut().enumerate() {
            *word = if self.strings.is_null(place) { NULL } else { self.first_row + place as Row };
        }
        self.settle();
    }

    /// Gives each row that has an earlier one of the piece that row's own first, and counts the first rows.
    fn settle(&mut self) {
        let mut firsts = 0;
        let mut bytes = 0;
        for place in 0..self.words.len() {
            let earlier = (self.words[place].wrapping_sub(self.first_row) as usize).min(place);
            let word = self.words[earlier];
            self.words[place] = word;
            let is_first = usize::from(word == self.first_row + place as Row);
            firsts += is_first;
            bytes += is_first * self.strings.get(place).len();
        }
        self.firsts = firsts;
        self.bytes = bytes;
    }
}

/// A row's place in its piece, in the low bits. Above that are the hash's 50 bits that follow the partition's, or else
/// [`Entry::REPEATS`] and an earlier row with that hash.
#[derive(Clone, Copy)]
struct Entry(u64);

impl Entry {
    const REPEATS: u64 = 1 << 63;

    #[inline(always)]
    fn place(self) -> usize {
        self.0 as usize % PIECE
    }

    #[inline(always)]
    fn is_first(self) -> bool {
        self.0 & Entry::REPEATS == 0
    }

    #[inline(always)]
    fn upper(self) -> u64 {
        self.0 >> PLACE_BITS
    }
}

/// The rows that are not NULL and do not repeat a recent one, by piece and within that by partition.
pub(super) struct Partitioned {
    /// Each piece has [`PIECE`] places.
    entries: Buffer<u64>,
    /// By piece: where each partition starts, and where the last ends.
    starts: Vec<[u16; PARTITIONS + 1]>,
    /// The first rows whose hash an earlier row with another string has.
    pub strays: Vec<Row>,
}

impl Partitioned {
    /// Leaves each row of the pieces, whose words are NULL, with the first row of its string.
    pub fn find<S: Strings, T: Team>(
        pieces: &mut [Piece<'_, S>],
        hash: impl Fn(&[u8]) -> u64 + Sync,
        memory: &Memory,
        team: &T,
    ) -> Result<Self, T::Error> {
        let mut entries = Buffer::zeroed(pieces.len() * PIECE, memory)?;
        let mut starts = vec![[0; PARTITIONS + 1]; pieces.len()];
        team.each(
            pieces.iter_mut().zip(entries.chunks_mut(PIECE)).zip(&mut starts).collect(),
            |((piece, entries), starts)| {
                partition(piece, &hash, entries, starts);
                Ok(())
            },
        )?;

        let shared = shared_slots(&mut entries);
        team.each((0..PARTITIONS).step_by(PARTITIONS_A_TASK).collect(), |first| {
            let mut holders = Holders::new(memory)?;
            (first..first + PARTITIONS_A_TASK)
                .try_for_each(|partition| holders.match_up(partition, shared, &starts, team))
        })?;

        let strings: Vec<&S> = pieces.iter().map(|piece| piece.strings).collect();
        let mut mismatched = vec![Vec::new(); pieces.len()];
        let tasks = pieces.iter_mut().zip(entries.chunks(PIECE)).zip(&starts).zip(&mut mismatched);
        team.each(tasks.collect(), |(((piece, entries), starts), mismatched)| {
            let entries = &entries[..starts[PARTITIONS].into()];
            for entry in entries.iter().map(|&entry| Entry(entry)) {
                let own = piece.first_row + entry.place() as Row;
                piece.words[entry.place()] = select_unpredictable(entry.is_first(), own, entry.upper() as Row);
            }
            confirm(piece, entries, &strings, mismatched);
            piece.settle();
            Ok(())
        })?;
        Ok(Partitioned { entries, starts, strays: match_strays(pieces, mismatched.concat()) })
    }

    /// Calls `visit` with each of a partition's first rows but the strays, and at least the top half of its hash.
    #[inline(always)]
    pub fn visit_firsts(&self, partition: usize, mut visit: impl FnMut(Row, u64)) {
        let mut firsts = [0; PIECE];
        for (piece, (entries, starts)) in self.entries.chunks(PIECE).zip(&self.starts).enumerate() {
            let mut count = 0;
            for &entry in &entries[starts[partition].into()..starts[partition + 1].into()] {
                firsts[count % PIECE] = entry;
                count += usize::from(Entry(entry).is_first());
            }
            for &entry in &firsts[..count] {
                let hash = (partition as u64) << (u64::BITS - PARTITION_BITS) | entry >> (PARTITION_BITS - 1);
                visit((piece * PIECE + Entry(entry).place() + 1) as Row, hash);
            }
        }
    }
}

/// Lists the rows of a piece by partition. One that repeats a row shortly before it is given that row instead.
fn partition<S: Strings>(
    piece: &mut Piece<'_, S>,
    hash: impl Fn(&[u8]) -> u64,
    entries: &mut [u64],
    starts: &mut [u16; PARTITIONS + 1],
) {
    let partition_of = |hash: u64| (hash >> (u64::BITS - PARTITION_BITS)) as usize;
    let strings = piece.strings;
    let mut hashes = [0; PIECE];
    let mut places = [0u16; PIECE];
    let mut listed = 0;
    let mut next = [0u16; PARTITIONS];
    // By the low bits of a hash: the low half of it, and the place of a row that has it.
    let mut recent = [(0u32, 0u16); RECENT_STRINGS];
    let mut remembers = true;
    for (place, word) in piece.words.iter_mut().enumerate().filter(|(place, _)| !strings.is_null(*place)) {
        let own = hash(strings.get(place));
        if remembers {
            remembers = place != RECENT_TRIAL_ROWS || listed * 4 < place * 3;
            let (known, earlier) = &mut recent[own as usize % RECENT_STRINGS];
            if *known == own as u32 | 1 && are_equal(strings.get((*earlier).into()), strings.get(place)) {
                *word = piece.first_row + Row::from(*earlier);
                continue;
            }
            *known = own as u32 | 1;
            *earlier = place as u16;
        }
        hashes[listed % PIECE] = own;
        places[listed % PIECE] = place as u16;
        listed += 1;
        next[partition_of(own)] += 1;
    }
    for (partition, count) in next.iter_mut().enumerate() {
        starts[partition + 1] = starts[partition] + std::mem::replace(count, starts[partition]);
    }
    for (&hash, &place) in hashes[..listed].iter().zip(&places) {
        let next = &mut next[partition_of(hash)];
        let upper = hash << PARTITION_BITS >> (PLACE_BITS + 1);
        entries[usize::from(*next)] = upper << PLACE_BITS | u64::from(place);
        *next += 1;
    }
}

/// The first row for each hash of one partition.
struct Holders {
    /// A power of two of them. The row of a vacant one is NULL.
    slots: Buffer<(u64, Row)>,
    len: usize,
}

impl Holders {
    fn new(memory: &Memory) -> Result<Self, OutOfMemory> {
        Ok(Holders { slots: Buffer::filled(FIRST_PARTITION_SLOTS, memory)?, len: 0 })
    }

    /// The slot that has this part of a hash, or where it belongs.
    #[inline(always)]
    fn probe(slots: &mut [(u64, Row)], upper: u64) -> &mut (u64, Row) {
        let last = slots.len() - 1;
        let mut place = (upper >> 18) as usize & last;
        while (slots[place].1 != NULL) & (slots[place].0 != upper) {
            place = (place + 1) & last;
        }
        &mut slots[place]
    }

    /// Marks the entries of a partition that have the hash of an earlier one.
    fn match_up<T: Team>(
        &mut self,
        partition: usize,
        entries: &[AtomicU64],
        starts: &[[u16; PARTITIONS + 1]],
        team: &T,
    ) -> Result<(), T::Error> {
        self.slots.fill((0, NULL));
        self.len = 0;
        let range = |piece: usize| {
            let start =
                |partition: usize| starts.get(piece).map_or(0, |own| piece * PIECE + usize::from(own[partition]));
            start(partition)..start(partition + 1)
        };
        for piece in 0..starts.len() {
            if piece % (UNINTERRUPTED_ITEMS * PARTITIONS / PIECE) == 0 {
                team.check()?;
            }
            range(piece + 2).step_by(8).take(16).for_each(|later| prefetch(entries, later));
            while self.len * 4 > self.slots.len() || self.len + range(piece).len() >= self.slots.len() {
                self.grow()?;
            }
            let slots = &mut self.slots[..];
            for shared in &entries[range(piece)] {
                let entry = Entry(shared.load(Relaxed));
                let slot = Holders::probe(slots, entry.upper());
                let is_first = slot.1 == NULL;
                let own = (piece * PIECE + entry.place() + 1) as Row;
                *slot = (entry.upper(), select_unpredictable(is_first, own, slot.1));
                let repeat = Entry::REPEATS | u64::from(slot.1) << PLACE_BITS | entry.place() as u64;
                shared.store(select_unpredictable(is_first, entry.0, repeat), Relaxed);
                self.len += usize::from(is_first);
            }
        }
        Ok(())
    }

    #[cold]
    fn grow(&mut self) -> Result<(), OutOfMemory> {
        let mut slots = Buffer::filled(self.slots.len() * 2, self.slots.memory())?;
        self.slots.iter().filter(|slot| slot.1 != NULL).for_each(|&slot| *Holders::probe(&mut slots, slot.0) = slot);
        self.slots = slots;
        Ok(())
    }
}

/// Lists the rows of a piece's entries whose strings are not those of the rows that they were given. They are taken for
/// first until that is known.
fn confirm<S: Strings>(piece: &mut Piece<'_, S>, entries: &[u64], strings: &[&S], mismatched: &mut Vec<Row>) {
    let string = |row: Row| strings[place_of(row).0].get(place_of(row).1);
    let mut repeats = [0u64; PIECE / 64];
    for entry in entries.iter().map(|&entry| Entry(entry)) {
        repeats[entry.place() / 64] |= u64::from(!entry.is_first()) << (entry.place() % 64);
    }
    let mut places = [0; 64];
    let mut held: [&[u8]; 64] = [&[]; 64];
    for (start, mask) in (0..).step_by(64).zip(repeats).filter(|(_, mask)| *mask != 0) {
        let count = spread_bits(mask, start, &mut places);
        let places = places[..count].iter().map(|&place| place as usize);
        // A string's place and its bytes are each asked for in a pass of their own, so that the cache misses overlap.
        let holders = places.clone().map(|place| piece.words[place]);
        holders.clone().map(place_of).for_each(|(piece, place)| prefetch_address(strings[piece].address(place)));
        for (held, holder) in held.iter_mut().zip(holders) {
            *held = string(holder);
            prefetch(held, 0);
        }
        for (place, held) in places.zip(&held) {
            if !are_equal(held, piece.strings.get(place)) {
                piece.words[place] = piece.first_row + place as Row;
                mismatched.push(piece.words[place]);
            }
        }
    }
}

/// Gives each of these rows, which ascend, the first of them with its string. No other row has that. Returns the first ones.
fn match_strays<S: Strings>(pieces: &mut [Piece<'_, S>], rows: Vec<Row>) -> Vec<Row> {
    let mut firsts: HashMap<&[u8], Row> = HashMap::new();
    for rows in rows.chunk_by(|&one, &next| place_of(one).0 == place_of(next).0) {
        let piece = &mut pieces[place_of(rows[0]).0];
        for &row in rows {
            let place = place_of(row).1;
            piece.words[place] = *firsts.entry(piece.strings.get(place)).or_insert(row);
        }
        piece.settle();
    }
    firsts.into_values().collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::Unlimited;

    struct Alone;

    impl Team for Alone {
        type Error = OutOfMemory;

        fn check(&self) -> Result<(), OutOfMemory> {
            Ok(())
        }

        fn each<T: Send>(
            &self,
            tasks: Vec<T>,
            work: impl Fn(T) -> Result<(), OutOfMemory> + Sync,
        ) -> Result<(), OutOfMemory> {
            tasks.into_iter().try_for_each(work)
        }
    }

    impl Strings for [&str; 4] {
        fn is_null(&self, row: usize) -> bool {
            self[row] == "NULL"
        }

        fn get(&self, row: usize) -> &[u8] {
            self[row].as_bytes()
        }

        fn address(&self, row: usize) -> *const u8 {
            self[row].as_ptr()
        }
    }

    #[test]
    fn strings_with_one_hash_are_told_apart() {
        let strings = [["a", "b", "NULL", "a"], ["cc", "b", "dd", "b"]];
        let mut words = [[NULL; 4]; 2];
        let mut pieces = Vec::new();
        for ((strings, words), first_row) in strings.iter().zip(&mut words).zip([1, PIECE as Row + 1]) {
            pieces.push(Piece { strings, first_row, words, firsts: 0, bytes: 0 });
        }
        let memory: Memory = Arc::new(Unlimited);
        let mut found = Partitioned::find(&mut pieces, |string| (string.len() as u64) << 50, &memory, &Alone).unwrap();
        assert_eq!(Vec::from_iter(pieces.iter().map(|piece| (piece.firsts, piece.bytes))), [(2, 2), (2, 4)]);
        let later = PIECE as Row;
        assert_eq!(words, [[1, 2, NULL, 1], [later + 1, 2, later + 3, 2]]);
        found.strays.sort_unstable();
        assert_eq!(found.strays, [2, later + 3]);
    }
}
