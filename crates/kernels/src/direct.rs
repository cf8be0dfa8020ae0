//! The keys of an index on one column whose words lie close together, and its build on several threads.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use crate::hash::mix;
use crate::processor::prefetch;
use crate::team::shared_words;
use crate::tuning::{COMPARED_ENTRIES, SLOTS_AHEAD, UNINTERRUPTED_ITEMS};
use crate::{Buffer, Memory, OutOfMemory, Rows, Run, Team, Word};

/// A set of neighbouring words, as bits.
pub struct WordSet {
    first: Word,
    count: u32,
    /// It has one more, which is never set and stands for all the words outside.
    bits: Buffer<u64>,
}

/// The place of a word among the `count` from `first` on, or `count` if it is not among them.
#[inline(always)]
fn place(word: Word, first: Word, count: u32) -> u32 {
    word.wrapping_sub(first).min(count)
}

impl WordSet {
    /// An empty one, for the `count` words from `first` on.
    pub fn new(first: Word, count: u32, memory: &Memory) -> Result<Self, OutOfMemory> {
        Ok(WordSet { first, count, bits: Buffer::zeroed(count as usize / 64 + 1, memory)? })
    }

    /// Adds words that are in its range. Returns whether they were all new.
    pub fn insert(&mut self, words: &[Word]) -> bool {
        let bits = &mut self.bits[..];
        let mut repeats = 0;
        for place in words.iter().map(|word| (word - self.first) as usize) {
            repeats |= bits[place / 64] & (1 << (place % 64));
            bits[place / 64] |= 1 << (place % 64);
        }
        repeats == 0
    }

    /// The number of words in its range.
    pub fn span(&self) -> usize {
        self.count as usize
    }

    /// The word's place in the range, and whether the set holds it.
    #[inline(always)]
    pub(crate) fn find(&self, word: Word) -> (u32, bool) {
        let place = place(word, self.first, self.count);
        (place, (self.bits[place as usize / 64] >> (place % 64)) & 1 == 1)
    }
}

/// Finds a key's entries without hashing it.
pub(crate) enum Direct {
    /// No key has more than one entry, which stands at the key's own place.
    Unique(std::sync::Arc<WordSet>),
    /// Where the entries of each key from `first` on start. Two more follow, for an empty run.
    Runs { first: Word, starts: Buffer<u32> },
}

impl Direct {
    #[inline(always)]
    pub fn find(&self, words: &[Word], runs: &mut [Run]) {
        let rows = runs.iter_mut().zip(words);
        match self {
            Direct::Unique(keys) => rows.for_each(|(run, &word)| {
                let (place, is_held) = keys.find(word);
                *run = Run::new(place, is_held.into());
            }),
            Direct::Runs { first, starts } => {
                let starts = &starts[..];
                let count = starts.len() as u32 - 2;
                for (row, (run, &word)) in rows.enumerate() {
                    prefetch(
                        starts,
                        words.get(row + 2 * SLOTS_AHEAD).map_or(0, |&later| place(later, *first, count)) as usize,
                    );
                    let place = place(word, *first, count) as usize;
                    *run = Run::between(starts[place], starts[place + 1]);
                }
            }
        }
    }

    /// Whether no key has the same entry twice. It compares hashes, so it may very seldom deny that wrongly.
    pub fn has_distinct<T: Team>(
        &self,
        entries: &[Word],
        stride: usize,
        memory: &Memory,
        team: &T,
    ) -> Result<bool, T::Error> {
        let Direct::Runs { starts, .. } = self else { return Ok(true) };
        let repeats = AtomicBool::new(false);
        team.each((0..starts.len()).step_by(UNINTERRUPTED_ITEMS).collect(), |first| {
            let mut hashes = Buffer::<u64>::new(memory);
            let runs = starts[first..].array_windows().take(UNINTERRUPTED_ITEMS);
            for &[start, end] in runs.filter(|[start, end]| end - start > 1).take_while(|_| !repeats.load(Relaxed)) {
                let run = &entries[start as usize * stride..end as usize * stride];
                if stride > 0 && run.len() <= COMPARED_ENTRIES * stride && differ_in_first_words(run, stride) {
                    continue;
                }
                let entry = |place: u32| entries[place as usize * stride..][..stride].iter();
                hashes.clear();
                hashes.extend(
                    (start..end).map(|place| entry(place).fold(0, |hash, &word| mix(hash ^ u64::from(word)))),
                )?;
                if has_equals(&mut hashes) {
                    repeats.store(true, Relaxed);
                }
            }
            Ok(())
        })?;
        Ok(!repeats.into_inner())
    }
}

/// A quick test for a few entries. It may deny that wrongly, as it only looks at some bits of each.
#[inline(always)]
fn differ_in_first_words(run: &[Word], stride: usize) -> bool {
    let mut seen = 0u128;
    let mut repeats = 0;
    for bit in run.iter().step_by(stride).map(|word| 1 << (word % u128::BITS)) {
        repeats |= seen & bit;
        seen |= bit;
    }
    repeats == 0
}

fn has_equals(hashes: &mut [u64]) -> bool {
    if hashes.len() <= COMPARED_ENTRIES {
        return (1..hashes.len()).any(|place| hashes[..place].contains(&hashes[place]));
    }
    hashes.sort_unstable();
    hashes.array_windows().any(|[left, right]| left == right)
}

/// Stored blocks that an index is built from.
pub struct Source<'a> {
    /// What each thread reads. If the rows have a lane, it is the last of the `values`.
    pub slices: Vec<Vec<(&'a Rows, Range<usize>)>>,
    /// The column whose words are the keys, once they are shifted right by `shift`.
    pub key: usize,
    /// See `key`.
    pub shift: u32,
    /// The columns of an entry.
    pub values: &'a [usize],
    /// Whether the rows have a lane.
    pub is_laned: bool,
}

