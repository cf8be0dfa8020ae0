//! Fills a dictionary of strings on several threads, with the ids that one thread would give.
//!
//! First the threads find, for each row, the first row with the same string. A string's id is then the number of first
//! rows before its own, so the threads can number their pieces and copy their strings independently.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::bytes::{Bytes, copy_string, hash};
use super::finder::{PARTITIONS, PIECE, Partitioned, Piece, Row, Strings};
use super::ids::{Ids, LINE, MOST_IDS, home, slot_of};
use crate::tuning::{MOST_UNMERGED_COPIES, PARTITIONS_A_TASK, SAMPLED_PIECES};
use crate::{Buffer, NULL, OutOfMemory, Team, Word, vectorized};

/// Which rows are the first with their string: 64 bits, and the number of such rows before them.
#[derive(Clone, Copy, Default)]
struct Firsts {
    bits: u64,
    before: u32,
}

impl Firsts {
    /// The number of first rows up to this one, which is the word of one that is first.
    #[inline(always)]
    fn rank(all: &[Firsts], row: Row) -> Word {
        let Firsts { bits, before } = all[(row - 1) as usize / 64];
        before + (bits << (63 - (row - 1) % 64)).count_ones()
    }
}

fn pieces<'a, S>(strings: impl Iterator<Item = &'a S>, words: Vec<&'a mut [Word]>) -> Vec<Piece<'a, S>> {
    let piece = |((strings, words), first_row)| Piece { strings, first_row, words, firsts: 0, bytes: 0 };
    strings.zip(words).zip((1..).step_by(PIECE)).map(piece).collect()
}

impl Bytes {
    /// Whether [`Bytes::fill`] can take so many pieces.
    pub fn can_fill(&self, pieces: usize) -> bool {
        self.count == 0 && pieces < Row::MAX as usize / PIECE - 1
    }

    /// Enters the `strings`, and writes one more than the id of each to the `words` of its piece, which are NULL. If it
    /// `may_repeat`, equal strings can get different ids where few are equal.
    pub fn fill<S: Strings, T: Team>(
        &mut self,
        strings: &[S],
        mut words: Vec<&mut [Word]>,
        may_repeat: bool,
        team: &T,
    ) -> Result<(), T::Error> {
        assert!(self.can_fill(strings.len()) && strings.len() == words.len());
        let is_merged = !may_repeat || self.estimate_copies(strings, &mut words, team)? > MOST_UNMERGED_COPIES;
        let mut pieces = pieces(strings.iter(), words);
        let found = if is_merged {
            Some(self.find_firsts(&mut pieces, team)?)
        } else {
            team.each(pieces.iter_mut().collect(), |piece| {
                piece.take_all();
                Ok(())
            })?;
            None
        };
        let firsts = self.count_firsts(&pieces, team)?;
        self.copy_firsts(&mut pieces, &firsts, team)?;
        found.map_or(Ok(()), |found| self.index_firsts(&found, &firsts, team))
    }

    fn find_firsts<S: Strings, T: Team>(&self, pieces: &mut [Piece<'_, S>], team: &T) -> Result<Partitioned, T::Error> {
        let hasher = &self.ids.hasher;
        Partitioned::find(
            pieces,
            #[inline(always)]
            |string| hash(hasher, string),
            self.data.memory(),
            team,
        )
    }

    /// About how many rows have the string of a random one, from the repeats in some of the pieces. It writes to their
    /// words as [`Partitioned::find`] does.
    fn estimate_copies<S: Strings, T: Team>(
        &self,
        strings: &[S],
        words: &mut [&mut [Word]],
        team: &T,
    ) -> Result<f64, T::Error> {
        let rows: usize = words.iter().map(|words| words.len()).sum();
        let step = strings.len().div_ceil(SAMPLED_PIECES).max(1);
        let mut sample =
            pieces(strings.iter().step_by(step), words.iter_mut().step_by(step).map(|words| &mut **words).collect());
        self.find_firsts(&mut sample, team)?;
        let sampled: usize = sample.iter().map(|piece| piece.words.len()).sum();
        let repeats = |piece: &Piece<'_, S>| piece.words.iter().filter(|&&word| word != NULL).count() - piece.firsts;
        let repeats: usize = sample.iter().map(repeats).sum();
        Ok(1.0 + 2.0 * repeats as f64 * rows as f64 / (sampled.max(1) as f64).powi(2))
    }

    fn count_firsts<S: Strings, T: Team>(
        &mut self,
        pieces: &[Piece<'_, S>],
        team: &T,
    ) -> Result<Buffer<Firsts>, T::Error> {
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
            vectorized(
                #[inline(always)]
                || {
                    for ((words, first), own) in piece.words.chunks(64).zip((piece.first_row..).step_by(64)).zip(own) {
                        let rows = words.iter().enumerate();
                        let bits =
                            rows.fold(0, |bits, (bit, &row)| bits | (u64::from(row == first + bit as Row) << bit));
                        *own = Firsts { bits, before };
                        before += bits.count_ones();
                    }
                },
            );
            Ok(())
        })?;
        Ok(firsts)
    }

