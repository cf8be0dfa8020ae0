//! Fills a dictionary of strings on several threads, with the ids that one thread would give.
//!
//! First the threads find, for each row, an earlier row with the same string. They share one hash table of rows, in
//! which the earliest row wins. A string's id is then the number of first rows before its own, so the threads can
//! number their pieces and copy their strings independently.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bytes::{Bytes, copy_string};
use super::finder::{Finder, PIECE, Piece, Row, Strings, place_of};
use super::ids::{Firsts, MOST_IDS};
use crate::team::shared_slots;
use crate::tuning::{FIRST_WAVE_PIECES, RARE_REPEATS, WAVE_GROWTH};
use crate::{Buffer, NULL, OutOfMemory, Team, Word, vectorized};

impl Bytes {
    /// Whether [`Bytes::fill`] can take so many pieces.
    pub fn can_fill(&self, pieces: usize) -> bool {
        self.count == 0 && pieces < Row::MAX as usize / PIECE
    }

    /// Enters the `strings`, and writes one more than the id of each to the `words` of its piece, which are NULL. If it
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
        self.ids.firsts = Some(firsts);
        Ok(())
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
            pieces[piece].bytes -= strings[piece].get(place).len();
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
            vectorized(
                #[inline(always)]
                || {
                    for ((words, first), own) in piece.words.chunks(64).zip((piece.first_row()..).step_by(64)).zip(own)
                    {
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
                    let string = own.get(block * 64 + bits.trailing_zeros() as usize);
                    copy_string(string, &mut data[written..]);
                    written += string.len();
                    own_longest = own_longest.max(string.len());
                    ends.next().into_iter().for_each(|end| *end = (start + written) as u64);
                    bits &= bits - 1;
                }
            }
            longest.fetch_max(own_longest as u64, Relaxed);
            vectorized(
                #[inline(always)]
                || {
                    for word in piece.words.iter_mut().filter(|word| **word != NULL) {
                        let is_first = firsts[(*word - 1) as usize / 64].bits >> ((*word - 1) % 64) & 1 == 1;
                        let first = if is_first {
                            *word
                        } else {
                            displaced[displaced.partition_point(|pair| pair.0 < *word)].1
                        };
                        *word = Firsts::rank(firsts, first);
                    }
                },
            );
            Ok(())
        })?;
        self.longest = longest.into_inner() as usize;
        Ok(())
    }
}