impl Source<'_> {
    fn stride(&self) -> usize {
        self.values.len() + if self.is_laned { 2 } else { 0 }
    }

    pub(crate) fn blocks(&self) -> usize {
        self.slices.iter().flatten().map(|(_, blocks)| blocks.len()).sum()
    }

    /// Calls `visit` with a slice's blocks, a few at a time.
    #[inline(always)]
    fn read<T: Team>(
        &self,
        slice: usize,
        team: &T,
        mut visit: impl FnMut(&Rows, Range<usize>),
    ) -> Result<(), T::Error> {
        for (rows, blocks) in &self.slices[slice] {
            team.check()?;
            for range in Rows::batches(blocks.clone()) {
                if range.start % UNINTERRUPTED_ITEMS < range.len() {
                    team.check()?;
                }
                visit(rows, range);
            }
        }
        Ok(())
    }

    /// Writes each of the blocks to the entry at its position.
    #[inline(always)]
    fn write(&self, rows: &Rows, blocks: Range<usize>, positions: &[u32], entries: &[AtomicU32]) {
        let stride = self.stride();
        for (offset, &column) in self.values.iter().enumerate() {
            for (row, (&position, &word)) in positions.iter().zip(&rows.columns[column][blocks.clone()]).enumerate() {
                prefetch(entries, positions.get(row + SLOTS_AHEAD).map_or(0, |&later| later as usize * stride));
                entries[position as usize * stride + offset].store(word, Relaxed);
            }
        }
        if self.is_laned {
            for (&position, &mask) in positions.iter().zip(&rows.masks[blocks]) {
                let low = position as usize * stride + self.values.len();
                entries[low].store(mask as Word, Relaxed);
                entries[low + 1].store((mask >> 32) as Word, Relaxed);
            }
        }
    }

    /// The entries of rows whose keys are all different, and make up the set.
    pub(crate) fn place_unique<T: Team>(
        &self,
        keys: &WordSet,
        memory: &Memory,
        team: &T,
    ) -> Result<Buffer<Word>, T::Error> {
        let mut entries = Buffer::zeroed((keys.span() + 1) * self.stride(), memory)?;
        let shared = shared_words(&mut entries);
        team.each((0..self.slices.len()).collect(), |slice| {
            let mut positions = Vec::new();
            self.read(slice, team, |rows, blocks| {
                positions.clear();
                positions.extend(rows.columns[self.key][blocks.clone()].iter().map(|word| word - keys.first));
                self.write(rows, blocks, &positions, shared);
            })
        })?;
        Ok(entries)
    }

    /// A counting sort of rows whose keys are among the `count` from `first` on. Each slice has counts of its own, so
    /// the entries of a key keep their order. Returns the starts of the runs, and the entries.
    pub(crate) fn place_in_runs<T: Team>(
        &self,
        first: Word,
        count: usize,
        memory: &Memory,
        team: &T,
    ) -> Result<(Buffer<u32>, Buffer<Word>), T::Error> {
        u32::try_from(self.blocks().max(count + 2)).map_err(|_| OutOfMemory)?;
        // A key is counted one place late, so that the last slice's cursors end as the starts.
        let place = |word: &Word| ((word >> self.shift) - first) as usize + 1;
        let cursors = self.slices.iter().map(|_| Buffer::<u32>::zeroed(count + 2, memory));
        let mut cursors = cursors.collect::<Result<Vec<_>, _>>()?;
        team.each(cursors.iter_mut().enumerate().collect(), |(slice, counts)| {
            let counts = &mut counts[..];
            self.read(slice, team, |rows, blocks| {
                rows.columns[self.key][blocks].iter().for_each(|word| counts[place(word)] += 1);
            })
        })?;
        sum_up(&mut cursors, team)?;
        let mut entries = Buffer::zeroed(self.blocks() * self.stride(), memory)?;
        let shared = shared_words(&mut entries);
        team.each(cursors.iter_mut().enumerate().collect(), |(slice, cursors)| {
            let cursors = &mut cursors[..];
            let mut positions = Vec::new();
            self.read(slice, team, |rows, blocks| {
                positions.clear();
                positions.extend(rows.columns[self.key][blocks.clone()].iter().map(|word| {
                    let cursor = &mut cursors[place(word)];
                    std::mem::replace(cursor, *cursor + 1)
                }));
                self.write(rows, blocks, &positions, shared);
            })
        })?;
        Ok((cursors.pop().expect("there is a slice"), entries))
    }
}

/// Turns the counts of each slice into the positions of its first entries, going by key and then by slice.
fn sum_up<T: Team>(counts: &mut [Buffer<u32>], team: &T) -> Result<(), T::Error> {
    let mut pieces: Vec<(u32, Vec<&mut [u32]>)> = Vec::new();
    pieces.resize_with(counts[0].len().div_ceil(UNINTERRUPTED_ITEMS), Default::default);
    for own in counts {
        pieces.iter_mut().zip(own.chunks_mut(UNINTERRUPTED_ITEMS)).for_each(|((_, piece), keys)| piece.push(keys));
    }
    team.each(pieces.iter_mut().collect(), |(total, piece)| {
        *total = piece.iter().map(|keys| keys.iter().sum::<u32>()).sum();
        Ok(())
    })?;
    let mut start = 0;
    pieces.iter_mut().for_each(|(total, _)| start += std::mem::replace(total, start));
    team.each(pieces, |(mut start, mut piece)| {
        for key in 0..piece[0].len() {
            piece.iter_mut().for_each(|keys| start += std::mem::replace(&mut keys[key], start));
        }
        Ok(())
    })
}
