//! Indexes: from the words of some columns to the blocks that have them.

use std::sync::Arc;

use crate::batch::{ROOM, spread};
use crate::direct::{Direct, Source, WordSet};
use crate::keys::Keys;
use crate::processor::prefetch;
use crate::slots::Slots;
use crate::tuning::SLOTS_AHEAD;
use crate::{BATCH, Batch, Buffer, Cursor, Extent, Memory, OutOfMemory, Run, Team, Word, Zero, vectorized};

/// A run of entries.
#[derive(Clone, Copy, Default)]
struct Bucket {
    start: u32,
    len: u32,
}

// SAFETY: it has only integers.
unsafe impl Zero for Bucket {}

/// In a bucket's start, marks it while a batch is pushed.
const TOUCHED: u32 = 1 << 31;

/// A multimap whose entries for one key are contiguous. An entry is the value columns' words,
/// followed by two words of mask if the last of them is a lane.
///
/// An index is either built once and tightly ([`Index::count`], [`Index::allot`], [`Index::place`])
/// or grown ([`Index::push`]). These methods take the key's variables followed by the values'. One on a single column
/// whose words lie close together can also be built at once, and on several threads.
pub struct Index {
    keys: Keys,
    key_width: usize,
    value_width: usize,
    laned: bool,
    buckets: Slots<Bucket>,
    entries: Buffer<Word>,
    len: usize,
    /// The positions of a grown index's buckets, for clearing.
    used: Buffer<u32>,
    /// For one that was built at once, it takes the place of `keys` and `buckets`.
    direct: Option<Direct>,
}

impl Index {
    /// An empty index. If it is `laned`, the last of its value columns is kept as masks.
    pub fn new(key: &[Extent], value_width: usize, laned: bool, memory: &Memory) -> Self {
        let keys = Keys::new(key.iter().copied().enumerate(), None, memory);
        let buckets = Slots::new(keys.space, memory);
        let entries = Buffer::new(memory);
        let used = Buffer::new(memory);
        Index { keys, key_width: key.len(), value_width, laned, buckets, entries, len: 0, used, direct: None }
    }

    /// An index on rows whose keys are among the `count` from `first` on.
    pub fn of_range<T: Team>(
        source: &Source<'_>,
        first: Word,
        count: usize,
        memory: &Memory,
        team: &T,
    ) -> Result<Self, T::Error> {
        let (starts, entries) = source.place_in_runs(first, count, memory, team)?;
        Ok(Index::with_direct(Direct::Runs { first, starts }, entries, source, memory))
    }

    /// An index on rows without a lane, each of which has another of these keys.
    pub fn of_unique<T: Team>(
        source: &Source<'_>,
        keys: Arc<WordSet>,
        memory: &Memory,
        team: &T,
    ) -> Result<Self, T::Error> {
        assert!(!source.is_laned && source.shift == 0);
        let entries = source.place_unique(&keys, memory, team)?;
        Ok(Index::with_direct(Direct::Unique(keys), entries, source, memory))
    }

    fn with_direct(direct: Direct, entries: Buffer<Word>, source: &Source<'_>, memory: &Memory) -> Self {
        let empty = Index::new(&[Extent::Below(1)], source.values.len(), source.is_laned, memory);
        Index { direct: Some(direct), entries, len: source.blocks(), ..empty }
    }

    /// Whether it was built at once, and is seen to have no entry twice under one key.
    pub fn is_known_as_set<T: Team>(&self, team: &T) -> Result<bool, T::Error> {
        let Some(direct) = self.direct.as_ref().filter(|_| !self.laned) else { return Ok(false) };
        direct.has_distinct(&self.entries, self.stride(), self.entries.memory(), team)
    }

    /// The number of entries.
    pub fn entries(&self) -> usize {
        self.len
    }

    #[inline]
    fn stride(&self) -> usize {
        self.value_width + if self.laned { 2 } else { 0 }
    }

    /// Picks the layout for about so many entries at once, and spares the steps on the way.
    pub fn expect(&mut self, entries: usize) {
        if self.keys.wide.is_none() {
            self.buckets.expect(entries / 4);
        }
    }