    /// Copies the strings of the first rows, and turns rows into words.
    fn copy_firsts<S: Strings, T: Team>(
        &mut self,
        pieces: &mut [Piece<'_, S>],
        firsts: &[Firsts],
        team: &T,
    ) -> Result<(), T::Error> {
        let memory = self.data.memory().clone();
        let has_ends = self.width.is_none();
        self.data = Buffer::zeroed(pieces.iter().map(|piece| piece.bytes).sum(), &memory)?;
        self.ends = Buffer::zeroed(if has_ends { self.count } else { 0 }, &memory)?;
        let mut data = &mut self.data[..];
        let mut ends = &mut self.ends[..];
        let mut start = 0;
        let mut tasks = Vec::new();
        for (piece, own_firsts) in pieces.iter_mut().zip(firsts.chunks(PIECE / 64)) {
            let own_data = data.split_off_mut(..piece.bytes).expect("the bytes were counted");
            let own_ends = ends.split_off_mut(..if has_ends { piece.firsts } else { 0 }).expect("so were the rows");
            start += piece.bytes;
            tasks.push((start - piece.bytes, piece, own_firsts, own_data, own_ends));
        }
        let longest = AtomicUsize::new(0);
        team.each(tasks, |(start, piece, own_firsts, data, ends)| {
            let mut ends = ends.iter_mut();
            let mut written = 0;
            let mut own_longest = 0;
            for (block, &Firsts { mut bits, .. }) in own_firsts.iter().enumerate() {
                while bits != 0 {
                    let string = piece.strings.get(block * 64 + bits.trailing_zeros() as usize);
                    copy_string(string, &mut data[written..]);
                    written += string.len();
                    own_longest = own_longest.max(string.len());
                    ends.next().into_iter().for_each(|end| *end = (start + written) as u64);
                    bits &= bits - 1;
                }
            }
            longest.fetch_max(own_longest, Relaxed);
            vectorized(
                #[inline(always)]
                || {
                    piece
                        .words
                        .iter_mut()
                        .filter(|word| **word != NULL)
                        .for_each(|word| *word = Firsts::rank(firsts, *word))
                },
            );
            Ok(())
        })?;
        self.longest = longest.into_inner();
        Ok(())
    }

    /// Fills the hash table. The strings of a partition have their homes in one stretch of its lines.
    fn index_firsts<T: Team>(&mut self, found: &Partitioned, firsts: &[Firsts], team: &T) -> Result<(), T::Error> {
        let all_slots = Ids::lines_for(self.count + 1).next_multiple_of(PARTITIONS) * LINE;
        let memory = self.data.memory();
        let mut slots = Buffer::<u64>::zeroed(all_slots, memory)?;
        let stretch = all_slots / PARTITIONS * PARTITIONS_A_TASK;
        let left = Mutex::new(Vec::from_iter(found.strays.iter().map(|&row| Firsts::rank(firsts, row) - 1)));
        team.each(slots.chunks_mut(stretch).enumerate().collect(), |(task, slots)| {
            let mut filled = Buffer::<u8>::zeroed(stretch / LINE, memory)?;
            let filled = &mut filled[..];
            for partition in task * PARTITIONS_A_TASK..(task + 1) * PARTITIONS_A_TASK {
                team.check()?;
                vectorized(
                    #[inline(always)]
                    || {
                        found.visit_firsts(partition, |row, hash| {
                            let id = Firsts::rank(firsts, row) - 1;
                            let first = (home(hash, all_slots) - task * stretch) / LINE;
                            match (first..filled.len()).find(|&line| usize::from(filled[line]) < LINE) {
                                Some(line) => {
                                    slots[line * LINE + usize::from(filled[line])] = slot_of(hash, id);
                                    filled[line] += 1;
                                }
                                None => left.lock().expect("no holder panics").push(id),
                            }
                        })
                    },
                );
            }
            Ok(())
        })?;
        let left = left.into_inner().expect("no holder panics");
        self.ids.slots = slots;
        self.ids.len = self.count - left.len();
        for id in left {
            let hash = hash(&self.ids.hasher, self.get(id));
            let position = self.ids.probe(hash, |_| false).expect_err("it accepts no id");
            self.ids.add(position, hash, id);
        }
        Ok(())
    }
}