    /// Sets the batch's `positions` to its keys' buckets.
    #[inline(always)]
    pub(crate) fn locate(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.keys.intern(batch, variables)?;
        match &self.keys.wide {
            Some(tuples) => self.buckets.cover(tuples.count() + 1)?,
            None => self.buckets.reserve(batch.len, |moved| {
                self.used.iter_mut().for_each(|position| *position = moved[*position as usize] as u32);
            })?,
        }
        self.buckets.intern(&batch.keys[..batch.len], &mut batch.positions[..]);
        Ok(())
    }

    fn admit(&mut self, entries: usize) -> Result<(), OutOfMemory> {
        self.len += entries;
        // A grown index has at most four places for each entry.
        if self.len * 4 < TOUCHED as usize { Ok(()) } else { Err(OutOfMemory) }
    }

    /// The first pass of a build.
    pub fn count(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.admit(batch.len)?;
        vectorized(
            #[inline(always)]
            || self.locate(batch, variables),
        )?;
        let buckets = &mut self.buckets.values[..];
        for (&position, &later) in batch.positions[..batch.len].iter().zip(&batch.positions[SLOTS_AHEAD..]) {
            prefetch(buckets, later as usize);
            buckets[position as usize].len += 1;
        }
        Ok(())
    }

    /// Between the passes: gives each key its run, and points its bucket at the run's end.
    pub fn allot(&mut self) -> Result<(), OutOfMemory> {
        let mut end = 0;
        for bucket in self.buckets.values.iter_mut() {
            end += bucket.len;
            bucket.start = end;
        }
        self.entries = Buffer::zeroed(self.len * self.stride(), self.entries.memory())?;
        Ok(())
    }

    /// The second pass, over the same rows.
    pub fn place(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        vectorized(
            #[inline(always)]
            || self.locate(batch, variables),
        )?;
        let stride = self.stride();
        let buckets = &mut self.buckets.values[..];
        let entries = &mut self.entries[..];
        for row in 0..batch.len {
            prefetch(buckets, batch.positions[row + SLOTS_AHEAD] as usize);
            let bucket = &mut buckets[batch.positions[row] as usize];
            bucket.start -= 1;
            batch.positions[row] = bucket.start;
        }
        write(entries, stride, &variables[self.key_width..], self.laned, batch);
        Ok(())
    }

    /// Whether keys are the positions of their buckets.
    pub(crate) fn is_dense(&self) -> bool {
        self.keys.wide.is_none() && self.buckets.keys().is_none()
    }

    /// The second pass for a caller that stores the entries itself: turns the bucket of each row, from the last to the
    /// first, into the position of its entry.
    pub(crate) fn take_places(&mut self, buckets: &mut [u32]) {
        let runs = &mut self.buckets.values[..];
        for row in (0..buckets.len()).rev() {
            prefetch(runs, buckets[row.saturating_sub(SLOTS_AHEAD)] as usize);
            let run = &mut runs[buckets[row] as usize];
            run.start -= 1;
            buckets[row] = run.start;
        }
    }

    /// Replaces the run of each key of a built index, in the order of their positions.
    pub(crate) fn rewrite_runs<E>(&mut self, mut rewrite: impl FnMut(Run) -> Result<Run, E>) -> Result<(), E> {
        for bucket in self.buckets.values.iter_mut() {
            let run = if bucket.len == 0 { Run::default() } else { rewrite(Run::new(bucket.start, bucket.len))? };
            *bucket = Bucket { start: run.start(), len: run.size() };
        }
        Ok(())
    }

    /// Adds entries. A run has room up to the next power of two, and moves to the end when it is full.
    pub fn push(&mut self, batch: &mut Batch, variables: &[usize]) -> Result<(), OutOfMemory> {
        self.admit(batch.len)?;
        vectorized(
            #[inline(always)]
            || self.locate(batch, variables),
        )?;
        let stride = self.stride();
        let buckets = &mut self.buckets.values[..];
        // First each row takes a rank in its run, so that a run moves at most once for the batch.
        let positions = &mut batch.positions[..batch.len];
        let ranks = &mut batch.selection[..batch.len];
        let mut touched = 0;
        for (&position, rank) in positions.iter().zip(ranks.iter_mut()) {
            let bucket = &mut buckets[position as usize];
            *rank = bucket.len;
            batch.keys[touched] = (u64::from(bucket.len) << 32) | u64::from(position);
            touched += usize::from(bucket.start & TOUCHED == 0);
            *bucket = Bucket { start: bucket.start | TOUCHED, len: bucket.len + 1 };
        }
        for &noted in &batch.keys[..touched] {
            let old_len = (noted >> 32) as usize;
            let bucket = &mut buckets[noted as u32 as usize];
            bucket.start &= !TOUCHED;
            if old_len == 0 {
                self.used.push(noted as u32)?;
            }
            if old_len == 0 || bucket.len as usize > old_len.next_power_of_two() {
                let start = bucket.start as usize * stride;
                let end = self.entries.len();
                self.entries.resize(end + (bucket.len as usize).next_power_of_two() * stride)?;
                if old_len > 0 {
                    self.entries.copy_within(start..start + old_len * stride, end);
                }
                bucket.start = (end / stride.max(1)) as u32;
            }
        }
        positions
            .iter_mut()
            .zip(&*ranks)
            .for_each(|(position, rank)| *position = buckets[*position as usize].start + rank);
        write(&mut self.entries, stride, &variables[self.key_width..], self.laned, batch);
        Ok(())
    }

    /// Empties a grown index.
    pub fn clear(&mut self) {
        if self.len > 0 {
            self.buckets.clear([&self.used, &[]]);
            self.used.clear();
            self.entries.clear();
            self.len = 0;
            if let Some(tuples) = &mut self.keys.wide {
                tuples.clear();
            }
        }
    }

    /// Sets the batch's `runs` to the entries of each row's key.
    pub fn find(&self, batch: &mut Batch, key: &[usize]) {
        vectorized(
            #[inline(always)]
            || {
                if let Some(direct) = &self.direct {
                    return direct.find(&batch.columns[key[0]][..batch.len], &mut batch.runs[..]);
                }
                self.keys.find(batch, key);
                let runs = &mut *batch.runs;
                self.buckets.read(&batch.keys[..batch.len], &mut batch.positions[..], |row, bucket| {
                    runs[row % BATCH] = Run::new(bucket.start, bucket.len);
                });
            },
        );
    }

    /// If no key has several entries, joins in place: writes each row's entry to the variables `values`, and sets its
    /// `bits` to whether it has one. Returns whether it did.
    #[inline]
    pub fn join_unique(&self, batch: &mut Batch, key: &[usize], values: &[usize]) -> bool {
        let Some(Direct::Unique(keys)) = &self.direct else { return false };
        let rows = batch.positions.iter_mut().zip(batch.bits.iter_mut());
        for ((position, bits), &word) in rows.zip(&batch.columns[key[0]][..batch.len]) {
            let (place, is_held) = keys.find(word);
            *position = place;
            *bits = is_held.into();
        }
        self.load(values, batch);
        true
    }

    /// Keeps those rows of a batch, just expanded and not yet carried into, whose `value` is in the run
    /// of their input row. It spreads one run at a time over `bits`, which is all zero and has a word
    /// for each block. If the runs change too often for that to pay, it does nothing and returns false.
    ///
    /// The index has one value column, which is a lane if and only if it is one in the batch.
    pub fn test_runs(&self, runs: &[Run], batch: &mut Batch, value: usize, bits: &mut [u64]) -> bool {
        let rows = &batch.selection[..batch.len];
        let stride = self.stride();
        let (Some(&first), Some(&last)) = (rows.first(), rows.last()) else { return false };
        let distinct_runs = runs[first as usize..=last as usize].chunk_by(Run::eq);
        let spread: u64 = distinct_runs.map(|same| u64::from(same[0].size())).sum();
        if spread > 2 * rows.len() as u64 {
            return false;
        }
        let blocks = |run: Run| {
            let entries =
                self.entries[run.start() as usize * stride..][..run.size() as usize * stride].chunks_exact(stride);
            entries.map(|entry| match *entry {
                [block, low, high] => (block as usize, u64::from(low) | (u64::from(high) << 32)),
                _ => (entry[0] as usize / 64, 1 << (entry[0] % 64)),
            })
        };
        let mut current = Run::default();
        let laned = self.laned;
        let len = batch.len.min(BATCH);
        let rows = &mut *batch.selection;
        let words = &mut *batch.columns[value];
        let masks = &mut *batch.masks;
        for ((&row, &word), mask) in rows[..len].iter().zip(&*words).zip(masks.iter_mut()) {
            if runs[row as usize] != current {
                blocks(current).for_each(|(block, _)| bits[block] = 0);
                current = runs[row as usize];
                blocks(current).for_each(|(block, mask)| bits[block] |= mask);
            }
            *mask = if laned { *mask & bits[word as usize] } else { (bits[word as usize / 64] >> (word % 64)) & 1 };
        }
        let mut kept = 0;
        for (index, &mask) in masks[..len].iter().enumerate() {
            batch.positions[kept % BATCH] = index as u32;
            kept += usize::from(mask != 0);
        }
        for (to, &from) in batch.positions[..kept].iter().enumerate() {
            let to = to % BATCH;
            let from = from as usize % BATCH;
            rows[to] = rows[from];
            words[to] = words[from];
            masks[to] = masks[from];
        }
        blocks(current).for_each(|(block, _)| bits[block] = 0);
        batch.len = kept;
        true
    }

    /// Writes the entries that [`Batch::take_entries`] listed to the variables `values`, none of which is a lane.
    pub fn load(&self, values: &[usize], out: &mut Batch) {
        let entries = &self.entries[..];
        let stride = self.stride();
        for (offset, &variable) in values.iter().enumerate() {
            let pairs = out.columns[variable].iter_mut().zip(&out.positions[..out.len]);
            pairs.for_each(|(word, &position)| *word = entries[position as usize * stride + offset]);
        }
    }

    /// Fills `out` with the entries of the runs in `input.runs`, from the cursor on, as the
    /// variables `values`. Its `selection` says which input row each belongs to.
    pub fn expand(&self, input: &Batch, cursor: &mut Cursor, values: &[usize], out: &mut Batch) {
        vectorized(
            #[inline(always)]
            || {
                let stride = self.stride();
                let announce = |start: u32| prefetch(&self.entries, start as usize * stride);
                out.len = list(&input.runs[..input.len], cursor, &mut out.selection, &mut out.positions, announce);
                let positions = &out.positions[..out.len];
                let entries = &self.entries[..];
                out.lane = values.last().copied().filter(|_| self.laned);
                let start = |position: u32| position as usize * stride;
                assert!(
                    positions.iter().fold(0, |end, &position| end.max(position + 1)) as usize * stride <= entries.len()
                );
                // SAFETY: every position was just checked, and offsets are below the stride.
                let word = |position: u32, offset: usize| unsafe { *entries.get_unchecked(start(position) + offset) };
                for (offset, &variable) in values[..self.value_width].iter().enumerate() {
                    out.columns[variable]
                        .iter_mut()
                        .zip(positions)
                        .for_each(|(to, &position)| *to = word(position, offset));
                }
                if self.laned {
                    let low = self.value_width;
                    for (mask, &position) in out.masks.iter_mut().zip(positions) {
                        *mask = u64::from(word(position, low)) | (u64::from(word(position, low + 1)) << 32);
                    }
                }
            },
        );
    }

    /// The same for an index whose keys have the block of its lane, which is not among the `values`. It takes only the
    /// entries whose masks have the word of the input row's variable `lane`.
    pub fn expand_holders(&self, input: &Batch, cursor: &mut Cursor, lane: usize, values: &[usize], out: &mut Batch) {
        let stride = self.stride();
        assert!(self.laned && values.len() + 1 == self.value_width);
        let mut len = 0;
        while cursor.row < input.len && len < BATCH {
            let run = input.runs[cursor.row];
            let word = input.columns[lane][cursor.row];
            let half = self.value_width + (word as usize % 64) / 32;
            let first = run.start() + cursor.offset;
            let count = (run.end() - first).min((BATCH - len) as u32);
            let entries = self.entries[first as usize * stride..][..count as usize * stride].chunks_exact(stride);
            let before = len;
            for (entry, position) in entries.zip(first..) {
                out.positions[len % BATCH] = position;
                len += (entry[half] >> (word % 32)) as usize & 1;
            }
            out.selection[before..len].fill(cursor.row as u32);
            cursor.offset += count;
            if cursor.offset == run.size() {
                *cursor = Cursor { row: cursor.row + 1, offset: 0 };
            }
        }
        out.len = len;
        out.lane = None;
        self.load(values, out);
    }

    /// The same for an index with a lane, but with a row for each bit of its masks.
    pub fn expand_bits(&self, input: &Batch, cursor: &mut Cursor, values: &[usize], out: &mut Batch) {
        let (&lane, others) = values.split_last().filter(|_| self.laned).expect("it has a lane");
        let stride = self.stride();
        out.lane = None;
        out.len = 0;
        vectorized(
            #[inline(always)]
            || {
                while cursor.row < input.len && out.len <= BATCH - 64 {
                    let run = input.runs[cursor.row];
                    if cursor.offset == run.size() {
                        *cursor = Cursor { row: cursor.row + 1, offset: 0 };
                        continue;
                    }
                    let entry = &self.entries[(run.start() + cursor.offset) as usize * stride..][..stride];
                    let (words, &[block, low, high]) = entry.split_last_chunk().expect("an entry ends in its mask");
                    let count = spread(
                        u64::from(low) | (u64::from(high) << 32),
                        block << 6,
                        cursor.row as u32,
                        out.columns[lane][out.len..].first_chunk_mut().expect("there is room"),
                        out.selection[out.len..].first_chunk_mut().expect("there is room"),
                    );
                    for (&variable, &word) in others.iter().zip(words) {
                        out.columns[variable][out.len..][..count].fill(word);
                    }
                    out.len += count;
                    cursor.offset += 1;
                }
            },
        );
    }
}

/// Writes each row of the batch to the entry that its `positions` names.
fn write(entries: &mut [Word], stride: usize, values: &[usize], laned: bool, batch: &Batch) {
    let positions = &batch.positions[..batch.len];
    for (offset, &variable) in values.iter().enumerate() {
        for ((&position, &later), &word) in
            positions.iter().zip(&batch.positions[SLOTS_AHEAD..]).zip(batch.column(variable))
        {
            prefetch(entries, later as usize * stride);
            entries[position as usize * stride + offset] = word;
        }
    }
    if laned {
        for (&position, &mask) in positions.iter().zip(&batch.masks[..]) {
            let at = position as usize * stride + values.len();
            entries[at..at + 2].copy_from_slice(&[mask as Word, (mask >> 32) as Word]);
        }
    }
}

/// Lists up to [`BATCH`] pairs of a row and an entry's position. It writes eight at a time, so the
/// length of a short run costs no branch. It announces each run, so that its entries are fetched meanwhile.
#[inline(always)]
fn list(
    runs: &[Run],
    cursor: &mut Cursor,
    rows: &mut [u32; ROOM],
    positions: &mut [u32; ROOM],
    announce: impl Fn(u32),
) -> usize {
    let mut row = cursor.row;
    let mut offset = cursor.offset;
    let mut len = 0;
    while row < runs.len() {
        let start = runs[row].start() + offset;
        let left = (runs[row].size() - offset) as usize;
        let taken = left.min(BATCH - len);
        announce(start);
        let mut written = 0;
        loop {
            let at = len + written;
            rows[at..at + 8].copy_from_slice(&[row as u32; 8]);
            let group: [u32; 8] = std::array::from_fn(|step| start.wrapping_add((written + step) as u32));
            positions[at..at + 8].copy_from_slice(&group);
            written += 8;
            if written >= taken {
                break;
            }
        }
        len += taken;
        if taken < left {
            offset += taken as u32;
            break;
        }
        row += 1;
        offset = 0;
    }
    *cursor = Cursor { row, offset };
    len
}
